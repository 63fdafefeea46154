//! Moves invariant arithmetic back out of small innermost loops.
//!
//! Cranelift's optimiser recomputes every operation with a constant operand, and every float
//! constant, in each block that uses it. That saves registers, which a small loop can spare. So this
//! is the one pass that runs after it.

use super::graph::{self, Loops};
use super::pattern::{Node, Patterns};
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{self, Block, Opcode, Value, ValueDef};
use cranelift_codegen::loop_analysis::Loop;
use rustc_hash::{FxHashMap, FxHashSet};

/// About how many registers of each kind a loop can fill with values from outside.
const INTEGERS: usize = 8;
const FLOATS: usize = 10;

pub fn run(ir: &mut ir::Function) {
    let (loops, predecessors) = (Loops::new(ir), graph::predecessors(ir));
    let (mut bodies, mut outer) = (SecondaryMap::<Loop, Vec<Block>>::new(), EntitySet::new());
    outer.extend(loops.loops().filter_map(|it| loops.loop_parent(it)));
    for block in graph::reverse_postorder(ir).into_iter().filter(|&block| !ir.layout.is_cold(block)) {
        loops.innermost_loop(block).into_iter().for_each(|it| bodies[it].push(block));
    }
    for it in loops.loops().filter(|&it| !outer.contains(it)) {
        let entries: Vec<_> =
            predecessors[loops.loop_header(it)].iter().filter(|&&edge| !loops.is_back_edge(ir, edge)).collect();
        let insts: Vec<_> = bodies[it].iter().flat_map(|&block| ir.layout.block_insts(block)).collect();
        let ([entry], false) = (&entries[..], insts.iter().any(|&inst| ir.dfg.insts[inst].opcode().is_call())) else {
            continue;
        };

        let is_outside = |ir: &ir::Function, value: Value| match ir.dfg.value_def(value) {
            ValueDef::Result(inst, _) => ir.layout.inst_block(inst).is_some_and(|block| !loops.is_in_loop(block, it)),
            definition => !loops.is_in_loop(definition.unwrap_block(), it),
        };
        let needed = insts
            .iter()
            .flat_map(|&inst| ir.dfg.inst_values(inst))
            .filter(|&value| is_outside(ir, value) && ir.dfg.constant(value).is_none());
        let needed: FxHashSet<Value> = needed.collect();
        let floats = needed.iter().filter(|&&value| ir.dfg.value_type(value).is_float()).count();
        let mut room = [INTEGERS.saturating_sub(needed.len() - floats), FLOATS.saturating_sub(floats)];

        let mut hoisted = FxHashMap::default();
        for inst in insts {
            let is_candidate = matches!(
                ir.dfg.insts[inst].opcode(),
                Opcode::F32const
                    | Opcode::F64const
                    | Opcode::Iadd
                    | Opcode::Isub
                    | Opcode::Band
                    | Opcode::Bor
                    | Opcode::Bxor
            );
            if !is_candidate
                || !ir.dfg.inst_args(inst).iter().all(|&arg| ir.dfg.constant(arg).is_some() || is_outside(ir, arg))
            {
                continue;
            }
            // A sum of host addresses is part of an addressing mode, and costs nothing where it is.
            let ty = ir.dfg.ctrl_typevar(inst);
            let room = &mut room[usize::from(ir.dfg.value_type(ir.dfg.first_result(inst)).is_float())];
            if *room == 0 || (ty == ir::types::I64 && ir.dfg.insts[inst].opcode() == Opcode::Iadd) {
                continue;
            }
            let (result, node) = (ir.dfg.first_result(inst), ir.dfg.node(ir.dfg.first_result(inst)));
            let key = if node == Node::Other { Err(ir.dfg.insts[inst]) } else { Ok(node) };
            let first = *hoisted.entry(key).or_insert(result);
            if first != result {
                graph::replace_with(ir, inst, &[first]);
                continue;
            }
            *room -= 1;
            let constants = ir
                .dfg
                .inst_args(inst)
                .iter()
                .filter(|&&arg| !is_outside(ir, arg))
                .map(|&arg| ir.dfg.value_def(arg).unwrap_inst());
            for moved in constants.chain([inst]).collect::<Vec<_>>() {
                ir.layout.remove_inst(moved);
                ir.layout.insert_inst(moved, entry.branch);
            }
        }
    }
    ir.dfg.resolve_all_aliases();
}
