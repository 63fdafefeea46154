//! Choosing the registers that calls pass as values. All others are passed in the shared block.
//!
//! Any choice is right, since caller and callee agree on it. It is one for the whole program, because
//! one compiler keeps its stack pointer, arguments and results in the same registers throughout.

use super::analysis::{Analysis, Reason, Region};
use crate::runtime::puck::isa::{Inst, Op};
use std::cmp::Reverse;

/// With the shared block's address, so many fill the argument registers of every target.
const MAX_PASSED: usize = 5;
/// For how many instructions after an entry or a call a register is followed.
const WINDOW: usize = 24;
/// A register whose value crosses a call counts for this many that are merely written near one.
const CROSSING_WEIGHT: usize = 16;

pub fn choose(analysis: &Analysis) -> Vec<u8> {
    let mut scores = [0; 32];
    for region in analysis.regions.iter().filter(|region| region.reason == Reason::Called) {
        let calls = region.code.iter().filter(|(_, (_, inst))| inst.is_some_and(|inst| inst.op == Op::Call));
        for start in calls.map(|(&at, _)| at + Op::Call.size()).chain([region.entry]) {
            score(region, start, &mut scores);
        }
    }
    let mut registers: Vec<u8> = (1..32).filter(|&register| scores[usize::from(register)] > 0).collect();
    registers.sort_by_key(|&register| Reverse(scores[usize::from(register)]));
    registers.truncate(MAX_PASSED);
    registers
}

/// Scores each register by its first use in the code that follows `start`.
fn score(region: &Region, start: u32, scores: &mut [usize; 32]) {
    let mut is_used = [false; 32];
    let following = region.code.range(start..).filter_map(|(_, (_, inst))| *inst);
    for Inst { op, registers: [first, second, third], .. } in following.take(WINDOW) {
        for (register, is_read) in [(second, true), (third, true), (first, op.reads_first())] {
            if !std::mem::replace(&mut is_used[usize::from(register)], true) {
                scores[usize::from(register)] += if is_read { CROSSING_WEIGHT } else { 1 };
            }
        }
        if op == Op::Call {
            return;
        }
    }
}
