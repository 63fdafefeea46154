//! Inlines a small function into itself, which halves its calls or better.

use super::{base_case, frame_fits, inline, slots_end};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{FuncIndex, Function, Inlining, MemoryMap, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::calls::CallGraph;
use crate::optimise::analysis::checks::Check;
use crate::optimise::analysis::residue::size;
use crate::optimise::analysis::selector::Selector;
use crate::optimise::passes::iterate;
use cranelift_codegen::ir::{Inst, Opcode};

/// The largest function that is inlined into itself.
const MAX_SIZE: usize = 120;
/// How often all its calls are inlined, and the most that one round may add.
const TREE_ROUNDS: usize = 3;
const TREE_GROWTH: usize = 320;
/// More copies in one round make the native frame large, which slows down deep recursion.
const TREE_COPIES: usize = 8;
/// How often one call is inlined again in its own copy, and the most that all of that may add.
const CHAIN_COPIES: usize = 5;
const CHAIN_GROWTH: usize = 480;
/// At how many of its own calls a function gets its base case.
const MAX_BASE_CASES: usize = 32;

struct Recursion<'a> {
    function: &'a mut Function,
    index: FuncIndex,
    memory: &'a MemoryMap,
    has_changed: bool,
}

pub fn inline_recursion(function: &mut Function, facts: &Facts, index: FuncIndex, graph: &CallGraph) -> Change {
    let calls = own_calls(function, index);
    let is_selector = || Selector::of(function, facts.predecessors(function)).is_some();
    if calls.is_empty() || is_selector() || function.inlining == Inlining::Never || function.is_too_much_work() {
        return Change::Nothing;
    }
    // `iterate` will most likely make a loop of these, which is better. If not, they just stay calls.
    if iterate::tail_calls(function, index, graph).is_some() {
        return Change::Nothing;
    }
    let is_small = size(function) <= MAX_SIZE;
    let awaited: Vec<_> = calls.iter().copied().filter(|&call| !iterate::is_only_returned(function, call)).collect();
    let original = without_stack_check(function.clone());
    let mut recursion = Recursion { function, index, memory: facts.memory, has_changed: false };
    if is_small {
        let deepest = if calls.len() == 1 { &calls } else { &awaited };
        match deepest[..] {
            [call] => recursion.inline_chain(&original, call),
            _ => recursion.inline_tree(&original),
        }
    }
    // Most calls of a function that makes just one do not return at once.
    if calls.len() > 1 {
        recursion.inline_base_cases(&original);
    }
    Change::edges_if(recursion.has_changed)
}

fn own_calls(function: &Function, index: FuncIndex) -> Vec<Inst> {
    function.calls().filter(|&(_, callee)| callee == index).map(|(call, _)| call).collect()
}

impl Recursion<'_> {
    fn fits(&self, call: Inst, callee: &Function) -> bool {
        frame_fits(self.function, call, callee, slots_end(callee), self.memory)
    }

    /// For a function that goes on after only one of its calls. That recursion tends to be deep, and a processor
    /// foresees only the last few returns.
    fn inline_chain(&mut self, original: &Function, first: Inst) {
        let mut call = first;
        for _ in 0..CHAIN_COPIES.min(CHAIN_GROWTH / size(original).max(1)) {
            if !self.fits(call, original) {
                break;
            }
            // `original` is a clone, so its call has the same number.
            call = inline(self.function, call, original).insts[&first];
            self.has_changed = true;
        }
    }

    fn inline_tree(&mut self, original: &Function) {
        for _ in 0..TREE_ROUNDS {
            let calls = own_calls(self.function, self.index);
            let is_too_much = size(original) * calls.len() > TREE_GROWTH || calls.len() > TREE_COPIES;
            if is_too_much || !calls.iter().all(|&call| self.fits(call, original)) {
                break;
            }
            for call in calls {
                inline(self.function, call, original);
            }
            self.has_changed = true;
        }
    }

    fn inline_base_cases(&mut self, original: &Function) {
        let Some(stand_in) = base_case::of(original, self.index) else { return };
        let (restart, _) = stand_in.calls().next().expect("a recursive call is not among its first blocks");
        for call in own_calls(self.function, self.index).into_iter().take(MAX_BASE_CASES) {
            if self.fits(call, &stand_in) {
                let site = self.function.ir.srcloc(call);
                let copies = inline(self.function, call, &stand_in);
                self.function.ir.set_srcloc(copies.insts[&restart], site);
                self.has_changed = true;
            }
        }
    }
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
