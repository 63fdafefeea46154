//! Choosing the checks for one loop, and whether they would pay.

use super::spelling::Spelling;
use crate::ir::graph::{self, Edge};
use crate::ir::{Access, Excluded, Function, Region, Span};
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::frequency::{self, Frequencies};
use crate::optimise::analysis::guess::{Guess, Guesser};
use crate::optimise::analysis::variables::{Barrier, Space, Traffic, Variable};
use cranelift_codegen::ir::{Block, Inst, StackSlot, Value};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// A variable is protected only if it has this share of the busiest one's accesses. A rare one may
/// well be an element with a constant index.
const MIN_SHARE: f64 = 1.0 / 24.0;
/// A loop with more variables than this is not weighed.
const MAX_VARIABLES: usize = 96;
/// What a test costs, in accesses. In a loop, many are proved or moved out afterwards.
const TEST_COST: f64 = 1.2;
const TEST_COST_IN_LOOP: f64 = 0.8;
/// That of a test that a pointer misses some variables, in a loop that has others within it. Few of those go.
const OUTER_TEST_COST: f64 = 2.0;
/// Only so many variables gain, since any more would wait on the native stack.
const MAX_IN_REGISTERS: usize = 8;
/// A counter's accesses count for more, since each round waits for those of the last.
const COUNTER_WEIGHT: f64 = 2.0;
/// No array is taken to be shorter than this many bytes. Variables this close count as one run.
const MIN_ARRAY: i64 = 8;
const MAX_HOLE: i64 = 64;

/// An access that seems to be to no fixed place.
struct Unknown {
    access: Access,
    guess: Option<Guess>,
    frequency: f64,
}

/// A check that is planned for an access.
#[derive(Clone, Copy)]
pub struct Guard {
    pub access: Inst,
    /// Where it lies if the check passes.
    pub region: Region,
    /// A term of its address, which is first checked to be as guessed.
    pub base: Option<(Value, Guess)>,
    frequency: f64,
    /// The value that is compared: the base of a fixed place, or else the address.
    tested: Spelling,
}

/// The edges to a loop's header.
#[derive(Clone, Copy)]
pub struct WaysIn {
    pub entry: Edge,
    pub back_edge: Edge,
}

pub struct Plan {
    /// Unless the first block is the function's entry.
    pub ways_in: Option<WaysIn>,
    pub blocks: Vec<Block>,
    pub checks: Vec<Guard>,
    /// A slot through which the frame's address can be had.
    pub slot: Option<StackSlot>,
}

pub struct Planner<'a> {
    function: &'a Function,
    facts: &'a Facts<'a>,
    frequencies: Frequencies,
    guesser: Guesser<'a>,
}

impl<'a> Planner<'a> {
    pub fn new(function: &'a Function, facts: &'a Facts) -> Self {
        Self {
            function,
            facts,
            frequencies: frequency::estimate(function, facts),
            guesser: Guesser::new(function, facts),
        }
    }

    pub fn plan(&self, ways_in: Option<WaysIn>, blocks: Vec<Block>) -> Option<Plan> {
        if self.function.ir.layout.is_cold(blocks[0]) {
            return None;
        }
        let mut traffic = Traffic::of(self.function, &self.frequencies, &blocks);
        let (mut checks, unknown) = self.guess_fixed_places(&mut traffic);
        if traffic.variables.len() > MAX_VARIABLES {
            return None;
        }
        // Without a loop, a variable's last store has nowhere to move to.
        if ways_in.is_none() {
            traffic.variables.values_mut().for_each(|variable| variable.stores = (variable.stores - 1.0).max(0.0));
        }
        let hopeful = self.hopeful(&traffic);
        checks.extend(unknown.into_iter().filter_map(|unknown| self.keep_apart(unknown, &hopeful)));
        self.share_regions(&mut checks);
        let test_cost = if ways_in.is_some() { TEST_COST_IN_LOOP } else { TEST_COST };
        let checks = self.most_profitable(&traffic, &hopeful, checks, test_cost)?;
        let slot_of = |it: &&Variable| if let Region::Slot(slot, _) = it.access.region { Some(slot) } else { None };
        Some(Plan { ways_in, blocks, checks, slot: hopeful.iter().find_map(slot_of) })
    }

