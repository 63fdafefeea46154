//! Turns a tree of comparisons of one value with constants into a jump table.
//!
//! The tree's shape does not matter: it is evaluated for each value that the table covers.

use super::fold::holds;
use super::graph::{self, Edge, Predecessors};
use super::pattern::{Node, Patterns};
use crate::backend::{Builder, Function};
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{self, Block, InstBuilder, InstructionData, JumpTableData, Opcode, Value};
use rustc_hash::FxHashMap;

/// With fewer distinct constants, comparisons are quicker than an indirect jump.
const MIN_CASES: usize = 9;
/// The most entries of a table, in all and for each constant.
const MAX_ENTRIES: i64 = 4096;
const MAX_SPARSENESS: i64 = 12;

/// The value that a block's branch compares, and how.
fn test(ir: &ir::Function, block: Block) -> Option<(Value, IntCC, i64)> {
    let InstructionData::Brif { arg, .. } = ir.dfg.insts[graph::terminator(ir, block)] else { return None };
    let Node::Compare(cc, value, constant) = ir.dfg.node(arg) else { return None };
    Some((value, cc, ir.dfg.constant(constant)?)).filter(|_| ir.dfg.value_type(value).bits() <= 32)
}

struct Tree {
    value: Value,
    /// The root comes first, and each block after its parent.
    blocks: Vec<Block>,
    tests: FxHashMap<Block, (IntCC, i64)>,
}

impl Tree {
    fn grow(ir: &ir::Function, predecessors: &Predecessors, root: Block) -> Option<Self> {
        let (value, cc, constant) = test(ir, root)?;
        let (mut tree, mut next) =
            (Self { value, blocks: vec![root], tests: [(root, (cc, constant))].into_iter().collect() }, 0);
        while let Some(&block) = tree.blocks.get(next).filter(|_| next < MAX_ENTRIES as usize) {
            next += 1;
            for child in graph::edges(ir, block).map(|edge| edge.target(ir)) {
                let only_tests = || {
                    ir.dfg.num_block_params(child) == 0
                        && ir.layout.block_insts(child).rev().skip(1).all(|inst| ir.dfg.is_pure(inst))
                };
                if let Some((_, cc, constant)) = test(ir, child)
                    .filter(|test| test.0 == value && predecessors[child].len() == 1 && child != root && only_tests())
                {
                    tree.blocks.push(child);
                    tree.tests.insert(child, (cc, constant));
                }
            }
        }
        Some(tree)
    }

    /// The edge by which a value leaves the tree.
    fn exit(&self, ir: &ir::Function, value: i64) -> Edge {
        let (mut block, ty) = (self.blocks[0], ir.dfg.value_type(self.value));
        loop {
            let (cc, constant) = self.tests[&block];
            let edge =
                Edge { branch: graph::terminator(ir, block), index: usize::from(!holds(cc, ty, value, constant)) };
            block = edge.target(ir);
            if block == self.blocks[0] || !self.tests.contains_key(&block) {
                return edge;
            }
        }
    }
}

/// Says whether anything changed.
pub(super) fn run(function: &mut Function) -> bool {
    let (predecessors, mut done, mut changed) = (graph::predecessors(&function.ir), EntitySet::new(), false);
    for root in graph::reverse_postorder(&function.ir) {
        let Some(tree) = (!done.contains(root)).then(|| Tree::grow(&function.ir, &predecessors, root)).flatten() else {
            continue;
        };
        let mut constants: Vec<_> = tree.tests.values().map(|test| test.1).collect();
        constants.sort_unstable();
        constants.dedup();
        let (low, high) = (constants[0], constants[constants.len() - 1]);
        let is_dense = high - low < MAX_ENTRIES.min(MAX_SPARSENESS * constants.len() as i64);
        let is_default =
            |edge: &Edge| edge.index == 0 && function.ir.dfg.insts[edge.branch].opcode() == Opcode::BrTable;
        if constants.len() >= MIN_CASES && is_dense && !predecessors[root].first().is_some_and(is_default) {
            replace(function, &tree, low, high);
            changed = true;
        }
        // Parts of a sparse tree may be dense, but looking at each part of a long one takes too long.
        if is_dense || tree.blocks.len() > 512 {
            done.extend(tree.blocks);
        }
    }
    changed
}

fn replace(function: &mut Function, tree: &Tree, low: i64, high: i64) {
    let (ir, root) = (&mut function.ir, tree.blocks[0]);
    let (branch, ty) = (graph::terminator(ir, root), ir.dfg.value_type(tree.value));
    let destination = |value| {
        let edge = tree.exit(ir, value);
        (edge.target(ir), edge.args(ir))
    };
    let exits: Vec<_> = (low..=high).map(destination).collect();
    // No comparison tells two values apart unless one of these lies between them.
    let least = i64::MIN >> (64 - ty.bits());
    let others: Vec<_> =
        [least, -1, 0, !least].into_iter().filter(|value| !(low..=high).contains(value)).map(destination).collect();
    let mut calls: Vec<_> =
        exits.iter().map(|(target, args)| ir.dfg.block_call(*target, &graph::block_args(args))).collect();

    // What the tree computes must be at hand wherever it led.
    for &block in &tree.blocks[1..] {
        while let Some(inst) = ir.layout.first_inst(block).filter(|&inst| ir.dfg.is_pure(inst)) {
            ir.layout.remove_inst(inst);
            ir.layout.insert_inst(inst, branch);
        }
    }
    // If values outside the table go different ways, the tree stays to sort them out.
    let rest = ir.dfg.make_block();
    let jump = Builder::editing(function).before(branch).ins().jump(rest, &[]);
    let ir = &mut function.ir;
    ir.layout.split_block(rest, branch);
    let default = match others.first().filter(|first| others.iter().all(|other| other == *first)) {
        Some((target, args)) => ir.dfg.block_call(*target, &graph::block_args(args)),
        None => ir.dfg.block_call(rest, &[]),
    };
    // A few more entries save the subtraction.
    let start = if (0..8).contains(&low) { 0 } else { low };
    calls.splice(..0, (start..low).map(|_| default.deep_clone(&mut ir.dfg.value_lists)));
    let table = ir.create_jump_table(JumpTableData::new(default, &calls));

    let mut builder = Builder::editing(function);
    builder.before(jump);
    let value = if ty == I32 { tree.value } else { builder.ins().sextend(I32, tree.value) };
    let index = builder.add(value, -start);
    function.ir.replace(jump).br_table(index, table);
}
