//! Inlining: a call becomes a copy of its callee, within a budget that keeps the total work linear.
//!
//! The copy's sites name the call, so faults keep their backtraces. Its slots keep their addresses,
//! and the caller's frame grows to hold them, so the caller's check on entry covers them too. A
//! caller that declines to run may thus decline sooner, which only leaves more to the interpreter.

use super::base_case;
use crate::ir::graph::{self, Values};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Callee, FuncIndex, Function, MemoryMap, Module, Overflow, Region};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::calls::CallGraph;
use crate::optimise::analysis::checks::Check;
use crate::optimise::copy::Copies;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Inst, InstBuilder, Opcode};
use std::cmp::Reverse;

// Sizes count the instructions that are likely to become machine code.

/// So many instructions in cold blocks count as one: they take time to translate, but not to run.
const COLD_DISCOUNT: usize = 4;
/// No larger than a call with its set-up, so always worth inlining.
const TINY: usize = 16;
const SMALL: usize = 40;
/// The limit for a call in a loop, or one that is given a stack slot and so may free it.
const HOT: usize = 150;
/// The limit for a function with just one call.
const ONLY_CALL: usize = 400;
/// The limit for such a function if its caller shares its frame. The two then see the same variables.
const NESTED: usize = 1000;
/// How much a caller may grow, besides by half of its own size.
const GROWTH: usize = 1200;
/// How deep inlined calls may nest. Each level copies the code below it again.
const MAX_NESTING: usize = 8;
/// How often a function with several calls of itself is inlined into itself.
const RECURSIVE_ROUNDS: usize = 3;
/// The largest function that is inlined into itself, and the most that one round may add.
const RECURSIVE_SIZE: usize = 120;
const RECURSIVE_GROWTH: usize = 320;
/// More copies in one round make the native frame large, which slows down deep recursion.
const RECURSIVE_COPIES: usize = 8;
/// At how many of its own calls a function gets its base case.
const MAX_BASE_CASES: usize = 32;
/// The largest frame that inlining makes, so that no address in one wraps.
const MAX_FRAME: i64 = 1 << 28;

/// What a caller needs to know of a finished function that may be inlined.
#[derive(Clone, Copy)]
pub struct Summary {
    size: usize,
    has_loop: bool,
    has_one_call: bool,
    follows_pointers: bool,
    /// The end of its last slot, if it has any.
    slots_end: Option<i64>,
}

pub type Summaries = SecondaryMap<FuncIndex, Option<Summary>>;

impl Summary {
    pub fn new(function: &Function, index: FuncIndex, graph: &CallGraph) -> Option<Self> {
        let calls_itself = function.calls().any(|(_, callee)| callee == index);
        if function.opaque || calls_itself || nesting(function) >= MAX_NESTING {
            return None;
        }
        Some(Self {
            size: size(function),
            has_loop: has_loop(function),
            has_one_call: graph.callers[index].len() == 1,
            follows_pointers: function.insts().any(|inst| function.access(inst).is_some_and(|it| it.may_trap)),
            slots_end: slots_end(function),
        })
    }
}

/// The functions in groups, each of which calls only into earlier groups, but for recursion.
pub fn levels(graph: &CallGraph) -> Vec<Vec<FuncIndex>> {
    let mut levels = Vec::<Vec<FuncIndex>>::new();
    let mut level_after = SecondaryMap::<FuncIndex, usize>::new();
    for &index in &graph.callees_first {
        let level = graph.callees[index].iter().map(|&callee| level_after[callee]).max().unwrap_or(0);
        level_after[index] = level + 1;
        levels.resize(levels.len().max(level + 1), Vec::new());
        levels[level].push(index);
    }
    levels
}

fn size(function: &Function) -> usize {
    let ir = &function.ir;
    let is_free = |opcode| {
        matches!(opcode, Opcode::Iconst | Opcode::Uextend | Opcode::Ireduce | Opcode::Icmp | Opcode::SequencePoint)
    };
    let count = |block| ir.layout.block_insts(block).filter(|&inst| !is_free(ir.dfg.insts[inst].opcode())).count();
    let (cold, hot): (Vec<_>, Vec<_>) = ir.layout.blocks().partition(|&block| ir.layout.is_cold(block));
    hot.into_iter().map(count).sum::<usize>() + cold.into_iter().map(count).sum::<usize>() / COLD_DISCOUNT
}

/// How deep the calls nest that have been inlined into a function.
fn nesting(function: &Function) -> usize {
    let mut depths = Vec::<usize>::with_capacity(function.sites.len());
    for site in &function.sites {
        depths.push(site.caller.map_or(0, |caller| depths[caller as usize] + 1));
    }
    depths.into_iter().max().unwrap_or(0)
}

