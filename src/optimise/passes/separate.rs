//! Makes two loops of one that has both hot and cold back edges: the cold ones go round the outer.
//!
//! What the rare ways round do then does not stand in the way of the inner loop. The outer one's header
//! does nothing but pass its values on.

use super::normalise::funnel;
use crate::ir::Function;
use crate::optimise::Change;
use crate::optimise::analysis::Facts;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let ir = &mut function.ir;
    let mut has_changed = false;
    for it in loops.all() {
        let shape = loops.shape(it);
        let cold = shape.back_edges.iter().filter(|edge| ir.layout.is_cold(edge.source(ir)));
        let edges: Vec<_> = shape.entries.iter().chain(cold).copied().collect();
        if (1..shape.back_edges.len()).contains(&(edges.len() - shape.entries.len())) {
            funnel(ir, &edges, loops.header(it));
            has_changed = true;
        }
    }
    Change::edges_if(has_changed)
}
