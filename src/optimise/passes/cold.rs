//! Marks the blocks that lead only to a fault, to the program's end or to other rare things.
//!
//! Cranelift moves cold blocks out of the way, and nothing is inlined into them. The mark is a hint,
//! and has no bearing on what the code does.

use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{Block, Opcode};

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    // The entry cannot be cold.
    let blocks = &facts.order(function)[1..];
    let predecessors = facts.predecessors(function);
    let ir = &mut function.ir;
    let cold_before = blocks.iter().filter(|&&block| ir.layout.is_cold(block)).count();

    for &block in blocks.iter().rev() {
        let returns = ir.dfg.insts[graph::terminator(ir, block)].opcode() == Opcode::Return;
        if !returns && graph::edges(ir, block).all(|edge| ir.layout.is_cold(edge.target(ir))) {
            ir.layout.set_cold(block);
        }
    }
    // So is the way back from a cold block, which would otherwise lie across the hot path.
    let is_way_back = |&block: &Block| {
        graph::jump_from(ir, block).is_some()
            && !graph::has_call(ir, block)
            && predecessors[block].iter().all(|edge| ir.layout.is_cold(edge.source(ir)))
    };
    let ways_back: Vec<_> = blocks.iter().copied().filter(is_way_back).collect();
    for block in ways_back {
        ir.layout.set_cold(block);
    }

    let cold_after = blocks.iter().filter(|&&block| ir.layout.is_cold(block)).count();
    Change::instructions_if(cold_after != cold_before)
}
