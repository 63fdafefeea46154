//! What follows from a compiler's [promises](promises) about its data.

use crate::machines::ckpm::object::{Kind, Symbol};
use crate::machines::ckpm::promises;
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Arith, Inst, Mode, Op, Ty};
use std::ops::Range;

/// The most bytes in one promise whose values are kept.
const MAX_KNOWN: usize = 1 << 20;

#[derive(Default)]
pub struct PromisedData {
    /// The addresses that no pointer reaches, in order.
    pub unreached: Vec<Range<u32>>,
    /// Runs of bytes that every load finds the same, each with its address.
    pub known: Vec<(u32, Vec<u8>)>,
}

impl PromisedData {
    pub fn new(image: &Image, symbols: &[Symbol]) -> Self {
        let mut sorted: Vec<_> = symbols.iter().filter(|symbol| symbol.kind == Kind::Data).collect();
        sorted.sort_by_key(|symbol| symbol.offset);
        let data = Data { image, symbols: sorted };

        let enclosed = promises::UNREACHED.enclosed(symbols).into_iter();
        let parts = enclosed.flat_map(|range| data.parts(range));
        let unreached: Vec<_> = parts.filter(|part| !data.is_address_taken(part)).collect();
        let mut known = Vec::new();
        for range in &unreached {
            known.extend(data.known_runs(range, |_| None));
        }
        for range in promises::CONSTANT.enclosed(symbols) {
            known.extend(data.known_runs(&range, |store| stored_address(image, store)));
        }
        let address = |offset| image.data_address() + offset;
        Self { unreached: unreached.iter().map(|range| address(range.start)..address(range.end)).collect(), known }
    }
}

/// Its ranges are offsets in the data segment.
struct Data<'a> {
    image: &'a Image,
    /// By their offsets.
    symbols: Vec<&'a Symbol>,
}

impl Data<'_> {
    fn symbols_in(&self, range: &Range<u32>) -> &[&Symbol] {
        let before = |offset| self.symbols.partition_point(|symbol| symbol.offset < offset);
        &self.symbols[before(range.start)..before(range.end)]
    }

    /// Cuts a range at each global symbol.
    fn parts(&self, range: Range<u32>) -> Vec<Range<u32>> {
        let globals = self.symbols_in(&range).iter().filter(|symbol| symbol.global).map(|symbol| symbol.offset);
        let mut cuts: Vec<_> = [range.start].into_iter().chain(globals).chain([range.end]).collect();
        cuts.dedup();
        cuts.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// The instruction that has its operand at an offset in the code.
    fn user(&self, operand: u32) -> Option<Op> {
        Some(self.image.decode(operand.checked_sub(1)?).ok()?.op)
    }

    fn is_address_taken(&self, range: &Range<u32>) -> bool {
        let mut uses = self.symbols_in(range).iter().flat_map(|symbol| &symbol.uses);
        uses.any(|&operand| !matches!(self.user(operand), Some(Op::Load(..) | Op::Store(..) | Op::Inc(_))))
    }

    /// The bytes of a range that no instruction stores to by a symbol, and the words that one stores a
    /// `first_value` to.
    fn known_runs(&self, range: &Range<u32>, first_value: impl Fn(u32) -> Option<u32>) -> Vec<(u32, Vec<u8>)> {
        if range.len() > MAX_KNOWN {
            return Vec::new();
        }
        let initial = |offset: u32| self.image.data.get(offset as usize).copied().unwrap_or(0);
        let mut bytes: Vec<_> = range.clone().map(|offset| Some(initial(offset))).collect();
        let mut is_stored = vec![false; bytes.len()];
        // A store that starts below the range may end in it.
        for symbol in self.symbols_in(&(range.start.saturating_sub(Ty::Long.size() - 1)..range.end)) {
            for &operand in &symbol.uses {
                let Some(Op::Store(ty, Mode::Absolute) | Op::Inc(ty)) = self.user(operand) else { continue };
                let word = first_value(operand - 1);
                let word = word.map(|word| if self.image.big_endian { word.to_be_bytes() } else { word.to_le_bytes() });
                for offset in (symbol.offset..symbol.offset + ty.size()).filter(|offset| range.contains(offset)) {
                    let index = (offset - range.start) as usize;
                    let is_first = !std::mem::replace(&mut is_stored[index], true);
                    bytes[index] = word.filter(|_| is_first).map(|word| word[(offset - symbol.offset) as usize]);
                }
            }
        }

        let mut runs = Vec::new();
        let mut address = self.image.data_address() + range.start;
        for run in bytes.split(Option::is_none) {
            runs.extend((!run.is_empty()).then(|| (address, run.iter().flatten().copied().collect())));
            address += run.len() as u32 + 1;
        }
        runs
    }
}

/// What the instruction at `store` stores, if it is an `st_i` after `push_i SYMBOL`, or after that and
/// `push_i N; add_i`.
fn stored_address(image: &Image, store: u32) -> Option<u32> {
    let before = |end: u32, op: Op| {
        let at = end.checked_sub(1 + op.operand_len())?;
        let Inst { operand, .. } = image.decode(at).ok().filter(|inst| inst.op == op)?;
        Some((at, operand.cast_unsigned()))
    };
    let symbol_before = |end| before(end, Op::Push(Ty::Int)).filter(|&(at, _)| image.is_chained(at + 1));
    image.decode(store).ok().filter(|inst| inst.op == Op::Store(Ty::Int, Mode::Absolute))?;
    if let Some((_, address)) = symbol_before(store) {
        return Some(address);
    }
    let (addition, _) = before(store, Op::Binary(Arith::Add, Ty::Int))?;
    let (push, addend) = before(addition, Op::Push(Ty::Int))?;
    Some(symbol_before(push)?.1.wrapping_add(addend))
}
