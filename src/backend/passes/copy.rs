//! Copying blocks, from another function or within one.
//!
//! Cranelift's own inliner is not used because it drops source locations, and with them the places
//! of faults.

use super::graph::{self, Edge, Values};
use crate::backend::Function;
use crate::backend::module::Site;
use cranelift_codegen::ir::{
    self, Block, Inst, InstructionData, JumpTableData, SourceLoc, StackSlot, Value, ValueList,
};
use rustc_hash::FxHashMap;

/// What each block and value has become. Anything that is not listed stays itself.
#[derive(Default)]
pub(super) struct Copies {
    pub blocks: FxHashMap<Block, Block>,
    pub values: FxHashMap<Value, Value>,
}

impl Copies {
    pub fn value(&self, value: Value) -> Value {
        self.values.get(&value).copied().unwrap_or(value)
    }

    /// Renames the operands and destinations of a fresh copy of an instruction.
    fn rename(&self, ir: &mut ir::Function, inst: Inst) {
        ir.dfg.map_inst_values(inst, |value| self.value(value));
        let dfg = &mut ir.dfg;
        for call in dfg.insts[inst].branch_destination_mut(&mut dfg.jump_tables, &mut dfg.exception_tables) {
            if let Some(&block) = self.blocks.get(&call.block(&dfg.value_lists)) {
                call.set_block(block, &mut dfg.value_lists);
            }
        }
    }

    /// Copies one block. Its branch still leads to the original blocks.
    pub fn of_block(ir: &mut ir::Function, block: Block) -> Self {
        let (mut copies, copy) = (Self::default(), ir.dfg.make_block());
        ir.layout.insert_block_after(copy, block);
        if ir.layout.is_cold(block) {
            ir.layout.set_cold(copy);
        }
        for param in Values::from_slice(ir.dfg.block_params(block)) {
            let ty = ir.dfg.value_type(param);
            copies.values.insert(param, ir.dfg.append_block_param(copy, ty));
        }
        for inst in ir.layout.block_insts(block).collect::<Vec<_>>() {
            let (new, location) = (ir.dfg.clone_inst(inst), ir.srcloc(inst));
            ir.layout.append_inst(new, copy);
            ir.set_srcloc(new, location);
            copies.rename(ir, new);
            copies
                .values
                .extend(ir.dfg.inst_results(inst).iter().copied().zip(ir.dfg.inst_results(new).iter().copied()));
        }
        copies.blocks.insert(block, copy);
        copies
    }

    /// Copies all of `from` to the end of `into`, as if called from the site `caller`.
    pub fn of_function(into: &mut Function, from: &Function, caller: Option<u32>) -> Self {
        let first_site = into.sites.len() as u32;
        into.sites.extend(
            from.sites
                .iter()
                .map(|site| Site { caller: site.caller.map(|index| first_site + index).or(caller), ..*site }),
        );

        let (mut copies, mut slots, mut insts) =
            (Self::default(), FxHashMap::<StackSlot, StackSlot>::default(), Vec::new());
        let dfg = &from.ir.dfg;
        for block in from.ir.layout.blocks() {
            let new_block = into.ir.dfg.make_block();
            into.ir.layout.append_block(new_block);
            if from.ir.layout.is_cold(block) {
                into.ir.layout.set_cold(new_block);
            }
            copies.blocks.insert(block, new_block);
            for &param in dfg.block_params(block) {
                copies.values.insert(param, into.ir.dfg.append_block_param(new_block, dfg.value_type(param)));
            }
            for inst in from.ir.layout.block_insts(block) {
                let data = import(into, from, inst, &mut slots);
                let new_inst = into.ir.dfg.make_inst(data);
                into.ir.dfg.make_inst_results(new_inst, dfg.ctrl_typevar(inst));
                into.ir.layout.append_inst(new_inst, new_block);
                if let Some(site) = from.site_index(inst) {
                    into.ir.set_srcloc(new_inst, SourceLoc::new(first_site + site));
                }
                copies.values.extend(
                    dfg.inst_results(inst).iter().copied().zip(into.ir.dfg.inst_results(new_inst).iter().copied()),
                );
                insts.push(new_inst);
            }
        }
        insts.into_iter().for_each(|inst| copies.rename(&mut into.ir, inst));
        copies
    }
}

/// An instruction with its lists and references rebuilt for `into`. Its operands are not renamed.
fn import(
    into: &mut Function,
    from: &Function,
    inst: Inst,
    slots: &mut FxHashMap<StackSlot, StackSlot>,
) -> InstructionData {
    let dfg = &from.ir.dfg;
    let mut data = dfg.insts[inst];
    let mut calls = (0..graph::destinations(&from.ir, inst).len())
        .map(|index| {
            let edge = Edge { branch: inst, index };
            let args: Values = edge.args(&from.ir);
            into.ir.dfg.block_call(edge.target(&from.ir), &graph::block_args(&args))
        })
        .collect::<Vec<_>>();
    match &mut data {
        InstructionData::Jump { destination, .. } => *destination = calls[0],
        InstructionData::Brif { blocks, .. } => *blocks = [calls[0], calls[1]],
        InstructionData::BranchTable { table, .. } => {
            *table = into.ir.create_jump_table(JumpTableData::new(calls.remove(0), &calls))
        }
        InstructionData::MultiAry { args, .. } => {
            *args = ValueList::from_slice(dfg.inst_args(inst), &mut into.ir.dfg.value_lists)
        }
        InstructionData::Call { args, func_ref, .. } => {
            *args = ValueList::from_slice(dfg.inst_args(inst), &mut into.ir.dfg.value_lists);
            *func_ref =
                into.reference(from.callee(*func_ref), || dfg.signatures[dfg.ext_funcs[*func_ref].signature].clone());
        }
        InstructionData::StackAddr { stack_slot, .. } => {
            let slot = &from.ir.sized_stack_slots[*stack_slot];
            *stack_slot = *slots.entry(*stack_slot).or_insert_with(|| into.ir.create_sized_stack_slot(slot.clone()));
        }
        _ => {}
    }
    if let Some(flags) = data.memflags_mut() {
        *flags = into.ir.dfg.mem_flags.insert_unchecked(dfg.mem_flags[*flags]);
    }
    data
}
