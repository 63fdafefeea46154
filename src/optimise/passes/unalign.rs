//! Keeps Cranelift from merging a load into a comparison of vectors of floats.
//!
//! SSE needs such an operand to be aligned, and ours seldom are. Cranelift (as of 0.135) knows that of every
//! instruction but `cmpps` and `cmppd`. It merges no load across a fence, which emits no code.

use crate::ir::{Builder, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{Inst, InstBuilder, Opcode};

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let dfg = &function.ir.dfg;
    let compares_vectors =
        |&inst: &Inst| dfg.insts[inst].opcode() == Opcode::Fcmp && dfg.ctrl_typevar(inst).is_vector();
    let comparisons: Vec<_> = function.insts().filter(compares_vectors).collect();
    let mut builder = Builder::editing(function);
    for &comparison in &comparisons {
        builder.before(comparison).ins().sequence_point();
    }
    Change::instructions_if(!comparisons.is_empty())
}
