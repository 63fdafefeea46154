//! How much native stack a program can need, while its guest stack would still fit.
//!
//! Native frames have whatever size the register allocator gave them. But each call that can lead
//! back to its caller would take a known part of the guest's stack in the interpreter. So recursion
//! needs at most the guest's stack, times the largest ratio of the two among such calls. Every other
//! frame is on the stack at most once.

use super::compile::Compiled;
use crate::optimise::analysis::calls::CallGraph;

pub(super) fn needed(functions: &[Compiled], graph: &CallGraph, guest_stack: u32) -> u64 {
    let mut for_recursion = 0;
    let mut for_each_once = 0;
    // Glue takes no guest stack. A call may pass through two such functions: to find, and then to enter.
    let glue = functions.iter().filter(|it| it.function.origin.is_none() && graph.is_recursive(it.index));
    let for_glue = 2 * glue.map(|it| u64::from(it.frame_size)).max().unwrap_or(0);
    // Nor does a selector, when it leaves a call to a case.
    let selectors = functions.iter().filter(|it| it.function.table.is_some() && graph.is_recursive(it.index));
    let between_calls = for_glue + selectors.map(|it| u64::from(it.frame_size)).max().unwrap_or(0);
    for Compiled { index, function, frame_size, .. } in functions {
        let recursive = function.calls().filter(|&(_, callee)| graph.is_recursive_call(*index, callee));
        // A call of no depth is on a machine whose functions watch the native stack themselves.
        let least_depth = recursive.map(|(call, _)| function.depth_of(call) as u64).filter(|&depth| depth > 0).min();
        if let Some(depth) = least_depth {
            for_recursion =
                for_recursion.max((u64::from(guest_stack) * (u64::from(*frame_size) + between_calls)).div_ceil(depth));
        }
        for_each_once += u64::from(*frame_size);
    }
    for_recursion + for_each_once
}
