//! Jump threading for state machines. Where one round of a loop sets a variable to a constant and the next
//! branches on it, each constant gets its own copy of the way from the one to the other. `constants` and
//! `simplify` then fold the branches of each copy, so that the state is told by where the code is.
//!
//! This pass only copies code, which `duplicate` shows to be sound, and turns selects into branches. What it
//! leaves is seldom a natural loop, so it runs after the passes that need those.

use crate::ir::graph::{self, Edge, Values};
use crate::ir::pattern::{Assumption, Node, Patterns};
use crate::ir::{Builder, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::loops::Loop;
use crate::optimise::duplicate::Duplicator;
use cranelift_codegen::ir::{self, Block, Inst, InstBuilder, Value, ValueDef};
use std::collections::{BTreeMap, BTreeSet};

/// The most instructions in a loop that is looked at, and in all the copies that one function gets.
const MAX_SIZE: usize = 1500;
const MAX_GROWTH: usize = 2500;
/// The copies may be this many times as large as their loop.
const MAX_FACTOR: usize = 5;
/// How many parameters of one header are tried.
const MAX_TRIED: usize = 24;
/// Through how many operations a branch's operand is followed.
const MAX_DEPTH: usize = 3;

/// That one of the variable's values is a constant.
type State = Assumption;

/// A block, as it is run in some state. Without one, it is the original.
type Visit = (Block, Option<State>);

/// A variable of a loop.
struct Machine<'a> {
    ir: &'a ir::Function,
    /// The loop's blocks that are not cold.
    blocks: &'a BTreeSet<Block>,
    /// The parameters and the selects that hold it.
    values: BTreeSet<Value>,
}

#[derive(Default)]
struct Plan {
    /// For each visit, those that its edges lead to, by their indices.
    visits: BTreeMap<Visit, Vec<(usize, Visit)>>,
    selects: Vec<Inst>,
    size: usize,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let mut room = MAX_GROWTH;
    let mut plans = Vec::new();
    let mut work: Vec<_> = loops.outermost().collect();
    while let Some(it) = work.pop() {
        match plan(function, facts, it, room) {
            Some(plan) => {
                room -= plan.size;
                plans.push(plan);
            }
            None => work.extend(&loops.shape(it).inner_loops),
        }
    }
    // The next run then finds an edge for each constant.
    let selects: Vec<_> = plans.iter().flat_map(|plan| &plan.selects).collect();
    if !selects.is_empty() {
        selects.into_iter().for_each(|&select| make_branch(function, select));
        return Change::Edges;
    }
    let mut duplicator = Duplicator::default();
    plans.into_iter().for_each(|plan| carry_out(function, &mut duplicator, plan));
    duplicator.finish(function)
}

fn plan(function: &Function, facts: &Facts, it: Loop, room: usize) -> Option<Plan> {
    let ir = &function.ir;
    let loops = facts.loops(function);
    let header = loops.header(it);
    if ir.layout.is_cold(header) || loops.is_far_out(it) {
        return None;
    }
    let blocks = loops.blocks(ir, it, MAX_SIZE)?;
    let room = room.min(MAX_FACTOR * graph::size_of(ir, &blocks));
    let blocks = blocks.into_iter().filter(|&block| !ir.layout.is_cold(block)).collect();
    ir.dfg.block_params(header).iter().take(MAX_TRIED).find_map(|&param| {
        let machine = Machine::of(function, facts, &blocks, param)?;
        machine.explore(loops.entry(it).source(ir), param, room)
    })
}

impl<'a> Machine<'a> {
    /// It is `None` unless the loop gives the parameter several constants, and computes nothing else for it.
    fn of(function: &'a Function, facts: &Facts, blocks: &'a BTreeSet<Block>, param: Value) -> Option<Self> {
        let ir = &function.ir;
        let mut values = BTreeSet::new();
        let mut constants = BTreeSet::new();
        let mut work = vec![param];
        while let Some(value) = work.pop() {
            match (ir.dfg.node(value), ir.dfg.value_def(value)) {
                (Node::Const(constant), _) => _ = constants.insert(constant),
                _ if !blocks.contains(&graph::defining_block(ir, value)) || !values.insert(value) => {}
                (Node::Select(_, yes, no), _) => work.extend([yes, no]),
                (_, ValueDef::Param(block, index)) => {
                    let edges = facts.predecessors(function)[block].iter();
                    work.extend(edges.filter(|edge| blocks.contains(&edge.source(ir))).map(|edge| edge.arg(ir, index)));
                }
                _ => return None,
            }
        }
        (constants.len() > 1).then_some(Self { ir, blocks, values })
    }

