//! Deciding how each subroutine is run.
//!
//! Anything that may look at its callers' frames needs them laid out in guest memory as the
//! interpreter would have them. So the need for [`Convention::Memory`] spreads from callees to
//! callers, and a subroutine that passes values in registers only ever calls others that do.

use super::frame::FrameUse;
use super::{Analysis, Obstacle};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::LINK;
use rayon::prelude::*;

/// The most words of arguments that are passed as values.
const MAX_ARGUMENTS: usize = 64;
/// The most that positions in use times joins may be: each product may cost a block parameter.
const MAX_SSA_WORK: usize = 4_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    /// Arguments and results are native values, and the frame has no fixed place.
    Registers,
    /// The frame is where `jsr` puts it. It is brought up to date before each call of this kind,
    /// and the return is checked.
    Memory(Why),
    Interpreted,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Why {
    Exact,
    /// The subroutine at this offset reads above SP.
    Leftovers(u32),
    /// It calls the subroutine at this offset.
    Calls(u32),
    ReachesCaller,
    ManyArguments,
}

pub struct Plan {
    pub convention: Convention,
    pub frame: FrameUse,
    /// The positions below this are in guest memory at all times; those above are SSA values.
    pub memory_end: i32,
}

pub fn plan(image: &Image, analysis: &Analysis, exact: bool) -> Vec<Plan> {
    let subroutines = &analysis.subroutines;
    let frames: Vec<_> = subroutines.par_iter().map(|subroutine| FrameUse::new(image, subroutine)).collect();
    let mut plans: Vec<_> = frames
        .into_iter()
        .map(|frame| Plan {
            convention: Convention::Registers,
            memory_end: frame.addressable.unwrap_or(i32::MIN),
            frame,
        })
        .collect();

    let mut callers = vec![Vec::new(); plans.len()];
    // Whether each subroutine may learn the addresses of its callers' frames.
    let mut leaks: Vec<_> = plans.iter().map(|plan| plan.frame.reads_saved_fp).collect();
    for (index, subroutine) in subroutines.iter().enumerate() {
        leaks[index] |= subroutine.obstacles.iter().any(|(_, obstacle)| matches!(obstacle, Obstacle::TooLarge));
        for call in &subroutine.calls {
            let sp = subroutine.stack_at(call.at).sp;
            callers[call.callee].push((index, sp));
            leaks[call.callee] |= sp + plans[call.callee].frame.extent.start < LINK as i32;
        }
    }

    // After paths have disagreed about SP, it is not known what lies above it.
    let knows_sp = |index: &usize| {
        !subroutines[*index].obstacles.iter().any(|(_, obstacle)| matches!(obstacle, Obstacle::Join(_)))
    };
    let leftovers = (0..plans.len()).filter(knows_sp).find(|&index| plans[index].frame.reads_leftovers);
    let everywhere =
        if exact { Some(Why::Exact) } else { leftovers.map(|index| Why::Leftovers(subroutines[index].entry)) };
    for ((plan, subroutine), &leaks) in plans.iter_mut().zip(subroutines).zip(&leaks) {
        plan.convention = match everywhere {
            _ if !subroutine.obstacles.is_empty() => Convention::Interpreted,
            Some(why) => Convention::Memory(why),
            None if leaks || plan.frame.open_ended => Convention::Memory(Why::ReachesCaller),
            None if plan.frame.arguments.len() > MAX_ARGUMENTS => Convention::Memory(Why::ManyArguments),
            None => Convention::Registers,
        };
        let joins = subroutine.states.values().filter(|state| state.predecessors > 1).count();
        if everywhere.is_some() || joins * plan.frame.types.len() > MAX_SSA_WORK {
            plan.memory_end = (plan.frame.extent.end + 3) & !3;
        }
    }

    let mut work: Vec<_> = (0..plans.len()).filter(|&index| plans[index].convention != Convention::Registers).collect();
    while let Some(callee) = work.pop() {
        for &(caller, _) in &callers[callee] {
            if plans[caller].convention == Convention::Registers {
                plans[caller].convention = Convention::Memory(Why::Calls(subroutines[callee].entry));
                work.push(caller);
            }
        }
    }

    let mut work: Vec<_> = (0..plans.len()).filter(|&index| leaks[index]).collect();
    while let Some(callee) = work.pop() {
        for &(caller, sp) in &callers[callee] {
            plans[caller].memory_end = plans[caller].memory_end.max((sp + 3) & !3);
            if !std::mem::replace(&mut leaks[caller], true) {
                work.push(caller);
            }
        }
    }
    plans
}
