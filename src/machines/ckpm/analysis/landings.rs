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
//! | Lies in a subroutine that has an inline jump | A case | A detour of that jump |
//! | Any other | A coroutine, or threaded code | A subroutine that takes any SP and FP |

use super::heights::Entry;
use super::{Analysis, Located, Obstacle, Registers, Subroutine, return_point};
use crate::program::heights::{Call, Detour, Point};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Op, Ty};
use std::collections::BTreeSet;

/// Code that is found in one round may have computed returns of its own, as nested cases do.
const MAX_ROUNDS: usize = 4;
/// The most that a subroutine's calls times its landings may be.
const MAX_DETOURS: usize = 4096;
/// Code that takes any SP and FP is lifted again for each place where it starts. All of that may have as
/// many instructions as the subroutines do, and so many more.
const LANDED_MARGIN: usize = 5000;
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

    for _ in 0..MAX_ROUNDS {
        let detours = cases(image, analysis, &pushed);
        if detours.is_empty() {
            break;
        }
        analysis.add_detours(image, detours);
    }
    analysis.add_detours(image, catches(analysis, &pushed));
    if lands_anywhere {
        let others = others(image, analysis, pushed);
        let size = |subroutines: &[Subroutine]| subroutines.iter().map(|it| it.states.len()).sum::<usize>();
        let most = 2 * size(&analysis.subroutines) + LANDED_MARGIN;
        for at in others.into_iter().take(MAX_LANDED) {
            if size(&analysis.subroutines) < most {
                analysis.add_roots(image, [Entry::Landed(at)]);
            }
        }
    }
    proper.into_iter().map(|at| analysis.indices[&Entry::Called(at)]).collect()
}

/// Whether a subroutine may return elsewhere than to its caller.
fn misreturns(subroutine: &Subroutine) -> bool {
    use Obstacle::*;
    let is_only_nominal = subroutine.has(|obstacle| matches!(obstacle, Join(_)));
    subroutine.has(|obstacle| match obstacle {
        WritesLink | ReturnAbove | InlineJump(_) => true,
        ReturnHeight(_) | Underflow => !is_only_nominal,
        Join(_) | ReturnShape(_) | TooLarge => false,
    })
}

pub fn pushed_addresses(image: &Image) -> BTreeSet<u32> {
    let pushed = |&operand: &u32| {
        let inst = image.decode(operand.checked_sub(1)?).ok().filter(|inst| inst.op == Op::Push(Ty::Int))?;
        image.runnable_offset(inst.operand.cast_unsigned())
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
fn catches(analysis: &Analysis, candidates: &BTreeSet<u32>) -> Vec<Detour<Registers>> {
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
                let lacking =
                    calls.iter().filter(|call| subroutine.detours.get(&call.at).is_none_or(|it| !it.contains(&at)));
                detours.extend(lacking.map(|&&call| Detour { subroutine: call.caller, from: call.at, to }));
            }
        }
    }
    detours
}

/// An instruction that may go on at any of several addresses, with the same registers at each.
struct Switch {
    at: u32,
    registers: Registers,
    /// Where a table of `jmp`s may start, which control reaches anyway.
    return_point: Option<u32>,
    /// Whether it may also lead to the candidates in its subroutine's part of the code.
    leads_nearby: bool,
}

/// A subroutine's inline jumps, and its calls that come back with the planned stack but maybe elsewhere.
fn switches(analysis: &Analysis, subroutine: &Subroutine) -> Vec<Switch> {
    let of_call = |call: &Call| {
        let callee = &analysis.subroutines[call.callee];
        let after = subroutine.states.get(&return_point(call.at));
        let after = after.filter(|_| misreturns(callee) && !callee.has_uneven_returns() && callee.returns.is_some())?;
        let leads_nearby = callee.has(|obstacle| matches!(obstacle, Obstacle::WritesLink | Obstacle::Underflow));
        Some(Switch { at: call.at, registers: after.stack, return_point: Some(return_point(call.at)), leads_nearby })
    };
    let of_jump = |(at, registers)| Switch { at, registers, return_point: None, leads_nearby: true };
    subroutine.calls.iter().filter_map(of_call).chain(subroutine.inline_jumps().map(of_jump)).collect()
}

/// The detours that are still lacking from switches.
fn cases(image: &Image, analysis: &Analysis, candidates: &BTreeSet<u32>) -> Vec<Detour<Registers>> {
    let entries: BTreeSet<_> = analysis.subroutines.iter().map(|subroutine| subroutine.entry).collect();
    let mut detours = Vec::new();
    for (index, subroutine) in analysis.subroutines.iter().enumerate() {
        let end = entries.range(subroutine.entry + 1..).next().copied().unwrap_or(image.code_len());
        let mut room = MAX_DETOURS.saturating_sub(subroutine.detours.values().map(Vec::len).sum());
        for Switch { at: from, registers, return_point, leads_nearby } in switches(analysis, subroutine) {
            let nearby = candidates.range(subroutine.entry..end.max(subroutine.entry)).copied();
            let table = return_point.into_iter().flat_map(|start| jump_table(image, start));
            let landings: BTreeSet<_> = table.chain(nearby.take_while(|_| leads_nearby)).take(room).collect();
            let known: BTreeSet<_> = subroutine.detours.get(&from).into_iter().flatten().collect();
            let is_news = |at: &u32| {
                let fits = subroutine.states.get(at).is_none_or(|state| state.stack == registers);
                fits && Some(*at) != return_point && !known.contains(at)
            };
            for at in landings.into_iter().filter(is_news) {
                room -= 1;
                detours.push(Detour { subroutine: index, from, to: Point { at, stack: registers } });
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
