//! Random expressions, places and calls. A `depth` says how many more levels of operators there may be.

use super::Generator;
use crate::pascal::build::{binary, checked_element, compare, connect, element, plus};
use crate::pascal::tree::{
    Argument, Array, Call, Comparison, Connective, Expression, INT, Operator, Place, RoutineId, Type, VariableId,
};

/// The fuel that a recursive routine is first called with is at most this, which is also a mask.
const MOST_FUEL: i32 = 3;

impl Generator<'_> {
    /// A constant or a plain variable.
    pub fn operand(&self) -> Expression {
        let counters = self.scope.counters.iter().map(|counter| counter.variable);
        let read_only = counters.chain(self.scope.recursions.iter().map(|recursion| recursion.fuel));
        let variable = match self.dice.within(1..=10) {
            1..=3 => None,
            4..=5 => self.dice.try_pick(read_only).or_else(|| Some(self.integer_variable())),
            _ => Some(self.integer_variable()),
        };
        variable.map_or_else(|| self.dice.integer().into(), Expression::from)
    }

    pub fn expression(&self, depth: i32) -> Expression {
        if depth == 0 {
            return self.operand();
        }
        let special = match self.dice.within(1..=20) {
            1..=3 => Some(self.operand()),
            4..=7 => Some(self.place(depth - 1).into()),
            8..=9 => self.function_call(depth - 1),
            10 => Some(self.condition(depth - 1)),
            11 => Some(self.division(depth - 1)),
            12 if self.has_sums => {
                Some(Expression::Sum((0..self.dice.within(0..=4)).map(|_| self.expression(depth - 1)).collect()))
            }
            13 => Some(binary(self.expression(depth - 1), Operator::ShiftLeft, self.dice.pick([1, 2, 5, 16, 31]))),
            _ => None,
        };
        special.unwrap_or_else(|| binary(self.expression(depth - 1), self.operator(), self.expression(depth - 1)))
    }

    /// One that is defined for all operands.
    pub fn operator(&self) -> Operator {
        use Operator::{Add, And, Multiply, Or, Subtract, Xor};
        self.dice.weighted(&[(6, Add), (3, Subtract), (2, Multiply), (2, Xor), (1, And), (1, Or)])
    }

    fn division(&self, depth: i32) -> Expression {
        let divisor = if self.dice.one_in(2) {
            self.dice.pick([2, 3, 4, 7, 10, 256, -2, -5]).into()
        } else {
            plus(self.masked(15), 1)
        };
        binary(self.expression(depth), self.dice.pick([Operator::Divide, Operator::Remainder]), divisor)
    }

    /// A value from 0 to `mask` that is not known before the program runs.
    pub fn masked(&self, mask: i32) -> Expression {
        binary(self.integer_variable(), Operator::And, mask)
    }

    pub fn comparison(&self, depth: i32) -> Expression {
        use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        if self.dice.one_in(4) {
            return compare(self.masked(self.dice.pick([1, 2, 3])), self.dice.pick([Equal, NotEqual]), 0);
        }
        let comparison = self.dice.pick([Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual]);
        compare(self.place(depth), comparison, self.expression(depth))
    }

    pub fn connective(&self) -> Connective {
        self.dice.pick([Connective::And, Connective::Or])
    }

    pub fn condition(&self, depth: i32) -> Expression {
        let special = match self.dice.within(1..=10) {
            1..=2 => self.dice.try_pick(&self.scope.flags).map(|&flag| flag.into()),
            3..=5 if depth > 0 => {
                Some(connect(self.condition(depth - 1), self.connective(), self.condition(depth - 1)))
            }
            6 if depth > 0 => Some(Expression::Not(Box::new(self.condition(depth - 1)))),
            _ => None,
        };
        special.unwrap_or_else(|| self.comparison(depth.min(1)))
    }

    /// Somewhere that holds an integer.
    pub fn place(&self, depth: i32) -> Place {
        let part = match self.dice.within(1..=10) {
            1..=3 => self.array_variable().map(|array| self.element_of(array, depth)),
            4 => {
                self.variable_where(|ty| matches!(ty, Type::Record | Type::Pointer)).map(|record| self.field_of(record))
            }
            _ => None,
        };
        part.unwrap_or_else(|| self.integer_variable().into())
    }

    pub fn field_of(&self, record: VariableId) -> Place {
        Place::Field(record, self.dice.pick(0..self.program.fields.len()))
    }

    pub fn element_of(&self, array: VariableId, depth: i32) -> Place {
        self.element_at(array, self.index(self.program.array(array), depth))
    }

    /// The index must be good, but is sometimes checked all the same.
    pub fn element_at(&self, array: VariableId, index: impl Into<Expression>) -> Place {
        if self.dice.percent(self.checked_percent) { checked_element(array, index) } else { element(array, index) }
    }

    fn index(&self, array: Array, depth: i32) -> Expression {
        if let Some(index) = self.index_from_counter(array).filter(|_| self.dice.percent(80)) {
            return index;
        }
        if self.dice.percent(40) {
            return self.dice.pick([array.low, array.high, self.dice.within(array.low..=array.high)]).into();
        }
        let value = self.expression(depth);
        let from_zero = if array.length().count_ones() == 1 {
            binary(value, Operator::And, array.length() - 1)
        } else {
            binary(binary(value, Operator::And, 0xff), Operator::Remainder, array.length())
        };
        plus(from_zero, array.low)
    }

    /// A counter, moved if need be so that it stays within the array and touches one end.
    fn index_from_counter(&self, array: Array) -> Option<Expression> {
        let counter = self.dice.try_pick(&self.scope.counters)?;
        let shifts = array.low - counter.values.start()..=array.high - counter.values.end();
        if shifts.is_empty() {
            return None;
        }
        let is_unmoved = shifts.contains(&0) && self.dice.one_in(2);
        Some(plus(counter.variable, if is_unmoved { 0 } else { self.dice.pick([*shifts.start(), *shifts.end()]) }))
    }

    fn function_call(&self, depth: i32) -> Option<Expression> {
        let functions = self.scope.callable.iter().filter(|&&routine| self.program[routine].result.is_some());
        Some(Expression::Call(self.call(*self.dice.try_pick(functions)?, depth)))
    }

    pub fn call(&self, routine: RoutineId, depth: i32) -> Call {
        let mut arguments = Vec::new();
        for &parameter in &self.program[routine].parameters {
            let ty = self.program[parameter].ty;
            arguments.push(if self.program[parameter].is_reference {
                Argument::Reference(self.reference(ty, &arguments))
            } else if self.fuels.contains(&parameter) {
                Argument::Value(if self.dice.one_in(2) { self.masked(MOST_FUEL) } else { MOST_FUEL.into() })
            } else if ty == INT {
                Argument::Value(self.expression(depth))
            } else {
                Argument::Value(self.variable_of(ty).expect("a global has each type of parameter").into())
            });
        }
        Call { routine, arguments }
    }

    /// An argument of this type, which is often the same as an earlier one, or a part of it.
    fn reference(&self, ty: Type, earlier: &[Argument]) -> Place {
        let aliases = earlier.iter().filter_map(|argument| match *argument {
            Argument::Reference(Place::Variable(array)) if matches!(self.program[array].ty, Type::Array(_)) => {
                Some(if self.program[array].ty == ty { array.into() } else { self.element_of(array, 0) })
            }
            Argument::Reference(ref place) | Argument::Value(Expression::Load(ref place)) => Some(place.clone()),
            Argument::Value(_) => None,
        });
        let candidate = if self.dice.one_in(2) { self.dice.try_pick(aliases) } else { Some(self.place(0)) };
        let is_assignable =
            |place: &Place| !matches!(place, Place::Variable(variable) if !self.scope.variables.contains(variable));
        candidate
            .filter(|place| self.program.type_of(place) == ty && is_assignable(place))
            .unwrap_or_else(|| self.variable_of(ty).expect("a global has each type of parameter").into())
    }
}
