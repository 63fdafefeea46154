//! Runs a tree, to tell what every compiled form of it must do.

use super::style::{Assignment, Order};
use super::tree::{
    Argument, Call, Expression, For, MAIN, Operator, Place, Program, RoutineId, Statement, Type, VariableId,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    DivisionByZero,
    NilPointer,
    BadIndex,
}

pub struct Run {
    pub output: String,
    /// The result of `MAIN`.
    pub ending: Result<i32, Fault>,
}

/// Why the language does not say what a program does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undefined {
    TooManySteps,
    UnwrittenVariable,
    UncheckedBadIndex,
    /// Machines differ in whether it is making a bad address that faults, or using it.
    TimeOfFault,
    /// The least integer was divided by -1, or a shift was outside 0 to 31.
    Overflow,
    NotBoolean,
    LoopChanged,
    EndOfInput,
}

/// Runs at most `steps` statements and rounds of loops.
pub fn evaluate(program: &Program, order: Order, input: &[u8], steps: u64) -> Result<Run, Undefined> {
    let addresses = vec![0; program.variables.len()];
    let mut evaluator =
        Evaluator { program, order, input, steps, memory: vec![None], addresses, output: String::new() };
    let ending = match evaluator.activate(MAIN, Vec::new()) {
        Ok(result) => Ok(result.expect("main has a result")),
        Err(Stop::Fault(fault)) => Err(fault),
        Err(Stop::Undefined(reason)) => return Err(reason),
        Err(Stop::Return) => unreachable!("a return ends at its routine"),
    };
    Ok(Run { output: evaluator.output, ending })
}

/// The first cell of memory is never allocated.
const NIL: i32 = 0;

enum Stop {
    Return,
    Fault(Fault),
    Undefined(Undefined),
}

impl From<Undefined> for Stop {
    fn from(reason: Undefined) -> Self {
        Self::Undefined(reason)
    }
}

/// An address, or the fault that using it would give.
type Location = Result<usize, Fault>;

struct Binding {
    variable: VariableId,
    address: usize,
}

struct Evaluator<'a> {
    program: &'a Program,
    order: Order,
    input: &'a [u8],
    steps: u64,
    /// A cell for each integer and pointer that there has been.
    memory: Vec<Option<i32>>,
    /// Of each variable's latest instance. Routines are not values, so that is the one in scope.
    addresses: Vec<usize>,
    output: String,
}

