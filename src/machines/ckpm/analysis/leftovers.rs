//! Finding the code that looks at what another subroutine left above SP.
//!
//! Native code does not write most of its operands, so there is nothing to see unless the subroutines
//! that may have left them run as with `--exact`.

use super::blocks::Blocks;
use super::bounds::{Bound, Bounds};
use super::escape::Usage;
use super::{Located, Survey};
use crate::runtime::ckpm::isa::{Inst, LINK, Mode, Op};
use rustc_hash::FxHashSet;

/// Who must leave all their words behind, each with an instruction that may look at them.
pub enum Leftovers {
    OfAll(u32),
    /// For each subroutine.
    OfSome(Vec<Option<u32>>),
}

pub fn find(survey: &Survey, returns_go_astray: bool, usages: &[Usage]) -> Leftovers {
    let subroutines = survey.subroutines();
    // Subroutines whose leftovers may be seen, with those of all that they call.
    let mut work = Vec::new();
    if returns_go_astray {
        if let Some(&(at, _)) = survey.unexplored.iter().find(|&&(_, inst)| loads_above_sp(inst)) {
            return Leftovers::OfAll(at);
        }
        // Nothing is known of SP there, so any local may be above it.
        if let Some(&(at, _)) = survey.unexplored.iter().find(|(_, inst)| matches!(inst.op, Op::Load(_, Mode::Frame))) {
            work.extend(survey.unexplored_calls().map(|(_, callee)| (callee, at)));
        }
    }
    // The code of a landing is among the unexplored.
    for (index, usage) in usages.iter().enumerate().filter(|&(index, _)| !subroutines[index].is_landing()) {
        let look = match &survey.bounds[index] {
            Some(bounds) => look_by_bounds(&survey.blocks[index], bounds),
            None => usage.frame.load_above_sp.or_else(|| raises_sp(&survey.blocks[index])).map(Look::AtAnyones),
        };
        match (look, hands_over_above_sp(survey, index, usage)) {
            (Some(Look::AtAnyones(at)), _) | (_, Some(at)) => return Leftovers::OfAll(at),
            (Some(Look::AtCallees(at)), None) => work.push((index, at)),
            (None, None) => {}
        }
    }

    let mut looks = vec![None; subroutines.len()];
    while let Some((index, at)) = work.pop() {
        if looks[index].is_none() {
            looks[index] = Some(at);
            work.extend(subroutines[index].calls.iter().map(|call| (call.callee, at)));
        }
    }
    Leftovers::OfSome(looks)
}

/// A load that may be from above SP, or a return that may raise SP, by its offset.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Look {
    /// At a word that the subroutine had pushed, so only its own callees can have changed it.
    AtCallees(u32),
    AtAnyones(u32),
}

fn loads_above_sp(inst: Inst) -> bool {
    matches!(inst.op, Op::Load(ty, Mode::Stack) if inst.operand + ty.size() as i32 > 0)
}

/// A return that raises SP past the link words, and so makes operands of the words that lay above it.
fn raises_sp(blocks: &Blocks) -> Option<u32> {
    let mut returns = blocks.instructions().filter(|located| matches!(located.inst.op, Op::Ret(_)));
    returns.find(|Located { registers, .. }| registers.fp > registers.sp.max(LINK as i32)).map(|located| located.at)
}

/// An instruction by which a subroutine puts arguments where its callee's locals will be, as some
/// compilers in the line of PL/0 do: by a store, or by pushing them above room for the link words,
/// and then dropping both.
fn hands_over_above_sp(survey: &Survey, index: usize, usage: &Usage) -> Option<u32> {
    if survey.subroutines()[index].calls.is_empty() {
        return None;
    }
    if let Some((at, _)) = usage.frame.store_above_sp.filter(|&(_, distance)| distance > LINK as i32) {
        return Some(at);
    }
    let blocks = &survey.blocks[index];
    let reservations = blocks.instructions().filter(|located| located.inst.op == Op::IncSp);
    let reserved_from: FxHashSet<_> = reservations.map(|located| located.registers.sp).collect();
    let mut pairs = blocks.0.iter().flat_map(|block| block.instructions.array_windows());
    let [drop, _] = pairs.find(|[drop, call]| {
        let drops_past_link = drop.inst.op == Op::DecSp && drop.inst.operand > LINK as i32;
        drops_past_link && call.inst.op == Op::Jsr && reserved_from.contains(&call.registers.sp)
    })?;
    Some(drop.at)
}

/// The worst look of a subroutine in which the stack's height depends on the path.
fn look_by_bounds(blocks: &Blocks, bounds: &Bounds) -> Option<Look> {
    let look = |Located { at, inst, .. }: Located| {
        let Bound { registers, peak } = bounds[&at];
        // The end of the words that it reads, or that it uncovers as in `raises_sp`.
        let end = match inst.op {
            Op::Load(ty, Mode::Frame) => registers.fp + inst.operand + ty.size() as i32,
            Op::Ret(_) if registers.fp > LINK as i32 => registers.fp,
            _ => return loads_above_sp(inst).then_some(Look::AtAnyones(at)),
        };
        if end <= registers.sp {
            None
        } else if end <= peak {
            Some(Look::AtCallees(at))
        } else {
            Some(Look::AtAnyones(at))
        }
    };
    blocks.instructions().filter_map(look).max()
}
