//! Removes the parameters and results that nothing depends on, anywhere in the program.
//!
//! This is `sweep` across calls: a value is live if something that is seen needs it. An argument is needed only if
//! its parameter is, and what a function returns only if some call's result is. So a value that recursion merely
//! hands round is dead.

use crate::ir::graph::{self, Predecessors, Values};
use crate::ir::pattern::Patterns;
use crate::ir::{Builder, Callee, FuncIndex, Function, Module, signature};
use crate::optimise::Change;
use crate::optimise::analysis::calls::CallGraph;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{AbiParam, Inst, InstBuilder, Opcode, Value, ValueDef};
use rayon::prelude::*;

/// Which of a function's parameters and results are live.
#[derive(Clone, Default)]
pub struct Needs {
    params: Vec<bool>,
    results: Vec<bool>,
}

impl Needs {
    fn has_dead(&self) -> bool {
        self.params.contains(&false) || self.results.contains(&false)
    }
}

#[derive(Clone, Default)]
struct Body {
    predecessors: Predecessors,
    /// The instructions whose operands are live only if the other side needs them.
    returns: Vec<Inst>,
    calls: Vec<(Inst, FuncIndex)>,
    /// The operands of the other instructions that must stay.
    roots: Vec<Value>,
}

impl Body {
    fn new(module: &Module, index: FuncIndex, fixed: &EntitySet<FuncIndex>) -> Self {
        let function = &module.functions[index];
        let dfg = &function.ir.dfg;
        let mut body = Self { predecessors: graph::predecessors(&function.ir), ..Self::default() };
        for inst in function.insts().filter(|&inst| !dfg.is_removable(inst)) {
            match function.called_by(inst).and_then(Callee::index) {
                Some(callee) if !fixed.contains(callee) => body.calls.push((inst, callee)),
                _ if dfg.insts[inst].opcode() == Opcode::Return && !fixed.contains(index) => body.returns.push(inst),
                _ => body.roots.extend(dfg.inst_args(inst)),
            }
        }
        body
    }
}

struct Search<'m> {
    module: &'m Module,
    bodies: SecondaryMap<FuncIndex, Body>,
    /// Each call of a function, with the function that makes it.
    calls_of: SecondaryMap<FuncIndex, Vec<(FuncIndex, Inst)>>,
    needs: SecondaryMap<FuncIndex, Needs>,
    work: Vec<(FuncIndex, Value)>,
}

/// The functions in `fixed` keep their signatures.
pub fn find(module: &Module, graph: &CallGraph, fixed: &EntitySet<FuncIndex>) -> SecondaryMap<FuncIndex, Needs> {
    let bodies: Vec<_> =
        graph.callees_first.par_iter().map(|&index| (index, Body::new(module, index, fixed))).collect();
    let mut calls_of = SecondaryMap::<_, Vec<_>>::new();
    let mut needs = SecondaryMap::new();
    let mut work = Vec::new();
    for &(index, ref body) in &bodies {
        let signature = &module.functions[index].ir.signature;
        let all = |values: &[AbiParam]| vec![fixed.contains(index); values.len()];
        needs[index] = Needs { params: all(&signature.params), results: all(&signature.returns) };
        body.calls.iter().for_each(|&(call, callee)| calls_of[callee].push((index, call)));
        work.extend(body.roots.iter().map(|&root| (index, root)));
    }

    let mut search = Search { module, bodies: bodies.into_iter().collect(), calls_of, needs, work };
    let mut live = SecondaryMap::<FuncIndex, EntitySet<Value>>::new();
    while let Some((index, value)) = search.work.pop() {
        if live[index].insert(value) {
            search.follow(index, value);
        }
    }
    search.needs
}

impl Search<'_> {
    /// Marks what a live value is made from.
    fn follow(&mut self, index: FuncIndex, value: Value) {
        let functions = &self.module.functions;
        let function = &functions[index];
        let operand = |owner: FuncIndex, inst, place: usize| (owner, functions[owner].ir.dfg.inst_args(inst)[place]);
        match function.ir.dfg.value_def(value) {
            ValueDef::Param(block, place) if block == function.entry() => {
                self.needs[index].params[place] = true;
                self.work.extend(self.calls_of[index].iter().map(|&(caller, call)| operand(caller, call, place)));
            }
            ValueDef::Param(block, place) => {
                let edges = &self.bodies[index].predecessors[block];
                self.work.extend(edges.iter().map(|edge| (index, edge.arg(&function.ir, place))));
            }
            ValueDef::Result(inst, place) => match function.called_by(inst).and_then(Callee::index) {
                Some(callee) if std::mem::replace(&mut self.needs[callee].results[place], true) => {}
                Some(callee) => {
                    self.work.extend(self.bodies[callee].returns.iter().map(|&it| operand(callee, it, place)))
                }
                None => self.work.extend(function.ir.dfg.inst_args(inst).iter().map(|&arg| (index, arg))),
            },
            ValueDef::Union(..) => unreachable!("only Cranelift's e-graph has unions"),
        }
    }
}

/// Changes a function and its calls. What is dead becomes zero, for `sweep` to remove.
pub fn apply(function: &mut Function, index: FuncIndex, needs: &SecondaryMap<FuncIndex, Needs>) -> Change {
    let calls: Vec<_> = function.calls().filter(|&(_, callee)| needs[callee].has_dead()).collect();
    for &(call, callee) in &calls {
        prune_call(&mut Builder::editing(function), call, callee, &needs[callee]);
    }
    if needs[index].has_dead() {
        prune_own(function, &needs[index]);
    }
    Change::instructions_if(needs[index].has_dead() || !calls.is_empty())
}

fn only_live<T: Copy, C: FromIterator<T>>(items: &[T], are_live: &[bool]) -> C {
    assert_eq!(items.len(), are_live.len());
    items.iter().zip(are_live).filter(|&(_, &is_live)| is_live).map(|(&item, _)| item).collect()
}

fn prune_call(builder: &mut Builder, call: Inst, callee: FuncIndex, needs: &Needs) {
    let dfg = &builder.function.ir.dfg;
    let args: Values = only_live(dfg.inst_args(call), &needs.params);
    let types: Vec<_> = dfg.inst_results(call).iter().map(|&result| dfg.value_type(result)).collect();
    let returns: Vec<_> = only_live(&types, &needs.results);
    let mut given = builder.before(call).call_here(callee, &args, &returns).into_iter();
    let result =
        |(&ty, &is_live)| if is_live { given.next().expect("it is returned") } else { builder.constant(ty, 0) };
    let results: Values = types.iter().zip(&needs.results).map(result).collect();
    graph::replace_with(builder.ir(), call, &results);
}

fn prune_own(function: &mut Function, needs: &Needs) {
    for inst in function.returns() {
        let values: Values = only_live(function.ir.dfg.inst_args(inst), &needs.results);
        function.ir.replace(inst).return_(&values);
    }
    let params = Values::from_slice(function.ir.dfg.block_params(function.entry()));
    for (&param, _) in params.iter().zip(&needs.params).filter(|&(_, &is_live)| !is_live) {
        Builder::editing(function).replace_param(param, 0);
    }
    let params: Vec<_> = only_live(&function.param_types(), &needs.params);
    let returns: Vec<_> = only_live(&function.return_types(), &needs.results);
    function.ir.signature = signature(&params, &returns);
    // Another result may be the last now.
    function.may_unwind &= needs.results.last() == Some(&true);
}
