//! Moves a store that the hot path soon overwrites or discards onto the cold edges that leave it first.
//!
//! Its place is fixed, so it can be made anywhere without a trap. It passes nothing that may see or
//! change its bytes, and no join. So each path finds the same memory wherever anything looks.

use crate::ir::graph::{self, Edge};
use crate::ir::{Access, Function};
use crate::optimise::Change;
use crate::optimise::analysis::{Facts, alias};

/// How many instructions one store may pass, and onto how many edges it may be copied.
const MAX_DISTANCE: usize = 100;
const MAX_EXITS: usize = 8;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let is_hot = |store: &Access| !function.ir.layout.is_cold(graph::block_of(&function.ir, store.inst));
    let accesses = function.insts().filter_map(|inst| function.access(inst));
    let stores = accesses.filter(|access| access.is_store && access.is_fixed() && !access.may_trap).filter(is_hot);
    // The plans do not disturb each other. If the store that ends a life is sunk too, its copies end that
    // life on the later exits. And no store passes another to the same bytes, so the order of the copies on
    // an edge does not matter.
    let plans: Vec<_> = stores.filter_map(|store| Some((store.inst, exits(function, facts, &store)?))).collect();
    for (store, exits) in &plans {
        for exit in exits {
            let jump = exit.split(&mut function.ir);
            let copy = function.ir.dfg.clone_inst(*store);
            function.ir.layout.insert_inst(copy, jump);
            function.regions[copy] = function.regions[*store];
        }
        function.ir.layout.remove_inst(*store);
    }
    Change::edges_if(!plans.is_empty())
}

/// The cold edges between a store and the end of its life, if it can be moved onto them.
fn exits(function: &Function, facts: &Facts, store: &Access) -> Option<Vec<Edge>> {
    let ir = &function.ir;
    let mut exits = Vec::new();
    let mut inst = ir.layout.next_inst(store.inst)?;
    for _ in 0..MAX_DISTANCE {
        if alias::ends_life_of(function, inst, store) {
            return Some(exits).filter(|exits| (1..=MAX_EXITS).contains(&exits.len()));
        }
        if alias::may_observe(function, facts, inst, store) || alias::may_change(function, facts, inst, store) {
            return None;
        }
        if let Some(next) = ir.layout.next_inst(inst) {
            inst = next;
            continue;
        }
        // A table would take long to look at for each store, and has several hot edges anyway.
        if graph::destinations(ir, inst).len() > 2 {
            return None;
        }
        let edges = graph::edges(ir, graph::block_of(ir, inst));
        let (cold, hot): (Vec<_>, Vec<_>) = edges.partition(|edge| ir.layout.is_cold(edge.target(ir)));
        let [onward] = hot[..] else { return None };
        if facts.predecessors(function)[onward.target(ir)].len() > 1 {
            return None;
        }
        exits.extend(cold);
        inst = ir.layout.first_inst(onward.target(ir))?;
    }
    None
}
