//! Variables: values that flow into each other through the parameters of blocks, and are never live at once.

use super::liveness::{Liveness, Point, Stretch};
use super::shield;
use crate::ir::Function;
use crate::ir::graph::{self, Edge};
use crate::optimise::Registers;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::frequency::Frequencies;
use cranelift_codegen::entity::{PrimaryMap, SecondaryMap, entity_impl};
use cranelift_codegen::ir::{Block, Inst, Type, Value};
use cranelift_codegen::packed_option::PackedOption;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use std::collections::BTreeMap;

/// A register that calls preserve is itself saved and restored, once for each call of the function.
const SAVED_REGISTER_COST: f64 = 2.0;
/// The points in a long life.
const LONG: Point = 150;
/// The share of its accesses that a long variable is expected to lose if it does not give way.
const RISK: f64 = 0.3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Variable(u32);
entity_impl!(Variable, "var");

/// The kind of register that a value needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Integer,
    /// Vectors too.
    Float,
}

impl Class {
    pub const ALL: [Self; 2] = [Self::Integer, Self::Float];
}

pub struct Traits {
    pub ty: Type,
    /// How often it is given a new value.
    pub writes: f64,
    pub has_one_value: bool,
    /// Whether it is to have a register that calls preserve.
    pub survives_calls: bool,
    /// Whether it is live for so long that the allocator would find no other register for it, once evicted.
    pub is_long: bool,
    /// Whether it leaves its register at each instruction that prescribes one, as it does at a call.
    pub gives_way: bool,
}

pub struct Variables {
    of_value: SecondaryMap<Value, PackedOption<Variable>>,
    pub traits: PrimaryMap<Variable, Traits>,
    /// Those that are live at the start of each block, its parameters included.
    pub live_in: SecondaryMap<Block, Vec<Variable>>,
}

/// An edge's argument that is not the variable of its parameter.
pub struct Move {
    pub to: Variable,
    pub from: Value,
}

/// The end of each stretch, by its start.
#[derive(Clone, Default)]
struct Life(BTreeMap<Point, Point>);

impl Life {
    fn overlaps(&self, stretches: impl IntoIterator<Item = Stretch>) -> bool {
        let overlaps = |it: Stretch| self.0.range(..it.end).next_back().is_some_and(|(_, &end)| end > it.start);
        stretches.into_iter().any(overlaps)
    }

    fn add(&mut self, stretches: impl IntoIterator<Item = Stretch>) {
        self.0.extend(stretches.into_iter().map(|it| (it.start, it.end)));
    }

    fn stretches(&self) -> impl Iterator<Item = Stretch> {
        self.0.iter().map(|(&start, &end)| Stretch { start, end })
    }
}

