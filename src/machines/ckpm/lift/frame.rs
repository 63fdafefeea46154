//! The frame of the subroutine being lifted: memory up to some position, and SSA values above.
//!
//! Where SP [drifts](crate::machines::ckpm::analysis::drift), the positions that are read and written
//! here are nominal, and count from a run-time base. Only [`Frame::place`] still counts from the link
//! words. The SSA values then start at the last anchor's SP, which a check keeps above the locals.

use super::ir_type;
use crate::ir::{Builder, Flow, Place, Region, Slot, Span};
use crate::machines::ckpm::analysis::drift::Drift;
use crate::machines::ckpm::analysis::plan::Plan;
use crate::runtime::ckpm::isa::LINK;
use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{StackSlot, Type, Value};
use rustc_hash::FxHashSet;
use std::ops::Range;

// Positions above every frame.

/// For `swap` to use.
pub const SPARE: i32 = 1 << 29;
/// The address of nominal position 0, if SP drifts.
pub const BASE: i32 = SPARE + 8;
/// FP, if it depends on the path.
pub const FP: i32 = SPARE + 12;
/// Where a value that is only partly in memory is put together, or taken apart.
const BENCH: i32 = SPARE + 16;
/// The first that stands for a scratch cell.
pub const CELLS: i32 = 1 << 30;

/// The floor of an operand that may be anywhere in the stack.
pub const NO_FLOOR: i32 = i32::MIN;

pub struct Frame<'a> {
    pub flow: Flow,
    /// The slot that starts at the frame's lowest position, if any of it needs an address.
    slot: Option<StackSlot>,
    extent: Range<i32>,
    memory_end: i32,
    values: Option<&'a FxHashSet<i32>>,
    keeps_leftovers: bool,
    /// Whether what is popped is said to be dead.
    discards: bool,
    /// The end of the words that the block being lifted may have stored.
    stored_end: i32,
    /// `None` unless SP has drifted at the instruction being lifted. Then it is the position that its
    /// operands lie above, which is [`NO_FLOOR`] unless the subroutine is tame.
    pub floor: Option<i32>,
    /// The operands below this nominal position may be locals as well.
    anchor_sp: i32,
}

impl<'a> Frame<'a> {
    pub fn new(builder: &mut Builder, plan: &'a Plan, entry: u32) -> Self {
        let extent = plan.frame.extent.clone();
        let memory_end = plan.memory_end;
        let is_whole = plan.has_home || plan.values.is_some();
        let bytes = Span::from(&(extent.start..if is_whole { extent.end } else { memory_end }));
        let needs_slot = bytes.len() > 0 || plan.frame.pushes_address;
        let slot = needs_slot.then(|| builder.function.add_slot(Slot { bytes, is_private: plan.is_private }));
        builder.function.frame.extent = Span::from(&extent);

        let discards = bytes.len() > 0 && !plan.keeps_leftovers && plan.drift.is_none();
        let flow = Flow::new(builder);
        let mut frame = Self {
            flow,
            slot,
            extent,
            memory_end,
            values: plan.values.as_ref(),
            keeps_leftovers: plan.keeps_leftovers,
            discards,
            stored_end: i32::MIN,
            floor: None,
            anchor_sp: i32::MIN,
        };
        if let Some(drift) = &plan.drift {
            let address = builder.address(frame.place(0));
            frame.flow.slots.write(builder, BASE, address);
            frame.flow.slots.write(builder, FP, address);
            frame.go_to(drift, plan, entry);
        }
        if plan.has_home {
            let hints = plan.frame.types.iter().map(|(&position, &ty)| (position, ir_type(ty))).collect();
            frame.flow.slots.set_hints(hints);
            frame.reload(builder);
        }
        frame
    }

    /// Gives positions the meaning that they have at an instruction.
    pub fn go_to(&mut self, drift: &Drift, plan: &Plan, at: u32) {
        let point = drift.points.get(&at);
        self.floor = point.map(|point| if drift.is_tame { point.floor } else { NO_FLOOR });
        self.anchor_sp = point.map_or(i32::MIN, |point| point.anchor_sp);
        let first_value = point.map_or(drift.first_floor, |point| point.anchor_sp);
        // A plan that has all of the frame in memory has the operands there too, wherever they drift to.
        let has_values = drift.is_tame && plan.memory_end < self.extent.end;
        self.memory_end = if has_values { (first_value + 3) & !3 } else { self.extent.end };
    }

    /// Where a position that counts from the link words is in memory, whether or not it is kept there.
    pub fn place(&self, position: i32) -> Place {
        Place::Slot(self.slot.expect("the plan gave this frame an address"), position - self.extent.start)
    }

