//! The *variables* of a loop: the fixed places in the frame and in the data that it accesses, and
//! what stands in the way of keeping each in a register.

use super::frequency::Frequencies;
use super::{Facts, alias};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Access, Function, Region, Span};
use cranelift_codegen::ir::{Block, Inst, Opcode, StackSlot, Value};
use std::collections::BTreeMap;

/// A save or a load that is moved to a barrier may be made where it was not needed: up to about this
/// many times for each of the variable's own.
const WORST_CASE: f64 = 1.25;

/// What the offset of a fixed place counts from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Space {
    Data,
    /// The frame, through any shared slot.
    Frame,
    /// The frame, through a slot that may yet leave memory, and so stands in for no other.
    Private(StackSlot),
}

/// Accesses with the same key are to the same bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub space: Space,
    start: i64,
    len: i64,
}

impl Key {
    pub fn of(function: &Function, access: &Access) -> Option<Self> {
        let (space, bytes) = match access.region {
            _ if !access.is_fixed() => return None,
            Region::Data(bytes) => (Space::Data, bytes),
            Region::Slot(slot, bytes) if function.slots[slot].is_private => {
                (Space::Private(slot), function.in_frame(slot, bytes))
            }
            Region::Slot(slot, bytes) => (Space::Frame, function.in_frame(slot, bytes)),
            _ => return None,
        };
        Some(Self { space, start: bytes.start, len: bytes.len() })
    }

    /// Addresses, or bytes of the frame.
    pub fn bytes(self) -> Span {
        Span { start: self.start, end: self.start + self.len }
    }
}

pub struct Variable {
    pub key: Key,
    /// One of its accesses: a load, if it has any.
    pub access: Access,
    /// How often it is loaded and stored.
    pub loads: f64,
    pub stores: f64,
    /// Whether some store to it adds to its own value.
    pub is_counter: bool,
}

pub struct Traffic {
    pub variables: BTreeMap<Key, Variable>,
    /// Every access and call, and how often it is made.
    pub all: Vec<(Inst, f64)>,
}

impl Traffic {
    pub fn of(function: &Function, frequencies: &Frequencies, blocks: &[Block]) -> Self {
        let mut traffic = Self { variables: BTreeMap::new(), all: Vec::new() };
        for &block in blocks {
            for inst in function.ir.layout.block_insts(block) {
                let access = function.access(inst);
                if access.is_some() || function.called_by(inst).is_some() {
                    traffic.all.push((inst, frequencies[block]));
                }
                if let Some(access) = access {
                    traffic.note(function, access, frequencies[block]);
                }
            }
        }
        traffic
    }

    /// Counts an access for its variable, if it has one.
    pub fn note(&mut self, function: &Function, access: Access, frequency: f64) {
        let Some(key) = Key::of(function, &access) else { return };
        let fresh = Variable { key, access, loads: 0.0, stores: 0.0, is_counter: false };
        let variable = self.variables.entry(key).or_insert(fresh);
        if access.is_store {
            variable.stores += frequency;
            variable.is_counter |= adds_to(function, unswapped(function, access.value), access.address);
        } else {
            variable.loads += frequency;
            variable.access = access;
        }
    }
}

impl Variable {
    /// What an instruction other than its own accesses asks of a copy in a register.
    pub fn barrier(&self, function: &Function, facts: &Facts, inst: Inst) -> Barrier {
        if function.access(inst).is_some_and(|access| Key::of(function, &access) == Some(self.key)) {
            Barrier::None
        } else if alias::may_change(function, facts, inst, &self.access) {
            Barrier::SaveAndLoad
        } else if alias::may_observe(function, facts, inst, &self.access) {
            Barrier::Save
        } else {
            Barrier::None
        }
    }

    /// How many accesses a register would save, if these instructions were all that is in its way.
    pub fn saving(&self, function: &Function, facts: &Facts, others: &[(Inst, f64)]) -> f64 {
        let mut saves = 0.0;
        let mut loads = 0.0;
        for &(inst, frequency) in others {
            let barrier = self.barrier(function, facts, inst);
            saves += if barrier >= Barrier::Save { frequency } else { 0.0 };
            loads += if barrier == Barrier::SaveAndLoad { frequency } else { 0.0 };
        }
        // What has not changed is not saved, and what is not needed is not loaded.
        let lost = |needed: f64, own: f64| needed.min(WORST_CASE * own);
        self.loads - lost(loads, self.loads) + self.stores - lost(saves, self.stores)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Barrier {
    None,
    Save,
    SaveAndLoad,
}

/// The value whose bytes this one has in the other order, or else itself.
pub fn unswapped(function: &Function, value: Value) -> Value {
    match function.ir.dfg.node(value) {
        Node::Unary(Opcode::Bswap, inner) => inner,
        _ => value,
    }
}

/// Whether a value is a sum with a term that was loaded from an address.
fn adds_to(function: &Function, value: Value, address: Value) -> bool {
    let dfg = &function.ir.dfg;
    let is_own = |term: Value| {
        let load = dfg.value_def(unswapped(function, term)).inst().and_then(|inst| function.access(inst));
        load.is_some_and(|load| load.sum == dfg.sum(address))
    };
    match dfg.node(value) {
        Node::WithConst(Opcode::Iadd, term, _) => is_own(term),
        Node::Binary(Opcode::Iadd | Opcode::Isub, a, b) => is_own(a) || is_own(b),
        _ => false,
    }
}
