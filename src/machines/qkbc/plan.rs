//! Deciding how each subroutine is run.
//!
//! One without obstacles is a plain function of its arguments. Any other is *framed*: its frame has
//! its place in the interpreter's stack, so the interpreter can take over at any instruction. It may
//! then go on into the callers, so those are framed too.
//!
//! Where paths of different heights meet, `analysis` gives the height of the first, which is here
//! called *nominal*. The real height differs from it by an amount that changes only on the way into
//! an *anchor*: such a join, or what follows a call that may or may not leave a result.

use super::analysis::{self, Analysis, Obstacle, Subroutine};
use super::module::Module;
use crate::program::budget::{self, Jump, Tally};
use crate::runtime::qkbc::isa::{FRAME, Inst, Op};
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use std::ops::Range;

/// Native code leaves a longer `dup_block` to the interpreter.
pub const MAX_BLOCK: i32 = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    Registers,
    Framed,
    Interpreted,
}

/// Why a subroutine is not a plain function.
#[derive(Clone, Copy)]
pub enum Why {
    Obstacle(u32, Obstacle),
    ManyWords,
    /// It calls the subroutine with this index, at this offset.
    Calls(usize, u32),
}

pub struct Plan {
    pub convention: Convention,
    pub why: Option<Why>,
    /// The positions of the arguments that it may change, in order.
    pub written_arguments: Vec<i32>,
    /// The positions that it may touch, with the frame words of its callees.
    pub extent: Range<i32>,
    /// The positions that are SSA values, unless all may be.
    pub values: Option<FxHashSet<i32>>,
    pub anchors: FxHashSet<u32>,
    /// The instructions that can be reached from an anchor.
    pub drifted: FxHashSet<u32>,
    /// At those, the words below this position are locals, and a check keeps the operands above.
    pub locals_end: i32,
}

pub fn plan(module: &Module, analysis: &Analysis) -> Vec<Plan> {
    let subroutines = &analysis.subroutines;
    let mut plans: Vec<_> = subroutines.par_iter().map(|it| Plan::new(module, analysis, it)).collect();
    let mut work: Vec<_> = (0..plans.len()).filter(|&index| plans[index].convention != Convention::Registers).collect();
    while let Some(callee) = work.pop() {
        for call in &subroutines[callee].callers {
            let plan = &mut plans[call.caller];
            if plan.convention == Convention::Registers {
                plan.convention = Convention::Framed;
                plan.why = Some(Why::Calls(callee, call.at));
                work.push(call.caller);
            }
        }
    }
    plans
}

impl Plan {
    fn new(module: &Module, analysis: &Analysis, subroutine: &Subroutine) -> Self {
        let code = subroutine.instructions(module);
        let floor = subroutine.floor() as i32;
        let mut plan = Self {
            convention: Convention::Registers,
            why: None,
            written_arguments: Vec::new(),
            extent: -subroutine.argc()..floor,
            values: busiest_words(subroutine, &code),
            anchors: anchors(analysis, subroutine),
            drifted: FxHashSet::default(),
            locals_end: floor,
        };
        for &(at, inst) in &code {
            plan.note(subroutine, at, inst);
        }
        plan.written_arguments.sort_unstable();
        plan.written_arguments.dedup();
        plan.follow_drift(module, subroutine, &code);

        let too_large = subroutine.obstacles.iter().find(|(_, obstacle)| matches!(obstacle, Obstacle::TooLarge));
        let obstacle = too_large.or(subroutine.obstacles.first());
        plan.why = obstacle.map(|&(at, obstacle)| Why::Obstacle(at, obstacle));
        plan.why = plan.why.or(plan.values.is_some().then_some(Why::ManyWords));
        if too_large.is_some() {
            plan.convention = Convention::Interpreted;
        } else if plan.why.is_some() {
            plan.convention = Convention::Framed;
        }
        plan
    }

    fn note(&mut self, subroutine: &Subroutine, at: u32, inst: Inst) {
        let height = subroutine.stack_at(at);
        let (popped, pushed) = analysis::stack_effect(inst);
        let highest = height.max(height - popped + pushed).min(analysis::MAX_HEIGHT);
        self.extent.end = self.extent.end.max(highest as i32 + FRAME as i32);
        let Some(position) = subroutine.near_position(inst, height) else { return };
        self.extent.start = self.extent.start.min(position);
        if inst.op == Op::store_local && position < 0 {
            self.written_arguments.push(position);
        }
    }

    fn follow_drift(&mut self, module: &Module, subroutine: &Subroutine, code: &[(u32, Inst)]) {
        let mut work = Vec::from_iter(self.anchors.iter().copied());
        while let Some(at) = work.pop() {
            if self.drifted.insert(at) {
                work.extend(subroutine.successors(module, at));
            }
        }
        // The locals are those that drifted code uses, as far as every way into it has pushed them.
        let mut used_end = 0;
        let mut pushed_end = if self.drifted.contains(&subroutine.entry) { subroutine.floor() } else { i64::MAX };
        for &(at, inst) in code {
            let height = subroutine.stack_at(at);
            if self.drifted.contains(&at) {
                let local = subroutine.near_position(inst, height).filter(|_| inst.op != Op::dup_below);
                used_end = used_end.max(local.map_or(0, |position| position + 1));
            } else if subroutine.successors(module, at).iter().any(|next| self.drifted.contains(next)) {
                let (popped, pushed) = analysis::stack_effect(inst);
                pushed_end = pushed_end.min(height - popped + pushed);
            }
        }
        self.locals_end = pushed_end.min(used_end.into()).max(subroutine.floor()) as i32;
    }
}

fn anchors(analysis: &Analysis, subroutine: &Subroutine) -> FxHashSet<u32> {
    let joins = subroutine.obstacles.iter().filter(|(_, obstacle)| matches!(obstacle, Obstacle::Join(_)));
    let uneven = subroutine.calls.iter().filter(|call| analysis.subroutines[call.callee].has_uneven_returns());
    let after_uneven = uneven.map(|call| call.at + Op::call.size()).filter(|at| subroutine.states.contains_key(at));
    joins.map(|&(at, _)| at).chain(after_uneven).collect()
}

fn busiest_words(subroutine: &Subroutine, code: &[(u32, Inst)]) -> Option<FxHashSet<i32>> {
    let transfers = || code.iter().filter(|(_, inst)| inst.op.has_target());
    let jumps = transfers().filter(|(_, inst)| inst.op != Op::call);
    let mut tally = Tally::new(jumps.map(|&(at, inst)| Jump { from: at, to: inst.target(at) }));
    let mut has_long_block = false;
    for &(at, inst) in code {
        let height = subroutine.stack_at(at);
        let (popped, pushed) = analysis::stack_effect(inst);
        has_long_block |= inst.op == Op::dup_block && inst.operands[0] > MAX_BLOCK;
        let results = (height - popped..height - popped + pushed).take(2 * MAX_BLOCK as usize);
        for position in results.map(|position| position as i32).chain(subroutine.near_position(inst, height)) {
            tally.count(at, position);
        }
    }
    // Where there is an obstacle, most instructions may have a check that saves the frame if it fails.
    let edges = if subroutine.obstacles.is_empty() { 2 * transfers().count() } else { code.len() };
    let busiest = tally.busiest(budget::affordable_words(edges));
    busiest.or(has_long_block.then(FxHashSet::default))
}
