//! Turns the parts of a private slot that are only accessed at fixed places into SSA values.
//!
//! Nothing reaches a private slot but through its own `stack_addr`. Unless that escapes, all accesses to it
//! are at hand, and their regions say which bytes an index may lead to. No other instruction can see or change
//! the rest.

use crate::ir::graph;
use crate::ir::{Access, Builder, Function, Region, Slots, Span, budget};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::provenance::Provenance;
use cranelift_codegen::ir::{Inst, StackSlot};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The most of one slot. It keeps the number of values that may be live across each block small.
const MAX_BYTES: i64 = 1024;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let offsets = promotable(function, facts);
    if offsets.is_empty() {
        return Change::Nothing;
    }
    let order = facts.order(function);
    let predecessors = facts.predecessors(function);
    let mut builder = Builder::editing(function);
    let mut slots = Slots::new(&builder);
    for &block in order {
        slots.enter(block, predecessors[block].len());
        for inst in builder.ir().layout.block_insts(block).collect::<Vec<_>>() {
            let Some(&offset) = offsets.get(&inst) else { continue };
            let access = builder.function.access(inst).expect("it is an access");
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

/// Accesses whose bytes overlap, directly or through others.
pub(super) struct Cluster {
    pub bytes: Span,
    pub accesses: Vec<(Span, Access)>,
}

/// The accesses that become values, each with an offset. Those of different clusters do not overlap.
fn promotable(function: &Function, facts: &Facts) -> FxHashMap<Inst, i32> {
    let mut offsets = FxHashMap::default();
    if !function.used_slots().into_iter().any(|slot| function.slots[slot].is_private) {
        return offsets;
    }
    let edges = count_edges(function);
    let mut end = 0;
    for accesses in accesses_by_slot(function, &Provenance::new(function, facts)).into_values() {
        let clusters = fields(accesses);
        if !are_affordable(&clusters, edges) {
            continue;
        }
        for Cluster { bytes: whole, accesses } in clusters {
            let origin = (end as u64).next_multiple_of(8) as i64 - (whole.start & !7);
            offsets.extend(accesses.iter().map(|(bytes, access)| (access.inst, (origin + bytes.start) as i32)));
            end = origin + whole.end;
        }
    }
    offsets
}

pub(super) fn count_edges(function: &Function) -> usize {
    function.ir.layout.blocks().flat_map(|block| graph::edges(&function.ir, block)).count()
}

/// Whether the fields of one slot may become values, in a function with so many edges.
pub(super) fn are_affordable(fields: &[Cluster], edges: usize) -> bool {
    let size: i64 = fields.iter().map(|field| field.bytes.len()).sum();
    size <= MAX_BYTES && budget::is_affordable(size as usize / 4, edges)
}

/// The clusters that have only scalar accesses at fixed places.
pub(super) fn fields(accesses: Vec<(Span, Access)>) -> Vec<Cluster> {
    let is_field = |cluster: &Cluster| cluster.accesses.iter().all(|(_, it)| it.is_fixed() && !it.ty.is_vector());
    clusters(accesses).into_iter().filter(is_field).collect()
}

/// For each private slot that has not escaped: its accesses, with the bytes that each may touch.
pub(super) fn accesses_by_slot(
    function: &Function,
    provenance: &Provenance,
) -> BTreeMap<StackSlot, Vec<(Span, Access)>> {
    let mut by_slot = BTreeMap::<_, Vec<_>>::new();
    for access in function.insts().filter_map(|inst| function.access(inst)) {
        let (slot, bytes) = match (access.region, provenance.slot_of(access.address)) {
            (Region::Slot(slot, bytes), _) => (slot, bytes),
            (_, Some(slot)) => (slot, Span { start: 0, end: function.slots[slot].bytes.len() }),
            (_, None) => continue,
        };
        if function.slots[slot].is_private && !provenance.has_escaped(slot) {
            by_slot.entry(slot).or_default().push((bytes, access));
        }
    }
    by_slot
}

fn clusters(mut accesses: Vec<(Span, Access)>) -> Vec<Cluster> {
    accesses.sort_by_key(|(bytes, _)| bytes.start);
    let mut clusters = Vec::<Cluster>::new();
    for (bytes, access) in accesses {
        match clusters.last_mut().filter(|last| last.bytes.overlaps(bytes)) {
            Some(last) => {
                last.bytes = last.bytes.hull(bytes);
                last.accesses.push((bytes, access));
            }
            None => clusters.push(Cluster { bytes, accesses: vec![(bytes, access)] }),
        }
    }
    clusters
}
