//! Marks the blocks that lead only to a fault, to the program's end or to other rare things.
//!
//! Cranelift moves cold blocks out of the way, and nothing is inlined into them.

use super::graph;
use crate::backend::Function;
use cranelift_codegen::ir::Opcode;

pub(super) fn run(function: &mut Function) {
    let ir = &mut function.ir;
    for &block in graph::reverse_postorder(ir)[1..].iter().rev() {
        let returns = ir.dfg.insts[graph::terminator(ir, block)].opcode() == Opcode::Return;
        if !returns && graph::edges(ir, block).all(|edge| ir.layout.is_cold(edge.target(ir))) {
            ir.layout.set_cold(block);
        }
    }
}
