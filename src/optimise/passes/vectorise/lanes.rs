//! The vectors for each term.

use super::VECTOR_BITS;
use super::body::Body;
use super::terms::{Op, Term};
use super::widths::{Widths, fits_signed, holding};
use crate::ir::Builder;
use crate::optimise::analysis::ranges::Interval;
use cranelift_codegen::ir::Opcode::{self, *};
use cranelift_codegen::ir::types::{F32X4, F64X2, I8X16, I32, I32X4};
use cranelift_codegen::ir::{ConstantData, InstBuilder, Type, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// The vectors that hold one term's lanes, in the order of their addresses.
pub type Parts = SmallVec<[Value; 4]>;

pub struct Lanes<'a, 'f> {
    pub builder: &'a mut Builder<'f>,
    pub body: &'a mut Body,
    pub widths: &'a Widths,
    /// How many rounds have been made before these.
    pub done: Value,
    /// By the index of the stream.
    pub loaded: FxHashMap<usize, Parts>,
    pub known: FxHashMap<(Term, u32), Parts>,
}

pub fn integer(width: u32) -> Type {
    Type::int(width as u16).expect("it is the width of a lane")
}

pub fn vector_of(lane: Type) -> Type {
    lane.by(VECTOR_BITS / lane.bits()).expect("a vector has several lanes")
}

/// The opcode that gives the least or greatest of lanes which hold a range whole.
pub fn ordering_in_lanes(opcode: Opcode, range: Interval, width: u32) -> Opcode {
    // x86-64 has the unsigned ones for bytes, and the signed ones for shorts.
    let is_unsigned = range.min >= 0 && (width == 8 || !fits_signed(range, width));
    match opcode {
        Smin if is_unsigned => Umin,
        Smax if is_unsigned => Umax,
        _ => opcode,
    }
}

impl Lanes<'_, '_> {
    /// A term in lanes of some width. They have as many low bits right as its users look at.
    pub fn get(&mut self, term: Term, width: u32) -> Parts {
        if let Some(parts) = self.known.get(&(term, width)) {
            return parts.clone();
        }
        let own = self.widths.widths[term];
        let parts = match self.body.terms.op(term) {
            Op::Constant(constant) => self.repeated(width, |this| this.splat(width, constant)),
            Op::Steady(value) => self.repeated(width, |this| this.steady(value, width)),
            _ if width > own => {
                let is_signed = self.body.terms.range(term).min < 0;
                self.get(term, width / 2).into_iter().flat_map(|part| self.widen(part, is_signed)).collect()
            }
            _ if width < own => self.narrowed(term, width),
            _ => self.compute(term, width),
        };
        self.known.insert((term, width), parts.clone());
        parts
    }

    fn repeated(&mut self, width: u32, emit: impl FnOnce(&mut Self) -> Value) -> Parts {
        Parts::from_elem(emit(self), (width / self.widths.narrowest) as usize)
    }

    fn vector_of_numbers(&mut self, width: u32, numbers: impl Iterator<Item = i64>) -> Value {
        let bytes = numbers.flat_map(|number| number.to_le_bytes().into_iter().take(width as usize / 8));
        let constant = self.builder.ir().dfg.constants.insert(bytes.take(VECTOR_BITS as usize / 8).collect());
        self.builder.ins().vconst(vector_of(integer(width)), constant)
    }

    pub fn splat(&mut self, width: u32, constant: i64) -> Value {
        self.vector_of_numbers(width, std::iter::repeat(constant))
    }

    /// Cranelift takes this out of the loop.
    fn steady(&mut self, value: Value, width: u32) -> Value {
        let first = self.body.linear.first(self.builder, value);
        let lane = if self.builder.type_of(first).is_float() {
            first
        } else {
            self.builder.resize(first, integer(width), true)
        };
        let ty = vector_of(self.builder.type_of(lane));
        self.builder.ins().splat(ty, lane)
    }

    /// What a value with a step is in the first of these rounds.
    pub fn at_start(&mut self, value: Value) -> Value {
        let step = self.body.linear.step(value).expect("it is linear");
        let first = self.body.linear.first(self.builder, value);
        let way = self.builder.ins().imul_imm_s(self.done, step);
        self.builder.ins().iadd(first, way)
    }

    fn linear(&mut self, value: Value, width: u32) -> Parts {
        let step = self.body.linear.step(value).expect("it is linear");
        let start = self.at_start(value);
        let start = self.builder.resize(start, integer(width), true);
        let starts = self.builder.ins().splat(vector_of(integer(width)), start);
        let mut offsets: Vec<_> = (0..self.widths.lanes()).map(|round| i64::from(round) * step).collect();
        if self.body.descends {
            offsets.reverse();
        }
        let part = |offsets: &[i64]| {
            let offsets = self.vector_of_numbers(width, offsets.iter().copied());
            self.builder.ins().iadd(starts, offsets)
        };
        offsets.chunks((VECTOR_BITS / width) as usize).map(part).collect()
    }

    pub fn widen(&mut self, part: Value, is_signed: bool) -> [Value; 2] {
        let opcodes = if is_signed { [SwidenLow, SwidenHigh] } else { [UwidenLow, UwidenHigh] };
        opcodes.map(|opcode| self.builder.unary(opcode, part))
    }

    /// Lanes of twice the width, each with the sum of two that hold a range whole.
    pub fn add_neighbours(&mut self, part: Value, range: Interval) -> Value {
        let width = self.builder.type_of(part).lane_bits();
        // x86-64 has an instruction for signed shorts.
        if width == 16 && fits_signed(range, width) {
            let [low, high] = self.widen(part, true);
            return self.builder.ins().iadd_pairwise(low, high);
        }
        if range.min < 0 {
            let [low, high] = self.widen(part, true);
            return self.builder.ins().iadd(low, high);
        }
        let pairs = self.builder.reinterpret(part, vector_of(integer(2 * width)));
        let ones = self.splat(2 * width, (1 << width) - 1);
        let even = self.builder.ins().band(pairs, ones);
        let odd = self.shift(Ushr, pairs, width);
        self.builder.ins().iadd(even, odd)
    }

    /// Picks four words out of the eight of two vectors. x86-64 takes the first two from one, and the last two
    /// from one.
    pub fn pick_words(&mut self, [a, b]: [Value; 2], words: [u8; 4], ty: Type) -> Value {
        let [a, b] = [a, b].map(|vector| self.builder.reinterpret(vector, I8X16));
        let bytes: ConstantData = words.into_iter().flat_map(|word| 4 * word..4 * word + 4).collect();
        let mask = self.builder.ir().dfg.immediates.push(bytes);
        let picked = self.builder.ins().shuffle(a, b, mask);
        self.builder.reinterpret(picked, ty)
    }

    fn join_pairs(&mut self, parts: &[Value], mut join: impl FnMut(&mut Self, Value, Value) -> Value) -> Parts {
        parts.chunks(2).map(|pair| join(self, pair[0], pair[1])).collect()
    }

    fn each(&mut self, parts: &[Value], mut emit: impl FnMut(&mut Self, Value) -> Value) -> Parts {
        parts.iter().map(|&part| emit(self, part)).collect()
    }

    /// The instructions that narrow shorts and words saturate, so what would not fit is dropped first.
    fn narrowed(&mut self, term: Term, to: u32) -> Parts {
        let mut width = self.widths.widths[term];
        let mut parts = self.get(term, width);
        let range = self.body.terms.range(term);
        let is_valid = self.widths.valid_bits(term) == width
            || matches!(
                self.body.terms.op(term),
                Op::Compare(..) | Op::CompareFloats(..) | Op::Binary(Smin | Smax, ..)
            );
        if width == 64 {
            parts = self.join_pairs(&parts, |this, a, b| this.pick_words([a, b], [0, 2, 4, 6], I32X4));
            width = 32;
        }
        let is_signed = is_valid && fits_signed(range, to);
        if to == 16 && !is_signed {
            parts = self.each(&parts, |this, part| this.extend_in_lanes(part, 16));
        } else if to == 8 && !(is_valid && holding(range) == 8) {
            let low_byte = self.splat(width, 0xff);
            parts = self.each(&parts, |this, part| this.builder.ins().band(part, low_byte));
        }
        while width > to {
            width /= 2;
            let opcode = if width == 8 && !is_signed { Unarrow } else { Snarrow };
            parts = self.join_pairs(&parts, |this, a, b| this.builder.binary(opcode, a, b));
        }
        parts
    }

    /// Extends the sign of the low bits of each lane.
    fn extend_in_lanes(&mut self, part: Value, bits: u32) -> Value {
        let spare = self.builder.type_of(part).lane_bits() - bits;
        let high = self.shift(Ishl, part, spare);
        self.shift(Sshr, high, spare)
    }

    pub fn shift(&mut self, opcode: Opcode, part: Value, count: u32) -> Value {
        let count = self.builder.int(I32, count.into());
        self.builder.binary(opcode, part, count)
    }

    fn pairwise(
        &mut self,
        [a, b]: [Term; 2],
        width: u32,
        mut emit: impl FnMut(&mut Self, Value, Value) -> Value,
    ) -> Parts {
        let [a, b] = [a, b].map(|operand| self.get(operand, width));
        a.into_iter().zip(b).map(|(a, b)| emit(self, a, b)).collect()
    }

    fn compute(&mut self, term: Term, width: u32) -> Parts {
        let terms = &self.body.terms;
        let op = terms.op(term);
        let both = |a, b| terms.range(a).hull(terms.range(b));
        match op {
            _ if self.widths.is_transparent(terms, term) => self.get(op.operands()[0], width),
            Op::Load(stream) => self.loaded[&stream].clone(),
            Op::Linear(value) => self.linear(value, width),
            Op::Unary(opcode, a) => self.unary(opcode, term, a, width),
            Op::Binary(Imul, a, b) => self.product(term, [a, b], width),
            Op::Binary(opcode, a, b) => {
                let opcode = ordering_in_lanes(opcode, both(a, b), width);
                self.pairwise([a, b], width, |this, a, b| this.builder.binary(opcode, a, b))
            }
            Op::Compare(cc, a, b) => {
                let cc = if fits_signed(both(a, b), width) { cc } else { cc.unsigned() };
                self.pairwise([a, b], width, |this, a, b| this.builder.ins().icmp(cc, a, b))
            }
            Op::CompareFloats(cc, a, b) => self.pairwise([a, b], width, |this, a, b| this.builder.ins().fcmp(cc, a, b)),
            Op::Select(mask, a, b) => {
                let mut masks = self.get(mask, width).into_iter();
                self.pairwise([a, b], width, |this, a, b| {
                    let ty = this.builder.type_of(a);
                    let mask = this.builder.reinterpret(masks.next().expect("each part has one"), ty);
                    this.builder.ins().bitselect(mask, a, b)
                })
            }
            Op::Wrap(bits, a) => self.map(a, width, |this, part| this.extend_in_lanes(part, bits)),
            Op::Swap(_, a) => self.map(a, width, Self::swap_bytes),
            Op::Shift(opcode, a, count) => {
                let needs_sign = terms.range(a).min < 0 && self.widths.valid_bits(term) + count > width;
                let opcode = if opcode == Sshr && !needs_sign { Ushr } else { opcode };
                self.map(a, width, |this, part| this.shift(opcode, part, count))
            }
            Op::ShiftBy(opcode, _, a, count) => {
                let count = self.body.linear.first(self.builder, count);
                self.map(a, width, |this, part| this.builder.binary(opcode, part, count))
            }
            Op::Constant(_) | Op::Steady(_) | Op::Carried(_) | Op::Opaque(_) => unreachable!("it is not computed"),
        }
    }

    fn map(&mut self, a: Term, width: u32, emit: impl FnMut(&mut Self, Value) -> Value) -> Parts {
        let parts = self.get(a, width);
        self.each(&parts, emit)
    }

    /// Swaps the halves of each lane, and then the halves of those.
    fn swap_bytes(&mut self, mut part: Value) -> Value {
        let ty = self.builder.type_of(part);
        for width in [64, 32, 16].into_iter().filter(|&width| width <= ty.lane_bits()) {
            part = self.builder.reinterpret(part, vector_of(integer(width)));
            let [high, low] = [Ishl, Ushr].map(|opcode| self.shift(opcode, part, width / 2));
            part = self.builder.ins().bor(high, low);
        }
        self.builder.reinterpret(part, ty)
    }

    fn product(&mut self, term: Term, [a, b]: [Term; 2], width: u32) -> Parts {
        // Cranelift knows the instructions that widen and multiply at once.
        if let Some(is_signed) = self.widths.half_width_signedness(&self.body.terms, term) {
            let [a, b] = [a, b].map(|factor| self.get(factor, width / 2));
            let [a, b]: [Parts; 2] =
                [a, b].map(|parts| parts.into_iter().flat_map(|part| self.widen(part, is_signed)).collect());
            return a.into_iter().zip(b).map(|(a, b)| self.builder.ins().imul(a, b)).collect();
        }
        match self.body.terms.constant_of(b) {
            Some(factor @ 1..256) if width >= 32 && factor.count_ones() == 2 => self.map(a, width, |this, part| {
                let [high, low] = [factor.ilog2(), factor.trailing_zeros()].map(|count| this.shift(Ishl, part, count));
                this.builder.ins().iadd(high, low)
            }),
            _ => self.pairwise([a, b], width, |this, a, b| this.builder.ins().imul(a, b)),
        }
    }

    fn unary(&mut self, opcode: Opcode, term: Term, a: Term, width: u32) -> Parts {
        let ty = vector_of(self.body.terms.float_type(term).unwrap_or(integer(width)));
        match opcode {
            Bitcast => self.map(a, width, |this, part| this.builder.reinterpret(part, ty)),
            FcvtToSintSat => self.map(a, width, |this, part| this.builder.ins().fcvt_to_sint_sat(ty, part)),
            FcvtFromSint if ty == F32X4 => self.map(a, width, |this, part| this.builder.ins().fcvt_from_sint(ty, part)),
            FcvtFromSint => self.doubled(a, |this, part| {
                let wide = this.builder.ins().swiden_low(part);
                this.builder.ins().fcvt_from_sint(F64X2, wide)
            }),
            Fpromote => self.doubled(a, |this, part| this.builder.ins().fvpromote_low(part)),
            Fdemote => {
                let halves = self.map(a, 64, |this, part| this.builder.ins().fvdemote(part));
                self.join_pairs(&halves, |this, a, b| this.pick_words([a, b], [0, 1, 4, 5], F32X4))
            }
            _ => self.map(a, width, |this, part| this.builder.unary(opcode, part)),
        }
    }

    /// Makes doubles of a term's words, by what converts the low two of a vector.
    fn doubled(&mut self, a: Term, mut convert: impl FnMut(&mut Self, Value) -> Value) -> Parts {
        let words = self.get(a, 32);
        let both_halves = |low: Value| {
            let ty = self.builder.type_of(low);
            let high = self.pick_words([low, low], [2, 3, 2, 3], ty);
            [low, high].map(|half| convert(self, half))
        };
        words.into_iter().flat_map(both_halves).collect()
    }
}
