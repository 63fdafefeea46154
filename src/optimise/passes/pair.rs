//! Makes one division of a quotient and a remainder of the same operands.
//!
//! The remainder is the dividend less the quotient times the divisor. Whichever comes first becomes the division,
//! and keeps its site. The later one cannot trap, for the divisor has not changed.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{DataFlowGraph, Inst, InstBuilder, InstructionData, Opcode, Value};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Operands {
    is_signed: bool,
    dividend: Value,
    divisor: Value,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let dfg = &function.ir.dfg;
    let mut quotients = FxHashMap::default();
    let mut remainders = Vec::new();
    for inst in function.insts() {
        let InstructionData::Binary { opcode, args: [dividend, divisor] } = dfg.insts[inst] else { continue };
        let operands = Operands { is_signed: matches!(opcode, Opcode::Sdiv | Opcode::Srem), dividend, divisor };
        match opcode {
            // Both become multiplications, which are shared anyway.
            _ if dfg.constant(divisor).is_some() => {}
            Opcode::Urem | Opcode::Srem => remainders.push((operands, inst)),
            Opcode::Udiv => _ = quotients.insert(operands, inst),
            Opcode::Sdiv => {
                quotients.extend(unguarded(dfg, divisor).map(|divisor| (Operands { divisor, ..operands }, inst)))
            }
            _ => {}
        }
    }

    let mut has_changed = false;
    for (operands, remainder) in remainders {
        let Some(&quotient) = quotients.get(&operands) else { continue };
        let comes_before = |a, b| facts.dominators(function).dominates(a, b, &function.ir.layout);
        let quotient = if comes_before(quotient, remainder) {
            quotient
        } else if comes_before(remainder, quotient) {
            divide_earlier(function, operands, quotient, remainder)
        } else {
            continue;
        };
        quotients.insert(operands, quotient);
        subtract(function, quotient, remainder);
        has_changed = true;
    }
    Change::instructions_if(has_changed)
}

/// The divisor that [`Builder::guarded_divisor`] has made this one of. With that, a signed division traps just
/// where the remainder does, and leaves the same remainder.
fn unguarded(dfg: &DataFlowGraph, guarded: Value) -> Option<Value> {
    let Node::Select(test, one, divisor) = dfg.node(guarded) else { return None };
    let Node::Compare(IntCC::Equal, tested, minus_one) = dfg.node(test) else { return None };
    (tested == divisor && dfg.constant(one)? == 1 && dfg.constant(minus_one)? == -1).then_some(divisor)
}

/// Replaces a division by one at the place and the site of the remainder, and gives that.
fn divide_earlier(function: &mut Function, operands: Operands, quotient: Inst, remainder: Inst) -> Inst {
    let mut builder = Builder::editing(function);
    builder.before(remainder);
    let earlier = if operands.is_signed {
        let divisor = builder.guarded_divisor(operands.divisor);
        builder.ins().sdiv(operands.dividend, divisor)
    } else {
        builder.ins().udiv(operands.dividend, operands.divisor)
    };
    graph::replace_with(&mut function.ir, quotient, &[earlier]);
    function.ir.dfg.value_def(earlier).unwrap_inst()
}

fn subtract(function: &mut Function, quotient: Inst, remainder: Inst) {
    let dfg = &function.ir.dfg;
    let &[dividend, divisor] = dfg.inst_args(quotient) else { unreachable!("a division has two operands") };
    let whole = dfg.first_result(quotient);
    let mut builder = Builder::editing(function);
    let product = builder.before(remainder).ins().imul(whole, divisor);
    let rest = builder.ins().isub(dividend, product);
    graph::replace_with(&mut function.ir, remainder, &[rest]);
}
