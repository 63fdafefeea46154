//! The passes that give an edge its own copy of the block that it leads to.
//!
//! A value of a copied block then has several definitions. They are joined again with block
//! parameters, wherever it is used outside its block.

use super::copy::Copies;
use super::graph::{self, Edge, Loops};
use super::pattern::{Node, Patterns};
use crate::backend::Function;
use cranelift_codegen::ir::{self, Block, InstructionData, Opcode, Value, ValueDef};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// The most instructions in a block that is copied to decide its branch, and to rotate a loop.
const THREADED: usize = 8;
const ROTATED: usize = 24;
/// A loop of one block is repeated as often as fits in this many instructions, up to four times.
const UNROLLED: usize = 28;

struct Duplicator<'a> {
    ir: &'a mut ir::Function,
    /// For each value of a copied block: what it is at the end of each block that defines it.
    definitions: FxHashMap<Value, FxHashMap<Block, Value>>,
}

impl<'a> Duplicator<'a> {
    fn new(function: &'a mut Function) -> Self {
        function.ir.dfg.resolve_all_aliases();
        Self { ir: &mut function.ir, definitions: FxHashMap::default() }
    }

    fn copy(&mut self, block: Block) -> Block {
        let copies = Copies::of_block(self.ir, block);
        let copy = copies.blocks[&block];
        for (old, new) in copies.values {
            self.definitions.entry(old).or_default().extend([(block, old), (copy, new)]);
        }
        copy
    }

    fn redirect(&mut self, edge: Edge, to: Block) {
        edge.redirect(self.ir, to, &edge.args(self.ir));
    }

    /// Says whether anything was copied.
    fn finish(self) -> bool {
        let Self { ir, definitions } = self;
        if definitions.is_empty() {
            return false;
        }
        let predecessors = graph::predecessors(ir);
        let (mut params, mut unanswered) = (FxHashMap::default(), VecDeque::new());
        let mut reach =
            |ir: &mut ir::Function, unanswered: &mut VecDeque<_>, value: Value, block: Block| match definitions
                .get(&value)
            {
                None => value,
                Some(ends) => ends.get(&block).copied().unwrap_or_else(|| {
                    *params.entry((value, block)).or_insert_with(|| {
                        unanswered.push_back((value, block));
                        let ty = ir.dfg.value_type(value);
                        ir.dfg.append_block_param(block, ty)
                    })
                }),
            };
        for block in ir.layout.blocks().collect::<Vec<_>>() {
            for inst in ir.layout.block_insts(block).collect::<Vec<_>>() {
                let values: graph::Values = ir.dfg.inst_values(inst).collect();
                let values: graph::Values =
                    values.into_iter().map(|value| reach(ir, &mut unanswered, value, block)).collect();
                ir.dfg.overwrite_inst_values(inst, values.into_iter());
            }
        }
        while let Some((value, block)) = unanswered.pop_front() {
            for edge in &predecessors[block] {
                let source = edge.source(ir);
                let arg = reach(ir, &mut unanswered, value, source);
                edge.push_arg(ir, arg);
            }
        }
        true
    }
}

/// Whether a block has at most this many instructions that cost anything, and no call.
fn is_small(ir: &ir::Function, block: Block, limit: usize) -> bool {
    let mut opcodes =
        ir.layout.block_insts(block).map(|inst| ir.dfg.insts[inst].opcode()).filter(|&opcode| opcode != Opcode::Iconst);
    opcodes.by_ref().take(limit).all(|opcode| !opcode.is_call() && opcode != Opcode::BrTable)
        && opcodes.next().is_none()
}

/// Jump threading: where an edge passes a constant that decides its target's branch, as after a
/// condition that was turned into 0 or 1, it goes straight to where the branch would.
pub(super) fn thread_jumps(function: &mut Function) -> bool {
    let mut this = Duplicator::new(function);
    let (predecessors, loops) = (graph::predecessors(this.ir), Loops::new(this.ir));
    for block in graph::reverse_postorder(this.ir) {
        let ir = &*this.ir;
        let InstructionData::Brif { arg, .. } = ir.dfg.insts[graph::terminator(ir, block)] else { continue };
        let tested = match ir.dfg.node(arg) {
            Node::Compare(_, tested, other) if ir.dfg.constant(other).is_some() => tested,
            _ => arg,
        };
        // Copying a loop's header would give the loop a second entry.
        if let ValueDef::Param(own, index) = ir.dfg.value_def(tested)
            && own == block
            && loops.is_loop_header(block).is_none()
            && is_small(ir, block, THREADED)
        {
            let decides = |edge: &&Edge| edge.arg(ir, index).is_some_and(|arg| ir.dfg.constant(arg).is_some());
            for edge in predecessors[block].iter().filter(decides).take(8).copied().collect::<Vec<_>>() {
                let copy = this.copy(block);
                this.redirect(edge, copy);
            }
        }
    }
    this.finish()
}

/// Loop rotation: a loop that tests at the top is entered through a copy of the test, so that each
/// round takes one branch, not two.
pub(super) fn rotate_loops(function: &mut Function) -> bool {
    let mut this = Duplicator::new(function);
    let (predecessors, loops) = (graph::predecessors(this.ir), Loops::new(this.ir));
    let mut chosen = Vec::new();
    for it in loops.loops() {
        let (ir, header) = (&*this.ir, loops.loop_header(it));
        let exits = |block| graph::edges(ir, block).any(|edge| !loops.is_in_loop(edge.target(ir), it));
        let (latches, entries): (Vec<Edge>, Vec<Edge>) =
            predecessors[header].iter().partition(|&&edge| loops.is_back_edge(ir, edge));
        if exits(header) && is_small(ir, header, ROTATED) && !latches.iter().any(|latch| exits(latch.source(ir))) {
            chosen.push((header, entries));
        }
    }
    // Later loops first, so that the copy of one header leads to the copy of the next.
    chosen.sort_by_key(|(header, _)| std::cmp::Reverse(loops.position[*header]));
    for (header, entries) in chosen {
        let copy = this.copy(header);
        entries.into_iter().for_each(|edge| this.redirect(edge, copy));
    }
    this.finish()
}

/// Unrolling: a short loop of one block is repeated, tests and all, to take fewer branches.
pub(super) fn unroll_loops(function: &mut Function) -> bool {
    let mut this = Duplicator::new(function);
    for block in graph::reverse_postorder(this.ir) {
        let Some(back) = graph::edges(this.ir, block).find(|edge| edge.target(this.ir) == block) else { continue };
        let Some(times) = [4, 2].into_iter().find(|times| is_small(this.ir, block, UNROLLED / times)) else { continue };
        let copies: Vec<_> = (1..times).map(|_| this.copy(block)).collect();
        for (&from, &to) in std::iter::once(&block).chain(&copies).zip(&copies) {
            this.redirect(Edge { branch: graph::terminator(this.ir, from), ..back }, to);
        }
    }
    this.finish()
}
