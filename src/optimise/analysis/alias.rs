//! Every claim about which accesses and calls can affect each other.
//!
//! There are two kinds of evidence. Two addresses with the same base value differ by a constant.
//! And each access has a [`Region`], which is a fact about the running program. With neither, the
//! answer is the cautious one.
//!
//! A base value may be defined again in each round of a loop. So the answers are about two accesses
//! between which it is not: whoever looks across a definition of [`variable_base`] must not ask.

use super::Facts;
use super::bits::evident_maximum;
use super::effects::Footprint;
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Access, Callee, Function, Region, Span};
use crate::runtime::exports::Effect;
use cranelift_codegen::ir::{Inst, Opcode, Value};

/// How far `b` lies above `a`, if that is a constant.
fn distance(function: &Function, a: &Access, b: &Access) -> Option<i64> {
    if a.is_fixed() && b.is_fixed() {
        return match (a.region, b.region) {
            (Region::Slot(x, a), Region::Slot(y, b)) => {
                Some(function.in_frame(y, b).start - function.in_frame(x, a).start)
            }
            (Region::Data(a), Region::Data(b)) | (Region::Code(a), Region::Code(b)) => Some(b.start - a.start),
            _ => None,
        };
    }
    let difference = b.sum.offset.wrapping_sub(a.sum.offset);
    match (a.region, b.region) {
        _ if a.sum.base != b.sum.base => None,
        (Region::Host, Region::Host) => Some(difference),
        (Region::Host, _) | (_, Region::Host) => None,
        // Guest addresses wrap at 32 bits.
        _ => Some((difference as i32).into()),
    }
}

pub fn may_overlap(function: &Function, a: &Access, b: &Access) -> bool {
    if let Some(distance) = distance(function, a, b) {
        return Span::of(0, a.ty).overlaps(Span::of(distance, b.ty));
    }
    regions_may_overlap(function, a.region, b.region) && !are_apart_by_index(function, a, b)
}

/// Whether both count from one pointer, and an index is too small to lead from either to the other. That
/// pointer is defined before each base that is made from it, so it means the same for both.
fn are_apart_by_index(function: &Function, a: &Access, b: &Access) -> bool {
    if a.region == Region::Host || b.region == Region::Host {
        return false;
    }
    let (Some((pointer, a)), Some((same, b))) = (reach(function, a), reach(function, b)) else { return false };
    // Neither goes so far as to wrap round to the other.
    pointer == same && !a.overlaps(b) && a.hull(b).len() <= i32::MAX.into()
}

/// The pointer that an access counts from, and the bytes from there within which it lies.
fn reach(function: &Function, access: &Access) -> Option<(Value, Span)> {
    let dfg = &function.ir.dfg;
    let base = variable_base(access)?;
    let bytes = Span::of(access.sum.offset, access.ty);
    let indexed = |pointer, index| Some((pointer, bytes.hull(bytes.shifted(evident_maximum(dfg, index)?.into()))));
    let with_index = match dfg.node(base) {
        Node::Binary(Opcode::Iadd, a, b) => indexed(a, b).or_else(|| indexed(b, a)),
        _ => None,
    };
    with_index.or(Some((base, bytes)))
}

/// This answer holds for any two times at which the accesses are made.
pub fn regions_may_overlap(function: &Function, a: Region, b: Region) -> bool {
    use Region::*;
    match (a, b) {
        // No guest address reaches the host's memory.
        (Host, Host) => true,
        (Host, _) | (_, Host) => false,
        // Such an access is through a pointer, which has been promised to miss these bytes.
        (Unknown | Besides(_), Data(bytes)) | (Data(bytes), Unknown | Besides(_))
            if function.unreached.contains(bytes) =>
        {
            false
        }
        // A check has shown that it misses these bytes.
        (Besides(excluded), Slot(slot, bytes)) | (Slot(slot, bytes), Besides(excluded)) => {
            !excluded.frame.contains(function.in_frame(slot, bytes))
        }
        (Besides(excluded), Data(bytes)) | (Data(bytes), Besides(excluded)) => {
            !excluded.data.iter().any(|span| span.contains(bytes))
        }
        // Any guest address may be anywhere in guest memory.
        (Unknown | Besides(_), _) | (_, Unknown | Besides(_)) => true,
        // Slots are parts of one frame, and those of two inlined calls may take the same bytes.
        (Slot(x, a), Slot(y, b)) => function.in_frame(x, a).overlaps(function.in_frame(y, b)),
        (Slot(slot, bytes), Stack(floor)) | (Stack(floor), Slot(slot, bytes)) => {
            function.in_frame(slot, bytes).end > floor
        }
        (Data(a), Data(b)) | (Code(a), Code(b)) => a.overlaps(b),
        // Nothing tells operands, blocks or records apart.
        (Stack(_), Stack(_)) | (Heap, Heap) | (Record, Record) => true,
        // The stack, the data, the code, the heap and the records each have addresses of their own.
        (Slot(..) | Stack(_) | Data(_) | Code(_) | Heap | Record, _) => false,
    }
}

