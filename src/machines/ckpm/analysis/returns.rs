//! Whether a `ret` may go somewhere that the analysis does not know of.
//!
//! `ret` is the machine's only computed jump. Where it goes astray the interpreter takes over, and
//! finds all frames written out. But it may then run any code, from any instruction on. A long jump
//! that is promised to be one does not count: it lands where its subroutine expects it.

use super::frame::FrameUse;
use super::{Located, Obstacle, Survey};
use crate::runtime::ckpm::isa::{LINK, Mode, Op, Ty};

/// `frames` has the direct accesses of each subroutine.
pub fn may_go_astray(survey: &Survey, frames: &[&FrameUse]) -> bool {
    let image = survey.image;
    let names_code = |Located { at, inst, .. }: Located| {
        let is_read_or_pushed = matches!(inst.op, Op::Push(Ty::Int) | Op::Load(..)) && inst.op.operand_len() == 4;
        is_read_or_pushed && image.is_chained(at + 1) && image.offset_of(inst.operand.cast_unsigned()).is_ok()
    };
    let others: Vec<_> = (0..frames.len()).filter(|&index| !survey.promises(index)).collect();
    let has_code_addresses = others.iter().any(|&index| survey.blocks[index].instructions().any(names_code));

    others.into_iter().any(|index| {
        let has = |kind: fn(&Obstacle) -> bool| survey.subroutines()[index].obstacles.iter().any(|(_, it)| kind(it));
        let misses_link = if has(|obstacle| matches!(obstacle, Obstacle::Join(_))) {
            // Most likely it never does. If it does, a program can count only on an address that it has.
            has_code_addresses || !keeps_above_link(survey, index)
        } else {
            has(|obstacle| matches!(obstacle, Obstacle::ReturnHeight(_)))
        };
        misses_link
            || frames[index].touches_return_address
            || survey.reaches_below_caller(index, frames[index])
            || has(|obstacle| matches!(obstacle, Obstacle::TooLarge))
    })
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
