//! Moves invariant arithmetic back out of loops.
//!
//! Cranelift's optimiser recomputes every operation with a constant operand, and every float constant, in each block
//! that uses it. That saves registers, which a small loop can spare. And in the blocks that it visits after a loop's
//! exit, it computes any value where that is used. A long computation then costs more than to load its result would.
//! So this pass runs after it.
//!
//! Only pure instructions move, and to the one branch that enters the loop. Their operands move with them, or
//! are defined outside the loop and so before that branch.

use crate::ir::Function;
use crate::ir::graph::{self, Edge};
use crate::ir::pattern::{Node, Patterns};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::frequency::{self, Frequencies};
use crate::optimise::analysis::loops::{Loop, Loops};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, Inst, InstructionData, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// About how many registers of each kind a loop can fill with values from outside.
const INTEGERS: usize = 8;
const FLOATS: usize = 10;
/// A computation as long as so many additions moves even if no register is spare.
const LONG: usize = 3;
/// That is, if it is likely to be made this often each time that the loop is entered.
const OFTEN: f64 = 2.0;

/// What tells that two instructions give the same value.
#[derive(PartialEq, Eq, Hash)]
enum Expression {
    Operation(Node),
    FloatConstant(InstructionData),
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    if loops.all().next().is_none() {
        return Change::Nothing;
    }
    let frequencies = frequency::estimate(function, facts);
    let ir = &mut function.ir;
    let mut has_changed = false;
    for it in loops.all() {
        let [entry] = loops.shape(it).entries[..] else { continue };
        has_changed |= hoist_long(ir, loops, it, entry, &frequencies);
        let hot_blocks = loops.shape(it).own_blocks.iter().filter(|&&block| !ir.layout.is_cold(block));
        let insts: Vec<_> = hot_blocks.flat_map(|&block| ir.layout.block_insts(block)).collect();
        // Across a call, a register costs more than it saves.
        let has_call = insts.iter().any(|&inst| ir.dfg.insts[inst].opcode().is_call());
        if loops.shape(it).inner_loops.is_empty() && !has_call {
            has_changed |= fill_registers(ir, loops, it, entry, &insts);
        }
    }
    Change::instructions_if(has_changed)
}

fn hoist_long(ir: &mut ir::Function, loops: &Loops, it: Loop, entry: Edge, frequencies: &Frequencies) -> bool {
    let least = OFTEN * frequencies[entry.source(ir)];
    let blocks = loops.shape(it).own_blocks.iter().filter(|&&block| frequencies[block] >= least);
    let insts: Vec<_> = blocks.flat_map(|&block| ir.layout.block_insts(block)).collect();

    // For each invariant value that the loop computes, how long that takes.
    let mut lengths = FxHashMap::<Value, usize>::default();
    let mut long = Vec::new();
    for &inst in &insts {
        let length_of = |&arg| lengths.get(&arg).copied().or(loops.is_defined_outside(ir, it, arg).then_some(0));
        let operands = ir.dfg.inst_args(inst).iter().map(length_of).try_fold(0, |sum, length| Some(sum + length?));
        let (Some(operands), &[result], true) = (operands, ir.dfg.inst_results(inst), ir.dfg.is_pure(inst)) else {
            continue;
        };
        let opcode = ir.dfg.insts[inst].opcode();
        let length = (operands + length_of_one(opcode)).min(LONG);
        lengths.insert(result, length);
        // A comparison is part of what tests it.
        if length == LONG && !matches!(opcode, Opcode::Icmp | Opcode::Fcmp) {
            long.push(result);
        }
    }

    let mut moving = FxHashSet::default();
    while let Some(value) = long.pop() {
        let inst = ir.dfg.value_def(value).unwrap_inst();
        if moving.insert(inst) {
            long.extend(ir.dfg.inst_args(inst).iter().filter(|arg| lengths.contains_key(arg)));
        }
    }
    for inst in insts.into_iter().filter(|inst| moving.contains(inst)) {
        graph::move_before(ir, inst, entry.branch);
    }
    !moving.is_empty()
}

fn length_of_one(opcode: Opcode) -> usize {
    use Opcode::*;
    match opcode {
        Iconst | Ireduce | Uextend | SymbolValue => 0,
        Imul | Fadd | Fsub | Fmul | Fdiv | Sqrt | Fpromote | Fdemote | FcvtFromSint | FcvtFromUint => LONG,
        _ => 1,
    }
}

fn fill_registers(ir: &mut ir::Function, loops: &Loops, it: Loop, entry: Edge, insts: &[Inst]) -> bool {
    let operands = insts.iter().flat_map(|&inst| ir.dfg.inst_values(inst));
    let is_held = |&value: &Value| loops.is_defined_outside(ir, it, value) && ir.dfg.constant(value).is_none();
    let held: FxHashSet<_> = operands.filter(is_held).collect();
    let floats = held.iter().filter(|&&value| !ir.dfg.value_type(value).is_int()).count();
    let mut spare_integers = INTEGERS.saturating_sub(held.len() - floats);
    let mut spare_floats = FLOATS.saturating_sub(floats);

    let mut hoisted = FxHashMap::default();
    for &inst in insts {
        let Some(expression) = candidate(ir, inst) else { continue };
        let is_invariant = |&arg: &Value| ir.dfg.constant(arg).is_some() || loops.is_defined_outside(ir, it, arg);
        let result = ir.dfg.first_result(inst);
        let spare = if ir.dfg.value_type(result).is_int() { &mut spare_integers } else { &mut spare_floats };
        if *spare == 0 || !ir.dfg.inst_args(inst).iter().all(is_invariant) {
            continue;
        }
        if let Some(&earlier) = hoisted.get(&expression) {
            graph::replace_with(ir, inst, &[earlier]);
            continue;
        }
        hoisted.insert(expression, result);
        *spare -= 1;
        for arg in ir.dfg.inst_args(inst).to_vec() {
            if !loops.is_defined_outside(ir, it, arg) {
                let constant = ir.dfg.value_def(arg).unwrap_inst();
                graph::move_before(ir, constant, entry.branch);
            }
        }
        graph::move_before(ir, inst, entry.branch);
    }
    !hoisted.is_empty()
}

/// The kinds of instruction that Cranelift recomputes.
fn candidate(ir: &ir::Function, inst: Inst) -> Option<Expression> {
    let data = ir.dfg.insts[inst];
    match data.opcode() {
        Opcode::F32const | Opcode::F64const => Some(Expression::FloatConstant(data)),
        // A sum of host addresses is part of an addressing mode, and costs nothing where it is.
        Opcode::Iadd if ir.dfg.ctrl_typevar(inst) == I64 => None,
        Opcode::Iadd | Opcode::Isub | Opcode::Band | Opcode::Bor | Opcode::Bxor => {
            Some(Expression::Operation(ir.dfg.node(ir.dfg.first_result(inst))))
        }
        _ => None,
    }
}
