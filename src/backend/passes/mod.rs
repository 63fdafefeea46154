//! Passes over the IR, one per file, and the order in which they run.
//!
//! They do what Cranelift's own optimiser does not: it never changes a function's shape, and knows
//! nothing of guest memory. A pass recognises code by what it does, never by its name, and keeps
//! every trap at its site and in its order.

mod cold;
mod copy;
mod duplicate;
mod fold;
mod forward;
mod graph;
pub(super) mod hoist;
mod inline;
mod lower;
mod pattern;
mod promote;
mod select;
mod simplify;
mod switch;
mod tidy;

pub(super) use lower::{ACCESS_TRAPS, MEMORY_BASE};
pub(super) use pattern::Patterns;

use super::module::{Function, Module};
use rayon::prelude::*;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Inlining {
    On,
    /// Every subroutine keeps its own native frame, as a debugger expects.
    Off,
}

/// Whether a function is too large for anything that may take more than linear time.
pub(super) fn is_huge(function: &Function) -> bool {
    function.ir.layout.blocks().nth(4_000).is_some() || function.insts().nth(40_000).is_some()
}

/// Optimises the module and lowers it to plain Cranelift IR. Functions that are no longer called
/// lose their bodies.
pub fn optimise(module: &mut Module, inlining: Inlining) {
    let data = module.static_data.clone();
    for_each_body(module, |function| clean(function, &data));
    if inlining == Inlining::On {
        inline::run(module, |function| clean(function, &data));
    }
    inline::drop_unused(module);
    for_each_body(module, |function| shape(function, &data));
    lower::run(module);
}

fn for_each_body(module: &mut Module, pass: impl Fn(&mut Function) + Sync + Send) {
    let bodies: Vec<_> =
        module.functions.values_mut().filter(|function| function.ir.layout.entry_block().is_some()).collect();
    bodies.into_par_iter().with_max_len(1).for_each(pass);
}

/// What every pass that changes a function is followed by.
fn settle(function: &mut Function, data: &Range<u32>) {
    tidy::run(function);
    simplify::run(function, data);
    tidy::run(function);
}

/// Runs a pass that says whether it changed anything, until it does not or `rounds` are over.
fn repeat(function: &mut Function, data: &Range<u32>, rounds: usize, pass: fn(&mut Function) -> bool) {
    for _ in 0..rounds {
        if is_huge(function) || !pass(function) {
            break;
        }
        settle(function, data);
    }
}

/// The passes that make a function smaller. They run before and after inlining into it.
fn clean(function: &mut Function, data: &Range<u32>) {
    settle(function, data);
    // A slot may hold the address of another, which then stops escaping.
    repeat(function, data, 4, promote::run);
    repeat(function, data, 2, forward::run);
    repeat(function, data, 3, |function| {
        // In this order, so that a table is not taken apart, nor a flag computed just to be tested.
        switch::run(function) || duplicate::thread_jumps(function) || select::run(function)
    });
    cold::run(function);
}

/// The passes that trade size for speed, once nothing more is inlined.
fn shape(function: &mut Function, data: &Range<u32>) {
    repeat(function, data, 2, select::run);
    repeat(function, data, 1, duplicate::rotate_loops);
    repeat(function, data, 1, forward::run);
    repeat(function, data, 1, duplicate::unroll_loops);
}
