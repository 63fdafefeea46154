//! The vectors that a stretch's stores need. A float that something else needs is still computed as before.

use super::stretch::{Row, Stretch, first_of, last_of};
use crate::ir::{Function, graph};
use crate::optimise::analysis::{Facts, alias};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::Opcode::{self, *};
use cranelift_codegen::ir::{Inst, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// The most vectors in a stretch, and in a chain of operands.
const MAX_VECTORS: usize = 400;
const MAX_DEPTH: usize = 64;
/// Costs are in instructions. This is that of a family's test.
const TEST_COST: u32 = 3;
/// Less would be lost in what the costs leave out.
const MIN_GAIN: u32 = 2;

pub type Lanes = SmallVec<[Value; 4]>;

/// Operands are the indices of earlier vectors.
pub enum Source {
    Load(Row),
    /// For each lane, the lane of the operand that it has.
    Shuffle(usize, SmallVec<[usize; 4]>),
    /// The floats themselves, put together.
    Gather,
    Unary(Opcode, usize),
    Binary(Opcode, usize, usize),
    /// A sum in some lanes, and a difference in the others.
    SumOrDifference(usize, usize),
}

pub struct Vector {
    pub lanes: Lanes,
    pub source: Source,
}

pub struct Plan {
    pub stretch: Stretch,
    pub vectors: Vec<Vector>,
    /// Each with the vector that it stores, in the order of their last accesses.
    pub stores: Vec<(Row, usize)>,
}

/// An access, and the one at whose place it will be made.
#[derive(Clone, Copy)]
struct Move {
    from: usize,
    to: usize,
}

struct Planner<'a> {
    function: &'a Function,
    facts: &'a Facts<'a>,
    plan: Plan,
    load_rows: Vec<Row>,
    /// Each access is also here as staying: a load may still be needed there, and a probe still stores there.
    moves: Vec<Move>,
}

impl Plan {
    /// It is `None` if no vectors pay.
    pub fn new(function: &Function, facts: &Facts, stretch: Stretch, uses: &SecondaryMap<Value, u32>) -> Option<Self> {
        let store_rows = stretch.rows(true);
        let mut planner = Planner {
            function,
            facts,
            load_rows: stretch.rows(false),
            moves: (0..stretch.accesses.len()).map(|index| Move { from: index, to: index }).collect(),
            plan: Plan { stretch, vectors: Vec::new(), stores: Vec::new() },
        };
        store_rows.into_iter().for_each(|row| planner.try_store(row));
        let cost = planner.total_cost();
        (planner.saving(uses) >= cost + MIN_GAIN.max(cost / 4)).then_some(planner.plan)
    }

    /// The indices of those that must be tested.
    pub fn families(&self) -> Vec<usize> {
        let loads =
            self.vectors.iter().filter_map(|it| if let Source::Load(row) = &it.source { Some(row) } else { None });
        let rows = loads.chain(self.stores.iter().map(|(row, _)| row));
        let mut families: Vec<_> = rows.filter_map(|row| self.stretch.family_of(row[0])).collect();
        families.sort_unstable();
        families.dedup();
        families
    }
}

fn cost_of(opcode: Opcode) -> u32 {
    match opcode {
        Fdiv | Sqrt => 4,
        Fadd | Fsub | Fmul | Fneg | Fabs | Load | Store => 1,
        _ => 0,
    }
}

