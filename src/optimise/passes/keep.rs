//! Keeps a variable in a register through a loop: it is loaded before the loop, and stored after it.
//!
//! Its place is fixed, so it can be loaded and stored anywhere without a trap. Whatever else in the
//! loop may see or change it finds it stored, and has it loaded again. So memory is as it would have
//! been wherever anything looks, and only a fault may find it behind.

use crate::ir::graph;
use crate::ir::{Builder, Function, Place, Region, Ssa};
use crate::optimise::Change;
use crate::optimise::analysis::frequency::{self, Frequencies};
use crate::optimise::analysis::loops::Loop;
use crate::optimise::analysis::variables::{Barrier, Key, Space, Traffic, Variable};
use crate::optimise::analysis::{Facts, alias};
use cranelift_codegen::ir::{Block, Inst, Value};
use rustc_hash::FxHashMap;

/// The most instructions in a loop, and variables that are weighed for it. Their product is the work.
const MAX_SIZE: usize = 4000;
const MAX_WEIGHED: usize = 96;
/// The most variables that are kept in one loop. Each has a bit in a [`Set`].
const MAX_KEPT: usize = 32;
/// What it is worth to leave a register free, in accesses for each round.
const REGISTER_COST: f64 = 0.4;
/// If a loop would carry more values than this, the variables that are never loaded must give way.
const MAX_CARRIED: usize = 6;

type Set = u32;

/// What an instruction does to the kept variables.
#[derive(Clone, Copy)]
enum Event {
    Load(usize),
    Store(usize),
    Barrier { saves: Set, loads: Set },
    Discard(Set),
}

impl Event {
    /// The variables whose registers may be ahead of memory afterwards.
    fn unsaved_after(self, before: Set) -> Set {
        match self {
            Event::Load(_) => before,
            Event::Store(index) => before | 1 << index,
            Event::Barrier { saves: set, .. } | Event::Discard(set) => before & !set,
        }
    }
}

struct Plan {
    it: Loop,
    variables: Vec<Variable>,
    events: Vec<(Block, Vec<(Inst, Event)>)>,
}

/// A loop's inner loops wait for the next run, if it has variables to keep itself.
pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let frequencies = frequency::estimate(function, facts);
    let mut plans = Vec::new();
    let mut work: Vec<_> = loops.outermost().collect();
    while let Some(it) = work.pop() {
        match plan(function, facts, &frequencies, it) {
            Some(plan) => plans.push(plan),
            None => work.extend(&loops.shape(it).inner_loops),
        }
    }
    for plan in &plans {
        carry_out(function, facts, plan);
    }
    Change::edges_if(!plans.is_empty())
}

fn plan(function: &Function, facts: &Facts, frequencies: &Frequencies, it: Loop) -> Option<Plan> {
    let loops = facts.loops(function);
    let header = loops.header(it);
    if loops.seldom_repeats(&function.ir, it) || function.ir.layout.is_cold(header) || loops.is_far_out(it) {
        return None;
    }
    let blocks = loops.blocks(&function.ir, it, MAX_SIZE)?;
    let variables = choose(function, facts, Traffic::of(function, frequencies, &blocks), frequencies[header]);
    if variables.is_empty() {
        return None;
    }
    let events_in = |block| {
        let insts = function.ir.layout.block_insts(block);
        (block, insts.filter_map(|inst| Some((inst, event(function, facts, &variables, inst)?))).collect())
    };
    let mut events: Vec<_> = blocks.into_iter().map(events_in).collect();
    save_before_inner_loops(function, facts, it, &mut events);
    save_before_joins(function, facts, it, &variables, &mut events);
    Some(Plan { it, events, variables })
}

/// What an inner loop wants saved is saved before it, or it would have to be in each of its rounds.
fn save_before_inner_loops(function: &Function, facts: &Facts, it: Loop, events: &mut [(Block, Vec<(Inst, Event)>)]) {
    let loops = facts.loops(function);
    let mut wanted = FxHashMap::<Block, (Inst, Set)>::default();
    for (block, events) in events.iter().filter(|(block, _)| !function.ir.layout.is_cold(*block)) {
        let Some(inner) = loops.innermost(*block).filter(|&inner| inner != it) else { continue };
        let entry = loops.entry(inner);
        for &(_, event) in events {
            if let Event::Barrier { saves, .. } = event {
                wanted.entry(entry.source(&function.ir)).or_insert((entry.branch, 0)).1 |= saves;
            }
        }
    }
    for (block, events) in events {
        events.extend(wanted.get(block).map(|&(jump, saves)| (jump, Event::Barrier { saves, loads: 0 })));
    }
}

