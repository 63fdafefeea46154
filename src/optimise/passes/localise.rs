//! Gives each user its own copy of an operand that takes no register: a constant, the low part of a value,
//! the sum in an address, or the comparison that is tested.
//!
//! Cranelift folds those into their users however far away they stand, so it is their operands that live
//! until then. `spill` must know that. Only pure instructions are copied, to a place that they dominate.

use crate::ir::Function;
use crate::ir::graph::Values;
use crate::ir::pattern::{Node, Patterns};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{self, Inst, Opcode, Value};

/// What an operand is to its user.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Address,
    /// A term of an address.
    Index,
    Condition,
    Other,
}

/// The most that an addressing mode can shift an index by.
const MAX_SHIFT: i64 = 3;

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let mut has_changed = false;
    for inst in function.insts().collect::<Vec<_>>() {
        let opcode = function.ir.dfg.insts[inst].opcode();
        let role = |index| match (opcode, index) {
            (_, 0) if opcode.can_load() && !opcode.is_call() => Role::Address,
            (Opcode::Store, 1) => Role::Address,
            (Opcode::Brif | Opcode::Select | Opcode::Trapz | Opcode::Trapnz, 0) => Role::Condition,
            _ => Role::Other,
        };
        has_changed |= copy_operands(&mut function.ir, inst, &role);
    }
    Change::instructions_if(has_changed)
}

fn copy_operands(ir: &mut ir::Function, user: Inst, role: &dyn Fn(usize) -> Role) -> bool {
    let mut operands: Values = ir.dfg.inst_values(user).collect();
    let mut has_copied = false;
    for (index, operand) in operands.iter_mut().enumerate() {
        let Some(original) = folded(ir, *operand, role(index)) else { continue };
        let copy = ir.dfg.clone_inst(original);
        ir.layout.insert_inst(copy, user);
        let location = ir.srcloc(user);
        ir.set_srcloc(copy, location);
        let inner = if ir.dfg.insts[copy].opcode() == Opcode::Iadd { Role::Index } else { Role::Other };
        copy_operands(ir, copy, &|_| inner);
        *operand = ir.dfg.first_result(copy);
        has_copied = true;
    }
    if has_copied {
        ir.dfg.overwrite_inst_values(user, operands.into_iter());
    }
    has_copied
}

/// The instruction that makes a value, if it becomes part of a user that takes it in this role.
fn folded(ir: &ir::Function, value: Value, role: Role) -> Option<Inst> {
    let inst = ir.dfg.value_def(value).inst()?;
    let is_folded = match (ir.dfg.insts[inst].opcode(), role) {
        (Opcode::Iconst | Opcode::Ireduce | Opcode::SymbolValue, _) | (Opcode::Iadd, Role::Address) => true,
        (Opcode::Icmp | Opcode::Fcmp, Role::Condition) => true,
        (Opcode::Ishl, Role::Index) => matches!(ir.dfg.node(value), Node::WithConst(_, _, 0..=MAX_SHIFT)),
        _ => false,
    };
    is_folded.then_some(inst)
}
