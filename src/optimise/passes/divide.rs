//! Divides an `i32` by a constant with a 64-bit multiplication and a shift.
//!
//! Cranelift would use the instruction that gives the high half of a product, which is slower, and which
//! on x86-64 needs two particular registers. This is the method of Granlund and Montgomery, "Division by
//! Invariant Integers using Multiplication" (1994). No such division can trap.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Opcode, Value};

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let mut has_changed = false;
    for inst in function.insts().collect::<Vec<_>>() {
        let dfg = &function.ir.dfg;
        let &[result] = dfg.inst_results(inst) else { continue };
        let Node::WithConst(opcode, dividend, divisor @ 3..) = dfg.node(result) else { continue };
        let is_division = matches!(opcode, Opcode::Udiv | Opcode::Urem | Opcode::Sdiv | Opcode::Srem);
        if !is_division || dfg.value_type(result) != I32 || divisor.count_ones() == 1 {
            continue;
        }
        let mut builder = Builder::editing(function);
        builder.before(inst);
        let mut value = match opcode {
            Opcode::Udiv | Opcode::Urem => unsigned_quotient(&mut builder, dividend, divisor as u32),
            _ => signed_quotient(&mut builder, dividend, divisor as u32),
        };
        if matches!(opcode, Opcode::Urem | Opcode::Srem) {
            let product = builder.ins().imul_imm_s(value, divisor);
            value = builder.ins().isub(dividend, product);
        }
        graph::replace_with(&mut function.ir, inst, &[value]);
        has_changed = true;
    }
    Change::instructions_if(has_changed)
}

/// `factor / 2^shift` is a little more than `1 / divisor`.
struct Reciprocal {
    factor: i64,
    shift: i64,
}

impl Reciprocal {
    /// The one with the least shift whose excess, times 2^`bits`, is still at most `1 / divisor`. No dividend
    /// below 2^`bits` then reaches the next quotient. The factor has at most `bits + 1` bits.
    fn new(divisor: u32, bits: u32) -> Self {
        let factor = |shift: u32| (1u128 << shift) / u128::from(divisor) + 1;
        let is_close = |&shift: &u32| factor(shift) * u128::from(divisor) - (1 << shift) <= 1 << (shift - bits);
        let shift = (32..64).find(is_close).expect("the excess is at most the divisor, which has 31 bits");
        Self { factor: factor(shift) as i64, shift: shift.into() }
    }
}

fn unsigned_quotient(builder: &mut Builder, dividend: Value, divisor: u32) -> Value {
    let Reciprocal { factor, shift } = Reciprocal::new(divisor, 32);
    let wide = builder.ins().uextend(I64, dividend);
    let product = builder.ins().imul_imm_s(wide, factor & 0xffff_ffff);
    let quotient = if factor >> 32 == 0 {
        builder.ins().ushr_imm_u(product, shift)
    } else {
        // The factor's highest bit is added apart, so that the product fits.
        let high = builder.ins().ushr_imm_u(product, 32);
        let sum = builder.ins().iadd(high, wide);
        builder.ins().ushr_imm_u(sum, shift - 32)
    };
    builder.ins().ireduce(I32, quotient)
}

/// The shift rounds down, and a negative product is never a whole number, so that quotient is one too low.
fn signed_quotient(builder: &mut Builder, dividend: Value, divisor: u32) -> Value {
    let Reciprocal { factor, shift } = Reciprocal::new(divisor, 31);
    let wide = builder.ins().sextend(I64, dividend);
    let product = builder.ins().imul_imm_s(wide, factor);
    let floor = builder.ins().sshr_imm_u(product, shift);
    let floor = builder.ins().ireduce(I32, floor);
    let sign = builder.ins().sshr_imm_u(dividend, 31);
    builder.ins().isub(floor, sign)
}