impl Planner<'_> {
    /// Plans a store, unless it would cost more than it could save at best, and so spoil the plan for the others. A
    /// mere copy is left alone too: to load a vector that was just stored as floats is slow.
    fn try_store(&mut self, row: Row) {
        let known_vectors = self.plan.vectors.len();
        let known_moves = self.moves.len();
        let lanes: Lanes = row.iter().map(|&index| self.plan.stretch.accesses[index].value).collect();
        if self.try_move(&row, last_of(&row)) {
            let vector = self.vector(&lanes, MAX_DEPTH);
            let is_copy =
                matches!(self.plan.vectors[vector].source, Source::Load(_) | Source::Shuffle(..) | Source::Gather);
            let new = &self.plan.vectors[known_vectors..];
            let cost = 1 + new.iter().map(|it| self.cost(it)).sum::<u32>();
            let computed = new.iter().filter(|it| !matches!(it.source, Source::Shuffle(..) | Source::Gather));
            let most_saved = lanes.len() as u32 * (1 + computed.map(|it| self.cost(it)).sum::<u32>());
            if !is_copy && cost < most_saved {
                self.plan.stores.push((row, vector));
                return;
            }
        }
        self.plan.vectors.truncate(known_vectors);
        self.moves.truncate(known_moves);
    }

    /// Plans to make some accesses at the place of one of them, unless that could change what any load reads.
    fn try_move(&mut self, row: &[usize], to: usize) -> bool {
        let accesses = &self.plan.stretch.accesses;
        let is_harmless = |from: usize, other: &Move| {
            let [a, b] = [from, other.from].map(|index| &accesses[index]);
            let keeps_order = from == other.from || from.cmp(&other.from) == to.cmp(&other.to);
            let are_loads = !a.is_store && !b.is_store;
            keeps_order || are_loads || !alias::may_overlap(self.function, a, b)
        };
        let can_move = row.iter().all(|&from| self.moves.iter().all(|other| is_harmless(from, other)));
        if can_move {
            self.moves.extend(row.iter().map(|&from| Move { from, to }));
        }
        can_move
    }

    fn vector(&mut self, lanes: &Lanes, depth: usize) -> usize {
        if let Some(known) = self.find(lanes) {
            return known;
        }
        let has_room = depth > 0 && self.plan.vectors.len() < MAX_VECTORS;
        let source = self.definitions(lanes).filter(|_| has_room).and_then(|insts| self.source(&insts, depth));
        self.add(lanes.clone(), source.unwrap_or(Source::Gather))
    }

    fn find(&self, lanes: &Lanes) -> Option<usize> {
        self.plan.vectors.iter().position(|vector| vector.lanes == *lanes)
    }

    fn add(&mut self, lanes: Lanes, source: Source) -> usize {
        self.plan.vectors.push(Vector { lanes, source });
        self.plan.vectors.len() - 1
    }

    /// It is `None` unless all are in the stretch.
    fn definitions(&self, lanes: &[Value]) -> Option<SmallVec<[Inst; 4]>> {
        let definition = |&lane: &Value| self.function.ir.dfg.value_def(lane).inst();
        lanes.iter().map(|lane| definition(lane).filter(|inst| self.plan.stretch.insts.contains(inst))).collect()
    }

    fn source(&mut self, insts: &[Inst], depth: usize) -> Option<Source> {
        let dfg = &self.function.ir.dfg;
        let opcode = dfg.insts[insts[0]].opcode();
        let are_all = |opcodes: &[Opcode]| insts.iter().all(|&inst| opcodes.contains(&dfg.insts[inst].opcode()));
        if are_all(&[Load]) {
            return self.loaded(insts);
        }
        if insts.iter().collect::<FxHashSet<_>>().len() < insts.len() {
            return None;
        }
        let mut operand = |place: usize| {
            let lanes = insts.iter().map(|&inst| dfg.inst_args(inst)[place]).collect();
            self.vector(&lanes, depth - 1)
        };
        match opcode {
            Fneg | Fabs | Sqrt if are_all(&[opcode]) => Some(Source::Unary(opcode, operand(0))),
            Fadd | Fsub | Fmul | Fdiv if are_all(&[opcode]) => Some(Source::Binary(opcode, operand(0), operand(1))),
            _ if are_all(&[Fadd, Fsub]) => Some(Source::SumOrDifference(operand(0), operand(1))),
            _ => None,
        }
    }

    fn loaded(&mut self, insts: &[Inst]) -> Option<Source> {
        let stretch = &self.plan.stretch;
        let index_of = |&inst: &Inst| stretch.accesses.iter().position(|access| access.inst == inst);
        let wanted: Row = insts.iter().map(index_of).collect::<Option<_>>()?;
        if stretch.is_row(&wanted) {
            return self.try_move(&wanted, first_of(&wanted)).then_some(Source::Load(wanted));
        }
        let row = self.load_rows.iter().find(|row| wanted.iter().all(|index| row.contains(index)))?.clone();
        let lanes = row.iter().map(|&index| stretch.accesses[index].value).collect();
        let picks = wanted.iter().filter_map(|index| row.iter().position(|lane| lane == index)).collect();
        let whole = match self.find(&lanes) {
            Some(known) => Some(known).filter(|&known| matches!(self.plan.vectors[known].source, Source::Load(_)))?,
            None => self.try_move(&row, first_of(&row)).then(|| self.add(lanes, Source::Load(row)))?,
        };
        Some(Source::Shuffle(whole, picks))
    }

    fn cost(&self, vector: &Vector) -> u32 {
        match vector.source {
            Source::Load(_) | Source::Shuffle(..) => 1,
            Source::Unary(opcode, _) | Source::Binary(opcode, ..) => cost_of(opcode),
            // Both are computed. Then a shuffle picks from doubles, and three logical operations from singles.
            Source::SumOrDifference(..) if vector.lanes.len() == 2 => 3,
            Source::SumOrDifference(..) => 5,
            Source::Gather if vector.lanes.iter().all(|&lane| self.is_invariant(lane)) => 0,
            Source::Gather if vector.lanes.iter().all(|&lane| lane == vector.lanes[0]) => 1,
            // One shuffle takes the first two lanes, and SSE2 needs two for each other.
            Source::Gather => 2 * vector.lanes.len() as u32 - 3,
        }
    }

    fn is_invariant(&self, value: Value) -> bool {
        let ir = &self.function.ir;
        let loops = self.facts.loops(self.function);
        let innermost = loops.innermost(graph::block_of(ir, self.plan.stretch.accesses[0].inst));
        let is_constant =
            ir.dfg.value_def(value).inst().is_some_and(|it| matches!(ir.dfg.insts[it].opcode(), F32const | F64const));
        is_constant || innermost.is_some_and(|it| loops.is_defined_outside(ir, it, value))
    }

    fn total_cost(&self) -> u32 {
        let vectors: u32 = self.plan.vectors.iter().map(|vector| self.cost(vector)).sum();
        vectors + self.plan.stores.len() as u32 + TEST_COST * self.plan.families().len() as u32
    }

    /// The cost of the instructions that nothing will need any more.
    fn saving(&self, uses: &SecondaryMap<Value, u32>) -> u32 {
        let dfg = &self.function.ir.dfg;
        let stretch = &self.plan.stretch;
        let gathers = self.plan.vectors.iter().filter(|vector| matches!(vector.source, Source::Gather));
        let gathered: FxHashSet<_> = gathers.flat_map(|vector| &vector.lanes).collect();
        let is_probe =
            |inst| stretch.accesses.iter().position(|it| it.inst == inst).is_some_and(|it| stretch.is_probe(it));

        let mut lost_uses = FxHashMap::<Value, u32>::default();
        let stored = self.plan.stores.iter().flat_map(|(row, _)| row);
        let mut unneeded: Vec<_> = stored.map(|&index| stretch.accesses[index].inst).collect();
        let mut saving = 0;
        while let Some(inst) = unneeded.pop() {
            saving += if is_probe(inst) { 0 } else { cost_of(dfg.insts[inst].opcode()) };
            for &operand in dfg.inst_args(inst).iter().filter(|&&operand| dfg.value_type(operand).is_float()) {
                let lost = lost_uses.entry(operand).or_default();
                *lost += 1;
                if *lost == uses[operand] && !gathered.contains(&operand) {
                    unneeded.extend(dfg.value_def(operand).inst());
                }
            }
        }
        saving
    }
}
