//! Whether a `ret` may go somewhere that the analysis does not know of.
//!
//! `ret` is the machine's only computed jump. Where it goes astray the interpreter takes over, and
//! finds all frames written out. But it may then run any code, from any instruction on. A long jump
//! that is promised to be one does not count: it lands where its subroutine expects it.

use super::frame::FrameUse;
use super::{Located, Obstacle, Survey};
use crate::runtime::ckpm::isa::{LINK, Mode, Op};

/// `frames` has the direct accesses of each subroutine.
pub fn may_go_astray(survey: &Survey, frames: &[&FrameUse]) -> bool {
    (0..frames.len()).filter(|&index| !survey.promises(index)).any(|index| {
        let subroutine = &survey.subroutines()[index];
        let misses_link = match &survey.drifts[index] {
            Some(drift) if drift.is_tame => false,
            // Most likely it never does. If it does, a program can count only on an address that it has.
            Some(_) => survey.has_code_addresses || !keeps_above_link(survey, index),
            None => subroutine.has(|obstacle| matches!(obstacle, Obstacle::ReturnHeight(_) | Obstacle::ReturnAbove)),
        };
        misses_link
            || frames[index].moves_return_address
            || survey.reaches_below_caller(index, frames[index])
            || subroutine.has(|obstacle| matches!(obstacle, Obstacle::TooLarge))
    }) || !survey.called_indirectly.is_empty()
}

/// Whether a subroutine whose height varies is known never to take its link words for operands.
fn keeps_above_link(survey: &Survey, index: usize) -> bool {
    let bounds = survey.bounds[index].as_ref().expect("its height varies");
    let keeps_above = |Located { at, inst, .. }: Located| {
        let registers = bounds[&at].registers;
        match inst.op {
            // It pops the link words, but nothing below them.
            Op::Ret(_) => registers.low(inst) >= 0,
            Op::Load(_, Mode::Stack) | Op::Store(_, Mode::Stack) if registers.sp + inst.operand < LINK as i32 => false,
            _ => registers.low(inst).min(registers.after(inst).sp) >= LINK as i32,
        }
    };
    !survey.subroutines()[index].has_varying_fp() && survey.blocks[index].instructions().all(keeps_above)
}
