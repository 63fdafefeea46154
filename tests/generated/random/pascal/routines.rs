//! Declarations, and the frame of each body: it first writes its variables, and last shows them.

use super::scope::{Bumper, Recursion};
use super::{Generator, INPUT_LINES};
use crate::pascal::build::{assign, binary, element, increase, plus, write};
use crate::pascal::evaluate::Fault;
use crate::pascal::tree::{
    Array, Direction, Expression, For, INT, MAIN, Operator, Place, Program, RoutineId, Statement, Type, Variable,
    VariableId, Width,
};

/// Routines nest this deep within main.
const DEEPEST_LEVEL: i32 = 4;
/// An array up to this long may be filled without a loop.
const SHORT_ARRAY: i32 = 4;

impl Generator<'_> {
    pub fn program(mut self) -> Program {
        self.choose_compound_types();
        let mut body = Vec::new();
        for _ in 0..INPUT_LINES {
            let global = self.temporary(INT);
            body.push(assign(global, plus(Expression::Read, -i32::from(b'a'))));
            self.scope.variables.push(global);
        }
        let narrow = self.integer_type();
        for ty in [narrow].into_iter().chain(self.compound_types.clone()) {
            let global = self.temporary(ty);
            body.extend(self.introduce(global));
        }
        body.extend(self.introduce(self.program[MAIN].result.expect("main has a result")));
        body.extend(self.declare_flags());
        (0..self.dice.within(1..=2)).for_each(|_| self.declare_bumper());

        let mut children = Vec::new();
        while self.routines_left > 0 {
            children.push(self.declare_routine());
        }
        body.extend(self.block_that_calls(&children));
        for global in self.scope.variables.clone() {
            body.extend(self.show(global));
        }
        self.program.routines[MAIN.0].body = body;
        self.program
    }

    fn width(&self) -> Width {
        if self.dice.percent(self.narrow_percent) { self.dice.pick([Width::Byte, Width::Short]) } else { Width::Int }
    }

    fn integer_type(&self) -> Type {
        Type::Integer(self.width())
    }

    fn choose_compound_types(&mut self) {
        let fewest_arrays = i32::from(self.fault == Some(Fault::BadIndex) || self.dice.percent(80));
        for _ in 0..self.dice.within(fewest_arrays..=2) {
            let low = self.dice.pick([0, 0, 1, 1, -3, 10]);
            let length = self.dice.pick([2, 3, 4, 4, 5, 8, 8, 11, 16, 37]);
            let array = Type::Array(Array { low, high: low + length - 1, element: self.width() });
            (0..self.dice.within(1..=2)).for_each(|_| self.compound_types.push(array));
        }
        if self.dice.one_in(4) {
            self.compound_types.push(Type::Record);
        }
        if self.fault == Some(Fault::NilPointer) || self.dice.one_in(4) {
            self.compound_types.push(Type::Pointer);
        }
    }

    /// Writes all of a variable, and brings it into scope.
    fn introduce(&mut self, variable: VariableId) -> Vec<Statement> {
        let statements = match self.program[variable].ty {
            Type::Integer(_) => vec![assign(variable, self.operand())],
            Type::Array(array) if array.length() <= SHORT_ARRAY && self.dice.one_in(2) => {
                (array.low..=array.high).map(|index| assign(element(variable, index), self.operand())).collect()
            }
            Type::Array(_) => vec![self.for_each_index(variable, |this, index| {
                let scaled = binary(index, Operator::Multiply, this.dice.integer());
                vec![assign(element(variable, index), binary(scaled, Operator::Add, this.operand()))]
            })],
            Type::Record => self.fill_fields(variable),
            Type::Pointer => self.renew(variable),
        };
        self.scope.variables.push(variable);
        statements
    }

    /// The values are plain variables and constants, so that none is read from the record itself.
    fn fill_fields(&self, record: VariableId) -> Vec<Statement> {
        (0..self.program.fields.len()).map(|field| assign(Place::Field(record, field), self.operand())).collect()
    }

    pub fn renew(&self, pointer: VariableId) -> Vec<Statement> {
        [vec![assign(pointer, Expression::New)], self.fill_fields(pointer)].concat()
    }

    fn for_each_index(
        &mut self,
        variable: VariableId,
        body: impl FnOnce(&mut Self, VariableId) -> Vec<Statement>,
    ) -> Statement {
        let array = self.program.array(variable);
        let counter = self.temporary(INT);
        let body = body(self, counter);
        Statement::For(For {
            counter,
            first: array.low.into(),
            last: array.high.into(),
            direction: Direction::Up,
            body,
        })
    }

    /// Writes the variable, or a checksum of it.
    fn show(&mut self, variable: VariableId) -> Vec<Statement> {
        match self.program[variable].ty {
            Type::Integer(_) => vec![write(variable)],
            Type::Array(_) => {
                let sum = self.temporary(INT);
                let add_up = self.for_each_index(variable, |_, index| {
                    vec![assign(
                        sum,
                        binary(binary(sum, Operator::Multiply, 31), Operator::Add, element(variable, index)),
                    )]
                });
                vec![assign(sum, 0), add_up, write(sum)]
            }
            Type::Record | Type::Pointer => {
                (0..self.program.fields.len()).map(|field| write(Place::Field(variable, field))).collect()
            }
        }
    }

    fn declare_flags(&mut self) -> Vec<Statement> {
        let mut statements = Vec::new();
        for _ in 0..self.dice.within(0..=2) {
            let flag = self.temporary(self.integer_type());
            statements.push(assign(flag, self.dice.within(0..=1)));
            self.scope.flags.push(flag);
        }
        statements
    }

    fn declare_bumper(&mut self) {
        let routine = self.program.add_routine(MAIN);
        let global = self.integer_global();
        let bump = if self.dice.percent(60) {
            increase(global, self.dice.pick([1, 1, -1, 7]))
        } else {
            assign(global, binary(global, self.dice.pick([Operator::Add, Operator::Xor]), self.integer_global()))
        };
        self.program.routines[routine.0].body = vec![bump];
        self.scope.bumpers.push(Bumper { routine, global });
    }

    /// Declares a routine within the current one, and makes it callable.
    fn declare_routine(&mut self) -> RoutineId {
        self.routines_left -= 1;
        let outer = self.scope.clone();
        let routine = self.program.add_routine(outer.routine);
        self.scope.routine = routine;
        self.declare_parameters();
        let mut body = self.declare_locals();

        let mut children = Vec::new();
        while self.routines_left > 0 && self.program.level(routine) < DEEPEST_LEVEL && self.dice.percent(55) {
            children.push(self.declare_routine());
        }
        body.extend(self.block_that_calls(&children));
        body.extend(self.conclusion(&self.scope.variables.clone()[outer.variables.len()..]));
        self.program.routines[routine.0].body = body;

        self.scope = outer;
        self.scope.callable.push(routine);
        routine
    }

    fn declare_parameters(&mut self) {
        let owner = self.scope.routine;
        if self.dice.one_in(4) {
            let fuel = self.program.add_parameter(Variable { owner, ty: INT, is_reference: false });
            self.fuels.push(fuel);
            self.scope.recursions.push(Recursion { routine: owner, fuel });
        }
        // Some global has each of these types, so that every caller has an argument.
        let globals = self.scope.variables.iter().filter(|&&variable| self.program[variable].owner == MAIN);
        let types: Vec<Type> = globals.map(|&global| self.program[global].ty).collect();
        for _ in 0..self.dice.within(0..=3) {
            let is_reference = self.dice.percent(self.reference_percent);
            let ty = match self.dice.pick(&types) {
                &ty if is_reference || ty == Type::Pointer => ty,
                _ => INT,
            };
            let parameter = self.program.add_parameter(Variable { owner, ty, is_reference });
            self.scope.variables.push(parameter);
        }
    }

    fn declare_locals(&mut self) -> Vec<Statement> {
        let mut locals = Vec::new();
        if self.dice.percent(60) {
            locals.push(self.program.add_result(self.scope.routine));
        }
        for _ in 0..self.dice.within(0..=3) {
            let compound = self.dice.try_pick(self.compound_types.iter().copied()).filter(|_| self.dice.one_in(4));
            locals.push(self.temporary(compound.unwrap_or_else(|| self.integer_type())));
        }
        let mut statements: Vec<Statement> = locals.into_iter().flat_map(|local| self.introduce(local)).collect();
        statements.extend(self.declare_flags());
        statements
    }

    /// Random statements, with a call of each child among them, and of the routine itself if it recurs.
    fn block_that_calls(&mut self, children: &[RoutineId]) -> Vec<Statement> {
        let mut statements = self.block(1..=2);
        for &child in children {
            statements.extend(self.call_and_show(child));
            statements.extend(self.block(0..=1));
        }
        if let Some(&recursion) = self.scope.recursions.last().filter(|last| last.routine == self.scope.routine) {
            statements.push(self.recur(recursion));
        }
        statements.extend(self.block(0..=2));
        statements
    }

    /// Lets some of a routine's own variables count: they are written, or go into its result.
    fn conclusion(&mut self, own: &[VariableId]) -> Vec<Statement> {
        let mut statements = Vec::new();
        let result = self.program[self.scope.routine].result;
        for &variable in own.iter().filter(|&&variable| Some(variable) != result) {
            match (result, self.program[variable].ty) {
                (Some(result), Type::Integer(_)) => {
                    statements.push(assign(result, binary(result, Operator::Add, variable)));
                }
                _ if self.dice.percent(60) => statements.extend(self.show(variable)),
                _ => {}
            }
        }
        statements
    }
}
