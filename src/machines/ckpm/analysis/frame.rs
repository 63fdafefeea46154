//! The positions of its frame that one subroutine touches by itself.

use super::blocks::Blocks;
use super::drift::Drift;
use super::targets::Targets;
use super::{Located, Registers};
use crate::runtime::ckpm::isa::{LINK, Mode, Op, Ty};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ops::Range;

const RETURN_ADDRESS: Range<i32> = 0..4;
const SAVED_FP: i32 = 4;

#[derive(Clone, Default)]
pub struct FrameUse {
    /// Every position that is touched lies in this range, whose ends are aligned.
    pub extent: Range<i32>,
    /// The aligned words up to the saved FP that are accessed, and whether each is written.
    pub arguments: BTreeMap<i32, bool>,
    /// The lowest FP that a `dec_fp` gives, if there is one. The arguments start there.
    pub declared_start: Option<i32>,
    /// The type of the first access at each position.
    pub types: FxHashMap<i32, Ty>,
    pub pushes_address: bool,
    /// Whether it pops or overwrites the return address, other than by returning to it.
    pub moves_return_address: bool,
    /// The bytes that `inc_sp` reserves, in all.
    pub reserved: i64,
    /// An instruction that loads from above SP.
    pub load_above_sp: Option<u32>,
    /// The instruction that stores farthest above SP, and how far its end is from SP afterwards.
    pub store_above_sp: Option<(u32, i32)>,
}

impl FrameUse {
    /// `targets` tells which accesses through a cell go to a known position. Where SP drifts,
    /// operands count only for the end of the extent: their positions are nominal.
    pub fn new(blocks: &Blocks, drift: Option<&Drift>, targets: &Targets) -> Self {
        let mut frame = Self { extent: 0..LINK as i32, ..Self::default() };
        for located in blocks.instructions() {
            let drifts = drift.is_some_and(|drift| drift.points.contains_key(&located.at));
            frame.instruction(located, drifts);
            if let Some((position, ty)) = targets.frame_access(located) {
                let is_from_sp = matches!(located.inst.op, Op::Load(_, Mode::Stack) | Op::Store(_, Mode::Stack));
                frame.extent.end = frame.extent.end.max(position + ty.size() as i32);
                if !(drifts && is_from_sp) {
                    frame.access(located, position, ty);
                }
                if !drifts || is_from_sp {
                    frame.compare_with_sp(located, position + ty.size() as i32);
                }
            }
        }
        // A pointer may reach every argument.
        if frame.pushes_address
            && let Some(start) = frame.declared_start
        {
            frame.include(start..start);
        }
        frame.extent = frame.extent.start & !3..(frame.extent.end + 3) & !3;
        frame
    }

    /// Whether `dec_fp` accounts for all that the subroutine is seen to take from its caller.
    pub fn declares_arguments(&self) -> bool {
        self.declared_start.is_some_and(|start| self.extent.start >= start & !3)
    }

    pub fn reads_link(&self) -> bool {
        self.arguments.range(RETURN_ADDRESS.start..).next().is_some()
    }

    pub fn reads_saved_fp(&self) -> bool {
        self.arguments.contains_key(&SAVED_FP)
    }

    /// About how many words may hold a value that was pushed or stored.
    pub fn words_in_use(&self) -> usize {
        let pushed = (i64::from(self.extent.end) - self.reserved).max(0) / 4;
        pushed as usize + self.types.len()
    }

    fn include(&mut self, range: Range<i32>) {
        self.extent = self.extent.start.min(range.start)..self.extent.end.max(range.end);
    }

    fn instruction(&mut self, Located { inst, registers, .. }: Located, drifts: bool) {
        let Registers { sp, fp } = registers;
        let after = registers.after(inst);
        let low = registers.low(inst);
        self.include(if drifts { 0 } else { low.min(after.sp) }..sp.max(after.sp));
        let pops_return_address = overlap(&(low.min(after.sp)..sp), &RETURN_ADDRESS) && !matches!(inst.op, Op::Ret(_));
        self.moves_return_address |= pops_return_address && !drifts;
        match inst.op {
            Op::DecFp => self.declared_start = Some(self.declared_start.unwrap_or(0).min(after.fp)),
            Op::Ret(result) => self.include(fp..fp + result.map_or(0, Ty::size) as i32),
            Op::IncSp => self.reserved += i64::from(inst.operand.max(0)),
            Op::PushFp | Op::PushSp => self.pushes_address = true,
            _ => {}
        }
    }

    fn access(&mut self, Located { inst, .. }: Located, position: i32, ty: Ty) {
        let bytes = position..position + ty.size() as i32;
        let is_store = matches!(inst.op, Op::Store(..));
        self.include(bytes.clone());
        self.types.entry(position).or_insert(ty);
        for word in (position & !3..bytes.end.min(LINK as i32)).step_by(4) {
            *self.arguments.entry(word).or_default() |= is_store;
        }
        self.moves_return_address |= is_store && overlap(&bytes, &RETURN_ADDRESS);
    }

    /// Notes an access that ends above SP.
    fn compare_with_sp(&mut self, Located { at, inst, registers }: Located, end: i32) {
        let above_sp = end - registers.low(inst);
        if matches!(inst.op, Op::Store(..)) {
            if above_sp > self.store_above_sp.map_or(0, |(_, distance)| distance) {
                self.store_above_sp = Some((at, above_sp));
            }
        } else if above_sp > 0 {
            self.load_above_sp.get_or_insert(at);
        }
    }
}

fn overlap(a: &Range<i32>, b: &Range<i32>) -> bool {
    a.start < b.end && b.start < a.end
}
