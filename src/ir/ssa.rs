//! The one way in which a variable with several definitions becomes SSA values.
//!
//! Whoever needs a variable at the start of a block gets a parameter of that block. Each parameter
//! then needs an argument along every edge, which may in turn be a parameter of an earlier block.
//! So only the blocks through which a variable is live are touched. A parameter that always gets
//! the same value is left for the `sweep` pass.

use super::graph::{self, Edge, Predecessors, Values};
use super::{Builder, Function};
use cranelift_codegen::ir::{Block, Type, Value};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::hash::Hash;

/// `V` names a variable. Between the first [`Ssa::at_start`] and [`Ssa::complete`], nothing else
/// may add a parameter to those blocks or an argument to their edges.
pub struct Ssa<V> {
    params: FxHashMap<(Block, V), Value>,
    /// The parameters that still lack arguments, in the order in which they were added.
    unanswered: VecDeque<(Block, V)>,
}

impl<V> Default for Ssa<V> {
    fn default() -> Self {
        Self { params: FxHashMap::default(), unanswered: VecDeque::new() }
    }
}

impl<V: Copy + Eq + Hash> Ssa<V> {
    /// The value that a variable has at the start of a block other than the entry.
    pub fn at_start(&mut self, builder: &mut Builder, block: Block, variable: V, ty: Type) -> Value {
        assert_ne!(block, builder.function.entry(), "a variable is used where it has no definition");
        *self.params.entry((block, variable)).or_insert_with(|| {
            self.unanswered.push_back((block, variable));
            builder.param(block, ty)
        })
    }

    pub fn is_needed_at(&self, block: Block, variable: V) -> bool {
        self.params.contains_key(&(block, variable))
    }

    /// Gives every new parameter its arguments. `along` gives a variable's value on an edge, and
    /// finds the builder just before that edge's branch.
    pub fn complete(
        &mut self,
        builder: &mut Builder,
        predecessors: &Predecessors,
        mut along: impl FnMut(&mut Self, &mut Builder, Edge, V) -> Value,
    ) {
        while let Some((block, variable)) = self.unanswered.pop_front() {
            for &edge in &predecessors[block] {
                let value = along(self, builder.before(edge.branch), edge, variable);
                edge.push_arg(builder.ir(), value);
            }
        }
    }
}

impl Ssa<Value> {
    /// Replaces every operand of a function by what `name_in` says that it is called in a block.
    pub fn rename(function: &mut Function, mut name_in: impl FnMut(&mut Self, &mut Builder, Block, Value) -> Value) {
        let predecessors = graph::predecessors(&function.ir);
        let insts: Vec<_> = function.insts().collect();
        let mut builder = Builder::editing(function);
        let mut ssa = Self::default();
        for inst in insts {
            let block = graph::block_of(builder.ir(), inst);
            let mut operands: Values = builder.ir().dfg.inst_values(inst).collect();
            for operand in &mut operands {
                *operand = name_in(&mut ssa, &mut builder, block, *operand);
            }
            builder.ir().dfg.overwrite_inst_values(inst, operands.into_iter());
        }
        ssa.complete(&mut builder, &predecessors, |ssa, builder, edge, value| {
            let source = edge.source(builder.ir());
            name_in(ssa, builder, source, value)
        });
    }
}
