//! Which bits of each integer may be set.
//!
//! Every parameter of a block starts with none, and gains those of its arguments until nothing changes.
//! The answers then hold by induction over the steps of a run.

use super::Facts;
use crate::ir::pattern::{Node, Patterns, unsigned};
use crate::ir::{Function, graph};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{DataFlowGraph, Opcode, Type, Value};

/// A counter gains a bit in each round. So from this round on, a parameter that gains any gets all.
const PATIENT_ROUNDS: usize = 2;
/// Each round follows one more back edge. Past this many, nothing is claimed.
const MAX_ROUNDS: usize = 8;

pub struct Bits(SecondaryMap<Value, u64>);

pub fn all_of(ty: Type) -> u64 {
    if ty.is_int() { unsigned(ty, -1) } else { u64::MAX }
}

/// All bits up to the highest that a number has.
pub fn up_to(number: u64) -> u64 {
    u64::MAX.checked_shr(number.leading_zeros()).unwrap_or(0)
}

/// The most that an `i32` can be, if the last few operations that made it tell.
pub fn evident_maximum(dfg: &DataFlowGraph, value: Value) -> Option<u32> {
    const MAX_DEPTH: usize = 4;
    fn maximum(dfg: &DataFlowGraph, value: Value, depth: usize) -> Option<u32> {
        let of = |operand| maximum(dfg, operand, depth.checked_sub(1)?);
        match dfg.node(value) {
            Node::Unary(Opcode::Uextend, narrow) => all_of(dfg.value_type(narrow)).try_into().ok(),
            Node::WithConst(Opcode::Band, _, mask) => mask.try_into().ok(),
            Node::WithConst(Opcode::Ushr, _, count @ 1..32) => Some(u32::MAX >> count),
            Node::WithConst(Opcode::Ishl, a, count @ 0..32) => of(a)?.checked_mul(1 << count),
            Node::WithConst(Opcode::Imul, a, factor) => of(a)?.checked_mul(factor.try_into().ok()?),
            Node::Binary(Opcode::Iadd | Opcode::Bor | Opcode::Bxor, a, b) => of(a)?.checked_add(of(b)?),
            _ => None,
        }
    }
    maximum(dfg, value, MAX_DEPTH)
}

impl Bits {
    pub fn new(function: &Function, facts: &Facts) -> Option<Self> {
        let ir = &function.ir;
        let mut bits = Self(SecondaryMap::new());
        for &param in ir.dfg.block_params(function.entry()) {
            bits.0[param] = all_of(ir.dfg.value_type(param));
        }
        let mut ranks = SecondaryMap::new();
        facts.order(function).iter().enumerate().for_each(|(rank, &block)| ranks[block] = rank);
        for round in 0..MAX_ROUNDS {
            let mut is_settled = true;
            for &block in facts.order(function) {
                for &result in ir.layout.block_insts(block).flat_map(|inst| ir.dfg.inst_results(inst)) {
                    bits.0[result] = bits.computed(&ir.dfg, result) & all_of(ir.dfg.value_type(result));
                }
                for edge in graph::edges(ir, block) {
                    let leads_back = ranks[edge.target(ir)] <= ranks[block];
                    for (&param, arg) in ir.dfg.block_params(edge.target(ir)).iter().zip(edge.args(ir)) {
                        let mut gained = bits.0[arg] & !bits.0[param];
                        if gained != 0 && leads_back {
                            is_settled = false;
                            gained = if round < PATIENT_ROUNDS { bits.widened(&ir.dfg, arg) } else { u64::MAX };
                        }
                        bits.0[param] |= gained & all_of(ir.dfg.value_type(param));
                    }
                }
            }
            if is_settled {
                return Some(bits);
            }
        }
        None
    }

    pub fn of(&self, value: Value) -> u64 {
        self.0[value]
    }

    fn is_natural(&self, dfg: &DataFlowGraph, value: Value) -> bool {
        self.of(value) >> (dfg.value_type(value).bits() - 1) == 0
    }

    /// At least a value's bits, and likely all that it will ever have.
    fn widened(&self, dfg: &DataFlowGraph, value: Value) -> u64 {
        match dfg.node(value) {
            Node::WithConst(Opcode::Band, _, mask) => mask as u64,
            Node::Unary(Opcode::Uextend, narrow) => all_of(dfg.value_type(narrow)),
            _ => up_to(self.of(value)),
        }
    }

    /// The result may have bits beyond the value's type.
    fn computed(&self, dfg: &DataFlowGraph, value: Value) -> u64 {
        use Opcode::*;
        let ty = dfg.value_type(value);
        let (opcode, a, b, constant) = match dfg.node(value) {
            _ if !ty.is_int() => return u64::MAX,
            Node::Const(constant) => return constant as u64,
            Node::Compare(..) => return 1,
            Node::Select(_, a, b) => return self.of(a) | self.of(b),
            Node::Unary(Uextend | Ireduce, a) => return self.of(a),
            Node::Unary(Sextend, a) if self.is_natural(dfg, a) => return self.of(a),
            Node::Unary(Clz | Ctz | Popcnt, _) => return up_to(ty.bits().into()),
            Node::Binary(opcode, a, b) => (opcode, a, self.of(b), None),
            Node::WithConst(opcode, a, constant) => {
                (opcode, a, unsigned(ty, constant), Some(constant as u32 % ty.bits()))
            }
            _ => return u64::MAX,
        };
        let is_natural = self.is_natural(dfg, a);
        let a = self.of(a);
        match (opcode, constant) {
            (Band, _) => a & b,
            (Bor | Bxor, _) => a | b,
            (Iadd, _) => a.checked_add(b).map_or(u64::MAX, up_to),
            (Imul, _) => a.checked_mul(b).map_or(u64::MAX, up_to),
            (Ishl, Some(count)) => a << count,
            (Ushr, Some(count)) => a >> count,
            (Sshr, Some(count)) if is_natural => a >> count,
            (Sshr, None) if is_natural => up_to(a),
            (Ushr | Udiv, _) => up_to(a),
            (Urem, _) => up_to(a.min(b)),
            _ => u64::MAX,
        }
    }
}
