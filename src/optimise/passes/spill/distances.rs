//! How far it is to the next use of a variable, in instructions, and with a toll for each unlikely way.

use super::variables::{Class, Variable, Variables};
use crate::ir::Function;
use crate::ir::graph::{self, Edge};
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::frequency::Frequencies;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Block, Inst};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub type Distance = u32;

/// The tolls for each halving of the chance to get there, for passing a call, and for leaving a loop or
/// the hot code.
const HALVING: f64 = 6.0;
pub const CALL: Distance = 300;
pub const EXIT: Distance = 20_000;
const COLD: Distance = 100_000;
/// It is live, but no use has been found.
const FAR: Distance = 1 << 30;
/// Each round finds the uses that lie behind one more back edge.
const ROUNDS: usize = 3;

pub struct Distances {
    /// From the start of each block, for each of its [live variables](Variables::live_in) in turn.
    pub at_start: SecondaryMap<Block, Vec<Distance>>,
    /// The most variables of each class that are live at once in each block.
    pub pressure: SecondaryMap<Block, [usize; 2]>,
}

/// Where an instruction's operands and results are next used, from the start of its block. Those that are
/// not used again have `None`.
pub struct Step {
    pub inst: Inst,
    pub operands: SmallVec<[(Variable, Option<Distance>); 3]>,
    pub results: SmallVec<[(Variable, Option<Distance>); 1]>,
}

/// A walk backwards through a block.
pub struct Survey {
    /// The last comes first.
    pub steps: Vec<Step>,
    next_uses: FxHashMap<Variable, Distance>,
    pressure: [usize; 2],
}

impl Distances {
    pub fn new(function: &Function, facts: &Facts, frequencies: &Frequencies, variables: &Variables) -> Self {
        let mut distances = Self { at_start: SecondaryMap::new(), pressure: SecondaryMap::new() };
        let order = facts.order(function);
        for &block in order {
            distances.at_start[block] = vec![FAR; variables.live_in[block].len()];
        }
        let mut stale = EntitySet::new();
        stale.extend(order.iter().copied());
        for _ in 0..ROUNDS {
            for &block in order.iter().rev() {
                if !stale.remove(block) {
                    continue;
                }
                let survey = distances.survey(function, facts, frequencies, variables, block);
                let distance = |variable| survey.next_uses.get(variable).copied().unwrap_or(FAR);
                let at_start: Vec<_> = variables.live_in[block].iter().map(distance).collect();
                if at_start != distances.at_start[block] {
                    stale.extend(facts.predecessors(function)[block].iter().map(|edge| edge.source(&function.ir)));
                }
                distances.at_start[block] = at_start;
                distances.pressure[block] = survey.pressure;
            }
        }
        distances
    }

    pub fn survey(
        &self,
        function: &Function,
        facts: &Facts,
        frequencies: &Frequencies,
        variables: &Variables,
        block: Block,
    ) -> Survey {
        let ir = &function.ir;
        let length = |inst| if ir.dfg.insts[inst].opcode().is_call() { CALL } else { 1 };
        let mut here: Distance = ir.layout.block_insts(block).map(length).sum();
        let mut next_uses = FxHashMap::<Variable, Distance>::default();
        next_uses.reserve(2 * variables.live_in[block].len());
        for edge in graph::edges(ir, block) {
            let target = edge.target(ir);
            let start = here + toll(function, facts, frequencies, edge);
            let moves = variables.moves(function, edge);
            let live = variables.live_in[target].iter().copied().zip(self.at_start[target].iter().copied());
            let kept = live.filter(|(variable, _)| !moves.iter().any(|it| it.to == *variable));
            let moved = moves.iter().filter_map(|it| Some((variables.of(it.from)?, 0)));
            for (variable, distance) in kept.chain(moved) {
                let known = next_uses.entry(variable).or_insert(FAR);
                *known = (start + distance).min(*known);
            }
        }

        let mut live = Class::ALL.map(|class| next_uses.keys().filter(|&&it| variables.class(it) == class).count());
        let mut pressure = live;
        let mut steps = Vec::new();
        for inst in ir.layout.block_insts(block).rev() {
            here -= length(inst);
            let mut step = Step { inst, operands: SmallVec::new(), results: SmallVec::new() };
            for variable in ir.dfg.inst_results(inst).iter().filter_map(|&result| variables.of(result)) {
                let next_use = next_uses.remove(&variable);
                live[variables.class(variable) as usize] -= usize::from(next_use.is_some());
                step.results.push((variable, next_use));
            }
            for variable in ir.dfg.inst_args(inst).iter().filter_map(|&operand| variables.of(operand)) {
                if step.operands.iter().all(|&(other, _)| other != variable) {
                    let next_use = next_uses.insert(variable, here);
                    live[variables.class(variable) as usize] += usize::from(next_use.is_none());
                    step.operands.push((variable, next_use));
                }
            }
            pressure = [0, 1].map(|class| pressure[class].max(live[class]));
            steps.push(step);
        }
        Survey { steps, next_uses, pressure }
    }
}

fn toll(function: &Function, facts: &Facts, frequencies: &Frequencies, edge: Edge) -> Distance {
    let ir = &function.ir;
    let loops = facts.loops(function);
    let source = edge.source(ir);
    let target = edge.target(ir);
    if ir.layout.is_cold(target) && !ir.layout.is_cold(source) {
        COLD
    } else if loops.innermost(source).is_some_and(|it| !loops.contains(it, target)) {
        EXIT
    } else {
        ((frequencies[source] / frequencies[target]).log2().clamp(0.0, 16.0) * HALVING) as Distance
    }
}
