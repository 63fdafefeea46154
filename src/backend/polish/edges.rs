//! Takes out the blocks that the register allocator has put on edges, each of which costs a jump.
//!
//! Their copies are made before the branch. That changes only registers which the other way does not read, and
//! no flag.

use super::decode::Source;
use super::flow::{Block, End, Flow, Label};
use super::liveness::{Effect, Effects, Liveness, sets_all_flags};
use super::moves::Move;
use super::order::Nesting;
use cranelift_codegen::entity::SecondaryMap;

/// The other way makes the copies in vain.
const MAX_COPIES: usize = 3;

pub fn run<'a>(flow: &mut Flow, source: &'a Source<'a>) {
    let Some(liveness) = Liveness::new(flow, &mut Effects::new(source)) else { return };
    let nesting = Nesting::new(flow);
    let mut ways_in = SecondaryMap::<Label, u32>::new();
    flow.blocks.keys().flat_map(|label| flow.successors(label)).for_each(|to| ways_in[to] += 1);

    for label in flow.blocks.keys() {
        let End::Branch { condition, yes, no } = flow.blocks[label].end else { continue };
        // At most one of the two goes, since the copies of one might spoil those of the other.
        for (condition, edge, other) in [(condition, yes, no), (condition.opposite(), no, yes)] {
            let Some(target) = copies_then_jumps(&flow.blocks[edge]).filter(|_| ways_in[edge] == 1) else { continue };
            let copies = liveness.of_block(edge);
            let is_empty = flow.blocks[edge].body.is_empty();
            if copies.writes.meets(liveness.at_start(other)) || (!is_empty && !nesting.stays(label, target)) {
                continue;
            }
            let len = flow.blocks[label].body.len();
            let place = match (flow.blocks[label].body.last(), liveness.effects[label].last()) {
                (Some(test), Some(&effect)) if sets_all_flags(&test.instruction) && are_apart(copies, effect) => {
                    len - 1
                }
                // A processor joins a test to the jump that follows it, and `order` spares a loop this jump anyway.
                _ if !is_empty && nesting.leads_back(label, target) => continue,
                _ => len,
            };
            let steps = std::mem::take(&mut flow.blocks[edge].body);
            let block = &mut flow.blocks[label];
            block.body.splice(place..place, steps);
            block.end = End::Branch { condition, yes: target, no: other };
            break;
        }
    }
}

/// Where a block leads, if it only sets a few registers to others or to constants.
fn copies_then_jumps(block: &Block) -> Option<Label> {
    let End::Jump(target) = block.end else { return None };
    let only_copies = block.body.iter().all(|step| Move::of(step).is_some() || step.constant().is_some());
    (only_copies && block.body.len() <= MAX_COPIES && (block.body.is_empty() || !block.is_cold)).then_some(target)
}

/// Whether the order of two pieces of code makes no difference to the registers.
fn are_apart(a: Effect, b: Effect) -> bool {
    !a.writes.meets(b.reads.with(b.writes)) && !b.writes.meets(a.reads)
}
