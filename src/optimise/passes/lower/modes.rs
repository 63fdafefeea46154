//! Makes addresses of a form that the processor computes for nothing: a base, a scaled index and a constant.
//!
//! The guest's sums wrap at 32 bits and those of an addressing mode do not, so each rewrite shows that the
//! guest's cannot wrap, or that both are unmapped if it does. It runs on what `addresses` leaves.

use super::addresses::MAX_DISPLACEMENT;
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function, Region, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::induction::Induction;
use crate::optimise::analysis::linear::Linear;
use crate::optimise::analysis::loops::Loop;
use crate::optimise::analysis::ranges::Ranges;
use crate::runtime::memory::GRANULE;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Inst, InstBuilder, InstructionData, Opcode, Value};
use std::collections::BTreeMap;

/// What an addressing mode can multiply its index by.
const SCALES: [i64; 4] = [1, 2, 4, 8];
/// Each address that follows a loop's counter takes a register all through the loop.
const MAX_FOLLOWERS: usize = 7;
const WIDEST_ACCESS: i64 = 16;

/// An access to the host address `memory + uextend(guest) + displacement`.
#[derive(Clone, Copy)]
struct Lowered {
    inst: Inst,
    memory: Option<Value>,
    guest: Value,
    displacement: i64,
}

impl Lowered {
    fn at(function: &Function, inst: Inst) -> Option<Self> {
        let dfg = &function.ir.dfg;
        let (InstructionData::Load { arg: address, offset, .. }
        | InstructionData::Store { args: [_, address], offset, .. }) = dfg.insts[inst]
        else {
            return None;
        };
        let (memory, extended) = match dfg.node(address) {
            Node::Binary(Opcode::Iadd, memory, extended) => (Some(memory), extended),
            _ => (None, address),
        };
        let Node::Unary(Opcode::Uextend, guest) = dfg.node(extended) else { return None };
        let is_guest = function.regions[inst] != Region::Host;
        is_guest.then_some(Self { inst, memory, guest, displacement: offset.into() })
    }

    /// The host address of a guest one.
    fn host(&self, builder: &mut Builder, guest: Value) -> Value {
        let extended = builder.ins().uextend(I64, guest);
        self.memory.map_or(extended, |memory| builder.ins().iadd(memory, extended))
    }

    fn redirect(&self, builder: &mut Builder, address: Value, displacement: i64) {
        match &mut builder.ir().dfg.insts[self.inst] {
            InstructionData::Load { arg, offset, .. } | InstructionData::Store { args: [_, arg], offset, .. } => {
                *arg = address;
                *offset = i32::try_from(displacement).expect("it has been checked").into();
            }
            _ => unreachable!("it is an access"),
        }
    }
}

pub fn run(function: &mut Function, facts: &Facts) -> Change {
    let ranges = Ranges::new(function, facts);
    let loops = facts.loops(function);
    let mut done = EntitySet::new();
    let tuned = loops.all().filter(|&it| loops.is_worth_tuning(&function.ir, it));
    let walks: Vec<_> = tuned.filter_map(|it| Walk::plan(function, facts, &ranges, it)).collect();
    done.extend(walks.iter().flat_map(|walk| walk.followers.iter().flatten()).map(|access| access.inst));
    let others = function.insts().filter(|&inst| !done.contains(inst)).filter_map(|inst| Lowered::at(function, inst));
    let indexed: Vec<_> = others.filter_map(|access| Indexed::plan(function, facts, &ranges, access)).collect();

    let change = Change::instructions_if(!walks.is_empty() || !indexed.is_empty());
    let mut builder = Builder::editing(function);
    walks.into_iter().for_each(|walk| walk.emit(&mut builder, facts));
    indexed.into_iter().for_each(|access| access.emit(&mut builder));
    change
}

fn scaled(builder: &mut Builder, index: Value, scale: i64) -> Value {
    if scale == 1 { index } else { builder.ins().ishl_imm_u(index, i64::from(scale.ilog2())) }
}

/// An address that is `base + index * scale + constant`, for an index with known bounds.
struct Indexed {
    access: Lowered,
    base: Option<Value>,
    index: Value,
    scale: i64,
    displacement: i64,
}

impl Indexed {
    fn plan(function: &Function, facts: &Facts, ranges: &Ranges, access: Lowered) -> Option<Self> {
        let dfg = &function.ir.dfg;
        let sum = dfg.sum(access.guest);
        let displacement = access.displacement + sum.offset;
        let with_index = |base: Option<Value>, term: Value| {
            let (index, scale) = match dfg.node(term) {
                Node::WithConst(Opcode::Ishl, index, count @ 1..=3) => (index, 1 << count),
                _ => (term, 1),
            };
            let range = ranges.of(function, facts, index, graph::block_of(&function.ir, access.inst)).times(scale);
            // With a base the sum may wrap, but only as far as the guards reach. Without, it must not.
            let (least, most) = if base.is_some() { (-MAX_DISPLACEMENT, GRANULE.into()) } else { (0, i32::MAX.into()) };
            let fits = range.min >= 0 && displacement >= least && displacement + range.max + WIDEST_ACCESS <= most;
            fits.then_some(Self { access, base, index, scale, displacement })
        };
        let variable = sum.base?;
        match dfg.node(variable) {
            _ if sum.offset != 0 => with_index(None, variable),
            Node::Binary(Opcode::Iadd, a, b) if access.memory.is_none() => {
                with_index(Some(a), b).or_else(|| with_index(Some(b), a))
            }
            _ => None,
        }
    }

