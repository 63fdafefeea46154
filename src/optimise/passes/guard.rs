//! Assume, check, and keep a slow path: gives a loop a copy in which its pointers miss its variables.
//!
//! Bytecode does not say where an array ends, so a store to `a[i]` may hit the scalar beside it, and
//! a load may see it. In the copy, a check before each such access says where it lies, and gives it a
//! region. `keep` and `forward` can then hold the variables in registers. When a check fails, control
//! goes to the same access in the original loop, which runs until the loop ends. A function without
//! loops is treated as if it were one.
//!
//! The copy does what the original does, which `duplicate` shows to be sound, and each new region is
//! just what its check has tested. So only speed depends on the guesses from which checks are made.

use crate::ir::graph::{self, Edge};
use crate::ir::{Access, Builder, Excluded, Function, Place, Region, Span};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::frequency::{self, Frequencies};
use crate::optimise::analysis::guess::{Guess, Guesser};
use crate::optimise::analysis::variables::{Barrier, Space, Traffic, Variable};
use crate::optimise::duplicate::Duplicator;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{self, Block, Inst, InstBuilder, StackSlot, Value};
use rustc_hash::FxHashSet;

/// The most instructions in a loop that is copied, and in all that are in one function.
const MAX_SIZE: usize = 1200;
const MAX_GROWTH: usize = 4000;
/// The most instructions in a function without loops, which is copied whole.
const MAX_FUNCTION: usize = 400;
/// The most levels of loops within one that is copied. A check that fails slows down all of it.
const MAX_NESTING: usize = 2;
/// A variable is protected only if it has this share of the busiest one's accesses. A rare one may
/// well be an element with a constant index.
const MIN_SHARE: f64 = 1.0 / 24.0;
/// A loop with more variables than this is not weighed.
const MAX_VARIABLES: usize = 96;
/// What a check costs, in accesses. Many are proved or moved out of their loops afterwards.
const CHECK_COST: f64 = 0.8;
/// A counter's accesses count for more, since each round waits for those of the last.
const COUNTER_WEIGHT: f64 = 2.0;
/// No array is taken to be shorter than this many bytes. Variables this close count as one run.
const MIN_ARRAY: i64 = 8;
const MAX_HOLE: i64 = 64;

#[derive(Clone, Copy)]
struct Check {
    access: Inst,
    /// Where it lies if the check passes.
    region: Region,
    frequency: f64,
}

impl Check {
    fn cost(&self) -> f64 {
        let tests = match self.region {
            Region::Besides(Excluded { frame, data: [a, b] }) => {
                [frame, a, b].iter().filter(|span| span.len() > 0).count()
            }
            _ => 1,
        };
        CHECK_COST * self.frequency * tests as f64
    }
}

struct Plan {
    /// The edge to the first block, unless that is the function's entry.
    entry: Option<Edge>,
    blocks: Vec<Block>,
    checks: Vec<Check>,
    /// A slot through which the frame's address can be had.
    slot: Option<StackSlot>,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    if !function.insts().filter_map(|inst| function.access(inst)).any(|access| access.is_fixed()) {
        return Change::Nothing;
    }
    let loops = facts.loops(function);
    let planner = Planner {
        function,
        facts,
        frequencies: frequency::estimate(function, facts),
        guesser: Guesser::new(function, facts),
    };
    let mut plans = Vec::new();
    let mut work: Vec<_> = loops.outermost().collect();
    if work.is_empty() && function.insts().nth(MAX_FUNCTION).is_none() {
        plans.extend(planner.plan(None, facts.order(function).to_vec()));
    }
    let mut room = MAX_GROWTH;
    while let Some(it) = work.pop() {
        let blocks =
            loops.blocks(&function.ir, it, MAX_SIZE.min(room)).filter(|_| !loops.nests_deeper(it, MAX_NESTING));
        match blocks.and_then(|blocks| planner.plan(Some(loops.entry(it)), blocks)) {
            Some(plan) => {
                room -= plan.blocks.iter().map(|&block| function.ir.layout.block_insts(block).count()).sum::<usize>();
                plans.push(plan);
            }
            None => work.extend(&loops.shape(it).inner_loops),
        }
    }
    let mut duplicator = Duplicator::default();
    for plan in plans {
        carry_out(function, &mut duplicator, plan);
    }
    duplicator.finish(function)
}

