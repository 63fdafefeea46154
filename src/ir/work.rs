//! Whether a function is more work than the thorough passes and register allocator can do in
//! near-linear time.
//!
//! That depends less on its size than on how many values are live across how many edges, and
//! on how deep its loops nest. The lifters
//! keep that within a [`budget`](super::budget), but any pass that reuses a value may add to it.

use super::budget::{Jump, loop_depths};
use super::{FuncIndex, Function, graph};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Block, Value};
use cranelift_codegen::packed_option::PackedOption;
use rayon::prelude::*;
use std::borrow::Borrow;
use std::cmp::Reverse;

/// A function with no more instructions than this is never too much.
const SMALL: usize = 5_000;
/// One with more than this always is.
const MAX_INSTS: usize = 1_000_000;
/// The live values that any function may have, summed over its edges, and how many more for each
/// instruction.
const BASE_WORK: usize = 2_000_000;
const WORK_PER_INST: usize = 40;
/// Much that is asked about a loop takes a step for each loop around it.
const MAX_LOOP_DEPTH: i32 = 1_100;

/// Hands functions to the threads. The largest start first, or one thread is left working alone. Results come
/// in no order.
pub fn largest_first<F: Borrow<Function> + Send>(
    mut functions: Vec<(FuncIndex, F)>,
) -> impl ParallelIterator<Item = (FuncIndex, F)> {
    functions.sort_by_key(|(_, function)| Reverse(function.borrow().ir.dfg.num_insts()));
    functions.into_iter().par_bridge()
}

impl Function {
    pub fn is_too_much_work(&self) -> bool {
        // This also counts those that have been taken out, but takes no time.
        if self.ir.dfg.num_insts() <= SMALL {
            return false;
        }
        let insts = self.insts().count();
        let is_too_dense = || self.spend_on_liveness(BASE_WORK + WORK_PER_INST * insts).is_none();
        insts > MAX_INSTS || (insts > SMALL && (self.loop_depth() > MAX_LOOP_DEPTH || is_too_dense()))
    }

    /// At least the depth to which its loops nest.
    fn loop_depth(&self) -> i32 {
        let order = graph::reverse_postorder(&self.ir);
        let mut numbers = SecondaryMap::<Block, u32>::new();
        for (number, &block) in (0..).zip(&order) {
            numbers[block] = number;
        }
        let jump =
            |edge: graph::Edge| Jump { from: numbers[edge.source(&self.ir)], to: numbers[edge.target(&self.ir)] };
        let jumps: Vec<_> = order.iter().flat_map(|&block| graph::edges(&self.ir, block)).map(jump).collect();
        loop_depths(&jumps).into_values().max().unwrap_or(0)
    }

    /// Follows each value back from its uses to its definition, and gives what is left of the budget.
    fn spend_on_liveness(&self, mut budget: usize) -> Option<usize> {
        let ir = &self.ir;
        let mut sources = SecondaryMap::<Block, Vec<Block>>::new();
        let mut uses = Vec::new();
        for block in ir.layout.blocks() {
            graph::edges(ir, block).for_each(|edge| sources[edge.target(ir)].push(block));
            for inst in ir.layout.block_insts(block) {
                graph::for_each_operand(&ir.dfg, inst, |value| {
                    if graph::defining_block(ir, value) != block {
                        uses.push((value, block));
                    }
                });
            }
        }
        uses.sort_unstable();
        let mut last_live_in = SecondaryMap::<Block, PackedOption<Value>>::new();
        let mut work = Vec::new();
        for (value, block) in uses {
            let definition = graph::defining_block(ir, value);
            work.push(block);
            while let Some(block) = work.pop() {
                if block != definition && last_live_in[block].expand() != Some(value) {
                    last_live_in[block] = value.into();
                    budget = budget.checked_sub(sources[block].len())?;
                    work.extend(&sources[block]);
                }
            }
        }
        Some(budget)
    }
}
