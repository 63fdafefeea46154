//! The width of each term's lanes, and what the vectors would cost.
//!
//! Lanes are wide enough if they hold the term whole, or hold all the low bits that its users look at. The
//! narrowest fill one vector, and wider ones take several.

use super::VECTOR_BITS;
use super::body::{Body, Role};
use super::carried::{Reduction, Update};
use super::terms::{Op, Term, Terms, bit_length, signed_range};
use crate::optimise::Vectors;
use crate::optimise::analysis::ranges::Interval;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::Opcode::{self, *};

/// What a loop costs in each round for counting and branching, and what a branch on the data does.
const LOOP_COST: u32 = 2;
const BRANCH_COST: u32 = 3;

pub struct Widths {
    pub narrowest: u32,
    pub widths: SecondaryMap<Term, u32>,
    /// How many low bits of each term are looked at. It is 0 for one that is not needed.
    pub demands: SecondaryMap<Term, u32>,
}

fn rounded(bits: u32) -> u32 {
    bits.next_power_of_two().clamp(8, 64)
}

/// The width of the lanes that hold a range whole: as natural numbers if they all are, and else with signs.
pub fn holding(range: Interval) -> u32 {
    rounded(if range.min >= 0 { bit_length(range.max) } else { 1 + bit_length(range.max.max(!range.min)) })
}

/// Whether lanes of this width, which hold a range whole, can be taken as signed.
pub fn fits_signed(range: Interval, width: u32) -> bool {
    signed_range(width).contains(range)
}

/// The terms whose vectors leave the round, and how many bits of each.
fn roots(body: &Body) -> impl Iterator<Item = (Term, u32)> {
    let stored = body.stored_terms().map(|(stream, term)| (term, stream.access.ty.bits()));
    let carried = body.carried.iter().map(|variable| match variable.update {
        Update::Replaces(term) => (term, variable.ty.bits()),
        Update::Reduces(Reduction { part, bits, .. }) => (part, bits),
    });
    stored.chain(carried).chain(body.exit.map(|mask| (mask, 64)))
}

/// It is `None` if some term that is needed has no vector.
fn narrowest(body: &Body) -> Option<u32> {
    let terms = &body.terms;
    let moving = body.streams.iter().filter(|stream| stream.step != 0);
    let mut narrowest = moving.map(|stream| stream.access.ty.bits()).fold(64, u32::min);
    let mut is_needed = SecondaryMap::<Term, bool>::new();
    roots(body).for_each(|(term, _)| is_needed[term] = true);
    for (term, entry) in terms.entries.iter().rev() {
        if !is_needed[term] {
            continue;
        }
        entry.op.operands().into_iter().for_each(|operand| is_needed[operand] = true);
        narrowest = narrowest.min(match entry.op {
            Op::Carried(_) | Op::Opaque(_) => return None,
            Op::Linear(_) | Op::Wrap(..) | Op::Unary(FcvtFromSint, _) => 32,
            Op::Swap(bits, _) | Op::ShiftBy(_, bits, ..) => bits,
            _ => terms.float_type(term).map_or(64, |ty| ty.bits()),
        });
    }
    Some(narrowest)
}

impl Widths {
    pub fn new(body: &Body) -> Option<Self> {
        let mut this = Self { narrowest: narrowest(body)?, widths: SecondaryMap::new(), demands: SecondaryMap::new() };
        let terms = &body.terms;
        // A mask could be narrower, but stays as wide as what was compared.
        let mut natural = SecondaryMap::<Term, u32>::new();
        for (term, entry) in &terms.entries {
            natural[term] = match entry.op {
                Op::Compare(_, a, b) | Op::CompareFloats(_, a, b) => this.common_width(terms, a, b),
                Op::Binary(_, a, b) | Op::Select(_, a, b) if terms.is_mask(term) => natural[a].max(natural[b]),
                _ => holding(terms.range(term)),
            };
        }
        for (term, bits) in roots(body) {
            this.demand(term, bits);
        }
        for term in terms.entries.keys().rev() {
            if this.demands[term] > 0 {
                this.widths[term] = this.width_for(terms, term, natural[term]);
                for (operand, bits) in terms.op(term).operands().into_iter().zip(this.operand_demands(terms, term)) {
                    this.demand(operand, bits);
                }
            }
        }
        Some(this)
    }

    /// How many rounds are made at once.
    pub fn lanes(&self) -> u32 {
        VECTOR_BITS / self.narrowest
    }

    fn demand(&mut self, term: Term, bits: u32) {
        self.demands[term] = self.demands[term].max(bits.clamp(1, 64));
    }

    /// How many low bits of a term's lanes must be right. If its users look at more, the lanes hold it whole.
    pub fn valid_bits(&self, term: Term) -> u32 {
        self.demands[term].min(self.widths[term])
    }

    /// The width at which two terms can be ordered.
    fn common_width(&self, terms: &Terms, a: Term, b: Term) -> u32 {
        holding(terms.range(a).hull(terms.range(b))).max(self.narrowest)
    }

