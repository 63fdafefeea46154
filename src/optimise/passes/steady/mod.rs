//! Keeps in registers what a loop reaches through pointers that do not change, as in `c->rows[i][j] += x`.
//!
//! Such a place can be neither loaded before the loop, where that might trap, nor be taken to be safe from the
//! loop's stores. So a copy of the loop makes the first round, which shows that each place is mapped. Checks then
//! find that the addresses are still those, and that the stores miss the other places. If so, the loop itself goes
//! on without the loads, and if not, the copy makes another round.
//!
//! A store that each round makes, and that nothing in the loop can see, is made on the ways out. It cannot trap,
//! since the first round has made it. If the loop faults, the place is stale, but nothing reads it then.
//!
//! A division of steady operands cannot be hoisted either, since it might trap. It keeps the first round's result.

mod plan;

use crate::ir::graph::{self, Edge, Predecessors, Values};
use crate::ir::{Access, Builder, Function, Ssa};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::copy::Copies;
use crate::optimise::duplicate::Duplicator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, Inst, InstBuilder, Value};
use plan::{Plan, Source};
use rustc_hash::FxHashMap;

/// The most instructions in a loop that is copied, and in all that are in one function.
const MAX_SIZE: usize = 150;
const MAX_GROWTH: usize = 1200;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let mut room = MAX_GROWTH;
    let mut plans = Vec::new();
    for it in loops.all().filter(|&it| loops.is_worth_tuning(&function.ir, it)) {
        if let Some(blocks) = loops.blocks(&function.ir, it, MAX_SIZE.min(room))
            && let Some(plan) = Plan::new(function, facts, it, blocks)
        {
            room -= graph::size_of(&function.ir, &plan.blocks);
            plans.push((plan, [loops.entry(it), loops.back_edge(it)]));
        }
    }
    if plans.is_empty() {
        return Change::Nothing;
    }

    let mut duplicator = Duplicator::default();
    let starts: Vec<_> = plans.iter().map(|(plan, edges)| peel(function, &mut duplicator, plan, *edges)).collect();
    let change = duplicator.finish(function);
    let predecessors = graph::predecessors(&function.ir);
    for ((plan, _), start) in plans.iter().zip(starts) {
        use_registers(function, &predecessors, plan, &start);
    }
    change
}

/// What is known when the checks have passed.
struct Start {
    /// The value of each variable.
    variables: Vec<Value>,
    /// The result of each steady division.
    quotients: Vec<Value>,
}

impl Start {
    /// It is read from the load that the checks make, since copying an earlier loop may have renamed it.
    fn address(&self, function: &Function, index: usize) -> Value {
        let load = function.ir.dfg.value_def(self.variables[index]).unwrap_inst();
        function.access(load).expect("it is a load").address
    }
}

/// Emits the checks that follow the first round.
struct Checks<'a, 'f> {
    builder: Builder<'f>,
    plan: &'a Plan,
    first_round: &'a Copies,
    failed: Block,
    /// What steady values will be in the next round.
    values: FxHashMap<Value, Value>,
    variables: FxHashMap<usize, Value>,
}

fn peel(function: &mut Function, duplicator: &mut Duplicator, plan: &Plan, [entry, back_edge]: [Edge; 2]) -> Start {
    let header = plan.blocks[0];
    let first_round = duplicator.copy(function, &plan.blocks);
    entry.retarget(&mut function.ir, first_round.blocks[&header]);
    let back_edge = Edge { branch: first_round.insts[&back_edge.branch], ..back_edge };
    let args = graph::block_args(&back_edge.args(&function.ir));

    let mut builder = Builder::editing(function);
    let failed = builder.before(back_edge.branch).cold_block();
    builder.switch_to(failed);
    builder.ins().jump(first_round.blocks[&header], &args);
    let first_check = builder.block();
    builder.switch_to(first_check);
    back_edge.redirect(builder.ir(), first_check, &[]);

    let (values, variables) = Default::default();
    let mut checks = Checks { builder, plan, first_round: &first_round, failed, values, variables };
    let variables = (0..plan.variables.len()).map(|index| checks.variable(index)).collect();
    let quotients = plan.divisions.iter().map(|&inst| checks.quotient(inst)).collect();
    plan.tests.iter().for_each(|pair| checks.require_apart(pair));
    checks.builder.ins().jump(header, &args);
    Start { variables, quotients }
}

impl Checks<'_, '_> {
    fn require(&mut self, condition: Value) {
        let next = self.builder.block();
        self.builder.ins().brif(condition, next, &[], self.failed, &[]);
        self.builder.switch_to(next);
    }

