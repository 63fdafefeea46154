//! Static objects.

use super::super::tree::{Address, Data, Literal, Symbol, SymbolId};
use super::super::{Item, Section, names};
use super::symbols::Symbols;
use crate::quote::quote_bytes;
use std::collections::BTreeSet;

/// Where an object belongs. If that is in the code, it takes its size from `room`.
pub fn section(symbol: &Symbol, data: &Data, is_addressed: bool, room: &mut usize) -> Section {
    let qualifiers = symbol.ty.innermost().qualifiers;
    let is_constant = qualifiers.is_const && !qualifiers.is_volatile && symbol.literal != Some(Literal::String);
    // Another file may index it, and a slip must not land on its unreached neighbours.
    let is_shared_array = symbol.global && symbol.ty.is_array();
    match room.checked_sub(size(symbol, data) + alignment(symbol, data) as usize) {
        _ if is_constant && !data.addresses.is_empty() => Section::Constant,
        Some(rest) if is_constant => {
            *room = rest;
            Section::Table
        }
        _ if is_addressed || is_shared_array => Section::Plain,
        _ => Section::Unreached,
    }
}

fn size(symbol: &Symbol, data: &Data) -> usize {
    data.bytes.len().max(symbol.ty.size().unwrap_or(0) as usize)
}

fn alignment(symbol: &Symbol, data: &Data) -> u32 {
    symbol.align.unwrap_or(1).max(symbol.ty.align()).max(if size(symbol, data) >= 8 { 8 } else { 1 })
}

/// An object, after the subroutine that completes it if it needs one.
pub fn items(symbols: Symbols, id: SymbolId, data: &Data, section: Section) -> Vec<Item> {
    let mut items = Vec::from_iter(initialiser(symbols, id, data));
    let references = items.iter().map(|initialiser| initialiser.name.clone()).collect();
    let text = object(symbols, id, data, section);
    items.push(Item { section, ..Item::new(symbols.name(id), symbols.get(id).global, text, references) });
    items
}

fn object(symbols: Symbols, id: SymbolId, data: &Data, section: Section) -> String {
    let symbol = symbols.get(id);
    let used = data.bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let size = size(symbol, data);
    let align = alignment(symbol, data);
    let name = symbols.name(id);
    let (segment, given_align) = if section == Section::Table { (".code", 1) } else { (".data", 8) };
    let mut text = format!("        {segment}\n        .align {align}\n");
    if align > given_align {
        text += &format!("{}:\n", names::quote(&format!("{}{align}.{name}", names::ALIGN)));
    }
    text += &format!("{}:\n", names::quote(&name));
    for chunk in data.bytes[..used].chunks(64) {
        text += &format!("        .ascii {}\n", quote_bytes(chunk));
    }
    if size > used {
        text += &format!("        .zero {}\n", size - used);
    }
    text
}

/// CKLF data cannot hold addresses, so a subroutine stores them before `main` runs.
fn initialiser(symbols: Symbols, id: SymbolId, data: &Data) -> Option<Item> {
    if data.addresses.is_empty() {
        return None;
    }
    let object = symbols.name(id);
    let name = format!("{}{object}", names::INITIALISER);
    let mut references = BTreeSet::new();
    let mut text = format!("        .code\n        .line 0 \"-\"\n{}:\n", names::quote(&name));
    for (offset, &Address { symbol, offset: addend }) in &data.addresses {
        let address = symbols.address(symbol);
        text += &format!("        push_i {}\n", names::quote(&address));
        if addend != 0 {
            text += &format!("        push_i {addend}\n        add_i\n");
        }
        text += &format!("        st_i {}+{offset}\n", names::quote(&object));
        references.insert(address);
    }
    references.insert(object);
    Some(Item::new(name, true, text + "        ret\n", references))
}
