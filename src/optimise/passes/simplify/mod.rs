//! Folds each instruction by the rules in `fold`, computes each value only once, and drops the tests
//! whose outcome is known.
//!
//! Blocks are visited down the dominator tree, so an instruction's operands are already in their
//! simplest form. A pure instruction gives the same result as an equal one that dominates it, and a
//! comparison the same as where a dominating branch or check tested it. Cranelift does some of this
//! too, but only after our other passes have run.

mod floats;
mod fold;

use crate::ir::graph::{self, Edge, Values};
use crate::ir::pattern::{self, Node, Patterns};
use crate::ir::{Builder, Function, MemoryMap, Region};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::dominator_tree::DominatorTree;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{Block, DataFlowGraph, Inst, InstBuilder, InstructionData, Opcode, Type, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};

/// How far down the dominator tree a value is used again. Farther, it would be live for too long.
const MAX_DISTANCE: usize = 64;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    // This pass only removes edges, so what dominated a block still does.
    let tree = facts.dominators(function);
    let predecessors = facts.predecessors(function);
    let entry = function.entry();
    let likely_count = 2 * facts.order(function).len();
    let mut pass = Simplifier {
        builder: Builder::editing(function),
        memory: facts.memory,
        tree,
        block: entry,
        depths: SecondaryMap::new(),
        known: FxHashMap::with_capacity_and_hasher(likely_count, FxBuildHasher),
        settled: FxHashMap::default(),
        equal: FxHashMap::default(),
        change: Change::Nothing,
    };
    let mut work = vec![entry];
    while let Some(block) = work.pop() {
        work.extend(tree.children(block));
        pass.block = block;
        pass.depths[block] = tree.idom(block).map_or(0, |parent| pass.depths[parent] + 1);
        // The branch may have had its edges swapped, so the edge's index does not tell its sense.
        if let [edge] = predecessors[block][..]
            && let InstructionData::Brif { arg, blocks, .. } = pass.dfg().insts[edge.branch]
        {
            pass.learn(arg, blocks[0].block(&pass.dfg().value_lists) == block);
        }
        let mut next = pass.builder.ir().layout.first_inst(block);
        while let Some(inst) = next {
            next = pass.builder.ir().layout.next_inst(inst);
            pass.visit(inst);
        }
    }
    pass.change
}

struct Simplifier<'f> {
    builder: Builder<'f>,
    memory: &'f MemoryMap,
    tree: &'f DominatorTree,
    block: Block,
    /// In the dominator tree.
    depths: SecondaryMap<Block, usize>,
    /// The latest value of each expression, and its block. It is usable where that dominates.
    known: FxHashMap<(InstructionData, Type), (Value, Block)>,
    /// Conditions that a branch or a check has settled, from that block down.
    settled: FxHashMap<Node, (bool, Block)>,
    /// Likewise, values that have been found equal to a constant.
    equal: FxHashMap<Value, (i64, Block)>,
    change: Change,
}

