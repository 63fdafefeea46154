//! Inlining: a call becomes a copy of its callee, within a budget that keeps the total work linear.
//!
//! The copy's sites name the call, so faults keep their backtraces. Its slots keep their addresses,
//! and the caller's frame grows to hold them, so the caller's check on entry covers them too. A
//! caller that declines to run may thus decline sooner, which only leaves more to the interpreter.

mod base_case;
mod order;
mod recursion;

pub use order::levels;
pub use recursion::inline_recursion;

use crate::ir::graph;
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Callee, FuncIndex, Function, Inlining, MemoryMap, Module, Overflow, Region};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::calls::CallGraph;
use crate::optimise::analysis::frequency;
use crate::optimise::analysis::residue::{self, Outline, Residue, size};
use crate::optimise::analysis::selector::Selector;
use crate::optimise::copy::Copies;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Inst, InstBuilder, Opcode};
use std::ops::RangeInclusive;

// Sizes count the instructions that are likely to become machine code.

/// No larger than a call with its set-up, so always worth inlining.
const TINY: usize = 16;
/// No larger than any call, so inlined in cold code too.
const NEGLIGIBLE: usize = 4;
/// The limit for any call in a loop. Each of an interpreter's many cases looks rare, but all together are not.
const IN_LOOP: usize = 36;
/// The limit for a function that asks to be inlined.
const PREFERRED: usize = 60;
/// The same if it is called this often for each call of its caller, and works on the caller's variables.
const HOT: f64 = 1.5;
const PREFERRED_IF_HOT: usize = 900;
/// The limit for a call that only an earlier round's inlining has made small.
const SMALL: usize = 40;
/// The instructions that a call takes, besides two for each argument. One that is given a stack slot counts
/// for more, since inlining may free the slot.
const CALL_OVERHEAD: f64 = 14.0;
const SLOT_GAIN: f64 = 30.0;
/// How many instructions may be added for each that is no longer run, and the most that is.
const SIZE_PER_GAIN: f64 = 2.0;
const LARGE: f64 = 450.0;
/// A callee that runs more instructions than this gains less from losing its call.
const BRIEF: f64 = 120.0;
/// How often a call counts as made, at least and at most. The guesses are no better than that.
const FREQUENCIES: RangeInclusive<f64> = 0.4..=8.0;
/// The limit for a function with just one call.
const ONLY_CALL: usize = 400;
/// The limit for such a function if its caller shares its frame. The two then see the same variables.
const NESTED: usize = 1000;
/// The limit for a call that a selector leads to, if its callee has others. `fan_out` then makes it a function of its own again.
const SELECTED: usize = 60;
/// The limit for a selector whose way is not known. A larger one is better called through a table.
const SELECTOR: usize = 120;
/// No larger function is looked at, however little of it a call's constants would leave.
const MAX_SIZE: usize = 1500;
/// How much a caller may grow, besides by its own size.
const GROWTH: usize = 2000;
/// How deep inlined calls may nest. Each level copies the code below it again.
const MAX_NESTING: usize = 10;
/// The largest frame that inlining makes, so that no address in one wraps.
const MAX_FRAME: i64 = 1 << 28;

#[derive(Clone, Copy)]
struct Weight {
    size: usize,
    /// The instructions that it runs, and that its constant arguments spare it.
    cost: f64,
    saving: f64,
}

impl Weight {
    fn of(function: &Function, outline: &Outline, arguments: &[Option<i64>]) -> Self {
        let Residue { size, cost, saving, .. } = outline.residue(function, arguments);
        Self { size, cost, saving }
    }
}

/// What a caller needs to know of a finished function that may be inlined.
#[derive(Clone)]
pub struct Summary {
    outline: Outline,
    /// What it is without any constants.
    whole: Weight,
    has_loop: bool,
    has_one_call: bool,
    follows_pointers: bool,
    /// The parameter that it goes by, if it is a selector.
    selects_by: Option<usize>,
    /// The end of its last slot, if it has any.
    slots_end: Option<i64>,
}

pub type Summaries = SecondaryMap<FuncIndex, Option<Summary>>;

