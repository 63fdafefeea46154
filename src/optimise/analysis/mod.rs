//! What passes know, as opposed to what they change.
//!
//! | Module | Question |
//! |---|---|
//! | `alias` | May these accesses overlap? May this one be made early? What may this call touch? |
//! | `provenance` | Which slot's address is this value made from? Does that address escape? |
//! | `reaching` | Where do the bytes that this load reads come from? |
//! | `loops` | Which loops are there, and how are they entered and continued? |
//! | `induction`, `ranges` | How does this value change in a loop, and between which bounds? |
//! | `linear` | By which constant does this value change in each round? |
//! | `bits` | Which bits of this value may be set? |
//! | `counter`, `checks` | What ends this loop, and how far does it get? Which tests should never fail? |
//! | `variables` | Which fixed places does this loop access, and what else may touch them? |
//! | `guess`, `frequency` | Where is this pointer likely to lead? How often is this block likely to run? |
//! | `residue` | What would be left of this function, given these constants? |
//! | `selector` | Does this function start by going one of many ways, as a parameter says? |
//! | `calls`, `effects` | Who calls whom, and what does each function do to memory? |
//!
//! [`Facts`] keeps those that depend only on a function's edges, until a pass changes an edge.

pub mod alias;
pub mod bits;
pub mod borrowing;
pub mod calls;
pub mod checks;
pub mod counter;
pub mod effects;
pub mod frequency;
pub mod guess;
pub mod induction;
pub mod linear;
pub mod loops;
pub mod provenance;
pub mod ranges;
pub mod reaching;
pub mod residue;
pub mod selector;
pub mod variables;

use crate::ir::graph::{self, Predecessors};
use crate::ir::{Function, MemoryMap};
use anyhow::{Result, ensure};
use cranelift_codegen::dominator_tree::DominatorTree;
use cranelift_codegen::flowgraph::ControlFlowGraph;
use cranelift_codegen::ir::Block;
use effects::Effects;
use loops::Loops;
use std::cell::OnceCell;

/// The facts of one function, each found when it is first asked for. So a pass asks for all that it
/// needs before it changes an edge.
pub struct Facts<'a> {
    pub memory: &'a MemoryMap,
    pub effects: &'a Effects,
    order: OnceCell<Vec<Block>>,
    predecessors: OnceCell<Predecessors>,
    dominators: OnceCell<(ControlFlowGraph, DominatorTree)>,
    loops: OnceCell<Loops>,
}

impl<'a> Facts<'a> {
    pub fn new(memory: &'a MemoryMap, effects: &'a Effects) -> Self {
        Self {
            memory,
            effects,
            order: OnceCell::new(),
            predecessors: OnceCell::new(),
            dominators: OnceCell::new(),
            loops: OnceCell::new(),
        }
    }

    /// Forgets all else, given the new [order](Self::order) of the blocks.
    pub fn start_again(&mut self, order: Vec<Block>) {
        *self = Self { order: order.into(), ..Self::new(self.memory, self.effects) };
    }

    /// The blocks in reverse postorder: each comes after those that dominate it.
    pub fn order(&self, function: &Function) -> &[Block] {
        self.order.get_or_init(|| graph::reverse_postorder(&function.ir))
    }

    pub fn predecessors(&self, function: &Function) -> &Predecessors {
        self.predecessors.get_or_init(|| graph::predecessors(&function.ir))
    }

    fn graph_and_dominators(&self, function: &Function) -> &(ControlFlowGraph, DominatorTree) {
        self.dominators.get_or_init(|| {
            let graph = ControlFlowGraph::with_function(&function.ir);
            let tree = DominatorTree::with_function(&function.ir, &graph);
            (graph, tree)
        })
    }

    pub fn dominators(&self, function: &Function) -> &DominatorTree {
        &self.graph_and_dominators(function).1
    }

    pub fn loops(&self, function: &Function) -> &Loops {
        self.loops.get_or_init(|| {
            let (graph, dominators) = self.graph_and_dominators(function);
            Loops::new(&function.ir, graph, dominators, self.predecessors(function))
        })
    }

    /// Checks that what is kept still holds.
    pub fn verify(&self, function: &Function) -> Result<()> {
        if let Some(kept) = self.order.get() {
            ensure!(*kept == graph::reverse_postorder(&function.ir), "the order of the blocks changed unannounced");
        }
        if let Some(kept) = self.predecessors.get() {
            let fresh = graph::predecessors(&function.ir);
            let agree = function.ir.layout.blocks().all(|block| kept[block] == fresh[block]);
            ensure!(agree, "an edge changed unannounced");
        }
        Ok(())
    }
}
