//! Inlining, callees first, within a budget that keeps the total work linear.

use super::copy::Copies;
use super::graph::{self, Values};
use super::pattern::{Node, Patterns};
use crate::backend::{Builder, Frame, FuncIndex, Function, Module};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Inst, InstBuilder, InstructionData, Opcode};
use rayon::prelude::*;

// Sizes count the instructions that are likely to become machine code.

/// No larger than a call with its set-up, so always worth inlining.
const TINY: usize = 16;
const SMALL: usize = 40;
/// The limit for a call in a loop, or one that is given a stack slot and so may free it.
const HOT: usize = 150;
/// The limit for a function with just one call.
const ONLY_CALL: usize = 400;
/// How much a caller may grow, besides by half of its own size.
const GROWTH: usize = 800;
/// How deep inlined calls may nest. Each level copies the code below it again.
const MAX_DEPTH: u32 = 8;
/// Larger stack slots stay in their own function, so that a recursive caller does not pay for them.
const MAX_SLOT_BYTES: u32 = 512;

#[derive(Clone, Copy, Default)]
struct Summary {
    /// `None` until the function is finished, and if it is never to be inlined.
    size: Option<usize>,
    depth: u32,
    calls_to_it: usize,
}

/// `clean` is run on each function that has had something inlined.
pub(super) fn run(module: &mut Module, clean: impl Fn(&mut Function) + Sync) {
    let order = callees_first(module);
    let mut summaries = SecondaryMap::<FuncIndex, Summary>::new();
    let mut level_of = SecondaryMap::<FuncIndex, usize>::new();
    let mut levels = Vec::<Vec<FuncIndex>>::new();
    for &index in &order {
        let mut level = 0;
        for (_, callee) in module.functions[index].calls() {
            summaries[callee].calls_to_it += 1;
            level = level.max(level_of[callee]);
        }
        level_of[index] = level + 1;
        levels.resize(levels.len().max(level + 1), Vec::new());
        levels[level].push(index);
    }

    // The functions of one level call only finished ones, or each other by recursion.
    for level in levels {
        let mut taken: Vec<_> =
            level.iter().map(|&index| (index, std::mem::take(&mut module.functions[index]), 0)).collect();
        taken.par_iter_mut().filter(|(_, function, _)| !function.opaque).for_each(|(index, function, depth)| {
            *depth = inline_calls(function, module, &summaries);
            if *depth > 0 {
                clean(function);
            }
            if inline_recursion(function, *index) {
                clean(function);
            }
        });
        for (index, function, depth) in taken {
            let slot_bytes: u32 =
                super::lower::used_slots(&function).iter().map(|&slot| function.ir.sized_stack_slots[slot].size).sum();
            let is_recursive = function.calls().any(|(_, callee)| callee == index);
            let eligible = !function.opaque && !is_recursive && depth < MAX_DEPTH && slot_bytes <= MAX_SLOT_BYTES;
            summaries[index] = Summary { size: eligible.then(|| size(&function)), depth, ..summaries[index] };
            module.functions[index] = function;
        }
    }
}

/// Empties every function that cannot be reached from an entry.
pub(super) fn drop_unused(module: &mut Module) {
    let mut used = SecondaryMap::new();
    callees_first(module).into_iter().for_each(|index| used[index] = true);
    for (_, function) in module.functions.iter_mut().filter(|(index, _)| !used[*index]) {
        *function = Function::default();
    }
}

/// The reachable functions in postorder.
fn callees_first(module: &Module) -> Vec<FuncIndex> {
    let (mut order, mut seen) = (Vec::new(), SecondaryMap::<FuncIndex, bool>::new());
    let mut work: Vec<_> = module.entries.iter().map(|&(_, index)| (index, false)).collect();
    while let Some((index, finished)) = work.pop() {
        if finished {
            order.push(index);
        } else if !std::mem::replace(&mut seen[index], true) {
            work.push((index, true));
            work.extend(module.functions[index].calls().map(|(_, callee)| (callee, false)));
        }
    }
    order
}

fn size(function: &Function) -> usize {
    let is_free = |inst: &Inst| {
        matches!(
            function.ir.dfg.insts[*inst].opcode(),
            Opcode::Iconst | Opcode::Uextend | Opcode::Ireduce | Opcode::Icmp
        )
    };
    function.insts().filter(|inst| !is_free(inst)).count()
}

