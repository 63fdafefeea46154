//! Induction variables: the parameters of a loop's header that change by a constant in each round.

use super::loops::{Loop, Loops};
use crate::ir::Function;
use crate::ir::pattern::Patterns;
use cranelift_codegen::ir::{Value, ValueDef};

#[derive(Clone, Copy)]
pub struct Induction {
    pub within: Loop,
    /// Its value in the first round, and in the round that follows this one.
    pub first: Value,
    pub next: Value,
    /// Never 0. Adding it may wrap; `ranges` knows when it does not.
    pub step: i64,
}

impl Induction {
    /// The loops must be in normal form.
    pub fn of(function: &Function, loops: &Loops, value: Value) -> Option<Self> {
        let ir = &function.ir;
        let ValueDef::Param(header, index) = ir.dfg.value_def(value) else { return None };
        let within = loops.headed_by(header)?;
        let next = loops.back_edge(within).arg(ir, index);
        let sum = ir.dfg.sum(next);
        let first = loops.entry(within).arg(ir, index);
        (sum.base == Some(value) && sum.offset != 0).then_some(Self { within, first, next, step: sum.offset })
    }
}
