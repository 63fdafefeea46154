//! Static objects.

use super::super::tree::{Address, Data, SymbolId};
use super::super::{Item, names};
use super::symbols::Symbols;
use crate::quote::quote_bytes;
use std::collections::BTreeSet;

/// An object, after the subroutine that completes it if it needs one.
pub fn items(symbols: Symbols, id: SymbolId, data: &Data, is_unreached: bool) -> Vec<Item> {
    let mut items = Vec::from_iter(initialiser(symbols, id, data));
    let references = items.iter().map(|initialiser| initialiser.name.clone()).collect();
    let text = object(symbols, id, data);
    items.push(Item { is_unreached, ..Item::new(symbols.name(id), symbols.get(id).global, text, references) });
    items
}

fn object(symbols: Symbols, id: SymbolId, data: &Data) -> String {
    let symbol = symbols.get(id);
    let used = data.bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let size = data.bytes.len().max(symbol.ty.size().unwrap_or(0) as usize);
    let align = symbol.align.unwrap_or(1).max(symbol.ty.align()).max(if size >= 8 { 8 } else { 1 });
    let name = symbols.name(id);
    let mut text = format!("        .data\n        .align {align}\n");
    if align > 8 {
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
