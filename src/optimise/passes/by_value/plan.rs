//! Which calls lend what, and so which copies of their callees are needed.

use super::uses::{self, Field, Param, Usages};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Callee, FuncIndex, Function, Module, Span, graph};
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::calls::CallGraph;
use crate::optimise::analysis::provenance::Provenance;
use crate::optimise::analysis::residue::size;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Inst, StackSlot};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most fields for one parameter, and for one call. More would go through the native stack.
const MAX_FIELDS: usize = 6;
const MAX_FIELDS_PER_CALL: usize = 9;
/// How many instructions may be copied for the sake of one argument.
const MAX_COST: usize = 300;
/// A copy that is likely to take the place of its original counts as this many times smaller.
const DISCOUNT: usize = 16;
/// All copies together may be as large as the program, and this much more.
const EXTRA_GROWTH: usize = 3000;

/// A function, with the places of the parameters that are lent to it. Without any it is the original.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Variant {
    pub original: FuncIndex,
    pub lent: Vec<usize>,
}

/// A variant, with those of its calls that lend anything, and the number of the entry that each then calls.
pub struct Entry {
    pub variant: Variant,
    pub calls: Vec<(Inst, usize)>,
}

/// What an argument points into.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Owner {
    Slot(StackSlot),
    Param(usize),
}

/// An argument that could be lent. Its fields count from the start of its owner.
#[derive(Clone)]
struct Loan {
    place: usize,
    owner: Owner,
    fields: Vec<Field>,
}

impl Loan {
    /// Two parameters that are lent cannot, since the call that lent them was checked in the same way.
    fn conflicts_with(&self, other: &Self) -> bool {
        let clash = |a: &Field, b: &Field| (a.is_written || b.is_written) && a.bytes().overlaps(b.bytes());
        self.owner == other.owner && self.fields.iter().any(|a| other.fields.iter().any(|b| clash(a, b)))
    }
}

/// A call with arguments that could be lent.
#[derive(Clone)]
pub struct Offer {
    call: Inst,
    callee: FuncIndex,
    loans: Vec<Loan>,
}

/// The calls that pass one of a function's transparent parameters, or a slot that goes nowhere else.
pub fn offers(function: &Function, facts: &Facts, usages: &Usages) -> Vec<Offer> {
    let offer = |(call, callee)| {
        let places = 0..function.ir.dfg.inst_args(call).len();
        let loans: Vec<_> = places.filter_map(|place| loan(function, usages, call, place)).collect();
        (!loans.is_empty()).then_some(Offer { call, callee, loans })
    };
    let mut offers: Vec<_> = function.calls().filter_map(offer).collect();
    if offers.iter().flat_map(|offer| &offer.loans).any(|loan| matches!(loan.owner, Owner::Slot(_))) {
        let provenance =
            Provenance::lending(function, facts, &|call, place| loan(function, usages, call, place).is_some());
        for offer in &mut offers {
            offer.loans.retain(|loan| !matches!(loan.owner, Owner::Slot(slot) if provenance.has_escaped(slot)));
        }
    }
    offers
}

fn loan(function: &Function, usages: &Usages, call: Inst, place: usize) -> Option<Loan> {
    let Callee::Function(callee) = function.called_by(call)? else { return None };
    let usage = usages.of(Param { function: callee, place })?;
    let dfg = &function.ir.dfg;
    let arg = dfg.inst_args(call)[place];
    let sum = dfg.sum(arg);
    let owner = match dfg.node(sum.base?) {
        Node::Slot(slot) => Owner::Slot(slot),
        _ => Owner::Param(uses::from_param(function, arg)?.0),
    };
    let fields: Vec<_> = usage.fields().into_iter().map(|it| Field { offset: it.offset + sum.offset, ..it }).collect();
    if let Owner::Slot(slot) = owner {
        let slot = function.slots[slot];
        let whole = Span { start: 0, end: slot.bytes.len() };
        let is_within = fields.iter().all(|field| whole.contains(field.bytes()));
        // The address itself is then no null pointer.
        if !slot.is_private || !is_within || !(0..=whole.end).contains(&sum.offset) {
            return None;
        }
    }
    Some(Loan { place, owner, fields })
}

