//! Arithmetic, comparison and conversion.

use super::ir_type;
use crate::ir::Builder;
use crate::runtime::ckpm::isa::{Arith, Cond, Ty};
use crate::runtime::fault::Fault;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, Value};

pub fn binary(builder: &mut Builder, arith: Arith, a: Value, b: Value) -> Value {
    match (arith, builder.type_of(a).is_float()) {
        (Arith::Add, false) => builder.ins().iadd(a, b),
        (Arith::Sub, false) => builder.ins().isub(a, b),
        (Arith::Mul, false) => builder.ins().imul(a, b),
        (Arith::Div, false) => builder.wrapping_div(a, b),
        (Arith::Rem, false) => builder.faulting(Fault::DivisionByZero).srem(a, b),
        (Arith::Add, true) => builder.ins().fadd(a, b),
        (Arith::Sub, true) => builder.ins().fsub(a, b),
        (Arith::Mul, true) => builder.ins().fmul(a, b),
        (Arith::Div, true) => builder.ins().fdiv(a, b),
        (Arith::Rem, true) => builder.float_rem(a, b),
        (Arith::Shl, _) => builder.ins().ishl(a, b),
        (Arith::Shr, _) => builder.ins().sshr(a, b),
        (Arith::And, _) => builder.ins().band(a, b),
        (Arith::Or, _) => builder.ins().bor(a, b),
        (Arith::Xor, _) => builder.ins().bxor(a, b),
        (Arith::Cmp, _) => {
            let [greater, less] = [Cond::Gt, Cond::Lt].map(|cond| {
                let flag = compare(builder, cond, a, b);
                builder.ins().uextend(I32, flag)
            });
            builder.ins().isub(greater, less)
        }
    }
}

/// Whether `cmp` of these operands gives a result for which `cond` holds. A NaN counts as greater.
pub fn compare(builder: &mut Builder, cond: Cond, a: Value, b: Value) -> Value {
    let (int, float) = match cond {
        Cond::Eq => (IntCC::Equal, FloatCC::Equal),
        Cond::Ne => (IntCC::NotEqual, FloatCC::NotEqual),
        Cond::Ge => (IntCC::SignedGreaterThanOrEqual, FloatCC::UnorderedOrGreaterThanOrEqual),
        Cond::Gt => (IntCC::SignedGreaterThan, FloatCC::UnorderedOrGreaterThan),
        Cond::Le => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
        Cond::Lt => (IntCC::SignedLessThan, FloatCC::LessThan),
    };
    if builder.type_of(a).is_float() { builder.compare_floats(float, a, b) } else { builder.ins().icmp(int, a, b) }
}

pub fn negate(builder: &mut Builder, value: Value) -> Value {
    if builder.type_of(value).is_float() { builder.ins().fneg(value) } else { builder.ins().ineg(value) }
}

pub fn convert(builder: &mut Builder, from: Ty, to: Ty, value: Value) -> Value {
    let (ty, widens) = (ir_type(to), to.size() > from.size());
    let converted = match (from.is_float(), to.is_float()) {
        (false, false) if widens => builder.ins().sextend(ty, value),
        (false, false) => builder.ins().ireduce(ty, value),
        (false, true) => builder.ins().fcvt_from_sint(ty, value),
        (true, false) => builder.ins().fcvt_to_sint_sat(ty, value),
        (true, true) if widens => builder.ins().fpromote(ty, value),
        (true, true) => builder.ins().fdemote(ty, value),
    };
    widen(builder, converted)
}

/// A byte or short as the int that holds it on the stack.
pub fn widen(builder: &mut Builder, value: Value) -> Value {
    if builder.type_of(value).bytes() < 4 { builder.ins().sextend(I32, value) } else { value }
}
