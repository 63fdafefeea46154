//! Which parameters are only *borrowed*: nothing that is made from them outlasts the call.
//!
//! A pointer may be added to, chosen, compared, followed and prefetched. It may also be passed on to a
//! parameter that is borrowed. Any other use counts as keeping it.

use super::calls::CallGraph;
use crate::ir::pattern::Patterns;
use crate::ir::{Callee, FuncIndex, Function, Module, graph};
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Inst, Opcode, Value};
use rayon::prelude::*;

/// Some of a function's parameters, with a bit for each place. Those that have no bit count as kept.
type Params = u32;

/// Each round follows one more back edge. Past this many, all parameters count as kept.
const MAX_ROUNDS: usize = 4;

pub struct Borrowed(SecondaryMap<FuncIndex, Params>);

/// What a function does with its parameters.
#[derive(Default)]
struct Uses {
    kept: Params,
    passed: Vec<Passed>,
}

struct Passed {
    params: Params,
    callee: FuncIndex,
    place: usize,
}

fn param_at(place: usize) -> Params {
    if place < Params::BITS as usize { 1 << place } else { 0 }
}

impl Borrowed {
    /// Each parameter is assumed to be borrowed until a use shows that it is not. None in `fixed` is.
    pub fn new(module: &Module, graph: &CallGraph, fixed: &EntitySet<FuncIndex>) -> Self {
        let free = graph.callees_first.par_iter().filter(|&&index| !fixed.contains(index));
        let uses: Vec<_> = free.filter_map(|&index| Some((index, Uses::of(&module.functions[index])?))).collect();
        let mut borrowed: SecondaryMap<_, _> = uses.iter().map(|(index, uses)| (*index, !uses.kept)).collect();
        let mut passed_to = SecondaryMap::<_, Vec<_>>::new();
        for (caller, uses) in &uses {
            uses.passed.iter().for_each(|passed| passed_to[passed.callee].push((*caller, passed)));
        }
        let mut work: Vec<_> = graph.callees_first.iter().rev().copied().collect();
        while let Some(callee) = work.pop() {
            for &(caller, passed) in &passed_to[callee] {
                if borrowed[callee] & param_at(passed.place) == 0 && borrowed[caller] & passed.params != 0 {
                    borrowed[caller] &= !passed.params;
                    work.push(caller);
                }
            }
        }
        Self(borrowed)
    }

    /// Whether the argument at a place of a call is.
    pub fn has(&self, function: &Function, call: Inst, place: usize) -> bool {
        matches!(function.called_by(call), Some(Callee::Function(callee)) if self.0[callee] & param_at(place) != 0)
    }
}

impl Uses {
    fn of(function: &Function) -> Option<Self> {
        let ir = &function.ir;
        let mut origins = SecondaryMap::<Value, Params>::new();
        for (place, &param) in ir.dfg.block_params(function.entry()).iter().enumerate() {
            origins[param] = param_at(place);
        }
        let order = graph::reverse_postorder(ir);
        for _ in 0..MAX_ROUNDS {
            let mut uses = Self::default();
            let mut visited = EntitySet::new();
            let mut is_settled = true;
            for &block in &order {
                visited.insert(block);
                ir.layout.block_insts(block).for_each(|inst| uses.follow(function, &mut origins, inst));
                for edge in graph::edges(ir, block) {
                    let target = edge.target(ir);
                    for (&param, arg) in ir.dfg.block_params(target).iter().zip(edge.args(ir)) {
                        let gained = origins[arg] & !origins[param];
                        origins[param] |= gained;
                        is_settled &= gained == 0 || !visited.contains(target);
                    }
                }
            }
            if is_settled {
                return Some(uses);
            }
        }
        None
    }

    fn follow(&mut self, function: &Function, origins: &mut SecondaryMap<Value, Params>, inst: Inst) {
        let dfg = &function.ir.dfg;
        let args = dfg.inst_args(inst);
        let all = args.iter().fold(0, |all, &arg| all | origins[arg]);
        match dfg.insts[inst].opcode() {
            _ if all == 0 || dfg.prefetched(inst).is_some() => {}
            Opcode::Load | Opcode::Icmp | Opcode::Brif | Opcode::Trapz | Opcode::Trapnz => {}
            Opcode::Store => self.kept |= origins[args[0]],
            Opcode::Iadd | Opcode::Isub | Opcode::Select => origins[dfg.first_result(inst)] = all,
            _ if let Some(Callee::Function(callee)) = function.called_by(inst) => {
                let places = args.iter().enumerate().filter(|&(_, &arg)| origins[arg] != 0);
                self.passed.extend(places.map(|(place, &arg)| Passed { params: origins[arg], callee, place }));
            }
            _ => self.kept |= all,
        }
    }
}
