//! The arithmetic of one round.
//!
//! An integer term has no type. It is a signed number of 64 bits, and [`Op::Wrap`] stands wherever the loop's
//! own type would have lost some of them. A *mask* is an integer that is -1 for true and 0 for false.

use crate::optimise::analysis::ranges::Interval;
use cranelift_codegen::entity::{PrimaryMap, entity_impl};
use cranelift_codegen::ir::Opcode::{self, *};
use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::{Type, Value};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

/// Each comes after its operands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Term(u32);
entity_impl!(Term, "term");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Op {
    Constant(i64),
    /// A value that is the same in each round, and one that has a step.
    Steady(Value),
    Linear(Value),
    /// By the index of its stream.
    Load(usize),
    /// What the variable with this index holds at the start of the round. No vector can stand for it.
    Carried(usize),
    /// Nor for this result of some other instruction.
    Opaque(Value),
    /// So many low bits, with their sign extended.
    Wrap(u32, Term),
    /// The same, with their bytes reversed.
    Swap(u32, Term),
    /// `iabs`, or an instruction that takes or gives a float.
    Unary(Opcode, Term),
    Binary(Opcode, Term, Term),
    Shift(Opcode, Term, u32),
    /// A shift in a type of so many bits, by a steady count.
    ShiftBy(Opcode, u32, Term, Value),
    Compare(IntCC, Term, Term),
    CompareFloats(FloatCC, Term, Term),
    Select(Term, Term, Term),
}

