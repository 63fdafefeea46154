//! Turns a branch around a little arithmetic into `select`, which cannot be mispredicted.

use super::graph::{self, Edge, Predecessors, Values};
use super::pattern::Patterns;
use crate::backend::{Builder, Function};
use cranelift_codegen::ir::{self, Block, InstBuilder, InstructionData, Opcode};

/// The most instructions, selects included, that may be run in place of the branch.
const MAX_COST: usize = 6;

/// One side of a branch: the block that it goes through if any, and the edge on to the join.
fn arm(ir: &ir::Function, predecessors: &Predecessors, edge: Edge) -> (Option<Block>, Edge) {
    let block = edge.target(ir);
    let branch = graph::terminator(ir, block);
    let is_cheap = |inst| inst == branch || (ir.dfg.is_pure(inst) && ir.dfg.ctrl_typevar(inst).is_int());
    let is_arm = predecessors[block].len() == 1
        && ir.dfg.num_block_params(block) == 0
        && ir.dfg.insts[branch].opcode() == Opcode::Jump
        && !ir.layout.is_cold(block);
    if is_arm && ir.layout.block_insts(block).all(is_cheap) {
        (Some(block), Edge { branch, index: 0 })
    } else {
        (None, edge)
    }
}

/// Says whether anything changed.
pub(super) fn run(function: &mut Function) -> bool {
    let (predecessors, mut changed) = (graph::predecessors(&function.ir), false);
    for block in graph::reverse_postorder(&function.ir).into_iter().rev() {
        let (branch, ir) = (graph::terminator(&function.ir, block), &mut function.ir);
        let InstructionData::Brif { arg: condition, .. } = ir.dfg.insts[branch] else { continue };
        let [(yes_block, yes), (no_block, no)] = [0, 1].map(|index| arm(ir, &predecessors, Edge { branch, index }));
        let (join, pairs): (_, Vec<_>) = (yes.target(ir), yes.args(ir).into_iter().zip(no.args(ir)).collect());
        if join != no.target(ir) {
            continue;
        }
        let moved: Vec<_> = yes_block
            .into_iter()
            .chain(no_block)
            .flat_map(|arm| ir.layout.block_insts(arm))
            .filter(|&inst| ir.dfg.is_pure(inst))
            .collect();
        let work = moved
            .iter()
            .filter(|&&inst| !matches!(ir.dfg.insts[inst].opcode(), Opcode::Iconst | Opcode::Ireduce | Opcode::Uextend))
            .count();
        let differing = pairs.iter().filter(|(a, b)| a != b);
        // Most targets have no conditional move for floats.
        if work + differing.clone().count() > MAX_COST
            || differing.clone().any(|&(a, _)| ir.dfg.value_type(a).is_float())
        {
            continue;
        }
        for inst in moved {
            ir.layout.remove_inst(inst);
            ir.layout.insert_inst(inst, branch);
        }
        let mut builder = Builder::editing(function);
        let args: Values = pairs
            .into_iter()
            .map(|(a, b)| if a == b { a } else { builder.before(branch).ins().select(condition, a, b) })
            .collect();
        function.ir.replace(branch).jump(join, &graph::block_args(&args));
        changed = true;
    }
    changed
}
