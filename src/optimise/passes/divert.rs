//! Keeps a loop's rare calls from coming back into the middle of a round: they finish it in a cold copy.
//!
//! Their back edges are then cold, so `separate` puts them in an outer loop, and `spill` finds an
//! inner loop without calls. Otherwise what lives across a rare call may be spilled in every round.
//! A copy does what its original does.

use crate::ir::Function;
use crate::ir::graph::{self, Edge};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::loops::{Loop, Loops};
use crate::optimise::duplicate::Duplicator;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{self, Block};
use rustc_hash::FxHashMap;

/// The most instructions that are copied for one loop, and for all in a function.
const MAX_SIZE: usize = 200;
const MAX_GROWTH: usize = 2000;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let mut room = MAX_GROWTH;
    let mut plans = Vec::new();
    for it in loops.all().filter(|&it| has_only_rare_calls(&function.ir, loops, it)) {
        let ir = &function.ir;
        let ways_back = ways_back(ir, loops, it);
        let rest = rest_of_round(ir, loops, it, &ways_back);
        let size = graph::size_of(ir, &rest);
        if !rest.is_empty() && size <= MAX_SIZE.min(room) {
            room -= size;
            plans.push((ways_back, rest));
        }
    }

    let mut duplicator = Duplicator::default();
    for (ways_back, rest) in plans {
        // One by one, because the ways back may enter at several of them.
        let copy = |block: Block| (block, duplicator.copy(function, &[block]).blocks[&block]);
        let copies: FxHashMap<_, _> = rest.into_iter().map(copy).collect();
        let ir = &mut function.ir;
        // The ways back lead to the copies, and so do the copies' own edges. The header has no copy.
        let mut edges = ways_back;
        for &copy in copies.values() {
            ir.layout.set_cold(copy);
            edges.extend(graph::edges(ir, copy));
        }
        for edge in edges {
            if let Some(&copy) = copies.get(&edge.target(ir)) {
                edge.retarget(ir, copy);
            }
        }
    }
    duplicator.finish(function)
}

fn has_only_rare_calls(ir: &ir::Function, loops: &Loops, it: Loop) -> bool {
    let shape = loops.shape(it);
    let calling: Vec<_> = shape.own_blocks.iter().filter(|&&block| graph::has_call(ir, block)).collect();
    shape.inner_loops.is_empty()
        && !ir.layout.is_cold(loops.header(it))
        && !calling.is_empty()
        && calling.into_iter().all(|&block| ir.layout.is_cold(block))
}

/// Whether a block is a hot one of the loop, after its header.
fn is_in_round(ir: &ir::Function, loops: &Loops, it: Loop, block: Block) -> bool {
    loops.contains(it, block) && block != loops.header(it) && !ir.layout.is_cold(block)
}

/// The edges from the loop's cold blocks into the middle of a round.
fn ways_back(ir: &ir::Function, loops: &Loops, it: Loop) -> Vec<Edge> {
    let cold = loops.shape(it).own_blocks.iter().filter(|&&block| ir.layout.is_cold(block));
    let edges = cold.flat_map(|&block| graph::edges(ir, block));
    edges.filter(|edge| is_in_round(ir, loops, it, edge.target(ir))).collect()
}

/// The hot blocks that these edges lead to within a round, in reverse postorder.
fn rest_of_round(ir: &ir::Function, loops: &Loops, it: Loop, ways_back: &[Edge]) -> Vec<Block> {
    let mut reached = EntitySet::new();
    let mut work: Vec<_> = ways_back.iter().map(|edge| edge.target(ir)).collect();
    while let Some(block) = work.pop() {
        if is_in_round(ir, loops, it, block) && reached.insert(block) {
            work.extend(graph::edges(ir, block).map(|edge| edge.target(ir)));
        }
    }
    loops.shape(it).own_blocks.iter().copied().filter(|&block| reached.contains(block)).collect()
}
