//! Taking from the C library just what a program needs. `build.rs` has compiled it to assembly.

use super::compiler::names::{self, Adapter};
use super::compiler::{self, Item, Usage};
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
}

const ITEMS: &[Stored] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// All of its headers, preprocessed.
pub const DECLARATIONS: &str = include_str!(concat!(env!("OUT_DIR"), "/declarations.c"));

/// Every builtin that the compiler takes with this library.
pub const BUILTINS: &[&str] = include!(concat!(env!("OUT_DIR"), "/builtins.rs"));

impl Stored {
    fn item(&self) -> Item {
        let references = self.references.iter().map(|&name| name.into()).collect();
        Item { name: self.name.into(), global: self.global, text: self.text.into(), references, usage: self.usage }
    }
}

/// The assembly of the library's square root.
pub fn square_root() -> &'static str {
    ITEMS.iter().find(|item| item.name == "__sqrt").expect("the library has it").text
}

/// What the linker knows of a program's own objects.
#[derive(Default)]
pub struct Needs {
    pub imports: BTreeSet<String>,
    pub exports: BTreeMap<String, Usage>,
}

/// The assembly that completes a program. It must be linked first, so that the pointer cell lies
/// below all other data.
pub fn support(needs: &Needs) -> Result<String> {
    let indices: BTreeMap<&str, usize> = ITEMS.iter().enumerate().map(|(index, item)| (item.name, index)).collect();
    let mut seen = BTreeSet::new();
    let mut chosen = BTreeSet::new();
    let mut work: Vec<&str> = needs.imports.iter().map(|name| &**name).collect();
    while let Some(name) = work.pop() {
        seen.insert(name);
        work.extend(names::pointee(name).or(Adapter::named(name).map(|adapter| adapter.function)));
        if let Some(&index) =
            indices.get(name).filter(|&&index| !needs.exports.contains_key(name) && chosen.insert(index))
        {
            work.extend(ITEMS[index].references);
        }
    }

    let library: Vec<Item> = chosen.iter().map(|&index| ITEMS[index].item()).collect();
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
