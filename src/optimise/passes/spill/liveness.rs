//! Where each value is live. Integer constants are left out, since each user has its own.

use crate::ir::pattern::Patterns;
use crate::ir::{Function, graph};
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Block, Inst, Value};
use smallvec::SmallVec;

/// A point in the blocks, taken in reverse postorder. An instruction reads its operands at one point, and
/// writes its results at the next.
pub type Point = u32;

/// The points from `start` up to, but not including, `end`.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub start: Point,
    pub end: Point,
}

pub struct Liveness {
    /// The values of other blocks that are live at the start of each.
    pub live_in: SecondaryMap<Block, Vec<Value>>,
    pub stretches: SecondaryMap<Value, SmallVec<[Stretch; 1]>>,
    /// Where each instruction reads.
    pub points: SecondaryMap<Inst, Point>,
}

impl Liveness {
    pub fn new(function: &Function, facts: &Facts) -> Self {
        let live_in = live_in(function, facts);
        let mut liveness = Self { live_in, stretches: SecondaryMap::new(), points: SecondaryMap::new() };
        liveness.stretches.resize(function.ir.dfg.num_values());
        liveness.points.resize(function.ir.dfg.num_insts());
        let mut start = 0;
        for &block in facts.order(function) {
            start = liveness.add_block(function, block, start);
        }
        liveness
    }

    /// Gives the point after the block.
    fn add_block(&mut self, function: &Function, block: Block, start: Point) -> Point {
        let ir = &function.ir;
        for &value in self.live_in[block].iter().chain(ir.dfg.block_params(block)) {
            match self.stretches[value].last_mut() {
                Some(last) if last.end == start => last.end += 1,
                _ => self.stretches[value].push(Stretch { start, end: start + 1 }),
            }
        }
        let mut point = start + 1;
        for inst in ir.layout.block_insts(block) {
            self.points[inst] = point;
            graph::for_each_operand(&ir.dfg, inst, |operand| extend(&mut self.stretches[operand], point + 1));
            for &result in ir.dfg.inst_results(inst).iter().filter(|&&result| ir.dfg.constant(result).is_none()) {
                self.stretches[result].push(Stretch { start: point + 1, end: point + 2 });
            }
            point += 2;
        }
        for edge in graph::edges(ir, block) {
            self.live_in[edge.target(ir)].iter().for_each(|&value| extend(&mut self.stretches[value], point));
        }
        point
    }
}

/// Keeps a value live up to a later point of the block that is being added.
fn extend(stretches: &mut [Stretch], end: Point) {
    if let Some(last) = stretches.last_mut() {
        last.end = end;
    }
}

/// Follows each value back from its uses to its definition.
fn live_in(function: &Function, facts: &Facts) -> SecondaryMap<Block, Vec<Value>> {
    let ir = &function.ir;
    let mut uses = Vec::new();
    for block in ir.layout.blocks() {
        let operands = ir.layout.block_insts(block).flat_map(|inst| ir.dfg.inst_values(inst));
        let is_foreign = |&value: &Value| graph::defining_block(ir, value) != block && ir.dfg.constant(value).is_none();
        uses.extend(operands.filter(is_foreign).map(|value| (value, block)));
    }
    uses.sort_unstable();
    let mut live_in = SecondaryMap::<Block, Vec<Value>>::new();
    let mut work = Vec::new();
    for (value, block) in uses {
        let definition = graph::defining_block(ir, value);
        work.push(block);
        while let Some(block) = work.pop() {
            if block != definition && live_in[block].last() != Some(&value) {
                live_in[block].push(value);
                work.extend(facts.predecessors(function)[block].iter().map(|edge| edge.source(ir)));
            }
        }
    }
    live_in
}
