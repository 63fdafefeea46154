//! A guess at how often each block is run for one call. Only speed depends on it.
//!
//! Every loop goes round a fixed number of times, and is left equally by its exits. Any other branch
//! goes each way equally, except to a cold block, to a call, or to a return that skips the function's loops.

use super::Facts;
use crate::ir::{Function, graph};
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::Block;
use smallvec::SmallVec;

const ROUNDS: f64 = 8.0;
/// Loops that lie deeper count as going round once, which keeps the numbers finite.
const MAX_DEPTH: usize = 24;
/// The share of a branch that goes to a cold block.
const COLD_SHARE: f64 = 0.001;
/// A way that starts with a call is often there for a rare case, and counts as this much of another.
const CALL_WEIGHT: f64 = 0.3;
/// So is one that returns before any loop, while another has work to do: it has found an error, or nothing to do.
const IDLE_WEIGHT: f64 = 0.15;

pub type Frequencies = SecondaryMap<Block, f64>;

/// What becomes of the arrivals at a block, other than by a back edge.
#[derive(Clone, Default)]
pub struct Passage {
    /// How often the block is run for each.
    pub rounds: f64,
    /// One for each of its edges.
    pub ways: SmallVec<[Way; 2]>,
}

#[derive(Clone, Copy)]
pub struct Way {
    /// Of the runs of its block.
    pub share: f64,
    pub leaves_loop: bool,
}

pub fn estimate(function: &Function, facts: &Facts) -> Frequencies {
    follow(function, facts, |_, _| ())
}

pub fn passages(function: &Function, facts: &Facts) -> SecondaryMap<Block, Passage> {
    let mut passages = SecondaryMap::new();
    follow(function, facts, |block, passage| passages[block] = passage);
    passages
}

fn follow(function: &Function, facts: &Facts, mut note: impl FnMut(Block, Passage)) -> Frequencies {
    let ir = &function.ir;
    let loops = facts.loops(function);
    let targets = |block| graph::edges(ir, block).map(|edge| edge.target(ir));
    let is_rare = |from, to| ir.layout.is_cold(to) && !ir.layout.is_cold(from);
    let left_loop = |from, to| loops.innermost(from).filter(|&it| !loops.contains(it, to));

    let mut exits = SecondaryMap::<_, f64>::new();
    for &block in facts.order(function) {
        for it in targets(block).filter(|&to| !is_rare(block, to)).filter_map(|to| left_loop(block, to)) {
            exits[it] += 1.0;
        }
    }

    let weights = weights(function, facts);
    let mut arrivals = Frequencies::new();
    let mut frequencies = Frequencies::new();
    let mut entries = SecondaryMap::<_, f64>::new();
    arrivals[function.entry()] = 1.0;
    for &block in facts.order(function) {
        let mut passage = Passage { rounds: 1.0, ways: SmallVec::new() };
        if let Some(it) = loops.headed_by(block) {
            entries[it] = arrivals[block];
            if loops.depth(block) <= MAX_DEPTH && !loops.seldom_repeats(ir, it) {
                passage.rounds = ROUNDS;
            }
        }
        frequencies[block] = arrivals[block] * passage.rounds;
        let ways_on = targets(block).filter(|&to| !is_rare(block, to) && left_loop(block, to).is_none());
        let total: f64 = ways_on.map(|to| weights[to]).sum();
        for to in targets(block) {
            let taken = match left_loop(block, to) {
                _ if is_rare(block, to) => frequencies[block] * COLD_SHARE,
                Some(it) => entries[it] / exits[it],
                None => frequencies[block] * weights[to] / total,
            };
            arrivals[to] += taken;
            let share = taken / frequencies[block].max(f64::MIN_POSITIVE);
            passage.ways.push(Way { share, leaves_loop: left_loop(block, to).is_some() });
        }
        note(block, passage);
    }
    frequencies
}

/// How likely a branch is to go to each block, beside its other ways.
fn weights(function: &Function, facts: &Facts) -> Frequencies {
    let ir = &function.ir;
    let loops = facts.loops(function);
    let mut weights = Frequencies::new();
    let mut leads_to_loop = EntitySet::new();
    for &block in facts.order(function).iter().rev() {
        let is_busy =
            loops.depth(block) > 0 || graph::edges(ir, block).any(|edge| leads_to_loop.contains(edge.target(ir)));
        leads_to_loop.extend((is_busy && !ir.layout.is_cold(block)).then_some(block));
        let is_joined = facts.predecessors(function)[block].len() > 1;
        let for_call = if !is_joined && graph::has_call(ir, block) { CALL_WEIGHT } else { 1.0 };
        weights[block] = for_call * if is_busy { 1.0 } else { IDLE_WEIGHT };
    }
    weights
}
