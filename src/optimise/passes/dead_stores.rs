//! Removes a store whose bytes are stored again or discarded on every path, before anything can see
//! them.
//!
//! A path may also end in a fault or in a call that ends the program, after which nothing looks at
//! memory. A store that may trap stays, since it may be the one that faults, unless it only repeats the
//! last store of its block.

use crate::ir::pattern::Patterns;
use crate::ir::{Access, Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::{Facts, alias};
use cranelift_codegen::ir::Opcode;
use rustc_hash::FxHashSet;

/// How many instructions and edges may be looked at for one store, which keeps the pass linear.
const BUDGET: usize = 150;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let accesses = function.insts().filter_map(|inst| function.access(inst));
    let stores: Vec<_> = accesses.filter(|access| access.is_store).collect();
    let mut has_changed = false;
    // One at a time, so that no two stand in for each other.
    for store in stores {
        if repeats_last(function, &store) || (!store.may_trap && is_dead(function, facts, &store)) {
            function.ir.layout.remove_inst(store.inst);
            has_changed = true;
        }
    }
    Change::instructions_if(has_changed)
}

fn repeats_last(function: &Function, store: &Access) -> bool {
    /// How many instructions may lie between the two.
    const MAX_DISTANCE: usize = 8;
    let ir = &function.ir;
    let earlier = std::iter::successors(ir.layout.prev_inst(store.inst), |&inst| ir.layout.prev_inst(inst));
    let last = earlier.take(MAX_DISTANCE).find(|&inst| !ir.dfg.is_pure(inst)).and_then(|inst| function.access(inst));
    last.is_some_and(|last| {
        last.is_store && (last.value, last.sum, last.region) == (store.value, store.sum, store.region)
    })
}

fn is_dead(function: &Function, facts: &Facts, store: &Access) -> bool {
    let ir = &function.ir;
    let mut entered = FxHashSet::default();
    let mut work = Vec::from_iter(ir.layout.next_inst(store.inst));
    let mut budget = BUDGET;
    while let Some(inst) = work.pop() {
        let may_matter = !alias::is_plainly_apart(function, inst, store);
        if budget == 0 || (may_matter && alias::may_observe(function, facts, inst, store)) {
            return false;
        }
        budget -= 1;
        if may_matter && alias::ends_life_of(function, inst, store) {
            continue;
        }
        if let Some(next) = ir.layout.next_inst(inst) {
            work.push(next);
            continue;
        }
        // In another block, a base may have been given another value.
        let successors = graph::destinations(ir, inst).len();
        if ir.dfg.insts[inst].opcode() == Opcode::Return || successors > budget || (successors > 0 && !store.is_fixed())
        {
            return false;
        }
        let targets = graph::edges(ir, graph::block_of(ir, inst)).map(|edge| edge.target(ir));
        work.extend(targets.filter(|&block| entered.insert(block)).filter_map(|block| ir.layout.first_inst(block)));
    }
    true
}
