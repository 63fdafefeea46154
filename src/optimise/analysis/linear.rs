//! The values of an innermost loop that change by a constant *step* in each round, in wrapping arithmetic.
//! Those that do not change at all are *steady*. The loops must be in normal form.

use super::induction::Induction;
use super::loops::{Loop, Loops};
use crate::ir::graph::Values;
use crate::ir::pattern::{Node, Patterns, signed};
use crate::ir::{Builder, Function};
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};
use rustc_hash::FxHashMap;

pub struct Linear {
    /// For each value that the loop defines. Only an `i32` has a step other than 0.
    steps: FxHashMap<Value, Option<i64>>,
    /// What some of them are in the first round.
    firsts: FxHashMap<Value, Value>,
}

impl Linear {
    /// A load from a steady address counts as steady if `is_assumed_steady` says so. Whoever does must make
    /// it true, and must [give](Linear::set_first) its first value.
    pub fn new(function: &Function, loops: &Loops, it: Loop, is_assumed_steady: impl Fn(Inst) -> bool) -> Self {
        let ir = &function.ir;
        let mut linear = Self { steps: FxHashMap::default(), firsts: FxHashMap::default() };
        for &block in &loops.shape(it).own_blocks {
            for &param in ir.dfg.block_params(block) {
                let induction = Induction::of(function, loops, param).filter(|_| ir.dfg.value_type(param) == I32);
                linear.steps.insert(param, induction.map(|induction| induction.step));
                linear.firsts.extend(induction.map(|induction| (param, induction.first)));
            }
            for inst in ir.layout.block_insts(block) {
                for &result in ir.dfg.inst_results(inst) {
                    let step = match ir.dfg.insts[inst] {
                        InstructionData::Load { arg, .. } => {
                            (linear.is_steady(arg) && is_assumed_steady(inst)).then_some(0)
                        }
                        _ => linear.computed_step(function, inst, result),
                    };
                    linear.steps.insert(result, step);
                }
            }
        }
        linear
    }

    fn computed_step(&self, function: &Function, inst: Inst, result: Value) -> Option<i64> {
        use Opcode::*;
        let dfg = &function.ir.dfg;
        let node = dfg.node(result);
        let cannot_trap = dfg.is_pure(inst) || matches!(node, Node::WithConst(Sdiv | Udiv | Srem | Urem, _, 1..));
        if cannot_trap && dfg.inst_args(inst).iter().all(|&operand| self.is_steady(operand)) {
            return Some(0);
        }
        let step = match node {
            _ if dfg.value_type(result) != I32 => return None,
            Node::WithConst(Iadd, a, _) => self.step(a)?,
            Node::WithConst(Imul, a, factor) => self.step(a)? * factor,
            Node::WithConst(Ishl, a, count @ 0..32) => self.step(a)? << count,
            Node::Binary(Iadd, a, b) => self.step(a)? + self.step(b)?,
            Node::Binary(Isub, a, b) => self.step(a)? - self.step(b)?,
            _ => return None,
        };
        Some(signed(I32, step))
    }

    pub fn step(&self, value: Value) -> Option<i64> {
        self.steps.get(&value).copied().unwrap_or(Some(0))
    }

    pub fn is_steady(&self, value: Value) -> bool {
        self.step(value) == Some(0)
    }

    pub fn set_first(&mut self, value: Value, first: Value) {
        self.firsts.insert(value, first);
    }

    /// Emits what a value that has a step is in the first round. Each is emitted once, so the builder must be
    /// after the preheader's code, and at a point that its earlier ones dominate.
    pub fn first(&mut self, builder: &mut Builder, value: Value) -> Value {
        assert!(self.step(value).is_some(), "{value} is not linear");
        if !self.steps.contains_key(&value) {
            return value;
        }
        if let Some(&first) = self.firsts.get(&value) {
            return first;
        }
        let inst = builder.ir().dfg.value_def(value).unwrap_inst();
        assert!(builder.ir().dfg.insts[inst].opcode() != Opcode::Load, "the first value of a load is given");
        let operands = Values::from_slice(builder.ir().dfg.inst_args(inst));
        let operands: Values = operands.into_iter().map(|operand| self.first(builder, operand)).collect();
        let first = builder.repeat(inst, &operands);
        self.firsts.insert(value, first);
        first
    }
}
