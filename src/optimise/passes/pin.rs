//! Pins long computations to the blocks that have them, while Cranelift's optimiser runs.
//!
//! That computes a pure value where it is first needed, and again on each path that does not share
//! that place. A sum that grows from block to block, and is needed only now and then, would be added up
//! from its start each time. A *pin* is a store that needs the value at once. It is never run: `unfence`
//! takes it out again, and no other access has its address or its trap code.

use crate::ir::pattern::Patterns;
use crate::ir::{Builder, Function, graph};
use crate::optimise::analysis::Facts;
use crate::optimise::{ACCESS_TRAPS, Change};
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, TrapCode, Value};

pub(super) const PIN: TrapCode = TrapCode::unwrap_user(*ACCESS_TRAPS.end() + 1);
/// The most instructions that may be computed again for one use.
const MAX_WEIGHT: u32 = 24;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let ir = &function.ir;
    let mut is_used_elsewhere = EntitySet::new();
    for inst in function.insts() {
        let is_foreign = |&value: &Value| graph::defining_block(ir, value) != graph::block_of(ir, inst);
        is_used_elsewhere.extend(ir.dfg.inst_values(inst).filter(is_foreign));
    }
    let mut weights = SecondaryMap::<Value, u32>::new();
    let mut pins = Vec::new();
    let insts = facts.order(function).iter().flat_map(|&block| ir.layout.block_insts(block));
    for inst in insts.filter(|&inst| ir.dfg.is_pure(inst)) {
        let &[value] = ir.dfg.inst_results(inst) else { continue };
        let own = u32::from(ir.dfg.constant(value).is_none());
        let weight = ir.dfg.inst_args(inst).iter().map(|&arg| weights[arg]).fold(own, u32::saturating_add);
        if weight > MAX_WEIGHT && is_used_elsewhere.contains(value) {
            pins.push((value, ir.layout.next_inst(inst).expect("it does not end its block")));
        } else {
            weights[value] = weight;
        }
    }
    let mut builder = Builder::editing(function);
    for &(value, next) in &pins {
        let nowhere = builder.before(next).int(I64, 0);
        builder.ins().store(MemFlagsData::new().with_trap_code(Some(PIN)), value, nowhere, 0);
    }
    Change::instructions_if(!pins.is_empty())
}
