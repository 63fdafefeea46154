//! The order of the blocks. Only speed depends on it.
//!
//! Cranelift's order is kept, in which a jump backwards closes a loop, and only innermost loops are changed.

use super::flow::{End, Flow, Label};
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::packed_option::PackedOption;
use std::ops::Range;

pub struct Layout {
    /// The entry comes first.
    pub blocks: Vec<Label>,
    /// For the first block of each innermost loop, its last.
    pub loop_ends: SecondaryMap<Label, PackedOption<Label>>,
}

pub fn choose(flow: &Flow) -> Layout {
    let mut blocks = reachable(flow);
    let mut loop_ends = SecondaryMap::new();
    for range in innermost_loops(flow, &blocks) {
        let blocks = &mut blocks[range];
        let len = move_exits_down(flow, blocks);
        let blocks = &mut blocks[..len];
        // A last block that only leads back can fall into the header, which saves each round a jump.
        if let [header, .., test, last] | [header @ test, last] = *blocks
            && matches!(flow.blocks[test].end, End::Branch { .. })
            && matches!(flow.blocks[last].end, End::Jump(to) if to == header)
        {
            blocks.rotate_right(1);
        }
        loop_ends[blocks[0]] = blocks[len - 1].into();
    }
    Layout { blocks, loop_ends }
}

/// In Cranelift's order, with the cold ones last.
fn reachable(flow: &Flow) -> Vec<Label> {
    let mut seen = EntitySet::new();
    let mut work = Vec::from_iter(flow.blocks.keys().next());
    let mut blocks = Vec::new();
    while let Some(label) = work.pop() {
        if seen.insert(label) {
            blocks.push(label);
            work.extend(flow.successors(label));
        }
    }
    blocks.sort_by_key(|&label| (flow.blocks[label].is_cold, flow.blocks[label].end_origin, label));
    blocks
}

/// How the blocks lie in loops, as far as the jumps backwards tell.
pub struct Nesting {
    positions: SecondaryMap<Label, usize>,
    /// By position: how many loops a block lies in, and the last block of the loop that it starts.
    depths: Vec<usize>,
    loop_ends: Vec<Option<usize>>,
}

impl Nesting {
    pub fn new(flow: &Flow) -> Self {
        let blocks = reachable(flow);
        let positions = positions(&blocks);
        let mut loop_ends = vec![None; blocks.len()];
        for (position, &label) in blocks.iter().enumerate().filter(|&(_, &label)| !flow.blocks[label].is_cold) {
            for header in flow.successors(label).map(|to| positions[to]).filter(|&to| to <= position) {
                loop_ends[header] = Some(position);
            }
        }
        let mut ending = vec![0; blocks.len()];
        loop_ends.iter().flatten().for_each(|&end| ending[end] += 1);
        let mut depths = Vec::new();
        let mut open = 0;
        for (end, ending) in loop_ends.iter().zip(ending) {
            open += usize::from(end.is_some());
            depths.push(open);
            open -= ending;
        }
        Self { positions, depths, loop_ends }
    }

    pub fn leads_back(&self, from: Label, to: Label) -> bool {
        self.positions[to] <= self.positions[from]
    }

    /// Whether an edge seems to leave no loop.
    pub fn stays(&self, from: Label, to: Label) -> bool {
        let [from, to] = [from, to].map(|label| self.positions[label]);
        let enters_loop = to > from && self.loop_ends[to].is_some();
        self.depths[to] - usize::from(enters_loop) >= self.depths[from]
    }
}

pub fn positions(blocks: &[Label]) -> SecondaryMap<Label, usize> {
    let mut positions = SecondaryMap::new();
    for (position, &label) in blocks.iter().enumerate() {
        positions[label] = position;
    }
    positions
}

/// The positions from each header to the last block that leads back to it. No two ranges overlap, and none has
/// the entry.
fn innermost_loops(flow: &Flow, blocks: &[Label]) -> Vec<Range<usize>> {
    let positions = positions(blocks);
    let mut loops = Vec::<Range<usize>>::new();
    for (position, &label) in blocks.iter().enumerate().filter(|&(_, &label)| !flow.blocks[label].is_cold) {
        let headers = flow.successors(label).map(|to| positions[to]).filter(|to| (1..=position).contains(to));
        let Some(header) = headers.max() else { continue };
        match loops.last_mut() {
            Some(last) if last.start == header => last.end = position + 1,
            Some(last) if header < last.end => {}
            _ => loops.push(header..position + 1),
        }
    }
    loops
}

/// Puts the blocks that do not lead back to the header after those that do, and gives how many do.
fn move_exits_down(flow: &Flow, blocks: &mut [Label]) -> usize {
    let mut in_loop = EntitySet::new();
    in_loop.insert(blocks[0]);
    for &label in blocks.iter().rev() {
        if flow.successors(label).any(|to| in_loop.contains(to)) {
            in_loop.insert(label);
        }
    }
    blocks.sort_by_key(|&label| !in_loop.contains(label));
    blocks.partition_point(|&label| in_loop.contains(label))
}
