//! Divides by a constant with a 64-bit multiplication and a shift.
//!
//! For an `i32` Cranelift would use the instruction that gives the high half of a product, which is slower, and
//! on x86-64 needs two particular registers. An `i64` does need that, but seldom the correction that Cranelift
//! adds for a factor of 65 bits. This is the method of Granlund and Montgomery, "Division by Invariant Integers
//! using Multiplication" (1994). No such division can trap.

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
        let quotient = match (opcode, dfg.value_type(result)) {
            _ if divisor.count_ones() == 1 => continue,
            (Opcode::Udiv | Opcode::Urem, I32) => unsigned_quotient,
            (Opcode::Sdiv | Opcode::Srem, I32) => signed_quotient,
            (Opcode::Udiv | Opcode::Urem, I64)
                if divisor % 2 == 0 && Reciprocal::new(divisor, 64, 64).factor >> 64 != 0 =>
            {
                long_quotient_by_even
            }
            _ => continue,
        };
        let mut builder = Builder::editing(function);
        let mut value = quotient(builder.before(inst), dividend, divisor);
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
    factor: u128,
    shift: i64,
}

impl Reciprocal {
    /// The first from `least_shift` on whose excess, times 2^`bits`, is still at most `1 / divisor`. No dividend
    /// below 2^`bits` then reaches the next quotient. Past that least shift, the factor has at most `bits + 1` bits.
    fn new(divisor: i64, bits: u32, least_shift: u32) -> Self {
        let divisor = u128::try_from(divisor).expect("it is positive");
        let factor = |shift: u32| (1 << shift) / divisor + 1;
        let is_close = |&shift: &u32| factor(shift) * divisor - (1 << shift) <= 1 << (shift - bits);
        let shift = (least_shift..128).find(is_close).expect("the excess is at most the divisor, which has 63 bits");
        Self { factor: factor(shift), shift: shift.into() }
    }
}

fn unsigned_quotient(builder: &mut Builder, dividend: Value, divisor: i64) -> Value {
    let Reciprocal { factor, shift } = Reciprocal::new(divisor, 32, 32);
    let wide = builder.ins().uextend(I64, dividend);
    let product = builder.ins().imul_imm_s(wide, factor as i64 & 0xffff_ffff);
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

/// The divisor's twos are shifted out first. The dividend then has fewer than 64 bits, so the factor fits.
fn long_quotient_by_even(builder: &mut Builder, dividend: Value, divisor: i64) -> Value {
    let twos = divisor.trailing_zeros();
    let Reciprocal { factor, shift } = Reciprocal::new(divisor >> twos, 64 - twos, 64);
    let factor = builder.int(I64, u64::try_from(factor).expect("it has at most 64 bits") as i64);
    let dividend = builder.ins().ushr_imm_u(dividend, i64::from(twos));
    let high = builder.ins().umulhi(dividend, factor);
    builder.ins().ushr_imm_u(high, shift - 64)
}

/// The shift rounds down, and a negative product is never a whole number, so that quotient is one too low.
fn signed_quotient(builder: &mut Builder, dividend: Value, divisor: i64) -> Value {
    let Reciprocal { factor, shift } = Reciprocal::new(divisor, 31, 32);
    let wide = builder.ins().sextend(I64, dividend);
    let product = builder.ins().imul_imm_s(wide, factor as i64);
    let floor = builder.ins().sshr_imm_u(product, shift);
    let floor = builder.ins().ireduce(I32, floor);
    let sign = builder.ins().sshr_imm_u(dividend, 31);
    builder.ins().isub(floor, sign)
}