    /// Gives a check for each access that seems to be to a fixed place, which then counts for its
    /// variable, and the other accesses that a check could tell more of.
    fn guess_fixed_places(&self, traffic: &mut Traffic) -> (Vec<Guard>, Vec<Unknown>) {
        let Self { function, facts, .. } = *self;
        let mut checks = Vec::new();
        let mut unknown = Vec::new();
        for (inst, frequency) in traffic.all.clone() {
            let Some(access) = function.access(inst).filter(|access| self.is_checkable(access)) else { continue };
            let guess = self.guesser.guess(access.address);
            match guess.and_then(|guess| guess.fixed(function, facts, &access)) {
                Some(fixed) => {
                    traffic.note(function, fixed, frequency);
                    let base = self.guesser.hidden_base(access.address);
                    checks.push(self.guard(access, fixed.region, base, frequency));
                }
                None => unknown.push(Unknown { access, guess, frequency }),
            }
        }
        (checks, unknown)
    }

    /// The variables that would be kept if only calls were in their way.
    fn hopeful<'t>(&self, traffic: &'t Traffic) -> Vec<&'t Variable> {
        let is_call = |&(inst, _): &(Inst, f64)| self.function.called_by(inst).is_some();
        let calls: Vec<_> = traffic.all.iter().copied().filter(is_call).collect();
        let savings = traffic.variables.values().map(|it| (it, it.saving(self.function, self.facts, &calls)));
        let least = MIN_SHARE * savings.clone().map(|(_, saving)| saving).fold(0.0, f64::max);
        savings.filter(|&(_, saving)| saving > least).map(|(it, _)| it).collect()
    }

    /// A check that an access misses the variables that it is in the way of, if there are any.
    fn keep_apart(&self, Unknown { access, guess, frequency }: Unknown, variables: &[&Variable]) -> Option<Guard> {
        let is_in_way = |it: &&Variable| match it.barrier(self.function, self.facts, access.inst) {
            Barrier::None => false,
            Barrier::Save => it.stores > 0.0,
            Barrier::SaveAndLoad => true,
        };
        let blocked: Vec<_> = variables.iter().copied().filter(is_in_way).collect();
        if blocked.is_empty() {
            return None;
        }
        let array =
            guess.filter(|guess| guess.is_indexed).and_then(|guess| self.array_region(&access, guess, variables));
        let base = array.and_then(|_| self.guesser.hidden_base(access.address));
        Some(self.guard(access, array.unwrap_or_else(|| besides(&blocked)), base, frequency))
    }

    fn guard(&self, access: Access, region: Region, base: Option<(Value, Guess)>, frequency: f64) -> Guard {
        let is_fixed = Access { region, ..access }.is_fixed();
        let tested = base.filter(|_| is_fixed).map_or(access.address, |(base, _)| base);
        Guard { access: access.inst, region, base, frequency, tested: Spelling::of(self.function, tested) }
    }

    /// Gives a load the region of a store that seems to be to its address, so that one set of tests serves
    /// both. Any region would be sound, since the check tests just that.
    fn share_regions(&self, checks: &mut [Guard]) {
        let besides = checks.iter_mut().filter(|check| matches!(check.region, Region::Besides(_)));
        let mut of_stores = BTreeMap::new();
        let mut loads = Vec::new();
        for check in besides {
            let access = self.function.access(check.access).expect("it is an access");
            if access.is_store {
                of_stores.insert(check.tested, check.region);
            } else {
                loads.push(check);
            }
        }
        for check in loads {
            check.region = of_stores.get(&check.tested).copied().unwrap_or(check.region);
        }
    }

    /// All of the checks, or just those that spare the loads, unless neither would pay.
    fn most_profitable(
        &self,
        traffic: &Traffic,
        variables: &[&Variable],
        checks: Vec<Guard>,
        test_cost: f64,
    ) -> Option<Vec<Guard>> {
        // With only the stores checked, variables must still be stored, but need not be loaded.
        let is_needed_for_loads = |check: &&Guard| {
            let access = self.function.access(check.access).expect("it is an access");
            access.is_store || Access { region: check.region, ..access }.is_fixed()
        };
        let fewer = checks.iter().filter(is_needed_for_loads).copied().collect();
        let choices = [fewer, checks].map(|checks: Vec<_>| {
            let cost = self.cost(&checks, test_cost);
            (self.gain(traffic, variables, &checks) - cost, checks)
        });
        let (profit, checks) = choices.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        (profit > 0.0).then_some(checks)
    }

    /// What some checks cost in all. The tests of one value will be dropped but for the most frequent, so only
    /// that counts.
    fn cost(&self, checks: &[Guard], test_cost: f64) -> f64 {
        let mut by_value = BTreeMap::<Spelling, f64>::new();
        for check in checks {
            let count = match check.region {
                Region::Besides(Excluded { frame, data: [a, b] }) => {
                    [frame, a, b].iter().filter(|span| span.len() > 0).count()
                }
                _ => 1,
            };
            let test_cost = if self.is_outer_test(check) { OUTER_TEST_COST } else { test_cost };
            let most = by_value.entry(check.tested).or_default();
            *most = most.max(check.frequency * count as f64 * test_cost);
        }
        by_value.values().sum()
    }

    fn is_outer_test(&self, check: &Guard) -> bool {
        let loops = self.facts.loops(self.function);
        let around = loops.innermost(graph::block_of(&self.function.ir, check.access));
        matches!(check.region, Region::Besides(_)) && around.is_some_and(|it| loops.nests_deeper(it, 0))
    }

    /// How many accesses some checks would save.
    fn gain(&self, traffic: &Traffic, variables: &[&Variable], checks: &[Guard]) -> f64 {
        let checked: FxHashSet<_> = checks.iter().map(|check| check.access).collect();
        let unchecked: Vec<_> = traffic.all.iter().copied().filter(|(inst, _)| !checked.contains(inst)).collect();
        let gain = |variable: &&Variable| {
            let [before, after] =
                [&traffic.all, &unchecked].map(|others| variable.saving(self.function, self.facts, others).max(0.0));
            (after - before) * if variable.is_counter { COUNTER_WEIGHT } else { 1.0 }
        };
        let mut gains: Vec<_> = variables.iter().map(gain).collect();
        gains.sort_by(|a, b| b.total_cmp(a));
        gains.into_iter().take(MAX_IN_REGISTERS).sum()
    }

    /// Whether nothing better is known of an access than a check could tell.
    fn is_checkable(&self, access: &Access) -> bool {
        let is_cold = self.function.ir.layout.is_cold(graph::block_of(&self.function.ir, access.inst));
        matches!(access.region, Region::Unknown | Region::Stack(_)) && !is_cold
    }

    /// The bytes around a guess that no variable takes, which are hoped to hold all of its array.
    fn array_region(&self, access: &Access, guess: Guess, variables: &[&Variable]) -> Option<Region> {
        let whole = match guess.slot {
            Some(slot) => self.function.slots[slot].bytes,
            None => Span::from(&self.facts.memory.data),
        };
        let origin = if guess.slot.is_some() { whole.start } else { 0 };
        let start = origin + guess.offset;
        let size = i64::from(access.ty.bytes());
        // Element 0 or 1 may be accessed by a constant index, and then looks like a variable.
        let may_be_element = |it: &Variable| {
            let bytes = it.key.bytes();
            bytes.len() == size && [start, start + size].contains(&bytes.start) && !it.is_counter
        };
        let neighbours =
            variables.iter().filter(|it| (it.key.space == Space::Data) == guess.slot.is_none() && !may_be_element(it));
        let mut taken: Vec<_> = neighbours.map(|it| it.key.bytes()).filter(|bytes| bytes.overlaps(whole)).collect();
        taken.sort_by_key(|bytes| bytes.start);

        // A lower bound that has been folded in puts the guess below its array.
        let mut free_from = whole.start;
        for bytes in taken.into_iter().chain([Span { start: whole.end, end: whole.end }]) {
            let gap = Span { start: free_from, end: bytes.start };
            if gap.end > start && gap.len() >= MIN_ARRAY.max(size + 1) {
                return self.function.region_of(self.facts.memory, guess.slot, gap.shifted(-origin), access.is_store);
            }
            free_from = free_from.max(bytes.end);
        }
        None
    }
}

/// A region that misses some variables. Where the data has more than two runs of them, the last
/// ones are taken together.
fn besides(variables: &[&Variable]) -> Region {
    let mut frame = None::<Span>;
    let mut runs = Vec::<Span>::new();
    for variable in variables {
        let bytes = variable.key.bytes();
        let is_full = runs.len() == Excluded::default().data.len();
        match runs.last_mut() {
            _ if variable.key.space != Space::Data => frame = Some(frame.map_or(bytes, |known| known.hull(bytes))),
            Some(run) if is_full || bytes.start <= run.end + MAX_HOLE => *run = run.hull(bytes),
            _ => runs.push(bytes),
        }
    }
    let data = std::array::from_fn(|index| runs.get(index).copied().unwrap_or_default());
    Region::Besides(Excluded { frame: frame.unwrap_or_default(), data })
}
