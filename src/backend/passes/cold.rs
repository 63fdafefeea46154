//! Marks the blocks that lead only to a fault, to the program's end or to other rare things.
//!
//! Cranelift moves cold blocks out of the way, and nothing is inlined into them.

use super::graph;
use crate::backend::Function;
use cranelift_codegen::ir::{Block, Opcode};

pub(super) fn run(function: &mut Function) {
    let ir = &mut function.ir;
    for &block in graph::reverse_postorder(ir)[1..].iter().rev() {
        let returns = ir.dfg.insts[graph::terminator(ir, block)].opcode() == Opcode::Return;
        if !returns && graph::edges(ir, block).all(|edge| ir.layout.is_cold(edge.target(ir))) {
            ir.layout.set_cold(block);
        }
    }
    // So is the way back from a cold block, which would otherwise lie across the hot path.
    let predecessors = graph::predecessors(ir);
    let is_way_back = |&block: &Block| {
        ir.dfg.insts[graph::terminator(ir, block)].opcode() == Opcode::Jump
            && ir.layout.block_insts(block).all(|inst| !ir.dfg.insts[inst].opcode().is_call())
            && predecessors[block].iter().all(|edge| ir.layout.is_cold(edge.source(ir)))
    };
    let ways: Vec<_> = graph::reverse_postorder(ir)[1..].iter().copied().filter(is_way_back).collect();
    ways.into_iter().for_each(|block| ir.layout.set_cold(block));
}
