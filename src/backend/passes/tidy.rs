//! Removes what does nothing: unreachable blocks, dead code, needless parameters and jumps.

use super::graph::{self, Edge, Predecessors, Values};
use super::pattern::Patterns;
use crate::backend::Function;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{self, Block, Opcode, Value, ValueDef};
use cranelift_codegen::packed_option::PackedOption;

pub(super) fn run(function: &mut Function) {
    let ir = &mut function.ir;
    ir.dfg.resolve_all_aliases();
    let order = remove_unreachable(ir);
    let predecessors = graph::predecessors(ir);
    let mut same = Same::default();
    same.find(ir, &order, &predecessors);
    sweep(ir, &order, &predecessors, &mut same);
    skip_empty_blocks(ir, &order);
    merge_blocks(ir);
    ir.dfg.resolve_all_aliases();
}

/// Gives the remaining blocks in reverse postorder.
fn remove_unreachable(ir: &mut ir::Function) -> Vec<Block> {
    let order = graph::reverse_postorder(ir);
    let mut reachable = EntitySet::new();
    reachable.extend(order.iter().copied());
    for block in ir.layout.blocks().filter(|&block| !reachable.contains(block)).collect::<Vec<_>>() {
        ir.layout.remove_block_and_insts(block);
    }
    order
}

/// The block parameters that always get the same value, and that value.
#[derive(Default)]
struct Same(SecondaryMap<Value, PackedOption<Value>>);

impl Same {
    fn resolve(&mut self, value: Value) -> Value {
        let mut root = value;
        while let Some(next) = self.0[root].expand() {
            root = next;
        }
        let mut step = value;
        while step != root {
            step = std::mem::replace(&mut self.0[step], root.into()).unwrap();
        }
        root
    }

    /// Each round sees through one more level of nested loops.
    fn find(&mut self, ir: &ir::Function, order: &[Block], predecessors: &Predecessors) {
        const MAX_ROUNDS: usize = 16;
        for _ in 0..MAX_ROUNDS {
            let mut changed = false;
            for &block in order[1..].iter().filter(|&&block| ir.dfg.num_block_params(block) > 0) {
                let incoming: Vec<Values> = predecessors[block].iter().map(|edge| edge.args(ir)).collect();
                for (index, &param) in ir.dfg.block_params(block).iter().enumerate() {
                    if self.0[param].is_some() {
                        continue;
                    }
                    let mut others = incoming.iter().map(|args| self.resolve(args[index])).filter(|&arg| arg != param);
                    if let Some(first) = others.next().filter(|&first| others.all(|arg| arg == first)) {
                        self.0[param] = first.into();
                        changed = true;
                    }
                }
            }
            if !changed {
                break;
            }
        }
    }
}

/// Keeps only the instructions and parameters that some side effect depends on.
fn sweep(ir: &mut ir::Function, order: &[Block], predecessors: &Predecessors, same: &mut Same) {
    let mut work = ir.dfg.block_params(order[0]).to_vec();
    for inst in order.iter().flat_map(|&block| ir.layout.block_insts(block)) {
        if !ir.dfg.is_removable(inst) {
            work.extend(ir.dfg.inst_args(inst));
        }
    }
    let mut live = EntitySet::with_capacity(ir.dfg.num_values());
    while let Some(value) = work.pop() {
        let value = same.resolve(value);
        if !live.insert(value) {
            continue;
        }
        match ir.dfg.value_def(value) {
            ValueDef::Result(inst, _) => work.extend(ir.dfg.inst_args(inst)),
            ValueDef::Param(block, index) => {
                work.extend(predecessors[block].iter().filter_map(|edge| edge.arg(ir, index)))
            }
            ValueDef::Union(..) => unreachable!("only Cranelift's e-graph makes unions"),
        }
    }

    for &block in order {
        let mut next = ir.layout.first_inst(block);
        while let Some(inst) = next {
            next = ir.layout.next_inst(inst);
            if ir.dfg.is_removable(inst) && !ir.dfg.inst_results(inst).iter().any(|&result| live.contains(result)) {
                ir.layout.remove_inst(inst);
            } else {
                ir.dfg.map_inst_values(inst, |value| same.resolve(value));
            }
        }
        let params = Values::from_slice(ir.dfg.block_params(block));
        if params.iter().all(|&param| live.contains(param)) {
            continue;
        }
        for edge in &predecessors[block] {
            let args = edge.args(ir).into_iter().zip(&params).filter(|(_, param)| live.contains(**param));
            edge.redirect(ir, block, &args.map(|(arg, _)| arg).collect::<Values>());
        }
        ir.dfg.detach_block_params(block);
        params
            .into_iter()
            .filter(|&param| live.contains(param))
            .for_each(|param| ir.dfg.attach_block_param(block, param));
    }
}

/// Sends branches straight to where a block that only jumps would lead.
fn skip_empty_blocks(ir: &mut ir::Function, order: &[Block]) {
    for &block in order.iter().rev() {
        for edge in graph::edges(ir, block) {
            let target = edge.target(ir);
            let jump = Edge { branch: graph::terminator(ir, target), index: 0 };
            let is_empty = ir.layout.first_inst(target) == Some(jump.branch) && ir.dfg.num_block_params(target) == 0;
            if is_empty && ir.dfg.insts[jump.branch].opcode() == Opcode::Jump {
                edge.redirect(ir, jump.target(ir), &jump.args(ir));
            }
        }
        let branch = graph::terminator(ir, block);
        let [yes, no] = [0, 1].map(|index| Edge { branch, index });
        if ir.dfg.insts[branch].opcode() == Opcode::Brif
            && (yes.target(ir), yes.args(ir)) == (no.target(ir), no.args(ir))
        {
            yes.take_always(ir);
        }
    }
}

/// Joins each block to its only predecessor, if that jumps to it.
fn merge_blocks(ir: &mut ir::Function) {
    let order = remove_unreachable(ir);
    let predecessors = graph::predecessors(ir);
    for &block in &order[1..] {
        let [edge] = predecessors[block][..] else { continue };
        if ir.dfg.insts[edge.branch].opcode() != Opcode::Jump {
            continue;
        }
        let (into, args, params) = (edge.source(ir), edge.args(ir), Values::from_slice(ir.dfg.block_params(block)));
        ir.dfg.detach_block_params(block);
        params.into_iter().zip(args).for_each(|(param, arg)| ir.dfg.change_to_alias(param, arg));
        ir.layout.remove_inst(edge.branch);
        while let Some(inst) = ir.layout.first_inst(block) {
            ir.layout.remove_inst(inst);
            ir.layout.append_inst(inst, into);
        }
        if ir.layout.is_cold(block) && into != order[0] {
            ir.layout.set_cold(into);
        }
        ir.layout.remove_block(block);
    }
}