/// Gives the depth to which calls are now inlined.
fn inline_calls(function: &mut Function, module: &Module, summaries: &SecondaryMap<FuncIndex, Summary>) -> u32 {
    if super::is_huge(function) || function.calls().all(|(_, callee)| summaries[callee].size.is_none()) {
        return 0;
    }
    let ir = &function.ir;
    let loops = graph::Loops::new(ir);

    let mut chosen: Vec<_> = function
        .calls()
        .filter_map(|(call, callee)| {
            let (size, block) = (summaries[callee].size?, ir.layout.inst_block(call)?);
            let nesting = loops.loop_level(block).level();
            let is_slot = |&arg| ir.dfg.split(arg).0.is_some_and(|base| matches!(ir.dfg.node(base), Node::Slot(_)));
            let limit = match () {
                _ if ir.layout.is_cold(block) => 0,
                _ if summaries[callee].calls_to_it == 1 && (nesting > 0 || !has_loop(&module.functions[callee])) => {
                    ONLY_CALL
                }
                _ if nesting > 0 || ir.dfg.inst_args(call).iter().any(is_slot) => HOT,
                _ => SMALL,
            };
            (size <= limit).then_some((std::cmp::Reverse(nesting), size, call, callee))
        })
        .collect();
    chosen.sort_unstable();
    let mut budget = GROWTH + size(function) / 2;
    chosen.retain(|&(_, size, ..)| size <= TINY || budget.checked_sub(size).map(|rest| budget = rest).is_some());

    // Last call first, so that splitting a block never moves an instruction twice.
    chosen.sort_unstable_by(|a, b| order_key(function, b.2, a.2));
    let own = function.frame;
    for &(_, _, call, callee) in &chosen {
        inline(function, call, &module.functions[callee], own);
    }
    chosen.iter().map(|&(.., callee)| summaries[callee].depth + 1).max().unwrap_or(0)
}

fn order_key(function: &Function, a: Inst, b: Inst) -> std::cmp::Ordering {
    let layout = &function.ir.layout;
    layout.inst_block(a).cmp(&layout.inst_block(b)).then_with(|| layout.pp_cmp(a, b))
}

fn has_loop(function: &Function) -> bool {
    let (ir, mut seen) = (&function.ir, cranelift_codegen::entity::EntitySet::new());
    graph::reverse_postorder(ir).into_iter().any(|block| {
        seen.insert(block);
        graph::edges(ir, block).any(|edge| seen.contains(edge.target(ir)))
    })
}

/// Inlines a small function into itself, which halves its calls or better.
fn inline_recursion(function: &mut Function, index: FuncIndex) -> bool {
    let calls = |function: &Function| -> Vec<_> {
        function.calls().filter(|call| call.1 == index).map(|call| call.0).collect()
    };
    // One call of itself is a loop in disguise, whose depth is what costs.
    if calls(function).is_empty() || size(function) > HOT / 2 || !super::lower::used_slots(function).is_empty() {
        return false;
    }
    let (original, levels) = (function.clone(), if calls(function).len() == 1 { 1 } else { 3 });
    for _ in 0..levels {
        let (calls, own) = (calls(function), function.frame);
        if size(&original) * calls.len() <= HOT {
            calls.into_iter().for_each(|call| inline(function, call, &original, own));
        }
    }
    true
}

/// `own` is the caller's frame before anything was inlined.
fn inline(function: &mut Function, call: Inst, callee: &Function, own: Frame) {
    if let (Frame::Explicit { size: own }, Frame::Explicit { size: inner }, Frame::Explicit { size }) =
        (own, callee.frame, &mut function.frame)
    {
        *size = (*size).max(own.saturating_add(inner));
    }
    let copies = Copies::of_function(function, callee, function.site_index(call));
    let ir = &mut function.ir;
    let next = ir.layout.next_inst(call).expect("a call does not end a block");
    let (rest, args) = (ir.dfg.make_block(), Values::from_slice(ir.dfg.inst_args(call)));
    ir.layout.split_block(rest, next);
    let params: Values =
        callee.ir.signature.returns.iter().map(|result| ir.dfg.append_block_param(rest, result.value_type)).collect();

    for block in callee.ir.layout.blocks() {
        let last = graph::terminator(ir, copies.blocks[&block]);
        if let InstructionData::MultiAry { opcode: Opcode::Return, .. } = ir.dfg.insts[last] {
            let values = graph::block_args(ir.dfg.inst_args(last));
            ir.replace(last).jump(rest, &values);
        }
    }
    let entry = copies.blocks[&callee.ir.layout.entry_block().expect("the callee has a body")];
    Builder::editing(function).before(call).ins().jump(entry, &graph::block_args(&args));
    graph::replace_with(&mut function.ir, call, &params);
}
