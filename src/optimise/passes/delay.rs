//! Moves the step of a loop's counter, and the test of it, down to the branch that needs them.
//!
//! Cranelift's optimiser computes a branch's condition before its other operands. If those use the old
//! counter, old and new need a register each, and the way back needs a move and a second jump. Only pure
//! instructions move, within their block, and past none that uses their results.

use crate::ir::pattern::Patterns;
use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{self, Inst, Opcode};

/// Past how many instructions one is moved.
const MAX_DISTANCE: usize = 32;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let ir = &mut function.ir;
    let mut has_changed = false;
    for edge in loops.all().flat_map(|it| &loops.shape(it).back_edges) {
        if ir.dfg.insts[edge.branch].opcode() != Opcode::Brif {
            continue;
        }
        let Some(test) = ir.dfg.value_def(ir.dfg.inst_args(edge.branch)[0]).inst() else { continue };
        if ir.dfg.insts[test].opcode() != Opcode::Icmp {
            continue;
        }
        has_changed |= move_down(ir, test, edge.branch);
        let args = edge.args(ir);
        let steps = ir.dfg.inst_args(test).iter().filter(|operand| args.contains(operand));
        for step in steps.filter_map(|&operand| ir.dfg.value_def(operand).inst()).collect::<Vec<_>>() {
            has_changed |= ir.dfg.insts[step].opcode() == Opcode::Iadd && move_down(ir, step, test);
        }
    }
    Change::instructions_if(has_changed)
}

/// Moves an instruction to just before a later one of its block, unless something between needs it.
fn move_down(ir: &mut ir::Function, inst: Inst, to: Inst) -> bool {
    debug_assert!(ir.dfg.is_pure(inst));
    let result = ir.dfg.first_result(inst);
    let following = std::iter::successors(ir.layout.next_inst(inst), |&it| ir.layout.next_inst(it));
    let stops = |&other: &Inst| other == to || ir.dfg.inst_values(other).any(|value| value == result);
    let can_move = ir.layout.next_inst(inst) != Some(to) && following.take(MAX_DISTANCE).find(stops) == Some(to);
    if can_move {
        graph::move_before(ir, inst, to);
    }
    can_move
}
