//! Prefetches, for which Cranelift has no instruction.
//!
//! Lowering makes each a store of its address's low byte, to a native slot that nothing reads. That is harmless as it
//! is, and `polish` puts the processor's instruction in its place. No other store has that opcode. Where `polish`
//! will not run, the prefetches are removed at the start.

use crate::ir::pattern::Patterns;
use crate::ir::{Builder, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Inst, InstBuilder, MemFlagsData, Opcode, StackSlotData, StackSlotKind, Value};

pub const LOWERED_PREFETCH: Opcode = Opcode::Istore8;

pub fn all_in(function: &Function) -> Vec<(Inst, Value)> {
    function.insts().filter_map(|inst| Some((inst, function.ir.dfg.prefetched(inst)?))).collect()
}

pub fn remove(function: &mut Function, _: &Facts) -> Change {
    let prefetches = all_in(function);
    prefetches.iter().for_each(|&(inst, _)| function.ir.layout.remove_inst(inst));
    Change::instructions_if(!prefetches.is_empty())
}

/// `to_host` gives the host's address for a guest's.
pub fn lower(builder: &mut Builder, prefetches: &[(Inst, Value)], to_host: impl Fn(&mut Builder, Value) -> Value) {
    let mut slot = None;
    for &(inst, address) in prefetches {
        let address = to_host(builder.before(inst), address);
        let byte = StackSlotData::new(StackSlotKind::ExplicitSlot, 1, 0);
        let slot = *slot.get_or_insert_with(|| builder.ir().create_sized_stack_slot(byte));
        let nowhere = builder.ins().stack_addr(I64, slot, 0);
        builder.ir().replace(inst).istore8(MemFlagsData::trusted(), address, nowhere, 0);
    }
}
