//! Puts a fence after every store, so that Cranelift's optimiser removes none as dead.
//!
//! Its alias analysis (as of 0.135) forgets a store once another follows, and so misses the loads that
//! see the first in a loop's next round. It then removes that store if the loop's exit overwrites it.
//! After a fence no store is the last one. `forward` and `dead_stores` have done what it could, and all
//! that we still count on is its reuse of a load when nothing has been stored since. A fence emits no
//! code, and `unfence` takes it out.

use crate::ir::{Builder, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::InstBuilder;

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let stores: Vec<_> = function.insts().filter(|&inst| function.ir.dfg.insts[inst].opcode().can_store()).collect();
    let mut builder = Builder::editing(function);
    for &store in &stores {
        let next = builder.ir().layout.next_inst(store).expect("a store does not end its block");
        builder.before(next).ins().sequence_point();
    }
    Change::instructions_if(!stores.is_empty())
}
