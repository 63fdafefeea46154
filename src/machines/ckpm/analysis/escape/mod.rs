//! What pointers can reach of each frame, by dataflow over values.
//!
//! An address in a frame starts at `push_fp` or `push_sp`. It is followed through operands, locals
//! and scratch cells, and through the addition of constants. An access through an address that is
//! known in this way is as good as `$x,fp`. Wherever an address can be followed no further it
//! *escapes*, and from then on any unknown pointer may lead to what that address [reaches](Reach).
//!
//! `words` is the state, `step` the effect of one instruction, `paths` the analysis of a subroutine,
//! and this file that of the program: a subroutine depends on what its callees may see.

mod interpreted;
mod paths;
mod reach;
mod step;
mod words;

pub use reach::{Reach, Scope};

use super::blocks::Blocks;
use super::cells::Cells;
use super::frame::FrameUse;
use super::{Located, Subroutine, Survey};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{LINK, Mode, Op, Ty};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// How often news from callees may send subroutines round again, before their frames count as open.
const MAX_ROUNDS: usize = 16;

/// The way in which an address escaped, or why one may have.
#[derive(Clone, Copy)]
pub enum Route {
    Stored,
    /// To the subroutine with this index.
    Passed(usize),
    Returned,
    GivenToHost,
    /// It is an operand of arithmetic whose result is not known.
    Computed,
    TakenApart,
    /// Paths that meet disagree about it.
    Merged,
    /// It is in a word that another pointer may read.
    Exposed,
    /// It leads to the link words, or far from the frame.
    Followed,
    TooIntricate,
    /// The subroutine cannot be lifted, so what it does is not known.
    Interpreted,
    /// It accesses its caller's link words, or words below those.
    BelowCaller,
    /// It calls the subroutine with this index, whose frame is open.
    Calls(usize),
}

#[derive(Clone, Copy)]
pub struct Cause {
    pub at: u32,
    pub route: Route,
}

/// What all the escaped pointers into a frame reach.
#[derive(Clone, Copy)]
pub struct Exposure {
    pub reach: Reach,
    /// The first thing that was found to give it this scope.
    pub cause: Option<Cause>,
}

impl Exposure {
    const NONE: Self = Self { reach: Reach::NOTHING, cause: None };

    fn widen(&mut self, reach: Reach, cause: Cause) {
        if reach.scope > self.reach.scope {
            self.cause = Some(cause);
        }
        self.reach = self.reach.union(reach);
    }
}

/// Where an access through a cell is known to go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Frame(i32),
    /// To a constant address, and so into no frame.
    Elsewhere,
}

/// By the offset of the instruction.
#[derive(Clone, Default)]
pub struct Targets(FxHashMap<u32, Target>);

impl Targets {
    fn insert(&mut self, at: u32, target: Target) {
        self.0.insert(at, target);
    }

    /// The position and type of an access to the subroutine's own frame, in any mode.
    pub fn frame_access(&self, Located { at, inst, registers }: Located) -> Option<(i32, Ty)> {
        match (inst.op, self.0.get(&at)) {
            (Op::Load(ty, _) | Op::Store(ty, _), Some(&Target::Frame(position))) => Some((position, ty)),
            _ => registers.frame_access(inst),
        }
    }

    /// Whether an instruction itself accesses memory through a pointer that may lead anywhere.
    pub fn follows_unknown_pointer(&self, Located { at, inst, .. }: Located) -> bool {
        match inst.op {
            Op::Load(_, Mode::Indirect) | Op::Store(_, Mode::Indirect) => !self.0.contains_key(&at),
            Op::Service(service) => service.takes_pointer(),
            _ => false,
        }
    }
}

/// What following the values in one subroutine has shown.
struct Findings {
    exposure: Exposure,
    targets: Targets,
    /// The lowest constant that is an address in the data.
    lowest_pointer: Option<u32>,
}

impl Findings {
    fn new(exposure: Exposure) -> Self {
        Self { exposure, targets: Targets::default(), lowest_pointer: None }
    }

    fn note_constant(&mut self, image: &Image, constant: i32) {
        let address = constant.cast_unsigned();
        if image.is_data(address, 1) {
            self.lowest_pointer = Some(self.lowest_pointer.map_or(address, |lowest| lowest.min(address)));
        }
    }

    fn give_up_on_constants(&mut self, image: &Image) {
        self.note_constant(image, image.data_address().cast_signed());
    }
}

/// How a subroutine uses its frame, itself and through pointers.
#[derive(Clone)]
pub struct Usage {
    pub frame: FrameUse,
    pub exposure: Exposure,
    pub targets: Targets,
}

/// All that the analysis of one subroutine looks at.
struct Scene<'a> {
    survey: &'a Survey<'a>,
    cells: &'a Cells,
    usages: &'a [Usage],
    index: usize,
}

