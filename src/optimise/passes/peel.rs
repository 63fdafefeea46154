//! Peels all the rounds off a small loop that is known to have only a few. `simplify` then folds their
//! tests, and the loop itself is no longer reached.
//!
//! Each copy keeps its test, so this pass only copies code, which `duplicate` shows to be sound.

use crate::ir::{Function, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::loops::Loop;
use crate::optimise::analysis::ranges::Ranges;
use crate::optimise::duplicate::Duplicator;
use cranelift_codegen::ir::Block;

/// The most times that the header may be run, and the most instructions in all the copies.
const MAX_ROUNDS: i64 = 5;
const MAX_SIZE: usize = 200;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let mut innermost = loops.all().filter(|&it| loops.shape(it).inner_loops.is_empty()).peekable();
    if innermost.peek().is_none() {
        return Change::Nothing;
    }
    let ranges = Ranges::new(function, facts);
    let plan = |it: Loop| -> Option<(Loop, i64, Vec<Block>)> {
        let rounds = ranges.fixed_rounds(function, facts, it).filter(|&rounds| rounds <= MAX_ROUNDS)?;
        let blocks = loops.blocks(&function.ir, it, MAX_SIZE / rounds as usize)?;
        (!function.ir.layout.is_cold(blocks[0])).then_some((it, rounds, blocks))
    };
    let plans: Vec<_> = innermost.filter_map(plan).collect();

    let mut duplicator = Duplicator::default();
    for (it, rounds, blocks) in plans {
        let latch = loops.back_edge(it).source(&function.ir);
        let mut way_in = loops.entry(it);
        for _ in 0..rounds {
            let copies = duplicator.copy(function, &blocks);
            way_in.retarget(&mut function.ir, copies.blocks[&blocks[0]]);
            way_in = graph::jump_from(&function.ir, copies.blocks[&latch]).expect("a latch ends in a jump");
        }
        way_in.retarget(&mut function.ir, blocks[0]);
    }
    duplicator.finish(function)
}
