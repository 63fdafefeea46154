//! The optimiser. It does what Cranelift's own does not: that never changes a function's shape, and
//! knows nothing of guest memory.
//!
//! `analysis` finds facts and `passes` makes changes; `copy` and `duplicate` are tools that several
//! passes share. `pipeline` and `sequences` have the order of the passes, `runner` runs one and checks its
//! work, and `options` and `dump` let a maintainer find the pass behind a wrong result.

pub mod analysis;
mod copy;
mod dump;
mod duplicate;
mod options;
mod passes;
mod pipeline;
mod runner;
mod sequences;

pub use crate::runtime::memory::Placement;
pub use options::{Options, Skip};
pub use passes::CRANELIFT;
pub use passes::lower::ACCESS_TRAPS;
pub use passes::prefetch::LOWERED_PREFETCH;
pub use pipeline::Optimiser;

/// How many registers the target has for values, and how many of those a call preserves.
#[derive(Clone, Copy)]
pub struct Registers {
    pub integers: usize,
    pub floats: usize,
    pub saved_integers: usize,
    pub saved_floats: usize,
}

/// What the passes need to know of the code's target.
#[derive(Clone, Copy)]
pub struct Traits {
    pub registers: Registers,
    pub vectors: Vectors,
    pub placement: Placement,
    /// Whether `polish` knows its machine code.
    pub can_be_polished: bool,
}

/// The instructions that the target has for 128-bit vectors.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Vectors {
    None,
    /// SSE2, which takes several for much that is done to words.
    Basic,
    Full,
}

/// The most that a pass has done to a function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Nothing,
    /// Every edge is as it was, and still leaves the same instruction.
    Instructions,
    Edges,
}

impl Change {
    fn instructions_if(has_changed: bool) -> Self {
        if has_changed { Change::Instructions } else { Change::Nothing }
    }

    fn edges_if(has_changed: bool) -> Self {
        if has_changed { Change::Edges } else { Change::Nothing }
    }
}
