//! The analysis of all subroutines, in rounds until each has heard all that concerns it.
//!
//! A subroutine depends on how far down and at which cells its callees look, and on which cells are
//! scratch cells. These only ever get worse, as does its own exposure, so the rounds settle.

use super::watch::Watch;
use super::{Cause, Exposure, Findings, Reach, Route, Scene, Scope, Usage, paths};
use crate::machines::ckpm::analysis::cells::Cells;
use crate::machines::ckpm::analysis::frame::FrameUse;
use crate::machines::ckpm::analysis::targets::Targets;
use crate::machines::ckpm::analysis::{Obstacle, Survey};
use rayon::prelude::*;
use std::collections::BTreeSet;

/// After this many rounds, a subroutine that is still unsettled gets an open frame.
const MAX_ROUNDS: usize = 16;

struct Program<'a> {
    survey: &'a Survey<'a>,
    cells: &'a mut Cells,
    usages: &'a mut [Usage],
    /// The subroutines that are to be followed again.
    stale: BTreeSet<usize>,
}

/// Completes the usages, and exposes the cells that a computed constant pointer reaches.
pub fn analyse(survey: &Survey, returns_go_astray: bool, cells: &mut Cells, usages: &mut [Usage]) {
    let subroutines = survey.subroutines();
    let mut program = Program { survey, cells, usages, stale: (0..subroutines.len()).collect() };
    for (index, subroutine) in subroutines.iter().enumerate() {
        let is_harmless = !returns_go_astray && only_leaves_words(survey, index, &program.usages[index].frame);
        if !survey.is_regular(index) && !survey.promises(index) && !is_harmless {
            let at = subroutine.obstacles.first().map_or(subroutine.entry, |&(at, _)| at);
            program.open(index, Cause { at, route: Route::Irregular });
        }
    }

    let mut rounds = 0;
    while !program.stale.is_empty() {
        if rounds >= MAX_ROUNDS {
            // The findings for an open frame do not depend on its callees.
            for index in program.stale.clone() {
                program.open(index, Cause { at: subroutines[index].entry, route: Route::TooIntricate });
            }
        }
        program.round();
        rounds += 1;
    }
    let watch = usages.iter().fold(Watch::Nothing, |all, usage| all.union(usage.watch));
    cells.watched = cells.exposed.iter().copied().filter(|&cell| watch.includes(cell)).collect();
}

/// Values are not followed with any certainty through an irregular subroutine. But if only its
/// heights are odd, and no return goes astray, then it pops no link word. Unless it pushes FP or SP,
/// it then has no way to get its frame's address.
fn only_leaves_words(survey: &Survey, index: usize, frame: &FrameUse) -> bool {
    use Obstacle::*;
    let has_more = survey.subroutines()[index].has(|it| !matches!(it, Join(_) | ReturnHeight(_) | ReturnShape(_)));
    (survey.is_tame(index) || !has_more) && !frame.pushes_address
}

impl Program<'_> {
    fn round(&mut self) {
        let stale = std::mem::take(&mut self.stale);
        let follow = |&index: &usize| {
            let scene = Scene { survey: self.survey, cells: self.cells, usages: self.usages, index };
            let mut findings = paths::follow(&scene, self.usages[index].exposure);
            if !self.survey.is_regular(index) {
                findings.targets = Targets::default();
            }
            let frame = FrameUse::new(scene.blocks(), self.survey.drifts[index].as_ref(), &findings.targets);
            (findings, frame)
        };
        let results: Vec<_> = stale.par_iter().map(follow).collect();
        for (index, (findings, frame)) in stale.into_iter().zip(results) {
            if findings.lowest_pointer.is_some_and(|pointer| self.cells.expose_to(self.survey, pointer)) {
                self.stale.extend(0..self.usages.len());
            }
            self.record(index, findings, frame);
        }
    }

    fn record(&mut self, index: usize, Findings { exposure, targets, .. }: Findings, mut frame: FrameUse) {
        let usage = &mut self.usages[index];
        let seen_before = usage.lowest_seen();
        frame.extent.start = frame.extent.start.min(usage.frame.extent.start);
        usage.frame = frame;
        usage.targets = targets;
        self.spread_watch(index);

        let Exposure { reach, cause } = self.widened_by_frame(index, exposure);
        match cause {
            Some(cause) if reach.scope == Scope::Open => self.open(index, cause),
            Some(cause) => self.usages[index].exposure.widen(reach, cause),
            None => {}
        }
        let callers = &self.survey.subroutines()[index].callers;
        if self.usages[index].lowest_seen() != seen_before {
            self.stale.extend(callers.iter().map(|call| call.caller));
        }
        if self.usages[index].frame.reads_saved_fp() {
            for call in callers {
                self.open(call.caller, Cause { at: call.at, route: Route::SavedFp(index) });
            }
        }
    }

    /// Has a subroutine's callers watch what it does. The addresses that they leave in cells may escape.
    fn spread_watch(&mut self, index: usize) {
        let subroutines = self.survey.subroutines();
        let own = if self.survey.is_regular(index) || self.survey.is_tame(index) {
            Watch::of(&self.survey.blocks[index], &self.usages[index].targets)
        } else {
            Watch::All
        };
        let mut work = vec![index];
        while let Some(index) = work.pop() {
            let usage = &mut self.usages[index];
            if usage.watch.union(own) != usage.watch {
                usage.watch = usage.watch.union(own);
                self.stale.extend((usage.frame.pushes_address && !self.cells.exposed.is_empty()).then_some(index));
                work.extend(subroutines[index].callers.iter().map(|call| call.caller));
            }
        }
    }

    /// Adds what follows from the positions that a subroutine accesses.
    fn widened_by_frame(&self, index: usize, mut exposure: Exposure) -> Exposure {
        let frame = &self.usages[index].frame;
        // Without a `dec_fp` that covers them, any of the caller's words may be arguments.
        if exposure.reach.scope == Scope::Own && !frame.declares_arguments() {
            exposure.reach.scope = Scope::Caller;
        }
        // It may find its caller's saved FP there, or words that the caller does not know it passes.
        if self.survey.reaches_below_caller(index, frame) {
            let entry = self.survey.subroutines()[index].entry;
            exposure.widen(Reach::OPEN, Cause { at: entry, route: Route::BelowCaller });
        }
        exposure
    }

    /// Opens a frame, and so every frame that can lie below it.
    fn open(&mut self, index: usize, cause: Cause) {
        let mut work = vec![(index, cause)];
        while let Some((index, cause)) = work.pop() {
            let exposure = &mut self.usages[index].exposure;
            if exposure.reach.scope != Scope::Open {
                exposure.widen(Reach::OPEN, cause);
                self.stale.insert(index);
                for call in &self.survey.subroutines()[index].callers {
                    work.push((call.caller, Cause { at: call.at, route: Route::Calls(index) }));
                }
            }
        }
    }
}
