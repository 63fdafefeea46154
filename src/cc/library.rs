//! Taking from the C library just what a program needs. `build.rs` has compiled it to assembly.

use super::compiler::{self, Item, names};
use super::glue;
use anyhow::{Result, ensure};
use std::collections::{BTreeMap, BTreeSet};

/// Each item's name, whether it is global, its text and its references. Names are unique, static ones too.
const ITEMS: &[(&str, bool, &str, &[&str])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// The assembly of the library's square root.
pub fn square_root() -> &'static str {
    ITEMS.iter().find(|item| item.0 == "__sqrt").expect("the library has it").2
}

/// What the linker knows of a program's own objects.
#[derive(Default)]
pub struct Needs {
    pub imports: BTreeSet<String>,
    /// Each exported name and, for a subroutine that starts with `dec_fp`, the bytes that it takes.
    pub exports: BTreeMap<String, Option<u32>>,
}

/// The assembly that completes a program. It must be linked first, so that the pointer cell lies
/// below all other data.
pub fn support(needs: &Needs) -> Result<String> {
    let indices: BTreeMap<&str, usize> = ITEMS.iter().enumerate().map(|(index, item)| (item.0, index)).collect();
    let (mut seen, mut chosen) = (BTreeSet::new(), BTreeSet::new());
    let mut work: Vec<&str> = needs.imports.iter().map(|name| &**name).collect();
    while let Some(name) = work.pop() {
        seen.insert(name);
        work.extend(names::pointee(name));
        if let Some(&index) =
            indices.get(name).filter(|&&index| !needs.exports.contains_key(name) && chosen.insert(index))
        {
            work.extend(ITEMS[index].3);
        }
    }

    let item = |&index: &usize| {
        let (name, global, text, references) = ITEMS[index];
        Item {
            name: name.into(),
            global,
            text: text.into(),
            references: references.iter().map(|&name| name.into()).collect(),
        }
    };
    let library: Vec<Item> = chosen.iter().map(item).collect();
    for (bytes, name) in seen.iter().filter_map(|name| name.strip_prefix(names::TAKES)?.split_once('.')) {
        let own = || {
            library.iter().find(|item| item.name == name)?.text.split_once("dec_fp ")?.1.lines().next()?.parse().ok()
        };
        let takes = needs.exports.get(name).copied().unwrap_or_else(own);
        ensure!(
            takes.is_none_or(|takes: u32| takes.to_string() == bytes),
            "cannot link: `{name}` is called without a prototype, and with other arguments than it takes; declare it, or include its header"
        );
    }
    seen.extend(needs.exports.keys().map(|name| &**name).filter(|name| name.starts_with(names::INITIALISER)));
    Ok(compiler::assembly(glue::items(&seen).iter().chain(&library)))
}
