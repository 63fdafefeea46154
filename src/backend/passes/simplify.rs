//! Folds each instruction by the rules in `fold`, and computes each value only once.
//!
//! Blocks are visited down the dominator tree, so an instruction's operands are already in their
//! simplest form. Cranelift does some of this too, but only after our other passes have run.

use super::graph::{self, Edge};
use super::pattern::{Node, Patterns};
use crate::backend::{Builder, Function};
use cranelift_codegen::dominator_tree::DominatorTree;
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{
    Block, DataFlowGraph, Inst, InstBuilder, InstructionData, MemFlagsData, Opcode, Type, Value,
};
use rustc_hash::FxHashMap;
use std::ops::Range;

pub(super) fn run(function: &mut Function, static_data: &Range<u32>) {
    let tree = graph::dominators(&function.ir);
    let predecessors = graph::predecessors(&function.ir);
    let entry = function.ir.layout.entry_block().expect("the function has a body");
    let mut work = vec![entry];
    let mut pass = Simplifier {
        builder: Builder::editing(function),
        tree: &tree,
        block: entry,
        known: FxHashMap::default(),
        facts: FxHashMap::default(),
    };
    while let Some(block) = work.pop() {
        work.extend(tree.children(block));
        pass.block = block;
        if let [edge] = predecessors[block][..]
            && let InstructionData::Brif { arg, blocks, .. } = pass.dfg().insts[edge.branch]
        {
            pass.learn(arg, blocks[0].block(&pass.dfg().value_lists) == block);
        }
        let mut next = pass.builder.ir().layout.first_inst(block);
        while let Some(inst) = next {
            next = pass.builder.ir().layout.next_inst(inst);
            pass.visit(inst, static_data);
        }
    }
}

pub(super) struct Simplifier<'f> {
    pub builder: Builder<'f>,
    tree: &'f DominatorTree,
    block: Block,
    /// The latest value of each expression, and its block. It is usable where that dominates.
    known: FxHashMap<(InstructionData, Type), (Value, Block)>,
    /// Conditions that a branch or a check has settled, from that block down.
    facts: FxHashMap<Node, (bool, Block)>,
}

