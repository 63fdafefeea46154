//! Hides from Cranelift's optimiser that a value is the low part of another which is needed whole.
//!
//! That would compute the low part anew, from the low parts of the operands, although it is there for nothing.
//! It knows no rule for `isplit`, whose first result is the same low part. `unfence` puts `ireduce` back.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{DataFlowGraph, InstBuilder, InstructionData, Opcode, Value};

/// Through how many operations the narrowing is followed.
const MAX_DEPTH: usize = 3;

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let dfg = &function.ir.dfg;
    let mut uses = SecondaryMap::<Value, u32>::new();
    let mut reductions = Vec::new();
    for inst in function.insts() {
        graph::for_each_operand(dfg, inst, |operand| uses[operand] += 1);
        if let InstructionData::Unary { opcode: Opcode::Ireduce, arg } = dfg.insts[inst] {
            reductions.push((inst, arg));
        }
    }
    reductions.retain(|&(_, whole)| would_be_repeated(dfg, &uses, whole, MAX_DEPTH));

    for &(inst, whole) in &reductions {
        let ty = function.ir.dfg.ctrl_typevar(inst);
        let mut builder = Builder::editing(function);
        let (low_half, _) = builder.before(inst).ins().isplit(whole);
        let low = builder.resize(low_half, ty, false);
        graph::replace_with(&mut function.ir, inst, &[low]);
    }
    Change::instructions_if(!reductions.is_empty())
}

/// Whether narrowing a value would reach an operation whose result has another use.
fn would_be_repeated(dfg: &DataFlowGraph, uses: &SecondaryMap<Value, u32>, value: Value, depth: usize) -> bool {
    use Opcode::*;
    let operands = match dfg.node(value) {
        Node::Binary(Iadd | Isub | Imul | Band | Bor | Bxor, a, b) => [Some(a), Some(b)],
        Node::WithConst(Iadd | Isub | Imul | Band | Bor | Bxor, a, _) | Node::Unary(Ineg | Bnot, a) => [Some(a), None],
        _ => return false,
    };
    let is_repeated = |operand| depth > 0 && would_be_repeated(dfg, uses, operand, depth - 1);
    uses[value] > 1 || operands.into_iter().flatten().any(is_repeated)
}
