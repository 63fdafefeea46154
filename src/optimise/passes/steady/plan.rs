//! Which places of a loop can be variables, and what must be checked for that.
//!
//! A value is *steady* if it is the same in every round, provided that the checks pass. At first each load from a
//! steady address is assumed to be. Those that turn out not to be are struck off, and the loop is read again.
//!
//! Whether something else may touch a place is decided in one of three ways:
//!
//! | The other | Decided by |
//! |---|---|
//! | A place with the same base | Their offsets, in `anchor` |
//! | A place with another base | A test at run time, which `into_plan` lists |
//! | A call, or an access whose address is not steady | `alias`, in `anchor` and `may_be_seen` |

use crate::ir::pattern::{Patterns, signed};
use crate::ir::{Access, Function, Region, Span};
use crate::optimise::analysis::loops::Loop;
use crate::optimise::analysis::{Facts, alias};
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Block, Inst, InstructionData, Opcode, Type, Value, ValueListPool};
use rustc_hash::{FxHashMap, FxHashSet};

/// The fewest accesses that each round must be spared, and for how many a division counts.
const MIN_SAVING: usize = 2;
const DIVISION_SAVING: usize = 4;
/// More would not find registers, or would take too long to check.
const MAX_VARIABLES: usize = 12;
const MAX_TESTS: usize = 12;
const MAX_READINGS: usize = 4;

pub struct Plan {
    /// The header comes first.
    pub blocks: Vec<Block>,
    pub variables: Vec<Variable>,
    /// Those that each round makes, of steady operands.
    pub divisions: Vec<Inst>,
    /// For each steady value that the loop defines.
    pub sources: FxHashMap<Value, Source>,
    /// Accesses at steady addresses that must be found not to overlap.
    pub tests: Vec<[Access; 2]>,
}

pub struct Variable {
    /// An access that each round makes.
    pub anchor: Access,
    /// All of its accesses. Those of one block are in order.
    pub accesses: Vec<Inst>,
    pub is_stored: bool,
    /// Whether its stores can wait until the loop is left.
    pub is_deferred: bool,
}

#[derive(Clone, Copy)]
pub enum Source {
    Arithmetic,
    Division,
    /// A load of the variable with this index.
    Variable(usize),
}

/// Some bytes at a steady address, and the accesses to just those.
struct Place {
    /// The [name](Reading::names) of the value that the bytes count from.
    base: Option<Value>,
    bytes: Span,
    accesses: Vec<Access>,
}

impl Place {
    fn stores(&self) -> impl Iterator<Item = &Access> {
        self.accesses.iter().filter(|access| access.is_store)
    }

    fn loads(&self) -> impl Iterator<Item = &Access> {
        self.accesses.iter().filter(|access| !access.is_store)
    }

    fn is_stored(&self) -> bool {
        self.stores().next().is_some()
    }
}

/// What tells that two steady values are equal.
#[derive(PartialEq, Eq, Hash)]
enum Expression {
    Operation(InstructionData, Type),
    /// By the index of its place.
    Load(usize, Type),
}

struct Reading<'a> {
    function: &'a Function,
    facts: &'a Facts<'a>,
    it: Loop,
    /// For each steady value of the loop, the first that is equal to it.
    names: FxHashMap<Value, Value>,
    places: Vec<Place>,
    divisions: Vec<Inst>,
    /// The calls, and the accesses at other addresses.
    others: Vec<Inst>,
}

impl Plan {
    pub fn new(function: &Function, facts: &Facts, it: Loop, blocks: Vec<Block>) -> Option<Self> {
        let mut struck_off = FxHashSet::default();
        for _ in 0..MAX_READINGS {
            let reading = Reading::new(function, facts, it, &blocks, &struck_off);
            let anchors: Vec<_> = reading.places.iter().map(|place| reading.anchor(place)).collect();
            let varying = reading.places.iter().zip(&anchors).filter(|(place, it)| it.is_none() || place.is_stored());
            let count = struck_off.len();
            struck_off.extend(varying.flat_map(|(place, _)| place.loads()).map(|load| load.inst));
            if struck_off.len() == count {
                return reading.into_plan(blocks, &anchors).filter(|plan| plan.pays(function));
            }
        }
        None
    }

    fn pays(&self, function: &Function) -> bool {
        let is_spared = |variable: &Variable, inst: Inst| {
            variable.is_deferred || function.ir.dfg.insts[inst].opcode() == Opcode::Load
        };
        let spared = |variable: &Variable| variable.accesses.iter().filter(|&&inst| is_spared(variable, inst)).count();
        let saving = self.variables.iter().map(spared).sum::<usize>() + DIVISION_SAVING * self.divisions.len();
        saving >= MIN_SAVING && self.variables.len() <= MAX_VARIABLES && self.tests.len() <= MAX_TESTS
    }
}

impl<'a> Reading<'a> {
    fn new(function: &'a Function, facts: &'a Facts, it: Loop, blocks: &[Block], struck_off: &FxHashSet<Inst>) -> Self {
        let (names, places, divisions, others) = Default::default();
        let mut reading = Self { function, facts, it, names, places, divisions, others };
        let mut firsts = FxHashMap::default();
        for inst in blocks.iter().flat_map(|&block| function.ir.layout.block_insts(block)) {
            if let Some(expression) = reading.read(inst).filter(|_| !struck_off.contains(&inst)) {
                let value = function.ir.dfg.first_result(inst);
                reading.names.insert(value, *firsts.entry(expression).or_insert(value));
            }
        }
        reading
    }