impl Simplifier<'_> {
    pub fn dfg(&self) -> &DataFlowGraph {
        &self.builder.function.ir.dfg
    }

    fn learn(&mut self, condition: Value, holds: bool) {
        if let Node::Compare(cc, a, b) = self.dfg().node(condition)
            && self.fact(cc, a, b).is_none()
        {
            self.facts.insert(Node::Compare(cc, a, b), (holds, self.block));
            self.facts.insert(Node::Compare(cc.complement(), a, b), (!holds, self.block));
        }
    }

    /// The outcome of a comparison, if it has been tested on the way here.
    fn fact(&self, cc: IntCC, a: Value, b: Value) -> Option<bool> {
        let &(holds, block) = self.facts.get(&Node::Compare(cc, a, b))?;
        self.tree.block_dominates(block, self.block).then_some(holds)
    }

    fn truth(&self, condition: Value) -> Option<bool> {
        match self.dfg().node(condition) {
            Node::Const(constant) => Some(constant != 0),
            Node::Compare(cc, a, b) => self.fact(cc, a, b),
            _ => None,
        }
    }

    fn visit(&mut self, inst: Inst, static_data: &Range<u32>) {
        let dfg = &mut self.builder.before(inst).ir().dfg;
        for index in 0..dfg.inst_args(inst).len() {
            dfg.inst_args_mut(inst)[index] = dfg.resolve_aliases(dfg.inst_args(inst)[index]);
        }
        match dfg.insts[inst] {
            InstructionData::Brif { arg, .. } => match self.truth(arg) {
                Some(holds) => Edge { branch: inst, index: usize::from(!holds) }.take_always(self.builder.ir()),
                None => self.simplify_branch(inst, arg),
            },
            InstructionData::CondTrap { opcode, arg, .. } => {
                let passes_if = opcode == Opcode::Trapz;
                match self.truth(arg) {
                    Some(holds) if holds == passes_if => self.builder.ir().layout.remove_inst(inst),
                    _ => self.learn(arg, passes_if),
                }
            }
            InstructionData::Load { .. } | InstructionData::Store { .. } => self.prove_safe(inst, static_data),
            InstructionData::Binary { opcode, args: [a, b] } if opcode.can_trap() => {
                if let Some(value) = self.fold_division(opcode, a, b) {
                    graph::replace_with(self.builder.ir(), inst, &[value]);
                }
            }
            _ if dfg.is_pure(inst) && dfg.inst_results(inst).len() == 1 => {
                let value = dfg.first_result(inst);
                self.settle(value);
            }
            _ => {}
        }
    }

    /// Branches on a flag itself, rather than on whether it is zero.
    fn simplify_branch(&mut self, branch: Inst, condition: Value) {
        let mut condition = self.condition(condition);
        let negated = match self.dfg().node(condition) {
            Node::Compare(IntCC::Equal, flag, zero) if self.is_flag(flag) && self.dfg().constant(zero) == Some(0) => {
                condition = flag;
                true
            }
            _ => false,
        };
        if let InstructionData::Brif { arg, blocks, .. } = &mut self.builder.ir().dfg.insts[branch] {
            *arg = condition;
            blocks.rotate_left(negated.into());
        }
    }

    /// Marks an access `notrap` if its address has turned out to lie in a named object.
    fn prove_safe(&mut self, inst: Inst, static_data: &Range<u32>) {
        let ir = self.builder.ir();
        let Some(access) = ir.dfg.access(inst).filter(|access| access.may_trap) else { return };
        let object = match access.base.map(|base| ir.dfg.node(base)) {
            None => static_data.start.into()..static_data.end.into(),
            Some(Node::Slot(slot)) => 0..i64::from(ir.sized_stack_slots[slot].size),
            Some(_) => return,
        };
        if object.start <= access.offset && access.offset + i64::from(access.ty.bytes()) <= object.end {
            let flags = ir.dfg.mem_flags.insert_unchecked(MemFlagsData::new().with_notrap());
            *ir.dfg.insts[inst].memflags_mut().expect("it is an access") = flags;
        }
    }

    /// The simplest form of a value that a pure instruction has just defined.
    pub fn settle(&mut self, value: Value) -> Value {
        let inst = self.dfg().value_def(value).unwrap_inst();
        // What this adds goes before the instruction being visited, where all its uses will be.
        let folded = self.fold(value);
        let key = (self.dfg().insts[inst], self.dfg().value_type(value));
        let earlier = || {
            self.known.get(&key).filter(|(_, block)| self.tree.block_dominates(*block, self.block)).map(|known| known.0)
        };
        match folded.or_else(earlier) {
            Some(simpler) => {
                graph::replace_with(self.builder.ir(), inst, &[simpler]);
                simpler
            }
            None => {
                self.known.insert(key, (value, self.block));
                value
            }
        }
    }

    pub fn int(&mut self, ty: Type, constant: i64) -> Value {
        let value = self.builder.int(ty, constant);
        self.settle(value)
    }

    pub fn unary(&mut self, opcode: Opcode, ty: Type, a: Value) -> Value {
        let (inst, dfg) = self.builder.ins().Unary(opcode, ty, a);
        let value = dfg.first_result(inst);
        self.settle(value)
    }

    pub fn binary(&mut self, opcode: Opcode, a: Value, b: Value) -> Value {
        let ty = self.dfg().value_type(a);
        let (inst, dfg) = self.builder.ins().Binary(opcode, ty, a, b);
        let value = dfg.first_result(inst);
        if opcode.can_trap() { value } else { self.settle(value) }
    }

    pub fn with_const(&mut self, opcode: Opcode, a: Value, constant: i64) -> Value {
        let b = self.int(self.dfg().value_type(a), constant);
        self.binary(opcode, a, b)
    }

    pub fn compare(&mut self, cc: IntCC, a: Value, b: Value) -> Value {
        let value = self.builder.ins().icmp(cc, a, b);
        self.settle(value)
    }

    pub fn compare_with(&mut self, cc: IntCC, a: Value, constant: i64) -> Value {
        let b = self.int(self.dfg().value_type(a), constant);
        self.compare(cc, a, b)
    }

    /// The narrowest value that is zero exactly when this one is.
    pub fn condition(&self, value: Value) -> Value {
        match self.dfg().node(value) {
            Node::Unary(Opcode::Uextend | Opcode::Sextend, inner) => self.condition(inner),
            _ => value,
        }
    }
}