impl Summary {
    pub fn new(function: &Function, facts: &Facts, index: FuncIndex, graph: &CallGraph) -> Option<Self> {
        let calls_itself = function.calls().any(|(_, callee)| callee == index);
        let is_refused = function.opaque || function.inlining == Inlining::Never;
        if is_refused || calls_itself || size(function) > MAX_SIZE || nesting(function) >= MAX_NESTING {
            return None;
        }
        let outline = Outline::new(function, facts);
        Some(Self {
            whole: Weight::of(function, &outline, &[]),
            has_loop: outline.has_loop(function),
            outline,
            has_one_call: graph.callers[index].len() == 1,
            follows_pointers: function.insts().any(|inst| function.access(inst).is_some_and(|it| it.may_trap)),
            selects_by: Selector::of(function, facts.predecessors(function)).map(|selector| selector.index),
            slots_end: slots_end(function),
        })
    }
}

/// How deep the calls nest that have been inlined into a function.
fn nesting(function: &Function) -> usize {
    let mut depths = Vec::<usize>::with_capacity(function.sites.len());
    for site in &function.sites {
        depths.push(site.caller.map_or(0, |caller| depths[caller as usize] + 1));
    }
    depths.into_iter().max().unwrap_or(0)
}

fn slots_end(function: &Function) -> Option<i64> {
    function.used_slots().into_iter().map(|slot| function.slots[slot].bytes.end).max()
}

