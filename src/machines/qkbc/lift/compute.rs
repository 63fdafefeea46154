//! The instructions that compute a word from their operands.

use super::body::Lifter;
use crate::ir::Builder;
use crate::runtime::fault::Fault;
use crate::runtime::qkbc::entry::calls;
use crate::runtime::qkbc::isa::Op;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, I32};
use cranelift_codegen::ir::{InstBuilder, Value};

impl Lifter<'_> {
    pub fn compute(&mut self, op: Op, low: i32) -> Value {
        use Op::*;
        let takes_floats = matches!(
            op,
            add_f32
                | sub_f32
                | mul_f32
                | div_f32
                | rem_f32
                | pow_f32
                | neg_f32
                | f32_to_i32
                | f32_to_u32
                | set_lt_f32
                | set_gt_f32
                | set_eq_f32
                | set_neq_f32
        );
        let [a, b] = [low, low + op.stack_effect().0 as i32 - 1]
            .map(|position| self.read(position, if takes_floats { F32 } else { I32 }));
        let builder = &mut self.builder;
        match op {
            add_i32 | add_u32 => builder.ins().iadd(a, b),
            sub_i32 | sub_u32 => builder.ins().isub(a, b),
            mul_i32 | mul_u32 => builder.ins().imul(a, b),
            div_i32 => builder.faulting(Fault::DivisionOverflow).sdiv(a, b),
            rem_i32 => builder.checked_rem(a, b, Fault::DivisionOverflow),
            mod_i32 => floored_rem(builder, a, b),
            div_u32 => builder.faulting(Fault::DivisionByZero).udiv(a, b),
            rem_u32 => builder.faulting(Fault::DivisionByZero).urem(a, b),
            neg_i32 => builder.ins().ineg(a),
            complement_i32 | flip_u32 => builder.ins().bnot(a),
            left_shift_i32 | left_shift_u32 => builder.ins().ishl(a, b),
            right_shift_arithmetic_i32 => builder.ins().sshr(a, b),
            right_shift_logical_i32 | right_shift_u32 => builder.ins().ushr(a, b),
            and_i32 | and_u32 => builder.ins().band(a, b),
            or_i32 | or_u32 => builder.ins().bor(a, b),
            xor_i32 | xor_u32 => builder.ins().bxor(a, b),
            add_f32 => builder.ins().fadd(a, b),
            sub_f32 => builder.ins().fsub(a, b),
            mul_f32 => builder.ins().fmul(a, b),
            div_f32 => builder.ins().fdiv(a, b),
            rem_f32 => builder.float_rem(a, b),
            pow_f32 => builder.call_runtime(&calls::ckaot_powf, &[a, b])[0],
            neg_f32 => builder.ins().fneg(a),
            i32_to_f32 => builder.ins().fcvt_from_sint(F32, a),
            u32_to_f32 => builder.ins().fcvt_from_uint(F32, a),
            f32_to_i32 => builder.ins().fcvt_to_sint_sat(I32, a),
            f32_to_u32 => builder.ins().fcvt_to_uint_sat(I32, a),
            set_lt_i32 => builder.ins().icmp(IntCC::SignedLessThan, a, b),
            set_lt_u32 => builder.ins().icmp(IntCC::UnsignedLessThan, a, b),
            set_gt_i32 => builder.ins().icmp(IntCC::SignedGreaterThan, a, b),
            set_gt_u32 => builder.ins().icmp(IntCC::UnsignedGreaterThan, a, b),
            set_eq_i32 | set_eq_u32 => builder.ins().icmp(IntCC::Equal, a, b),
            set_neq_i32 | set_neq_u32 => builder.ins().icmp(IntCC::NotEqual, a, b),
            set_lt_f32 => builder.ins().fcmp(FloatCC::LessThan, a, b),
            set_gt_f32 => builder.ins().fcmp(FloatCC::GreaterThan, a, b),
            set_eq_f32 => builder.ins().fcmp(FloatCC::Equal, a, b),
            _ => builder.ins().fcmp(FloatCC::NotEqual, a, b),
        }
    }
}

/// `mod_i32`: the remainder with the divisor's sign, or the dividend if the divisor is zero.
fn floored_rem(builder: &mut Builder, a: Value, b: Value) -> Value {
    let one = builder.int(I32, 1);
    let divisor = builder.ins().select(b, b, one);
    let rest = builder.faulting(Fault::DivisionByZero).srem(a, divisor);
    let signs = builder.ins().bxor(rest, b);
    let differ = builder.compare(IntCC::SignedLessThan, signs, 0);
    let sum = builder.ins().iadd(rest, b);
    let adjusted = builder.ins().select(differ, sum, rest);
    let floored = builder.ins().select(rest, adjusted, rest);
    builder.ins().select(b, floored, a)
}
