//! The call graph: the functions that can be reached from an entry, and the cycles among them.

use crate::ir::{Callee, FuncIndex, Module, Overflow};
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::packed_option::PackedOption;
use rayon::prelude::*;

pub struct CallGraph {
    /// Each function after those that it calls, but for recursion.
    pub callees_first: Vec<FuncIndex>,
    /// These have an item for each call.
    pub callees: SecondaryMap<FuncIndex, Vec<FuncIndex>>,
    pub callers: SecondaryMap<FuncIndex, Vec<FuncIndex>>,
    /// One function stands for all that can call each other.
    component: SecondaryMap<FuncIndex, PackedOption<FuncIndex>>,
}

enum Visit {
    Enter(FuncIndex),
    Leave(FuncIndex),
}

/// All that some functions lead to, each after its callees but for cycles. The last root is entered first.
pub fn postorder(
    roots: impl Iterator<Item = FuncIndex>,
    mut callees: impl FnMut(FuncIndex) -> Vec<FuncIndex>,
) -> Vec<FuncIndex> {
    let mut order = Vec::new();
    let mut entered = EntitySet::new();
    let mut work: Vec<_> = roots.map(Visit::Enter).collect();
    while let Some(visit) = work.pop() {
        match visit {
            Visit::Leave(index) => order.push(index),
            Visit::Enter(index) if entered.insert(index) => {
                work.push(Visit::Leave(index));
                work.extend(callees(index).into_iter().map(Visit::Enter));
            }
            Visit::Enter(_) => {}
        }
    }
    order
}

impl CallGraph {
    pub fn new(module: &Module) -> Self {
        let mut graph = Self {
            callees_first: Vec::new(),
            callees: SecondaryMap::new(),
            callers: SecondaryMap::new(),
            component: SecondaryMap::new(),
        };
        let functions = module.functions.values().as_slice().par_iter();
        let callees: Vec<Vec<_>> = functions.map(|it| it.calls().map(|(_, callee)| callee).collect()).collect();
        graph.callees = module.functions.keys().zip(callees).collect();
        graph.callees_first = postorder(module.entries.iter().map(|&(_, index)| index), |caller| {
            graph.callees[caller].iter().for_each(|&callee| graph.callers[callee].push(caller));
            graph.callees[caller].clone()
        });
        graph.find_components();
        graph
    }

    /// Kosaraju's algorithm: in reverse postorder, each function collects its unclaimed callers.
    fn find_components(&mut self) {
        for &root in self.callees_first.iter().rev() {
            let mut work = vec![root];
            while let Some(index) = work.pop() {
                if self.component[index].is_none() {
                    self.component[index] = root.into();
                    work.extend(&self.callers[index]);
                }
            }
        }
    }

    /// The functions whose signatures something relies on, besides the plain calls of them.
    pub fn with_fixed_signatures(&self, module: &Module) -> EntitySet<FuncIndex> {
        let mut fixed = EntitySet::new();
        fixed.extend(module.entries.iter().map(|&(_, index)| index));
        for &index in &self.callees_first {
            let function = &module.functions[index];
            fixed.extend((function.opaque || function.frame.overflow != Overflow::Faults).then_some(index));
            let is_special =
                |&(call, callee): &_| function.opaque || function.called_by(call) == Some(Callee::Displaced(callee));
            fixed.extend(function.calls().filter(is_special).map(|(_, callee)| callee));
        }
        fixed
    }

    pub fn is_reachable(&self, index: FuncIndex) -> bool {
        self.component[index].is_some()
    }

    /// Whether a call can lead back to the function that makes it.
    pub fn is_recursive_call(&self, caller: FuncIndex, callee: FuncIndex) -> bool {
        self.component[caller] == self.component[callee]
    }

    pub fn is_recursive(&self, index: FuncIndex) -> bool {
        self.callees[index].iter().any(|&callee| self.is_recursive_call(index, callee))
    }
}
