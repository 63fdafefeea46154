//! Carries out a plan. Each join gets a parameter for each variable that is in a register there, in place
//! of those that it had, and `sweep` removes the needless ones.

use super::plan::{Held, Plan, Transfer, find};
use super::variables::{Move, Variable, Variables};
use crate::ir::graph::{self, Edge, Values};
use crate::ir::{Builder, Function};
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, StackSlot, StackSlotData, StackSlotKind, Value};
use cranelift_codegen::packed_option::PackedOption;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

struct Rewriter<'a> {
    builder: Builder<'a>,
    variables: &'a Variables,
    plan: &'a Plan,
    slots: SecondaryMap<Variable, PackedOption<StackSlot>>,
    /// The latest value of each variable, in the block that is being rewritten.
    current: SecondaryMap<Variable, PackedOption<Value>>,
    /// For each block, the values of the variables that are held at its start.
    at_start: SecondaryMap<Block, Values>,
    made: Vec<(Value, Variable)>,
}

/// Gives each new value with its variable.
pub fn carry_out(function: &mut Function, facts: &Facts, variables: &Variables, plan: &Plan) -> Vec<(Value, Variable)> {
    let order = facts.order(function);
    let predecessors = facts.predecessors(function);
    // What each edge must do follows from the old parameters.
    let ir = &function.ir;
    let is_join = |block: Block| predecessors[block].len() > 1 || ir.dfg.num_block_params(block) > 0;
    let joins: Vec<_> = order[1..].iter().copied().filter(|&block| is_join(block)).collect();
    let crossing = |&edge: &Edge| {
        let moves = variables.moves(function, edge);
        let mut stores = plan.stores_on(function, variables, edge, &moves);
        stores.retain(|&variable| plan.spilled.contains(variable) && !plan.always_stored.contains(variable));
        (edge, Crossing { moves, stores })
    };
    let crossings = joins.iter().flat_map(|&block| &predecessors[block]).map(crossing).collect();

    let mut rewriter = Rewriter {
        builder: Builder::editing(function),
        variables,
        plan,
        slots: SecondaryMap::new(),
        current: SecondaryMap::new(),
        at_start: SecondaryMap::new(),
        made: Vec::new(),
    };
    for block in joins {
        rewriter.builder.ir().dfg.detach_block_params(block);
        for &Held { variable, .. } in &plan.blocks[block].at_start {
            let param = rewriter.builder.param(block, variables.traits[variable].ty);
            rewriter.at_start[block].push(param);
            rewriter.made.push((param, variable));
        }
    }
    // All of the entry's parameters are held.
    rewriter.at_start[order[0]] = rewriter.builder.ir().dfg.block_params(order[0]).into();
    for &block in order {
        rewriter.rewrite_block(block);
        rewriter.rewrite_edges(block, &crossings);
    }
    rewriter.made
}

/// What happens on an edge to a join.
struct Crossing {
    moves: SmallVec<[Move; 4]>,
    stores: Vec<Variable>,
}