/// A quick test, for searches that pass many instructions: whether one plainly has nothing to do with
/// the bytes of an access. If not, the other questions tell.
pub fn is_plainly_apart(function: &Function, inst: Inst, access: &Access) -> bool {
    match function.ir.dfg.insts[inst].opcode() {
        Opcode::Load | Opcode::Store => match (function.regions[inst], access.region) {
            (Region::Slot(x, a), Region::Slot(y, b)) => !function.in_frame(x, a).overlaps(function.in_frame(y, b)),
            (Region::Data(a), Region::Data(b)) => !a.overlaps(b),
            (Region::Slot(..), Region::Data(_)) | (Region::Data(_), Region::Slot(..)) => true,
            _ => false,
        },
        opcode => !opcode.is_call() && opcode != Opcode::SequencePoint,
    }
}

/// Whether both access exactly the same bytes.
pub fn is_same(function: &Function, a: &Access, b: &Access) -> bool {
    a.ty.bytes() == b.ty.bytes() && distance(function, a, b) == Some(0)
}

/// Whether a later store replaces every byte of an earlier one.
pub fn overwrites(function: &Function, later: &Access, earlier: &Access) -> bool {
    // A private slot may yet leave memory, and its stores with it. So they stand in for no others.
    if let Region::Slot(slot, _) = later.region
        && function.slots[slot].is_private
        && !matches!(earlier.region, Region::Slot(same, _) if same == slot)
    {
        return false;
    }
    distance(function, later, earlier).is_some_and(|start| Span::of(0, later.ty).contains(Span::of(start, earlier.ty)))
}

/// Whether an instruction says that nothing will look at the bytes of an access.
pub fn discards(function: &Function, inst: Inst, access: &Access) -> bool {
    match (function.discarded(inst), access.region) {
        (Some(Region::Stack(floor)), Region::Slot(slot, bytes)) => function.in_frame(slot, bytes).start >= floor,
        (Some(Region::Data(all)), Region::Data(bytes)) => all.contains(bytes),
        _ => false,
    }
}

/// Whether an instruction overwrites or discards all that a store wrote.
pub fn ends_life_of(function: &Function, inst: Inst, store: &Access) -> bool {
    match function.access(inst) {
        Some(later) => later.is_store && overwrites(function, &later, store),
        None => discards(function, inst, store),
    }
}

/// The value that an address varies with, if it varies at all.
pub fn variable_base(access: &Access) -> Option<Value> {
    access.sum.base.filter(|_| !access.is_fixed())
}

/// Whether a load could be made anywhere in its function without a trap, and so on a path that does
/// not make it. That a load does not trap where it stands is not enough: a check may protect it.
pub fn may_speculate(load: &Access) -> bool {
    match load.region {
        // Data and code are always mapped, and the frame is checked on entry. But a region of many
        // places was found from the bounds that an index has here.
        Region::Slot(..) | Region::Data(_) | Region::Code(_) => load.is_fixed(),
        Region::Record => true,
        Region::Unknown | Region::Besides(_) | Region::Stack(_) | Region::Heap | Region::Host => false,
    }
}

/// The most that an instruction, if it is a call, does to the bytes of an access.
fn effect_on(function: &Function, facts: &Facts, inst: Inst, access: &Access) -> Effect {
    let footprint = match function.called_by(inst) {
        Some(Callee::Runtime(export)) => Footprint::everywhere(export.effect),
        Some(Callee::Function(callee) | Callee::Displaced(callee)) => facts.effects.of(callee),
        None => return Effect::Nothing,
    };
    match access.region {
        Region::Unknown | Region::Besides(_) => footprint.on_reached,
        Region::Data(bytes) => {
            let by_pointer = if function.unreached.contains(bytes) { Effect::Nothing } else { footprint.elsewhere };
            let by_address = match bytes {
                _ if footprint.writes.may_overlap(bytes) => Effect::Writes,
                _ if footprint.reads.may_overlap(bytes) => Effect::Reads,
                _ => Effect::Nothing,
            };
            by_pointer.max(by_address)
        }
        // None of these is in the data.
        Region::Slot(..) | Region::Stack(_) | Region::Code(_) | Region::Heap | Region::Record | Region::Host => {
            footprint.elsewhere
        }
    }
}

/// Whether an instruction may change what `load` would read.
pub fn may_change(function: &Function, facts: &Facts, inst: Inst, load: &Access) -> bool {
    match load.region {
        // A store into the code faults, and a fault ends the program.
        Region::Code(_) => return false,
        Region::Data(bytes) if facts.memory.known.bytes(bytes).is_some() => return false,
        _ => {}
    }
    match function.access(inst) {
        Some(other) => other.is_store && may_overlap(function, &other, load),
        None => effect_on(function, facts, inst, load) == Effect::Writes,
    }
}

/// Whether an instruction may see what `store` wrote. A trap does not: nothing looks at memory
/// after a fault.
pub fn may_observe(function: &Function, facts: &Facts, inst: Inst, store: &Access) -> bool {
    match function.access(inst) {
        Some(other) => !other.is_store && may_overlap(function, &other, store),
        None => effect_on(function, facts, inst, store) != Effect::Nothing,
    }
}