    /// Gives a value of the first round, once it is found to be the same in the next.
    fn unchanged(&mut self, value: Value) -> Value {
        let first = self.first_round.values.get(&value).copied().unwrap_or(value);
        let next = self.next(value);
        let is_same = self.builder.ins().icmp(IntCC::Equal, first, next);
        self.require(is_same);
        first
    }

    fn next(&mut self, value: Value) -> Value {
        let Some(&source) = self.plan.sources.get(&value) else { return value };
        if let Some(&known) = self.values.get(&value) {
            return known;
        }
        let inst = self.builder.ir().dfg.value_def(value).unwrap_inst();
        let next = match source {
            Source::Variable(index) => {
                let held = self.variable(index);
                self.builder.reinterpret(held, self.builder.type_of(value))
            }
            Source::Division => self.quotient(inst),
            Source::Arithmetic => {
                let operands = Values::from_slice(self.builder.ir().dfg.inst_args(inst));
                let operands: Values = operands.into_iter().map(|operand| self.next(operand)).collect();
                self.builder.repeat(inst, &operands)
            }
        };
        self.values.insert(value, next);
        next
    }

    fn quotient(&mut self, division: Inst) -> Value {
        for operand in Values::from_slice(self.builder.ir().dfg.inst_args(division)) {
            self.unchanged(operand);
        }
        self.builder.ir().dfg.first_result(self.first_round.insts[&division])
    }

    fn variable(&mut self, index: usize) -> Value {
        if let Some(&known) = self.variables.get(&index) {
            return known;
        }
        let anchor = &self.plan.variables[index].anchor;
        let address = self.unchanged(anchor.address);
        let value = self.builder.load_mapped(anchor.ty, address, anchor.region);
        self.variables.insert(index, value);
        value
    }

    fn require_apart(&mut self, [a, b]: &[Access; 2]) {
        let [a_len, b_len] = [a, b].map(|access| i64::from(access.ty.bytes()));
        let [a, b] = [a, b].map(|access| self.next(access.address));
        let distance = self.builder.ins().isub(a, b);
        let above_least = self.builder.add(distance, a_len - 1);
        let is_apart = self.builder.compare(IntCC::UnsignedGreaterThanOrEqual, above_least, a_len + b_len - 1);
        self.require(is_apart);
    }
}

/// The values of the variables within the loop.
struct Registers<'a> {
    plan: &'a Plan,
    start: &'a Start,
    /// The latest that each block has stored.
    stored: FxHashMap<(Block, usize), Value>,
}

impl Registers<'_> {
    fn get(&self, builder: &mut Builder, ssa: &mut Ssa<usize>, block: Block, index: usize) -> Value {
        let variable = &self.plan.variables[index];
        let first = self.start.variables[index];
        match self.stored.get(&(block, index)) {
            Some(&value) => value,
            None if !variable.is_stored || !self.plan.blocks.contains(&block) => first,
            None => ssa.at_start(builder, block, index, variable.anchor.ty),
        }
    }
}

fn use_registers(function: &mut Function, predecessors: &Predecessors, plan: &Plan, start: &Start) {
    for (&division, &quotient) in plan.divisions.iter().zip(&start.quotients) {
        graph::replace_with(&mut function.ir, division, &[quotient]);
    }
    let mut builder = Builder::editing(function);
    let mut ssa = Ssa::default();
    let mut registers = Registers { plan, start, stored: FxHashMap::default() };
    for (index, variable) in plan.variables.iter().enumerate() {
        for &inst in &variable.accesses {
            let access = builder.function.access(inst).expect("it is an access");
            let block = graph::block_of(builder.before(inst).ir(), inst);
            if access.is_store {
                registers.stored.insert((block, index), builder.reinterpret(access.value, variable.anchor.ty));
                if variable.is_deferred {
                    builder.ir().layout.remove_inst(inst);
                }
            } else {
                let held = registers.get(&mut builder, &mut ssa, block, index);
                let value = builder.reinterpret(held, access.ty);
                graph::replace_with(builder.ir(), inst, &[value]);
            }
        }
    }

    let deferred: Vec<_> = plan.variables.iter().enumerate().filter(|(_, variable)| variable.is_deferred).collect();
    for &block in plan.blocks.iter().filter(|_| !deferred.is_empty()) {
        for edge in graph::edges(builder.ir(), block) {
            if plan.blocks.contains(&edge.target(builder.ir())) {
                continue;
            }
            let jump = edge.split(builder.ir());
            for &(index, variable) in &deferred {
                let address = start.address(builder.function, index);
                let value = registers.get(builder.before(jump), &mut ssa, block, index);
                builder.store_mapped(value, address, variable.anchor.region);
            }
        }
    }
    ssa.complete(&mut builder, predecessors, |ssa, builder, edge, index| {
        let source = edge.source(builder.ir());
        registers.get(builder, ssa, source, index)
    });
}
