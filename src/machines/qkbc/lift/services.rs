//! The instructions that need the heap or the console.

use super::body::Lifter;
use crate::ir::Place;
use crate::runtime::fault::Fault;
use crate::runtime::qkbc::entry::calls;
use crate::runtime::qkbc::isa::Op;
use crate::runtime::qkbc::objects::{DEAD_ENTRY, POINTER_BITS, TABLE};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, Value};

impl Lifter<'_> {
    pub fn service(&mut self, op: Op, low: i32) -> Value {
        let words = [0, 1, 2]
            .map(|index| if index < op.stack_effect().0 { self.read(low + index as i32, I32) } else { self.word(0) });
        match op {
            Op::len | Op::get_element | Op::set_element => self.block_access(op, words),
            _ => self.serve(op, words),
        }
    }

    fn serve(&mut self, op: Op, [a, b, c]: [Value; 3]) -> Value {
        let faults: &[Fault] = match op {
            Op::putchar | Op::readchar => &[],
            Op::sizeof | Op::len | Op::get_element => &[Fault::BadPointer, Fault::BadElement],
            Op::set_element | Op::free => &[Fault::BadPointer, Fault::BadElement, Fault::ConstantChanged],
            _ => &[Fault::NegativeSize, Fault::OutOfMemory],
        };
        let export = if op.changes_objects() { &calls::ckaot_change } else { &calls::ckaot_inspect };
        let opcode = self.word(op as u32);
        self.builder.call_fallible(export, &[opcode, a, b, c], faults)
    }

    /// Reaches a live heap block's length and elements itself, and leaves all else to the runtime.
    fn block_access(&mut self, op: Op, [pointer, index, value]: [Value; 3]) -> Value {
        let builder = &mut self.builder;
        let in_block = builder.block();
        let other = builder.cold_block();
        let done = builder.block();
        let result = builder.param(done, I32);

        // Any word leads to an entry that is mapped, as the loads of a record require.
        let stray = builder.ins().band_imm_u(pointer, i64::from(!POINTER_BITS));
        let in_table = builder.add(pointer, TABLE.into());
        let dead = builder.int(I32, DEAD_ENTRY.into());
        let entry = builder.ins().select(stray, dead, in_table);
        let [start, len] = [0, 4].map(|offset| {
            let address = builder.add(entry, offset);
            builder.load(I32, Place::Record(address))
        });
        let fits = builder.ins().icmp(IntCC::UnsignedLessThan, index, len);
        builder.ins().brif(fits, in_block, &[], other, &[]);

        builder.switch_to(in_block);
        let offset = builder.ins().ishl_imm_u(index, 2);
        let element = Place::Heap(builder.ins().iadd(start, offset));
        let fast = if op == Op::get_element { builder.load(I32, element) } else { len };
        if op == Op::set_element {
            builder.store(value, element);
        }
        builder.ins().jump(done, &[fast.into()]);

        builder.switch_to(other);
        let slow = self.serve(op, [pointer, index, value]);
        // Only a constant can be read here without a fault, or the length of an empty block.
        let has_elements = self.context.image.constants.iter().any(|constant| !constant.elements.is_empty());
        if op == Op::len || (op == Op::get_element && has_elements) {
            self.builder.ins().jump(done, &[slow.into()]);
        } else {
            self.builder.unreachable();
        }
        self.builder.switch_to(done);
        result
    }
}
