//! Leaves the rest of a long search through bytes to the host's C library, as `bulk` does a long copy.
//!
//! The rounds do nothing but look, and the checks on entry have shown their bytes to be mapped. The host only says
//! how many of them are sure not to leave. The loop itself goes on from there.

use super::body::{Body, Role, Stream};
use super::terms::{Op, Term, Terms};
use crate::ir::Builder;
use crate::runtime::bulk::calls;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Opcode, Value};

/// So many rounds are made in vectors first. It is a multiple of any number of lanes.
pub const OWN_ROUNDS: i64 = 256;

#[derive(Clone, Copy)]
pub enum Scan {
    /// A round can leave only if its byte is the low one of this.
    Find(Stream, Sought),
    /// Only if its two bytes differ.
    Compare(Stream, Stream),
}

#[derive(Clone, Copy)]
pub enum Sought {
    Constant(i64),
    Steady(Value),
}

impl Scan {
    /// What a loop looks for, if that is all that it does, and it may do so for long.
    pub fn of(body: &Body, max_rounds: Option<i64>) -> Option<Self> {
        let only_looks = body.carried.is_empty() && body.streams.iter().all(|stream| !stream.role.writes());
        if !only_looks || max_rounds.is_some_and(|rounds| rounds < 2 * OWN_ROUNDS) {
            return None;
        }
        let terms = &body.terms;
        let bytes = |term| match terms.op(unmasked(terms, term)) {
            Op::Load(index) => Some(body.streams[index]).filter(|stream| stream.role == Role::Load && stream.step == 1),
            _ => None,
        };
        let sought = |term| match terms.op(unmasked(terms, term)) {
            Op::Constant(constant) => Some(Sought::Constant(constant)),
            Op::Steady(value) => Some(Sought::Steady(value)),
            _ => None,
        };
        let find = |a, b| Some(Scan::Find(bytes(a)?, sought(b)?));
        let is_masked = |term| unmasked(terms, term) != term;
        match terms.op(body.exit?) {
            Op::Compare(IntCC::Equal, a, b) => find(a, b).or_else(|| find(b, a)),
            Op::Compare(IntCC::NotEqual, a, b) if is_masked(a) == is_masked(b) => {
                Some(Scan::Compare(bytes(a)?, bytes(b)?))
            }
            _ => None,
        }
    }

    /// Gives how many rounds from the first are sure to go on: at least `OWN_ROUNDS`, and at most `rounds`.
    pub fn emit(self, builder: &mut Builder, body: &mut Body, rounds: Value) -> Value {
        let (Scan::Find(first, _) | Scan::Compare(first, _)) = self;
        let mut rest_of = |builder: &mut Builder, stream| {
            let address = body.first_address(builder, &stream);
            builder.add(address, OWN_ROUNDS)
        };
        let address = rest_of(builder, first);
        let (export, other) = match self {
            Scan::Compare(_, second) => (&calls::ckaot_count_equal, rest_of(builder, second)),
            Scan::Find(_, Sought::Constant(constant)) => (&calls::ckaot_count_other, builder.int(I32, constant)),
            Scan::Find(_, Sought::Steady(value)) => {
                let value = body.linear.first(builder, value);
                (&calls::ckaot_count_other, builder.resize(value, I32, false))
            }
        };
        let len = builder.add(rounds, -OWN_ROUNDS);
        let count = builder.call_runtime(export, &[address, other, len])[0];
        builder.add(count, OWN_ROUNDS)
    }
}

/// The term that this one keeps the low byte of, or else itself.
fn unmasked(terms: &Terms, term: Term) -> Term {
    match terms.op(term) {
        Op::Binary(Opcode::Band, whole, mask) if terms.constant_of(mask) == Some(0xff) => whole,
        _ => term,
    }
}
