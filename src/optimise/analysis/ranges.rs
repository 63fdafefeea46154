//! The bounds of an integer of up to 32 bits in a given block, and of a loop's number of rounds.
//!
//! Bounds come from how a value is computed, and from the branches that lead to the block. In SSA
//! form a value cannot be defined again between a branch that dominates a block and that block, so
//! what the branch found still holds there. The loops must be in normal form.

use super::Facts;
use super::induction::Induction;
use super::loops::Loop;
use crate::ir::Function;
use crate::ir::pattern::{Node, Patterns, minimum};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{Block, InstructionData, Opcode, Type, Value, ValueDef};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// How many values may be looked at for one answer. Past that, a value may be anything.
const FUEL: usize = 48;
/// How many comparisons of one value are kept. A `switch` makes any number of them.
const MAX_CONDITIONS: usize = 8;
/// A parameter with more arguments would use up the fuel.
const MAX_JOINED: usize = 3;

/// Signed bounds, both included.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Interval {
    pub min: i64,
    pub max: i64,
}

impl Interval {
    pub fn exactly(value: i64) -> Self {
        Self { min: value, max: value }
    }

    fn all(ty: Type) -> Self {
        Self { min: minimum(ty), max: !minimum(ty) }
    }

    /// The true sum, which may be more than a type holds.
    pub fn plus(self, other: Self) -> Self {
        Self { min: self.min + other.min, max: self.max + other.max }
    }

    pub fn times(self, factor: i64) -> Self {
        let ends = [self.min * factor, self.max * factor];
        Self { min: ends[0].min(ends[1]), max: ends[0].max(ends[1]) }
    }

    pub fn hull(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    pub fn contains(self, other: Self) -> bool {
        self.hull(other) == self
    }

    fn fits(self, ty: Type) -> bool {
        Self::all(ty).contains(self)
    }

    /// Whether every value stands in the relation `cc` to every value of `other`.
    pub fn always(self, cc: IntCC, other: Self) -> bool {
        let are_natural = self.min >= 0 && other.min >= 0;
        match cc {
            IntCC::Equal => self == other && self.min == self.max,
            IntCC::NotEqual => self.max < other.min || other.max < self.min,
            IntCC::SignedLessThan => self.max < other.min,
            IntCC::SignedLessThanOrEqual => self.max <= other.min,
            IntCC::UnsignedLessThan => are_natural && self.max < other.min,
            IntCC::UnsignedLessThanOrEqual => are_natural && self.max <= other.min,
            _ => other.always(cc.swap_args(), self),
        }
    }

    /// The part that stands in the relation `cc` to some value of `other`. If there is none, the code
    /// is never run, and any answer will do.
    fn such_that(self, cc: IntCC, other: Self) -> Self {
        let allowed = match cc {
            IntCC::Equal => other,
            IntCC::SignedLessThan => Self { max: other.max - 1, ..self },
            IntCC::SignedLessThanOrEqual => Self { max: other.max, ..self },
            IntCC::SignedGreaterThan => Self { min: other.min + 1, ..self },
            IntCC::SignedGreaterThanOrEqual => Self { min: other.min, ..self },
            IntCC::UnsignedLessThan if other.min >= 0 => Self { min: 0, max: other.max - 1 },
            IntCC::UnsignedLessThanOrEqual if other.min >= 0 => Self { min: 0, max: other.max },
            IntCC::NotEqual if other == Self::exactly(self.max) => Self { max: self.max - 1, ..self },
            IntCC::NotEqual if other == Self::exactly(self.min) => Self { min: self.min + 1, ..self },
            _ => self,
        };
        let both = Self { min: self.min.max(allowed.min), max: self.max.min(allowed.max) };
        if both.min <= both.max { both } else { self }
    }
}

/// That some value stands in the relation `cc` to `other`, in every block that `from` dominates.
struct Condition {
    cc: IntCC,
    other: Value,
    from: Block,
}

/// It stays true as long as no edge changes, and no value that it knows is replaced.
pub struct Ranges {
    conditions: FxHashMap<Value, SmallVec<[Condition; 2]>>,
}

impl Ranges {
    pub fn new(function: &Function, facts: &Facts) -> Self {
        let dfg = &function.ir.dfg;
        let mut conditions = FxHashMap::<_, SmallVec<_>>::default();
        for &from in facts.order(function) {
            let [edge] = facts.predecessors(function)[from][..] else { continue };
            let InstructionData::Brif { arg, .. } = dfg.insts[edge.branch] else { continue };
            let Node::Compare(tested, a, b) = dfg.node(arg) else { continue };
            let cc = if edge.index == 0 { tested } else { tested.complement() };
            for (value, cc, other) in [(a, cc, b), (b, cc.swap_args(), a)] {
                let known = conditions.entry(value).or_default();
                if known.len() < MAX_CONDITIONS {
                    known.push(Condition { cc, other, from });
                }
            }
        }
        Self { conditions }
    }

