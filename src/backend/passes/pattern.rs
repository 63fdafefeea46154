//! Questions about single values and instructions. Every answer looks through aliases.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{DataFlowGraph, Inst, InstructionData, Opcode, StackSlot, Type, Value};

/// The low bits of `value` that `ty` holds, sign-extended.
pub(super) fn signed(ty: Type, value: i64) -> i64 {
    value << (64 - ty.bits()) >> (64 - ty.bits())
}

/// The same bits, zero-extended.
pub(super) fn unsigned(ty: Type, value: i64) -> u64 {
    value as u64 & u64::MAX >> (64 - ty.bits())
}

/// An integer operation and its operands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// Sign-extended.
    Const(i64),
    Unary(Opcode, Value),
    Binary(Opcode, Value, Value),
    /// A binary operation whose right operand is a constant.
    WithConst(Opcode, Value, i64),
    Compare(IntCC, Value, Value),
    Select(Value, Value, Value),
    Slot(StackSlot),
    Other,
}

pub trait Patterns {
    fn constant(&self, value: Value) -> Option<i64>;

    fn node(&self, value: Value) -> Node;

    /// A value as a base, if it is not constant, plus a constant.
    fn split(&self, value: Value) -> (Option<Value>, i64);

    /// Whether an instruction may be removed when its results are not used.
    fn is_removable(&self, inst: Inst) -> bool;

    /// Whether an instruction computes a value from its operands and does nothing else.
    fn is_pure(&self, inst: Inst) -> bool;

    fn access(&self, inst: Inst) -> Option<Access>;
}

/// A load or store in guest memory.
#[derive(Clone, Copy)]
pub struct Access {
    pub address: Value,
    pub base: Option<Value>,
    pub offset: i64,
    pub ty: Type,
    /// What is loaded or stored.
    pub value: Value,
    pub is_store: bool,
    pub may_trap: bool,
    /// Whether it was made by `Builder::load_record`.
    pub is_record: bool,
}

impl Patterns for DataFlowGraph {
    fn constant(&self, value: Value) -> Option<i64> {
        match self.insts[self.value_def(value).inst()?] {
            InstructionData::UnaryImm { imm, .. } => Some(signed(self.value_type(value), imm.bits())),
            _ => None,
        }
    }

    fn node(&self, value: Value) -> Node {
        let Some(inst) = self.value_def(value).inst() else { return Node::Other };
        let real = |value| self.resolve_aliases(value);
        match self.insts[inst] {
            InstructionData::UnaryImm { imm, .. } => Node::Const(signed(self.value_type(value), imm.bits())),
            InstructionData::Unary { opcode, arg } | InstructionData::LoadNoOffset { opcode, arg, .. } => {
                Node::Unary(opcode, real(arg))
            }
            InstructionData::Binary { opcode, args: [a, b] } => match self.constant(b) {
                Some(constant) => Node::WithConst(opcode, real(a), constant),
                None => Node::Binary(opcode, real(a), real(b)),
            },
            InstructionData::IntCompare { cond, args: [a, b], .. } => Node::Compare(cond, real(a), real(b)),
            InstructionData::Ternary { opcode: Opcode::Select, args: [c, a, b] } => {
                Node::Select(real(c), real(a), real(b))
            }
            InstructionData::StackAddr { stack_slot, .. } => Node::Slot(stack_slot),
            _ => Node::Other,
        }
    }

    fn split(&self, value: Value) -> (Option<Value>, i64) {
        match self.node(value) {
            Node::Const(constant) => (None, constant),
            Node::WithConst(Opcode::Iadd, base, offset) => (Some(base), offset),
            _ => (Some(self.resolve_aliases(value)), 0),
        }
    }

    fn is_removable(&self, inst: Inst) -> bool {
        let data = &self.insts[inst];
        self.is_pure(inst) || (data.opcode() == Opcode::Load && data.memflags_trap_code(self).is_none())
    }

    fn is_pure(&self, inst: Inst) -> bool {
        let op = self.insts[inst].opcode();
        !(op.is_call()
            || op.is_terminator()
            || op.can_trap()
            || op.can_load()
            || op.can_store()
            || op.other_side_effects())
    }

    fn access(&self, inst: Inst) -> Option<Access> {
        let (address, value, is_store) = match self.insts[inst] {
            InstructionData::Load { arg, .. } => (arg, self.first_result(inst), false),
            InstructionData::Store { args: [value, address], .. } => (address, self.resolve_aliases(value), true),
            _ => return None,
        };
        let (base, offset) = self.split(address);
        let may_trap = self.insts[inst].memflags_trap_code(self).is_some();
        (self.value_type(address) == I32).then(|| Access {
            address,
            base,
            offset,
            ty: self.value_type(value),
            value,
            is_store,
            may_trap,
            is_record: self.insts[inst].memflags_data(self).is_some_and(|flags| flags.can_move()),
        })
    }
}
