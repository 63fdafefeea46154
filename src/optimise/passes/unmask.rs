//! Removes masks and extensions that change no bit, shifts that leave none, and tests for a bit that is never set.
//! Signed operations on values that are never negative become unsigned ones, which are cheaper. `bits` shows which
//! those are.

use crate::ir::pattern::{Node, Patterns, holds};
use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::bits::{Bits, all_of};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{DataFlowGraph, Inst, InstBuilder, InstructionData, Opcode, Value};

pub(super) enum Rewrite {
    /// The instruction gives this operand.
    Remove(Value),
    Become(Opcode),
    /// It always gives this.
    Decide(i64),
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let Some(bits) = Bits::new(function, facts) else { return Change::Nothing };
    let rewrites = find(function, |value, _| bits.of(value));
    apply(function, rewrites)
}

/// `bits` gives those that an operand may have at an instruction.
pub(super) fn find(function: &Function, bits: impl Fn(Value, Inst) -> u64) -> Vec<(Inst, Rewrite)> {
    let dfg = &function.ir.dfg;
    let rewrite = |inst| {
        let &[result] = dfg.inst_results(inst) else { return None };
        let bits = |operand| bits(operand, inst);
        let rewrite = unchanged_operand(dfg, bits, result)
            .map(Rewrite::Remove)
            .or_else(|| cheaper_opcode(dfg, bits, result).map(Rewrite::Become))
            .or_else(|| outcome(dfg, bits, result).map(|holds| Rewrite::Decide(holds.into())))
            .or_else(|| leaves_no_bit(dfg, bits, result).then_some(Rewrite::Decide(0)));
        Some((inst, rewrite?))
    };
    function.insts().filter_map(rewrite).collect()
}

pub(super) fn apply(function: &mut Function, rewrites: Vec<(Inst, Rewrite)>) -> Change {
    let change = Change::instructions_if(!rewrites.is_empty());
    for (inst, rewrite) in rewrites {
        match (rewrite, &mut function.ir.dfg.insts[inst]) {
            (Rewrite::Remove(same), _) => graph::replace_with(&mut function.ir, inst, &[same]),
            (Rewrite::Become(new), InstructionData::Unary { opcode, .. } | InstructionData::Binary { opcode, .. }) => {
                *opcode = new;
            }
            (Rewrite::Decide(constant), _) => {
                let ty = function.ir.dfg.value_type(function.ir.dfg.first_result(inst));
                function.ir.replace(inst).iconst(ty, constant);
            }
            (Rewrite::Become(_), _) => unreachable!("it has one or two operands"),
        }
    }
    change
}

fn unchanged_operand(dfg: &DataFlowGraph, bits: impl Fn(Value) -> u64, value: Value) -> Option<Value> {
    let (operand, kept) = match dfg.node(value) {
        Node::WithConst(Opcode::Band, operand, mask) => (operand, mask as u64),
        Node::Unary(how @ (Opcode::Uextend | Opcode::Sextend), narrow) => {
            let Node::Unary(Opcode::Ireduce, operand) = dfg.node(narrow) else { return None };
            (operand, all_of(dfg.value_type(narrow)) >> u32::from(how == Opcode::Sextend))
        }
        _ => return None,
    };
    (dfg.value_type(operand) == dfg.value_type(value) && bits(operand) & !kept == 0).then_some(operand)
}

fn leaves_no_bit(dfg: &DataFlowGraph, bits: impl Fn(Value) -> u64, value: Value) -> bool {
    let ty = dfg.value_type(value);
    match dfg.node(value) {
        _ if !ty.is_int() => false,
        Node::WithConst(Opcode::Ushr, operand, count) => bits(operand) >> (count as u32 % ty.bits()) == 0,
        Node::WithConst(Opcode::Band, operand, mask) => bits(operand) & mask as u64 == 0,
        _ => false,
    }
}

fn cheaper_opcode(dfg: &DataFlowGraph, bits: impl Fn(Value) -> u64, value: Value) -> Option<Opcode> {
    let is_natural = |operand| bits(operand) >> (dfg.value_type(operand).bits() - 1) == 0;
    let is_apart = |a, b| dfg.constant(b).is_some_and(|constant| bits(a) & constant as u64 == 0);
    match dfg.insts[dfg.value_def(value).unwrap_inst()] {
        _ if !dfg.value_type(value).is_int() => None,
        InstructionData::Unary { opcode: Opcode::Sextend, arg } if is_natural(arg) => Some(Opcode::Uextend),
        InstructionData::Binary { opcode, args: [a, b] } => match opcode {
            // The two constants can then be joined.
            Opcode::Bor if matches!(dfg.node(a), Node::WithConst(Opcode::Bxor, ..)) && is_apart(a, b) => {
                Some(Opcode::Bxor)
            }
            Opcode::Sshr if is_natural(a) => Some(Opcode::Ushr),
            Opcode::Sdiv if is_natural(a) && is_natural(b) => Some(Opcode::Udiv),
            Opcode::Srem if is_natural(a) && is_natural(b) => Some(Opcode::Urem),
            _ => None,
        },
        _ => None,
    }
}

/// That of a test of the sign, or for a negative constant, if the operand is never negative.
fn outcome(dfg: &DataFlowGraph, bits: impl Fn(Value) -> u64, value: Value) -> Option<bool> {
    let Node::Compare(cc, operand, other) = dfg.node(value) else { return None };
    let ty = dfg.value_type(operand);
    let constant = dfg.constant(other)?;
    let is_same_for_all = match cc {
        IntCC::SignedLessThan | IntCC::SignedGreaterThanOrEqual => constant <= 0,
        IntCC::SignedLessThanOrEqual | IntCC::SignedGreaterThan | IntCC::Equal | IntCC::NotEqual => constant < 0,
        _ => false,
    };
    (is_same_for_all && bits(operand) >> (ty.bits() - 1) == 0).then(|| holds(cc, ty, 0, constant))
}
