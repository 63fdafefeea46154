//! How variables and routines are used, which decides where a compiler may keep them.

use super::tree::{Argument, Call, Expression, MAIN, Place, Program, RoutineId, Statement, VariableId};
use std::collections::HashSet;

#[derive(Default)]
pub struct Usage {
    /// The variables that a routine other than their owner names.
    pub captured: HashSet<VariableId>,
    /// The variables that are passed whole by reference.
    pub referenced: HashSet<VariableId>,
    /// The routines that have a caller other than their parent.
    pub called_from_afar: HashSet<RoutineId>,
    /// The routines that call any.
    pub callers: HashSet<RoutineId>,
}

impl Usage {
    pub fn of(program: &Program) -> Self {
        let mut walk = Walk { program, routine: MAIN, usage: Self::default() };
        for routine in program.routine_ids() {
            walk.routine = routine;
            walk.block(&program[routine].body);
        }
        walk.usage
    }
}

struct Walk<'a> {
    program: &'a Program,
    routine: RoutineId,
    usage: Usage,
}

impl Walk<'_> {
    fn variable(&mut self, variable: VariableId) {
        if self.program[variable].owner != self.routine {
            self.usage.captured.insert(variable);
        }
    }

    fn place(&mut self, place: &Place) {
        match place {
            Place::Variable(variable) | Place::Field(variable, _) => self.variable(*variable),
            Place::Element(element) => {
                self.variable(element.array);
                self.expression(&element.index);
            }
        }
    }

    fn call(&mut self, call: &Call) {
        self.usage.callers.insert(self.routine);
        if self.program.parent(call.routine) != self.routine {
            self.usage.called_from_afar.insert(call.routine);
        }
        for argument in &call.arguments {
            match argument {
                Argument::Value(value) => self.expression(value),
                Argument::Reference(place) => {
                    self.place(place);
                    if let Place::Variable(variable) = place {
                        self.usage.referenced.insert(*variable);
                    }
                }
            }
        }
    }

    fn expression(&mut self, expression: &Expression) {
        match expression {
            Expression::Constant(_) | Expression::Read | Expression::Nil | Expression::New => {}
            Expression::Load(place) => self.place(place),
            Expression::Binary(_, left, right)
            | Expression::Compare(_, left, right)
            | Expression::Connect(_, left, right) => {
                self.expression(left);
                self.expression(right);
            }
            Expression::Not(operand) => self.expression(operand),
            Expression::Call(call) => self.call(call),
            Expression::Sum(terms) => terms.iter().for_each(|term| self.expression(term)),
        }
    }

    fn block(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Assign(place, value) => {
                self.place(place);
                self.expression(value);
            }
            Statement::Call(call) => self.call(call),
            Statement::If { condition, then, otherwise } => {
                self.expression(condition);
                self.block(then);
                self.block(otherwise);
            }
            Statement::While { condition, body } | Statement::Repeat { body, until: condition } => {
                self.expression(condition);
                self.block(body);
            }
            Statement::For(counted) => {
                self.variable(counted.counter);
                self.expression(&counted.first);
                self.expression(&counted.last);
                self.block(&counted.body);
            }
            Statement::Case { selector, arms, otherwise } => {
                self.expression(selector);
                arms.iter().for_each(|arm| self.block(&arm.body));
                self.block(otherwise);
            }
            Statement::Write(value) => self.expression(value),
            Statement::Return | Statement::WriteCharacter(_) => {}
        }
    }
}
