//! Which variables are in registers at each point. When there are too many, the one whose next use is
//! farthest away gives way.

use super::distances::{CALL, Distance, Distances, EXIT, Step};
use super::shield;
use super::variables::{Class, Move, Variable, Variables};
use crate::ir::Function;
use crate::ir::graph::{self, Edge};
use crate::optimise::Registers;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::frequency::Frequencies;
use crate::optimise::analysis::loops::Loop;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Block, Inst};
use rustc_hash::FxHashMap;

/// So many registers are left free at the start of a block, for its first results.
const HEADROOM: usize = 2;
/// A variable stays in its register at a join if it arrives in one this often: if it is needed soon, and
/// if not.
const SHARE_IF_NEEDED: f64 = 0.25;
const SHARE_OTHERWISE: f64 = 0.9;

/// A variable in a register. Any other that is live is in its slot.
#[derive(Clone, Copy)]
pub struct Held {
    pub variable: Variable,
    /// Whether its slot has its value too.
    is_stored: bool,
    next_use: Distance,
}

#[derive(Clone, Copy)]
pub enum Transfer {
    Load(Variable),
    Store(Variable),
}

#[derive(Clone, Default)]
pub struct BlockPlan {
    pub at_start: Vec<Held>,
    /// Each comes before its instruction.
    pub transfers: Vec<(Inst, Transfer)>,
    pub at_end: Vec<Held>,
}

#[derive(Default)]
pub struct Plan {
    pub blocks: SecondaryMap<Block, BlockPlan>,
    /// The variables that are ever in a slot and in no register.
    pub spilled: EntitySet<Variable>,
    /// Those of them that are stored whenever they get a value, and so need none of the planned stores.
    pub always_stored: EntitySet<Variable>,
}

pub fn find(held: &[Held], variable: Variable) -> Option<&Held> {
    held.iter().find(|it| it.variable == variable)
}

impl Plan {
    pub fn is_empty(&self) -> bool {
        self.spilled.is_empty()
    }

    /// Whether a block expects a live variable to be in its slot.
    pub fn expects_stored(&self, block: Block, variable: Variable) -> bool {
        find(&self.blocks[block].at_start, variable).is_none_or(|it| it.is_stored)
    }

    /// The variables that pass along an edge unchanged, and must be stored there.
    pub fn stores_on(&self, function: &Function, variables: &Variables, edge: Edge, moves: &[Move]) -> Vec<Variable> {
        let target = edge.target(&function.ir);
        let unstored = self.blocks[edge.source(&function.ir)].at_end.iter().filter(|it| !it.is_stored);
        let passes =
            |it: &Variable| moves.iter().all(|other| other.to != *it) && variables.live_in[target].contains(it);
        unstored.map(|it| it.variable).filter(|&it| self.expects_stored(target, it) && passes(&it)).collect()
    }
}

struct Planner<'a> {
    function: &'a Function,
    facts: &'a Facts<'a>,
    frequencies: &'a Frequencies,
    variables: &'a Variables,
    distances: &'a Distances,
    capacity: [usize; 2],
    crowding: SecondaryMap<Loop, Crowding>,
    done: EntitySet<Block>,
    plan: Plan,
}

/// What the hot blocks of a loop ask of the registers.
#[derive(Clone, Copy, Default)]
struct Crowding {
    pressure: [usize; 2],
    has_call: bool,
}

pub fn make(
    function: &Function,
    facts: &Facts,
    frequencies: &Frequencies,
    variables: &Variables,
    distances: &Distances,
    registers: Registers,
) -> Plan {
    let mut planner = Planner {
        function,
        facts,
        frequencies,
        variables,
        distances,
        capacity: [registers.integers, registers.floats],
        crowding: SecondaryMap::new(),
        done: EntitySet::new(),
        plan: Plan::default(),
    };
    for it in facts.loops(function).outermost() {
        planner.measure(it);
    }
    for &block in facts.order(function) {
        planner.plan.blocks[block] = planner.plan_block(block);
        planner.done.insert(block);
    }
    planner.place_stores();
    planner.plan
}