impl Variables {
    pub fn new(
        function: &Function,
        facts: &Facts,
        frequencies: &Frequencies,
        liveness: Liveness,
        registers: Registers,
    ) -> Self {
        let dfg = &function.ir.dfg;
        let leaders = join(function, facts, frequencies, &liveness);
        let mut variables =
            Self { of_value: SecondaryMap::new(), traits: PrimaryMap::new(), live_in: SecondaryMap::new() };
        let mut lives = SecondaryMap::<Variable, SmallVec<[Stretch; 1]>>::new();
        for (value, stretches) in liveness.stretches.iter().filter(|(_, stretches)| !stretches.is_empty()) {
            let leader = leaders.find(value);
            let variable = variables.of_value[leader].expand().unwrap_or_else(|| {
                let ty = dfg.value_type(value);
                variables.traits.push(Traits {
                    ty,
                    writes: 0.0,
                    has_one_value: true,
                    survives_calls: false,
                    is_long: false,
                    gives_way: false,
                })
            });
            variables.of_value[leader] = variable.into();
            variables.of_value[value] = variable.into();
            lives[variable].extend_from_slice(stretches);
        }
        for &block in facts.order(function) {
            let values = liveness.live_in[block].iter().chain(dfg.block_params(block));
            variables.live_in[block] = values.filter_map(|&value| variables.of(value)).collect();
        }
        let reads = variables.count_accesses(function, frequencies);
        let hurdles =
            |is_hurdle: &dyn Fn(Inst) -> bool| Hurdles::new(function, facts, frequencies, &liveness, is_hurdle);
        let calls = hurdles(&|inst| dfg.insts[inst].opcode().is_call());
        let prescribing = hurdles(&|inst| shield::prescribes_register(&function.ir, inst));
        let mut gains = Vec::new();
        for (variable, traits) in &mut variables.traits {
            let life = &lives[variable];
            // The loads and stores that it takes to leave its register at some hurdles.
            let cost = |crossed: f64| crossed.min(reads[variable]) + crossed.min(traits.writes);
            gains.push((cost(calls.crossed_by(life)), variable));
            let is_cheap = cost(prescribing.crossed_by(life)) < RISK * (reads[variable] + traits.writes);
            traits.is_long = life.iter().map(|it| it.end - it.start).sum::<Point>() > LONG;
            traits.gives_way = traits.is_long && traits.ty.is_int() && is_cheap;
        }
        gains.retain(|&(gain, _)| gain > 0.0);
        gains.sort_by(|a, b| b.0.total_cmp(&a.0));
        for class in Class::ALL {
            let count = if class == Class::Integer { registers.saved_integers } else { registers.saved_floats };
            variables.choose_survivors(class, count, &gains, &lives);
        }
        variables
    }

    /// `None` for a constant.
    pub fn of(&self, value: Value) -> Option<Variable> {
        self.of_value[value].expand()
    }

    pub fn adopt(&mut self, value: Value, variable: Variable) {
        self.of_value[value] = variable.into();
    }

    pub fn class(&self, variable: Variable) -> Class {
        if self.traits[variable].ty.is_int() { Class::Integer } else { Class::Float }
    }

    pub fn moves(&self, function: &Function, edge: Edge) -> SmallVec<[Move; 4]> {
        let ir = &function.ir;
        let params =
            ir.dfg.block_params(edge.target(ir)).iter().map(|&param| self.of(param).expect("it is no constant"));
        let all = params.zip(edge.args(ir)).map(|(to, from)| Move { to, from });
        all.filter(|it| self.of(it.from) != Some(it.to)).collect()
    }

    /// Notes the writes, and gives how often each variable is read.
    fn count_accesses(&mut self, function: &Function, frequencies: &Frequencies) -> SecondaryMap<Variable, f64> {
        let ir = &function.ir;
        let mut reads = SecondaryMap::new();
        for block in ir.layout.blocks() {
            let frequency = frequencies[block];
            let mut read: Vec<Value> = Vec::new();
            let mut written: Vec<Value> = Vec::new();
            for &param in ir.dfg.block_params(block) {
                let variable = self.of(param).expect("it is no constant");
                self.traits[variable].has_one_value = block == function.entry() && self.traits[variable].has_one_value;
                written.extend((block == function.entry()).then_some(param));
            }
            for inst in ir.layout.block_insts(block) {
                read.extend(ir.dfg.inst_args(inst));
                written.extend(ir.dfg.inst_results(inst));
            }
            for edge in graph::edges(ir, block) {
                for Move { to, from } in self.moves(function, edge) {
                    self.traits[to].writes += frequency.min(frequencies[edge.target(ir)]);
                    read.push(from);
                }
            }
            read.into_iter().filter_map(|value| self.of(value)).for_each(|variable| reads[variable] += frequency);
            for variable in written.into_iter().filter_map(|value| self.of_value[value].expand()) {
                self.traits[variable].writes += frequency;
            }
        }
        reads
    }

