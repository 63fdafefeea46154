//! Removes needless jumps: to a block that only jumps on, and to a block that has no other way in.
//!
//! The same instructions are run in the same order, with the same values.

use crate::ir::Function;
use crate::ir::graph::{self, Edge, Predecessors, Values};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{self, Block, Opcode, ValueDef};

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let relays = relays(function);
    let mut has_changed = false;
    // Later blocks come first, so that a chain of relays is skipped in one go.
    for &block in facts.order(function).iter().rev() {
        has_changed |= skip_relays(&mut function.ir, block, &relays);
        has_changed |= drop_needless_test(&mut function.ir, block);
    }
    has_changed |= if has_changed {
        let order = graph::remove_unreachable(&mut function.ir);
        let predecessors = graph::predecessors(&function.ir);
        merge_blocks(&mut function.ir, &order, &predecessors)
    } else {
        let predecessors = facts.predecessors(function);
        let order = facts.order(function);
        merge_blocks(&mut function.ir, order, predecessors)
    };
    Change::edges_if(has_changed)
}

/// The blocks that only jump to another, and whose parameters are used for nothing else.
fn relays(function: &Function) -> EntitySet<Block> {
    let ir = &function.ir;
    let only_jumps = |&block: &Block| {
        graph::is_empty(ir, block) && graph::jump_from(ir, block).is_some_and(|jump| jump.target(ir) != block)
    };
    let mut relays = EntitySet::new();
    relays.extend(ir.layout.blocks().filter(only_jumps));
    let mut params = EntitySet::new();
    params.extend(relays.iter().flat_map(|block| ir.dfg.block_params(block)).copied());
    if params.is_empty() {
        return relays;
    }
    for block in ir.layout.blocks() {
        for inst in ir.layout.block_insts(block) {
            graph::for_each_operand(&ir.dfg, inst, |value| {
                if params.contains(value) && graph::defining_block(ir, value) != block {
                    relays.remove(graph::defining_block(ir, value));
                }
            });
        }
    }
    relays
}

fn skip_relays(ir: &mut ir::Function, block: Block, relays: &EntitySet<Block>) -> bool {
    let mut has_skipped = false;
    for edge in graph::edges(ir, block) {
        let relay = edge.target(ir);
        if !relays.contains(relay) || relay == block {
            continue;
        }
        let jump = graph::jump_from(ir, relay).expect("a relay ends in a jump");
        let given = edge.args(ir);
        let mut passed_on = jump.args(ir);
        for arg in &mut passed_on {
            if let ValueDef::Param(owner, index) = ir.dfg.value_def(*arg)
                && owner == relay
            {
                *arg = given[index];
            }
        }
        edge.redirect(ir, jump.target(ir), &passed_on);
        has_skipped = true;
    }
    has_skipped
}

/// Makes a jump of a branch whose two edges are alike.
fn drop_needless_test(ir: &mut ir::Function, block: Block) -> bool {
    let branch = graph::terminator(ir, block);
    if ir.dfg.insts[branch].opcode() != Opcode::Brif {
        return false;
    }
    let [yes, no] = [0, 1].map(|index| Edge { branch, index });
    let are_alike = yes.target(ir) == no.target(ir) && yes.args(ir) == no.args(ir);
    if are_alike {
        yes.take_always(ir);
    }
    are_alike
}

/// Joins each block to its only predecessor, if that jumps to it.
fn merge_blocks(ir: &mut ir::Function, order: &[Block], predecessors: &Predecessors) -> bool {
    let mut has_merged = false;
    let mut has_aliases = false;
    for &block in &order[1..] {
        let [edge] = predecessors[block][..] else { continue };
        if ir.dfg.insts[edge.branch].opcode() != Opcode::Jump {
            continue;
        }
        let into = edge.source(ir);
        let params = Values::from_slice(ir.dfg.block_params(block));
        ir.dfg.detach_block_params(block);
        for (param, arg) in params.into_iter().zip(edge.args(ir)) {
            ir.dfg.change_to_alias(param, arg);
            has_aliases = true;
        }
        ir.layout.remove_inst(edge.branch);
        while let Some(inst) = ir.layout.first_inst(block) {
            ir.layout.remove_inst(inst);
            ir.layout.append_inst(inst, into);
        }
        if ir.layout.is_cold(block) && into != order[0] {
            ir.layout.set_cold(into);
        }
        ir.layout.remove_block(block);
        has_merged = true;
    }
    // The runner does not do so after this pass.
    if has_aliases {
        graph::resolve_aliases(ir);
    }
    has_merged
}
