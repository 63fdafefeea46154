//! Sequences that real programs are full of and an optimiser looks for, but that chance seldom makes.

use super::Generator;
use crate::pascal::build::{assign, binary, compare, connect, increase, when, write};
use crate::pascal::tree::{Comparison, Connective, Expression, INT, Operator, Statement, Type, VariableId};

impl Generator<'_> {
    /// A boolean is kept in a variable, and tested after other work. One global is used before the
    /// test, in its branches and after it, both here and by a small procedure.
    pub fn flag_tested_later(&mut self) -> Option<Vec<Statement>> {
        let bumper = *self.dice.try_pick(&self.scope.bumpers)?;
        let global = bumper.global;
        let bump = Statement::Call(self.call(bumper.routine, 0));
        let flag = self.temporary(INT);
        let touch = || match self.dice.within(1..=4) {
            1 => assign(global, self.operand()),
            2 => increase(global, self.dice.within(1..=3)),
            3 => assign(self.integer_global(), binary(global, self.operator(), self.operand())),
            _ => assign(global, self.dice.integer()),
        };
        let branch = || match self.dice.within(1..=4) {
            1 => touch(),
            2 => bump.clone(),
            _ => Statement::WriteCharacter(self.dice.letter()),
        };

        let mut statements = vec![assign(flag, connect(self.comparison(0), self.connective(), self.comparison(0)))];
        statements.push(touch());
        let otherwise = self.dice.one_in(2).then(branch).into_iter().collect();
        statements.push(Statement::If { condition: flag.into(), then: vec![branch()], otherwise });
        statements.push(touch());
        statements.push(if self.dice.percent(70) { bump.clone() } else { touch() });
        statements.push(write(global));
        Some(statements)
    }

    /// A loop without calls over all of an array, or all but one element, with scalars beside it.
    pub fn sweep(&mut self) -> Option<Vec<Statement>> {
        let array = self.array_variable()?;
        let bounds = self.program.array(array);
        let high = bounds.high - i32::from(self.dice.one_in(3));
        let scalar = self.integer_variable();
        let mut statements = self.count_through(bounds.low..=high, |this| {
            (0..this.dice.within(1..=3)).map(|_| this.step_of_sweep(array, scalar)).collect()
        });
        statements.push(write(scalar));
        Some(statements)
    }

    fn step_of_sweep(&self, array: VariableId, scalar: VariableId) -> Statement {
        let other = self.variable_of(self.program[array].ty).unwrap_or(array);
        let own = self.element_of(array, 0);
        let others = self.element_of(other, 0);
        match self.dice.within(1..=7) {
            1 => assign(scalar, binary(scalar, self.operator(), own)),
            2 => assign(own, binary(others, self.operator(), scalar)),
            3 => assign(own.clone(), binary(own, self.operator(), others)),
            4 => assign(own, others),
            5 => assign(own, self.operand()),
            6 => when(compare(own.clone(), Comparison::Greater, scalar), vec![assign(scalar, own)]),
            _ => increase(scalar, 1),
        }
    }

    /// A `while` loop whose index is any variable, and goes one past the end if nothing is found.
    pub fn search(&mut self) -> Option<Vec<Statement>> {
        let array = self.array_variable()?;
        let bounds = self.program.array(array);
        let index = self.variable_of(INT)?;
        let is_within = compare(index, Comparison::LessOrEqual, bounds.high);
        let low_bits = binary(self.element_at(array, index), Operator::And, 7);
        let differs = compare(low_bits, Comparison::NotEqual, self.masked(7));
        let condition = connect(is_within, Connective::And, differs);
        Some(vec![
            assign(index, bounds.low),
            Statement::While { condition, body: vec![increase(index, 1)] },
            write(index),
        ])
    }

    /// A pointer that may be nil is followed only if it is not.
    pub fn test_for_nil(&mut self) -> Option<Vec<Statement>> {
        let source = self.variable_of(Type::Pointer)?;
        let pointer = self.temporary(Type::Pointer);
        let field = self.field_of(pointer);
        let is_set = compare(pointer, Comparison::NotEqual, Expression::Nil);
        let guarded = when(is_set, vec![assign(field.clone(), binary(field, self.operator(), self.operand()))]);
        let mut statements =
            vec![assign(pointer, Expression::Nil), when(self.condition(0), vec![assign(pointer, source)])];
        statements.extend(self.count_through(1..=3, |_| vec![guarded]));
        Some(statements)
    }

    /// A loop reads through the same pointer in each round, and has no rounds if that is nil.
    pub fn empty_loop_over_nil(&mut self) -> Option<Vec<Statement>> {
        let source = self.variable_of(Type::Pointer)?;
        let pointer = self.temporary(Type::Pointer);
        let rounds = self.temporary(INT);
        let sum = self.temporary(INT);
        let body = vec![assign(sum, binary(sum, self.operator(), self.field_of(pointer))), increase(rounds, -1)];
        Some(vec![
            assign(pointer, Expression::Nil),
            assign(rounds, 0),
            assign(sum, self.operand()),
            when(self.condition(0), vec![assign(pointer, source), assign(rounds, self.masked(3))]),
            Statement::While { condition: compare(rounds, Comparison::Greater, 0), body },
            write(sum),
        ])
    }
}
