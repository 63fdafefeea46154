//! Jump threading: where an edge passes a constant that decides its target's branch, as after a
//! condition that was turned into 0 or 1, it gets a copy of the target. `simplify` then folds the
//! copy's branch. A block that only tests is copied for a comparison too, which then need not be turned into a number.
//!
//! This pass only copies code, which `duplicate` shows to be sound.

use crate::ir::Function;
use crate::ir::graph::{self, Edge};
use crate::ir::pattern::{Node, Patterns};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::duplicate::{Duplicator, is_small};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, Block, InstructionData, Opcode, Value, ValueDef};

/// The most instructions in a block that is copied, and the most copies of it.
const MAX_SIZE: usize = 8;
const MAX_COPIES: usize = 8;
/// One cold edge that stays spoils what is known after the block, so more of those get copies. So do more edges
/// to a block that only tests.
const MAX_CHEAP_COPIES: usize = 64;
/// A comparison and its branch.
const TEST_SIZE: usize = 2;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let predecessors = facts.predecessors(function);
    let loops = facts.loops(function);
    let mut duplicator = Duplicator::default();
    for &block in facts.order(function) {
        let ir = &function.ir;
        let Some(index) = deciding_param(ir, block) else { continue };
        // Copying a loop's header would give the loop a second entry.
        if loops.headed_by(block).is_some() || !is_small(ir, block, MAX_SIZE) {
            continue;
        }
        let only_tests = is_small(ir, block, TEST_SIZE);
        let gains = |value| decides(ir, value) || (only_tests && is_flag(ir, value));
        let deciding = predecessors[block].iter().filter(|edge| gains(edge.arg(ir, index)));
        let (cold, hot): (Vec<&Edge>, _) = deciding.partition(|edge| ir.layout.is_cold(edge.source(ir)));
        let most = if only_tests { MAX_CHEAP_COPIES } else { MAX_COPIES };
        for edge in hot.into_iter().take(most).chain(cold.into_iter().take(MAX_CHEAP_COPIES)) {
            let copy = duplicator.copy(function, &[block]).blocks[&block];
            edge.retarget(&mut function.ir, copy);
        }
    }
    duplicator.finish(function)
}

/// Whether a value is a constant, or has some bits that are.
fn decides(ir: &ir::Function, value: Value) -> bool {
    matches!(ir.dfg.node(value), Node::Const(_))
        || (ir.dfg.value_type(value) == I64 && matches!(ir.dfg.node(value), Node::WithConst(Opcode::Bor, ..)))
}

fn is_flag(ir: &ir::Function, value: Value) -> bool {
    let narrow = if let Node::Unary(Opcode::Uextend, narrow) = ir.dfg.node(value) { narrow } else { value };
    ir.dfg.value_def(narrow).inst().is_some_and(|it| matches!(ir.dfg.insts[it].opcode(), Opcode::Icmp | Opcode::Fcmp))
}

/// The index of the parameter that a block's branch tests, alone or against a constant.
fn deciding_param(ir: &ir::Function, block: Block) -> Option<usize> {
    let InstructionData::Brif { arg, .. } = ir.dfg.insts[graph::terminator(ir, block)] else { return None };
    let tested = match ir.dfg.node(arg) {
        Node::Compare(_, tested, other) if ir.dfg.constant(other).is_some() => tested,
        _ => arg,
    };
    match ir.dfg.value_def(tested) {
        ValueDef::Param(own, index) if own == block => Some(index),
        _ => None,
    }
}
