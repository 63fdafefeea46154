//! The reaching definitions of memory: which earlier accesses tell what a load will read.
//!
//! From the load, every path is followed backwards until it stores or loads just the same bytes. The
//! search fails at anything that may change them, and where the address stops meaning the same.

use super::{Facts, alias};
use crate::ir::graph::{self, Edge};
use crate::ir::{Access, Function};
use cranelift_codegen::ir::{Block, Inst, Value, ValueDef};
use rustc_hash::{FxHashMap, FxHashSet};

/// How many instructions and edges may be looked at for one load, which keeps passes linear.
const BUDGET: usize = 300;
/// The same for a load just before a jump table. An interpreter has few of those, and many cases to look through.
const DISPATCH_BUDGET: usize = 3000;

pub enum Reaching {
    /// An earlier access in the load's own block has the value.
    Local(Value),
    /// Every path to the start of the load's block goes on unchanged from the end of one of these
    /// blocks, or else from the edge at which the search was told to stop.
    Blocks(FxHashMap<Block, Value>),
}

/// What the search is to do at an edge.
pub enum Crossing {
    Follow,
    /// The caller will provide the value there.
    Stop,
    GiveUp,
}

/// What a stretch of a block does to the bytes.
enum Stretch {
    Defines(Value),
    Keeps,
}

struct Search<'a> {
    function: &'a Function,
    facts: &'a Facts<'a>,
    load: &'a Access,
    budget: usize,
}

pub fn search(function: &Function, facts: &Facts, load: &Access, cross: impl Fn(Edge) -> Crossing) -> Option<Reaching> {
    let ir = &function.ir;
    let start = graph::block_of(ir, load.inst);
    let is_dispatch = graph::destinations(ir, graph::terminator(ir, start)).len() > 2;
    let mut search = Search { function, facts, load, budget: if is_dispatch { DISPATCH_BUDGET } else { BUDGET } };
    if let Stretch::Defines(value) = search.scan(start, ir.layout.prev_inst(load.inst))? {
        return Some(Reaching::Local(value));
    }

    let mut definitions = FxHashMap::default();
    let mut scanned = FxHashSet::default();
    let mut work = vec![start];
    while let Some(block) = work.pop() {
        if block == function.entry() {
            return None;
        }
        for &edge in &facts.predecessors(function)[block] {
            search.spend()?;
            let source = edge.source(ir);
            match cross(edge) {
                Crossing::GiveUp => return None,
                Crossing::Stop => {}
                Crossing::Follow if !scanned.insert(source) => {}
                // If this is the load's own block again, the scan ends at the load.
                Crossing::Follow => match search.scan(source, ir.layout.last_inst(source))? {
                    Stretch::Defines(value) => _ = definitions.insert(source, value),
                    Stretch::Keeps => work.push(source),
                },
            }
        }
    }
    Some(Reaching::Blocks(definitions))
}

impl Search<'_> {
    fn spend(&mut self) -> Option<()> {
        self.budget = self.budget.checked_sub(1)?;
        Some(())
    }

    /// Goes backwards from `last` to the start of its block.
    fn scan(&mut self, block: Block, last: Option<Inst>) -> Option<Stretch> {
        let function = self.function;
        let base = alias::variable_base(self.load).map(|base| function.ir.dfg.value_def(base));
        for inst in std::iter::successors(last, |&inst| function.ir.layout.prev_inst(inst)) {
            self.spend()?;
            if matches!(base, Some(ValueDef::Result(definition, _)) if definition == inst) {
                return None;
            }
            if alias::is_plainly_apart(function, inst, self.load) {
                continue;
            }
            if let Some(other) = function.access(inst)
                && alias::is_same(function, &other, self.load)
            {
                return Some(Stretch::Defines(other.value));
            }
            if alias::may_change(function, self.facts, inst, self.load) {
                return None;
            }
        }
        match base {
            Some(ValueDef::Param(definition, _)) if definition == block => None,
            _ => Some(Stretch::Keeps),
        }
    }
}
