//! Takes out what `veil`, `pin` and `fence` have put in for Cranelift's optimiser.

use super::pin::PIN;
use crate::ir::{Builder, Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{Inst, InstBuilder, InstructionData, Opcode, Value};

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let mut has_changed = false;
    for inst in function.insts().collect::<Vec<_>>() {
        let dfg = &function.ir.dfg;
        let data = dfg.insts[inst];
        if let InstructionData::Unary { opcode: Opcode::Isplit, arg } = data {
            unveil(function, inst, arg);
        } else if data.opcode() == Opcode::SequencePoint || data.memflags_trap_code(dfg) == Some(PIN) {
            function.ir.layout.remove_inst(inst);
        } else {
            continue;
        }
        has_changed = true;
    }
    Change::instructions_if(has_changed)
}

/// Only `veil` splits a value, and it never uses the high half.
fn unveil(function: &mut Function, split: Inst, whole: Value) {
    let ty = function.ir.dfg.value_type(function.ir.dfg.first_result(split));
    let low = Builder::editing(function).before(split).ins().ireduce(ty, whole);
    graph::replace_with(&mut function.ir, split, &[low, low]);
}
