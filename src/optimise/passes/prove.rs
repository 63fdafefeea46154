//! Removes the checks that the bounds of their operands show always to pass.
//!
//! The bounds are found before anything is removed. They may rest on other checks, but to remove one
//! that never fails changes no run.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::checks::Check;
use crate::optimise::analysis::ranges::Ranges;
use cranelift_codegen::ir::condcodes::CondCode;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let ir = &function.ir;
    let mut checks: Vec<_> = ir.layout.blocks().flat_map(|block| Check::all_in(ir, block)).collect();
    if checks.is_empty() {
        return Change::Nothing;
    }
    let ranges = Ranges::new(function, facts);
    checks.retain(|check| {
        let Node::Compare(cc, a, b) = ir.dfg.node(check.condition) else { return false };
        let range = |value| ranges.of(function, facts, value, graph::block_of(ir, check.inst));
        ir.dfg.value_type(a).bits() <= 32
            && range(a).always(if check.passes_if { cc } else { cc.complement() }, range(b))
    });
    for check in &checks {
        check.remove(&mut function.ir);
    }
    Change::edges_if(!checks.is_empty())
}
