//! Writing assembly.
//!
//! Each function is emitted as soon as it has been checked, so that only one tree is in memory and a
//! program that is too large is refused early. `code` collects its instructions, `function` lays out
//! its frame and emits its statements, and `expression` and `arithmetic` emit the rest. What depends on
//! later declarations is left open until the end of the file, and `symbols` fills it in. `data` writes
//! static objects.

mod arithmetic;
mod code;
mod data;
mod expression;
mod function;
mod symbols;

use super::lines::Lines;
use super::message::{Result, fail};
use super::tree::{Definition, Function, Symbol, SymbolId};
use super::{Item, names};
use code::Code;
use std::collections::{BTreeMap, BTreeSet};
use symbols::{Naming, Symbols};

/// The assembler would refuse more code than this, but only after all of it had been compiled.
const MAX_CODE: usize = 16 << 20;
/// How much of that a file's constant objects may take.
const MAX_TABLES: usize = 256 << 10;

/// The output for one file, so far.
pub struct Unit {
    naming: Naming,
    lines: Lines,
    functions: BTreeMap<SymbolId, Code>,
    /// The definitions that other units can see, and all that those refer to.
    needed: BTreeSet<SymbolId>,
    /// Symbols that would be needed if they had been defined yet.
    awaited: BTreeSet<SymbolId>,
    /// The needed functions take at least this many bytes.
    least_size: usize,
}

impl Unit {
    pub fn new(text: &str, library_name: Option<&str>) -> Self {
        let tag = library_name.map_or_else(|| names::unit_tag(text), String::from);
        Self {
            naming: Naming { tag, in_library: library_name.is_some() },
            lines: Lines::new(text),
            functions: BTreeMap::new(),
            needed: BTreeSet::new(),
            awaited: BTreeSet::new(),
            least_size: 0,
        }
    }

    pub fn add_function(&mut self, table: &[Symbol], function: &Function) -> Result<()> {
        let code = function::emit(function, Symbols { table, naming: &self.naming }, &self.lines)?;
        self.functions.insert(function.symbol, code);
        // It may take the place of GNU's `extern inline`.
        let was_needed = self.needed.remove(&function.symbol);
        if was_needed || table[function.symbol.0].global || self.awaited.contains(&function.symbol) {
            self.need(table, function.symbol);
        }
        if self.least_size > MAX_CODE {
            return fail(function.span, format!("the code passes the limit of {} MiB here", MAX_CODE >> 20));
        }
        Ok(())
    }

    fn need(&mut self, table: &[Symbol], root: SymbolId) {
        let mut work = vec![root];
        while let Some(id) = work.pop() {
            match &table[id.0].definition {
                None => _ = self.awaited.insert(id),
                Some(_) if !self.needed.insert(id) => {}
                Some(Definition::Data(data)) => work.extend(data.addresses.values().map(|address| address.symbol)),
                Some(Definition::Function) => {
                    self.least_size += self.functions[&id].least_size();
                    work.extend(&self.functions[&id].symbols);
                }
            }
        }
    }

    /// The symbols whose addresses are taken in what is needed.
    fn addressed(&self, table: &[Symbol]) -> BTreeSet<SymbolId> {
        let mut addressed = BTreeSet::new();
        for id in &self.needed {
            match &table[id.0].definition {
                Some(Definition::Data(data)) => addressed.extend(data.addresses.values().map(|address| address.symbol)),
                _ => addressed.extend(&self.functions[id].addressed),
            }
        }
        addressed
    }

    /// The items that are needed, in the order of their first declarations.
    pub fn finish(mut self, table: &[Symbol]) -> Vec<Item> {
        let exported = (0..table.len()).map(SymbolId).filter(|id| table[id.0].global);
        for root in exported.chain(std::mem::take(&mut self.awaited)) {
            self.need(table, root);
        }
        let symbols = Symbols { table, naming: &self.naming };
        let addressed = self.addressed(table);
        let mut room_for_tables = MAX_TABLES.min(MAX_CODE.saturating_sub(2 * self.least_size));
        let mut groups = Vec::new();
        for &id in &self.needed {
            let items = match &table[id.0].definition {
                Some(Definition::Data(data)) => {
                    let section = data::section(&table[id.0], data, addressed.contains(&id), &mut room_for_tables);
                    data::items(symbols, id, data, section)
                }
                _ => vec![function::item(symbols, id, self.functions.remove(&id).expect("it is defined"))],
            };
            groups.push((id, items));
        }

        let items = groups.iter().flat_map(|(_, items)| items);
        let pointed_to: BTreeSet<_> =
            items.flat_map(|item| &item.references).filter_map(|name| names::pointee(name).map(String::from)).collect();
        let with_alias = |(id, items): (SymbolId, Vec<Item>)| {
            let alias = symbols.pointer_target(id);
            let is_wanted = alias != symbols.name(id) && pointed_to.contains(&alias);
            // Having no instructions, it must come just before the function.
            is_wanted.then(|| label_item(alias, symbols.name(id))).into_iter().chain(items)
        };
        groups.into_iter().flat_map(with_alias).collect()
    }
}

/// Exports another name for a private function, so that a dispatcher can call it.
fn label_item(name: String, function: String) -> Item {
    let text = format!("        .code\n{}:\n", names::quote(&name));
    Item::new(name, true, text, [function].into())
}
