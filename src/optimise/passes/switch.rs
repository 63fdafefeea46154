//! Turns a tree of comparisons of one value with constants into a jump table.
//!
//! The tree's shape does not matter: it is evaluated for each value that the table covers, and the
//! entry is the edge by which that value leaves it. Below its root the tree holds only pure
//! instructions, which move to the root, so skipping its blocks skips nothing.

use crate::ir::graph::{self, Edge, Predecessors, Values};
use crate::ir::pattern::{Node, Patterns, holds, minimum};
use crate::ir::{Builder, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{self, Block, BlockCall, InstBuilder, InstructionData, JumpTableData, Opcode, Value};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

/// With fewer distinct constants, comparisons are quicker than an indirect jump.
const MIN_CASES: usize = 9;
/// The most entries of a table, in all and for each constant.
const MAX_ENTRIES: usize = 4096;
const MAX_SPARSENESS: usize = 12;
/// Parts of a sparse tree may be dense, but looking at each part of a larger one takes too long.
const MAX_SEARCHED: usize = 512;
/// A table may have this many more entries, to start at 0 and so save a subtraction.
const MAX_PADDING: i64 = 7;

/// A block's branch, if it compares a value with a constant.
#[derive(Clone, Copy)]
struct Test {
    value: Value,
    cc: IntCC,
    constant: i64,
}

impl Test {
    fn of(ir: &ir::Function, block: Block) -> Option<Self> {
        let InstructionData::Brif { arg, .. } = ir.dfg.insts[graph::terminator(ir, block)] else { return None };
        let Node::Compare(cc, value, other) = ir.dfg.node(arg) else { return None };
        let constant = ir.dfg.constant(other)?;
        (ir.dfg.value_type(value).bits() <= 32).then_some(Self { value, cc, constant })
    }
}

struct Tree {
    value: Value,
    /// The root comes first, and each block after its parent.
    blocks: Vec<Block>,
    tests: FxHashMap<Block, Test>,
}

#[derive(PartialEq)]
struct Exit {
    target: Block,
    args: Values,
}

impl Exit {
    fn call(&self, ir: &mut ir::Function) -> BlockCall {
        ir.dfg.block_call(self.target, &graph::block_args(&self.args))
    }
}

impl Tree {
    fn grow(ir: &ir::Function, predecessors: &Predecessors, root: Block) -> Option<Self> {
        let test = Test::of(ir, root)?;
        let mut tree = Self { value: test.value, blocks: vec![root], tests: FxHashMap::from_iter([(root, test)]) };
        let only_tests = |block: Block| {
            predecessors[block].len() == 1
                && ir.dfg.num_block_params(block) == 0
                && ir.layout.block_insts(block).rev().skip(1).all(|inst| ir.dfg.is_pure(inst))
        };
        for index in 0..MAX_ENTRIES {
            let Some(&block) = tree.blocks.get(index) else { break };
            for child in graph::edges(ir, block).map(|edge| edge.target(ir)).filter(|&child| child != root) {
                if let Some(test) = Test::of(ir, child).filter(|test| test.value == tree.value && only_tests(child)) {
                    tree.blocks.push(child);
                    tree.tests.insert(child, test);
                }
            }
        }
        Some(tree)
    }

    /// Where a value leaves the tree.
    fn exit(&self, ir: &ir::Function, value: i64) -> Exit {
        let root = self.blocks[0];
        let mut block = root;
        loop {
            let test = self.tests[&block];
            let is_taken = holds(test.cc, ir.dfg.value_type(self.value), value, test.constant);
            let edge = Edge { branch: graph::terminator(ir, block), index: usize::from(!is_taken) };
            block = edge.target(ir);
            if block == root || !self.tests.contains_key(&block) {
                return Exit { target: block, args: edge.args(ir) };
            }
        }
    }

    /// Where all values outside `covered` leave, if that is one place. It holds every constant, so
    /// only the change of sign can still tell such values apart: the ends of both halves stand for all.
    fn common_exit(&self, ir: &ir::Function, covered: &RangeInclusive<i64>) -> Option<Exit> {
        let least = minimum(ir.dfg.value_type(self.value));
        let samples = [least, -1, 0, !least].into_iter().filter(|value| !covered.contains(value));
        let mut exits = samples.map(|value| self.exit(ir, value));
        exits.next().filter(|first| exits.all(|other| other == *first))
    }
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    // A table adds edges only to blocks that its tree had no use for, and that so can only be roots.
    let predecessors = facts.predecessors(function);
    let mut done = EntitySet::new();
    let mut has_changed = false;
    for &root in facts.order(function) {
        if done.contains(root) {
            continue;
        }
        let Some(tree) = Tree::grow(&function.ir, predecessors, root) else { continue };
        let constants: BTreeSet<_> = tree.tests.values().map(|test| test.constant).collect();
        let covered = *constants.first().expect("the root has one")..=*constants.last().expect("the root has one");
        let is_dense = covered.end() - covered.start() < MAX_ENTRIES.min(MAX_SPARSENESS * constants.len()) as i64;
        // A tree that stayed behind a table has been dealt with.
        let is_default =
            |edge: &Edge| edge.index == 0 && function.ir.dfg.insts[edge.branch].opcode() == Opcode::BrTable;
        if constants.len() >= MIN_CASES && is_dense && !predecessors[root].first().is_some_and(is_default) {
            replace(function, &tree, covered);
            has_changed = true;
        }
        if is_dense || tree.blocks.len() > MAX_SEARCHED {
            done.extend(tree.blocks);
        }
    }
    Change::edges_if(has_changed)
}

fn replace(function: &mut Function, tree: &Tree, covered: RangeInclusive<i64>) {
    let ir = &mut function.ir;
    let branch = graph::terminator(ir, tree.blocks[0]);
    let start = if (0..=MAX_PADDING).contains(covered.start()) { 0 } else { *covered.start() };
    let exits: Vec<_> = (start..=*covered.end()).map(|value| tree.exit(ir, value)).collect();
    // If the other values go different ways, the tree stays to sort them out.
    let rest = ir.dfg.make_block();
    let default = tree.common_exit(ir, &covered).unwrap_or(Exit { target: rest, args: Values::new() });
    let entries: Vec<_> = exits.iter().map(|exit| exit.call(ir)).collect();
    let table = JumpTableData::new(default.call(ir), &entries);
    let table = ir.create_jump_table(table);

    // What the tree computes must be at hand wherever it led.
    for &block in &tree.blocks[1..] {
        while let Some(inst) = ir.layout.first_inst(block).filter(|&inst| ir.dfg.is_pure(inst)) {
            graph::move_before(ir, inst, branch);
        }
    }
    let mut builder = Builder::editing(function);
    builder.before(branch);
    let value = if builder.type_of(tree.value) == I32 { tree.value } else { builder.ins().sextend(I32, tree.value) };
    let index = builder.add(value, -start);
    builder.ins().br_table(index, table);
    function.ir.layout.split_block(rest, branch);
}
