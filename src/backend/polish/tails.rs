//! Replaces a jump by a copy of the short *tail* that it leads to: the way to an interpreter's dispatch, a
//! loop's test, or a return. That saves a jump, and lets the processor predict each copy by itself.
//!
//! Registers have been allocated, so a copy does just what its original does.

use super::flow::{End, Flow, Label};
use super::order::{Layout, positions};
use cranelift_codegen::entity::SecondaryMap;
use iced_x86::FlowControl;

/// The most instructions in a tail of each kind, and the most blocks on the way to a dispatch.
const MAX_DISPATCH: usize = 24;
const MAX_RETURN: usize = 10;
const MAX_TEST: usize = 5;
const MAX_BLOCKS: usize = 4;

pub fn copy(flow: &mut Flow, layout: &mut Layout) {
    let old = std::mem::take(&mut layout.blocks);
    let positions = positions(&old);
    let tail_after = |(position, &label): (usize, &Label)| match flow.blocks[label].end {
        End::Jump(to) if positions[to] != position + 1 && !flow.blocks[label].is_cold => tail(flow, &positions, to),
        _ => None,
    };
    let tails: Vec<_> = old.iter().enumerate().map(tail_after).collect();
    // The copies may be as large as the function.
    let mut room: usize = flow.blocks.values().map(|block| block.body.len() + 1).sum();
    for (&label, tail) in old.iter().zip(tails) {
        layout.blocks.push(label);
        let tail = tail.unwrap_or_default();
        let Some(rest) = room.checked_sub(tail.iter().map(|&label| flow.blocks[label].body.len() + 1).sum()) else {
            continue;
        };
        room = rest;
        let mut previous = label;
        for original in tail {
            let copy = flow.blocks.push(flow.blocks[original].clone());
            retarget(&mut flow.blocks[previous].end, original, copy);
            layout.blocks.push(copy);
            previous = copy;
        }
    }
}

fn retarget(end: &mut End, old: Label, new: Label) {
    match end {
        End::Jump(to) | End::Branch { yes: to, .. } | End::Branch { no: to, .. } if *to == old => *to = new,
        // An earlier jump has been given a copy of its own, and this one is a copy of that jump.
        End::Jump(_) => {}
        _ => unreachable!("each block of a tail leads to the next"),
    }
}

fn tail(flow: &Flow, positions: &SecondaryMap<Label, usize>, first: Label) -> Option<Vec<Label>> {
    let leads_back = |to: Label| positions[to] <= positions[first];
    let is_short = match flow.blocks[first].end {
        End::Stop => cost(flow, first)? <= MAX_RETURN,
        End::Branch { yes, no, .. } => cost(flow, first)? <= MAX_TEST && (leads_back(yes) || leads_back(no)),
        End::Jump(_) | End::Dispatch(_) => false,
    };
    way_to_dispatch(flow, first, MAX_DISPATCH, MAX_BLOCKS).or(is_short.then(|| vec![first]))
}

fn way_to_dispatch(flow: &Flow, first: Label, steps: usize, blocks: usize) -> Option<Vec<Label>> {
    let steps = steps.checked_sub(cost(flow, first)?)?;
    let blocks = blocks.checked_sub(1)?;
    let mut way = match flow.blocks[first].end {
        End::Dispatch(_) => Vec::new(),
        _ => flow.successors(first).filter_map(|to| way_to_dispatch(flow, to, steps, blocks)).min_by_key(Vec::len)?,
    };
    way.insert(0, first);
    Some(way)
}

/// The instructions of a block, if it may be part of a tail.
fn cost(flow: &Flow, label: Label) -> Option<usize> {
    let block = &flow.blocks[label];
    let has_call = || block.body.iter().any(|step| step.instruction.flow_control() == FlowControl::Call);
    (!block.is_cold && block.body.len() < MAX_DISPATCH && !has_call()).then_some(block.body.len() + 1)
}
