//! A function's labels: named ones, those that `break` and `continue` lead to, and cases.

use super::super::message::{Result, Span, fail};
use super::super::scopes::Scopes;
use super::super::syntax::ast::{self, Name};
use super::super::tree::{Label, Statement};
use super::super::types::Type;
use super::Checker;
use std::collections::BTreeMap;

/// The cases of a `switch`, so far.
pub struct Cases {
    pub ty: Type,
    /// Keyed so that unsigned values sort as such.
    pub labels: BTreeMap<i128, Label>,
    pub default: Option<Label>,
}

#[derive(Default)]
pub struct Labels {
    count: usize,
    /// A name is in the outermost scope, unless `__label__` declares it.
    named: Scopes<Label>,
    /// The named ones that have not been placed, each as it was first used if it has been.
    unplaced: BTreeMap<Label, Option<Name>>,
    pub breaks: Vec<Label>,
    pub continues: Vec<Label>,
    pub switches: Vec<Cases>,
}

impl Labels {
    pub fn fresh(&mut self) -> Label {
        self.count += 1;
        Label(self.count - 1)
    }

    pub fn enter_block(&mut self) {
        self.named.enter();
    }

    pub fn leave_block(&mut self) {
        self.named.leave();
    }

    pub fn declare_local(&mut self, name: &Name) {
        let label = self.fresh_unplaced();
        self.named.insert(&name.text, label);
    }

    fn fresh_unplaced(&mut self) -> Label {
        let label = self.fresh();
        self.unplaced.insert(label, None);
        label
    }

    /// The label that a name stands for, which may be placed later.
    pub fn named(&mut self, name: &Name) -> Label {
        let label = self.named.get(&name.text).copied().unwrap_or_else(|| {
            let label = self.fresh_unplaced();
            self.named.insert_outermost(&name.text, label);
            label
        });
        if let Some(first_use) = self.unplaced.get_mut(&label) {
            first_use.get_or_insert_with(|| name.clone());
        }
        label
    }

    /// Gives how many there are.
    pub fn finish(self) -> Result<usize> {
        match self.unplaced.into_values().flatten().next() {
            Some(name) => fail(name.span, format!("there is no label `{name}` in this function")),
            None => Ok(self.count),
        }
    }

    fn innermost_switch(&mut self, span: Span) -> Result<&mut Cases> {
        self.switches.last_mut().map_or_else(|| fail(span, "this is not inside a `switch`"), Ok)
    }
}

impl Checker {
    pub(super) fn place_label(&mut self, label: &ast::Label) -> Result<()> {
        let labels = &mut self.function.labels;
        let (placed, is_new, span) = match label {
            ast::Label::Named(name) => {
                let label = labels.named(name);
                (label, labels.unplaced.remove(&label).is_some(), name.span)
            }
            &ast::Label::Default(span) => {
                let label = labels.fresh();
                (label, labels.innermost_switch(span)?.default.replace(label).is_none(), span)
            }
            ast::Label::Case(range) => {
                let label = labels.fresh();
                (label, self.add_case(range, label)?, range.first.span)
            }
        };
        if !is_new {
            return fail(span, "this label appears twice");
        }
        self.push(Statement::Label(placed));
        Ok(())
    }

    /// Says whether all of its values are new.
    fn add_case(&mut self, range: &ast::Range, label: Label) -> Result<bool> {
        let low = self.integer_constant(&range.first)?;
        let high = range.last.as_ref().map_or(Ok(low), |last| self.integer_constant(last))?;
        if high.saturating_sub(low) > 1 << 16 {
            return fail(range.first.span, "a range may have at most 65536 cases");
        }
        let Cases { ty, labels, .. } = self.function.labels.innermost_switch(range.first.span)?;
        let key = |value| if ty.is_unsigned() { i128::from(ty.wrap(value) as u64) } else { ty.wrap(value).into() };
        Ok((low..=high).all(|value| labels.insert(key(value), label).is_none()))
    }
}
