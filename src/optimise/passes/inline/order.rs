//! The order in which functions are finished. Only a finished one can be inlined, so each cycle of calls keeps one.

use super::TINY;
use crate::ir::{FuncIndex, Module, graph};
use crate::optimise::analysis::calls::{self, CallGraph};
use crate::optimise::analysis::residue::size;
use crate::optimise::analysis::selector::Selector;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};

/// The functions in groups, each of which calls only into earlier groups, but for recursion. Where there is a
/// choice, the call that is kept is that of a selector, or one that a tiny function passes on.
pub fn levels(module: &Module, graph: &CallGraph) -> Vec<Vec<FuncIndex>> {
    let mut tiny = EntitySet::new();
    let mut selectors = EntitySet::new();
    for &index in graph.callees_first.iter().filter(|&&index| graph.is_recursive(index)) {
        let function = &module.functions[index];
        tiny.extend((size(function) <= TINY).then_some(index));
        selectors.extend(Selector::of(function, &graph::predecessors(&function.ir)).map(|_| index));
    }
    let awaited = |caller: FuncIndex| {
        let is_kept = |callee| selectors.contains(callee) || (tiny.contains(caller) && !tiny.contains(callee));
        let callees = graph.callees[caller].iter().copied();
        callees.filter(|&callee| !(graph.is_recursive_call(caller, callee) && is_kept(callee))).collect::<Vec<_>>()
    };

    let mut levels = Vec::<Vec<FuncIndex>>::new();
    let mut level_after = SecondaryMap::<FuncIndex, usize>::new();
    for index in calls::postorder(graph.callees_first.iter().copied(), awaited) {
        let level = awaited(index).into_iter().map(|callee| level_after[callee]).max().unwrap_or(0);
        level_after[index] = level + 1;
        levels.resize(levels.len().max(level + 1), Vec::new());
        levels[level].push(index);
    }
    levels
}
