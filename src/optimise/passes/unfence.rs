//! Takes out what `pin` and `fence` have put in for Cranelift's optimiser.

use super::pin::PIN;
use crate::ir::Function;
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{Inst, Opcode};

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let dfg = &function.ir.dfg;
    let is_marker = |&inst: &Inst| {
        dfg.insts[inst].opcode() == Opcode::SequencePoint || dfg.insts[inst].memflags_trap_code(dfg) == Some(PIN)
    };
    let markers: Vec<_> = function.insts().filter(is_marker).collect();
    for &inst in &markers {
        function.ir.layout.remove_inst(inst);
    }
    Change::instructions_if(!markers.is_empty())
}
