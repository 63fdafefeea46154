//! The data that a compiler has promised no pointer to reach; see `docs/ckpmvm.md`.

use crate::machines::ckpm::object::{Kind, Symbol};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::Op;
use std::ops::Range;

/// Data symbols whose names start so enclose the data that is promised.
const START: &[u8] = b"ckaot.unreached";
const END: &[u8] = b"ckaot.end_unreached";

/// Gives sorted addresses.
pub fn find(image: &Image, symbols: &[Symbol]) -> Vec<Range<u32>> {
    let mut data: Vec<_> = symbols.iter().filter(|symbol| symbol.kind == Kind::Data).collect();
    // At one address, a promise starts first, and a global symbol starts its part before the others join it.
    data.sort_by_key(|symbol| (symbol.offset, !symbol.name.starts_with(START), !symbol.global));
    let is_taken = |symbol: &Symbol| {
        let op = |operand: u32| Some(image.decode(operand.checked_sub(1)?).ok()?.op);
        symbol.uses.iter().any(|&at| !matches!(op(at), Some(Op::Load(..) | Op::Store(..) | Op::Inc(_))))
    };

    let mut ranges = Vec::new();
    // The parts of the promise that is open. Each starts with it, or at a global symbol.
    let mut parts = Vec::<Part>::new();
    for symbol in data {
        let address = image.data_address() + symbol.offset;
        if symbol.name.starts_with(START) {
            parts = vec![Part { start: address, is_taken: false }];
        } else if symbol.name.starts_with(END) {
            let ends = parts.iter().skip(1).map(|part| part.start).chain([address]);
            ranges.extend(parts.iter().zip(ends).filter(|(part, _)| !part.is_taken).map(|(part, end)| part.start..end));
            parts.clear();
        } else if symbol.global && parts.last().is_some_and(|last| last.start < address) {
            parts.push(Part { start: address, is_taken: is_taken(symbol) });
        } else if let Some(last) = parts.last_mut() {
            last.is_taken |= is_taken(symbol);
        }
    }
    ranges
}

struct Part {
    start: u32,
    /// Whether the address of some symbol in it becomes a value.
    is_taken: bool,
}
