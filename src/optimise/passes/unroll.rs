//! Unrolling: a short loop with no branch but its test is repeated, to take fewer jumps back.
//!
//! Each copy keeps its test, so this pass only copies code, which `duplicate` shows to be sound.

use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::loops::Loop;
use crate::optimise::analysis::ranges::Ranges;
use crate::optimise::duplicate::{Duplicator, is_small};

/// A loop is repeated by the first of these factors that keeps it within this many instructions.
const FACTORS: [usize; 2] = [4, 2];
const MAX_SIZE: usize = 28;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let ranges = Ranges::new(function, facts);
    let chosen: Vec<_> = loops.all().filter_map(|it| Some((it, factor(function, facts, &ranges, it)?))).collect();
    let mut duplicator = Duplicator::default();
    for (it, factor) in chosen {
        let header = loops.header(it);
        let latch = loops.back_edge(it).source(&function.ir);
        let copies: Vec<_> = (1..factor).map(|_| duplicator.copy(function, &[header, latch])).collect();

        let latches = [latch].into_iter().chain(copies.iter().map(|copy| copy.blocks[&latch]));
        let next_headers = copies.iter().map(|copy| copy.blocks[&header]).chain([header]);
        for (latch, next_header) in latches.zip(next_headers) {
            let back_edge = graph::jump_from(&function.ir, latch).expect("a latch ends in a jump");
            back_edge.retarget(&mut function.ir, next_header);
        }
    }
    duplicator.finish(function)
}

fn factor(function: &Function, facts: &Facts, ranges: &Ranges, it: Loop) -> Option<usize> {
    let shape = facts.loops(function).shape(it);
    let [header, latch] = shape.own_blocks[..] else { return None };
    if !shape.inner_loops.is_empty() || function.ir.layout.is_cold(header) || !graph::is_empty(&function.ir, latch) {
        return None;
    }
    let rounds = ranges.max_rounds(function, facts, it).unwrap_or(i64::MAX);
    FACTORS.into_iter().find(|&factor| factor as i64 <= rounds && is_small(&function.ir, header, MAX_SIZE / factor))
}
