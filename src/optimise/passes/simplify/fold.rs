//! Algebra: constants, a normal form for addresses, and idioms.
//!
//! In the normal form a constant is the right operand, and a sum has one constant, outermost, where
//! `lower` can move it into an addressing mode. The idioms are the ways in which a machine with only
//! signed operations spells the unsigned ones.
//!
//! Each rule is an identity of wrapping arithmetic. Its operands have been folded already, so
//! that a constant shift count is within the type, for instance.

use super::Simplifier;
use crate::ir::pattern::Node::{self, Binary, Compare, Const, Select, Unary, WithConst};
use crate::ir::pattern::{Patterns, evaluate, holds, minimum, signed, unsigned};
use cranelift_codegen::ir::Opcode::{self, *};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstructionData, Type, Value};

impl Simplifier<'_> {
    fn node(&self, value: Value) -> Node {
        self.dfg().node(value)
    }

    fn ty(&self, value: Value) -> Type {
        self.dfg().value_type(value)
    }

    /// A simpler value that equals this one.
    pub(super) fn fold(&mut self, value: Value) -> Option<Value> {
        let ty = self.ty(value);
        match self.node(value) {
            _ if ty.is_vector() => None,
            Unary(opcode, a) => self.fold_unary(opcode, ty, a),
            WithConst(opcode, a, constant) => self.fold_with_const(opcode, ty, a, constant),
            Binary(opcode, a, b) if ty.is_int() => self.fold_binary(opcode, ty, a, b),
            Binary(opcode, a, b) => self.fold_floats(opcode, a, b),
            Compare(cc, a, b) => self.fold_compare(cc, a, b),
            Select(condition, a, b) => self.fold_select(condition, a, b),
            _ => None,
        }
    }

    fn fold_unary(&mut self, opcode: Opcode, ty: Type, a: Value) -> Option<Value> {
        let from = self.ty(a);
        Some(match (opcode, self.node(a)) {
            (Sextend | Ireduce, Const(c)) => self.int(ty, c),
            (Uextend, Const(c)) => self.int(ty, unsigned(from, c) as i64),
            (Ineg, Const(c)) => self.int(ty, c.wrapping_neg()),
            (Bswap, Const(c)) => self.int(ty, c.swap_bytes() >> (64 - ty.bits())),
            (Ctz, Const(c)) => self.int(ty, c.trailing_zeros().min(ty.bits()).into()),
            (Clz, Const(c)) => self.int(ty, (unsigned(ty, c).leading_zeros() - (64 - ty.bits())).into()),
            (Bitcast, Const(c)) => {
                let value = self.builder.constant(ty, c as u64);
                self.settle(value)
            }
            (Bitcast | Bswap, Unary(inner, x)) if inner == opcode && self.ty(x) == ty => x,
            (Bitcast, _) => match self.dfg().insts[self.dfg().value_def(a).inst()?] {
                InstructionData::UnaryIeee32 { imm, .. } => self.int(ty, imm.bits().into()),
                InstructionData::UnaryIeee64 { imm, .. } => self.int(ty, imm.bits() as i64),
                _ => return None,
            },
            (Uextend | Sextend, Unary(inner, x)) if inner == opcode || inner == Uextend => self.unary(inner, ty, x),
            (Ireduce, Unary(inner @ (Uextend | Sextend | Ireduce), x)) => match self.ty(x).bits() {
                bits if bits == ty.bits() => x,
                bits => self.unary(if bits < ty.bits() { inner } else { Ireduce }, ty, x),
            },
            // An unsigned shift of an int, done in a long. Its count keeps its mask, which has only five bits.
            (Ireduce, Binary(Sshr, wide, count))
                if self.widened_int(wide).is_some()
                    && ty == I32
                    && matches!(self.node(count), WithConst(Band, _, 31)) =>
            {
                self.binary(Ushr, self.widened_int(wide)?, count)
            }
            _ => return None,
        })
    }

    /// The int that a long zero-extends.
    fn widened_int(&self, value: Value) -> Option<Value> {
        match self.node(value) {
            Unary(Uextend, x) if (self.ty(value), self.ty(x)) == (I64, I32) => Some(x),
            _ => None,
        }
    }

    /// Whether a value's sign bit is known to be clear.
    fn is_natural(&self, value: Value) -> bool {
        match self.node(value) {
            Const(c) | WithConst(Band, _, c) => c >= 0,
            WithConst(Ushr, _, c) => !(c as u32).is_multiple_of(self.ty(value).bits()),
            Unary(Uextend, _) => true,
            _ => false,
        }
    }

    fn fold_with_const(&mut self, opcode: Opcode, ty: Type, a: Value, c: i64) -> Option<Value> {
        let bits = i64::from(ty.bits());
        Some(match (opcode, self.node(a), c) {
            (_, Const(k), _) => self.int(ty, evaluate(opcode, ty, k, c)?),
            (Iadd | Isub | Bor | Bxor | Ishl | Sshr | Ushr, _, 0) | (Imul, _, 1) | (Band, _, -1) => a,
            (Imul | Band, _, 0) | (Bor, _, -1) => self.int(ty, c),
            (Ishl | Sshr | Ushr, _, _) if !(0..bits).contains(&c) => self.with_const(opcode, a, c & (bits - 1)),
            (Isub, _, _) => self.with_const(Iadd, a, c.wrapping_neg()),
            (Iadd, _, _) if c == minimum(ty) => self.with_const(Bxor, a, c),
            (Imul, _, _) if unsigned(ty, c).is_power_of_two() => self.with_const(Ishl, a, c.trailing_zeros().into()),
            (Iadd | Imul | Band | Bor | Bxor, WithConst(inner, x, k), _) if inner == opcode => {
                self.with_const(opcode, x, evaluate(opcode, ty, k, c)?)
            }
            (Ishl | Ushr, WithConst(inner, x, k), _) if inner == opcode && k + c < bits => {
                self.with_const(opcode, x, k + c)
            }
            (Imul | Ishl, WithConst(Iadd, x, k), _) if ty == I32 => {
                let scaled = self.with_const(opcode, x, c);
                self.with_const(Iadd, scaled, evaluate(opcode, ty, k, c)?)
            }
            (Ushr, WithConst(Bxor, x, k), _) if k > 0 => {
                let shifted = self.with_const(Ushr, x, c);
                self.with_const(Bxor, shifted, k >> c)
            }
            (Sshr, _, _) if self.is_natural(a) => self.with_const(Ushr, a, c),
            (Band, WithConst(Sshr, x, k), _) if unsigned(ty, c) == unsigned(ty, -1) >> k => self.with_const(Ushr, x, k),
            (Band, Unary(Sextend | Uextend, x), _) if unsigned(ty, c) == unsigned(self.ty(x), -1) => {
                self.unary(Uextend, ty, x)
            }
            _ => return None,
        })
    }

    fn fold_binary(&mut self, opcode: Opcode, ty: Type, a: Value, b: Value) -> Option<Value> {
        Some(match (opcode, self.node(a), self.node(b)) {
            (Iadd | Imul | Band | Bor | Bxor, Const(_), _) => self.binary(opcode, b, a),
            (Isub | Bxor, ..) if a == b => self.int(ty, 0),
            (Band | Bor, ..) if a == b => a,
            (Ishl | Sshr | Ushr, _, WithConst(Band, count, mask)) if !mask & i64::from(ty.bits() - 1) == 0 => {
                self.binary(opcode, a, count)
            }
            (Band, Compare(..), Compare(..)) if let Some(both) = self.fold_range(a, b) => both,
            (Band | Bor, Unary(Uextend, x), Unary(Uextend, y)) if self.is_flag(x) && self.is_flag(y) => {
                let both = self.binary(opcode, x, y);
                self.unary(Uextend, ty, both)
            }
            (Band | Bor | Bxor, WithConst(Band, x, k), WithConst(Band, y, l)) if k == l => {
                let both = self.binary(opcode, x, y);
                self.with_const(Band, both, k)
            }
            (Iadd | Isub, WithConst(Iadd, x, k), _) if ty == I32 => {
                let sum = self.binary(opcode, x, b);
                self.with_const(Iadd, sum, k)
            }
            (Iadd | Isub, _, WithConst(Iadd, y, k)) if ty == I32 => {
                let sum = self.binary(opcode, a, y);
                self.with_const(opcode, sum, k)
            }
            (Isub, Binary(Iadd, x, y), _) if let Some(rest) = self.without_term([x, y], b) => rest,
            (Band, Binary(Sshr, x, count), _) if self.is_shift_mask(b, count) => self.binary(Ushr, x, count),
            (Bor | Bxor | Iadd, WithConst(Ishl, x, left), WithConst(Ushr, y, right))
            | (Bor | Bxor | Iadd, WithConst(Ushr, y, right), WithConst(Ishl, x, left))
                if x == y && left + right == i64::from(ty.bits()) =>
            {
                self.with_const(Rotl, x, left)
            }
            // A long that was moved as two words.
            (Bor, Unary(Uextend, low), WithConst(Ishl, high, 32)) => {
                let (Unary(Ireduce, whole), Unary(Ireduce, shifted)) =
                    (self.node(low), self.node(self.widened_int(high)?))
                else {
                    return None;
                };
                (self.ty(low) == I32 && self.node(shifted) == WithConst(Ushr, whole, 32)).then_some(whole)?
            }
            _ => return None,
        })
    }

    /// One unsigned comparison in place of two signed ones that put a value between constants.
    fn fold_range(&mut self, a: Value, b: Value) -> Option<Value> {
        let bound = |test| match self.node(test) {
            Compare(cc, value, other) if self.ty(value) == I32 => Some((value, cc, self.dfg().constant(other)?)),
            _ => None,
        };
        let (value, lower, least) = bound(a)?;
        let (_, upper, most) = bound(b).filter(|&(same, ..)| same == value)?;
        let (least, most) = match (lower, upper) {
            (IntCC::SignedGreaterThanOrEqual, IntCC::SignedLessThanOrEqual) => (least, most),
            (IntCC::SignedGreaterThanOrEqual, IntCC::SignedLessThan) => (least, most - 1),
            _ => return None,
        };
        (least <= most).then(|| {
            let distance = self.with_const(Iadd, value, -least);
            self.compare_with(IntCC::UnsignedLessThanOrEqual, distance, most - least)
        })
    }

    /// A sum less one of its terms, or of its terms' terms.
    fn without_term(&mut self, [x, y]: [Value; 2], term: Value) -> Option<Value> {
        for (part, other) in [(x, y), (y, x)] {
            match self.node(part) {
                _ if part == term => return Some(other),
                Binary(Iadd, a, rest) | Binary(Iadd, rest, a) if a == term => {
                    return Some(self.binary(Iadd, rest, other));
                }
                _ => {}
            }
        }
        None
    }

    /// The operands whose order a value gives as -1, 0 or 1.
    fn ordered(&self, greater: Value, less: Value) -> Option<[Value; 2]> {
        let (Unary(Uextend, greater), Unary(Uextend, less)) = (self.node(greater), self.node(less)) else {
            return None;
        };
        let Compare(cc, a, b) = self.node(greater) else { return None };
        match cc {
            _ if self.node(less) != Compare(cc.swap_args(), a, b) => None,
            IntCC::SignedGreaterThan => Some([a, b]),
            IntCC::SignedLessThan => Some([b, a]),
            _ => None,
        }
    }

    /// Whether `mask` is `~(MIN >> count << 1)`: the bits that an unsigned shift by `count` keeps.
    fn is_shift_mask(&self, mask: Value, count: Value) -> bool {
        let WithConst(Bxor, high, -1) = self.node(mask) else { return false };
        let WithConst(Ishl, sign, 1) = self.node(high) else { return false };
        matches!(self.node(sign), Binary(Sshr, min, n) if n == count && self.node(min) == Const(minimum(self.ty(mask))))
    }

    /// Divisions are not pure, so the result keeps the trap unless the divisor cannot be zero.
    pub(super) fn fold_division(&mut self, opcode: Opcode, a: Value, b: Value) -> Option<Value> {
        let ty = self.ty(a);
        let unsigned_opcode = match opcode {
            Sdiv | Udiv => Udiv,
            Srem | Urem => Urem,
            _ => return None,
        };
        if opcode != unsigned_opcode {
            if let (Const(x), Const(y @ 1..)) = (self.node(a), self.node(b)) {
                return Some(self.int(ty, if opcode == Sdiv { x / y } else { x % y }));
            }
            if !(self.is_natural(a) && self.is_natural(b)) {
                return None;
            }
        }
        let fits_int = |value| match self.node(value) {
            Const(c) => u32::try_from(c).is_ok(),
            Unary(Uextend, _) => true,
            _ => false,
        };
        if ty == I64 && fits_int(a) && fits_int(b) {
            let [a, b] = [a, b].map(|value| self.unary(Ireduce, I32, value));
            let narrow =
                self.fold_division(unsigned_opcode, a, b).unwrap_or_else(|| self.binary(unsigned_opcode, a, b));
            return Some(self.unary(Uextend, I64, narrow));
        }
        match self.node(b) {
            Const(c @ 1..) if c.count_ones() == 1 && unsigned_opcode == Udiv => {
                Some(self.with_const(Ushr, a, c.trailing_zeros().into()))
            }
            Const(c @ 1..) if c.count_ones() == 1 => Some(self.with_const(Band, a, c - 1)),
            _ => (opcode != unsigned_opcode).then(|| self.binary(unsigned_opcode, a, b)),
        }
    }

    fn fold_compare(&mut self, cc: IntCC, a: Value, b: Value) -> Option<Value> {
        let ty = self.ty(a);
        let min = minimum(ty);
        let is_equality = matches!(cc, IntCC::Equal | IntCC::NotEqual);
        let is_signed = cc != cc.unsigned();
        Some(match (self.node(a), self.node(b)) {
            (Const(x), Const(y)) => self.int(I8, holds(cc, ty, x, y).into()),
            _ if a == b => self.int(I8, holds(cc, ty, 0, 0).into()),
            (Const(_), _) => self.compare(cc.swap_args(), b, a),
            (WithConst(Bxor, x, k), WithConst(Bxor, y, l)) if (k, l) == (min, min) && is_signed => {
                self.compare(cc.unsigned(), x, y)
            }
            (WithConst(Bxor, x, k), Const(c)) if (k == min && is_signed) || is_equality => {
                self.compare_with(cc.unsigned(), x, c ^ k)
            }
            (Binary(Isub, x, y), Const(0))
                if (is_signed || is_equality)
                    && let Some([x, y]) = self.ordered(x, y) =>
            {
                self.compare(cc, x, y)
            }
            (WithConst(Bor, _, set), Const(c)) if is_equality && set & !c != 0 => {
                self.int(I8, (cc == IntCC::NotEqual).into())
            }
            (WithConst(Band, _, bit), Const(c)) if is_equality && c == bit && unsigned(ty, bit).is_power_of_two() => {
                self.compare_with(cc.complement(), a, 0)
            }
            (Unary(Bswap, x), Const(c)) if is_equality => self.compare_with(cc, x, c.swap_bytes() >> (64 - ty.bits())),
            (Unary(Bswap, x), Unary(Bswap, y)) if is_equality => self.compare(cc, x, y),
            (Binary(Isub | Bxor, x, y), Const(0)) if is_equality => self.compare(cc, x, y),
            (Unary(Uextend, x), Unary(Uextend, y)) if self.ty(x) == self.ty(y) => self.compare(cc.unsigned(), x, y),
            (Unary(Uextend, x), Const(c)) if c < 0 && (is_signed || is_equality) => {
                self.int(I8, holds(cc, self.ty(x).double_width()?, 0, -1).into())
            }
            (Unary(Uextend, x), Const(c @ (0 | 1))) if is_equality && self.is_flag(x) => {
                self.flag(x, (cc == IntCC::Equal) == (c == 1))
            }
            (_, Const(c))
                if is_equality
                    && u32::try_from(c).is_ok()
                    && let Some(x) = self.widened_int(a) =>
            {
                self.compare_with(cc, x, c)
            }
            (Compare(..), Const(0)) if is_equality => self.flag(a, cc == IntCC::NotEqual),
            (_, Const(0)) if cc == IntCC::NotEqual && self.is_flag(a) => a,
            (Select(condition, x, y), Const(c)) => {
                let holds_if_true = holds(cc, ty, self.dfg().constant(x)?, c);
                let holds_if_false = holds(cc, ty, self.dfg().constant(y)?, c);
                if holds_if_true == holds_if_false {
                    self.int(I8, holds_if_true.into())
                } else {
                    self.is_flag(condition).then(|| self.flag(condition, holds_if_true))?
                }
            }
            _ => return None,
        })
    }

    /// Whether a value is the 0 or 1 of a comparison, or of two that are joined.
    pub(super) fn is_flag(&self, value: Value) -> bool {
        let is_comparison = |value| {
            self.dfg()
                .value_def(value)
                .inst()
                .is_some_and(|inst| matches!(self.dfg().insts[inst].opcode(), Icmp | Fcmp))
        };
        match self.node(value) {
            Binary(Band | Bor, a, b) => is_comparison(a) && is_comparison(b),
            _ => is_comparison(value),
        }
    }

    /// A flag, or its opposite.
    fn flag(&mut self, flag: Value, sense: bool) -> Value {
        match self.node(flag) {
            _ if sense => flag,
            Compare(cc, a, b) => self.compare(cc.complement(), a, b),
            _ => self.compare_with(IntCC::Equal, flag, 0),
        }
    }

    fn fold_select(&mut self, condition: Value, a: Value, b: Value) -> Option<Value> {
        let ty = self.ty(a);
        match (self.node(condition), self.node(a), self.node(b)) {
            _ if a == b => Some(a),
            _ if let Some(holds) = self.truth(condition) => Some(if holds { a } else { b }),
            (_, Const(x @ (0 | 1)), Const(y @ (0 | 1))) if x != y && self.is_flag(condition) && ty != I8 => {
                let flag = self.flag(condition, signed(ty, x) == 1);
                Some(self.unary(Uextend, ty, flag))
            }
            (Compare(IntCC::NotEqual, x, zero), ..) if self.node(zero) == Const(0) => self.fold_count(x, a, b),
            (Compare(IntCC::Equal, x, zero), ..) if self.node(zero) == Const(0) => self.fold_count(x, b, a),
            _ => None,
        }
    }

    /// A choice between a count of the zeroes in `x`, and a constant for an `x` of 0. The count is then the width.
    fn fold_count(&mut self, x: Value, count: Value, for_zero: Value) -> Option<Value> {
        let width = i64::from(self.ty(x).bits());
        match (self.node(count), self.node(for_zero)) {
            (Unary(Ctz | Clz, same), Const(c)) if same == x && c == width => Some(count),
            _ => None,
        }
    }
}