/// Where registers are short, a variable in the data that is never loaded is kept only up to the next join,
/// which may be the loop's header. That still spares most of its stores.
fn save_before_joins(
    function: &Function,
    facts: &Facts,
    it: Loop,
    variables: &[Variable],
    events: &mut [(Block, Vec<(Inst, Event)>)],
) {
    let ir = &function.ir;
    let carried = ir.dfg.num_block_params(facts.loops(function).header(it));
    if carried + variables.iter().filter(|variable| needs_register(variable)).count() <= MAX_CARRIED {
        return;
    }
    let saves = set_of(variables, |variable| variable.key.space == Space::Data && variable.loads == 0.0);
    let is_hot_join = |block: Block| {
        facts.predecessors(function)[block].len() > 1
            && facts.loops(function).contains(it, block)
            && !ir.layout.is_cold(block)
    };
    for (block, events) in events {
        if graph::edges(ir, *block).any(|edge| is_hot_join(edge.target(ir))) {
            events.push((graph::terminator(ir, *block), Event::Barrier { saves, loads: 0 }));
        }
    }
}

/// A word of the frame that is never loaded is an operand or a link, and soon discarded.
fn needs_register(variable: &Variable) -> bool {
    variable.loads > 0.0 || variable.key.space == Space::Data
}

fn set_of(variables: &[Variable], holds: impl Fn(&Variable) -> bool) -> Set {
    variables.iter().enumerate().map(|(index, variable)| Set::from(holds(variable)) << index).sum()
}

/// The variables that gain the most. No two of them overlap.
fn choose(function: &Function, facts: &Facts, traffic: Traffic, rounds: f64) -> Vec<Variable> {
    let mut busiest: Vec<_> = traffic.variables.into_values().collect();
    busiest.sort_by(|a, b| (b.loads + b.stores).total_cmp(&(a.loads + a.stores)));
    let mut chosen = Vec::<Variable>::new();
    for variable in busiest.into_iter().take(MAX_WEIGHED) {
        let cost = if needs_register(&variable) { REGISTER_COST * rounds } else { 0.0 };
        let overlaps = chosen.iter().any(|other| alias::may_overlap(function, &other.access, &variable.access));
        if chosen.len() < MAX_KEPT && !overlaps && variable.saving(function, facts, &traffic.all) > cost {
            chosen.push(variable);
        }
    }
    chosen
}

fn event(function: &Function, facts: &Facts, variables: &[Variable], inst: Inst) -> Option<Event> {
    if function.discarded(inst).is_some() {
        return Some(Event::Discard(set_of(variables, |variable| alias::discards(function, inst, &variable.access))));
    }
    let access = function.access(inst);
    if let Some(access) = access
        && let Some(index) = variables.iter().position(|variable| Some(variable.key) == Key::of(function, &access))
    {
        return Some(if access.is_store { Event::Store(index) } else { Event::Load(index) });
    }
    (access.is_some() || function.called_by(inst).is_some()).then(|| Event::Barrier {
        saves: set_of(variables, |variable| variable.barrier(function, facts, inst) >= Barrier::Save),
        loads: set_of(variables, |variable| variable.barrier(function, facts, inst) == Barrier::SaveAndLoad),
    })
}

/// For each block of the loop: the variables whose registers may be ahead of memory at its start.
fn unsaved_at_starts(function: &Function, plan: &Plan) -> FxHashMap<Block, Set> {
    let ir = &function.ir;
    let mut unsaved: FxHashMap<_, Set> = plan.events.iter().map(|&(block, _)| (block, 0)).collect();
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (block, events) in &plan.events {
            let at_end = events.iter().fold(unsaved[block], |set, (_, event)| event.unsaved_after(set));
            for edge in graph::edges(ir, *block) {
                if let Some(set) = unsaved.get_mut(&edge.target(ir)) {
                    has_grown |= at_end & !*set != 0;
                    *set |= at_end;
                }
            }
        }
    }
    unsaved
}

