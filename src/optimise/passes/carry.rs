//! Carries a stored value to the load that reads it in the next round, as in `a[i] = a[i - 1] + b[i]` or
//! `*sum += a[i]`. Each round then no longer waits for the last one's store to come back from memory.
//!
//! Both accesses are made just once in each round, and the store stays. Any other store that may come between them is
//! tested to miss those bytes, and if it does not, the load is made after all. Without the load nothing is lost:
//! it cannot trap where a store has just been made. The first round has nothing carried to it, and is peeled.

use crate::ir::graph::{self, Edge};
use crate::ir::pattern::signed;
use crate::ir::{Access, Builder, Function, Region};
use crate::optimise::Change;
use crate::optimise::analysis::linear::Linear;
use crate::optimise::analysis::loops::Loop;
use crate::optimise::analysis::ranges::Interval;
use crate::optimise::analysis::{Facts, alias};
use crate::optimise::duplicate::Duplicator;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Inst, InstBuilder, Value};

/// The most instructions in a loop that is peeled, and in all that are in one function.
const MAX_SIZE: usize = 150;
const MAX_GROWTH: usize = 1500;
/// The most loads that are replaced in one loop, and the most tests for each. Each takes a register.
const MAX_LOADS: usize = 3;
const MAX_TESTS: usize = 2;
/// A store that goes on by more in each round is not tested.
const MAX_STEP: i64 = 1 << 16;

/// A load, and the store whose bytes it reads one round later.
struct Link {
    load: Access,
    store: Access,
    hazards: Vec<Hazard>,
}

/// Another store, and the distances of its address from the load's at which it may hit the load's bytes.
struct Hazard {
    address: Value,
    distances: Interval,
}

/// A link whose values are at hand in the loop.
struct Carried {
    load: Inst,
    value: Value,
    /// A hazard hits if the value is at most the constant, without sign.
    tests: Vec<(Value, i64)>,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let mut room = MAX_GROWTH;
    let mut peeled = Vec::new();
    let mut carried = Vec::new();
    for it in loops.all() {
        let ir = &function.ir;
        let blocks = loops.is_worth_tuning(ir, it).then(|| loops.blocks(ir, it, MAX_SIZE.min(room))).flatten();
        let Some(blocks) = blocks else { continue };
        if blocks.iter().any(|&block| graph::has_call(ir, block)) || !loops.has_plain_rounds(ir, it) {
            continue;
        }
        let mut linear = Linear::new(function, loops, it, |_| false);
        let links = find_links(function, facts, it, &linear);
        if !links.is_empty() {
            room -= graph::size_of(ir, &blocks);
            let ways_in = [loops.entry(it), loops.back_edge(it)];
            carried.extend(links.iter().map(|link| add_variables(function, &mut linear, ways_in, link)));
            peeled.push((it, blocks));
        }
    }

    let mut duplicator = Duplicator::default();
    for (it, blocks) in peeled {
        duplicator.peel(function, &blocks, loops.entry(it), loops.back_edge(it), 1);
    }
    let change = duplicator.finish(function);
    carried.into_iter().for_each(|carried| replace_load(function, carried));
    change
}

fn find_links(function: &Function, facts: &Facts, it: Loop, linear: &Linear) -> Vec<Link> {
    let ir = &function.ir;
    let loops = facts.loops(function);
    let insts = loops.shape(it).own_blocks.iter().flat_map(|&block| ir.layout.block_insts(block));
    let insts: Vec<_> = insts.collect();
    let accesses = insts.iter().filter_map(|&inst| function.access(inst));
    let (stores, loads): (Vec<_>, Vec<_>) = accesses.filter(|it| it.region != Region::Host).partition(|it| it.is_store);
    let dominators = facts.dominators(function);
    let dominates = |a: Inst, b: Inst| dominators.dominates(a, b, &ir.layout);
    let in_each_round = |access: &&Access| dominates(access.inst, loops.back_edge(it).branch);

    let link = |load: &Access| {
        let step = linear.step(load.address)?;
        // The store of the load's own round comes later, so the load is in each round too.
        let feeds = |store: &&Access| {
            (store.ty, store.sum.base, store.sum.offset - step) == (load.ty, load.sum.base, load.sum.offset)
                && dominates(load.inst, store.inst)
                && depends_on(function, &insts, store.value, load.value)
        };
        let store = *stores.iter().filter(in_each_round).find(feeds)?;
        let others = stores.iter().filter(|other| other.inst != store.inst);
        let mut hazards = Vec::new();
        for other in others.filter(|other| alias::regions_may_overlap(function, other.region, load.region)) {
            let distances = hitting_distances(load, other, linear.step(other.address)?)?;
            if other.sum.base != load.sum.base {
                hazards.push(Hazard { address: other.address, distances });
            } else if distances.contains(Interval::exactly(signed(I32, other.sum.offset - load.sum.offset))) {
                return None;
            }
        }
        (hazards.len() <= MAX_TESTS).then_some(Link { load: *load, store, hazards })
    };
    loads.iter().filter(|load| !load.ty.is_vector()).filter_map(link).take(MAX_LOADS).collect()
}