impl Scene<'_> {
    fn subroutine(&self) -> &Subroutine {
        &self.survey.subroutines()[self.index]
    }

    fn blocks(&self) -> &Blocks {
        &self.survey.blocks[self.index]
    }

    fn promises(&self) -> bool {
        self.survey.promises(self.index)
    }
}

/// Each subroutine's use of its frame, before any value is followed.
pub fn direct_usages(survey: &Survey) -> Vec<Usage> {
    let usage = |blocks| {
        let targets = Targets::default();
        Usage { frame: FrameUse::new(blocks, &targets), exposure: Exposure::NONE, targets }
    };
    survey.blocks.par_iter().map(usage).collect()
}

/// Completes the usages, and drops the scratch cells that a computed constant pointer reaches.
pub fn analyse(survey: &Survey, cells: &mut Cells, usages: &mut [Usage]) {
    let subroutines = survey.subroutines();
    let may_jump_anywhere = interpreted::has_code_addresses(survey, usages);
    for (index, subroutine) in subroutines.iter().enumerate().filter(|&(index, _)| !survey.promises(index)) {
        if let Some(&(at, _)) = subroutine.obstacles.first()
            && (may_jump_anywhere || !interpreted::keeps_to_itself(survey, index))
        {
            open(survey, usages, index, Cause { at, route: Route::Interpreted });
        }
    }

    let mut stale: BTreeSet<_> = (0..subroutines.len()).collect();
    for round in 0.. {
        if stale.is_empty() {
            break;
        }
        // The findings for an open frame do not depend on its callees, so this ends the rounds.
        for &index in stale.clone().iter().filter(|_| round >= MAX_ROUNDS) {
            let cause = Cause { at: subroutines[index].entry, route: Route::TooIntricate };
            stale.extend(open(survey, usages, index, cause));
        }
        let follow = |&index: &usize| {
            let findings = paths::follow(&Scene { survey, cells, usages, index }, usages[index].exposure);
            let frame = FrameUse::new(&survey.blocks[index], &findings.targets);
            (index, findings, frame)
        };
        let results: Vec<_> = std::mem::take(&mut stale).par_iter().map(follow).collect();
        for (index, findings, frame) in results {
            if findings.lowest_pointer.is_some_and(|pointer| cells.drop_reached_by(survey, pointer)) {
                stale.extend(0..subroutines.len());
            }
            stale.extend(update(survey, usages, index, findings, frame));
        }
    }
}

/// Records a subroutine's findings. Gives the subroutines whose own findings they put in doubt.
fn update(survey: &Survey, usages: &mut [Usage], index: usize, findings: Findings, mut frame: FrameUse) -> Vec<usize> {
    let subroutine = &survey.subroutines()[index];
    let usage = &mut usages[index];
    let mut exposure = findings.exposure;
    // Without a `dec_fp` that covers them, any of the caller's words may be arguments.
    if exposure.reach.scope == Scope::Own && !frame.declares_arguments() {
        exposure.reach.scope = Scope::Caller;
    }
    // What callers were told is never taken back, so that the rounds settle.
    frame.extent.start = frame.extent.start.min(usage.frame.extent.start);
    let sees_caller = |exposure: Exposure| exposure.reach.scope >= Scope::Caller;
    let sees_more =
        frame.extent.start < usage.frame.extent.start || (sees_caller(exposure) && !sees_caller(usage.exposure));

    let lowest_sp = subroutine.callers.iter().map(|call| survey.lowest_sp(call.caller, call.at)).min();
    if frame.extent.start < 0 && lowest_sp.is_some_and(|sp| sp + frame.extent.start < LINK as i32) {
        exposure.widen(Reach::OPEN, Cause { at: subroutine.entry, route: Route::BelowCaller });
    }
    usage.frame = frame;
    usage.targets = findings.targets;

    let mut doubted = Vec::from_iter(subroutine.callers.iter().map(|call| call.caller).filter(|_| sees_more));
    match exposure.cause {
        Some(cause) if exposure.reach.scope == Scope::Open => doubted.extend(open(survey, usages, index, cause)),
        Some(cause) => usage.exposure.widen(exposure.reach, cause),
        None => {}
    }
    doubted
}

/// Opens a frame, and so every frame that can lie below it. Gives those that were not open before.
fn open(survey: &Survey, usages: &mut [Usage], index: usize, cause: Cause) -> Vec<usize> {
    let mut opened = Vec::new();
    let mut work = vec![(index, cause)];
    while let Some((index, cause)) = work.pop() {
        if usages[index].exposure.reach.scope != Scope::Open {
            usages[index].exposure.widen(Reach::OPEN, cause);
            opened.push(index);
            let callers = &survey.subroutines()[index].callers;
            work.extend(callers.iter().map(|call| (call.caller, Cause { at: call.at, route: Route::Calls(index) })));
        }
    }
    opened
}
