//! The words of a frame that become SSA values, where there are too many for all to be.

use super::plan::{Plan, Why};
use super::{Located, Survey};
use crate::ir::budget::{self, Jump, Tally, Use};
use crate::runtime::ckpm::isa::Op;
use crate::runtime::exports::Effect;
use rustc_hash::FxHashSet;
use std::ops::Range;

/// Leaves each subroutine only the values that it can afford.
pub fn limit(survey: &Survey, plans: &mut [Plan]) {
    for index in 0..plans.len() {
        let Some(values) = affordable(survey, plans, index) else { continue };
        let plan = &mut plans[index];
        plan.why.get_or_insert(Why::ManyLocals);
        if plan.drift.is_some() {
            plan.memory_end = plan.frame.extent.end;
        } else {
            plan.values = Some(values);
        }
    }
}

fn affordable(survey: &Survey, plans: &[Plan], index: usize) -> Option<FxHashSet<i32>> {
    let plan = &plans[index];
    let blocks = &survey.blocks[index];
    let saves_frame = |&located: &Located| match survey.analysis.callee(survey.image, located.at, located.inst) {
        Some(callee) => plans[callee].effect_on(plan) != Effect::Nothing,
        None if matches!(located.inst.op, Op::Ret(_)) => plan.keeps_leftovers,
        None => plan.is_open && plan.targets.effect_of(located) != Effect::Nothing,
    };
    let anchors = plan.drift.as_ref().map_or(0, |drift| drift.anchors.len());
    let saves = blocks.instructions().filter(saves_frame).count() + anchors;
    let jumps = jumps(survey, index);
    if budget::is_affordable(plan.frame.words_in_use(), jumps.len() + saves) {
        return None;
    }
    let mut tally = Tally::new(survey.subroutines()[index].entry, &jumps);
    for located in survey.subroutines()[index].instructions(survey.image) {
        for (bytes, how) in uses(plan, located) {
            for word in (bytes.start & !3..bytes.end).step_by(4).filter(|&word| word >= plan.memory_end) {
                tally.count(located.at, word, how);
            }
        }
    }
    tally.values(saves)
}

fn jumps(survey: &Survey, index: usize) -> Vec<Jump> {
    let blocks = &survey.blocks[index].0;
    let mut jumps = Vec::new();
    for block in blocks {
        let within = block.instructions.array_windows().filter(|[first, _]| first.inst.op == Op::Jmp);
        jumps.extend(within.map(|[first, second]| Jump { from: first.at, to: second.at }));
        let from = block.instructions.last().map_or(block.start, |last| last.at);
        jumps.extend(block.successors.iter().map(|&successor| Jump { from, to: blocks[successor].start }));
    }
    jumps
}

/// The bytes that an instruction uses, in order.
fn uses(plan: &Plan, located: Located) -> impl Iterator<Item = (Range<i32>, Use)> {
    let Located { inst, registers, .. } = located;
    let low = registers.low(inst);
    let how = if matches!(inst.op, Op::Store(..)) { Use::Write } else { Use::Read };
    let named = plan.targets.frame_access(located).map(|(position, ty)| (position..position + ty.size() as i32, how));
    let result = low..low + inst.op.stack_effect().1 as i32;
    [(low..registers.sp, Use::Read)].into_iter().chain(named).chain([(result, Use::Write)])
}