fn has_loop(function: &Function) -> bool {
    let ir = &function.ir;
    let mut seen = EntitySet::new();
    graph::reverse_postorder(ir).into_iter().any(|block| {
        seen.insert(block);
        graph::edges(ir, block).any(|edge| seen.contains(edge.target(ir)))
    })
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

struct Candidate {
    call: Inst,
    callee: FuncIndex,
    size: usize,
    loop_depth: usize,
}

/// Inlines calls of the functions that have a summary.
pub fn inline_calls(function: &mut Function, facts: &Facts, module: &Module, summaries: &Summaries) -> Change {
    if function.opaque || function.is_too_much_work() {
        return Change::Nothing;
    }
    let mut chosen = Vec::new();
    for (call, callee) in function.calls() {
        let Some(summary) = summaries[callee] else { continue };
        let loop_depth = facts.loops(function).depth(graph::block_of(&function.ir, call));
        if summary.size <= size_limit(function, call, &summary, loop_depth)
            && frame_fits(function, call, &module.functions[callee], summary.slots_end, facts.memory)
        {
            chosen.push(Candidate { call, callee, size: summary.size, loop_depth });
        }
    }

    let mut by_merit: Vec<_> = chosen.iter().filter(|candidate| candidate.size > TINY).collect();
    by_merit.sort_by_key(|candidate| (Reverse(candidate.loop_depth), candidate.size));
    let mut budget = GROWTH + size(function) / 2;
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

fn size_limit(function: &Function, call: Inst, callee: &Summary, loop_depth: usize) -> usize {
    let ir = &function.ir;
    let is_slot = |&arg| ir.dfg.sum(arg).base.is_some_and(|base| matches!(ir.dfg.node(base), Node::Slot(_)));
    if ir.layout.is_cold(graph::block_of(ir, call)) {
        0
    } else if callee.has_one_call && function.slots.values().any(|slot| !slot.is_private) && callee.follows_pointers {
        NESTED
    } else if callee.has_one_call && (loop_depth > 0 || !callee.has_loop) {
        ONLY_CALL
    } else if loop_depth > 0 || ir.dfg.inst_args(call).iter().any(is_slot) {
        HOT
    } else {
        SMALL
    }
}

/// Inlines a small function into itself, which halves its calls or better.
pub fn inline_recursion(function: &mut Function, facts: &Facts, index: FuncIndex) -> Change {
    let own_calls = |function: &Function| -> Vec<_> {
        function.calls().filter(|&(_, callee)| callee == index).map(|(call, _)| call).collect()
    };
    let count = own_calls(function).len();
    if count == 0 || function.is_too_much_work() {
        return Change::Nothing;
    }
    let original = without_stack_check(function.clone());
    // One call of itself is a loop in disguise, whose depth is what costs.
    let rounds = if count == 1 { 1 } else { RECURSIVE_ROUNDS };
    let rounds = if size(function) > RECURSIVE_SIZE { 0 } else { rounds };
    let mut has_changed = false;
    for _ in 0..rounds {
        let calls = own_calls(function);
        let fits = |&call: &Inst| frame_fits(function, call, &original, slots_end(&original), facts.memory);
        if size(&original) * calls.len() > RECURSIVE_GROWTH || calls.len() > RECURSIVE_COPIES || !calls.iter().all(fits)
        {
            break;
        }
        for call in calls {
            inline(function, call, &original);
        }
        has_changed = true;
    }
    // Most calls of a function that makes just one do not return at once.
    if count > 1
        && let Some(stand_in) = base_case::of(&original, index)
    {
        let (restart, _) = stand_in.calls().next().expect("a recursive call is not among its first blocks");
        for call in own_calls(function).into_iter().take(MAX_BASE_CASES) {
            if frame_fits(function, call, &stand_in, slots_end(&stand_in), facts.memory) {
                let site = function.ir.srcloc(call);
                let copies = inline(function, call, &stand_in);
                function.ir.set_srcloc(copies.insts[&restart], site);
                has_changed = true;
            }
        }
    }
    Change::edges_if(has_changed)
}

/// See the contract for such a check in [`crate::ir`].
fn without_stack_check(mut function: Function) -> Function {
    let branch = graph::terminator(&function.ir, function.entry());
    let ir = &mut function.ir;
    let is_stack_pointer = |value| {
        ir.dfg.value_def(value).inst().is_some_and(|inst| ir.dfg.insts[inst].opcode() == Opcode::GetStackPointer)
    };
    if let Some(check) = Check::at(ir, branch)
        && matches!(ir.dfg.node(check.condition), Node::Compare(_, tested, _) if is_stack_pointer(tested))
    {
        check.remove(ir);
        graph::remove_unreachable(ir);
    }
    function
}

fn inline(function: &mut Function, call: Inst, callee: &Function) -> Copies {
    let copies = Copies::of_callee(function, callee, call);
    let ir = &mut function.ir;
    let rest = ir.dfg.make_block();
    let next = ir.layout.next_inst(call).expect("a call does not end a block");
    ir.layout.split_block(rest, next);
    let returns = callee.ir.signature.returns.iter();
    let results: Values = returns.map(|result| ir.dfg.append_block_param(rest, result.value_type)).collect();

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
    graph::replace_with(&mut function.ir, call, &results);
    copies
}
