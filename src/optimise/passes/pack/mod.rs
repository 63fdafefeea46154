//! Makes one vector of the floats that straight code computes alike and stores side by side, such as a row of a
//! small matrix. Each lane gets the same operations on the same operands as before.
//!
//! A vector is loaded where the first of its floats was, and stored where the last was. No two accesses that may
//! overlap change their order by that, unless both are loads.
//!
//! Accesses that may fault move only within a *family*, which has one base. Memory is mapped by granules, so if a
//! family lies within one granule, only its first load and its first store can fault. These *probes* stay where
//! they are. Where it lies across two, a copy of the code is run as it was.
//!
//! The vectors have no region, so no pass that asks what overlaps may come later.
//!
//! | Module | Job |
//! |---|---|
//! | `stretch` | Finds straight code, with its neighbouring accesses and its families |
//! | `plan` | Works back from the stores to the vectors that they need, and finds whether those pay |
//! | `emit` | Emits the tests of the families, and the vectors |

mod emit;
mod plan;
mod stretch;

use crate::ir::{Function, graph};
use crate::optimise::analysis::Facts;
use crate::optimise::duplicate::Duplicator;
use crate::optimise::{Change, Vectors};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::Value;
use plan::Plan;
use std::cell::LazyCell;

const VECTOR_BYTES: u32 = 16;

pub fn run(function: &mut Function, facts: &Facts, vectors: Vectors) -> Change {
    if vectors == Vectors::None || function.is_too_much_work() {
        return Change::Nothing;
    }
    let uses = LazyCell::new(|| count_uses(function));
    let blocks = facts.order(function).iter().filter(|&&block| !function.ir.layout.is_cold(block));
    let stretches = blocks.flat_map(|&block| stretch::all_in(function, block));
    let plans: Vec<_> = stretches.filter_map(|stretch| Plan::new(function, facts, stretch, &uses)).collect();

    let mut duplicator = Duplicator::default();
    // Last first, so that no block is split after it has been copied.
    for plan in plans.iter().rev() {
        emit::carry_out(function, &mut duplicator, plan);
    }
    duplicator.finish(function);
    Change::edges_if(!plans.is_empty())
}

fn count_uses(function: &Function) -> SecondaryMap<Value, u32> {
    let mut uses = SecondaryMap::new();
    for inst in function.insts() {
        graph::for_each_operand(&function.ir.dfg, inst, |operand| uses[operand] += 1);
    }
    uses
}
