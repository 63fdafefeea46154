//! Bounds on SP and FP, in a subroutine where they depend on the path. They count on no check.
//!
//! `heights` gives such a subroutine the registers of the first path to each instruction, which are
//! only a guess. These bounds hold on every path.

use super::blocks::Blocks;
use super::{Analysis, Located, Registers, Subroutine};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::LINK;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Stands for a bound that is not known. It is beyond any frame, and far from overflowing.
const UNBOUNDED: i32 = 1 << 29;
/// After a loop has been closed this often, a bound that still moves is given up.
const MAX_ROUNDS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Bound {
    /// SP is at least this, and FP at most this.
    pub registers: Registers,
    /// SP has been at least this.
    pub peak: i32,
}

/// By the offset of the instruction.
pub type Bounds = FxHashMap<u32, Bound>;

impl Bound {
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

    fn after(self, image: &Image, analysis: &Analysis, Located { at, inst, .. }: Located) -> Self {
        let mut registers = self.registers;
        match analysis.callee(image, at, inst).map(|index| &analysis.subroutines[index]) {
            Some(callee) if callee.has_uneven_returns() => registers.sp = -UNBOUNDED,
            Some(callee) => registers.sp += callee.returns.map_or(0, |returns| returns.sp()),
            None => registers = registers.after(inst),
        }
        registers.sp = registers.sp.clamp(-UNBOUNDED, UNBOUNDED);
        registers.fp = registers.fp.clamp(-UNBOUNDED, UNBOUNDED);
        Self { registers, peak: self.peak.max(registers.sp) }
    }
}

pub fn find(image: &Image, analysis: &Analysis, subroutine: &Subroutine, Blocks(blocks): &Blocks) -> Bounds {
    let mut bounds = Bounds::default();
    // These take both registers from FP. Unless that varies, they leave just the nominal ones.
    let has_varying_fp = subroutine.has_varying_fp();
    let jumps: FxHashMap<_, _> = subroutine.inline_jumps().filter(|_| !has_varying_fp).collect();
    let mut at_start = vec![None; blocks.len()];
    at_start[0] = Some(Bound { registers: Registers { sp: LINK as i32, fp: 0 }, peak: LINK as i32 });
    let mut rounds = vec![0; blocks.len()];
    let mut work = BTreeSet::from([0]);
    while let Some(index) = work.pop_first() {
        let mut bound = at_start[index].expect("it has been reached");
        for &located in &blocks[index].instructions {
            bounds.insert(located.at, bound);
            bound = match jumps.get(&located.at) {
                Some(&registers) => Bound { registers, peak: bound.peak.max(registers.sp) },
                None => bound.after(image, analysis, located),
            };
        }
        for &successor in &blocks[index].successors {
            rounds[successor] += usize::from(successor <= index);
            let gives_up = rounds[successor] > MAX_ROUNDS;
            let met = at_start[successor].map_or(bound, |known: Bound| known.meet(bound, gives_up));
            if at_start[successor].replace(met) != Some(met) {
                work.insert(successor);
            }
        }
    }
    bounds
}
