//! What the statement being generated may use, and the choice of variables from it.

use super::Generator;
use crate::pascal::tree::{INT, MAIN, RoutineId, Type, VariableId};
use std::ops::RangeInclusive;

/// Everything in it has been written.
#[derive(Clone)]
pub struct Scope {
    pub routine: RoutineId,
    /// Those that may be given any value. A pointer among them is not nil.
    pub variables: Vec<VariableId>,
    /// Those that hold booleans.
    pub flags: Vec<VariableId>,
    /// Of the loops around the statement.
    pub counters: Vec<Counter>,
    /// The routines that are complete, and so can be called without recursion.
    pub callable: Vec<RoutineId>,
    /// The small procedures among them that only change a global.
    pub bumpers: Vec<Bumper>,
    /// This routine and those around it, if they may be called again.
    pub recursions: Vec<Recursion>,
    /// How many compound statements are around the statement.
    pub nesting: i32,
}

/// A variable that is only read, and whose values are known.
#[derive(Clone)]
pub struct Counter {
    pub variable: VariableId,
    pub values: RangeInclusive<i32>,
}

#[derive(Clone, Copy)]
pub struct Bumper {
    pub routine: RoutineId,
    pub global: VariableId,
}

#[derive(Clone, Copy)]
pub struct Recursion {
    pub routine: RoutineId,
    /// Its first parameter. It is only read, and a recursive call passes less.
    pub fuel: VariableId,
}

impl Scope {
    pub fn main() -> Self {
        Self {
            routine: MAIN,
            variables: Vec::new(),
            flags: Vec::new(),
            counters: Vec::new(),
            callable: Vec::new(),
            bumpers: Vec::new(),
            recursions: Vec::new(),
            nesting: 0,
        }
    }
}

impl Generator<'_> {
    /// A local that is in no scope, so that only its maker uses it.
    pub fn temporary(&mut self, ty: Type) -> VariableId {
        self.program.add_local(self.scope.routine, ty)
    }

    /// First picks a routine and then one of its variables, so that the many globals do not crowd
    /// out the variables of enclosing routines.
    pub fn variable_where(&self, fits: impl Fn(Type) -> bool) -> Option<VariableId> {
        let fitting = || self.scope.variables.iter().copied().filter(|&variable| fits(self.program[variable].ty));
        let mut owners: Vec<RoutineId> = fitting().map(|variable| self.program[variable].owner).collect();
        owners.dedup();
        let owner = self.dice.try_pick(owners)?;
        self.dice.try_pick(fitting().filter(|&variable| self.program[variable].owner == owner))
    }

    pub fn variable_of(&self, wanted: Type) -> Option<VariableId> {
        self.variable_where(|ty| ty == wanted)
    }

    pub fn array_variable(&self) -> Option<VariableId> {
        self.variable_where(|ty| matches!(ty, Type::Array(_)))
    }

    pub fn integer_variable(&self) -> VariableId {
        self.variable_where(|ty| matches!(ty, Type::Integer(_))).expect("some global is an integer")
    }

    pub fn integer_global(&self) -> VariableId {
        let is_integer_global =
            |&variable: &VariableId| self.program[variable].owner == MAIN && self.program[variable].ty == INT;
        self.dice.pick(self.scope.variables.iter().copied().filter(is_integer_global))
    }

    /// Generates something with a counter in scope.
    pub fn counting<T>(&mut self, counter: Counter, generate: impl FnOnce(&mut Self) -> T) -> T {
        self.scope.counters.push(counter);
        let generated = generate(self);
        self.scope.counters.pop();
        generated
    }
}
