//! From our IR to plain Cranelift IR: `frames` gives slots addresses, and `addresses` gives guest
//! addresses a base in the host's memory.

mod addresses;
mod frames;

pub use addresses::{ACCESS_TRAPS, MEMORY_BASE};
pub use frames::needing_frames;

use crate::ir::{FuncIndex, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::EntitySet;

pub fn run(function: &mut Function, facts: &Facts, index: FuncIndex, with_frames: &EntitySet<FuncIndex>) -> Change {
    frames::drop_unused_addresses(function, with_frames);
    if with_frames.contains(index) {
        frames::place(function, facts.memory, with_frames);
    }
    addresses::to_host(function);
    function.ir.sized_stack_slots.clear();
    function.slots.clear();
    function.regions.clear();
    function.is_lowered = true;
    Change::Edges
}
