//! Takes out the stores that `pin` has put in.

use super::pin::PIN;
use crate::ir::Function;
use crate::optimise::Change;
use crate::optimise::analysis::Facts;

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let dfg = &function.ir.dfg;
    let pins: Vec<_> = function.insts().filter(|&inst| dfg.insts[inst].memflags_trap_code(dfg) == Some(PIN)).collect();
    for &inst in &pins {
        function.ir.layout.remove_inst(inst);
    }
    Change::instructions_if(!pins.is_empty())
}
