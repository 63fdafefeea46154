//! Removes the discards, once no pass is left that gains by them.
//!
//! The bytes then keep the values that they had, which is one of the things that a discard allows.

use crate::ir::Function;
use crate::optimise::Change;
use crate::optimise::analysis::Facts;

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let discards: Vec<_> = function.insts().filter(|&inst| function.discarded(inst).is_some()).collect();
    for &inst in &discards {
        function.ir.layout.remove_inst(inst);
    }
    Change::instructions_if(!discards.is_empty())
}
