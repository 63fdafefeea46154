//! Removes masks and extensions that change no bit, and makes signed operations on values that are never
//! negative unsigned ones, which are cheaper. `bits` shows which those are.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::bits::{Bits, all_of};
use cranelift_codegen::ir::{DataFlowGraph, InstructionData, Opcode, Value};

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let Some(bits) = Bits::new(function, facts) else { return Change::Nothing };
    let mut has_changed = false;
    for inst in function.insts().collect::<Vec<_>>() {
        let dfg = &mut function.ir.dfg;
        let &[result] = dfg.inst_results(inst) else { continue };
        if let Some(same) = unchanged_operand(dfg, &bits, result) {
            graph::replace_with(&mut function.ir, inst, &[same]);
            has_changed = true;
        } else if let Some(unsigned) = unsigned_opcode(dfg, &bits, result) {
            let (InstructionData::Unary { opcode, .. } | InstructionData::Binary { opcode, .. }) = &mut dfg.insts[inst]
            else {
                unreachable!("it has one or two operands")
            };
            *opcode = unsigned;
            has_changed = true;
        }
    }
    Change::instructions_if(has_changed)
}

fn unchanged_operand(dfg: &DataFlowGraph, bits: &Bits, value: Value) -> Option<Value> {
    let (operand, kept) = match dfg.node(value) {
        Node::WithConst(Opcode::Band, operand, mask) => (operand, mask as u64),
        Node::Unary(how @ (Opcode::Uextend | Opcode::Sextend), narrow) => {
            let Node::Unary(Opcode::Ireduce, operand) = dfg.node(narrow) else { return None };
            (operand, all_of(dfg.value_type(narrow)) >> u32::from(how == Opcode::Sextend))
        }
        _ => return None,
    };
    (dfg.value_type(operand) == dfg.value_type(value) && bits.of(operand) & !kept == 0).then_some(operand)
}

fn unsigned_opcode(dfg: &DataFlowGraph, bits: &Bits, value: Value) -> Option<Opcode> {
    let is_natural = |operand| bits.is_natural(dfg, dfg.resolve_aliases(operand));
    match dfg.insts[dfg.value_def(value).unwrap_inst()] {
        _ if !dfg.value_type(value).is_int() => None,
        InstructionData::Unary { opcode: Opcode::Sextend, arg } if is_natural(arg) => Some(Opcode::Uextend),
        InstructionData::Binary { opcode, args: [a, b] } => match opcode {
            Opcode::Sshr if is_natural(a) => Some(Opcode::Ushr),
            Opcode::Sdiv if is_natural(a) && is_natural(b) => Some(Opcode::Udiv),
            Opcode::Srem if is_natural(a) && is_natural(b) => Some(Opcode::Urem),
            _ => None,
        },
        _ => None,
    }
}
