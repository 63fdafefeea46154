//! Writing assembly. `code` collects a function's instructions, `function` lays out its frame and
//! emits its statements, and `expression` and `arithmetic` emit the rest. Static data is here.

mod arithmetic;
mod code;
mod expression;
mod function;

use super::lines::Lines;
use super::tree::{Data, Definition, Symbol, SymbolId, Unit};
use super::types::shape;
use super::{Item, names};
use crate::quote::quote_bytes;
use std::collections::{BTreeMap, BTreeSet};

/// What one item refers to.
struct References<'a> {
    unit: &'a Unit,
    names: BTreeSet<String>,
}

/// The name of a symbol in the object file. Only a static function keeps a name that another unit
/// may use too, so that backtraces read well.
fn symbol_name(unit: &Unit, symbol: &Symbol) -> String {
    match symbol.definition {
        Some(Definition::Data(_)) if !symbol.global => alias(unit, symbol),
        Some(Definition::Function(_)) if !symbol.global && unit.in_library => alias(unit, symbol),
        _ => symbol.name.clone(),
    }
}

impl References<'_> {
    /// Records a name, and gives it as an operand.
    fn name(&mut self, name: &str) -> String {
        self.names.insert(name.into());
        names::quote(name)
    }

    fn symbol(&mut self, id: SymbolId) -> String {
        self.name(&symbol_name(self.unit, &self.unit.symbols[id.0]))
    }

    /// The operand for the address of a symbol, or for the value of a pointer to a function.
    fn address(&mut self, id: SymbolId) -> String {
        let symbol = &self.unit.symbols[id.0];
        let Some(signature) = symbol.ty.signature() else { return self.symbol(id) };
        let is_private = symbol.definition.is_some() && !symbol.global;
        let name = if is_private { alias(self.unit, symbol) } else { symbol.name.clone() };
        self.name(&format!("{}{}.{name}", names::POINTER, shape(signature.result.class(), signature.passed())))
    }
}

/// The name under which a static function is exported, so that a dispatcher can call it.
fn alias(unit: &Unit, symbol: &Symbol) -> String {
    format!("{}.{}", symbol.name, unit.tag)
}

/// The items that other units can see, and all that they need.
pub fn emit(unit: &Unit, lines: &Lines) -> Vec<Item> {
    let mut definitions: BTreeMap<String, usize> = BTreeMap::new();
    for (index, symbol) in unit.symbols.iter().enumerate().filter(|(_, symbol)| symbol.definition.is_some()) {
        definitions.insert(symbol_name(unit, symbol), index);
    }
    let mut work: Vec<_> =
        unit.symbols.iter().filter(|symbol| symbol.global).map(|symbol| symbol.name.clone()).collect();
    let (mut items, mut aliased) = (BTreeMap::new(), BTreeSet::new());
    while let Some(mut name) = work.pop() {
        if let Some((_, function)) = name.strip_prefix(names::POINTER).and_then(|rest| rest.split_once('.')) {
            let plain = function.strip_suffix(&format!(".{}", unit.tag)).filter(|_| !unit.in_library);
            aliased.extend(plain.map(|plain| definitions[plain]));
            name = plain.unwrap_or(function).into();
        }
        let Some(&index) = definitions.get(&name).filter(|index| !items.contains_key(*index)) else { continue };
        let (symbol, mut references) = (&unit.symbols[index], References { unit, names: BTreeSet::new() });
        let mut group = Vec::new();
        let text = match symbol.definition.as_ref().expect("it is a definition") {
            Definition::Function(function) => function::emit(&name, symbol, function, &mut references, lines),
            Definition::Data(data) => {
                group.extend(initialiser(unit, SymbolId(index), data));
                references.names.extend(group.iter().map(|initialiser| initialiser.name.clone()));
                object(&name, symbol, data)
            }
        };
        group.push(Item { name, global: symbol.global, text, references: references.names });
        work.extend(group.iter().flat_map(|item| item.references.iter().cloned()));
        items.insert(index, group);
    }
    for index in aliased {
        let (symbol, name) = (&unit.symbols[index], alias(unit, &unit.symbols[index]));
        let text = format!("        .code\n{}:\n", names::quote(&name));
        // Having no instructions, it must come just before the function.
        items
            .entry(index)
            .or_default()
            .insert(0, Item { name, global: true, text, references: [symbol.name.clone()].into() });
    }
    items.into_values().flatten().collect()
}

fn object(name: &str, symbol: &Symbol, data: &Data) -> String {
    let used = data.bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let size = data.bytes.len().max(symbol.ty.size().unwrap_or(0) as usize);
    let mut text = format!(
        "        .data\n        .align {}\n{}:\n",
        symbol.align.max(symbol.ty.align()).max(if size >= 8 { 8 } else { 1 }),
        names::quote(name)
    );
    for chunk in data.bytes[..used].chunks(64) {
        text += &format!("        .ascii {}\n", quote_bytes(chunk));
    }
    if size > used {
        text += &format!("        .zero {}\n", size - used);
    }
    text
}

/// CKLF data cannot hold addresses, so a subroutine stores them before `main` runs.
fn initialiser(unit: &Unit, id: SymbolId, data: &Data) -> Option<Item> {
    let mut references = References { unit, names: BTreeSet::new() };
    let (object, name) =
        (references.symbol(id), format!("{}{}", names::INITIALISER, symbol_name(unit, &unit.symbols[id.0])));
    let mut text = format!("        .code\n        .line 0 \"-\"\n{}:\n", names::quote(&name));
    for (offset, &(symbol, addend)) in &data.addresses {
        text += &format!("        push_i {}\n", references.address(symbol));
        if addend != 0 {
            text += &format!("        push_i {}\n        add_i\n", addend as i32);
        }
        text += &format!("        st_i {object}+{offset}\n");
    }
    (!data.addresses.is_empty()).then(|| Item {
        name,
        global: true,
        text: text + "        ret\n",
        references: references.names,
    })
}