    pub fn of(&self, function: &Function, facts: &Facts, value: Value, block: Block) -> Interval {
        Query::new(self, function, facts).range(value, block)
    }

    /// The most times that a loop's header can be run for each entry, if a counter limits that.
    pub fn max_rounds(&self, function: &Function, facts: &Facts, it: Loop) -> Option<i64> {
        self.rounds_by(function, facts, it, |_| true)
    }

    /// The same, by a counter that starts at a constant.
    pub fn fixed_rounds(&self, function: &Function, facts: &Facts, it: Loop) -> Option<i64> {
        self.rounds_by(function, facts, it, |induction| function.ir.dfg.constant(induction.first).is_some())
    }

    fn rounds_by(
        &self,
        function: &Function,
        facts: &Facts,
        it: Loop,
        counts: impl Fn(&Induction) -> bool,
    ) -> Option<i64> {
        let loops = facts.loops(function);
        let rounds = |&param: &Value| {
            let induction = Induction::of(function, loops, param).filter(&counts)?;
            let is_narrow = function.ir.dfg.value_type(param).bits() <= 32;
            let range = is_narrow.then(|| Query::new(self, function, facts).counter(param, induction))??;
            Some((range.max - range.min) / induction.step.abs() + 1)
        };
        function.ir.dfg.block_params(loops.header(it)).iter().filter_map(rounds).min()
    }
}

struct Query<'a> {
    ranges: &'a Ranges,
    function: &'a Function,
    facts: &'a Facts<'a>,
    fuel: usize,
    /// The values whose bounds are being found. To use those bounds meanwhile would be circular.
    bounding: Vec<Value>,
    comparing: Vec<Value>,
}

impl<'a> Query<'a> {
    fn new(ranges: &'a Ranges, function: &'a Function, facts: &'a Facts) -> Self {
        Self { ranges, function, facts, fuel: FUEL, bounding: Vec::new(), comparing: Vec::new() }
    }

    fn range(&mut self, value: Value, block: Block) -> Interval {
        let dfg = &self.function.ir.dfg;
        let ty = dfg.value_type(value);
        assert!(ty.is_int() && ty.bits() <= 32, "no product of two bounds may overflow");
        if let Some(constant) = dfg.constant(value) {
            return Interval::exactly(constant);
        }
        if self.fuel == 0 {
            return Interval::all(ty);
        }
        self.fuel -= 1;

        // A result that the type cannot hold has wrapped, and may be anything.
        let mut range = self.computed(value, block).filter(|range| range.fits(ty)).unwrap_or(Interval::all(ty));
        if let Some(conditions) = self.ranges.conditions.get(&value)
            && !self.comparing.contains(&value)
        {
            self.comparing.push(value);
            let dominators = self.facts.dominators(self.function);
            for condition in conditions.iter().filter(|condition| dominators.block_dominates(condition.from, block)) {
                range = range.such_that(condition.cc, self.range(condition.other, block));
            }
            self.comparing.pop();
        }
        range
    }

    /// The bounds of the true result of a value's operation.
    fn computed(&mut self, value: Value, block: Block) -> Option<Interval> {
        let dfg = &self.function.ir.dfg;
        let ty = dfg.value_type(value);
        Some(match dfg.node(value) {
            Node::Unary(Opcode::Sextend, narrow) => self.range(narrow, block),
            Node::Unary(Opcode::Uextend, narrow) => match self.range(narrow, block) {
                range if range.min >= 0 => range,
                _ => Interval { min: 0, max: (1 << dfg.value_type(narrow).bits()) - 1 },
            },
            Node::Binary(Opcode::Iadd, a, b) => self.range(a, block).plus(self.range(b, block)),
            Node::Binary(Opcode::Isub, a, b) => self.range(a, block).plus(self.range(b, block).times(-1)),
            Node::WithConst(opcode, a, constant) if ty.is_int() => self.with_constant(opcode, a, constant, block)?,
            // It is no vector, as `range` has asserted.
            Node::Compare(..) => Interval { min: 0, max: 1 },
            Node::Select(_, a, b) => self.range(a, block).hull(self.range(b, block)),
            Node::Unary(Opcode::Clz | Opcode::Ctz | Opcode::Popcnt, _) => Interval { min: 0, max: ty.bits().into() },
            _ => match Induction::of(self.function, self.facts.loops(self.function), value) {
                Some(induction) => self.counter(value, induction)?,
                None => self.joined(value)?,
            },
        })
    }