    /// Deals out some registers, each to variables that are never live at once.
    fn choose_survivors(
        &mut self,
        class: Class,
        count: usize,
        gains: &[(f64, Variable)],
        lives: &SecondaryMap<Variable, SmallVec<[Stretch; 1]>>,
    ) {
        #[derive(Clone, Default)]
        struct Register {
            life: Life,
            holders: Vec<Variable>,
            gain: f64,
        }
        let mut registers = vec![Register::default(); count];
        // Of a vector, calls preserve at most a part.
        let is_candidate = |variable| self.class(variable) == class && !self.traits[variable].ty.is_vector();
        for &(gain, variable) in gains.iter().filter(|&&(_, variable)| is_candidate(variable)) {
            let stretches = lives[variable].iter().copied();
            if let Some(register) = registers.iter_mut().find(|it| !it.life.overlaps(stretches.clone())) {
                register.life.add(stretches);
                register.holders.push(variable);
                register.gain += gain;
            }
        }
        for variable in registers.into_iter().filter(|it| it.gain > SAVED_REGISTER_COST).flat_map(|it| it.holders) {
            self.traits[variable].survives_calls = true;
            self.traits[variable].gives_way = false;
        }
    }
}

/// The point of each instruction of some kind, and how often those up to it are run.
struct Hurdles(Vec<(Point, f64)>);

impl Hurdles {
    fn new(
        function: &Function,
        facts: &Facts,
        frequencies: &Frequencies,
        liveness: &Liveness,
        is_hurdle: &dyn Fn(Inst) -> bool,
    ) -> Self {
        let mut total = 0.0;
        let mut hurdles = Vec::new();
        for &block in facts.order(function) {
            for inst in function.ir.layout.block_insts(block).filter(|&inst| is_hurdle(inst)) {
                total += frequencies[block];
                hurdles.push((liveness.points[inst], total));
            }
        }
        Self(hurdles)
    }

    fn before(&self, point: Point) -> f64 {
        self.0[..self.0.partition_point(|hurdle| hurdle.0 < point)].last().map_or(0.0, |hurdle| hurdle.1)
    }

    /// How often one is run while a value is live both before and after it.
    fn crossed_by(&self, life: &[Stretch]) -> f64 {
        life.iter().map(|it| self.before(it.end - 1) - self.before(it.start)).sum()
    }
}

/// Sets of values, each known by one of them.
#[derive(Default)]
struct Leaders(SecondaryMap<Value, PackedOption<Value>>);

impl Leaders {
    /// The chains are short, since the smaller set always joins the larger.
    fn find(&self, value: Value) -> Value {
        std::iter::successors(Some(value), |&value| self.0[value].expand()).last().expect("it starts with one")
    }
}

/// Joins each parameter with its arguments wherever their lives allow it, along the busiest edges first.
fn join(function: &Function, facts: &Facts, frequencies: &Frequencies, liveness: &Liveness) -> Leaders {
    let ir = &function.ir;
    let mut pairs = Vec::new();
    for &block in facts.order(function).iter().filter(|&&block| ir.dfg.num_block_params(block) > 0) {
        for edge in &facts.predecessors(function)[block] {
            let frequency = frequencies[block].min(frequencies[edge.source(ir)]);
            let flows = ir.dfg.block_params(block).iter().zip(edge.args(ir));
            pairs.extend(flows.map(|(&param, arg)| (frequency, [param, arg])));
        }
    }
    pairs.retain(|(_, [_, arg])| !liveness.stretches[*arg].is_empty());
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut lives = SecondaryMap::<Value, Life>::new();
    for value in pairs.iter().flat_map(|&(_, pair)| pair) {
        if lives[value].0.is_empty() {
            lives[value].add(liveness.stretches[value].iter().copied());
        }
    }
    let mut leaders = Leaders::default();
    let mut tried = FxHashSet::default();
    for (_, pair) in pairs {
        let mut pair = pair.map(|value| leaders.find(value));
        pair.sort_by_key(|&leader| lives[leader].0.len());
        let [smaller, larger] = pair;
        if smaller != larger && tried.insert(pair) && !lives[larger].overlaps(lives[smaller].stretches()) {
            let life = std::mem::take(&mut lives[smaller]);
            lives[larger].add(life.stretches());
            leaders.0[smaller] = larger.into();
        }
    }
    leaders
}
