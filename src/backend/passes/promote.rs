//! Turns a stack slot into SSA values when its address is only used to load and store within it.

use super::graph;
use super::pattern::{Node, Patterns};
use crate::backend::{Builder, Function, Slots};
use cranelift_codegen::ir::{self, Inst, Opcode, StackSlot, Value};
use std::collections::BTreeMap;

/// Keeps the number of values that may be live across each block small.
const MAX_BYTES: u32 = 1024;

fn slot_of(ir: &ir::Function, value: Value) -> Option<StackSlot> {
    match ir.dfg.node(ir.dfg.split(value).0?) {
        Node::Slot(slot) => Some(slot),
        _ => None,
    }
}

/// Says whether anything was promoted.
pub(super) fn run(function: &mut Function) -> bool {
    let positions = promotable(function);
    if positions.is_empty() {
        return false;
    }
    let (order, predecessors) = (graph::reverse_postorder(&function.ir), graph::predecessors(&function.ir));
    let mut builder = Builder::editing(function);
    builder.switch_to(order[0]);
    let mut slots = Slots::new(&mut builder);
    for block in order {
        slots.enter(block, predecessors[block].len());
        for inst in builder.ir().layout.block_insts(block).collect::<Vec<Inst>>() {
            let ir = builder.before(inst).ir();
            let Some(access) = ir.dfg.access(inst) else { continue };
            let Some(start) = slot_of(ir, access.address).and_then(|slot| positions.get(&slot)) else { continue };
            let offset = start + access.offset as i32;
            if access.is_store {
                slots.write(&builder, offset, access.value);
                builder.ir().layout.remove_inst(inst);
            } else {
                let value = slots.read(&mut builder, offset, access.ty);
                graph::replace_with(builder.ir(), inst, &[value]);
            }
        }
        let branch = graph::terminator(builder.ir(), block);
        slots.leave(&mut builder, branch);
    }
    slots.finish(&mut builder, |_| None);
    true
}

/// The slots that can be promoted, each with a range of offsets of its own.
fn promotable(function: &Function) -> BTreeMap<StackSlot, i32> {
    let ir = &function.ir;
    if ir.sized_stack_slots.is_empty() {
        return BTreeMap::new();
    }
    let mut slots = super::lower::used_slots(function);
    slots.retain(|&slot| ir.sized_stack_slots[slot].size <= MAX_BYTES);
    for inst in function.insts() {
        let is_offset = ir.dfg.insts[inst].opcode() == Opcode::Iadd && {
            let sum = ir.dfg.first_result(inst);
            slot_of(ir, sum).is_some()
        };
        let escaping: graph::Values = match ir.dfg.access(inst) {
            _ if is_offset => continue,
            // `simplify` has marked the accesses that lie within a slot.
            Some(access) if !access.may_trap => access.is_store.then_some(access.value).into_iter().collect(),
            _ => ir.dfg.inst_values(inst).collect(),
        };
        for slot in escaping.into_iter().filter_map(|value| slot_of(ir, value)) {
            slots.remove(&slot);
        }
    }
    slots.into_iter().zip((0..).step_by(MAX_BYTES as usize)).collect()
}
