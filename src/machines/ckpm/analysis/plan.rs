//! Deciding how each subroutine is run.
//!
//! Anything that may look at its caller's words needs them in guest memory, where the interpreter
//! would have them. So the need for [`Convention::Memory`] spreads from callees to callers, and a
//! subroutine that passes values in registers only ever calls others that do.

use super::cells::Cells;
use super::escape::{self, Cause, Scope, Targets, Usage};
use super::frame::FrameUse;
use super::{Survey, leftovers};
use crate::runtime::ckpm::image::STACK_SLACK;
use crate::runtime::ckpm::isa::Op;
use std::collections::BTreeSet;

/// The most words of arguments that are passed as values.
const MAX_ARGUMENTS: usize = 64;
/// The most that positions in use times joins may be: each product may cost a block parameter.
const MAX_SSA_WORK: usize = 4_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    /// Arguments and results are native values, and no other subroutine looks at the frame.
    Registers,
    /// The frame is brought up to date before each call of this kind, and the return is checked.
    Memory,
    Interpreted,
}

/// What keeps a frame, or a part of it, in memory.
#[derive(Clone, Copy)]
pub enum Why {
    Exact,
    /// The instruction at this offset may depend on what the subroutine leaves above SP.
    Leftovers(u32),
    Escapes(Scope, Cause),
    /// A pointer may lead to the arguments of the call at this offset.
    AliasedArguments(u32),
    ManyArguments,
    ManyLocals,
    /// It calls the subroutine with this index, at this offset.
    Calls(usize, u32),
}

pub struct Plan {
    pub convention: Convention,
    /// The weightiest reason for not keeping all of the frame in registers.
    pub why: Option<Why>,
    pub frame: FrameUse,
    pub targets: Targets,
    /// The positions below this are in guest memory at all times; those above are SSA values.
    pub memory_end: i32,
    /// Whether any unknown pointer may lead to any word of the frame. The SSA values are then saved
    /// before each use of such a pointer, and loaded again after it.
    pub is_open: bool,
    /// Whether it or a callee may follow an unknown pointer.
    pub follows_pointers: bool,
}

pub struct Plans {
    pub subroutines: Vec<Plan>,
    /// The addresses of the cells that need no memory.
    pub scratch_cells: BTreeSet<u32>,
}

pub fn plan(survey: &Survey, exact: bool) -> Plans {
    let mut usages = escape::direct_usages(survey);
    let mut cells = Cells::default();
    let whys_for_exactness: Vec<_> = if exact {
        vec![Some(Why::Exact); usages.len()]
    } else {
        cells = Cells::new(survey, usages.iter().map(|usage| &usage.frame));
        escape::analyse(survey, &mut cells, &mut usages);
        leftovers::witnesses(survey, &usages).into_iter().map(|at| at.map(Why::Leftovers)).collect()
    };

    let follows_pointers = following_pointers(survey, &usages);
    let aliased = aliased_arguments(survey, &usages);
    let mut plans = Vec::new();
    for (index, usage) in usages.into_iter().enumerate() {
        let mut plan = Plan::new(usage, follows_pointers[index]);
        if let Some(call) = aliased[index].filter(|_| plan.follows_pointers && !plan.is_open) {
            plan.keep_in_memory(0, Why::AliasedArguments(call));
            plan.convention = Convention::Memory;
        }
        if let Some(why) = whys_for_exactness[index] {
            plan.why = Some(why);
            plan.keep_in_memory(plan.frame.extent.end, why);
            plan.convention = Convention::Memory;
        }
        plan.apply_limits(survey, index);
        plans.push(plan);
    }
    spread_memory_convention(survey, &mut plans);
    Plans { subroutines: plans, scratch_cells: cells.scratch }
}

