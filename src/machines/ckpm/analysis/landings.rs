//! Finding where computed returns may land, so that native code can go on from there.
//!
//! The candidates are the code addresses that are pushed, the `jmp`s of a table, and the return
//! addresses of calls whose callees take hold of them. Each is only a guess: at run time, control goes
//! to native code for it only if PC, SP and FP all agree. Whatever is missed is interpreted.
//!
//! | The candidate | Is likely | Becomes |
//! |---|---|---|
//! | Runs as a proper subroutine | The target of an indirect call | A subroutine |
//! | Lies in a subroutine's known code | Where a long jump lands | A detour of each call that may end in one |
//! | Lies in a subroutine whose callee rewrites its return address | A case | A detour of those calls |
//! | Any other | A coroutine, or threaded code | A subroutine that takes any SP and FP |

use super::heights::Entry;
use super::{Analysis, Located, Obstacle, Subroutine, return_point};
use crate::program::heights::{Call, Detour, Point};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Op, Ty};
use std::collections::BTreeSet;

/// Code that is found in one round may have computed returns of its own, as nested cases do.
const MAX_ROUNDS: usize = 4;
/// The most that a subroutine's calls times its landings may be.
const MAX_DETOURS: usize = 4096;
/// Each of these may repeat much of the program.
const MAX_LANDED: usize = 256;

/// Adds the landings to an analysis, and gives the subroutines that may be called indirectly.
/// A subroutine that `promises` lands only in known code.
pub fn explore(image: &Image, analysis: &mut Analysis, promises: impl Fn(&Subroutine) -> bool) -> Vec<usize> {
    if !analysis.subroutines.iter().any(misreturns) {
        return Vec::new();
    }
    let mut pushed = pushed_addresses(image);
    let lands_anywhere = analysis.subroutines.iter().any(|subroutine| misreturns(subroutine) && !promises(subroutine));
    let mut proper = Vec::new();
    if lands_anywhere {
        proper = proper_subroutines(image, &pushed);
        pushed.retain(|at| proper.binary_search(at).is_err());
        analysis.add_roots(image, proper.iter().copied().map(Entry::Called));
    }

    let mut detours = catches(analysis, &pushed);
    for _ in 0..MAX_ROUNDS {
        analysis.add_detours(image, detours);
        detours = cases(image, analysis, &pushed);
    }
    if lands_anywhere {
        let others = others(image, analysis, pushed);
        analysis.add_roots(image, others.into_iter().take(MAX_LANDED).map(Entry::Landed));
    }
    proper.into_iter().map(|at| analysis.indices[&Entry::Called(at)]).collect()
}

/// Whether a subroutine may return elsewhere than to its caller.
fn misreturns(subroutine: &Subroutine) -> bool {
    use Obstacle::*;
    let is_only_nominal = subroutine.has(|obstacle| matches!(obstacle, Join(_)));
    subroutine.has(|obstacle| match obstacle {
        WritesLink | ReturnAbove => true,
        ReturnHeight(_) | Underflow => !is_only_nominal,
        Join(_) | ReturnShape(_) | TooLarge => false,
    })
}

fn pushed_addresses(image: &Image) -> BTreeSet<u32> {
    let pushed = |&operand: &u32| {
        let inst = image.decode(operand.checked_sub(1)?).ok().filter(|inst| inst.op == Op::Push(Ty::Int))?;
        image.offset_of(inst.operand.cast_unsigned()).ok()
    };
    let starts: BTreeSet<_> = image.chained.iter().filter_map(pushed).collect();
    let mut all = BTreeSet::new();
    for start in starts {
        if all.insert(start) {
            all.extend(jump_table(image, start));
        }
    }
    all
}

/// The offsets of the `jmp`s that follow each other from `start` on.
fn jump_table(image: &Image, start: u32) -> impl Iterator<Item = u32> {
    let offsets = (start..).step_by(1 + Op::Jmp.operand_len() as usize);
    offsets.take_while(|&at| image.decode(at).is_ok_and(|inst| inst.op == Op::Jmp))
}

/// The candidates that return as a subroutine does, in order.
fn proper_subroutines(image: &Image, candidates: &BTreeSet<u32>) -> Vec<u32> {
    let trial = Analysis::new(image, candidates.iter().copied().map(Entry::Called));
    let is_proper = |subroutine: &&Subroutine| subroutine.obstacles.is_empty() && subroutine.returns.is_some();
    trial.subroutines[..candidates.len()].iter().filter(is_proper).map(|subroutine| subroutine.entry).collect()
}