    /// The same for a position that counts as SP does.
    pub fn operand_place(&mut self, builder: &mut Builder, position: i32) -> Place {
        let floor = self.floor.map(|floor| if position < self.anchor_sp { floor.min(LINK as i32) } else { floor });
        self.place_above(builder, floor, position)
    }

    /// The place of position 0, for those that are SSA values.
    fn home(&mut self, builder: &mut Builder) -> Place {
        self.place_above(builder, self.floor, 0)
    }

    fn place_above(&mut self, builder: &mut Builder, floor: Option<i32>, position: i32) -> Place {
        match floor {
            Some(floor) => Place::Stack { base: self.flow.slots.read(builder, BASE, I32), offset: position, floor },
            None => self.place(position),
        }
    }

    pub fn address(&mut self, builder: &mut Builder, position: i32) -> Value {
        let place = self.operand_place(builder, position);
        builder.address(place)
    }

    /// Brings memory up to date below `end`. The words above it are dead, unless leftovers are kept.
    pub fn save(&mut self, builder: &mut Builder, end: i32) {
        self.discard(builder, end);
        self.write_back(builder, end);
        self.flow.slots.mark_saved();
        self.stored_end = self.stored_end.max(end);
    }

    /// Tells the optimiser that the words from `sp` up are dead, so that it need not store them.
    pub fn discard(&self, builder: &mut Builder, sp: i32) {
        if self.discards {
            builder.discard(Region::Stack(sp.into()));
        }
    }

    /// Comes just before the end of a block, where SP is this.
    pub fn end_block(&mut self, builder: &mut Builder, sp: i32) {
        if std::mem::replace(&mut self.stored_end, i32::MIN) > sp {
            self.discard(builder, sp);
        }
    }

    /// Like [`Frame::save`], for a path that leaves the function. The other paths go on as before.
    pub fn write_back(&mut self, builder: &mut Builder, end: i32) {
        let end = if self.keeps_leftovers { self.extent.end } else { end };
        let home = self.home(builder);
        self.flow.slots.write_back(builder, home, self.memory_end..end);
    }

    /// Takes every position to hold what memory does.
    pub fn reload(&mut self, builder: &mut Builder) {
        let home = self.home(builder);
        self.flow.slots.reload(builder, home, self.memory_end..self.extent.end);
    }

    fn is_in_memory(&self, byte: i32) -> bool {
        byte < self.memory_end || (byte < SPARE && self.values.is_some_and(|values| !values.contains(&(byte & !3))))
    }

    fn keeping(&self, position: i32, ty: Type) -> Keeping {
        let size = ty.bytes() as i32;
        let in_memory = [0, size / 2, size - 1].map(|byte| self.is_in_memory(position + byte));
        match in_memory {
            [true, true, true] => Keeping::Memory,
            [false, false, false] => Keeping::Value,
            _ => Keeping::Both,
        }
    }

    pub fn read(&mut self, builder: &mut Builder, position: i32, ty: Type) -> Value {
        match self.keeping(position, ty) {
            Keeping::Value => self.flow.slots.read(builder, position, ty),
            Keeping::Memory => {
                let place = self.operand_place(builder, position);
                builder.load(ty, place)
            }
            Keeping::Both => {
                self.copy_in_parts(builder, BENCH, position, ty);
                self.flow.slots.read(builder, BENCH, ty)
            }
        }
    }

    pub fn write(&mut self, builder: &mut Builder, position: i32, value: Value) {
        let ty = builder.type_of(value);
        match self.keeping(position, ty) {
            Keeping::Value => self.flow.slots.write(builder, position, value),
            Keeping::Memory => {
                self.stored_end = self.stored_end.max(position + ty.bytes() as i32);
                let place = self.operand_place(builder, position);
                builder.store(value, place);
            }
            Keeping::Both => {
                self.flow.slots.write(builder, BENCH, value);
                self.copy_in_parts(builder, position, BENCH, ty);
            }
        }
    }

    /// Copies a value in parts that are each kept in one way.
    fn copy_in_parts(&mut self, builder: &mut Builder, to: i32, from: i32, ty: Type) {
        let part = if (to | from) & 3 == 0 { I32 } else { I8 };
        for offset in (0..ty.bytes() as i32).step_by(part.bytes() as usize) {
            self.copy(builder, to + offset, from + offset, part);
        }
    }

    /// Copies a value, which needs its type only if memory is involved.
    pub fn copy(&mut self, builder: &mut Builder, to: i32, from: i32, ty: Type) {
        if [to, from].map(|position| self.keeping(position, ty)) == [Keeping::Value; 2] {
            self.flow.slots.copy(to, from, ty.bytes());
        } else {
            let value = self.read(builder, from, ty);
            self.write(builder, to, value);
        }
    }
}

/// Where the bytes of a value are kept. That changes only from one aligned word to the next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Keeping {
    Value,
    Memory,
    Both,
}