    fn width_for(&self, terms: &Terms, term: Term, natural: u32) -> u32 {
        let demand = self.demands[term];
        let enough = rounded(demand).min(natural);
        let width = match terms.op(term) {
            _ if terms.float_type(term).is_some() => natural,
            Op::Load(_) | Op::Swap(..) | Op::ShiftBy(..) | Op::Compare(..) | Op::CompareFloats(..) => natural,
            Op::Binary(Smin | Smax | Umin | Umax, a, b) => self.common_width(terms, a, b),
            Op::Unary(_, a) => holding(terms.range(a)),
            // x86-64 cannot multiply bytes, and shifts them slowly.
            Op::Binary(Imul, ..) => enough.max(16),
            Op::Shift(Ishl, _, count) => enough.max(rounded(count + 1)),
            Op::Shift(opcode, a, count) => {
                let whole = if opcode == Sshr { holding(terms.range(a)) } else { 64 };
                rounded(demand + count).min(whole).max(rounded(count + 1)).max(16)
            }
            _ => enough,
        };
        width.max(self.narrowest)
    }

    fn operand_demands(&self, terms: &Terms, term: Term) -> [u32; 3] {
        let width = self.widths[term];
        let valid = self.valid_bits(term);
        match terms.op(term) {
            Op::Select(..) => [width, valid, valid],
            Op::Wrap(bits, _) => [valid.min(bits); 3],
            Op::Shift(Ishl, _, count) => [valid.saturating_sub(count); 3],
            Op::Shift(_, _, count) => [width.min(valid + count); 3],
            Op::Binary(Band, _, b) if let Some(ones @ 0..) = terms.constant_of(b) => {
                [valid.min(bit_length(ones)), valid, 0]
            }
            Op::Binary(Imul, ..) if self.half_width_signedness(terms, term).is_some() => [width; 3],
            Op::Binary(Iadd | Isub | Imul | Band | Bor | Bxor, ..) => [valid; 3],
            Op::Unary(..) => [64; 3],
            _ => [width; 3],
        }
    }

    /// For a product of two terms that vary and fit in half of its width: whether they do so with signs.
    pub fn half_width_signedness(&self, terms: &Terms, product: Term) -> Option<bool> {
        let Op::Binary(Imul, a, b) = terms.op(product) else { return None };
        let half = self.widths[product] / 2;
        let both = terms.range(a).hull(terms.range(b));
        let are_varying = [a, b].iter().all(|&it| !matches!(terms.op(it), Op::Constant(_) | Op::Steady(_)));
        (half >= self.narrowest.max(16) && holding(both) <= half && are_varying)
            .then(|| half == 16 && fits_signed(both, half) || both.min < 0)
    }

    /// Whether a term is just its first operand, in the bits that count.
    pub fn is_transparent(&self, terms: &Terms, term: Term) -> bool {
        match terms.op(term) {
            Op::Wrap(bits, _) => bits >= self.valid_bits(term),
            Op::Binary(Band, _, b) => {
                terms.constant_of(b).is_some_and(|ones| ones.trailing_ones() >= self.valid_bits(term))
            }
            _ => false,
        }
    }

    pub fn would_pay(&self, body: &Body, vectors: Vectors) -> bool {
        let terms = &body.terms;
        let mut scalar = LOOP_COST + BRANCH_COST * body.branches as u32;
        let mut vector = LOOP_COST;
        let parts = |width: u32| width / self.narrowest;
        let is_splat = |term| matches!(terms.op(term), Op::Constant(_) | Op::Steady(_));
        let conversion =
            |term: Term, to: u32| if is_splat(term) { 0 } else { 2 * parts(self.widths[term]).abs_diff(parts(to)) };
        for term in terms.entries.keys().filter(|&term| self.demands[term] > 0 && !is_splat(term)) {
            let width = self.widths[term];
            let op = terms.op(term);
            vector += op.operands().into_iter().map(|operand| conversion(operand, width)).sum::<u32>();
            if !self.is_transparent(terms, term) {
                scalar += scalar_cost(op);
                vector += parts(width) * self.vector_cost(terms, term, vectors);
            }
        }
        for (term, bits) in roots(body) {
            scalar += 1;
            vector += parts(self.widths[term])
                + conversion(term, bits.clamp(self.narrowest, self.widths[term].max(self.narrowest)));
        }
        let has_work = body.exit.is_some()
            || !body.carried.is_empty()
            || body.streams.iter().any(|it| matches!(it.role, Role::Store(_)));
        has_work && 4 * vector < 3 * scalar * self.lanes()
    }

    /// In instructions for each vector.
    fn vector_cost(&self, terms: &Terms, term: Term, vectors: Vectors) -> u32 {
        let is_basic = vectors == Vectors::Basic;
        match (terms.op(term), self.widths[term]) {
            (Op::Binary(Imul, ..), _) if self.half_width_signedness(terms, term).is_some() => 2,
            (Op::Binary(Imul, ..), 32) if is_basic => 6,
            (Op::Binary(Imul, ..), 64) => 9,
            (Op::Compare(..) | Op::Binary(Smin | Smax | Umin | Umax, ..), 64) => 8,
            (Op::Binary(Smin | Smax | Umin | Umax, ..), 32) if is_basic => 4,
            (Op::Shift(Sshr, a, _), 64) if terms.range(a).min < 0 => 5,
            (Op::Swap(bits, _), _) => bits / 4,
            (Op::Unary(FcvtToSintSat, _), _) => 7,
            (Op::Linear(_) | Op::Select(..) | Op::Wrap(..) | Op::Unary(Iabs, _), _) => 3,
            (op, _) => scalar_cost(op),
        }
    }
}

fn scalar_cost(op: Op) -> u32 {
    match op {
        Op::Binary(Fdiv, ..) | Op::Unary(Opcode::Sqrt, _) => 12,
        Op::Unary(FcvtToSintSat, _) => 4,
        Op::Binary(Smin | Smax | Umin | Umax, ..) | Op::Unary(Iabs, _) => 2,
        _ => 1,
    }
}
