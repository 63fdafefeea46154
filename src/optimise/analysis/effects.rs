//! What each function may do to memory that its callers can see, with all that it calls.
//!
//! No pass gives a function an effect that it did not have, so these stay true as passes run.

use super::calls::CallGraph;
use crate::ir::{Callee, FuncIndex, Function, Module, Region};
use crate::runtime::exports::Effect;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::Inst;

pub struct Effects(SecondaryMap<FuncIndex, Effect>);

impl Effects {
    /// Any function may do anything.
    pub fn unknown() -> Self {
        Self(SecondaryMap::with_default(Effect::Writes))
    }

    pub fn new(module: &Module, graph: &CallGraph) -> Self {
        let mut effects = Self::unknown().0;
        for &index in &graph.callees_first {
            let function = &module.functions[index];
            effects[index] = function.insts().map(|inst| own_effect(function, inst)).max().unwrap_or_default();
        }
        let mut work = graph.callees_first.clone();
        while let Some(callee) = work.pop() {
            for &caller in &graph.callers[callee] {
                if effects[caller] < effects[callee] {
                    effects[caller] = effects[callee];
                    work.push(caller);
                }
            }
        }
        Self(effects)
    }

    pub fn of(&self, index: FuncIndex) -> Effect {
        self.0[index]
    }
}

fn own_effect(function: &Function, inst: Inst) -> Effect {
    if let Some(Callee::Runtime(export)) = function.called_by(inst) {
        return export.effect;
    }
    let Some(access) = function.access(inst) else { return Effect::Nothing };
    match access.region {
        // A private slot lies over words that the caller has not pushed, and over arguments. Those get
        // the values that they had, or values that are returned for the caller to store.
        Region::Slot(slot, _) if function.slots[slot].is_private => Effect::Nothing,
        _ if access.is_store => Effect::Writes,
        _ => Effect::Reads,
    }
}
