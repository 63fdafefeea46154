//! The frame of the subroutine being lifted: memory up to some position, and SSA values above.

use crate::backend::{Builder, Flow};
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{Type, Value};

pub struct Frame {
    pub flow: Flow,
    /// The guest address of position 0, if any part of the frame is ever in memory.
    pub base: Option<Value>,
    pub memory_end: i32,
}

impl Frame {
    pub fn address(&self, builder: &mut Builder, position: i32) -> Value {
        builder.add(self.base.expect("the plan gave this frame a place"), position.into())
    }

    /// The bytes in memory of a value that is only partly there.
    fn straddled(&self, position: i32, ty: Type) -> std::ops::Range<i32> {
        position..self.memory_end.min(position + ty.bytes() as i32)
    }

    fn is_in_memory(&self, position: i32, ty: Type) -> bool {
        position + ty.bytes() as i32 <= self.memory_end
    }

    pub fn read(&mut self, builder: &mut Builder, position: i32, ty: Type) -> Value {
        if self.is_in_memory(position, ty) {
            let address = self.address(builder, position);
            return builder.load(ty, address, None);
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
            let address = self.address(builder, position);
            return builder.store(value, address, None);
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
