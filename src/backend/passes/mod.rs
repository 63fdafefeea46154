//! Passes over the IR, one per file, and the order in which they run.
//!
//! They do what Cranelift's own optimiser does not: it never changes a function's shape, and knows
//! nothing of guest memory. A pass recognises code by what it does, never by its name, and keeps
//! every trap at its site and in its order.

mod copy;
mod fold;
mod graph;
mod inline;
mod lower;
mod pattern;
mod promote;
mod simplify;
mod tidy;

pub(super) use lower::{ACCESS_TRAPS, MEMORY_BASE};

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
    lower::run(module);
}

fn for_each_body(module: &mut Module, pass: impl Fn(&mut Function) + Sync + Send) {
    let bodies: Vec<_> =
        module.functions.values_mut().filter(|function| function.ir.layout.entry_block().is_some()).collect();
    bodies.into_par_iter().with_max_len(1).for_each(pass);
}

/// The passes that make a function smaller. They run before and after inlining into it.
fn clean(function: &mut Function, data: &Range<u32>) {
    let settle = |function: &mut Function| {
        simplify::run(function, data);
        tidy::run(function);
    };
    tidy::run(function);
    settle(function);
    // A slot may hold the address of another, which then stops escaping.
    while promote::run(function) {
        tidy::run(function);
        settle(function);
    }
}
