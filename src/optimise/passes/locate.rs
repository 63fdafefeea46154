//! Gives an indexed access a region, where the bounds of its index keep it within the data or a slot.
//!
//! It then cannot trap, and cannot overlap the variables beside its array. The bounds hold where the
//! access stands, which is all that a region of more than one place claims.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Access, Function, Region, Span, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::ranges::{Interval, Ranges};
use cranelift_codegen::ir::Opcode;

/// How many terms an address may be a sum of.
const MAX_TERMS: usize = 6;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let accesses = function.insts().filter_map(|inst| function.access(inst));
    let unknown: Vec<_> = accesses.filter(|access| access.region == Region::Unknown).collect();
    if unknown.is_empty() {
        return Change::Nothing;
    }
    let ranges = Ranges::new(function, facts);
    let mut has_changed = false;
    for access in unknown {
        if let Some(region) = region(function, facts, &ranges, &access) {
            function.set_region(access.inst, region);
            has_changed = true;
        }
    }
    Change::instructions_if(has_changed)
}

/// The address is the sum of its terms modulo 2^32. So if their true sum lies within an object, that
/// is the address.
fn region(function: &Function, facts: &Facts, ranges: &Ranges, access: &Access) -> Option<Region> {
    let block = graph::block_of(&function.ir, access.inst);
    let mut slot = None;
    let mut offsets = Interval::exactly(access.sum.offset);
    let mut terms = vec![access.sum.base?];
    for _ in 0..2 * MAX_TERMS {
        let Some(term) = terms.pop() else { break };
        match function.ir.dfg.node(term) {
            Node::Slot(found) if slot.is_none() => slot = Some(found),
            Node::Binary(Opcode::Iadd, a, b) => terms.extend([a, b]),
            _ => offsets = offsets.plus(ranges.of(function, facts, term, block)),
        }
    }
    // A region of one place would claim that the access can be made anywhere.
    if !terms.is_empty() || offsets.min == offsets.max {
        return None;
    }
    let bytes = Span::of(offsets.min, access.ty).hull(Span::of(offsets.max, access.ty));
    function.region_of(facts.memory, slot, bytes, access.is_store)
}
