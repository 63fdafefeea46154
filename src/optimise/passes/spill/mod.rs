//! Decides which values wait on the native stack, and where, so that the rest fit in registers.
//!
//! Cranelift's allocator joins all the values that flow into each other. If it has to split such a bundle
//! more than twice, as when it meets several calls, it keeps all of it on the stack, even in the hottest
//! loop. So this pass leaves it no reason to split. It follows Braun and Hack, "Register Spilling and
//! Live-Range Splitting for SSA-Form Programs" (2009).
//!
//! | Module | Job |
//! |---|---|
//! | `liveness` | Where each value is live |
//! | `variables` | Joins values that flow into each other into variables, and picks those that stay across calls |
//! | `distances` | How far it is to each variable's next use |
//! | `plan` | Which variables are in registers at each point |
//! | `rewrite` | Adds the loads and stores, and makes SSA values of the variables again |
//! | `shield` | Adds copies around the registers that calls and some instructions prescribe |
//!
//! No two values of one variable are ever live at once, so one register or one slot holds whichever is.
//! The plan knows at each point which of the two has it. All else is a guess on which only speed depends,
//! since Cranelift still allocates whatever it is given.

mod distances;
mod liveness;
mod plan;
mod rewrite;
mod shield;
mod variables;

use crate::ir::{Function, graph};
use crate::optimise::analysis::{Facts, frequency};
use crate::optimise::{Change, Registers};
use distances::Distances;
use liveness::Liveness;
use variables::Variables;

pub fn run(function: &mut Function, facts: &Facts, registers: Registers) -> Change {
    let frequencies = frequency::estimate(function, facts);
    let liveness = Liveness::new(function, facts);
    let mut variables = Variables::new(function, facts, &frequencies, liveness, registers);
    let distances = Distances::new(function, facts, &frequencies, &variables);
    let plan = plan::make(function, facts, &frequencies, &variables, &distances, registers);
    if !plan.is_empty() {
        for (value, variable) in rewrite::carry_out(function, facts, &variables, &plan) {
            variables.adopt(value, variable);
        }
    }
    shield::add_copies(function, &graph::reverse_postorder(&function.ir), &variables);
    Change::Edges
}
