//! Removes a store whose bytes are all stored again in the same block, before anything can see them.
//!
//! A block is left early only by a fault or by a call that ends the program, after which nothing
//! looks at memory. A store that may trap stays, since it may be the one that faults.

use crate::ir::{Access, Function};
use crate::optimise::Change;
use crate::optimise::analysis::{Facts, alias};
use std::collections::VecDeque;

/// How many later stores a store is compared with, which keeps the pass linear.
const WINDOW: usize = 24;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let mut dead = Vec::new();
    for block in function.ir.layout.blocks() {
        // The stores that follow with nothing to observe them in between, nearest first.
        let mut later = VecDeque::<Access>::new();
        for inst in function.ir.layout.block_insts(block).rev() {
            later.retain(|store| !alias::may_observe(function, facts, inst, store));
            let Some(store) = function.access(inst).filter(|access| access.is_store) else { continue };
            if !store.may_trap && later.iter().any(|other| alias::overwrites(function, other, &store)) {
                dead.push(inst);
            } else {
                later.push_front(store);
                later.truncate(WINDOW);
            }
        }
    }
    for &inst in &dead {
        function.ir.layout.remove_inst(inst);
    }
    Change::instructions_if(!dead.is_empty())
}