impl Evaluator<'_> {
    fn allocate(&mut self, ty: Type) -> usize {
        let cells = match ty {
            Type::Integer(_) | Type::Pointer => 1,
            Type::Array(array) => array.length() as usize,
            Type::Record => self.program.fields.len(),
        };
        let address = self.memory.len();
        self.memory.resize(address + cells, None);
        address
    }

    fn read(&self, address: usize) -> Result<i32, Stop> {
        Ok(self.memory[address].ok_or(Undefined::UnwrittenVariable)?)
    }

    fn variable(&self, variable: VariableId) -> Result<i32, Stop> {
        self.read(self.addresses[variable.0])
    }

    fn locate(&mut self, place: &Place) -> Result<Location, Stop> {
        Ok(match *place {
            Place::Variable(variable) => Ok(self.addresses[variable.0]),
            Place::Element(ref element) => {
                let array = self.program.array(element.array);
                let index = self.expression(&element.index)?;
                if (array.low..=array.high).contains(&index) {
                    Ok(self.addresses[element.array.0] + (index - array.low) as usize)
                } else if element.is_checked {
                    Err(Fault::BadIndex)
                } else {
                    return Err(Undefined::UncheckedBadIndex.into());
                }
            }
            Place::Field(pointer, field) if self.program[pointer].ty == Type::Pointer => {
                match self.variable(pointer)? {
                    NIL => Err(Fault::NilPointer),
                    record => Ok(record as usize + field),
                }
            }
            Place::Field(record, field) => Ok(self.addresses[record.0] + field),
        })
    }

    fn assign(&mut self, place: &Place, source: &Expression) -> Result<(), Stop> {
        let location;
        let value;
        if self.order.assignment == Assignment::AddressFirst {
            location = self.locate(place)?;
            let is_quiet = matches!(source, Expression::Constant(_) | Expression::Load(Place::Variable(_)));
            if location.is_err() && !is_quiet {
                return Err(Undefined::TimeOfFault.into());
            }
            value = self.expression(source)?;
        } else {
            value = self.expression(source)?;
            location = self.locate(place)?;
        }
        let dropped = self.program.type_of(place).width().dropped_bits();
        self.memory[location.map_err(Stop::Fault)?] = Some(value << dropped >> dropped);
        Ok(())
    }

    fn call(&mut self, call: &Call) -> Result<Option<i32>, Stop> {
        let parameters = &self.program[call.routine].parameters;
        let mut bindings = Vec::new();
        for (&variable, argument) in self.order.arguments.arrange(parameters.iter().zip(&call.arguments)) {
            let address = match argument {
                Argument::Value(expression) => {
                    let address = self.allocate(self.program[variable].ty);
                    self.memory[address] = Some(self.expression(expression)?);
                    address
                }
                Argument::Reference(place) => self.locate(place)?.map_err(|_| Undefined::TimeOfFault)?,
            };
            bindings.push(Binding { variable, address });
        }
        self.activate(call.routine, bindings)
    }

    fn activate(&mut self, routine: RoutineId, mut bindings: Vec<Binding>) -> Result<Option<i32>, Stop> {
        let routine = &self.program[routine];
        for &variable in &routine.locals {
            bindings.push(Binding { variable, address: self.allocate(self.program[variable].ty) });
        }
        self.exchange(&mut bindings);
        match self.block(&routine.body) {
            Ok(()) | Err(Stop::Return) => {}
            Err(stop) => return Err(stop),
        }
        let result = routine.result.map(|result| self.variable(result)).transpose()?;
        self.exchange(&mut bindings);
        Ok(result)
    }

    /// Puts these bindings in force, and leaves the ones that they hide in their place.
    fn exchange(&mut self, bindings: &mut [Binding]) {
        for binding in bindings {
            std::mem::swap(&mut self.addresses[binding.variable.0], &mut binding.address);
        }
    }

    fn condition(&mut self, expression: &Expression) -> Result<bool, Stop> {
        match self.expression(expression)? {
            0 => Ok(false),
            1 => Ok(true),
            _ => Err(Undefined::NotBoolean.into()),
        }
    }

    fn expression(&mut self, expression: &Expression) -> Result<i32, Stop> {
        Ok(match expression {
            Expression::Constant(value) => *value,
            Expression::Load(place) => {
                let address = self.locate(place)?.map_err(Stop::Fault)?;
                self.read(address)?
            }
            Expression::Binary(operator, left, right) => {
                apply(*operator, self.expression(left)?, self.expression(right)?)?
            }
            Expression::Compare(comparison, left, right) => {
                comparison.holds(self.expression(left)?, self.expression(right)?).into()
            }
            Expression::Connect(connective, left, right) => {
                let first = self.condition(left)?;
                if first == connective.decided_by() { first.into() } else { self.condition(right)?.into() }
            }
            Expression::Not(operand) => (!self.condition(operand)?).into(),
            Expression::Call(call) => self.call(call)?.expect("only a function is called for its value"),
            Expression::Sum(terms) => {
                let mut sum = 0_i32;
                for term in terms {
                    sum = sum.wrapping_add(self.expression(term)?);
                }
                sum
            }
            Expression::Read => {
                let [character, b'\n', rest @ ..] = self.input else { return Err(Undefined::EndOfInput.into()) };
                self.input = rest;
                (*character).into()
            }
            Expression::Nil => NIL,
            Expression::New => self.allocate(Type::Record) as i32,
        })
    }

    fn block(&mut self, statements: &[Statement]) -> Result<(), Stop> {
        self.steps = self.steps.checked_sub(1 + statements.len() as u64).ok_or(Undefined::TooManySteps)?;
        statements.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> Result<(), Stop> {
        match statement {
            Statement::Assign(place, value) => self.assign(place, value)?,
            Statement::Call(call) => _ = self.call(call)?,
            Statement::If { condition, then, otherwise } => {
                let chosen = if self.condition(condition)? { then } else { otherwise };
                self.block(chosen)?;
            }
            Statement::While { condition, body } => {
                while self.condition(condition)? {
                    self.block(body)?;
                }
            }
            Statement::Repeat { body, until } => {
                self.block(body)?;
                while !self.condition(until)? {
                    self.block(body)?;
                }
            }
            Statement::For(counted) => self.count(counted)?,
            Statement::Case { selector, arms, otherwise } => {
                let value = self.expression(selector)?;
                let arm = arms.iter().find(|arm| arm.values.contains(&value));
                self.block(arm.map_or(otherwise, |arm| &arm.body))?;
            }
            Statement::Return => return Err(Stop::Return),
            Statement::Write(value) => {
                let value = self.expression(value)?;
                self.output += &format!("{value}\n");
            }
            Statement::WriteCharacter(character) => self.output.push((*character).into()),
        }
        Ok(())
    }

    fn count(&mut self, counted: &For) -> Result<(), Stop> {
        let counter = self.addresses[counted.counter.0];
        let mut value = self.expression(&counted.first)?;
        self.memory[counter] = Some(value);
        let last = self.expression(&counted.last)?;
        while counted.direction.goes_on().holds(value, last) {
            self.block(&counted.body)?;
            if self.read(counter)? != value || self.expression(&counted.last)? != last {
                return Err(Undefined::LoopChanged.into());
            }
            value = value.checked_add(counted.direction.step()).ok_or(Undefined::Overflow)?;
            self.memory[counter] = Some(value);
        }
        self.memory[counter] = None;
        Ok(())
    }
}

fn apply(operator: Operator, left: i32, right: i32) -> Result<i32, Stop> {
    Ok(match operator {
        Operator::Add => left.wrapping_add(right),
        Operator::Subtract => left.wrapping_sub(right),
        Operator::Multiply => left.wrapping_mul(right),
        Operator::Divide | Operator::Remainder if right == 0 => return Err(Stop::Fault(Fault::DivisionByZero)),
        Operator::Divide => left.checked_div(right).ok_or(Undefined::Overflow)?,
        Operator::Remainder => left.checked_rem(right).ok_or(Undefined::Overflow)?,
        Operator::And => left & right,
        Operator::Or => left | right,
        Operator::Xor => left ^ right,
        Operator::ShiftLeft => left.checked_shl(right.cast_unsigned()).ok_or(Undefined::Overflow)?,
    })
}