/// A detour from each call that may end in a computed return, to each candidate in its caller.
fn catches(analysis: &Analysis, candidates: &BTreeSet<u32>) -> Vec<Detour<super::Registers>> {
    let subroutines = &analysis.subroutines;
    let mut may_throw = vec![false; subroutines.len()];
    let mut work: Vec<_> = (0..subroutines.len()).filter(|&index| misreturns(&subroutines[index])).collect();
    while let Some(index) = work.pop() {
        if !std::mem::replace(&mut may_throw[index], true) {
            work.extend(subroutines[index].callers.iter().map(|call| call.caller));
        }
    }

    let mut detours = Vec::new();
    for subroutine in subroutines {
        let calls: Vec<_> = subroutine.calls.iter().filter(|call| may_throw[call.callee]).collect();
        let mut landings: Vec<_> = subroutine.states.keys().filter(|at| candidates.contains(at)).collect();
        landings.sort_unstable();
        if calls.len() * landings.len() <= MAX_DETOURS {
            for &at in landings {
                let to = Point { at, stack: subroutine.stack_at(at) };
                detours.extend(calls.iter().map(|&&call| Detour { call, to }));
            }
        }
    }
    detours
}

/// The detours that are still lacking from calls that come back with the planned stack, but maybe
/// to another address: to the table that follows the call, or to a candidate in the caller's part of
/// the code.
fn cases(image: &Image, analysis: &Analysis, candidates: &BTreeSet<u32>) -> Vec<Detour<super::Registers>> {
    let entries: BTreeSet<_> = analysis.subroutines.iter().map(|subroutine| subroutine.entry).collect();
    let is_goto = |callee: &Subroutine| {
        misreturns(callee) && !callee.has_uneven_returns() && callee.returns.is_some_and(|returns| returns.fp <= 0)
    };
    let mut detours = Vec::new();
    for subroutine in &analysis.subroutines {
        let end = entries.range(subroutine.entry + 1..).next().copied().unwrap_or(image.code_len());
        let mut room = MAX_DETOURS.saturating_sub(subroutine.detours.values().map(Vec::len).sum());
        for call in subroutine.calls.iter().filter(|call| is_goto(&analysis.subroutines[call.callee])) {
            let Some(after) = subroutine.states.get(&return_point(call.at)) else { continue };
            let rewrites_link = analysis.subroutines[call.callee].has(|it| !matches!(it, Obstacle::ReturnHeight(_)));
            let nearby =
                candidates.range(subroutine.entry..end.max(subroutine.entry)).copied().filter(|_| rewrites_link);
            let landings: BTreeSet<_> = jump_table(image, return_point(call.at)).chain(nearby).collect();
            let known = subroutine.detours.get(&call.at).map_or(&[][..], Vec::as_slice);
            let is_news = |at: &u32| {
                *at != return_point(call.at)
                    && !known.contains(at)
                    && subroutine.states.get(at).is_none_or(|state| state.stack == after.stack)
            };
            for at in landings.into_iter().filter(is_news).take(room) {
                room -= 1;
                detours.push(Detour { call: *call, to: Point { at, stack: after.stack } });
            }
        }
    }
    detours
}

/// The candidates that no detour leads to, and the return addresses that a callee may keep.
fn others(image: &Image, analysis: &Analysis, mut candidates: BTreeSet<u32>) -> BTreeSet<u32> {
    let takes_return_address = |Located { inst, registers, .. }: Located| match inst.op {
        Op::Load(..) => registers.frame_access(inst).is_some_and(|(position, _)| position == 0),
        Op::Store(..) => registers.low(inst) == 0,
        _ => false,
    };
    for subroutine in &analysis.subroutines {
        for landing in subroutine.detours.values().flatten() {
            candidates.remove(landing);
        }
    }
    for callee in analysis.subroutines.iter().filter(|callee| misreturns(callee)) {
        if callee.instructions(image).into_iter().any(takes_return_address) {
            let is_plain = |call: &&Call| !analysis.subroutines[call.caller].detours.contains_key(&call.at);
            candidates.extend(callee.callers.iter().filter(is_plain).map(|call| return_point(call.at)));
        }
    }
    candidates
}