/// Whether one value is computed from another within a round. Only then does a round wait for the last.
fn depends_on(function: &Function, insts: &[Inst], value: Value, source: Value) -> bool {
    let ir = &function.ir;
    let mut derived = EntitySet::new();
    derived.insert(source);
    for &inst in insts {
        if ir.dfg.inst_values(inst).any(|operand| derived.contains(operand)) {
            derived.extend(ir.dfg.inst_results(inst).iter().copied());
            let targets = graph::destinations(ir, inst).iter().map(|call| call.block(&ir.dfg.value_lists));
            derived.extend(targets.flat_map(|block| ir.dfg.block_params(block)).copied());
        }
    }
    derived.contains(value)
}

/// They cover the store of the load's own round, and that of the round before.
fn hitting_distances(load: &Access, store: &Access, step: i64) -> Option<Interval> {
    let own = Interval { min: 1 - i64::from(store.ty.bytes()), max: i64::from(load.ty.bytes()) - 1 };
    (step.abs() <= MAX_STEP).then(|| own.hull(own.plus(Interval::exactly(step))))
}

/// Gives the header a parameter for the value, and one for each distance that changes.
fn add_variables(function: &mut Function, linear: &mut Linear, [entry, back_edge]: [Edge; 2], link: &Link) -> Carried {
    let header = entry.target(&function.ir);
    let mut builder = Builder::editing(function);
    let value = builder.param(header, link.load.ty);
    // The first round is about to be peeled, and makes its load.
    let unused = builder.before(entry.branch).constant(link.load.ty, 0);
    entry.push_arg(builder.ir(), unused);
    back_edge.push_arg(builder.ir(), link.store.value);

    let mut tests = Vec::new();
    for &Hazard { address, distances } in &link.hazards {
        let addresses = [address, link.load.address];
        let [own_step, load_step] = addresses.map(|address| linear.step(address).expect("it is linear"));
        let [own, load] = addresses.map(|address| linear.first(builder.before(entry.branch), address));
        let distance = builder.ins().isub(own, load);
        let mut above_least = builder.add(distance, -distances.min);
        if own_step != load_step {
            entry.push_arg(builder.ir(), above_least);
            above_least = builder.param(header, I32);
            let next = builder.before(back_edge.branch).add(above_least, own_step - load_step);
            back_edge.push_arg(builder.ir(), next);
        }
        tests.push((above_least, distances.max - distances.min));
    }
    Carried { load: link.load.inst, value, tests }
}

fn replace_load(function: &mut Function, Carried { load, value, tests }: Carried) {
    if tests.is_empty() {
        return graph::replace_with(&mut function.ir, load, &[value]);
    }
    let start = graph::block_of(&function.ir, load);
    let rest = graph::split_after(&mut function.ir, load);
    let mut builder = Builder::editing(function);
    let reload = builder.before(load).cold_block();
    builder.ir().layout.split_block(reload, load);
    builder.switch_to(reload);
    let loaded = builder.ir().dfg.first_result(load);
    builder.ins().jump(rest, &[loaded.into()]);

    builder.switch_to(start);
    for (above_least, width) in tests {
        let hits = builder.compare(IntCC::UnsignedLessThanOrEqual, above_least, width);
        let next = builder.block();
        builder.ins().brif(hits, reload, &[], next, &[]);
        builder.switch_to(next);
    }
    builder.ins().jump(rest, &[value.into()]);
}