impl Simplifier<'_> {
    fn dfg(&self) -> &DataFlowGraph {
        &self.builder.function.ir.dfg
    }

    fn learn(&mut self, condition: Value, holds: bool) {
        if let Node::Compare(cc, a, b) = self.dfg().node(condition)
            && self.outcome(cc, a, b).is_none()
        {
            self.settled.insert(Node::Compare(cc, a, b), (holds, self.block));
            self.settled.insert(Node::Compare(cc.complement(), a, b), (!holds, self.block));
            if cc == if holds { IntCC::Equal } else { IntCC::NotEqual }
                && let Some(constant) = self.dfg().constant(b)
            {
                self.equal.insert(a, (constant, self.block));
            }
        }
    }

    /// The constant that a value is, or has been found to be on the way here. That serves only to decide tests:
    /// a counter that became a constant on one way round its loop would no longer be seen as a counter.
    fn constant_here(&self, value: Value) -> Option<i64> {
        let found = self.equal.get(&value).filter(|&&(_, block)| self.tree.block_dominates(block, self.block));
        found.map(|&(constant, _)| constant).or_else(|| self.dfg().constant(value))
    }

    /// The outcome of a comparison, if it has been tested on the way here.
    fn outcome(&self, cc: IntCC, a: Value, b: Value) -> Option<bool> {
        if let Some(a_is) = self.constant_here(a)
            && let Some(b_is) = self.constant_here(b)
        {
            return Some(pattern::holds(cc, self.dfg().value_type(a), a_is, b_is));
        }
        let &(holds, block) = self.settled.get(&Node::Compare(cc, a, b))?;
        self.tree.block_dominates(block, self.block).then_some(holds)
    }

    fn truth(&self, condition: Value) -> Option<bool> {
        match self.dfg().node(condition) {
            Node::Const(constant) => Some(constant != 0),
            Node::Compare(cc, a, b) => self.outcome(cc, a, b),
            _ => None,
        }
    }

    fn visit(&mut self, inst: Inst) {
        let dfg = &mut self.builder.before(inst).ir().dfg;
        for index in 0..dfg.inst_args(inst).len() {
            dfg.inst_args_mut(inst)[index] = dfg.resolve_aliases(dfg.inst_args(inst)[index]);
        }
        self.replace_settled_flags(inst);
        let dfg = self.dfg();
        match dfg.insts[inst] {
            InstructionData::Brif { arg, .. } => match self.truth(arg) {
                Some(holds) => {
                    Edge { branch: inst, index: usize::from(!holds) }.take_always(self.builder.ir());
                    self.note(Change::Edges);
                }
                None => self.simplify_branch(inst, arg),
            },
            InstructionData::BranchTable { arg, .. } => {
                if let Some(case) = self.constant_here(arg) {
                    graph::way_through_table(self.builder.ir(), inst, case).take_always(self.builder.ir());
                    self.note(Change::Edges);
                }
            }
            InstructionData::CondTrap { opcode, arg, .. } => {
                let passes_if = opcode == Opcode::Trapz;
                match self.truth(arg) {
                    Some(holds) if holds == passes_if => {
                        self.builder.ir().layout.remove_inst(inst);
                        self.note(Change::Instructions);
                    }
                    _ => self.learn(arg, passes_if),
                }
            }
            InstructionData::Load { .. } | InstructionData::Store { .. } => {
                self.note_region(inst);
                self.fold_load(inst);
            }
            InstructionData::Binary { opcode, args: [a, b] } if opcode.can_trap() => {
                if let Some(value) = self.fold_division(opcode, a, b) {
                    self.replace(inst, value);
                }
            }
            _ if dfg.is_pure(inst) && dfg.inst_results(inst).len() == 1 => {
                let value = dfg.first_result(inst);
                self.settle(value);
            }
            _ => {}
        }
    }

    /// The comparison whose outcome a value holds, as it is or widened.
    fn flag_in(&self, value: Value) -> Option<Value> {
        let flag = if let Node::Unary(Opcode::Uextend, narrow) = self.dfg().node(value) { narrow } else { value };
        (matches!(self.dfg().node(flag), Node::Compare(..)) && !self.dfg().value_type(flag).is_vector()).then_some(flag)
    }

    /// Hands on a constant for each flag that has been tested, also by this instruction's own branch.
    /// That is done where a value leaves the block or goes to memory, so that it need not be computed.
    fn replace_settled_flags(&mut self, inst: Inst) {
        let data = self.dfg().insts[inst];
        let opcode = data.opcode();
        if !opcode.is_terminator() && !opcode.is_call() && !opcode.can_store() {
            return;
        }
        let mut operands: Values = self.dfg().inst_values(inst).collect();
        let mut has_changed = false;
        for (index, operand) in operands.iter_mut().enumerate().skip((opcode == Opcode::Brif).into()) {
            let Some(flag) = self.flag_in(*operand) else { continue };
            let holds = match data {
                // Operand 0 is the condition. The arguments of the true edge follow, and then the others.
                InstructionData::Brif { arg, blocks, .. } if arg == flag => {
                    Some(index <= blocks[0].args(&self.dfg().value_lists).count())
                }
                _ => self.truth(flag),
            };
            if let Some(holds) = holds {
                *operand = self.int(self.dfg().value_type(*operand), holds.into());
                has_changed = true;
            }
        }
        if has_changed {
            self.builder.ir().dfg.overwrite_inst_values(inst, operands.into_iter());
            self.note(Change::Instructions);
        }
    }

    /// Branches on a flag itself, rather than on whether it is zero.
    fn simplify_branch(&mut self, branch: Inst, tested: Value) {
        let mut condition = self.condition(tested);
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
        self.note(Change::instructions_if(condition != tested).max(Change::edges_if(negated)));
    }

    /// Gives an access the region that its address has turned out to spell.
    fn note_region(&mut self, inst: Inst) {
        let function = &mut *self.builder.function;
        let access = function.access(inst).expect("it is an access");
        if !access.is_fixed()
            && let Some(region) = function.evident_region(self.memory, &access)
        {
            function.set_region(inst, region);
            self.note(Change::Instructions);
        }
    }

    fn fold_load(&mut self, inst: Inst) {
        if let Region::Data(bytes) | Region::Code(bytes) = self.builder.function.regions[inst]
            && let Some(access) = self.builder.function.access(inst)
            && access.is_fixed()
            && !access.is_store
            && let Some(bits) = self.memory.known.load(bytes.start, access.ty)
        {
            let constant = self.builder.constant(access.ty, bits);
            let constant = self.settle(constant);
            self.replace(inst, constant);
        }
    }

    fn note(&mut self, change: Change) {
        self.change = self.change.max(change);
    }

    fn replace(&mut self, inst: Inst, value: Value) {
        graph::replace_with(self.builder.ir(), inst, &[value]);
        self.note(Change::Instructions);
    }

    /// The simplest form of a value that a pure instruction has just defined.
    fn settle(&mut self, value: Value) -> Value {
        let inst = self.dfg().value_def(value).unwrap_inst();
        // What this adds goes before the instruction being visited, where all its uses will be.
        let folded = self.fold(value);
        let key = (self.dfg().insts[inst], self.dfg().value_type(value));
        let is_near = |block: Block| self.depths[self.block] <= self.depths[block] + MAX_DISTANCE;
        let is_usable = |&&(_, block): &&(Value, Block)| self.tree.block_dominates(block, self.block) && is_near(block);
        let earlier = || self.known.get(&key).filter(is_usable).map(|&(value, _)| value);
        match folded.or_else(earlier) {
            Some(simpler) => {
                self.replace(inst, simpler);
                simpler
            }
            None => {
                self.known.insert(key, (value, self.block));
                value
            }
        }
    }

    fn int(&mut self, ty: Type, constant: i64) -> Value {
        let value = self.builder.int(ty, constant);
        self.settle(value)
    }

    fn unary(&mut self, opcode: Opcode, ty: Type, a: Value) -> Value {
        let (inst, dfg) = self.builder.ins().Unary(opcode, ty, a);
        let value = dfg.first_result(inst);
        self.settle(value)
    }

    fn binary(&mut self, opcode: Opcode, a: Value, b: Value) -> Value {
        let value = self.builder.binary(opcode, a, b);
        if opcode.can_trap() { value } else { self.settle(value) }
    }

    fn with_const(&mut self, opcode: Opcode, a: Value, constant: i64) -> Value {
        let b = self.int(self.dfg().value_type(a), constant);
        self.binary(opcode, a, b)
    }

    fn compare(&mut self, cc: IntCC, a: Value, b: Value) -> Value {
        let value = self.builder.ins().icmp(cc, a, b);
        self.settle(value)
    }

    fn compare_with(&mut self, cc: IntCC, a: Value, constant: i64) -> Value {
        let b = self.int(self.dfg().value_type(a), constant);
        self.compare(cc, a, b)
    }

    /// The narrowest value that is zero exactly when this one is.
    fn condition(&self, value: Value) -> Value {
        match self.dfg().node(value) {
            Node::Unary(Opcode::Uextend | Opcode::Sextend, inner) => self.condition(inner),
            _ => value,
        }
    }
}
