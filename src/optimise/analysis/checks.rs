//! *Checks*: the tests that are expected always to pass. One is a conditional trap, or a branch that
//! has a cold block on just one side.

use crate::ir::graph::{self, Edge};
use cranelift_codegen::ir::{self, Block, Inst, InstructionData, Opcode, Value};

#[derive(Clone, Copy)]
pub struct Check {
    pub inst: Inst,
    pub condition: Value,
    /// What the condition is when the check passes.
    pub passes_if: bool,
}

impl Check {
    pub fn at(ir: &ir::Function, inst: Inst) -> Option<Self> {
        let (condition, passes_if) = match ir.dfg.insts[inst] {
            InstructionData::CondTrap { opcode, arg, .. } => (arg, opcode == Opcode::Trapz),
            InstructionData::Brif { arg, blocks, .. } => {
                let [yes, no] = blocks.map(|call| ir.layout.is_cold(call.block(&ir.dfg.value_lists)));
                (yes != no).then_some((arg, no))?
            }
            _ => return None,
        };
        Some(Self { inst, condition, passes_if })
    }

    /// Those of a block, unless it is cold itself.
    pub fn all_in(ir: &ir::Function, block: Block) -> impl Iterator<Item = Self> {
        let insts = ir.layout.block_insts(block).filter(move |_| !ir.layout.is_cold(block));
        insts.filter_map(|inst| Self::at(ir, inst))
    }

    /// The edge that a branch takes when it passes.
    pub fn way_on(self) -> Edge {
        Edge { branch: self.inst, index: usize::from(!self.passes_if) }
    }

    /// Takes out a check that is known to pass.
    pub fn remove(self, ir: &mut ir::Function) {
        if graph::destinations(ir, self.inst).is_empty() {
            ir.layout.remove_inst(self.inst);
        } else {
            self.way_on().take_always(ir);
        }
    }
}
