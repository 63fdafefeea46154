//! Moves the steps of a loop's variables, and its test, down to the branch that leads back.
//!
//! Cranelift's optimiser computes a value just before its first use, and a branch's condition before its other
//! operands. If the old value is still needed after that, old and new need a register each, and the way back
//! needs a move and a second jump. So does a step that it has left in a block of its own after the test.
//!
//! Only pure instructions move: within their block and past none that uses their results, or else up into the
//! one block that leads to theirs.

use crate::ir::Function;
use crate::ir::graph::{self, Edge};
use crate::ir::pattern::Patterns;
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{self, Inst, Opcode};

/// Past how many instructions one is moved.
const MAX_DISTANCE: usize = 48;
/// The most instructions that are moved up, and so are run once more than they are needed.
const MAX_RAISED: usize = 8;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let predecessors = facts.predecessors(function);
    let ir = &mut function.ir;
    let mut change = Change::Nothing;
    for &back_edge in loops.all().flat_map(|it| &loops.shape(it).back_edges) {
        let mut edge = back_edge;
        if let [way_in] = predecessors[edge.source(ir)][..]
            && raise_latch(ir, way_in, back_edge)
        {
            edge = way_in;
            change = Change::Edges;
        }
        change = change.max(Change::instructions_if(delay_steps(ir, edge)));
    }
    change
}

/// Has the branch before a latch do what the latch does, and lead back itself.
fn raise_latch(ir: &mut ir::Function, way_in: Edge, back_edge: Edge) -> bool {
    let latch = back_edge.source(ir);
    let opcodes = [way_in, back_edge].map(|edge| ir.dfg.insts[edge.branch].opcode());
    let steps: Vec<_> = ir.layout.block_insts(latch).filter(|&inst| inst != back_edge.branch).collect();
    let is_step = |&inst: &Inst| matches!(ir.dfg.insts[inst].opcode(), Opcode::Iconst | Opcode::Iadd | Opcode::Isub);
    let only_steps = steps.len() <= MAX_RAISED && steps.iter().all(is_step) && ir.dfg.num_block_params(latch) == 0;
    if opcodes != [Opcode::Brif, Opcode::Jump] || !only_steps || ir.layout.is_cold(latch) {
        return false;
    }
    steps.into_iter().for_each(|step| graph::move_before(ir, step, way_in.branch));
    way_in.redirect(ir, back_edge.target(ir), &back_edge.args(ir));
    true
}

fn delay_steps(ir: &mut ir::Function, edge: Edge) -> bool {
    if ir.dfg.insts[edge.branch].opcode() != Opcode::Brif {
        return false;
    }
    let test = ir.dfg.value_def(ir.dfg.inst_args(edge.branch)[0]).inst();
    let test = test.filter(|&test| ir.dfg.insts[test].opcode() == Opcode::Icmp);
    let mut has_moved = test.is_some_and(|test| move_down(ir, test, edge.branch));
    let params = ir.dfg.block_params(edge.target(ir)).to_vec();
    for (param, arg) in params.into_iter().zip(edge.args(ir)) {
        let is_step = |&inst: &Inst| ir.dfg.is_pure(inst) && ir.dfg.inst_args(inst).contains(&param);
        if let Some(step) = ir.dfg.value_def(arg).inst().filter(is_step) {
            has_moved |= move_down(ir, step, edge.branch);
        }
    }
    has_moved
}

/// Moves an instruction of a branch's block to just before the first that needs it.
fn move_down(ir: &mut ir::Function, inst: Inst, branch: Inst) -> bool {
    debug_assert!(ir.dfg.is_pure(inst));
    let result = ir.dfg.first_result(inst);
    let following = std::iter::successors(ir.layout.next_inst(inst), |&it| ir.layout.next_inst(it));
    let user = following.take(MAX_DISTANCE).find(|&other| ir.dfg.inst_values(other).any(|value| value == result));
    let is_in_block = ir.layout.inst_block(inst) == ir.layout.inst_block(branch);
    let Some(user) = user.filter(|&user| is_in_block && ir.layout.next_inst(inst) != Some(user)) else { return false };
    graph::move_before(ir, inst, user);
    true
}
