//! The frame of the subroutine being lifted: memory up to some position, and SSA values above.

use super::ir_type;
use crate::ir::{Builder, Flow, Place, Slot, Span};
use crate::machines::ckpm::analysis::plan::Plan;
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{StackSlot, Type, Value};
use std::ops::Range;

/// Positions above every frame: one for `swap` to use, and the first that stands for a scratch cell.
pub const SPARE: i32 = 1 << 29;
pub const CELLS: i32 = 1 << 30;

pub struct Frame {
    pub flow: Flow,
    /// The slot that starts at the frame's lowest position, if any of it needs an address.
    slot: Option<StackSlot>,
    extent: Range<i32>,
    memory_end: i32,
    keeps_leftovers: bool,
}

impl Frame {
    pub fn new(builder: &mut Builder, plan: &Plan) -> Self {
        let extent = plan.frame.extent.clone();
        let memory_end = plan.memory_end;
        let is_private = !(plan.has_home || plan.shares_callers_words || plan.has_aliased_arguments);
        let bytes = Span::from(&(extent.start..if plan.has_home { extent.end } else { memory_end }));
        let needs_slot = bytes.len() > 0 || plan.frame.pushes_address;
        let slot = needs_slot.then(|| builder.function.add_slot(Slot { bytes, is_private }));
        builder.function.frame.extent = Span::from(&extent);

        let mut frame =
            Self { flow: Flow::new(builder), slot, extent, memory_end, keeps_leftovers: plan.keeps_leftovers };
        if plan.has_home {
            let hints = plan.frame.types.iter().map(|(&position, &ty)| (position, ir_type(ty))).collect();
            frame.flow.slots.set_home(frame.place(0), hints);
            frame.reload(builder);
        }
        frame
    }

    /// Where a position is in memory, whether or not it is kept there.
    pub fn place(&self, position: i32) -> Place {
        Place::Slot(self.slot.expect("the plan gave this frame an address"), position - self.extent.start)
    }

    pub fn address(&self, builder: &mut Builder, position: i32) -> Value {
        builder.address(self.place(position))
    }

    /// Brings memory up to date below `end`. The words above it are dead, unless leftovers are kept.
    pub fn save(&mut self, builder: &mut Builder, end: i32) {
        let end = if self.keeps_leftovers { self.extent.end } else { end };
        self.flow.slots.write_back(builder, self.memory_end..end);
        self.flow.slots.mark_saved();
    }

    /// Takes every position to hold what memory does.
    pub fn reload(&mut self, builder: &mut Builder) {
        self.flow.slots.reload(builder, self.memory_end..self.extent.end);
    }

    /// The bytes in memory of a value that is only partly there.
    fn straddled(&self, position: i32, ty: Type) -> Range<i32> {
        position..self.memory_end.min(position + ty.bytes() as i32)
    }

    fn is_in_memory(&self, position: i32, ty: Type) -> bool {
        position + ty.bytes() as i32 <= self.memory_end
    }

    pub fn read(&mut self, builder: &mut Builder, position: i32, ty: Type) -> Value {
        if self.is_in_memory(position, ty) {
            return builder.load(ty, self.place(position));
        }
        for byte in self.straddled(position, ty) {
            let value = self.read(builder, byte, I8);
            self.flow.slots.write(builder, byte, value);
        }
        self.flow.slots.read(builder, position, ty)
    }

    pub fn write(&mut self, builder: &mut Builder, position: i32, value: Value) {
        let ty = builder.type_of(value);
        if self.is_in_memory(position, ty) {
            return builder.store(value, self.place(position));
        }
        self.flow.slots.write(builder, position, value);
        for byte in self.straddled(position, ty) {
            let value = self.flow.slots.read(builder, byte, I8);
            self.write(builder, byte, value);
        }
    }

    /// Copies a value, which needs its type only if memory is involved.
    pub fn copy(&mut self, builder: &mut Builder, to: i32, from: i32, ty: Type) {
        if to.min(from) >= self.memory_end {
            self.flow.slots.copy(to, from, ty.bytes());
        } else {
            let value = self.read(builder, from, ty);
            self.write(builder, to, value);
        }
    }
}