    fn emit(self, builder: &mut Builder) {
        let Self { access, base, index, scale, mut displacement } = self;
        let index = builder.before(access.inst).ins().uextend(I64, index);
        let offset = scaled(builder, index, scale);
        let base = match (base, access.memory) {
            (Some(base), _) => Some(access.host(builder, base)),
            // Cranelift scales an index only beside a register.
            (None, None) if scale > 1 => Some(builder.int(I64, std::mem::take(&mut displacement))),
            (None, memory) => memory,
        };
        let address = base.map_or(offset, |base| builder.ins().iadd(base, offset));
        access.redirect(builder, address, displacement);
    }
}

/// The addresses of a loop that go on by a small step, and that each round accesses. None can wrap, since it
/// would first come to the unmapped granule at either end of memory. So each can be its first value plus a
/// multiple of one wide index.
struct Walk {
    it: Loop,
    linear: Linear,
    /// The accesses of each such address.
    followers: Vec<Vec<Lowered>>,
    /// The step of the index, and the counter that can serve as it.
    step: i64,
    counter: Option<Value>,
}

impl Walk {
    fn plan(function: &Function, facts: &Facts, ranges: &Ranges, it: Loop) -> Option<Self> {
        let ir = &function.ir;
        let loops = facts.loops(function);
        let blocks = &loops.shape(it).own_blocks;
        let linear = Linear::new(function, loops, it, |_| false);
        let mut by_address = BTreeMap::<Value, Vec<Lowered>>::new();
        for access in
            blocks.iter().flat_map(|&block| ir.layout.block_insts(block)).filter_map(|inst| Lowered::at(function, inst))
        {
            let is_computed = ir.dfg.value_def(access.guest).inst().is_some();
            if is_computed && linear.step(access.guest).is_some_and(|step| step != 0 && step.abs() <= MAX_DISPLACEMENT)
            {
                by_address.entry(access.guest).or_default().push(access);
            }
        }
        let latch = loops.back_edge(it).source(ir);
        let is_in_each_round =
            |it: &Lowered| facts.dominators(function).block_dominates(graph::block_of(ir, it.inst), latch);
        let mut followers: Vec<_> =
            by_address.into_values().filter(|accesses| accesses.iter().any(is_in_each_round)).collect();

        let step_of = |accesses: &[Lowered]| linear.step(accesses[0].guest).expect("it is linear");
        let follows = |accesses: &[Lowered], step: i64| SCALES.iter().any(|scale| scale * step == step_of(accesses));
        let served = |step: i64| followers.iter().filter(|accesses| follows(accesses, step)).count();
        // A counter that is never negative does not wrap when it is extended. Any other index costs an addition.
        let is_natural =
            |&param: &Value| ir.dfg.value_type(param) == I32 && ranges.of(function, facts, param, blocks[0]).min >= 0;
        let counters = ir.dfg.block_params(blocks[0]).iter().copied().filter(is_natural);
        let counters = counters.filter_map(|param| Some((Induction::of(function, loops, param)?.step, Some(param))));
        let choices = followers.iter().map(|accesses| (step_of(accesses), None)).chain(counters);
        let gain = |&(step, counter): &(i64, Option<Value>)| served(step).saturating_sub(counter.is_none().into());
        let (step, counter) = choices.max_by_key(gain).filter(|choice| gain(choice) > 0)?;
        followers.retain(|accesses| follows(accesses, step));
        (followers.len() <= MAX_FOLLOWERS).then_some(Self { it, linear, followers, step, counter })
    }

    fn emit(mut self, builder: &mut Builder, facts: &Facts) {
        let loops = facts.loops(builder.function);
        let entry = loops.entry(self.it);
        let header = loops.header(self.it);
        builder.before(entry.branch);
        let first = self.counter.map(|counter| self.linear.first(builder, counter));
        let first = first.map(|first| builder.ins().uextend(I64, first));
        let index = match self.counter {
            Some(counter) => {
                let start = builder.ir().layout.first_inst(header).expect("no block is empty");
                builder.before(start).ins().uextend(I64, counter)
            }
            None => {
                let index = builder.param(header, I64);
                let zero = builder.int(I64, 0);
                entry.push_arg(builder.ir(), zero);
                let back_edge = loops.back_edge(self.it);
                let next = builder.before(back_edge.branch).add(index, self.step);
                back_edge.push_arg(builder.ir(), next);
                index
            }
        };
        for accesses in &self.followers {
            let scale = self.linear.step(accesses[0].guest).expect("it is linear") / self.step;
            let guest = self.linear.first(builder.before(entry.branch), accesses[0].guest);
            let mut base = accesses[0].host(builder, guest);
            if let Some(first) = first {
                let offset = scaled(builder, first, scale);
                base = builder.ins().isub(base, offset);
            }
            for access in accesses {
                let offset = scaled(builder.before(access.inst), index, scale);
                let address = builder.ins().iadd(base, offset);
                access.redirect(builder, address, access.displacement);
            }
        }
    }
}
