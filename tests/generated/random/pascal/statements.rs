//! Random statements of each kind.

use super::scope::{Counter, Recursion};
use super::{Generator, Recipe};
use crate::pascal::build::{assign, binary, compare, connect, increase, plus, when, write};
use crate::pascal::tree::{
    Argument, Arm, Call, Comparison, Connective, Direction, Expression, For, INT, MAIN, RoutineId, Statement, Type,
};
use std::ops::RangeInclusive;

/// Compound statements nest this deep.
const DEEPEST_NESTING: i32 = 2;

impl<'a> Generator<'a> {
    const SIMPLE: &'a [(i32, Recipe<'a>)] = &[
        (8, Self::assignment),
        (6, Self::update),
        (2, Self::set_flag),
        (3, Self::call_any),
        (2, Self::bump),
        (1, Self::recur_any),
        (3, Self::output),
        (1, Self::move_pointer),
        (2, Self::planted_fault),
    ];

    const COMPOUND: &'a [(i32, Recipe<'a>)] = &[
        (5, Self::if_statement),
        (3, Self::for_loop),
        (2, Self::while_loop),
        (1, Self::repeat_loop),
        (1, Self::case),
        (1, Self::early_return),
        (7, Self::flag_tested_later),
        (5, Self::sweep),
        (1, Self::search),
        (1, Self::test_for_nil),
        (1, Self::empty_loop_over_nil),
    ];

    /// The statements of so many recipes.
    pub fn block(&mut self, count: RangeInclusive<i32>) -> Vec<Statement> {
        (0..self.dice.within(count)).flat_map(|_| self.statements()).collect()
    }

    fn statements(&mut self) -> Vec<Statement> {
        loop {
            let is_compound = self.dice.percent(25 * (DEEPEST_NESTING - self.scope.nesting));
            let recipe = self.dice.weighted(if is_compound { Self::COMPOUND } else { Self::SIMPLE });
            if let Some(statements) = recipe(self) {
                return statements;
            }
        }
    }

    pub fn inner_block(&mut self, count: RangeInclusive<i32>) -> Vec<Statement> {
        self.scope.nesting += 1;
        let block = self.block(count);
        self.scope.nesting -= 1;
        block
    }

    fn assignment(&mut self) -> Option<Vec<Statement>> {
        Some(vec![assign(self.place(1), self.expression(2))])
    }

    fn update(&mut self) -> Option<Vec<Statement>> {
        if self.dice.one_in(4) {
            return Some(vec![increase(self.integer_variable(), self.dice.pick([1, -1]))]);
        }
        let place = self.place(0);
        Some(vec![assign(place.clone(), binary(place, self.operator(), self.expression(1)))])
    }

    fn set_flag(&mut self) -> Option<Vec<Statement>> {
        Some(vec![assign(*self.dice.try_pick(&self.scope.flags)?, self.condition(2))])
    }

    fn output(&mut self) -> Option<Vec<Statement>> {
        let is_letter = self.dice.one_in(4);
        Some(vec![if is_letter { Statement::WriteCharacter(self.dice.letter()) } else { write(self.expression(1)) }])
    }

    fn move_pointer(&mut self) -> Option<Vec<Statement>> {
        let pointer = self.variable_of(Type::Pointer)?;
        let other = self.variable_of(Type::Pointer)?;
        Some(if pointer == other { self.renew(pointer) } else { vec![assign(pointer, other)] })
    }

    /// Keeps a function's result, or sometimes ignores it.
    fn use_call(&self, call: Call) -> Statement {
        match self.dice.within(1..=4) {
            _ if self.program[call.routine].result.is_none() => Statement::Call(call),
            1 => Statement::Call(call),
            2 => write(Expression::Call(call)),
            _ => assign(self.place(0), Expression::Call(call)),
        }
    }

    /// Calls a routine, perhaps in a loop, and then writes a variable that it may have changed.
    pub fn call_and_show(&mut self, routine: RoutineId) -> Vec<Statement> {
        let call = |this: &mut Self| vec![this.use_call(this.call(routine, 1)), write(this.integer_variable())];
        if self.dice.percent(if self.scope.routine == MAIN { 50 } else { 20 }) {
            self.count_through(1..=self.dice.within(2..=3), call)
        } else {
            call(self)
        }
    }

    fn call_any(&mut self) -> Option<Vec<Statement>> {
        let routine = *self.dice.try_pick(&self.scope.callable)?;
        Some(vec![self.use_call(self.call(routine, 1))])
    }

    fn bump(&mut self) -> Option<Vec<Statement>> {
        Some(vec![Statement::Call(self.call(self.dice.try_pick(&self.scope.bumpers)?.routine, 0))])
    }

    pub fn recur(&self, recursion: Recursion) -> Statement {
        let mut call = self.call(recursion.routine, 1);
        call.arguments[0] = Argument::Value(plus(recursion.fuel, -1));
        when(compare(recursion.fuel, Comparison::Greater, 0), vec![self.use_call(call)])
    }

    fn recur_any(&mut self) -> Option<Vec<Statement>> {
        Some(vec![self.recur(*self.dice.try_pick(&self.scope.recursions)?)])
    }

    fn if_statement(&mut self) -> Option<Vec<Statement>> {
        let condition = self.condition(2);
        Some(vec![Statement::If { condition, then: self.inner_block(1..=2), otherwise: self.inner_block(0..=1) }])
    }

    fn early_return(&mut self) -> Option<Vec<Statement>> {
        let condition = connect(self.comparison(0), Connective::And, self.comparison(0));
        (self.scope.routine != MAIN).then(|| vec![when(condition, vec![Statement::Return])])
    }

    /// A `for` loop over the values, up or down. One bound may be a variable, and then the loop may
    /// stop short or not run at all.
    pub fn count_through(
        &mut self,
        values: RangeInclusive<i32>,
        body: impl FnOnce(&mut Self) -> Vec<Statement>,
    ) -> Vec<Statement> {
        let mut statements = Vec::new();
        let low = Expression::from(*values.start());
        let mut high = Expression::from(*values.end());
        if self.dice.one_in(3) {
            let bound = self.temporary(INT);
            statements.push(assign(bound, high.clone()));
            let shortened = self.dice.pick([values.start() - 1, *values.start(), values.end() - 1]).min(*values.end());
            statements.push(when(self.comparison(0), vec![assign(bound, shortened)]));
            high = bound.into();
        }
        let counter = self.temporary(INT);
        let body = self.counting(Counter { variable: counter, values }, body);
        statements.push(Statement::For(if self.dice.one_in(3) {
            For { counter, first: high, last: low, direction: Direction::Down, body }
        } else {
            For { counter, first: low, last: high, direction: Direction::Up, body }
        }));
        statements
    }

    fn for_loop(&mut self) -> Option<Vec<Statement>> {
        let low = self.dice.within(-1..=2);
        Some(self.count_through(low..=low + self.dice.within(-1..=4), |this| this.inner_block(1..=3)))
    }

    fn while_loop(&mut self) -> Option<Vec<Statement>> {
        const MOST_ROUNDS: i32 = 7;
        let left = self.temporary(INT);
        let mut condition = compare(left, Comparison::Greater, 0);
        if self.dice.one_in(2) {
            condition = connect(condition, Connective::And, self.condition(1));
        }
        let counter = Counter { variable: left, values: 1..=MOST_ROUNDS };
        let mut body = self.counting(counter, |this| this.inner_block(1..=3));
        body.push(increase(left, -1));
        Some(vec![assign(left, self.masked(MOST_ROUNDS)), Statement::While { condition, body }])
    }

    fn repeat_loop(&mut self) -> Option<Vec<Statement>> {
        let rounds = self.dice.within(1..=4);
        let done = self.temporary(INT);
        let mut until = compare(done, Comparison::GreaterOrEqual, rounds);
        if self.dice.one_in(2) {
            until = connect(self.condition(1), Connective::Or, until);
        }
        let counter = Counter { variable: done, values: 0..=rounds - 1 };
        let mut body = self.counting(counter, |this| this.inner_block(1..=3));
        body.push(increase(done, 1));
        Some(vec![assign(done, 0), Statement::Repeat { body, until }])
    }

    fn case(&mut self) -> Option<Vec<Statement>> {
        const MASK: i32 = 7;
        let low = self.dice.pick([0, 0, -3, 100]);
        let mut arms = vec![Arm { values: Vec::new(), body: Vec::new() }; self.dice.pick(2..=4)];
        for value in (low..=low + MASK).chain([low + 1000]).filter(|_| self.dice.percent(75)) {
            self.dice.pick(&mut arms).values.push(value);
        }
        arms.retain(|arm| !arm.values.is_empty());
        for arm in &mut arms {
            arm.body = self.inner_block(1..=1);
        }
        Some(vec![Statement::Case { selector: plus(self.masked(MASK), low), arms, otherwise: self.inner_block(0..=1) }])
    }
}
