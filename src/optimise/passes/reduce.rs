//! Strength reduction: a product that grows by the same amount in each round of an innermost loop becomes a
//! variable of its own, to which that amount is added. The two agree in wrapping arithmetic.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::linear::Linear;
use crate::optimise::analysis::loops::Loop;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, Opcode, Value};
use rustc_hash::FxHashMap;

/// The most new variables in one loop. Each takes a register.
const MAX_VARIABLES: usize = 4;

/// What a value that has such a product in it grows by: a constant, times a steady value if there is one.
#[derive(Clone, Copy)]
struct Growth {
    factor: Option<Value>,
    constant: i64,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let mut has_changed = false;
    for it in loops.all() {
        has_changed |= loops.is_worth_tuning(&function.ir, it) && reduce(function, facts, it);
    }
    Change::instructions_if(has_changed)
}

fn reduce(function: &mut Function, facts: &Facts, it: Loop) -> bool {
    let loops = facts.loops(function);
    let mut linear = Linear::new(function, loops, it, |_| false);
    let ir = &function.ir;
    let latch = loops.back_edge(it).source(ir);
    let blocks = &loops.shape(it).own_blocks;
    let in_each_round = blocks.iter().filter(|&&block| facts.dominators(function).block_dominates(block, latch));
    let mut growths = FxHashMap::default();
    let mut growing = Vec::new();
    for &value in
        in_each_round.flat_map(|&block| ir.layout.block_insts(block)).flat_map(|inst| ir.dfg.inst_results(inst))
    {
        if let Some(growth) = growth(function, &linear, &growths, value) {
            growths.insert(value, growth);
            growing.push(value);
        }
    }
    // Only the last of a chain needs a variable.
    let is_link = |inst| ir.dfg.inst_results(inst).first().is_some_and(|result| growths.contains_key(result));
    let users = blocks.iter().flat_map(|&block| ir.layout.block_insts(block)).filter(|&inst| !is_link(inst));
    let mut needed: Vec<_> =
        users.flat_map(|inst| ir.dfg.inst_values(inst)).filter(|it| growths.contains_key(it)).collect();
    needed.sort_unstable();
    needed.dedup();
    if needed.is_empty() || needed.len() > MAX_VARIABLES {
        return false;
    }

    let (entry, back_edge) = (loops.entry(it), loops.back_edge(it));
    let mut builder = Builder::editing(function);
    let mut firsts = FxHashMap::default();
    for &value in &growing {
        let inst = builder.ir().dfg.value_def(value).unwrap_inst();
        let mut operands = graph::Values::from_slice(builder.ir().dfg.inst_args(inst));
        for operand in &mut operands {
            *operand =
                firsts.get(operand).copied().unwrap_or_else(|| linear.first(builder.before(entry.branch), *operand));
        }
        firsts.insert(value, builder.before(entry.branch).repeat(inst, &operands));
    }
    for value in needed {
        let Growth { factor, constant } = growths[&value];
        let mut step = builder.before(entry.branch).int(I32, constant);
        if let Some(factor) = factor {
            let factor = linear.first(&mut builder, factor);
            step = builder.ins().imul(factor, step);
        }
        let variable = builder.param(loops.header(it), I32);
        entry.push_arg(builder.ir(), firsts[&value]);
        let next = builder.before(back_edge.branch).ins().iadd(variable, step);
        back_edge.push_arg(builder.ir(), next);
        let inst = builder.ir().dfg.value_def(value).unwrap_inst();
        graph::replace_with(builder.ir(), inst, &[variable]);
    }
    graph::resolve_aliases(builder.ir());
    true
}

fn growth(function: &Function, linear: &Linear, known: &FxHashMap<Value, Growth>, value: Value) -> Option<Growth> {
    use Opcode::*;
    let moving = |value| linear.step(value).filter(|&step| step != 0);
    let times = |a, factor: i64| known.get(&a).map(|it| Growth { constant: it.constant.wrapping_mul(factor), ..*it });
    let product = |a, b| linear.is_steady(b).then_some(Growth { factor: Some(b), constant: moving(a)? });
    let sum = |a, b| times(a, 1).filter(|_| linear.is_steady(b));
    match function.ir.dfg.node(value) {
        _ if function.ir.dfg.value_type(value) != I32 => None,
        Node::Binary(Imul, a, b) => product(a, b).or_else(|| product(b, a)),
        Node::Binary(Iadd, a, b) => sum(a, b).or_else(|| sum(b, a)),
        Node::Binary(Isub, a, b) => sum(a, b),
        Node::WithConst(Imul, a, factor) if known.contains_key(&a) => times(a, factor),
        Node::WithConst(Ishl, a, count @ 0..32) if known.contains_key(&a) => times(a, 1 << count),
        // An addressing mode does the small shifts, and adds the constants.
        Node::WithConst(Imul, ..) | Node::WithConst(Ishl, _, 4..) => {
            Some(Growth { factor: None, constant: moving(value)? })
        }
        _ => None,
    }
}
