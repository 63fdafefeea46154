//! Taking from the C library just what a program needs. `build.rs` has compiled it to assembly.

use super::compiler::names::{self, Adapter};
use super::compiler::{self, Item};
use super::glue::{self, Usage};
use anyhow::{Result, ensure};
use std::collections::{BTreeMap, BTreeSet};

/// Each item's name, whether it is global, its text and its references. Names are unique, static ones too.
const ITEMS: &[(&str, bool, &str, &[&str])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// All of its headers, preprocessed.
pub const DECLARATIONS: &str = include_str!(concat!(env!("OUT_DIR"), "/declarations.c"));

/// The builtins that its functions stand behind.
pub fn builtin_names() -> impl Iterator<Item = String> {
    let functions = ITEMS.iter().filter(|(_, is_global, text, _)| *is_global && text.contains("dec_fp"));
    functions.filter_map(|&(name, ..)| match name {
        _ if name.starts_with("__builtin_") => Some(name.into()),
        _ if name.starts_with('_') || name.contains('.') || name.ends_with("div") => None,
        _ => Some(format!("__builtin_{name}")),
    })
}

/// The assembly of the library's square root.
pub fn square_root() -> &'static str {
    ITEMS.iter().find(|item| item.0 == "__sqrt").expect("the library has it").2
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
    let indices: BTreeMap<&str, usize> = ITEMS.iter().enumerate().map(|(index, item)| (item.0, index)).collect();
    let (mut seen, mut chosen) = (BTreeSet::new(), BTreeSet::new());
    let mut work: Vec<&str> = needs.imports.iter().map(|name| &**name).collect();
    while let Some(name) = work.pop() {
        seen.insert(name);
        work.extend(names::pointee(name).or(Adapter::named(name).map(|adapter| adapter.function)));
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
    let usage = |name: &str| match (needs.exports.get(name), indices.get(name)) {
        (Some(&usage), _) => usage,
        (None, Some(&index)) => usage_in(ITEMS[index].2),
        (None, None) => Usage::default(),
    };
    for (bytes, name) in seen.iter().filter_map(|name| name.strip_prefix(names::TAKES)?.split_once('.')) {
        ensure!(
            usage(name).takes.is_none_or(|takes| takes.to_string() == bytes),
            "cannot link: `{name}` is called without a prototype, and with other arguments than it takes; declare it, or include its header"
        );
    }
    seen.extend(needs.exports.keys().map(|name| &**name).filter(|name| name.starts_with(names::INITIALISER)));
    Ok(compiler::assembly(glue::items(&seen, &usage).iter().chain(&library)))
}

fn usage_in(assembly: &str) -> Usage {
    let mut lines = assembly.lines().map(str::trim);
    let takes = lines.find_map(|line| line.strip_prefix("dec_fp ")?.parse().ok());
    let gives = lines.find_map(|line| match line {
        "ret" => Some(0),
        "ret_i" | "ret_f" => Some(4),
        "ret_l" | "ret_d" => Some(8),
        _ => None,
    });
    Usage { takes, gives }
}
