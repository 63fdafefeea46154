//! How one subroutine uses its frame.

use super::{Located, Registers as State, Subroutine};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Arith, Inst, LINK, Op, Ty};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The position of the saved FP.
const SAVED_FP: std::ops::Range<i32> = 4..LINK as i32;

#[derive(Default)]
pub struct FrameUse {
    /// Every position that is touched lies in this range.
    pub extent: std::ops::Range<i32>,
    /// The aligned words below the link that are accessed, and whether each is written.
    pub arguments: BTreeMap<i32, bool>,
    /// The type of the first access at each position.
    pub types: FxHashMap<i32, Ty>,
    /// If the frame's address is taken, the end of the part that pointers may reach: all that is
    /// on the stack at any such time, and all that `inc_sp` ever reserves.
    pub addressable: Option<i32>,
    /// Whether a pointer may be used to reach arguments that FP does not cover, as varargs do.
    pub open_ended: bool,
    pub reads_saved_fp: bool,
    pub reads_return_address: bool,
    pub writes_return_address: bool,
    /// Whether it loads from above SP, where it may find what a callee left behind.
    pub reads_leftovers: bool,
}

impl FrameUse {
    pub fn new(image: &Image, subroutine: &Subroutine) -> Self {
        let mut frame = Self { extent: 0..LINK as i32, ..Self::default() };
        let (mut reserved, mut moves_fp) = (0, false);
        for Located { at, inst, registers: state } in subroutine.instructions(image) {
            let (popped, pushed) = inst.op.stack_effect();
            let low = state.sp - popped as i32;
            frame.include(low.min(state.sp), state.sp.max(low + pushed as i32));
            match inst.op {
                Op::IncSp | Op::DecSp => {
                    let sp = state.sp + if inst.op == Op::IncSp { inst.operand } else { -inst.operand };
                    frame.include(sp, sp);
                    reserved = reserved.max(if sp > state.sp { sp } else { 0 });
                }
                Op::DecFp => moves_fp = true,
                Op::Ret(result) => frame.include(state.fp, state.fp + result.map_or(0, Ty::size) as i32),
                Op::PushFp | Op::PushSp => frame.take_address(image, at, inst, state),
                // What is popped may be used.
                _ if popped > 0 => frame.read(low, state.sp),
                _ => {}
            }
            if let Some((position, ty)) = state.frame_access(inst) {
                frame.access(position, ty, matches!(inst.op, Op::Store(..)), state);
            }
        }
        frame.addressable = frame.addressable.map(|end| (end.max(reserved) + 3) & !3);
        frame.open_ended |= frame.addressable.is_some() && !moves_fp;
        frame.extent.start &= !3;
        frame
    }

    fn include(&mut self, start: i32, end: i32) {
        self.extent = self.extent.start.min(start)..self.extent.end.max(end);
    }

    fn read(&mut self, start: i32, end: i32) {
        self.reads_saved_fp |= start < SAVED_FP.end && end > SAVED_FP.start;
        self.reads_return_address |= start < SAVED_FP.start && end > 0;
    }

    fn access(&mut self, position: i32, ty: Ty, is_store: bool, state: State) {
        let end = position + ty.size() as i32;
        self.include(position, end);
        self.types.entry(position).or_insert(ty);
        for word in (position & !3..end.min(0)).step_by(4) {
            *self.arguments.entry(word).or_default() |= is_store;
        }
        if is_store {
            self.writes_return_address |= position < SAVED_FP.start && end > 0;
        } else {
            self.read(position, end);
            self.reads_leftovers |= end > state.sp;
        }
    }

    fn take_address(&mut self, image: &Image, at: u32, inst: Inst, state: State) {
        self.addressable = self.addressable.max(Some(state.sp));
        self.include(state.fp, state.fp);
        for word in (state.fp & !3..0).step_by(4).take(1 << 16) {
            self.arguments.entry(word).or_default();
        }
        let pointer = if inst.op == Op::PushFp { state.fp } else { state.sp };
        if let Some(position) = displacement(image, at + inst.size()).map(|amount| pointer.saturating_add(amount)) {
            self.open_ended |= position < state.fp;
            self.reads_saved_fp |= SAVED_FP.contains(&position);
        }
    }
}

/// The constant that the code at `at` adds to the top of the stack, if that is what it does.
fn displacement(image: &Image, at: u32) -> Option<i32> {
    let push = image.decode(at).ok().filter(|inst| matches!(inst.op, Op::Push(_)))?;
    match image.decode(at + push.size()).ok()?.op {
        Op::Binary(Arith::Add, Ty::Int) => Some(push.operand),
        Op::Binary(Arith::Sub, Ty::Int) => push.operand.checked_neg(),
        _ => None,
    }
}
