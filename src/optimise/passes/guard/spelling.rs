//! Tells which addresses will likely be one value, once checks have let their loads be forwarded.

use crate::ir::Function;
use crate::ir::pattern::{Node, Patterns};
use cranelift_codegen::ir::Value;
use rustc_hash::FxHasher;
use std::hash::{Hash, Hasher};

/// How many values are looked at for one address.
const FUEL: usize = 48;

/// A digest of the opcodes and constants by which a value is computed. It ignores types, and what is
/// stored between two loads. So it is only a guess, on which nothing but speed may depend.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spelling(u64);

impl Spelling {
    pub fn of(function: &Function, value: Value) -> Self {
        let mut hasher = FxHasher::default();
        let dfg = &function.ir.dfg;
        let mut work = vec![value];
        let mut fuel = FUEL;
        while let Some(value) = work.pop() {
            fuel = fuel.saturating_sub(1);
            match (dfg.node(value), dfg.value_def(value).inst()) {
                (Node::Const(constant), _) => constant.hash(&mut hasher),
                (Node::Slot(slot), _) => slot.hash(&mut hasher),
                (_, Some(inst)) if fuel > 0 && function.called_by(inst).is_none() => {
                    dfg.insts[inst].opcode().hash(&mut hasher);
                    work.extend(dfg.inst_args(inst));
                }
                _ => value.hash(&mut hasher),
            }
        }
        Self(hasher.finish())
    }
}
