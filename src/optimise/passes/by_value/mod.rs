//! Passes a caller's variables in registers where it would pass their address: structs that are taken or
//! returned, and results that come through a pointer.
//!
//! The caller *lends* a part of a private slot. It loads the fields before the call and stores those that come
//! back, and a copy of the callee has values in place of its accesses. That is sound if the slot's address goes only
//! to [transparent](uses) parameters: then nothing else reaches those bytes during the call, and no access to them
//! can fault. The address is still passed, so that the copy can put the fields back in memory for a call that does
//! not take them. Mostly there is none. `prune` then removes the address, and `promote` the slot.

mod plan;
mod receive;
mod uses;

use crate::ir::graph::{self, Values};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, FuncIndex, Module, Place};
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::calls::CallGraph;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Inst, Type, Value};
use plan::{Planner, Variant};
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use uses::{Field, Param, Usages};

/// A parameter that is lent.
struct Lent {
    place: usize,
    fields: Vec<Field>,
}

/// A variant as it is called. It takes each field after its old parameters, and returns the written ones first.
struct Target {
    index: FuncIndex,
    lent: Vec<Lent>,
}

impl Target {
    fn fields(&self) -> impl Iterator<Item = (usize, Field)> {
        self.lent.iter().flat_map(|lent| lent.fields.iter().map(|&field| (lent.place, field)))
    }

    fn written(&self) -> impl Iterator<Item = (usize, Field)> {
        self.fields().filter(|(_, field)| field.is_written)
    }

    fn returns(&self, old: impl IntoIterator<Item = Type>) -> Vec<Type> {
        self.written().map(|(_, field)| field.ty).chain(old).collect()
    }
}

/// Gives the functions that are new or have changed. Those in `fixed` are not copied.
pub fn run<'f>(
    module: &mut Module,
    graph: &CallGraph,
    fixed: &EntitySet<FuncIndex>,
    facts: impl Fn() -> Facts<'f> + Sync,
) -> EntitySet<FuncIndex> {
    let usages = Usages::new(module, graph, fixed);
    let offers = graph.callees_first.par_iter().map(|&it| (it, plan::offers(&module.functions[it], &facts(), &usages)));
    let offers: SecondaryMap<_, _> = offers.collect::<Vec<_>>().into_iter().collect();
    let entries = Planner::new(module, graph, &usages).plan(&offers);

    let targets: Vec<_> = entries.iter().map(|entry| add_target(module, &usages, &entry.variant)).collect();
    let mut changed = EntitySet::new();
    for (entry, target) in entries.iter().zip(&targets) {
        let function = &mut module.functions[target.index];
        let lend = |&(call, number): &(Inst, usize)| lend(&mut Builder::editing(function), call, &targets[number]);
        let lending: FxHashSet<_> = entry.calls.iter().map(lend).collect();
        if !target.lent.is_empty() {
            graph::resolve_aliases(&mut function.ir);
            receive::run(function, &facts(), target, &lending);
        }
        changed.extend((!target.lent.is_empty() || !lending.is_empty()).then_some(target.index));
    }
    changed
}

fn add_target(module: &mut Module, usages: &Usages, &Variant { original, ref lent }: &Variant) -> Target {
    let fields = |place| usages.of(Param { function: original, place }).expect("it is transparent").fields();
    let lent: Vec<_> = lent.iter().map(|&place| Lent { place, fields: fields(place) }).collect();
    let index = if lent.is_empty() { original } else { module.functions.push(module.functions[original].clone()) };
    Target { index, lent }
}

/// Where a field lies, given the pointer that is lent.
fn place_of(builder: &mut Builder, pointer: Value, field: Field) -> Place {
    let sum = builder.function.ir.dfg.sum(pointer);
    let base = sum.base.expect("it is a slot or a parameter");
    match builder.function.ir.dfg.node(base) {
        Node::Slot(slot) => Place::Slot(slot, (sum.offset + field.offset) as i32),
        _ => Place::Mapped(builder.add(base, sum.offset + field.offset)),
    }
}

/// Gives the call that takes the place of the old one.
fn lend(builder: &mut Builder, call: Inst, target: &Target) -> Inst {
    let dfg = &builder.function.ir.dfg;
    let returns = target.returns(dfg.inst_results(call).iter().map(|&result| dfg.value_type(result)));
    let mut args = Values::from_slice(dfg.inst_args(call));
    builder.before(call);
    for (place, field) in target.fields() {
        let place = place_of(builder, args[place], field);
        args.push(builder.load(field.ty, place));
    }
    let results = builder.call_here(target.index, &args, &returns);
    let new = builder.ir().layout.prev_inst(call).expect("it has just been made");
    for ((place, field), &value) in target.written().zip(&results) {
        let place = place_of(builder, args[place], field);
        builder.store(value, place);
    }
    graph::replace_with(builder.ir(), call, &results[target.written().count()..]);
    new
}