impl Rewriter<'_> {
    fn rewrite_block(&mut self, block: Block) {
        let plan = &self.plan.blocks[block];
        let insts: Vec<_> = self.builder.ir().layout.block_insts(block).collect();
        self.builder.before(insts[0]);
        for (held, value) in plan.at_start.iter().zip(self.at_start[block].clone()) {
            if block == self.builder.function.entry() {
                self.define(held.variable, value);
            } else {
                self.current[held.variable] = value.into();
            }
        }
        let mut transfers = plan.transfers.iter().peekable();
        for (index, &inst) in insts.iter().enumerate() {
            self.builder.before(inst);
            while let Some(&(_, transfer)) = transfers.next_if(|&&(before, _)| before == inst) {
                match transfer {
                    Transfer::Load(variable) => self.current[variable] = self.load(variable).into(),
                    Transfer::Store(variable) if self.plan.always_stored.contains(variable) => {}
                    Transfer::Store(variable) => self.store(variable, self.value_of(variable)),
                }
            }
            let mut operands = Values::from_slice(self.builder.ir().dfg.inst_args(inst));
            for operand in &mut operands {
                *operand = self.variables.of(*operand).map_or(*operand, |variable| self.value_of(variable));
            }
            self.builder.ir().dfg.inst_args_mut(inst).copy_from_slice(&operands);
            for result in Values::from_slice(self.builder.ir().dfg.inst_results(inst)) {
                if let Some(variable) = self.variables.of(result) {
                    self.builder.before(insts[index + 1]);
                    self.define(variable, result);
                }
            }
        }
    }

    fn rewrite_edges(&mut self, block: Block, crossings: &FxHashMap<Edge, Crossing>) {
        // The entries of a table that lead the same way share the block that they need.
        let mut relays = FxHashMap::<(Block, Values), Block>::default();
        for edge in graph::edges(self.builder.ir(), block) {
            let target = edge.target(self.builder.ir());
            let wanted = &self.plan.blocks[target].at_start;
            let Some(crossing) = crossings.get(&edge) else {
                self.at_start[target] = wanted.iter().map(|it| self.value_of(it.variable)).collect();
                continue;
            };
            let way = (target, edge.args(self.builder.ir()));
            if let Some(&relay) = relays.get(&way) {
                edge.redirect(self.builder.ir(), relay, &[]);
                continue;
            }
            let mut last = edge;
            if graph::jump_from(self.builder.ir(), block).is_none() && self.needs_code(block, target, crossing) {
                last = Edge { branch: edge.split(self.builder.ir()), index: 0 };
                relays.insert(way, last.source(self.builder.ir()));
            }
            self.builder.before(last.branch);
            let args = self.cross(block, target, crossing);
            last.redirect(self.builder.ir(), target, &args);
        }
    }

    fn needs_code(&self, source: Block, target: Block, Crossing { moves, stores }: &Crossing) -> bool {
        let is_loaded = |variable| find(&self.plan.blocks[source].at_end, variable).is_none();
        let takes_code =
            |it: &Move| self.is_stored_when_moved(target, it.to) || self.variables.of(it.from).is_some_and(is_loaded);
        let mut wanted = self.plan.blocks[target].at_start.iter().map(|it| it.variable);
        !stores.is_empty()
            || moves.iter().any(takes_code)
            || wanted.any(|variable| is_loaded(variable) && moves.iter().all(|it| it.to != variable))
    }

    fn is_stored_when_moved(&self, target: Block, variable: Variable) -> bool {
        let is_needed = self.plan.always_stored.contains(variable) || self.plan.expects_stored(target, variable);
        is_needed && self.plan.spilled.contains(variable)
    }

    /// Emits the code for an edge, and gives its arguments. The moves happen at once, so all of them read
    /// before any writes.
    fn cross(&mut self, source: Block, target: Block, Crossing { moves, stores }: &Crossing) -> Values {
        for &variable in stores {
            self.store(variable, self.value_of(variable));
        }
        let fetch = |this: &mut Self, variable| match find(&this.plan.blocks[source].at_end, variable) {
            Some(_) => this.value_of(variable),
            None => this.load(variable),
        };
        let moved: Values =
            moves.iter().map(|it| self.variables.of(it.from).map_or(it.from, |from| fetch(self, from))).collect();
        for (it, &value) in moves.iter().zip(&moved) {
            if self.is_stored_when_moved(target, it.to) {
                self.store(it.to, value);
            }
        }
        let plan = self.plan;
        let argument = |held: &Held| match moves.iter().position(|it| it.to == held.variable) {
            Some(index) => moved[index],
            None => fetch(self, held.variable),
        };
        plan.blocks[target].at_start.iter().map(argument).collect()
    }

    fn value_of(&self, variable: Variable) -> Value {
        self.current[variable].expect("it is held")
    }

    fn define(&mut self, variable: Variable, value: Value) {
        self.current[variable] = value.into();
        if self.plan.always_stored.contains(variable) {
            self.store(variable, value);
        }
    }

    fn address(&mut self, variable: Variable) -> Value {
        assert!(self.plan.spilled.contains(variable), "only a spilled variable has a slot");
        let size = self.variables.traits[variable].ty.bytes();
        let data = StackSlotData::new(StackSlotKind::ExplicitSlot, size, size.ilog2() as u8);
        let slot = self.slots[variable].expand().unwrap_or_else(|| self.builder.ir().create_sized_stack_slot(data));
        self.slots[variable] = slot.into();
        self.builder.ins().stack_addr(I64, slot, 0)
    }

    fn load(&mut self, variable: Variable) -> Value {
        let address = self.address(variable);
        let value = self.builder.ins().load(self.variables.traits[variable].ty, MemFlagsData::trusted(), address, 0);
        self.made.push((value, variable));
        value
    }

    fn store(&mut self, variable: Variable, value: Value) {
        let address = self.address(variable);
        self.builder.ins().store(MemFlagsData::trusted(), value, address, 0);
    }
}
