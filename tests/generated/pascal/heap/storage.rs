//! Where each variable's words live: in a local, a static or its owner's environment.

use super::super::style::Arguments;
use super::super::tree::{MAIN, Program, RoutineId, VariableId};
use super::super::usage::Usage;
use super::{Signature, Slot};
use std::collections::HashMap;

/// Where a routine that has a static link gets it.
pub const LINK_ARGUMENT: Slot = Slot::Local(0);
/// Where its environment keeps a copy, for the routines within it.
pub const LINK_FIELD: i32 = 0;

#[derive(Clone, Copy)]
pub enum Home {
    Slot(Slot),
    /// A field of a routine's environment.
    Field(RoutineId, i32),
}

/// What the layout depends on, besides the program.
pub struct Rules {
    pub arguments: Arguments,
    pub address_words: i32,
    /// Whether globals are statics, and not in the locals and environment of main.
    pub has_statics: bool,
}

/// An argument that is moved to the environment at the entry.
pub struct Moved {
    pub parameter: VariableId,
    pub from: Slot,
    pub field: i32,
}

pub struct Frame {
    pub signature: Signature,
    pub has_link: bool,
    /// Where the environment is, if the routine needs one.
    pub environment: Option<Slot>,
    pub environment_words: i32,
    pub moved: Vec<Moved>,
}

#[derive(Default)]
pub struct Storage {
    pub frames: Vec<Frame>,
    /// One for each word of a variable. Only an address can have more than one.
    pub homes: HashMap<VariableId, Vec<Home>>,
    pub static_words: i32,
}

/// Gives a count, and adds one to it.
fn next(count: &mut i32) -> i32 {
    *count += 1;
    *count - 1
}

impl Storage {
    pub fn new(program: &Program, rules: &Rules) -> Self {
        let usage = Usage::of(program);
        let mut storage = Self::default();
        for routine in program.routine_ids() {
            storage.lay_out(program, &usage, rules, routine);
        }
        storage
    }

    fn lay_out(&mut self, program: &Program, usage: &Usage, rules: &Rules, routine: RoutineId) {
        let is_static = routine == MAIN && rules.has_statics;
        let has_link = program[routine].parent.is_some_and(|parent| parent != MAIN || !rules.has_statics);
        let is_in_environment = |variable: VariableId| {
            let has_address = program[variable].is_reference || program[variable].ty.is_aggregate();
            let needs_address = usage.referenced.contains(&variable) && !has_address;
            needs_address || (usage.captured.contains(&variable) && !is_static)
        };
        let mut locals = i32::from(has_link);
        let mut fields = i32::from(has_link);

        let mut moved = Vec::new();
        for &parameter in rules.arguments.arrange(&program[routine].parameters) {
            let is_address = program[parameter].is_reference && !program[parameter].ty.is_aggregate();
            for _ in 0..if is_address { rules.address_words } else { 1 } {
                let from = Slot::Local(next(&mut locals));
                let mut home = Home::Slot(from);
                if is_in_environment(parameter) {
                    let field = next(&mut fields);
                    moved.push(Moved { parameter, from, field });
                    home = Home::Field(routine, field);
                }
                self.homes.entry(parameter).or_default().push(home);
            }
        }
        let argument_words = locals;

        let mut new_slot =
            || if is_static { Slot::Static(next(&mut self.static_words)) } else { Slot::Local(next(&mut locals)) };
        for &local in &program[routine].locals {
            let home =
                if is_in_environment(local) { Home::Field(routine, next(&mut fields)) } else { Home::Slot(new_slot()) };
            self.homes.insert(local, vec![home]);
        }
        let needs_environment = fields > i32::from(has_link) || program.has_children(routine);
        let environment = needs_environment.then(new_slot);

        let has_result = program[routine].result.is_some();
        let signature = Signature { routine, argument_words, local_words: locals, has_result };
        self.frames.push(Frame { signature, has_link, environment, environment_words: fields.max(1), moved });
    }
}
