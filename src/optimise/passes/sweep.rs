//! Removes the instructions and block parameters that nothing depends on, and the parameters that
//! always get the same value.
//!
//! An instruction is kept if it traps, stores, calls or branches, or if one that is kept needs its
//! result. A parameter that gets only one value, apart from itself, can be that value: on every path
//! it first came from there, so that value's definition dominates it.

use crate::ir::Function;
use crate::ir::graph::{Predecessors, Values};
use crate::ir::pattern::Patterns;
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{self, Block, Value, ValueDef};
use cranelift_codegen::packed_option::PackedOption;

/// Each round sees through one more level of nested loops. Deeper nests wait for the next sweep.
const MAX_ROUNDS: usize = 16;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let order = facts.order(function);
    let predecessors = facts.predecessors(function);
    let ir = &mut function.ir;
    let mut equals = Equals::default();
    for _ in 0..MAX_ROUNDS {
        if !equals.find_more(ir, order, predecessors) {
            break;
        }
    }
    let live = live_values(ir, order, predecessors, &mut equals);
    let mut has_changed = false;
    for &block in order {
        has_changed |= sweep_instructions(ir, block, &live, &mut equals);
        has_changed |= sweep_params(ir, block, &live, predecessors);
    }
    Change::instructions_if(has_changed)
}

/// For each parameter that always gets the same value, that value.
#[derive(Default)]
struct Equals(SecondaryMap<Value, PackedOption<Value>>);

impl Equals {
    fn resolve(&mut self, value: Value) -> Value {
        let mut root = value;
        while let Some(next) = self.0[root].expand() {
            root = next;
        }
        // Shorten the chain, so that the next look is quick.
        let mut step = value;
        while step != root {
            step = std::mem::replace(&mut self.0[step], root.into()).unwrap();
        }
        root
    }

    fn find_more(&mut self, ir: &ir::Function, order: &[Block], predecessors: &Predecessors) -> bool {
        let mut has_found = false;
        for &block in order[1..].iter().filter(|&&block| ir.dfg.num_block_params(block) > 0) {
            let incoming: Vec<Values> = predecessors[block].iter().map(|edge| edge.args(ir)).collect();
            for (index, &param) in ir.dfg.block_params(block).iter().enumerate() {
                if self.0[param].is_some() {
                    continue;
                }
                let mut others = incoming.iter().map(|args| self.resolve(args[index])).filter(|&arg| arg != param);
                if let Some(first) = others.next()
                    && others.all(|arg| arg == first)
                {
                    self.0[param] = first.into();
                    has_found = true;
                }
            }
        }
        has_found
    }
}

fn live_values(
    ir: &ir::Function,
    order: &[Block],
    predecessors: &Predecessors,
    equals: &mut Equals,
) -> EntitySet<Value> {
    let mut work = Vec::with_capacity(ir.dfg.num_values());
    work.extend(ir.dfg.block_params(order[0]));
    for inst in order.iter().flat_map(|&block| ir.layout.block_insts(block)) {
        if !ir.dfg.is_removable(inst) {
            work.extend(ir.dfg.inst_args(inst));
        }
    }
    let mut live = EntitySet::with_capacity(ir.dfg.num_values());
    while let Some(value) = work.pop() {
        let value = equals.resolve(value);
        if !live.insert(value) {
            continue;
        }
        match ir.dfg.value_def(value) {
            ValueDef::Result(inst, _) => work.extend(ir.dfg.inst_args(inst)),
            ValueDef::Param(block, index) => work.extend(predecessors[block].iter().map(|edge| edge.arg(ir, index))),
            ValueDef::Union(..) => unreachable!("only Cranelift's e-graph has unions"),
        }
    }
    live
}

fn sweep_instructions(ir: &mut ir::Function, block: Block, live: &EntitySet<Value>, equals: &mut Equals) -> bool {
    let mut has_removed = false;
    let mut next = ir.layout.first_inst(block);
    while let Some(inst) = next {
        next = ir.layout.next_inst(inst);
        if !ir.dfg.inst_results(inst).iter().any(|&result| live.contains(result)) && ir.dfg.is_removable(inst) {
            ir.layout.remove_inst(inst);
            has_removed = true;
        } else if !equals.0.is_empty() {
            ir.dfg.map_inst_values(inst, |value| equals.resolve(value));
        }
    }
    has_removed
}

/// A parameter that equals another value is not live, since its uses count for that value.
fn sweep_params(ir: &mut ir::Function, block: Block, live: &EntitySet<Value>, predecessors: &Predecessors) -> bool {
    let params = Values::from_slice(ir.dfg.block_params(block));
    if params.iter().all(|&param| live.contains(param)) {
        return false;
    }
    for edge in &predecessors[block] {
        let kept = edge.args(ir).into_iter().zip(&params).filter(|(_, param)| live.contains(**param));
        edge.redirect(ir, block, &kept.map(|(arg, _)| arg).collect::<Values>());
    }
    ir.dfg.detach_block_params(block);
    for param in params.into_iter().filter(|&param| live.contains(param)) {
        ir.dfg.attach_block_param(block, param);
    }
    true
}
