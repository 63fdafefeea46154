//! Turns a private slot into SSA values, when its address is used only to access fixed places in it.
//!
//! Nothing reaches a private slot but through its own `stack_addr`. If every use of that is such an
//! access, then no other instruction can see or change the slot.

use crate::ir::graph::{self, Values};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function, Region, Slots, budget};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{Inst, StackSlot, Value};
use std::collections::{BTreeMap, BTreeSet};

/// Keeps the number of values that may be live across each block small.
const MAX_BYTES: i64 = 1024;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    // Each slot gets a range of offsets of its own.
    let starts: BTreeMap<_, _> = promotable(function).into_iter().zip((0..).step_by(MAX_BYTES as usize)).collect();
    if starts.is_empty() {
        return Change::Nothing;
    }
    let order = facts.order(function);
    let predecessors = facts.predecessors(function);
    let mut builder = Builder::editing(function);
    let mut slots = Slots::new(&builder);
    for &block in order {
        slots.enter(block, predecessors[block].len());
        for inst in builder.ir().layout.block_insts(block).collect::<Vec<_>>() {
            let Some(access) = builder.function.access(inst) else { continue };
            let Region::Slot(slot, bytes) = access.region else { continue };
            let Some(start) = starts.get(&slot) else { continue };
            assert!(access.is_fixed(), "an index would have let the slot escape");
            let offset = start + bytes.start as i32;
            if access.is_store {
                slots.write(&builder, offset, access.value);
                builder.ir().layout.remove_inst(inst);
            } else {
                let value = slots.read(builder.before(inst), offset, access.ty);
                graph::replace_with(builder.ir(), inst, &[value]);
            }
        }
        let branch = graph::terminator(builder.ir(), block);
        slots.leave(&builder, branch);
    }
    slots.finish(&mut builder);
    Change::Instructions
}

fn promotable(function: &Function) -> BTreeSet<StackSlot> {
    if function.slots.is_empty() {
        return BTreeSet::new();
    }
    let mut slots = function.used_slots();
    slots.retain(|&slot| function.slots[slot].is_private && function.slots[slot].bytes.len() <= MAX_BYTES);
    let edges = function.ir.layout.blocks().flat_map(|block| graph::edges(&function.ir, block)).count();
    slots.retain(|&slot| budget::is_affordable(function.slots[slot].bytes.len() as usize / 4, edges));
    for inst in function.insts() {
        for slot in escaping(function, inst).into_iter().filter_map(|value| slot_of(function, value)) {
            slots.remove(&slot);
        }
    }
    slots
}

/// The slot of a value that is its address, or that plus a constant.
fn slot_of(function: &Function, value: Value) -> Option<StackSlot> {
    let dfg = &function.ir.dfg;
    match dfg.node(dfg.sum(value).base?) {
        Node::Slot(slot) => Some(slot),
        _ => None,
    }
}

/// The operands that `inst` uses in some way that this pass does not follow.
fn escaping(function: &Function, inst: Inst) -> Values {
    let dfg = &function.ir.dfg;
    if let [result] = *dfg.inst_results(inst)
        && slot_of(function, result).is_some()
    {
        return Values::new();
    }
    match function.access(inst) {
        Some(access) if access.is_fixed() && access.is_store => Values::from_slice(&[access.value]),
        Some(access) if access.is_fixed() => Values::new(),
        _ => dfg.inst_values(inst).collect(),
    }
}
