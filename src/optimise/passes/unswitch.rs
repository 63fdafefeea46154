//! Unswitching: an innermost loop with a branch that goes the same way in every round becomes two loops, one
//! for each way. The preheader chooses between them.
//!
//! The condition is steady, so it is in each round what it is before the first, and to compute it cannot trap.
//! Apart from that the pass only copies code, which `duplicate` shows to be sound.

use crate::ir::graph::{self, Edge};
use crate::ir::{Builder, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::linear::Linear;
use crate::optimise::analysis::loops::{Loop, Loops};
use crate::optimise::duplicate::Duplicator;
use cranelift_codegen::ir::{self, Block, Inst, InstBuilder, InstructionData, Value};

/// The most instructions in a loop that is copied, and in all that are in one function.
const MAX_SIZE: usize = 120;
const MAX_GROWTH: usize = 1000;

struct Plan {
    it: Loop,
    blocks: Vec<Block>,
    branch: Inst,
    /// Computed in the preheader.
    condition: Value,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let mut room = MAX_GROWTH;
    let mut plans = Vec::new();
    let tuned: Vec<_> = loops.all().filter(|&it| loops.is_worth_tuning(&function.ir, it)).collect();
    for it in tuned {
        let Some(blocks) = loops.blocks(&function.ir, it, MAX_SIZE.min(room)) else { continue };
        let mut linear = Linear::new(function, loops, it, |_| false);
        let choices = blocks.iter().filter_map(|&block| choice(&function.ir, loops, it, block));
        let Some((branch, condition)) = choices.into_iter().find(|&(_, condition)| linear.is_steady(condition)) else {
            continue;
        };
        room -= graph::size_of(&function.ir, &blocks);
        let condition = linear.first(Builder::editing(function).before(loops.entry(it).branch), condition);
        plans.push(Plan { it, blocks, branch, condition });
    }

    let mut duplicator = Duplicator::default();
    for Plan { it, blocks, branch, condition } in plans {
        let copies = duplicator.copy(function, &blocks);
        let ir = &mut function.ir;
        Edge { branch: copies.insts[&branch], index: 0 }.take_always(ir);
        Edge { branch, index: 1 }.take_always(ir);
        let entry = loops.entry(it);
        let args = graph::block_args(&entry.args(ir));
        ir.replace(entry.branch).brif(condition, copies.blocks[&blocks[0]], &args, blocks[0], &args);
    }
    duplicator.finish(function)
}

/// A block's branch and its condition, if both ways are hot and stay in the loop.
fn choice(ir: &ir::Function, loops: &Loops, it: Loop, block: Block) -> Option<(Inst, Value)> {
    let branch = graph::terminator(ir, block);
    let InstructionData::Brif { arg, .. } = ir.dfg.insts[branch] else { return None };
    let mut targets = graph::edges(ir, block).map(|edge| edge.target(ir));
    targets.all(|target| loops.contains(it, target) && !ir.layout.is_cold(target)).then_some((branch, arg))
}
