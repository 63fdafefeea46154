//! Gives a block of its own to each edge that takes values from hot code to cold.
//!
//! Cranelift computes a value just before its first use, and counts an edge's arguments as used
//! before the branch. In the new block, what only the cold code needs is computed only on the way
//! there. The block does nothing but pass the values on.

use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::checks::Check;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let mut has_changed = false;
    for &block in facts.order(function) {
        let ir = &mut function.ir;
        if ir.layout.is_cold(block) || Check::at(ir, graph::terminator(ir, block)).is_none() {
            continue;
        }
        for edge in graph::edges(ir, block) {
            if ir.layout.is_cold(edge.target(ir)) && !edge.args(ir).is_empty() {
                edge.split(ir);
                has_changed = true;
            }
        }
    }
    Change::edges_if(has_changed)
}