struct Planner<'a> {
    function: &'a Function,
    facts: &'a Facts<'a>,
    frequencies: Frequencies,
    guesser: Guesser<'a>,
}

impl Planner<'_> {
    fn plan(&self, entry: Option<Edge>, blocks: Vec<Block>) -> Option<Plan> {
        let Self { function, facts, .. } = *self;
        if function.ir.layout.is_cold(blocks[0]) {
            return None;
        }
        let mut traffic = Traffic::of(function, &self.frequencies, &blocks);
        let mut checks = Vec::new();
        let mut unknown = Vec::new();
        for (inst, frequency) in traffic.all.clone() {
            let Some(access) = function.access(inst).filter(|access| self.is_checkable(access)) else { continue };
            let guess = self.guesser.guess(access.address);
            match guess.and_then(|guess| guess.fixed(function, facts, &access)) {
                Some(fixed) => {
                    traffic.note(function, fixed, frequency);
                    checks.push(Check { access: inst, region: fixed.region, frequency });
                }
                None => unknown.push((access, guess, frequency)),
            }
        }
        if traffic.variables.len() > MAX_VARIABLES {
            return None;
        }

        // The variables that would be kept if only calls were in their way.
        let calls: Vec<_> =
            traffic.all.iter().copied().filter(|&(inst, _)| function.called_by(inst).is_some()).collect();
        let savings = traffic.variables.values().map(|it| (it, it.saving(function, facts, &calls)));
        let least = MIN_SHARE * savings.clone().map(|(_, saving)| saving).fold(0.0, f64::max);
        let hopeful: Vec<_> = savings.filter(|&(_, saving)| saving > least).map(|(it, _)| it).collect();
        for (access, guess, frequency) in unknown {
            let is_in_way = |it: &&Variable| match it.barrier(function, facts, access.inst) {
                Barrier::None => false,
                Barrier::Save => it.stores > 0.0,
                Barrier::SaveAndLoad => true,
            };
            let blocked: Vec<_> = hopeful.iter().copied().filter(is_in_way).collect();
            if !blocked.is_empty() {
                let array = guess.and_then(|guess| self.array_region(&access, guess, &hopeful));
                checks.push(Check {
                    access: access.inst,
                    region: array.unwrap_or_else(|| besides(&blocked)),
                    frequency,
                });
            }
        }

        // With only the stores checked, variables must still be stored, but need not be loaded.
        let is_needed_for_loads = |check: &&Check| {
            let access = function.access(check.access).expect("it is an access");
            access.is_store || Access { region: check.region, ..access }.is_fixed()
        };
        let fewer: Vec<_> = checks.iter().filter(is_needed_for_loads).copied().collect();
        let choices = [fewer, checks].map(|checks| (self.profit(&traffic, &hopeful, &checks), checks));
        let (profit, checks) = choices.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        let slot =
            hopeful.iter().find_map(|it| if let Region::Slot(slot, _) = it.access.region { Some(slot) } else { None });
        (profit > 0.0).then_some(Plan { entry, blocks, checks, slot })
    }

    /// How many accesses some checks would save, less their own cost.
    fn profit(&self, traffic: &Traffic, variables: &[&Variable], checks: &[Check]) -> f64 {
        let checked: FxHashSet<_> = checks.iter().map(|check| check.access).collect();
        let unchecked: Vec<_> = traffic.all.iter().copied().filter(|(inst, _)| !checked.contains(inst)).collect();
        let gain = |variable: &&Variable| {
            let [before, after] =
                [&traffic.all, &unchecked].map(|others| variable.saving(self.function, self.facts, others).max(0.0));
            (after - before) * if variable.is_counter { COUNTER_WEIGHT } else { 1.0 }
        };
        variables.iter().map(gain).sum::<f64>() - checks.iter().map(Check::cost).sum::<f64>()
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

fn carry_out(function: &mut Function, duplicator: &mut Duplicator, plan: Plan) {
    let Plan { entry, mut blocks, checks, slot } = plan;
    let entry = entry.unwrap_or_else(|| {
        let first = function.ir.layout.first_inst(blocks[0]).expect("no block is empty");
        let edge = start_block_at(&mut function.ir, first);
        blocks[0] = edge.target(&function.ir);
        edge
    });
    let mut jumps = Vec::new();
    for check in &checks {
        let edge = start_block_at(&mut function.ir, check.access);
        blocks.push(edge.target(&function.ir));
        jumps.push((edge.branch, edge.target(&function.ir)));
    }

    let copies = duplicator.copy(function, &blocks);
    entry.retarget(&mut function.ir, copies.blocks[&blocks[0]]);
    for (check, (jump, slow)) in checks.iter().zip(jumps) {
        let fast = copies.blocks[&slow];
        let jump = copies.insts[&jump];
        let access = function.access(copies.insts[&check.access]).expect("it is an access");
        let passes = test(Builder::editing(function).before(jump), &access, check.region, slot);
        function.ir.replace(jump).brif(passes, fast, &[], slow, &[]);
    }
    for block in blocks {
        function.ir.layout.set_cold(block);
    }
}

/// Has an instruction start a new block, and gives the jump to it from those before it.
fn start_block_at(ir: &mut ir::Function, inst: Inst) -> Edge {
    let block = ir.dfg.make_block();
    let location = ir.srcloc(inst);
    let branch = FuncCursor::new(ir).at_inst(inst).ins().jump(block, &[]);
    ir.set_srcloc(branch, location);
    ir.layout.split_block(block, inst);
    Edge { branch, index: 0 }
}

/// Emits the test of whether an access lies in a region, and gives it that region.
fn test(builder: &mut Builder, access: &Access, region: Region, any_slot: Option<StackSlot>) -> Value {
    let size = i64::from(access.ty.bytes());
    let (start, len) = match region {
        Region::Slot(slot, bytes) => (builder.address(Place::Slot(slot, bytes.start as i32)), bytes.len()),
        Region::Data(bytes) | Region::Code(bytes) => (builder.int(I32, bytes.start), bytes.len()),
        Region::Besides(excluded) => {
            builder.function.regions[access.inst] = region;
            return misses(builder, access, excluded, any_slot);
        }
        _ => unreachable!("no check is planned for {region}"),
    };
    builder.function.set_region(access.inst, region);
    if len == size {
        // A fixed region must agree with the address wherever the access is moved to.
        let args = builder.ir().dfg.inst_args_mut(access.inst);
        *args.last_mut().expect("the address comes last") = start;
        return builder.ins().icmp(IntCC::Equal, access.address, start);
    }
    let offset = builder.ins().isub(access.address, start);
    builder.compare(IntCC::UnsignedLessThan, offset, len - size + 1)
}

fn misses(builder: &mut Builder, access: &Access, excluded: Excluded, any_slot: Option<StackSlot>) -> Value {
    let size = i64::from(access.ty.bytes());
    let mut spans = Vec::new();
    if excluded.frame.len() > 0 {
        let slot = any_slot.expect("a variable lies in the frame");
        let offset = excluded.frame.start - builder.function.slots[slot].bytes.start;
        spans.push((builder.address(Place::Slot(slot, offset as i32)), excluded.frame.len()));
    }
    for span in excluded.data.into_iter().filter(|span| span.len() > 0) {
        spans.push((builder.int(I32, span.start), span.len()));
    }
    // It overlaps a span if its last byte is in that, or no further past it than its size.
    let mut all = None;
    for (start, len) in spans {
        let offset = builder.ins().isub(access.address, start);
        let last_byte = builder.add(offset, size - 1);
        let is_clear = builder.compare(IntCC::UnsignedGreaterThanOrEqual, last_byte, len + size - 1);
        all = Some(all.map_or(is_clear, |all| builder.ins().band(all, is_clear)));
    }
    all.expect("some variable is excluded")
}
