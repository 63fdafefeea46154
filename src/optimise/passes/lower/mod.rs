//! From our IR to plain Cranelift IR: `frames` gives slots addresses, and `addresses` gives guest
//! addresses a base in the host's memory. `modes` then fits those to the processor.

mod addresses;
mod frames;
pub mod modes;

pub use addresses::ACCESS_TRAPS;
pub use frames::needing_frames;

use crate::ir::{FuncIndex, Function};
use crate::optimise::analysis::Facts;
use crate::optimise::{Change, Placement};
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::Signature;

pub fn run(
    function: &mut Function,
    facts: &Facts,
    index: FuncIndex,
    with_frames: &EntitySet<FuncIndex>,
    placement: Placement,
) -> Change {
    frames::drop_unused_addresses(function, with_frames);
    if with_frames.contains(index) {
        frames::place(function, facts.memory, with_frames);
    }
    function.ir.sized_stack_slots.clear();
    addresses::to_host(function, placement);
    let ir = &mut function.ir.stencil;
    ir.dfg.signatures.values_mut().chain([&mut ir.signature]).for_each(widen_stack_arguments);
    function.slots.clear();
    function.is_lowered = true;
    Change::Edges
}

/// Cranelift loads all eight bytes of an argument on the stack. The processor stalls if fewer were stored.
fn widen_stack_arguments(signature: &mut Signature) {
    /// No target passes fewer integers in registers.
    const IN_REGISTERS: usize = 6;
    for param in signature.params.iter_mut().filter(|param| param.value_type.is_int()).skip(IN_REGISTERS) {
        *param = param.uext();
    }
}
