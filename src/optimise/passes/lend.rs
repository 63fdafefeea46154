//! Makes values of the fields of a slot that is now and then *lent*: to a callee that only borrows its address, or to
//! an access whose index has no known bounds.
//!
//! The accesses to those fields move to a second slot, whose address goes nowhere, and `promote` takes that at once.
//! The fields are copied to the first before each loan, and back afterwards. At no other time is its address followed.
//!
//! A copy may write a field that is dead. The frame of an inlined callee may by then have the same bytes, so a field
//! that any other slot overlaps is left alone.

use super::promote::{self, Cluster};
use crate::ir::{Builder, Function, Place, Region, Span, graph};
use crate::optimise::Change;
use crate::optimise::analysis::borrowing::Borrowed;
use crate::optimise::analysis::provenance::Provenance;
use crate::optimise::analysis::{Facts, frequency};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Inst, StackSlot, Type};
use std::collections::{BTreeMap, BTreeSet};

/// A field must be accessed so many times as often as its slot is lent.
const MIN_ACCESSES: f64 = 4.0;
/// The most fields times loans in one function.
const MAX_COPIES: usize = 400;

pub fn run(function: &mut Function, facts: &Facts, borrowed: &Borrowed) -> Change {
    let used = function.used_slots();
    if used.iter().all(|&slot| !function.slots[slot].is_private) || facts.loops(function).all().next().is_none() {
        return Change::Nothing;
    }
    let provenance = Provenance::lending(function, facts, &|call, place| borrowed.has(function, call, place));
    let mut calls = BTreeMap::<StackSlot, BTreeSet<Inst>>::new();
    for (call, _) in function.calls() {
        let slots = function.ir.dfg.inst_args(call).iter().filter_map(|&arg| provenance.slot_of(arg));
        slots.for_each(|slot| _ = calls.entry(slot).or_default().insert(call));
    }

    let edges = promote::count_edges(function);
    let mut frequencies = None;
    let mut room = MAX_COPIES;
    for (slot, accesses) in promote::accesses_by_slot(function, &provenance) {
        let (located, unbounded): (Vec<_>, _) =
            accesses.into_iter().partition(|(_, it)| matches!(it.region, Region::Slot(..)));
        let mut loans = calls.remove(&slot).unwrap_or_default();
        loans.extend(unbounded.iter().map(|(_, access)| access.inst));
        if loans.is_empty() {
            continue;
        }
        let frequencies = frequencies.get_or_insert_with(|| frequency::estimate(function, facts));
        let frequency = |inst| frequencies[graph::block_of(&function.ir, inst)];
        let least = MIN_ACCESSES * loans.iter().copied().map(frequency).sum::<f64>();
        let is_busy = |field: &Cluster| field.accesses.iter().map(|(_, it)| frequency(it.inst)).sum::<f64>() >= least;
        let is_overlapped = |field: &Cluster| {
            let bytes = function.in_frame(slot, field.bytes);
            used.iter().any(|&other| other != slot && function.slots[other].bytes.overlaps(bytes))
        };
        let mut fields = promote::fields(located);
        fields.retain(|field| is_busy(field) && !is_overlapped(field));
        let copies = fields.len() * loans.len();
        if (1..=room).contains(&copies) && promote::are_affordable(&fields, edges) {
            room -= copies;
            move_fields(&mut Builder::editing(function), slot, &fields, &loans);
        }
    }
    if room == MAX_COPIES {
        return Change::Nothing;
    }
    promote::run(function, facts).max(Change::Instructions)
}

fn move_fields(builder: &mut Builder, lent: StackSlot, fields: &[Cluster], loans: &BTreeSet<Inst>) {
    let own = builder.function.add_slot(builder.function.slots[lent]);
    for field in fields {
        for &(bytes, access) in &field.accesses {
            builder.function.regions[access.inst] = Region::Slot(own, bytes);
            let address = builder.before(access.inst).address(Place::Slot(own, bytes.start as i32));
            *builder.ir().dfg.inst_args_mut(access.inst).last_mut().expect("an access ends with its address") = address;
        }
        let is_written = field.accesses.iter().any(|(_, access)| access.is_store);
        for (offset, ty) in pieces(field) {
            let copy = |builder: &mut Builder, from, to| {
                let value = builder.load(ty, Place::Slot(from, offset));
                builder.store(value, Place::Slot(to, offset));
            };
            for &loan in loans {
                if is_written {
                    copy(builder.before(loan), own, lent);
                }
                if builder.function.access(loan).is_none_or(|access| access.is_store) {
                    let next = builder.ir().layout.next_inst(loan).expect("it does not end its block");
                    copy(builder.before(next), lent, own);
                }
            }
        }
    }
}

/// The offsets and types of values that have just the bytes of a field. None lies across the end of an access.
fn pieces(field: &Cluster) -> Vec<(i32, Type)> {
    let cuts: BTreeSet<_> = field.accesses.iter().flat_map(|(bytes, _)| [bytes.start, bytes.end]).collect();
    let mut pieces = Vec::new();
    let mut start = field.bytes.start;
    while let Some(&end) = cuts.range(start + 1..).next() {
        let widest = Type::int_with_byte_size(1 << (end - start).ilog2()).unwrap_or(I64);
        let same = field.accesses.iter().find(|&&(bytes, _)| bytes == Span::of(start, widest));
        pieces.push((start as i32, same.map_or(widest, |(_, access)| access.ty)));
        start += i64::from(widest.bytes());
    }
    pieces
}
