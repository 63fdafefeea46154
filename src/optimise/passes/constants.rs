//! Replaces a block's parameter that always holds the same constant, or the same address in a slot.
//!
//! `sweep` finds only those that always get the very same value, but each copy of a block has constants
//! of its own. Here every parameter is first assumed to be what its earliest edge gives, and is given up
//! if any edge disagrees. When none does, each is right by induction over the edges that a run takes.

use crate::ir::pattern::{Node, Patterns, signed};
use crate::ir::{Builder, Function, Place};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Block, Opcode, StackSlot, Value};
use rustc_hash::FxHashMap;

/// If assumptions are still being given up after this many rounds, nothing is replaced.
const MAX_ROUNDS: usize = 12;
/// Through how many additions a value is followed.
const MAX_DEPTH: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Fixed {
    slot: Option<StackSlot>,
    offset: i64,
}

/// The parameters that are assumed to be fixed.
type Assumed = SecondaryMap<Value, Option<Fixed>>;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let Some(assumed) = find(function, facts) else { return Change::Nothing };
    let mut replacements = FxHashMap::default();
    let order = facts.order(function);
    let mut builder = Builder::editing(function);
    for &block in order {
        let first = builder.ir().layout.first_inst(block).expect("no block is empty");
        for param in builder.ir().dfg.block_params(block).to_vec() {
            let Some(Fixed { slot, offset }) = assumed[param] else { continue };
            let ty = builder.type_of(param);
            let value = match slot {
                Some(slot) => builder.before(first).address(Place::Slot(slot, offset as i32)),
                None => builder.before(first).int(ty, offset),
            };
            replacements.insert(param, value);
        }
    }
    if replacements.is_empty() {
        return Change::Nothing;
    }
    // `sweep` removes the parameters that this leaves unused.
    for inst in function.insts().collect::<Vec<_>>() {
        function.ir.dfg.map_inst_values(inst, |value| replacements.get(&value).copied().unwrap_or(value));
    }
    Change::Instructions
}

fn find(function: &Function, facts: &Facts) -> Option<Assumed> {
    let ir = &function.ir;
    let predecessors = facts.predecessors(function);
    let blocks: Vec<_> = facts.order(function)[1..].iter().filter(|&&it| ir.dfg.num_block_params(it) > 0).collect();
    let mut ranks = SecondaryMap::<Block, usize>::new();
    for (rank, &block) in facts.order(function).iter().enumerate() {
        ranks[block] = rank;
    }
    let mut assumed = Assumed::new();
    for &&block in &blocks {
        let edge = predecessors[block].iter().min_by_key(|edge| ranks[edge.source(ir)]).expect("it is reachable");
        for (&param, arg) in ir.dfg.block_params(block).iter().zip(edge.args(ir)) {
            assumed[param] = fixed(function, &assumed, arg, MAX_DEPTH);
        }
    }
    for _ in 0..MAX_ROUNDS {
        let mut has_given_up = false;
        for &&block in &blocks {
            for edge in &predecessors[block] {
                for (&param, arg) in ir.dfg.block_params(block).iter().zip(edge.args(ir)) {
                    if assumed[param].is_some() && assumed[param] != fixed(function, &assumed, arg, MAX_DEPTH) {
                        assumed[param] = None;
                        has_given_up = true;
                    }
                }
            }
        }
        if !has_given_up {
            return Some(assumed);
        }
    }
    None
}

fn fixed(function: &Function, assumed: &Assumed, value: Value, depth: usize) -> Option<Fixed> {
    let dfg = &function.ir.dfg;
    let term = |term| fixed(function, assumed, term, depth.checked_sub(1)?);
    let (first, second) = match dfg.node(value) {
        Node::Const(offset) => return Some(Fixed { slot: None, offset }),
        Node::Slot(slot) => return Some(Fixed { slot: Some(slot), offset: 0 }),
        Node::WithConst(Opcode::Iadd, a, offset) => (term(a)?, Fixed { slot: None, offset }),
        Node::Binary(Opcode::Iadd, a, b) => (term(a)?, term(b).filter(|second| second.slot.is_none())?),
        _ => return assumed[value],
    };
    Some(Fixed { offset: signed(dfg.value_type(value), first.offset.wrapping_add(second.offset)), ..first })
}