/// Whether the caller's check on entry can stand for the callee's.
fn frame_fits(caller: &Function, call: Inst, callee: &Function, slots_end: Option<i64>, memory: &MemoryMap) -> bool {
    if matches!(caller.called_by(call), Some(Callee::Displaced(_))) {
        // Nothing in the copy may depend on where its frame is.
        let counts_from_frame = callee.insts().any(|inst| matches!(callee.regions[inst], Region::Stack(_)));
        let is_leaf = callee.calls().next().is_none();
        return callee.frame.overflow == Overflow::Faults && slots_end.is_none() && is_leaf && !counts_from_frame;
    }
    let depth = caller.depth_of(call);
    let is_covered = match (caller.frame.overflow, callee.frame.overflow) {
        (Overflow::Declines(_), _) => true,
        (Overflow::Faults, Overflow::Declines(_)) => false,
        (Overflow::Faults, Overflow::Faults) => slots_end.is_none_or(|end| depth + end <= memory.stack_slack.into()),
    };
    is_covered && depth + callee.frame.extent.end <= MAX_FRAME
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Round {
    First,
    /// Inlining has brought new calls and new constants. Only those that shrink their callees count.
    Later,
}

struct Candidate {
    call: Inst,
    callee: FuncIndex,
    size: usize,
    frequency: f64,
}

/// Inlines calls of the functions that have a summary.
pub fn inline_calls(
    function: &mut Function,
    facts: &Facts,
    module: &Module,
    summaries: &Summaries,
    round: Round,
) -> Change {
    let has_candidate = function.calls().any(|(_, callee)| summaries[callee].is_some());
    if function.opaque || !has_candidate || function.is_too_much_work() {
        return Change::Nothing;
    }
    let frequencies = frequency::estimate(function, facts);
    let selector = Selector::of(function, facts.predecessors(function)).filter(|_| round == Round::First);
    let mut budget = GROWTH + size(function);
    let mut chosen = Vec::new();
    for (call, callee) in function.calls() {
        let Some(summary) = &summaries[callee] else { continue };
        let block = graph::block_of(&function.ir, call);
        let arguments = residue::constant_arguments(function, call);
        let weight = if summary.whole.size > TINY && arguments.iter().any(Option::is_some) {
            Weight::of(&module.functions[callee], &summary.outline, &arguments)
        } else {
            summary.whole
        };
        let size = weight.size;
        let limit = size_limit(function, facts, call, summary).max(worth(function, call, weight, frequencies[block]));
        let is_cold = function.ir.layout.is_cold(block);
        let is_case = selector.as_ref().is_some_and(|selector| selector.ways.contains(&block));
        let is_open_selector = summary.selects_by.is_some_and(|index| arguments[index].is_none());
        let limit = match module.functions[callee].inlining {
            Inlining::Always => MAX_SIZE,
            _ if is_cold && passes_slot(function, call) => PREFERRED,
            _ if is_cold => NEGLIGIBLE,
            Inlining::Preferred if is_open_selector => limit.clamp(PREFERRED, SELECTOR),
            _ if is_open_selector => limit.min(SELECTOR),
            _ if is_case && summary.has_one_call => MAX_SIZE,
            _ if is_case => limit.max(SELECTED),
            Inlining::Preferred if frequencies[block] >= HOT && passes_slot(function, call) => {
                limit.max(PREFERRED_IF_HOT)
            }
            Inlining::Preferred => limit.max(PREFERRED),
            Inlining::Unstated | Inlining::Never => limit,
        };
        if size <= limit
            && (round == Round::First || (size <= SMALL && size < summary.whole.size / 2))
            && frame_fits(function, call, &module.functions[callee], summary.slots_end, facts.memory)
        {
            budget += if is_case { size } else { 0 };
            chosen.push(Candidate { call, callee, size, frequency: frequencies[block] });
        }
    }

    let mut by_merit: Vec<_> = chosen.iter().filter(|candidate| candidate.size > TINY).collect();
    let merit = |candidate: &Candidate| candidate.frequency / candidate.size as f64;
    by_merit.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    let mut refused = EntitySet::new();
    for candidate in by_merit {
        match budget.checked_sub(candidate.size) {
            Some(rest) => budget = rest,
            None => _ = refused.insert(candidate.call),
        }
    }
    chosen.retain(|candidate| !refused.contains(candidate.call));

    // Last call first, so that splitting a block never moves an instruction twice.
    for candidate in chosen.iter().rev() {
        inline(function, candidate.call, &module.functions[candidate.callee]);
    }
    Change::edges_if(!chosen.is_empty())
}

/// The size up to which a callee is inlined whatever that gains.
fn size_limit(function: &Function, facts: &Facts, call: Inst, callee: &Summary) -> usize {
    let is_in_loop = facts.loops(function).depth(graph::block_of(&function.ir, call)) > 0;
    if callee.has_one_call && function.slots.values().any(|slot| !slot.is_private) && callee.follows_pointers {
        NESTED
    } else if callee.has_one_call && (is_in_loop || !callee.has_loop) {
        ONLY_CALL
    } else if is_in_loop {
        IN_LOOP
    } else {
        TINY
    }
}

fn passes_slot(function: &Function, call: Inst) -> bool {
    let dfg = &function.ir.dfg;
    dfg.inst_args(call).iter().filter_map(|&arg| dfg.sum(arg).base).any(|base| matches!(dfg.node(base), Node::Slot(_)))
}

/// The size that it is worth to be rid of a call.
fn worth(function: &Function, call: Inst, callee: Weight, frequency: f64) -> usize {
    let args = function.ir.dfg.inst_args(call);
    let overhead = (CALL_OVERHEAD + 2.0 * args.len() as f64) * (BRIEF / callee.cost).min(1.0);
    let gain = overhead + callee.saving.min(SLOT_GAIN) + if passes_slot(function, call) { SLOT_GAIN } else { 0.0 };
    (SIZE_PER_GAIN * gain * frequency.clamp(*FREQUENCIES.start(), *FREQUENCIES.end())).min(LARGE) as usize
}

fn inline(function: &mut Function, call: Inst, callee: &Function) -> Copies {
    let copies = Copies::of_callee(function, callee, call);
    let ir = &mut function.ir;
    let rest = graph::split_after(ir, call);
    for block in callee.ir.layout.blocks() {
        let last = graph::terminator(ir, copies.blocks[&block]);
        if ir.dfg.insts[last].opcode() == Opcode::Return {
            let values = graph::block_args(ir.dfg.inst_args(last));
            ir.replace(last).jump(rest, &values);
        }
    }
    // A displaced call has one more.
    let args = graph::block_args(&ir.dfg.inst_args(call)[..callee.ir.signature.params.len()]);
    Builder::editing(function).before(call).ins().jump(copies.blocks[&callee.entry()], &args);
    function.ir.layout.remove_inst(call);
    copies
}