impl Op {
    pub fn operands(self) -> SmallVec<[Term; 3]> {
        match self {
            Op::Constant(_) | Op::Steady(_) | Op::Linear(_) | Op::Load(_) | Op::Carried(_) | Op::Opaque(_) => {
                smallvec![]
            }
            Op::Wrap(_, a) | Op::Swap(_, a) | Op::Unary(_, a) | Op::Shift(_, a, _) | Op::ShiftBy(_, _, a, _) => {
                smallvec![a]
            }
            Op::Binary(_, a, b) | Op::Compare(_, a, b) | Op::CompareFloats(_, a, b) => smallvec![a, b],
            Op::Select(mask, a, b) => smallvec![mask, a, b],
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Integer(Interval),
    Float(Type),
}

impl Kind {
    /// Any value of a type.
    pub fn of(ty: Type) -> Self {
        if ty.is_float() { Kind::Float(ty) } else { Kind::Integer(signed_range(ty.bits())) }
    }
}

pub struct Entry {
    pub op: Op,
    pub kind: Kind,
    /// Whether it depends on an [`Op::Carried`].
    pub is_carried: bool,
}

#[derive(Default)]
pub struct Terms {
    pub entries: PrimaryMap<Term, Entry>,
    /// Only its kind tells what a conversion converts to.
    known: FxHashMap<(Op, Kind), Term>,
}

const MASK: Interval = Interval { min: -1, max: 0 };
const BYTE: Interval = Interval { min: 0, max: 255 };

pub fn signed_range(bits: u32) -> Interval {
    Interval { min: i64::MIN >> (64 - bits), max: i64::MAX >> (64 - bits) }
}

/// The bounds of some true results. If any has wrapped, a result may be anything.
fn bounds_of(results: &[i128]) -> Interval {
    let ends = [results.iter().min(), results.iter().max()].map(|end| i64::try_from(*end?).ok());
    match ends {
        [Some(min), Some(max)] => Interval { min, max },
        _ => signed_range(64),
    }
}

/// How many bits a natural number takes.
pub fn bit_length(number: i64) -> u32 {
    64 - number.leading_zeros()
}

impl Terms {
    pub fn op(&self, term: Term) -> Op {
        self.entries[term].op
    }

    pub fn float_type(&self, term: Term) -> Option<Type> {
        if let Kind::Float(ty) = self.entries[term].kind { Some(ty) } else { None }
    }

    /// For a float, those of its bits.
    pub fn range(&self, term: Term) -> Interval {
        match self.entries[term].kind {
            Kind::Integer(range) => range,
            Kind::Float(ty) => signed_range(ty.bits()),
        }
    }

    pub fn constant_of(&self, term: Term) -> Option<i64> {
        if let Op::Constant(constant) = self.op(term) { Some(constant) } else { None }
    }

    pub fn is_mask(&self, term: Term) -> bool {
        MASK.contains(self.range(term))
    }

    pub fn add(&mut self, op: Op, kind: Kind) -> Term {
        let is_carried = matches!(op, Op::Carried(_)) || op.operands().iter().any(|&it| self.entries[it].is_carried);
        *self.known.entry((op, kind)).or_insert_with(|| self.entries.push(Entry { op, kind, is_carried }))
    }

    fn integer(&mut self, op: Op, range: Interval) -> Term {
        self.add(op, Kind::Integer(range))
    }

    pub fn constant(&mut self, constant: i64) -> Term {
        self.integer(Op::Constant(constant), Interval::exactly(constant))
    }

    pub fn wrap(&mut self, bits: u32, a: Term) -> Term {
        match self.op(a) {
            _ if signed_range(bits).contains(self.range(a)) => a,
            Op::Wrap(_, inner) => self.wrap(bits, inner),
            _ => self.integer(Op::Wrap(bits, a), signed_range(bits)),
        }
    }

    /// So many low bits, as a natural number.
    pub fn unsigned(&mut self, bits: u32, a: Term) -> Term {
        let ones = self.constant((u64::MAX >> (64 - bits)) as i64);
        self.binary(Band, a, ones)
    }

    pub fn binary(&mut self, opcode: Opcode, a: Term, b: Term) -> Term {
        let (x, y) = (self.range(a), self.range(b));
        let corners = |of: fn(i128, i128) -> i128| {
            let pairs = [(x.min, y.min), (x.min, y.max), (x.max, y.min), (x.max, y.max)];
            bounds_of(&pairs.map(|(x, y)| of(x.into(), y.into())))
        };
        let both = x.hull(y);
        // The least range that holds both, and that no logic can leave.
        let ones = (1i128 << bit_length(both.max.max(!both.min))) - 1;
        let closed = bounds_of(&[if both.min < 0 { !ones } else { 0 }, ones]);
        let range = match (opcode, self.constant_of(b)) {
            (Band, Some(-1)) => return a,
            (Band, Some(ones)) if x.min >= 0 && x.max <= ones && ones & ones.wrapping_add(1) == 0 => return a,
            (Iadd, _) => corners(|x, y| x + y),
            (Isub, _) => corners(|x, y| x - y),
            (Imul, _) => corners(|x, y| x * y),
            (Smin, _) => corners(i128::min),
            (Smax, _) => corners(i128::max),
            (Umin, _) if both.min >= 0 => return self.binary(Smin, a, b),
            (Umax, _) if both.min >= 0 => return self.binary(Smax, a, b),
            (Umin | Umax, _) => both,
            (Band, _) if x.min >= 0 && (y.min < 0 || x.max < y.max) => Interval { min: 0, ..x },
            (Band, _) if y.min >= 0 => Interval { min: 0, ..y },
            (Band | Bor | Bxor, _) => closed,
            _ => unreachable!("{opcode} is not for integers"),
        };
        self.integer(Op::Binary(opcode, a, b), range)
    }

    pub fn shift(&mut self, opcode: Opcode, a: Term, count: u32) -> Term {
        let Interval { min, max } = self.range(a);
        let range = match opcode {
            _ if count == 0 => return a,
            Ishl => bounds_of(&[min, max].map(|end| i128::from(end) << count)),
            Ushr if min >= 0 => return self.shift(Sshr, a, count),
            Ushr => Interval { min: 0, max: (u64::MAX >> count) as i64 },
            _ => Interval { min: min >> count, max: max >> count },
        };
        self.integer(Op::Shift(opcode, a, count), range)
    }

    pub fn negate(&mut self, a: Term) -> Term {
        let zero = self.constant(0);
        self.binary(Isub, zero, a)
    }

    fn magnitude(&mut self, a: Term) -> Term {
        let Interval { min, max } = self.range(a);
        let range = bounds_of(&[0, -i128::from(min), max.into()]);
        match self.op(a) {
            _ if min >= 0 => a,
            // The greater less the lesser needs no sign, and so no wider lanes.
            Op::Binary(Isub, x, y) if [x, y].iter().all(|&it| BYTE.contains(self.range(it))) => {
                let [greater, lesser] = [Smax, Smin].map(|opcode| self.binary(opcode, x, y));
                self.integer(Op::Binary(Isub, greater, lesser), range)
            }
            _ => self.integer(Op::Unary(Iabs, a), range),
        }
    }

    /// Division by a positive constant, rounded towards 0. It is `None` if the dividend is too wide.
    pub fn quotient(&mut self, a: Term, divisor: i64) -> Option<Term> {
        let Interval { min, max } = self.range(a);
        let extra = bit_length(divisor - 1);
        let sign = self.is_negative(a);
        if divisor.count_ones() == 1 {
            let below = self.constant(divisor - 1);
            let bias = self.binary(Band, sign, below);
            let biased = if min < 0 { self.binary(Iadd, a, bias) } else { a };
            return Some(self.shift(Sshr, biased, extra));
        }
        // The factor's excess is below 2^`extra`, and the magnitude at most 2^`bits`, so no quotient is too high.
        let bits = bit_length(max.max(!min));
        if bits > 31 || extra > 31 {
            return None;
        }
        let magnitude = self.magnitude(a);
        let factor = self.constant((1u64 << (bits + extra)).div_ceil(divisor as u64) as i64);
        let product = self.binary(Imul, magnitude, factor);
        let quotient = self.shift(Sshr, product, bits + extra);
        let flipped = self.binary(Bxor, quotient, sign);
        Some(if min < 0 { self.binary(Isub, flipped, sign) } else { quotient })
    }

    fn is_negative(&mut self, a: Term) -> Term {
        let zero = self.constant(0);
        self.compare(IntCC::SignedLessThan, a, zero)
    }

    pub fn compare(&mut self, cc: IntCC, a: Term, b: Term) -> Term {
        self.integer(Op::Compare(cc, a, b), MASK)
    }

    pub fn compare_floats(&mut self, cc: FloatCC, a: Term, b: Term) -> Term {
        self.integer(Op::CompareFloats(cc, a, b), MASK)
    }

    pub fn not(&mut self, mask: Term) -> Term {
        match self.op(mask) {
            Op::Compare(cc, a, b) => self.compare(cc.complement(), a, b),
            Op::Binary(Bxor, inner, ones) if self.constant_of(ones) == Some(-1) => inner,
            _ => {
                let ones = self.constant(-1);
                self.binary(Bxor, mask, ones)
            }
        }
    }

    /// The mask that a term is the 0 or 1 of.
    pub fn negated_mask(&self, term: Term) -> Option<Term> {
        let Op::Binary(Isub, zero, mask) = self.op(term) else { return None };
        (self.constant_of(zero) == Some(0) && self.is_mask(mask)).then_some(mask)
    }

    pub fn is_not_zero(&mut self, term: Term) -> Term {
        let zero = self.constant(0);
        self.negated_mask(term).unwrap_or_else(|| self.compare(IntCC::NotEqual, term, zero))
    }

    pub fn select(&mut self, mask: Term, a: Term, b: Term) -> Term {
        if a == b {
            return a;
        }
        if let Some(term) = self.extreme(mask, a, b).or_else(|| self.absolute(mask, a, b)) {
            return term;
        }
        let kind = self.float_type(a).map_or(Kind::Integer(self.range(a).hull(self.range(b))), Kind::Float);
        self.add(Op::Select(mask, a, b), kind)
    }

    /// A select as the minimum or maximum that it is.
    fn extreme(&mut self, mask: Term, a: Term, b: Term) -> Option<Term> {
        use IntCC::*;
        let cc = match self.op(mask) {
            Op::Compare(cc, x, y) if (x, y) == (a, b) => cc,
            Op::Compare(cc, x, y) if (x, y) == (b, a) => cc.swap_args(),
            _ => return None,
        };
        let opcode = match cc {
            SignedLessThan | SignedLessThanOrEqual => Smin,
            SignedGreaterThan | SignedGreaterThanOrEqual => Smax,
            UnsignedLessThan | UnsignedLessThanOrEqual => Umin,
            UnsignedGreaterThan | UnsignedGreaterThanOrEqual => Umax,
            Equal | NotEqual => return None,
        };
        Some(self.binary(opcode, a, b))
    }

    /// A select as the magnitude that it is.
    fn absolute(&mut self, mask: Term, a: Term, b: Term) -> Option<Term> {
        use IntCC::*;
        let (tested, [if_negative, otherwise]) = match self.op(mask) {
            Op::Compare(_, _, other) if self.constant_of(other) != Some(0) => return None,
            Op::Compare(SignedLessThan | SignedLessThanOrEqual, tested, _) => (tested, [a, b]),
            Op::Compare(SignedGreaterThan | SignedGreaterThanOrEqual, tested, _) => (tested, [b, a]),
            _ => return None,
        };
        let (bits, negation) =
            if let Op::Wrap(bits, inner) = self.op(if_negative) { (bits, inner) } else { (64, if_negative) };
        let is_magnitude =
            otherwise == tested && negation == self.negate(tested) && signed_range(bits).contains(self.range(tested));
        is_magnitude.then(|| {
            let magnitude = self.magnitude(tested);
            self.wrap(bits, magnitude)
        })
    }
}
