//! Peels all the rounds off a small loop that is known to have only a few. `simplify` then folds their
//! tests, and the loop itself is no longer reached.
//!
//! Each copy keeps its test, so this pass only copies code, which `duplicate` shows to be sound.

use crate::ir::{Function, Region, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::linear::Linear;
use crate::optimise::analysis::loops::Loop;
use crate::optimise::analysis::provenance::Provenance;
use crate::optimise::analysis::ranges::Ranges;
use crate::optimise::duplicate::Duplicator;
use cranelift_codegen::ir::Block;
use std::cell::LazyCell;

/// The most times that the header may be run, and the most instructions in all the copies.
const MAX_ROUNDS: i64 = 9;
const MAX_SIZE: usize = 200;
/// The same for a loop whose copies would load constants, or access fixed places of a slot that may then
/// become values.
const MAX_REWARDED_ROUNDS: i64 = 17;
const MAX_REWARDED_SIZE: usize = 900;
/// The most instructions in all the copies that one function gets at a time.
const MAX_GROWTH: usize = 4000;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let mut innermost = loops.all().filter(|&it| loops.shape(it).inner_loops.is_empty()).peekable();
    if innermost.peek().is_none() {
        return Change::Nothing;
    }
    let ranges = Ranges::new(function, facts);
    let provenance = LazyCell::new(|| Provenance::new(function, facts));
    let mut room = MAX_GROWTH;
    let plan = |it: Loop| -> Option<(Loop, i64, Vec<Block>)> {
        let rounds = ranges.fixed_rounds(function, facts, it).filter(|&rounds| rounds <= MAX_REWARDED_ROUNDS)?;
        let blocks = loops.blocks(&function.ir, it, MAX_REWARDED_SIZE.min(room) / rounds as usize)?;
        let size = graph::size_of(&function.ir, &blocks) * rounds as usize;
        let pays = (rounds <= MAX_ROUNDS && size <= MAX_SIZE) || is_rewarded(function, facts, &provenance, it);
        (pays && !function.ir.layout.is_cold(blocks[0])).then(|| {
            room -= size;
            (it, rounds, blocks)
        })
    };
    let plans: Vec<_> = innermost.filter_map(plan).collect();

    let mut duplicator = Duplicator::default();
    for (it, rounds, blocks) in plans {
        duplicator.peel(function, &blocks, loops.entry(it), loops.back_edge(it), rounds);
    }
    duplicator.finish(function)
}

fn is_rewarded(function: &Function, facts: &Facts, provenance: &Provenance, it: Loop) -> bool {
    let loops = facts.loops(function);
    let linear = Linear::new(function, loops, it, |_| false);
    let insts = loops.shape(it).own_blocks.iter().flat_map(|&block| function.ir.layout.block_insts(block));
    let accesses = insts.filter_map(|inst| function.access(inst));
    let mut indexed = accesses.filter(|access| linear.step(access.address).is_some_and(|step| step != 0));
    indexed.any(|access| match access.region {
        Region::Data(bytes) | Region::Code(bytes) => facts.memory.known.bytes(bytes).is_some(),
        Region::Slot(slot, _) => function.slots[slot].is_private && !provenance.has_escaped(slot),
        _ => false,
    })
}
