//! A *selector* is a function that starts by going one of many ways, by the value of one parameter alone.
//!
//! Where a machine has no indirect call, that is what becomes of a call through a pointer.

use super::residue::size;
use crate::ir::graph::{self, Edge, Predecessors};
use crate::ir::pattern::{Assumption, Node, Patterns};
use crate::ir::{Function, Overflow};
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{self, Block, InstructionData, Value};
use rustc_hash::FxHashSet;
use std::ops::RangeInclusive;

/// With fewer ways, comparisons are as quick as an indirect call.
const MIN_WAYS: usize = 4;
/// A function that calls nothing and has fewer instructions saves no registers, so its own table is as quick.
const MIN_SIZE_PER_WAY: usize = 8;
/// The most values that the tests may be spread over, in all and for each way. A table has an entry for each.
const MAX_SPREAD: usize = 4096;
const MAX_SPREAD_PER_WAY: usize = 16;
/// A test is a comparison of a sum.
const TEST_DEPTH: usize = 3;

pub struct Selector {
    /// The index of the parameter, and the values of it that the tests tell apart.
    pub index: usize,
    pub values: RangeInclusive<i64>,
    /// The blocks that the tests lead to, but for cold ones.
    pub ways: FxHashSet<Block>,
    param: Value,
    /// The blocks with the tests. They hold only pure instructions, and each is entered only from its parent.
    tree: FxHashSet<Block>,
}

impl Selector {
    pub fn of(function: &Function, predecessors: &Predecessors) -> Option<Self> {
        let ir = &function.ir;
        let entry = function.entry();
        let (param, mut values) = test(ir, entry)?;
        let index = ir.dfg.block_params(entry).iter().position(|&it| it == param)?;
        let is_plain = !function.opaque && function.origin.is_some() && function.frame.overflow == Overflow::Faults;
        if !is_plain || ir.dfg.value_type(param) != I32 {
            return None;
        }

        let mut tree = FxHashSet::from_iter([entry]);
        let mut ways = FxHashSet::default();
        let mut work = vec![entry];
        while let Some(parent) = work.pop() {
            for child in graph::edges(ir, parent).map(|edge| edge.target(ir)) {
                let is_own = predecessors[child].len() == 1 && ir.dfg.num_block_params(child) == 0;
                match is_own.then(|| test(ir, child)).flatten() {
                    Some((tested, more)) if tested == param => {
                        values = *values.start().min(more.start())..=*values.end().max(more.end());
                        tree.insert(child);
                        work.push(child);
                    }
                    _ => ways.extend((!ir.layout.is_cold(child)).then_some(child)),
                }
            }
        }
        let does_much = || function.calls().next().is_some() || size(function) >= MIN_SIZE_PER_WAY * ways.len();
        let is_dense = values.end() - values.start() < MAX_SPREAD.min(MAX_SPREAD_PER_WAY * ways.len()) as i64;
        let fits = ways.len() >= MIN_WAYS && is_dense && does_much();
        fits.then_some(Self { index, values, ways, param, tree })
    }

    /// The edges that a value of the parameter takes from the entry. The last leaves the tests.
    pub fn way(&self, function: &Function, value: i64) -> Vec<Edge> {
        let ir = &function.ir;
        let assumption = Assumption { value: self.param, constant: value };
        let taken = |block| {
            graph::way_taken(ir, graph::terminator(ir, block), |it| assumption.fold(&ir.dfg, it, TEST_DEPTH))
                .expect("the test needs only the parameter")
        };
        let next = |edge: &Edge| self.tree.get(&edge.target(ir)).copied().map(taken);
        std::iter::successors(Some(taken(function.entry())), next).collect()
    }
}

/// If a block does nothing but test a value against constants: that value, and those of it that are singled out.
fn test(ir: &ir::Function, block: Block) -> Option<(Value, RangeInclusive<i64>)> {
    let branch = graph::terminator(ir, block);
    let (tested, least, most) = match ir.dfg.insts[branch] {
        InstructionData::BranchTable { arg, .. } => (arg, 0, graph::destinations(ir, branch).len() as i64 - 2),
        InstructionData::Brif { arg, .. } => match ir.dfg.node(arg) {
            Node::Compare(_, tested, other) => ir.dfg.constant(other).map(|constant| (tested, constant, constant))?,
            _ => (arg, 0, 0),
        },
        _ => return None,
    };
    let sum = ir.dfg.sum(tested);
    let [least, most] = [least, most].map(|it| i32::try_from(it.checked_sub(sum.offset)?).ok());
    let only_tests = ir.layout.block_insts(block).all(|inst| inst == branch || ir.dfg.is_pure(inst));
    only_tests.then_some((sum.base?, least?.into()..=most?.into()))
}
