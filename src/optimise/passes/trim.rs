//! Does what `unmask` does, where it takes the bounds of a value to show that. A counter of eight bits thus
//! becomes an ordinary one, and a division of a counter needs no care for its sign.
//!
//! The bounds hold where an instruction stands, and so wherever its result is used. All are found before
//! anything changes. The loops must be in normal form.

use super::unmask;
use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::bits::{all_of, up_to};
use crate::optimise::analysis::ranges::Ranges;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let ranges = Ranges::new(function, facts);
    let rewrites = unmask::find(function, |value, inst| {
        let ty = function.ir.dfg.value_type(value);
        let block = graph::block_of(&function.ir, inst);
        let is_worth_asking = ty.is_int() && ty.bits() <= 32 && facts.loops(function).depth(block) > 0;
        let range = is_worth_asking.then(|| ranges.of(function, facts, value, block));
        range.filter(|range| range.min >= 0).map_or(all_of(ty), |range| up_to(range.max as u64))
    });
    unmask::apply(function, rewrites)
}