pub struct Planner<'a> {
    module: &'a Module,
    graph: &'a CallGraph,
    usages: &'a Usages,
    sizes: SecondaryMap<FuncIndex, usize>,
    entries: Vec<Entry>,
    numbers: FxHashMap<Variant, usize>,
    room: usize,
}

impl<'a> Planner<'a> {
    pub fn new(module: &'a Module, graph: &'a CallGraph, usages: &'a Usages) -> Self {
        let sizes: SecondaryMap<_, _> = module.functions.iter().map(|(index, it)| (index, size(it))).collect();
        let room = sizes.values().sum::<usize>() + EXTRA_GROWTH;
        Self { module, graph, usages, sizes, entries: Vec::new(), numbers: FxHashMap::default(), room }
    }

    /// Gives each variant that the program will still call.
    pub fn plan(mut self, offers: &SecondaryMap<FuncIndex, Vec<Offer>>) -> Vec<Entry> {
        for &(_, original) in &self.module.entries {
            self.number(Variant { original, lent: Vec::new() });
        }
        let mut done = 0;
        while let Some(Entry { variant, .. }) = self.entries.get(done) {
            let variant = variant.clone();
            let accept = |offer: &Offer| Some((offer.call, self.accept(&variant, offer)?));
            let calls: Vec<_> = offers[variant.original].iter().filter_map(accept).collect();
            let lending: FxHashSet<_> = calls.iter().map(|&(call, _)| call).collect();
            for (_, original) in self.module.functions[variant.original].calls().filter(|(it, _)| !lending.contains(it))
            {
                self.number(Variant { original, lent: Vec::new() });
            }
            self.entries[done].calls = calls;
            done += 1;
        }
        self.entries
    }

    fn number(&mut self, variant: Variant) -> usize {
        *self.numbers.entry(variant).or_insert_with_key(|variant| {
            self.entries.push(Entry { variant: variant.clone(), calls: Vec::new() });
            self.entries.len() - 1
        })
    }

    /// A call lends all that it can or nothing, so that no other argument leads to the bytes that are lent.
    fn accept(&mut self, caller: &Variant, offer: &Offer) -> Option<usize> {
        let is_own = |loan: &&Loan| match loan.owner {
            Owner::Slot(_) => true,
            Owner::Param(place) => caller.lent.contains(&place),
        };
        let loans: Vec<_> = offer.loans.iter().filter(is_own).collect();
        let counts = || loans.iter().map(|loan| loan.fields.len());
        let fits = counts().all(|count| count <= MAX_FIELDS) && counts().sum::<usize>() <= MAX_FIELDS_PER_CALL;
        let has_conflict = || (0..loans.len()).any(|at| loans[..at].iter().any(|it| it.conflicts_with(loans[at])));
        if loans.is_empty() || !fits || has_conflict() {
            return None;
        }
        let variant = Variant { original: offer.callee, lent: loans.iter().map(|loan| loan.place).collect() };
        if !self.numbers.contains_key(&variant) {
            let ir = &self.module.functions[caller.original].ir;
            let is_passed_on = loans.iter().any(|loan| matches!(loan.owner, Owner::Param(_)));
            let is_cold = ir.layout.is_cold(graph::block_of(ir, offer.call));
            if !is_passed_on && (is_cold || !self.is_cheap(&variant)) {
                return None;
            }
            self.room = self.room.checked_sub(self.sizes[offer.callee])?;
        }
        Some(self.number(variant))
    }

    /// Whether little is copied for a variant, with all the functions that its parameters are passed on to.
    fn is_cheap(&self, variant: &Variant) -> bool {
        let mut work: Vec<_> = variant.lent.iter().map(|&place| Param { function: variant.original, place }).collect();
        let mut seen = FxHashSet::default();
        let mut cost = 0;
        while let Some(param) = work.pop().filter(|_| cost <= MAX_COST) {
            if seen.insert(param) {
                let callers = &self.graph.callers[param.function];
                let is_replaced = callers.len() == 1 || callers.contains(&param.function);
                cost += 1 + self.sizes[param.function] / if is_replaced { DISCOUNT } else { 1 };
                work.extend(self.usages.of(param).iter().flat_map(|usage| &usage.passed).map(|&(next, _)| next));
            }
        }
        cost <= MAX_COST
    }
}