impl Planner<'_> {
    fn measure(&mut self, it: Loop) -> Crowding {
        let ir = &self.function.ir;
        let shape = self.facts.loops(self.function).shape(it);
        let own = |&block: &Block| Crowding {
            pressure: self.distances.pressure[block],
            has_call: graph::has_call(ir, block),
        };
        let mut parts: Vec<_> = shape.own_blocks.iter().filter(|&&block| !ir.layout.is_cold(block)).map(own).collect();
        parts.extend(shape.inner_loops.iter().map(|&inner| self.measure(inner)));
        let pressure = [0, 1].map(|class| parts.iter().map(|part| part.pressure[class]).max().unwrap_or(0));
        self.crowding[it] = Crowding { pressure, has_call: parts.iter().any(|part| part.has_call) };
        self.crowding[it]
    }

    fn plan_block(&self, block: Block) -> BlockPlan {
        let at_start = self.at_start(block);
        let mut plan = BlockPlan { at_end: at_start.clone(), at_start, transfers: Vec::new() };
        let survey = self.distances.survey(self.function, self.facts, self.frequencies, self.variables, block);
        for step in survey.steps.iter().rev() {
            self.plan_step(step, &mut plan);
        }
        plan
    }

    fn at_start(&self, block: Block) -> Vec<Held> {
        let live = self.variables.live_in[block].iter().zip(&self.distances.at_start[block]);
        let live = live.map(|(&variable, &next_use)| Held { variable, is_stored: false, next_use });
        let edges = &self.facts.predecessors(self.function)[block];
        match edges[..] {
            [] => live.collect(),
            [edge] if self.function.ir.dfg.num_block_params(block) == 0 => {
                let before = &self.plan.blocks[edge.source(&self.function.ir)].at_end;
                live.filter_map(|it| Some(Held { is_stored: find(before, it.variable)?.is_stored, ..it })).collect()
            }
            _ => self.at_join(block, edges, live.collect()),
        }
    }

    fn at_join(&self, block: Block, edges: &[Edge], mut live: Vec<Held>) -> Vec<Held> {
        let ir = &self.function.ir;
        let mut arrivals = FxHashMap::<Variable, Arrivals>::default();
        let mut total = 0.0;
        for &edge in edges.iter().filter(|edge| self.done.contains(edge.source(ir))) {
            let frequency = self.frequencies[edge.source(ir)].min(self.frequencies[block]).max(f64::MIN_POSITIVE);
            let moves = self.variables.moves(self.function, edge);
            let unchanged = self.plan.blocks[edge.source(ir)].at_end.iter().map(|it| (it.variable, it.is_stored));
            let unchanged = unchanged.filter(|(variable, _)| moves.iter().all(|it| it.to != *variable));
            for (variable, is_stored) in unchanged.chain(moves.iter().map(|it| (it.to, false))) {
                let arrivals = arrivals.entry(variable).or_default();
                arrivals.held += frequency;
                arrivals.unstored += if is_stored { 0.0 } else { frequency };
            }
            total += frequency;
        }

        let crowding = self.facts.loops(self.function).headed_by(block).map(|it| self.crowding[it]);
        let is_reentered = edges.iter().any(|edge| !self.done.contains(edge.source(ir)));
        live.sort_by_key(|it| it.next_use);
        let mut held = Vec::new();
        for class in Class::ALL {
            let live = live.iter().filter(|it| self.variables.class(it.variable) == class);
            let capacity = self.capacity[class as usize];
            let mut room = capacity - HEADROOM;
            // What a loop does not use can stay only where the loop leaves a register free.
            let idle = live.clone().filter(|it| it.next_use >= EXIT).count();
            let mut room_for_idle =
                crowding.map_or(capacity, |it| (capacity + idle).saturating_sub(it.pressure[class as usize]));
            for &candidate in live {
                let traits = &self.variables.traits[candidate.variable];
                let Arrivals { held: in_register, unstored } =
                    arrivals.get(&candidate.variable).copied().unwrap_or_default();
                let is_needed = candidate.next_use < if traits.survives_calls { EXIT } else { CALL };
                let stays = match crowding {
                    Some(_) if is_needed => true,
                    Some(Crowding { has_call: true, .. }) if !traits.survives_calls => false,
                    Some(Crowding { has_call: false, .. }) if candidate.next_use < EXIT => true,
                    _ if is_needed => in_register >= SHARE_IF_NEEDED * total,
                    _ => in_register >= SHARE_OTHERWISE * total,
                };
                let is_idle = candidate.next_use >= EXIT;
                if stays && room > 0 && (!is_idle || room_for_idle > 0) {
                    room -= 1;
                    room_for_idle -= usize::from(is_idle);
                    let is_stored = unstored == 0.0 && (traits.has_one_value || !is_reentered);
                    held.push(Held { is_stored, ..candidate });
                }
            }
        }
        held
    }

    fn plan_step(&self, Step { inst, operands, results }: &Step, plan: &mut BlockPlan) {
        let is_operand = |variable| operands.iter().any(|&(operand, _)| operand == variable);
        let is_call = self.function.ir.dfg.insts[*inst].opcode().is_call();
        let prescribes = shield::prescribes_register(&self.function.ir, *inst);
        let is_lost = |variable: Variable| {
            let traits = &self.variables.traits[variable];
            (is_call && !traits.survives_calls) || (prescribes && traits.gives_way)
        };
        // Operands give way last. One that has given way is still there for the instruction itself.
        for held in &mut plan.at_end {
            held.next_use = if is_operand(held.variable) { 0 } else { held.next_use };
        }
        while let Some(index) = plan.at_end.iter().position(|it| is_lost(it.variable) && !is_operand(it.variable)) {
            evict(plan, index, *inst);
        }
        for &(variable, _) in operands {
            if find(&plan.at_end, variable).is_none() {
                self.make_room(plan, variable, *inst, &is_operand);
                plan.transfers.push((*inst, Transfer::Load(variable)));
                plan.at_end.push(Held { variable, is_stored: true, next_use: 0 });
            }
        }
        for &(variable, next_use) in operands {
            let index = plan.at_end.iter().position(|it| it.variable == variable).expect("it has been loaded");
            match next_use {
                None => _ = plan.at_end.swap_remove(index),
                Some(_) if is_lost(variable) => evict(plan, index, *inst),
                Some(next_use) => plan.at_end[index].next_use = next_use,
            }
        }
        for &(variable, next_use) in results {
            let Some(next_use) = next_use else { continue };
            // A result cannot be stored before its instruction.
            self.make_room(plan, variable, *inst, &|other| results.iter().any(|&(result, _)| result == other));
            plan.at_end.push(Held { variable, is_stored: false, next_use });
        }
    }

    /// Frees a register for a variable, unless all that are held must stay.
    fn make_room(&self, plan: &mut BlockPlan, variable: Variable, inst: Inst, must_stay: &dyn Fn(Variable) -> bool) {
        let class = self.variables.class(variable);
        let rivals = plan.at_end.iter().enumerate().filter(|(_, it)| self.variables.class(it.variable) == class);
        if rivals.clone().count() >= self.capacity[class as usize]
            && let Some((index, _)) = rivals.filter(|(_, it)| !must_stay(it.variable)).max_by_key(|(_, it)| it.next_use)
        {
            evict(plan, index, inst);
        }
    }

    /// Finds the spilled variables, and for each whether it is cheaper to store all its values.
    fn place_stores(&mut self) {
        let ir = &self.function.ir;
        let mut stores = SecondaryMap::<Variable, f64>::new();
        let mut spilled = EntitySet::new();
        for block in ir.layout.blocks() {
            let plan = &self.plan.blocks[block];
            let live = self.variables.live_in[block].iter().copied();
            spilled.extend(live.filter(|&variable| find(&plan.at_start, variable).is_none()));
            for &(_, transfer) in &plan.transfers {
                if let Transfer::Store(variable) = transfer {
                    stores[variable] += self.frequencies[block];
                    spilled.insert(variable);
                }
            }
            for edge in graph::edges(ir, block) {
                let target = edge.target(ir);
                let moves = self.variables.moves(self.function, edge);
                let moved = moves.iter().map(|it| it.to).filter(|&it| self.plan.expects_stored(target, it));
                for variable in moved.chain(self.plan.stores_on(self.function, self.variables, edge, &moves)) {
                    stores[variable] += self.frequencies[block].min(self.frequencies[target]);
                }
            }
        }
        let is_cheaper = |&variable: &Variable| self.variables.traits[variable].writes <= stores[variable];
        self.plan.always_stored.extend(spilled.iter().filter(is_cheaper));
        self.plan.spilled = spilled;
    }
}

/// How often a variable arrives at a join in a register, and how often with its slot out of date.
#[derive(Clone, Copy, Default)]
struct Arrivals {
    held: f64,
    unstored: f64,
}

fn evict(plan: &mut BlockPlan, index: usize, before: Inst) {
    let Held { variable, is_stored, .. } = plan.at_end.swap_remove(index);
    plan.transfers.extend((!is_stored).then_some((before, Transfer::Store(variable))));
}
