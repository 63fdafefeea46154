//! A table of names in nested scopes. A look-up takes the same time at any depth.

use rustc_hash::FxHashMap;
use std::rc::Rc;

struct Binding<T> {
    depth: usize,
    meaning: T,
}

pub struct Scopes<T> {
    /// Each name's bindings, the innermost last.
    bindings: FxHashMap<Rc<str>, Vec<Binding<T>>>,
    /// The names that each open scope binds. The outermost is never left, and is not listed.
    open: Vec<Vec<Rc<str>>>,
}

impl<T> Default for Scopes<T> {
    fn default() -> Self {
        Self { bindings: FxHashMap::default(), open: Vec::new() }
    }
}

impl<T> Scopes<T> {
    pub fn is_outermost(&self) -> bool {
        self.open.is_empty()
    }

    pub fn enter(&mut self) {
        self.open.push(Vec::new());
    }

    pub fn leave(&mut self) {
        for name in self.open.pop().expect("a scope was entered") {
            self.bindings.get_mut(&name).and_then(Vec::pop).expect("the scope bound it");
        }
    }

    pub fn get(&self, name: &str) -> Option<&T> {
        Some(&self.bindings.get(name)?.last()?.meaning)
    }

    /// What the innermost scope itself says of a name.
    pub fn get_here(&self, name: &str) -> Option<&T> {
        let binding = self.bindings.get(name)?.last()?;
        (binding.depth == self.open.len()).then_some(&binding.meaning)
    }

    /// Binds a name in the innermost scope, in place of any binding that it has there.
    pub fn insert(&mut self, name: &Rc<str>, meaning: T) {
        let depth = self.open.len();
        let bindings = self.bindings.entry(name.clone()).or_default();
        match bindings.last_mut() {
            Some(binding) if binding.depth == depth => binding.meaning = meaning,
            _ => {
                bindings.push(Binding { depth, meaning });
                if let Some(names) = self.open.last_mut() {
                    names.push(name.clone());
                }
            }
        }
    }

    /// Binds a name in the outermost scope, and gives what it meant there.
    pub fn insert_outermost(&mut self, name: &Rc<str>, meaning: T) -> Option<T> {
        let bindings = self.bindings.entry(name.clone()).or_default();
        match bindings.first_mut() {
            Some(binding) if binding.depth == 0 => Some(std::mem::replace(&mut binding.meaning, meaning)),
            _ => {
                bindings.insert(0, Binding { depth: 0, meaning });
                None
            }
        }
    }
}
