//! Loop rotation: a loop that tests at the top is entered through a copy of the test, so that each
//! round takes one branch, not two.
//!
//! This pass only copies code, which `duplicate` shows to be sound.

use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::checks::Check;
use crate::optimise::analysis::loops::Loop;
use crate::optimise::duplicate::{Duplicator, is_small};
use cranelift_codegen::ir::Block;

/// The most blocks in a test that is copied, and the most instructions in each.
const MAX_BLOCKS: usize = 4;
const MAX_SIZE: usize = 24;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let chosen: Vec<_> = loops.all().filter_map(|it| Some((it, test_at_top(function, facts, it)?))).collect();
    let mut duplicator = Duplicator::default();
    for (it, test) in chosen {
        let copy = duplicator.copy(function, &test).blocks[&test[0]];
        loops.entry(it).retarget(&mut function.ir, copy);
    }
    duplicator.finish(function)
}

/// The blocks from the header up to the loop's test, if only checks come before that, and if it is
/// worth copying.
fn test_at_top(function: &Function, facts: &Facts, it: Loop) -> Option<Vec<Block>> {
    let ir = &function.ir;
    let loops = facts.loops(function);
    let predecessors = facts.predecessors(function);
    let final_check = |block| Check::at(ir, graph::terminator(ir, block));
    let is_test = |block| loops.exits_at(ir, it, block) && final_check(block).is_none();
    let header = loops.header(it);
    let latch = loops.back_edge(it).source(ir);
    let tests_at_bottom = graph::is_empty(ir, latch) && predecessors[latch].iter().any(|edge| is_test(edge.source(ir)));
    if tests_at_bottom || ir.layout.is_cold(header) || loops.is_far_out(it) {
        return None;
    }

    let mut test = Vec::new();
    let mut block = header;
    while test.len() < MAX_BLOCKS && is_small(ir, block, MAX_SIZE) {
        test.push(block);
        let next = final_check(block).map(|check| check.way_on().target(ir));
        match next.filter(|&next| predecessors[next].len() == 1 && next != latch && loops.innermost(next) == Some(it)) {
            Some(next) => block = next,
            None => return loops.exits_at(ir, it, block).then_some(test),
        }
    }
    None
}