impl Plan {
    fn new(Usage { mut frame, exposure, targets }: Usage, follows_pointers: bool) -> Self {
        let scope = exposure.reach.scope;
        let memory_end = match scope {
            Scope::Own | Scope::Caller => (exposure.reach.end + 3) & !3,
            // A word above SP is not saved with the others.
            Scope::Open if frame.store_above_sp.is_some() => frame.extent.end,
            Scope::Open | Scope::Nothing => i32::MIN,
        };
        if scope == Scope::Own {
            // A pointer may read and change every argument.
            frame.arguments.extend((frame.extent.start..0).step_by(4).take(MAX_ARGUMENTS + 1).map(|word| (word, true)));
        }
        Self {
            convention: if scope >= Scope::Caller { Convention::Memory } else { Convention::Registers },
            why: exposure.cause.map(|cause| Why::Escapes(scope, cause)),
            frame,
            targets,
            memory_end,
            is_open: scope == Scope::Open,
            follows_pointers,
        }
    }

    fn keep_in_memory(&mut self, end: i32, why: Why) {
        self.memory_end = self.memory_end.max(end);
        self.why.get_or_insert(why);
    }

    fn apply_limits(&mut self, survey: &Survey, index: usize) {
        let subroutine = &survey.subroutines()[index];
        let joins = subroutine.states.values().filter(|state| state.predecessors > 1).count();
        if joins * self.frame.types.len() > MAX_SSA_WORK {
            self.keep_in_memory(self.frame.extent.end, Why::ManyLocals);
        }
        if self.frame.arguments.len() > MAX_ARGUMENTS {
            self.why.get_or_insert(Why::ManyArguments);
            self.convention = Convention::Memory;
        }
        // Only this convention checks that the whole frame fits.
        if self.memory_end > STACK_SLACK as i32 {
            self.convention = Convention::Memory;
        }
        if !subroutine.obstacles.is_empty() {
            self.convention = Convention::Interpreted;
        }
    }
}

fn following_pointers(survey: &Survey, usages: &[Usage]) -> Vec<bool> {
    let subroutines = survey.subroutines();
    let follows_itself = |&index: &usize| {
        let mut instructions = survey.blocks[index].instructions();
        !subroutines[index].obstacles.is_empty()
            || instructions.any(|located| usages[index].targets.follows_unknown_pointer(located))
    };
    let mut follows = vec![false; subroutines.len()];
    let mut work: Vec<_> = (0..subroutines.len()).filter(follows_itself).collect();
    while let Some(index) = work.pop() {
        if !std::mem::replace(&mut follows[index], true) {
            work.extend(subroutines[index].callers.iter().map(|call| call.caller));
        }
    }
    follows
}

/// For each subroutine: a call that gives it arguments to which a pointer may lead.
fn aliased_arguments(survey: &Survey, usages: &[Usage]) -> Vec<Option<u32>> {
    let subroutines = survey.subroutines();
    let mut aliased = vec![None; subroutines.len()];
    for call in subroutines.iter().flat_map(|subroutine| &subroutine.calls) {
        let lowest_argument = subroutines[call.caller].stack_at(call.at).sp + usages[call.callee].frame.extent.start;
        if lowest_argument < usages[call.caller].exposure.reach.end {
            aliased[call.callee].get_or_insert(call.at);
        }
    }
    // Nothing is known of the frame from which unexplored code calls.
    for &(at, inst) in survey.unexplored.iter().filter(|(_, inst)| inst.op == Op::Jsr) {
        if let Some(callee) = survey.callee(at, inst) {
            aliased[callee].get_or_insert(at);
        }
    }
    for (call, usage) in aliased.iter_mut().zip(usages) {
        call.take_if(|_| usage.frame.extent.start == 0);
    }
    aliased
}

fn spread_memory_convention(survey: &Survey, plans: &mut [Plan]) {
    let mut work: Vec<_> = (0..plans.len()).filter(|&index| plans[index].convention != Convention::Registers).collect();
    while let Some(callee) = work.pop() {
        for call in &survey.subroutines()[callee].callers {
            let plan = &mut plans[call.caller];
            if plan.convention == Convention::Registers {
                plan.convention = Convention::Memory;
                plan.why.get_or_insert(Why::Calls(callee, call.at));
                work.push(call.caller);
            }
        }
    }
}
