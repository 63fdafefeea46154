//! The values that are made from the address of a slot, and the slots whose addresses go anywhere else than
//! into accesses and comparisons.

use super::Facts;
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Function, graph};
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Inst, Opcode, StackSlot, Value};

pub struct Provenance {
    /// Unless a slot has escaped, this has all the values that are made from its address.
    slots: SecondaryMap<Value, Option<StackSlot>>,
    escaped: EntitySet<StackSlot>,
}

impl Provenance {
    /// A block's parameter is taken to be made from the same slot as its first argument. If another is not, the
    /// slots of both escape.
    pub fn new(function: &Function, facts: &Facts) -> Self {
        Self::lending(function, facts, &|_, _| false)
    }

    /// The same, but a slot does not escape by those arguments of calls for which `is_lent` holds.
    pub fn lending(function: &Function, facts: &Facts, is_lent: &dyn Fn(Inst, usize) -> bool) -> Self {
        let ir = &function.ir;
        let mut this = Self { slots: SecondaryMap::new(), escaped: EntitySet::new() };
        let mut reached = EntitySet::new();
        for &block in facts.order(function) {
            ir.layout.block_insts(block).for_each(|inst| this.follow(function, inst, is_lent));
            for edge in graph::edges(ir, block) {
                let is_first = reached.insert(edge.target(ir));
                for (&param, arg) in ir.dfg.block_params(edge.target(ir)).iter().zip(edge.args(ir)) {
                    if is_first {
                        this.slots[param] = this.slots[arg];
                    } else if this.slots[param] != this.slots[arg] {
                        this.escape(&[param, arg]);
                    }
                }
            }
        }
        this
    }

    fn escape(&mut self, values: &[Value]) {
        self.escaped.extend(values.iter().filter_map(|&value| self.slots[value]));
    }

    fn follow(&mut self, function: &Function, inst: Inst, is_lent: &dyn Fn(Inst, usize) -> bool) {
        let dfg = &function.ir.dfg;
        if let Some(access) = function.access(inst) {
            return self.escape(access.is_store.then_some(access.value).as_slice());
        }
        if function.called_by(inst).is_some() {
            for (place, &arg) in dfg.inst_args(inst).iter().enumerate() {
                if self.slots[arg].is_some() && !is_lent(inst, place) {
                    self.escape(&[arg]);
                }
            }
            return;
        }
        if dfg.prefetched(inst).is_some() {
            return;
        }
        let &[result] = dfg.inst_results(inst) else { return self.escape(dfg.inst_args(inst)) };
        let slots = &self.slots;
        self.slots[result] = match dfg.node(result) {
            Node::Slot(slot) => Some(slot),
            Node::Compare(..) => None,
            Node::WithConst(Opcode::Iadd, a, _) => slots[a],
            Node::Binary(Opcode::Iadd | Opcode::Isub, a, b) if slots[b].is_none() => slots[a],
            Node::Binary(Opcode::Iadd, a, b) if slots[a].is_none() => slots[b],
            Node::Binary(Opcode::Isub, a, b) if slots[a] == slots[b] => None,
            Node::Select(_, a, b) if slots[a] == slots[b] => slots[a],
            _ => return self.escape(dfg.inst_args(inst)),
        };
    }

    pub fn slot_of(&self, value: Value) -> Option<StackSlot> {
        self.slots[value]
    }

    pub fn has_escaped(&self, slot: StackSlot) -> bool {
        self.escaped.contains(slot)
    }
}