    fn name(&self, value: Value) -> Option<Value> {
        let is_outside = || self.facts.loops(self.function).is_defined_outside(&self.function.ir, self.it, value);
        self.names.get(&value).copied().or_else(|| is_outside().then_some(value))
    }

    fn is_in_each_round(&self, inst: Inst) -> bool {
        let back_edge = self.facts.loops(self.function).back_edge(self.it);
        self.facts.dominators(self.function).dominates(inst, back_edge.branch, &self.function.ir.layout)
    }

    /// Notes an instruction, and gives what it computes if that is steady.
    fn read(&mut self, inst: Inst) -> Option<Expression> {
        let dfg = &self.function.ir.dfg;
        if let Some(access) = self.function.access(inst) {
            let Some(index) = self.place_of(&access) else {
                self.others.push(inst);
                return None;
            };
            self.places[index].accesses.push(access);
            return (!access.is_store).then_some(Expression::Load(index, access.ty));
        }
        let mut data = dfg.insts[inst];
        if data.opcode().is_call() {
            self.others.push(inst);
        }
        let is_division = matches!(data.opcode(), Opcode::Sdiv | Opcode::Udiv | Opcode::Srem | Opcode::Urem);
        let &[result] = dfg.inst_results(inst) else { return None };
        let is_repeatable = dfg.is_pure(inst) || (is_division && self.is_in_each_round(inst));
        if !is_repeatable {
            return None;
        }
        // Only calls and branches keep their operands in the function's pool.
        let mut empty_pool = ValueListPool::new();
        for operand in data.arguments_mut(&mut empty_pool) {
            *operand = self.name(*operand)?;
        }
        self.divisions.extend(is_division.then_some(inst));
        Some(Expression::Operation(data, dfg.value_type(result)))
    }

    fn place_of(&mut self, access: &Access) -> Option<usize> {
        self.name(access.address).filter(|_| access.region != Region::Host && !access.ty.is_vector())?;
        let base = match access.sum.base {
            Some(base) => Some(self.name(base)?),
            None => None,
        };
        let bytes = Span::of(access.sum.offset, access.ty);
        let known = self.places.iter().position(|place| (place.base, place.bytes) == (base, bytes));
        Some(known.unwrap_or_else(|| {
            self.places.push(Place { base, bytes, accesses: Vec::new() });
            self.places.len() - 1
        }))
    }

    /// An access that each round makes to a place, if only its own stores can change that once the tests pass.
    fn anchor(&self, place: &Place) -> Option<Access> {
        let in_each_round = |access: &&Access| self.is_in_each_round(access.inst);
        let anchor = *place.stores().find(in_each_round).or_else(|| place.loads().find(in_each_round))?;
        let is_changed = self.others.iter().any(|&inst| alias::may_change(self.function, self.facts, inst, &anchor));
        let shares_bytes = |other: &Place| {
            let distance = signed(I32, other.bytes.start - place.bytes.start);
            let bytes = Span { start: distance, end: distance + other.bytes.len() };
            other.base == place.base && other.bytes != place.bytes && bytes.overlaps(Span::of(0, anchor.ty))
        };
        let is_hit = self.places.iter().any(|other| other.is_stored() && shares_bytes(other));
        (!is_changed && !is_hit).then_some(anchor)
    }

    fn into_plan(self, blocks: Vec<Block>, anchors: &[Option<Access>]) -> Option<Plan> {
        let mut sources: FxHashMap<_, _> = self.names.keys().map(|&value| (value, Source::Arithmetic)).collect();
        sources.extend(self.divisions.iter().map(|&inst| (self.function.ir.dfg.first_result(inst), Source::Division)));
        let mut variables = Vec::new();
        let mut tested = FxHashSet::default();
        let mut tests = Vec::new();
        for (own, (place, anchor)) in self.places.iter().zip(anchors).enumerate() {
            let Some(anchor) = *anchor else { continue };
            for (index, other) in self.places.iter().enumerate().filter(|(_, other)| other.base != place.base) {
                if let Some(&store) = other.stores().find(|store| alias::may_overlap(self.function, store, &anchor))
                    && tested.insert([own.min(index), own.max(index)])
                {
                    tests.push([store, anchor]);
                }
            }
            if !place.is_stored() {
                sources.extend(place.loads().map(|load| (load.value, Source::Variable(variables.len()))));
            }
            variables.push(Variable {
                anchor,
                accesses: place.accesses.iter().map(|access| access.inst).collect(),
                is_stored: place.is_stored(),
                is_deferred: anchor.is_store && !self.may_be_seen(&anchor, anchors),
            });
        }
        // Regions alone tell where two fixed places lie, so a test of those would always fail.
        let is_hopeless = tests.iter().any(|pair| pair.iter().all(Access::is_fixed));
        (!is_hopeless).then_some(Plan { blocks, variables, divisions: self.divisions, sources, tests })
    }

    /// Whether anything that stays in the loop may read what a store has written.
    fn may_be_seen(&self, store: &Access, anchors: &[Option<Access>]) -> bool {
        let left_alone = self.places.iter().zip(anchors).filter(|(_, anchor)| anchor.is_none());
        let loads = left_alone.flat_map(|(place, _)| place.loads()).map(|load| load.inst);
        loads.chain(self.others.iter().copied()).any(|inst| alias::may_observe(self.function, self.facts, inst, store))
    }
}
