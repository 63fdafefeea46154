//! Gives a block of its own to each edge that takes values out of a loop, or from hot code to cold.
//!
//! Cranelift computes a value just before its first use, and counts an edge's arguments as used
//! before the branch. In the new block, what only that way needs is computed only when it is taken.
//! A branch from cold code to hot gets one too, or Cranelift would make its own among the hot blocks.
//! The block does nothing but pass the values on.

use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::checks::Check;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let ir = &function.ir;
    let mut chosen = Vec::new();
    for block in ir.layout.blocks().filter(|&block| !ir.layout.is_cold(block)) {
        let is_check = Check::at(ir, graph::terminator(ir, block)).is_some();
        for edge in graph::edges(ir, block) {
            let target = edge.target(ir);
            let leaves_loop = loops.innermost(block).is_some_and(|it| !loops.contains(it, target));
            let is_rare = leaves_loop || (is_check && ir.layout.is_cold(target));
            chosen.extend((is_rare && !edge.args(ir).is_empty()).then_some(edge));
        }
    }
    for block in ir.layout.blocks().filter(|&block| ir.layout.is_cold(block) && graph::jump_from(ir, block).is_none()) {
        chosen.extend(graph::edges(ir, block).filter(|edge| !ir.layout.is_cold(edge.target(ir))));
    }
    for edge in &chosen {
        edge.split(&mut function.ir);
    }
    Change::edges_if(!chosen.is_empty())
}