fn carry_out(function: &mut Function, facts: &Facts, plan: &Plan) {
    let unsaved_at = unsaved_at_starts(function, plan);
    let predecessors = facts.predecessors(function);
    let entry = facts.loops(function).entry(plan.it);
    let mut builder = Builder::editing(function);
    let mut ssa = Ssa::default();
    let mut registers = Registers { variables: &plan.variables, values: FxHashMap::default() };

    for &(block, ref events) in &plan.events {
        let mut unsaved = unsaved_at[&block];
        for &(inst, event) in events {
            registers.rewrite(builder.before(inst), &mut ssa, inst, event, unsaved);
            unsaved = event.unsaved_after(unsaved);
        }
        for edge in graph::edges(builder.ir(), block) {
            if unsaved != 0 && !unsaved_at.contains_key(&edge.target(builder.ir())) {
                let jump = edge.split(builder.ir());
                registers.save(builder.before(jump), &mut ssa, block, unsaved);
            }
        }
    }
    ssa.complete(&mut builder, predecessors, |ssa, builder, edge, index| {
        let source = edge.source(builder.ir());
        if edge == entry { registers.load(builder, index) } else { registers.get(builder, ssa, source, index) }
    });
}

fn members(set: Set) -> impl Iterator<Item = usize> {
    (0..MAX_KEPT).filter(move |index| set >> index & 1 != 0)
}

/// The kept values.
struct Registers<'a> {
    variables: &'a [Variable],
    /// The latest that each block has given to each variable.
    values: FxHashMap<(Block, usize), Value>,
}

impl Registers<'_> {
    /// The builder is just before the instruction.
    fn rewrite(&mut self, builder: &mut Builder, ssa: &mut Ssa<usize>, inst: Inst, event: Event, unsaved: Set) {
        let block = graph::block_of(builder.ir(), inst);
        let access = builder.function.access(inst);
        match event {
            Event::Load(index) => {
                let kept = self.get(builder, ssa, block, index);
                let value = builder.reinterpret(kept, access.expect("it is a load").ty);
                graph::replace_with(builder.ir(), inst, &[value]);
            }
            Event::Store(index) => {
                let bits = builder.reinterpret(access.expect("it is a store").value, self.variables[index].access.ty);
                self.values.insert((block, index), bits);
                builder.ir().layout.remove_inst(inst);
            }
            Event::Barrier { saves, loads } => {
                self.save(builder, ssa, block, saves & unsaved);
                for index in members(loads) {
                    let next = builder.ir().layout.next_inst(inst).expect("it does not end its block");
                    self.values.insert((block, index), self.load(builder.before(next), index));
                }
            }
            Event::Discard(set) => {
                for index in members(set) {
                    self.values.insert((block, index), builder.constant(self.variables[index].access.ty, 0));
                }
            }
        }
    }

    fn get(&self, builder: &mut Builder, ssa: &mut Ssa<usize>, block: Block, index: usize) -> Value {
        let ty = self.variables[index].access.ty;
        self.values.get(&(block, index)).copied().unwrap_or_else(|| ssa.at_start(builder, block, index, ty))
    }

    fn place(&self, index: usize) -> Place {
        match self.variables[index].access.region {
            Region::Slot(slot, bytes) => Place::Slot(slot, bytes.start as i32),
            Region::Data(bytes) => Place::Data(bytes.start as u32),
            region => unreachable!("no variable lies in {region}"),
        }
    }

    fn load(&self, builder: &mut Builder, index: usize) -> Value {
        builder.load(self.variables[index].access.ty, self.place(index))
    }

    /// Stores the values that some variables have so far in a block.
    fn save(&self, builder: &mut Builder, ssa: &mut Ssa<usize>, block: Block, set: Set) {
        for index in members(set) {
            let kept = self.get(builder, ssa, block, index);
            builder.store(kept, self.place(index));
        }
    }
}
