//! Assume, check, and keep a slow path: gives a loop a copy in which its pointers miss its variables.
//!
//! Bytecode does not say where an array ends, so a store to `a[i]` may hit the scalar beside it, and
//! a load may see it. In the copy, a check before each such access says where it lies, and gives it a
//! region. `keep` and `forward` can then hold the variables in registers. When a check fails, control
//! goes to the same access in the original loop, which runs until the next round. A function without
//! loops is treated as if it were one.
//!
//! The copy does what the original does, which `duplicate` shows to be sound, and each new region is
//! just what its check has tested. So only speed depends on the guesses from which checks are made.

mod emit;
mod plan;
mod spelling;

use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::duplicate::Duplicator;
use plan::{Planner, WaysIn};

/// The most instructions in a loop that is copied, and in all that are in one function.
const MAX_SIZE: usize = 1200;
const MAX_GROWTH: usize = 4000;
/// The most instructions in a function without loops, which is copied whole.
const MAX_FUNCTION: usize = 400;
/// The most levels of loops within one that is copied. A check that fails slows down all of it.
const MAX_NESTING: usize = 2;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    if !function.insts().filter_map(|inst| function.access(inst)).any(|access| access.is_fixed()) {
        return Change::Nothing;
    }
    let loops = facts.loops(function);
    let planner = Planner::new(function, facts);
    let mut plans = Vec::new();
    let mut work: Vec<_> = loops.outermost().collect();
    if work.is_empty() && function.insts().nth(MAX_FUNCTION).is_none() {
        plans.extend(planner.plan(None, facts.order(function).to_vec()));
    }
    let mut room = MAX_GROWTH;
    while let Some(it) = work.pop() {
        let blocks =
            loops.blocks(&function.ir, it, MAX_SIZE.min(room)).filter(|_| !loops.nests_deeper(it, MAX_NESTING));
        let ways_in = WaysIn { entry: loops.entry(it), back_edge: loops.back_edge(it) };
        let blocks = blocks.filter(|_| !loops.seldom_repeats(&function.ir, it));
        match blocks.and_then(|blocks| planner.plan(Some(ways_in), blocks)) {
            Some(plan) => {
                room -= graph::size_of(&function.ir, &plan.blocks);
                plans.push(plan);
            }
            None => work.extend(&loops.shape(it).inner_loops),
        }
    }
    let mut duplicator = Duplicator::default();
    for plan in plans {
        emit::carry_out(function, &mut duplicator, plan);
    }
    duplicator.finish(function)
}
