//! The term for each instruction that computes.

use super::Reader;
use crate::ir::pattern::{Node, Patterns};
use crate::optimise::passes::vectorise::terms::{Kind, Op, Term, signed_range};
use cranelift_codegen::ir::Opcode::{self, *};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32, I32};
use cranelift_codegen::ir::{Inst, InstructionData, Type, Value};

impl Reader<'_> {
    /// It is `None` if the instruction may do more than give its result.
    pub(super) fn computed(&mut self, inst: Inst, result: Value) -> Option<Term> {
        let dfg = &self.function.ir.dfg;
        let ty = dfg.value_type(result);
        let term = match (dfg.insts[inst], dfg.node(result)) {
            (_, Node::WithConst(opcode @ (Sdiv | Udiv | Srem | Urem), a, divisor @ 1..)) => {
                self.division(opcode, ty, a, divisor)
            }
            _ if !dfg.is_pure(inst) => return None,
            (InstructionData::FloatCompare { cond, args, .. }, _) => {
                let [a, b] = args.map(|operand| self.term(operand));
                let mask = self.body.terms.compare_floats(cond, a, b);
                Some(self.body.terms.negate(mask))
            }
            (InstructionData::Binary { opcode, args: [a, b] }, _) => self.binary(opcode, ty, a, b),
            (_, Node::Unary(opcode, a)) => self.unary(opcode, ty, a),
            (_, Node::Compare(cc, a, b)) => Some(self.compare(cc, a, b)),
            (_, Node::Select(condition, a, b)) => {
                let mask = self.rounds_where(condition, true, None);
                let [a, b] = [a, b].map(|operand| self.term(operand));
                Some(self.body.terms.select(mask, a, b))
            }
            _ => None,
        };
        let terms = &mut self.body.terms;
        Some(match term {
            Some(term) if ty.is_int() => terms.wrap(ty.bits(), term),
            Some(term) => term,
            None => terms.add(Op::Opaque(result), Kind::of(ty)),
        })
    }

    fn unsigned(&mut self, value: Value) -> Term {
        let term = self.term(value);
        self.body.terms.unsigned(self.function.ir.dfg.value_type(value).bits(), term)
    }

    fn unary(&mut self, opcode: Opcode, ty: Type, operand: Value) -> Option<Term> {
        let from = self.function.ir.dfg.value_type(operand);
        let a = self.term(operand);
        let terms = &mut self.body.terms;
        Some(match (opcode, terms.op(a)) {
            (Sextend | Ireduce, _) => a,
            (Uextend, _) => self.unsigned(operand),
            (Ineg, _) => terms.negate(a),
            (Bswap, _) => terms.add(Op::Swap(ty.bits(), a), Kind::of(ty)),
            (FcvtFromSint, _) if !signed_range(32).contains(terms.range(a)) => return None,
            (FcvtToSintSat, _) if (from, ty) != (F32, I32) => return None,
            (Bitcast | Fneg | Fabs | Sqrt | Fpromote | Fdemote | FcvtFromSint | FcvtToSintSat, _) => {
                terms.add(Op::Unary(opcode, a), Kind::of(ty))
            }
            _ => return None,
        })
    }

    fn binary(&mut self, opcode: Opcode, ty: Type, left: Value, right: Value) -> Option<Term> {
        if matches!(opcode, Ishl | Sshr | Ushr | Rotl) {
            return self.shift(opcode, ty, left, right);
        }
        let [a, b] = [left, right].map(|operand| self.term(operand));
        let terms = &mut self.body.terms;
        Some(match (opcode, terms.negated_mask(a), terms.negated_mask(b)) {
            (Fadd | Fsub | Fmul | Fdiv, ..) => terms.add(Op::Binary(opcode, a, b), Kind::of(ty)),
            (Band | Bor | Bxor, Some(a), Some(b)) => {
                let mask = terms.binary(opcode, a, b);
                terms.negate(mask)
            }
            (Iadd | Isub | Imul | Band | Bor | Bxor, ..) => terms.binary(opcode, a, b),
            _ => return None,
        })
    }

    fn shift(&mut self, opcode: Opcode, ty: Type, operand: Value, count: Value) -> Option<Term> {
        let bits = ty.bits();
        let a = self.term(operand);
        let Some(count) = self.function.ir.dfg.constant(count).map(|count| count as u32 % bits) else {
            let is_possible = opcode != Rotl && self.body.linear.is_steady(count);
            return is_possible.then(|| self.body.terms.add(Op::ShiftBy(opcode, bits, a, count), Kind::of(ty)));
        };
        let natural = self.unsigned(operand);
        let terms = &mut self.body.terms;
        Some(match opcode {
            Ushr => terms.shift(Ushr, natural, count),
            Rotl => {
                let [high, low] = [terms.shift(Ishl, a, count), terms.shift(Ushr, natural, (bits - count) % bits)];
                terms.binary(Bor, high, low)
            }
            _ => terms.shift(opcode, a, count),
        })
    }

    fn division(&mut self, opcode: Opcode, ty: Type, dividend: Value, divisor: i64) -> Option<Term> {
        let a = if matches!(opcode, Udiv | Urem) { self.unsigned(dividend) } else { self.term(dividend) };
        let terms = &mut self.body.terms;
        let quotient = terms.quotient(a, divisor).filter(|_| ty == I32)?;
        if matches!(opcode, Sdiv | Udiv) {
            return Some(quotient);
        }
        let divisor = terms.constant(divisor);
        let product = terms.binary(Imul, quotient, divisor);
        Some(terms.binary(Isub, a, product))
    }

    /// Extending the signs keeps the unsigned order too. But bytes and shorts are compared in the form in which
    /// the rest of the round is likely to have them.
    fn compare(&mut self, cc: IntCC, left: Value, right: Value) -> Term {
        let is_unsigned = cc == cc.unsigned() && !matches!(cc, IntCC::Equal | IntCC::NotEqual);
        let is_extended = is_unsigned && self.function.ir.dfg.value_type(left).bits() < 32;
        let [a, b] = [left, right].map(|value| if is_extended { self.unsigned(value) } else { self.term(value) });
        let terms = &mut self.body.terms;
        let mask = match (cc, terms.negated_mask(a), terms.constant_of(b)) {
            (IntCC::NotEqual, Some(mask), Some(0)) => mask,
            (IntCC::Equal, Some(mask), Some(0)) => terms.not(mask),
            _ => terms.compare(cc, a, b),
        };
        terms.negate(mask)
    }
}
