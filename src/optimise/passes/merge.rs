//! Merges the parameters of a block that always hold the same value.
//!
//! All parameters of one block and type start in one class, and a class is split wherever an edge
//! gives its members values of different classes. When none is left to split, the members of each
//! class are equal by induction over the edges that a run takes.

use crate::ir::Function;
use crate::ir::graph::Values;
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::Value;
use rustc_hash::FxHashMap;

/// If the classes are still being split after this many rounds, nothing is merged.
const MAX_ROUNDS: usize = 12;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let ir = &function.ir;
    let blocks = facts.order(function)[1..].iter().copied().filter(|&block| ir.dfg.num_block_params(block) > 1);
    let incoming = |block| facts.predecessors(function)[block].iter().map(|edge| edge.args(ir)).collect::<Vec<_>>();
    let blocks: Vec<_> = blocks.map(|block| (ir.dfg.block_params(block), incoming(block))).collect();

    // A class is named by its first member. A value that is not listed is alone in its class.
    let mut leaders = FxHashMap::<Value, Value>::default();
    for (params, _) in &blocks {
        let mut firsts = FxHashMap::default();
        leaders.extend(params.iter().map(|&param| (param, *firsts.entry(ir.dfg.value_type(param)).or_insert(param))));
    }
    let is_settled = (0..MAX_ROUNDS).any(|_| {
        let splits = blocks.iter().filter(|(params, incoming)| split(params, incoming, &mut leaders));
        splits.count() == 0
    });
    leaders.retain(|param, leader| is_settled && param != leader);
    if leaders.is_empty() {
        return Change::Nothing;
    }

    // `sweep` removes the parameters that this leaves unused.
    for inst in function.insts().collect::<Vec<_>>() {
        function.ir.dfg.map_inst_values(inst, |value| leaders.get(&value).copied().unwrap_or(value));
    }
    Change::Instructions
}

/// Splits the classes of one block's parameters, and says whether any needed it.
fn split(params: &[Value], incoming: &[Values], leaders: &mut FxHashMap<Value, Value>) -> bool {
    let leader = |value: Value| leaders.get(&value).copied().unwrap_or(value);
    let mut firsts = FxHashMap::default();
    let mut moves = Vec::new();
    for (index, &param) in params.iter().enumerate() {
        let sources: Values = incoming.iter().map(|args| leader(args[index])).collect();
        let first = *firsts.entry((leader(param), sources)).or_insert(param);
        if first != leader(param) {
            moves.push((param, first));
        }
    }
    leaders.extend(moves.iter().copied());
    !moves.is_empty()
}
