//! Taking from the C library just what a program needs. `build.rs` has compiled it to assembly.

use super::compiler::names;
use super::compiler::{self, Item, Section, Usage};
use super::glue;
use anyhow::{Result, ensure};
use std::collections::{BTreeMap, BTreeSet};

/// An [`Item`] as a constant.
struct Stored {
    /// It is unique, also if the item is static.
    name: &'static str,
    global: bool,
    text: &'static str,
    references: &'static [&'static str],
    usage: Usage,
    section: Section,
}

const ITEMS: &[Stored] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// All of its headers, preprocessed.
pub const DECLARATIONS: &str = include_str!(concat!(env!("OUT_DIR"), "/declarations.c"));

/// Every builtin that the compiler takes with this library.
pub const BUILTINS: &[&str] = include!(concat!(env!("OUT_DIR"), "/builtins.rs"));

impl Stored {
    fn item(&self) -> Item {
        let references = self.references.iter().map(|&name| name.into()).collect();
        let Self { name, global, text, usage, section, .. } = *self;
        Item { name: name.into(), global, text: text.into(), references, usage, section }
    }
}

/// What the linker knows of a program's own objects.
#[derive(Default)]
pub struct Needs {
    pub imports: BTreeSet<String>,
    pub exports: BTreeMap<String, Usage>,
}

/// A program that defines one of these changes it for the library too, as it would with glibc.
const REPLACEABLE: &[&str] = &["malloc", "free", "calloc", "realloc", "aligned_alloc", "posix_memalign"];

/// The assembly that completes a program.
pub fn support(needs: &Needs) -> Result<String> {
    let stored: BTreeMap<&str, usize> = ITEMS.iter().enumerate().map(|(index, item)| (item.name, index)).collect();
    // The library keeps its own function beside the program's, under another name.
    let is_shadowed = |name: &str| {
        let is_function = |&index: &usize| ITEMS[index].global && ITEMS[index].usage.takes.is_some();
        needs.exports.contains_key(name) && !REPLACEABLE.contains(&name) && stored.get(name).is_some_and(is_function)
    };
    let mut seen = BTreeSet::new();
    let mut chosen = BTreeSet::new();
    let mut work: Vec<_> = needs.imports.iter().map(|name| (&**name, false)).collect();
    while let Some((name, is_for_library)) = work.pop() {
        seen.insert(name);
        work.extend(names::function_behind(name).map(|function| (function, false)));
        let is_ours = !needs.exports.contains_key(name) || (is_for_library && is_shadowed(name));
        if let Some(&index) = stored.get(name).filter(|&&index| is_ours && chosen.insert(index)) {
            work.extend(ITEMS[index].references.iter().map(|&name| (name, true)));
        }
    }

    let mut library: Vec<Item> = chosen.iter().map(|&index| ITEMS[index].item()).collect();
    for name in chosen.iter().map(|&index| ITEMS[index].name).filter(|name| is_shadowed(name)) {
        library.iter_mut().for_each(|item| rename_function(item, name, &format!("{name}.library")));
    }
    let provided: BTreeMap<&str, Usage> = library.iter().map(|item| (&*item.name, item.usage)).collect();
    let usage = |name: &str| needs.exports.get(name).or(provided.get(name)).copied().unwrap_or_default();
    for (bytes, name) in seen.iter().filter_map(|name| name.strip_prefix(names::TAKES)?.split_once('.')) {
        ensure!(
            usage(name).takes.is_none_or(|takes| takes.to_string() == bytes),
            "cannot link: `{name}` is called without a prototype, and with other arguments than it takes; declare it, or include its header"
        );
    }
    seen.extend(needs.exports.keys().map(|name| &**name).filter(|name| name.starts_with(names::INITIALISER)));
    Ok(compiler::assembly(glue::items(&seen, &usage).iter().chain(&library)))
}

/// The library only ever calls its public functions, so their names stand in labels and in `jsr`s alone.
fn rename_function(item: &mut Item, old: &str, new: &str) {
    if item.name == old {
        item.name = new.into();
        item.text = item.text.replace(&format!("\n{old}:\n"), &format!("\n{new}:\n"));
    }
    if item.references.remove(old) {
        item.references.insert(new.into());
        item.text = item.text.replace(&format!("jsr {old}\n"), &format!("jsr {new}\n"));
    }
}
