//! Which interpreted subroutines are known to keep out of their callers' frames.
//!
//! Values are not followed with any certainty through such a subroutine, so its frame counts as open
//! unless it plainly cannot get hold of a frame's address. One whose only oddity is that it leaves
//! words on the stack is the common case.

use super::Usage;
use crate::machines::ckpm::analysis::{Located, Obstacle, Survey};
use crate::runtime::ckpm::isa::{LINK, Mode, Op, Ty};

/// Whether the program has code addresses as values, other than for long jumps. Without any, a `ret`
/// that misses its link words has nowhere to go that a program could count on.
pub fn has_code_addresses(survey: &Survey, usages: &[Usage]) -> bool {
    let image = survey.image;
    let pushes_one = |Located { at, inst, .. }: Located| {
        inst.op == Op::Push(Ty::Int)
            && image.is_chained(at + 1)
            && image.offset_of(inst.operand.cast_unsigned()).is_ok()
    };
    let has_one =
        |index: usize| usages[index].frame.reads_return_address || survey.blocks[index].instructions().any(pushes_one);
    (0..usages.len()).filter(|&index| !survey.promises(index)).any(has_one)
}

/// Whether only the height of a subroutine's stack varies, and it never sees FP or SP, or a link word.
pub fn keeps_to_itself(survey: &Survey, index: usize) -> bool {
    let subroutine = &survey.subroutines()[index];
    let is_about_height =
        |&(_, obstacle): &(u32, Obstacle)| matches!(obstacle, Obstacle::Join(_) | Obstacle::ReturnHeight(_));
    let Some(bounds) = &survey.bounds[index] else { return false };
    let stays_above_link = |Located { at, inst, .. }: Located| {
        let registers = bounds[&at].registers;
        match inst.op {
            Op::PushFp | Op::PushSp => false,
            // It pops the link words, but nothing below them.
            Op::Ret(_) => registers.low(inst) >= 0,
            Op::Load(_, Mode::Stack) | Op::Store(_, Mode::Stack) if registers.sp + inst.operand < LINK as i32 => false,
            _ => registers.low(inst).min(registers.after(inst).sp) >= LINK as i32,
        }
    };
    subroutine.obstacles.iter().all(is_about_height)
        && !subroutine.has_varying_fp()
        && survey.blocks[index].instructions().all(stays_above_link)
}