    /// The bounds of a parameter, from those of each argument.
    fn joined(&mut self, value: Value) -> Option<Interval> {
        let ir = &self.function.ir;
        let ValueDef::Param(block, index) = ir.dfg.value_def(value) else { return None };
        let edges = &self.facts.predecessors(self.function)[block];
        if self.bounding.contains(&value) || edges.len() > MAX_JOINED {
            return None;
        }
        self.bounding.push(value);
        let range = edges.iter().map(|edge| self.range(edge.arg(ir, index), edge.source(ir))).reduce(Interval::hull);
        self.bounding.pop();
        range
    }

    fn with_constant(&mut self, opcode: Opcode, a: Value, constant: i64, block: Block) -> Option<Interval> {
        let bits = i64::from(self.function.ir.dfg.value_type(a).bits());
        let is_count = (1..bits).contains(&constant);
        Some(match opcode {
            Opcode::Iadd => self.range(a, block).plus(Interval::exactly(constant)),
            Opcode::Imul => self.range(a, block).times(constant),
            Opcode::Ishl if is_count => self.range(a, block).times(1 << constant),
            Opcode::Band if constant >= 0 => Interval { min: 0, max: constant },
            Opcode::Urem if constant > 0 => Interval { min: 0, max: constant - 1 },
            Opcode::Srem if constant > 0 => {
                let min = if self.range(a, block).min >= 0 { 0 } else { 1 - constant };
                Interval { min, max: constant - 1 }
            }
            Opcode::Sshr | Opcode::Ushr if is_count => match self.range(a, block) {
                range if opcode == Opcode::Ushr && range.min < 0 => {
                    Interval { min: 0, max: (1 << (bits - constant)) - 1 }
                }
                range => Interval { min: range.min >> constant, max: range.max >> constant },
            },
            _ => return None,
        })
    }

    /// The value at which a counter that goes by ones must stop: one that lies ahead of it at first,
    /// and that it is tested not to have at the latch.
    fn stop_of(&self, value: Value, induction: Induction, first: Interval) -> Option<Interval> {
        let latch = self.facts.loops(self.function).back_edge(induction.within).source(&self.function.ir);
        let dominators = self.facts.dominators(self.function);
        let conditions = self.ranges.conditions.get(&value)?.iter();
        let mut unequal =
            conditions.filter(|it| it.cc == IntCC::NotEqual && dominators.block_dominates(it.from, latch));
        let stop = unequal.find_map(|condition| self.function.ir.dfg.constant(condition.other))?;
        let lies_ahead = (induction.step == 1 && first.max <= stop) || (induction.step == -1 && first.min >= stop);
        lies_ahead.then_some(Interval::exactly(stop))
    }

    /// The bounds of an induction variable, if it never wraps.
    ///
    /// Each of its values is the first, or one that passed the latch. The latter are bounded here
    /// with no assumption about the variable, which gives the far end. So does a value at which it
    /// must stop, since steps of one cannot pass that. If a step from that end does
    /// not wrap then no step does, so the variable only moves away from its first value.
    fn counter(&mut self, value: Value, induction: Induction) -> Option<Interval> {
        if self.bounding.contains(&value) {
            return None;
        }
        let ir = &self.function.ir;
        let loops = self.facts.loops(self.function);
        self.bounding.push(value);
        let comparing = std::mem::take(&mut self.comparing);
        let first = self.range(induction.first, loops.entry(induction.within).source(ir));
        let later = self.range(induction.next, loops.back_edge(induction.within).source(ir));
        self.comparing = comparing;
        self.bounding.pop();

        let every = first.hull(self.stop_of(value, induction, first).unwrap_or(later));
        let range = if induction.step > 0 {
            Interval { min: first.min, ..every }
        } else {
            Interval { max: first.max, ..every }
        };
        range.plus(Interval::exactly(induction.step)).fits(ir.dfg.value_type(value)).then_some(range)
    }
}
