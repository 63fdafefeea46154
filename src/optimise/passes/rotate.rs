//! Loop rotation: a loop that tests at the top is entered through a copy of the test, so that each
//! round takes one branch, not two.
//!
//! This pass only copies code, which `duplicate` shows to be sound.

use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::loops::Loop;
use crate::optimise::duplicate::{Duplicator, is_small};

/// The most instructions in a header that is copied.
const MAX_SIZE: usize = 24;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let chosen: Vec<_> = loops.all().filter(|&it| is_worth_rotating(function, facts, it)).collect();
    let mut duplicator = Duplicator::default();
    for it in chosen {
        let header = loops.header(it);
        let copy = duplicator.copy(function, &[header]).blocks[&header];
        loops.entry(it).retarget(&mut function.ir, copy);
    }
    duplicator.finish(function)
}

fn is_worth_rotating(function: &Function, facts: &Facts, it: Loop) -> bool {
    let ir = &function.ir;
    let loops = facts.loops(function);
    let header = loops.header(it);
    let latch = loops.back_edge(it).source(ir);
    let tests_at_bottom = graph::is_empty(ir, latch)
        && facts.predecessors(function)[latch].iter().any(|edge| loops.exits_at(ir, it, edge.source(ir)));
    loops.exits_at(ir, it, header) && !tests_at_bottom && is_small(ir, header, MAX_SIZE)
}