    /// Follows every way from the preheader. It is `None` if the copies would be too large, or if no branch
    /// would be decided by the header's parameter.
    fn explore(&self, preheader: Block, param: Value, room: usize) -> Option<Plan> {
        let ir = self.ir;
        let selects = self.values.iter().filter_map(|&value| ir.dfg.value_def(value).inst());
        let mut plan = Plan { selects: selects.collect(), ..Plan::default() };
        let mut is_tested = false;
        let mut work = vec![(preheader, None::<State>)];
        while let Some(visit @ (block, state)) = work.pop() {
            if plan.visits.contains_key(&visit) {
                continue;
            }
            plan.size += if state.is_some() { graph::size_of(ir, &[block]) } else { 0 };
            if plan.size > room {
                return None;
            }
            let known = |tested| state?.fold(&ir.dfg, tested, MAX_DEPTH);
            let taken = graph::way_taken(ir, graph::terminator(ir, block), known);
            is_tested |= taken.is_some() && state.is_some_and(|state| state.value == param);
            let mut next = Vec::new();
            for edge in graph::edges(ir, block).filter(|&edge| taken.is_none_or(|taken| taken == edge)) {
                if self.blocks.contains(&edge.target(ir)) {
                    let states = self.states_after(edge, state).into_iter();
                    next.extend(states.map(|state| (edge.index, (edge.target(ir), state))));
                }
            }
            work.extend(next.iter().map(|&(_, visit)| visit));
            plan.visits.insert(visit, next);
        }
        is_tested.then_some(plan)
    }

    /// There is just one, unless the edge passes a select.
    fn states_after(&self, edge: Edge, before: Option<State>) -> Vec<Option<State>> {
        let dfg = &self.ir.dfg;
        let params = dfg.block_params(edge.target(self.ir));
        let Some(index) = params.iter().position(|param| self.values.contains(param)) else { return vec![before] };
        let mut states = Vec::new();
        let mut seen = BTreeSet::new();
        let mut work = Values::from_slice(&[edge.arg(self.ir, index)]);
        while let Some(value) = work.pop() {
            let constant = match dfg.node(value) {
                Node::Const(constant) => Some(constant),
                Node::Select(_, yes, no) if self.values.contains(&value) => {
                    work.extend([yes, no].into_iter().filter(|&arm| seen.insert(arm)));
                    continue;
                }
                _ => before.filter(|state| state.value == value).map(|state| state.constant),
            };
            states.push(constant.map(|constant| State { value: params[index], constant }));
        }
        states
    }
}

fn make_branch(function: &mut Function, select: Inst) {
    let ir = &mut function.ir;
    let &[condition, yes, no] = ir.dfg.inst_args(select) else { unreachable!("a select has three operands") };
    let rest = graph::split_after(ir, select);
    Builder::editing(function).before(select).ins().brif(condition, rest, &[yes.into()], rest, &[no.into()]);
    function.ir.layout.remove_inst(select);
}

/// An edge that a visit never takes still leads to an original.
fn carry_out(function: &mut Function, duplicator: &mut Duplicator, plan: Plan) {
    let block_for = |&visit: &Visit| match visit {
        (block, Some(_)) => (visit, duplicator.copy(function, &[block]).blocks[&block]),
        (block, None) => (visit, block),
    };
    let blocks: BTreeMap<_, _> = plan.visits.keys().map(block_for).collect();
    for (visit, edges) in plan.visits {
        let branch = graph::terminator(&function.ir, blocks[&visit]);
        for (index, next) in edges {
            Edge { branch, index }.retarget(&mut function.ir, blocks[&next]);
        }
    }
}
