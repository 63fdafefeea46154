//! What each function may do to memory that its callers can see, with all that it calls.
//!
//! No pass gives a function an effect that it did not have, so these stay true as passes run.

use super::calls::CallGraph;
use crate::ir::{Callee, FuncIndex, Function, MemoryMap, Module, Region, Span};
use crate::runtime::exports::Effect;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::Inst;
use rayon::prelude::*;

/// A set of words of the data, which may hold more than were put in. Words 128 apart share a bit.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Words(u128);

impl Words {
    const ALL: Self = Self(u128::MAX);

    fn of(bytes: Span) -> Self {
        let first = bytes.start / 4;
        let count = (bytes.end + 3) / 4 - first;
        if count >= 128 { Self::ALL } else { Self(((1u128 << count) - 1).rotate_left(first as u32 % 128)) }
    }

    pub fn may_overlap(self, bytes: Span) -> bool {
        self.0 & Self::of(bytes).0 != 0
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Footprint {
    /// The most that it does to the memory that a pointer can reach.
    pub on_reached: Effect,
    /// The most that it does other than by an address in the data: through pointers, to frames, to records.
    pub elsewhere: Effect,
    /// The data that it accesses by address.
    pub reads: Words,
    pub writes: Words,
}

impl Footprint {
    /// That of code which may do something to all of memory.
    pub fn everywhere(effect: Effect) -> Self {
        let all_if = |is_done| if is_done { Words::ALL } else { Words::default() };
        let reads = all_if(effect >= Effect::Reads);
        Self { on_reached: effect, elsewhere: effect, reads, writes: all_if(effect == Effect::Writes) }
    }

    fn and(self, other: Self) -> Self {
        Self {
            on_reached: self.on_reached.max(other.on_reached),
            elsewhere: self.elsewhere.max(other.elsewhere),
            reads: Words(self.reads.0 | other.reads.0),
            writes: Words(self.writes.0 | other.writes.0),
        }
    }
}

pub struct Effects(SecondaryMap<FuncIndex, Footprint>);

impl Effects {
    /// Any function may do anything.
    pub fn unknown() -> Self {
        Self(SecondaryMap::with_default(Footprint::everywhere(Effect::Writes)))
    }

    pub fn new(module: &Module, graph: &CallGraph) -> Self {
        let mut footprints = Self::unknown().0;
        let own = |&index: &FuncIndex| {
            let function = &module.functions[index];
            let each = function.insts().map(|inst| own_footprint(function, &module.memory, inst));
            (index, each.fold(Footprint::default(), Footprint::and))
        };
        for (index, footprint) in graph.callees_first.par_iter().map(own).collect::<Vec<_>>() {
            footprints[index] = footprint;
        }
        let mut work: Vec<_> = graph.callees_first.iter().rev().copied().collect();
        while let Some(callee) = work.pop() {
            for &caller in &graph.callers[callee] {
                let joined = footprints[caller].and(footprints[callee]);
                if std::mem::replace(&mut footprints[caller], joined) != joined {
                    work.push(caller);
                }
            }
        }
        Self(footprints)
    }

    pub fn of(&self, index: FuncIndex) -> Footprint {
        self.0[index]
    }
}

fn own_footprint(function: &Function, memory: &MemoryMap, inst: Inst) -> Footprint {
    let nothing = Footprint::default();
    if let Some(Callee::Runtime(export)) = function.called_by(inst) {
        return Footprint::everywhere(export.effect);
    }
    let Some(access) = function.access(inst) else { return nothing };
    let effect = if access.is_store { Effect::Writes } else { Effect::Reads };
    match access.region {
        // A private slot lies over words that the caller has not pushed, and over arguments. Those get
        // the values that they had, or values that are returned for the caller to store.
        Region::Slot(slot, _) if function.slots[slot].is_private => nothing,
        Region::Code(_) => nothing,
        Region::Data(bytes) => {
            let on_reached = if memory.unreached.contains(bytes) { Effect::Nothing } else { effect };
            match access.is_store {
                true => Footprint { on_reached, writes: Words::of(bytes), ..nothing },
                false => Footprint { on_reached, reads: Words::of(bytes), ..nothing },
            }
        }
        _ => Footprint { on_reached: effect, elsewhere: effect, ..nothing },
    }
}
