//! The counter that ends an innermost loop, and the values that are linear in it.
//!
//! Its first value, step and limit need not be constants, so what follows from them is found at run
//! time, by code in the loop's preheader. The loops must be in normal form.

use super::Facts;
use super::checks::Check;
use super::induction::Induction;
use super::loops::{Loop, Loops};
use crate::ir::graph::{self, Edge, Values};
use crate::ir::pattern::{Node, Patterns, holds};
use crate::ir::{Builder, Function};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, InstructionData, Opcode, Value, ValueDef};

/// How many values an expression in the loop may be made of.
const FUEL: usize = 32;

/// A parameter of the header, to which the same step is added in each round. The loop goes on only
/// while it, or its next value, stands in the relation `cc` to an invariant limit.
#[derive(Clone, Copy)]
pub struct Counter {
    param: Value,
    step: Value,
    counts_up: bool,
    cc: IntCC,
    limit: Value,
    tests_next: bool,
    test: Block,
}

/// How a value of the loop depends on its round.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    Invariant,
    /// In wrapping arithmetic, it is its first value plus a multiple of the counter's distance from its own.
    Linear,
    Other,
}

/// One loop, as seen from its preheader.
#[derive(Clone, Copy)]
pub struct Rounds<'a> {
    loops: &'a Loops,
    it: Loop,
    pub counter: Option<Counter>,
}

impl<'a> Rounds<'a> {
    pub fn new(function: &Function, facts: &'a Facts, it: Loop) -> Self {
        let loops = facts.loops(function);
        let rounds = Self { loops, it, counter: None };
        let latch = loops.back_edge(it).source(&function.ir);
        let in_each_round = |&&block: &&Block| facts.dominators(function).block_dominates(block, latch);
        let mut blocks = loops.shape(it).own_blocks.iter().filter(in_each_round);
        Self { counter: blocks.find_map(|&block| rounds.counter_tested_in(function, block)), ..rounds }
    }

    fn counter_tested_in(&self, function: &Function, test: Block) -> Option<Counter> {
        let ir = &function.ir;
        let branch = graph::terminator(ir, test);
        let InstructionData::Brif { arg, .. } = ir.dfg.insts[branch] else { return None };
        let Node::Compare(cc, a, b) = ir.dfg.node(arg) else { return None };
        let stays = [0, 1].map(|index| self.loops.contains(self.it, Edge { branch, index }.target(ir)));
        if stays[0] == stays[1] || ir.dfg.value_type(a) != I32 || Check::at(ir, branch).is_some() {
            return None;
        }
        let cc = if stays[0] { cc } else { cc.complement() };
        self.counter(function, test, cc, a, b).or_else(|| self.counter(function, test, cc.swap_args(), b, a))
    }

    fn counter(&self, function: &Function, test: Block, cc: IntCC, tested: Value, limit: Value) -> Option<Counter> {
        let ir = &function.ir;
        let params = ir.dfg.block_params(self.loops.header(self.it)).iter().copied();
        let mut steps = params.zip(self.loops.back_edge(self.it).args(ir));
        let (param, next) = steps.find(|&(param, next)| tested == param || tested == next)?;
        let step = match ir.dfg.insts[ir.dfg.value_def(next).inst()?] {
            InstructionData::Binary { opcode: Opcode::Iadd, args: [a, step] | [step, a] } if a == param => step,
            _ => return None,
        };
        use IntCC::*;
        let counts_up = match cc {
            SignedLessThan | SignedLessThanOrEqual | UnsignedLessThan | UnsignedLessThanOrEqual => true,
            SignedGreaterThan | SignedGreaterThanOrEqual | UnsignedGreaterThan | UnsignedGreaterThanOrEqual => false,
            NotEqual => ir.dfg.constant(step).filter(|step| step.abs() == 1)? > 0,
            Equal => return None,
        };
        let is_invariant = |value| self.dependence(function, value) == Dependence::Invariant;
        let counter = Counter { param, step, counts_up, cc, limit, tests_next: tested == next, test };
        (is_invariant(step) && is_invariant(limit)).then_some(counter)
    }

    pub fn dependence(&self, function: &Function, value: Value) -> Dependence {
        self.depend(function, value, &mut { FUEL })
    }

    fn depend(&self, function: &Function, value: Value, fuel: &mut usize) -> Dependence {
        let dfg = &function.ir.dfg;
        if self.loops.is_defined_outside(&function.ir, self.it, value) {
            return Dependence::Invariant;
        }
        if self.slope_of_param(function, value).is_some() {
            return Dependence::Linear;
        }
        let Some(inst) = dfg.value_def(value).inst().filter(|&inst| dfg.is_pure(inst) && *fuel > 0) else {
            return Dependence::Other;
        };
        *fuel -= 1;
        let operands: Vec<_> = dfg.inst_args(inst).iter().map(|&arg| self.depend(function, arg, fuel)).collect();
        let worst = operands.iter().copied().max().unwrap_or(Dependence::Invariant);
        match (dfg.insts[inst].opcode(), &operands[..]) {
            _ if worst != Dependence::Linear => worst,
            (Opcode::Iadd | Opcode::Isub, _)
            | (Opcode::Imul | Opcode::Ishl, [_, Dependence::Invariant])
            | (Opcode::Imul, [Dependence::Invariant, _]) => Dependence::Linear,
            _ => Dependence::Other,
        }
    }

