//! Carries big-endian data from block to block in the order that arithmetic needs, where its swaps
//! cancel.
//!
//! A *web* is a set of parameters and selects that feed each other. They only move values, so it makes
//! no difference if all that goes into a web is swapped, and all that comes out is swapped back.

use crate::ir::graph::{self, Values};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function};
use crate::optimise::Change;
use crate::optimise::analysis::{Facts, frequency};
use cranelift_codegen::ir::{self, Inst, InstBuilder, InstructionData, Opcode, Value, ValueDef};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// Each member of a web leads to one that stands for them all.
#[derive(Default)]
struct Webs(FxHashMap<Value, Value>);

impl Webs {
    fn root(&mut self, value: Value) -> Value {
        let mut root = value;
        while let Some(&parent) = self.0.get(&root) {
            root = parent;
        }
        let mut step = value;
        while step != root {
            step = self.0.insert(step, root).expect("it leads to the root");
        }
        root
    }

    fn join(&mut self, a: Value, b: Value) {
        let [a, b] = [a, b].map(|value| self.root(value));
        if a != b {
            self.0.insert(a, b);
        }
    }
}

/// An operand at which a value goes into a web, or comes out of it.
struct Border {
    inst: Inst,
    index: usize,
    member: Value,
    /// How many more swaps there would be if the web were swapped.
    cost: f64,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let ir = &function.ir;
    let is_swap = |inst: Inst| ir.dfg.insts[inst].opcode() == Opcode::Bswap;
    if !function.insts().any(is_swap) {
        return Change::Nothing;
    }
    let frequencies = frequency::estimate(function, facts);
    let mut webs = Webs::default();
    let mut borders = Vec::new();
    for inst in function.insts() {
        let frequency = frequencies[graph::block_of(ir, inst)];
        for (index, (value, receiver)) in ir.dfg.inst_values(inst).zip(receivers(ir, inst)).enumerate() {
            let mut border = |member, swaps: f64| borders.push(Border { inst, index, member, cost: swaps * frequency });
            match (is_member(function, value), receiver.filter(|&receiver| is_member(function, receiver))) {
                (true, Some(receiver)) => webs.join(value, receiver),
                (true, None) => border(value, if is_swap(inst) { -1.0 } else { 1.0 }),
                (false, Some(receiver)) => match ir.dfg.node(value) {
                    Node::Const(_) => border(receiver, 0.0),
                    Node::Unary(Opcode::Bswap, _) => border(receiver, -1.0),
                    _ => border(receiver, 1.0),
                },
                (false, None) => {}
            }
        }
    }

    let mut costs = FxHashMap::<Value, f64>::default();
    for border in &borders {
        *costs.entry(webs.root(border.member)).or_default() += border.cost;
    }
    borders.retain(|border| costs[&webs.root(border.member)] < 0.0);
    let mut builder = Builder::editing(function);
    for group in borders.chunk_by(|a, b| a.inst == b.inst) {
        let inst = group[0].inst;
        let mut operands: Values = builder.ir().dfg.inst_values(inst).collect();
        for border in group {
            operands[border.index] = builder.before(inst).ins().bswap(operands[border.index]);
        }
        builder.ir().dfg.overwrite_inst_values(inst, operands.into_iter());
    }
    Change::instructions_if(!borders.is_empty())
}

fn is_member(function: &Function, value: Value) -> bool {
    let dfg = &function.ir.dfg;
    let only_moves = match dfg.value_def(value) {
        ValueDef::Param(block, _) => block != function.entry(),
        _ => matches!(dfg.node(value), Node::Select(..)),
    };
    only_moves && dfg.value_type(value).is_int() && dfg.value_type(value).bytes() > 1
}

/// For each operand of an instruction, those of its edges included: the value that it may become.
fn receivers(ir: &ir::Function, inst: Inst) -> SmallVec<[Option<Value>; 8]> {
    let mut receivers = SmallVec::from_elem(None, ir.dfg.inst_args(inst).len());
    if let InstructionData::Ternary { opcode: Opcode::Select, .. } = ir.dfg.insts[inst] {
        receivers[1..].fill(Some(ir.dfg.first_result(inst)));
    }
    for call in graph::destinations(ir, inst) {
        receivers.extend(ir.dfg.block_params(call.block(&ir.dfg.value_lists)).iter().copied().map(Some));
    }
    receivers
}
