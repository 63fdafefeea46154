//! The call graph: the functions that can be reached from an entry, and the cycles among them.

use crate::ir::{FuncIndex, Module};
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::packed_option::PackedOption;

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

impl CallGraph {
    pub fn new(module: &Module) -> Self {
        let mut graph = Self {
            callees_first: Vec::new(),
            callees: SecondaryMap::new(),
            callers: SecondaryMap::new(),
            component: SecondaryMap::new(),
        };
        let mut entered = EntitySet::new();
        let mut work: Vec<_> = module.entries.iter().map(|&(_, index)| Visit::Enter(index)).collect();
        while let Some(visit) = work.pop() {
            match visit {
                Visit::Leave(index) => graph.callees_first.push(index),
                Visit::Enter(index) if entered.insert(index) => {
                    work.push(Visit::Leave(index));
                    for (_, callee) in module.functions[index].calls() {
                        graph.callees[index].push(callee);
                        graph.callers[callee].push(index);
                        work.push(Visit::Enter(callee));
                    }
                }
                Visit::Enter(_) => {}
            }
        }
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