    /// By how much a parameter grows as the counter grows by 1.
    fn slope_of_param(&self, function: &Function, value: Value) -> Option<i64> {
        let counter = self.counter?;
        if value == counter.param {
            return Some(1);
        }
        let dfg = &function.ir.dfg;
        let direction = dfg.constant(counter.step).filter(|step| step.abs() == 1)?;
        let other = Induction::of(function, self.loops, value).filter(|other| other.within == self.it)?;
        (dfg.value_type(value) == I32).then_some(other.step * direction)
    }

    /// Emits what an invariant or linear value is in the first round.
    pub fn first_value(&self, builder: &mut Builder, value: Value) -> Value {
        let ir = &builder.function.ir;
        match ir.dfg.value_def(value) {
            _ if self.loops.is_defined_outside(ir, self.it, value) => value,
            ValueDef::Param(_, index) => self.loops.entry(self.it).arg(ir, index),
            definition => {
                let inst = definition.unwrap_inst();
                let operands = Values::from_slice(ir.dfg.inst_args(inst));
                let operands: Values = operands.into_iter().map(|arg| self.first_value(builder, arg)).collect();
                let ir = builder.ir();
                let copy = ir.dfg.clone_inst(inst);
                ir.dfg.inst_args_mut(copy).copy_from_slice(&operands);
                ir.layout.insert_inst(copy, self.loops.entry(self.it).branch);
                ir.dfg.first_result(copy)
            }
        }
    }

    /// Emits by how much an invariant or linear value grows as the counter grows by 1.
    pub fn slope(&self, builder: &mut Builder, value: Value) -> Value {
        let function = &*builder.function;
        if self.dependence(function, value) == Dependence::Invariant {
            return builder.int(I32, 0);
        }
        if let Some(slope) = self.slope_of_param(function, value) {
            return builder.int(I32, slope);
        }
        let data = function.ir.dfg.insts[function.ir.dfg.value_def(value).unwrap_inst()];
        let InstructionData::Binary { opcode, args: [a, b] } = data else { unreachable!("it is linear") };
        let operands = match opcode {
            Opcode::Iadd | Opcode::Isub => [self.slope(builder, a), self.slope(builder, b)],
            _ if self.dependence(function, b) == Dependence::Invariant => {
                [self.slope(builder, a), self.first_value(builder, b)]
            }
            _ => [self.first_value(builder, a), self.slope(builder, b)],
        };
        let (inst, dfg) = builder.ins().Binary(opcode, I32, operands[0], operands[1]);
        dfg.first_result(inst)
    }
}

/// How far the counter gets from its first value, as `i64`s.
pub struct Reach {
    /// Whether the rest holds, which it does if the counter moves towards its limit and cannot wrap.
    pub is_valid: Value,
    /// The distance of the last value that starts a round.
    in_any_block: Value,
    /// That of the farthest value that passes the test. If none does, it lies the wrong way, and the
    /// blocks that it is for are never run.
    past_test: Value,
}

impl Counter {
    /// Emits the reach in the preheader.
    pub fn reach(&self, builder: &mut Builder, rounds: &Rounds) -> Reach {
        let is_signed = self.cc != self.cc.unsigned() || self.cc == IntCC::NotEqual;
        let [first, limit] = [self.param, self.limit].map(|value| {
            let value = rounds.first_value(builder, value);
            widen(builder, value, is_signed)
        });
        let step = rounds.first_value(builder, self.step);
        let step = widen(builder, step, true);
        let direction = if self.counts_up { 1 } else { -1 };
        let onward = if self.counts_up { IntCC::SignedGreaterThanOrEqual } else { IntCC::SignedLessThanOrEqual };

        // The farthest value that passes the test, and the farthest that starts a round.
        let is_strict = !holds(self.cc, I32, 0, 0);
        let passing = builder.add(limit, if is_strict { -direction } else { 0 });
        let later = if self.tests_next { passing } else { builder.ins().iadd(passing, step) };
        let has_later = builder.ins().icmp(onward, later, first);
        let last = builder.ins().select(has_later, later, first);

        let moves_on = builder.compare(onward, step, direction);
        let after_last = builder.ins().iadd(last, step);
        let does_not_wrap = fits(builder, after_last, is_signed);
        let mut is_valid = builder.ins().band(moves_on, does_not_wrap);
        if self.cc == IntCC::NotEqual {
            // A counter that starts past its limit goes all the way round.
            is_valid = builder.ins().band(is_valid, has_later);
        }
        let in_any_block = builder.ins().isub(last, first);
        let past_test = if self.tests_next { in_any_block } else { builder.ins().isub(passing, first) };
        Reach { is_valid, in_any_block, past_test }
    }

    /// The farthest that the counter is from its first value, when a block is run.
    pub fn distance_in(&self, function: &Function, facts: &Facts, reach: &Reach, block: Block) -> Value {
        let is_past_test = block != self.test && facts.dominators(function).block_dominates(self.test, block);
        if is_past_test { reach.past_test } else { reach.in_any_block }
    }
}

pub fn widen(builder: &mut Builder, value: Value, is_signed: bool) -> Value {
    if is_signed { builder.ins().sextend(I64, value) } else { builder.ins().uextend(I64, value) }
}

/// Whether an `i64` is the value of some `i32`.
pub fn fits(builder: &mut Builder, wide: Value, is_signed: bool) -> Value {
    let narrow = builder.ins().ireduce(I32, wide);
    let again = widen(builder, narrow, is_signed);
    builder.ins().icmp(IntCC::Equal, again, wide)
}
