//! Statements that fault for some values, in a program that is meant to fault.

use super::Generator;
use crate::pascal::build::{assign, binary, checked_element, increase, plus, when};
use crate::pascal::evaluate::Fault;
use crate::pascal::tree::{Expression, INT, Operator, Place, Statement, Type};
use std::ops::RangeInclusive;

impl Generator<'_> {
    pub fn planted_fault(&mut self) -> Option<Vec<Statement>> {
        match self.fault? {
            Fault::DivisionByZero => Some(self.risky_division()),
            Fault::NilPointer => self.risky_pointer(),
            Fault::BadIndex => self.risky_index(),
        }
    }

    /// Stores a value. It must be computed, and fault, even if nothing reads it.
    fn keep(&mut self, value: Expression) -> Statement {
        let target = if self.dice.one_in(3) { self.temporary(INT) } else { self.integer_variable() };
        assign(target, value)
    }

    fn read_or_write(&mut self, place: Place) -> Statement {
        if self.dice.one_in(2) { self.keep(place.into()) } else { assign(place, self.operand()) }
    }

    /// A loop that does something in each round before it may fault, so that an early fault can show.
    fn risky_loop(&mut self, values: RangeInclusive<i32>, risk: impl FnOnce(&mut Self) -> Statement) -> Vec<Statement> {
        self.count_through(values, |this| {
            let is_silent = this.dice.one_in(2);
            let work = if is_silent { increase(this.integer_variable(), 1) } else { Statement::WriteCharacter(b'.') };
            vec![work, risk(this)]
        })
    }

    fn innermost_counter(&self) -> Expression {
        self.scope.counters.last().expect("this is within a loop").variable.into()
    }

    fn risky_division(&mut self) -> Vec<Statement> {
        let operator = self.dice.pick([Operator::Divide, Operator::Remainder]);
        let divide = |this: &mut Self, divisor| this.keep(binary(this.operand(), operator, divisor));
        match self.dice.within(1..=3) {
            1 => self.risky_loop(-2..=2, |this| divide(this, this.innermost_counter())),
            2 => self.risky_loop(1..=3, |this| divide(this, this.masked(3))),
            _ => vec![divide(self, self.masked(3))],
        }
    }

    fn risky_pointer(&mut self) -> Option<Vec<Statement>> {
        let pointer = self.variable_of(Type::Pointer)?;
        let follow = |this: &mut Self| this.read_or_write(this.field_of(pointer));
        let mut statements = vec![when(self.comparison(0), vec![assign(pointer, Expression::Nil)])];
        match self.dice.within(1..=3) {
            1 => statements.extend(self.risky_loop(1..=3, follow)),
            2 => statements.push(follow(self)),
            // Whatever next follows the pointer faults, which may be far away.
            _ => {}
        }
        Some(statements)
    }

    fn risky_index(&mut self) -> Option<Vec<Statement>> {
        let array = self.array_variable()?;
        let bounds = self.program.array(array);
        let access = |this: &mut Self, index| this.read_or_write(checked_element(array, index));
        Some(match self.dice.within(1..=3) {
            1 => self.risky_loop(bounds.low..=bounds.high + 1, |this| access(this, this.innermost_counter())),
            2 => self.risky_loop(bounds.low - 1..=bounds.high, |this| access(this, this.innermost_counter())),
            _ => vec![access(self, plus(self.masked(3), bounds.high - 2))],
        })
    }
}
