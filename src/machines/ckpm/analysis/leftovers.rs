//! Finding the code that looks at what another subroutine left above SP.
//!
//! Native code does not write most of its operands, so there is nothing to see unless the subroutines
//! that may have left them run as with `--exact`.

use super::escape::Usage;
use super::{Located, Obstacle, Registers, Subroutine, Survey};
use crate::runtime::ckpm::isa::{Inst, LINK, Mode, Op};

/// Stands for a bound that is not known. It is beyond any frame, and far from overflowing.
const UNBOUNDED: i32 = 1 << 29;
/// After this many visits to a block, a bound that still moves is given up.
const MAX_VISITS: usize = 4;

/// For each subroutine that must leave all its words behind: an instruction that may look at them.
pub fn witnesses(survey: &Survey, usages: &[Usage]) -> Vec<Option<u32>> {
    let subroutines = survey.subroutines();
    let mut witnesses = vec![None; subroutines.len()];
    if let Some(&(at, _)) = survey.unexplored.iter().find(|&&(_, inst)| loads_above_sp(inst)) {
        return vec![Some(at); subroutines.len()];
    }
    for (index, usage) in usages.iter().enumerate() {
        let look = if has_known_heights(survey, index) {
            usage.frame.load_above_sp.map(Look::AtAnyones)
        } else {
            look_by_bounds(survey, index)
        };
        match (look, hands_over_above_sp(survey, index, usage)) {
            (Some(Look::AtAnyones(at)), _) | (_, Some(at)) => return vec![Some(at); subroutines.len()],
            (Some(Look::AtCallees(at)), None) => {
                let mut work: Vec<_> = subroutines[index].calls.iter().collect();
                while let Some(call) = work.pop() {
                    if witnesses[call.callee].is_none() {
                        witnesses[call.callee] = Some(at);
                        work.extend(&subroutines[call.callee].calls);
                    }
                }
            }
            (None, None) => {}
        }
    }
    witnesses
}

/// A load that may be from above SP, by its offset.
#[derive(Clone, Copy)]
enum Look {
    /// At a word that the subroutine had pushed, so only its own callees can have changed it.
    AtCallees(u32),
    AtAnyones(u32),
}

fn loads_above_sp(inst: Inst) -> bool {
    matches!(inst.op, Op::Load(ty, Mode::Stack) if inst.operand + ty.size() as i32 > 0)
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
    let reserves_at = |position: i32| {
        let reserves = |Located { inst, registers, .. }: Located| inst.op == Op::IncSp && registers.sp == position;
        blocks.instructions().any(reserves)
    };
    let mut pairs = blocks.0.iter().flat_map(|block| block.instructions.array_windows());
    let [drop, _] = pairs.find(|[drop, call]| {
        let drops_past_link = drop.inst.op == Op::DecSp && drop.inst.operand > LINK as i32;
        drops_past_link && call.inst.op == Op::Jsr && reserves_at(call.registers.sp)
    })?;
    Some(drop.at)
}

/// Whether a subroutine's returns may leave SP elsewhere than its first one does.
fn has_uneven_returns(subroutine: &Subroutine) -> bool {
    subroutine.obstacles.iter().any(|&(at, obstacle)| match obstacle {
        Obstacle::ReturnShape(_) => true,
        Obstacle::Join(other) => other.stack.fp != subroutine.stack_at(at).fp,
        _ => false,
    })
}

fn has_known_heights(survey: &Survey, index: usize) -> bool {
    let subroutine = &survey.subroutines()[index];
    let has_join = subroutine.obstacles.iter().any(|(_, obstacle)| matches!(obstacle, Obstacle::Join(_)));
    !has_join && !subroutine.calls.iter().any(|call| has_uneven_returns(&survey.subroutines()[call.callee]))
}

/// What holds on every path to an instruction.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Bounds {
    /// SP is at least this, and FP at most this.
    registers: Registers,
    /// SP has been at least this.
    peak: i32,
}

impl Bounds {
    /// With `gives_up`, a register whose bound gets worse has none.
    fn meet(self, other: Self, gives_up: bool) -> Self {
        let Registers { mut sp, mut fp } = self.registers;
        if other.registers.sp < sp {
            sp = if gives_up { -UNBOUNDED } else { other.registers.sp };
        }
        if other.registers.fp > fp {
            fp = if gives_up { UNBOUNDED } else { other.registers.fp };
        }
        Self { registers: Registers { sp, fp }, peak: self.peak.min(other.peak) }
    }

    fn after(self, survey: &Survey, Located { at, inst, .. }: Located) -> Self {
        let callee = survey.callee(at, inst).filter(|_| inst.op == Op::Jsr).map(|index| &survey.subroutines()[index]);
        let mut registers = self.registers;
        match callee {
            Some(callee) if has_uneven_returns(callee) => registers.sp = -UNBOUNDED,
            Some(callee) => registers.sp += callee.returns.map_or(0, |returns| returns.sp()),
            None => registers = registers.after(inst),
        }
        registers.sp = registers.sp.clamp(-UNBOUNDED, UNBOUNDED);
        registers.fp = registers.fp.clamp(-UNBOUNDED, UNBOUNDED);
        Self { registers, peak: self.peak.max(registers.sp) }
    }

    fn look(self, Located { at, inst, .. }: Located) -> Option<Look> {
        let Op::Load(ty, Mode::Frame) = inst.op else { return loads_above_sp(inst).then_some(Look::AtAnyones(at)) };
        let end = self.registers.fp + inst.operand + ty.size() as i32;
        if end <= self.registers.sp {
            None
        } else if end <= self.peak {
            Some(Look::AtCallees(at))
        } else {
            Some(Look::AtAnyones(at))
        }
    }
}

/// The worst load of a subroutine in which the stack's height depends on the path.
fn look_by_bounds(survey: &Survey, index: usize) -> Option<Look> {
    let blocks = &survey.blocks[index].0;
    let mut at_start = vec![None; blocks.len()];
    let mut visits = vec![0; blocks.len()];
    *at_start.first_mut()? = Some(Bounds { registers: Registers { sp: LINK as i32, fp: 0 }, peak: LINK as i32 });
    let mut work = std::collections::BTreeSet::from([0]);
    let mut worst = None;
    while let Some(index) = work.pop_first() {
        visits[index] += 1;
        let mut bounds = at_start[index].expect("it has been reached");
        for &located in &blocks[index].instructions {
            match bounds.look(located) {
                Some(look @ Look::AtAnyones(_)) => return Some(look),
                look => worst = worst.or(look),
            }
            bounds = bounds.after(survey, located);
        }
        for &successor in &blocks[index].successors {
            let gives_up = blocks[successor].starts_loop && visits[successor] >= MAX_VISITS;
            let met = at_start[successor].map_or(bounds, |known: Bounds| known.meet(bounds, gives_up));
            if at_start[successor].replace(met) != Some(met) {
                work.insert(successor);
            }
        }
    }
    worst
}
