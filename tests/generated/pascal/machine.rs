//! What the compilers need of any machine: a [`Listing`] of assembly, and a [`Machine`] that spells
//! the operations on a stack of operands.

use super::tree::{Array, Comparison, MAIN, Operator, RoutineId, VariableId};
use std::fmt::{self, Display};

#[derive(Clone, Copy)]
pub struct Label(usize);

impl Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "L{}", self.0)
    }
}

impl Display for RoutineId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if *self == MAIN { write!(f, "program") } else { write!(f, "routine{}", self.0) }
    }
}

impl Display for VariableId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "variable{}", self.0)
    }
}

#[derive(Default)]
pub struct Listing {
    pub text: String,
    /// The words on the stack after the last instruction.
    pub height: i32,
    /// The height at each label that something jumps to.
    arrivals: Vec<Option<i32>>,
}

impl Listing {
    pub fn line(&mut self, line: impl Display) {
        self.text += &format!("{line}\n");
    }

    /// Adds an instruction that changes the height of the stack by `growth` words.
    pub fn instruction(&mut self, instruction: impl Display, growth: i32) {
        self.line(format_args!("    {instruction}"));
        self.height += growth;
    }

    /// Adds an instruction whose last operand is a label.
    pub fn transfer(&mut self, prefix: impl Display, label: Label, growth: i32) {
        self.instruction(format_args!("{prefix}{label}"), growth);
        self.arrivals[label.0] = Some(self.height);
    }
}

/// Each operation pops its operands, and pushes its result.
pub trait Machine {
    fn listing(&mut self) -> &mut Listing;
    fn constant(&mut self, value: i32);
    fn binary(&mut self, operator: Operator);
    fn duplicate(&mut self);
    fn discard(&mut self);
    fn jump(&mut self, label: Label);
    /// Jumps if two operands compare in this way.
    fn branch(&mut self, comparison: Comparison, label: Label);
    /// Jumps if a boolean has this value.
    fn branch_on(&mut self, value: bool, label: Label);
    fn nil(&mut self);
    fn read(&mut self);
    fn write(&mut self);
    fn write_character(&mut self, character: u8);

    fn emit(&mut self, instruction: impl Display, growth: i32) {
        self.listing().instruction(instruction, growth);
    }

    /// Gives a name to the next instruction or datum.
    fn define(&mut self, name: impl Display) {
        self.listing().line(format_args!("{name}:"));
    }

    fn new_label(&mut self) -> Label {
        let arrivals = &mut self.listing().arrivals;
        arrivals.push(None);
        Label(arrivals.len() - 1)
    }

    fn place(&mut self, label: Label) {
        self.define(label);
        let listing = self.listing();
        listing.height = listing.arrivals[label.0].unwrap_or(listing.height);
    }

    fn compare(&mut self, comparison: Comparison) {
        let holds = self.new_label();
        self.branch(comparison, holds);
        self.materialise(true, holds);
    }

    /// Pushes `value` for control that comes to `label`, and its opposite for control that falls through.
    fn materialise(&mut self, value: bool, label: Label) {
        let end = self.new_label();
        self.constant((!value).into());
        self.jump(end);
        self.place(label);
        self.constant(value.into());
        self.place(end);
    }

    /// Applies an operator whose right operand is a constant.
    fn apply(&mut self, operator: Operator, constant: i32) {
        self.constant(constant);
        self.binary(operator);
    }

    fn add_constant(&mut self, amount: i32) {
        match amount {
            0 => {}
            ..0 => self.apply(Operator::Subtract, -amount),
            _ => self.apply(Operator::Add, amount),
        }
    }

    /// Runs the instruction `failure` unless the top operand, which stays, is an index of the array.
    fn check_index(&mut self, array: Array, failure: &str) {
        let bad = self.new_label();
        let good = self.new_label();
        self.duplicate();
        self.constant(array.low);
        self.branch(Comparison::Less, bad);
        self.duplicate();
        self.constant(array.high);
        self.branch(Comparison::LessOrEqual, good);
        self.place(bad);
        self.emit(failure, 0);
        self.place(good);
    }
}
