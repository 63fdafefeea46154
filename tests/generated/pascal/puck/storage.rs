//! Where each variable lives. From the highest address, a frame has:
//!
//! 1. the arguments, if they are passed on the stack;
//! 2. the return address;
//! 3. the caller's `FRAME`, which is where `FRAME` points;
//! 4. the arguments that came in registers, and the locals;
//! 5. the registers that the routine saves.

use super::super::layout::{WORD, align};
use super::super::tree::{MAIN, Program, RoutineId, Type, VariableId, Width};
use super::super::usage::Usage;
use super::assembler::{Register, VARIABLES};
use super::conventions::{Conventions, Passing};
use std::collections::HashMap;

/// The offset of the last argument on the stack, which is above the two saved words.
const LAST_ARGUMENT: i32 = 2 * WORD;

#[derive(Clone, Copy)]
pub enum Home {
    Register(Register),
    /// An offset from the `FRAME` of the owner.
    Frame(i32),
    /// An offset from the first global.
    Global(i32),
}

/// An argument: where it arrives, and where the routine keeps it.
pub struct Incoming {
    pub from: Home,
    pub to: Home,
}

#[derive(Default)]
pub struct Frame {
    pub homes: HashMap<VariableId, Home>,
    pub arguments: Vec<Incoming>,
    pub static_link: Option<i32>,
    pub registers: Vec<Register>,
    /// The bytes below `FRAME`, without the saved registers.
    pub size: i32,
    /// Whether the routine saves only its registers, and does not set `FRAME`.
    pub is_omitted: bool,
}

/// The bytes from one global to the next.
pub fn padded_size(program: &Program, variable: VariableId) -> i32 {
    align(program.size_of(program[variable].ty), WORD)
}

impl Frame {
    pub fn new(program: &Program, usage: &Usage, conventions: &Conventions, routine: RoutineId) -> Self {
        let mut frame = Self::default();
        if routine == MAIN {
            let mut offset = 0;
            for &global in &program[MAIN].locals {
                frame.homes.insert(global, Home::Global(offset));
                offset += padded_size(program, global);
            }
            return frame;
        }

        let fits_register = |variable: VariableId| {
            let is_word = matches!(program[variable].ty, Type::Integer(Width::Int) | Type::Pointer);
            let is_plain = program[variable].is_reference || (is_word && !usage.referenced.contains(&variable));
            conventions.uses_register_variables && is_plain && !usage.captured.contains(&variable)
        };
        let parameters = conventions.style.order.arguments.arrange(&program[routine].parameters);
        let has_link = program.parent(routine) != MAIN;
        let count = parameters.len() as i32 + i32::from(has_link);
        let arrival = |position: i32| match conventions.passing {
            Passing::InRegisters => Home::Register(Register(position + 1)),
            Passing::OnStack => Home::Frame(LAST_ARGUMENT + WORD * (count - 1 - position)),
        };

        for (position, &parameter) in (0..).zip(parameters) {
            let from = arrival(position);
            let to = frame.register_if(fits_register(parameter)).unwrap_or_else(|| Home::Frame(frame.keep(from)));
            frame.arguments.push(Incoming { from, to });
            frame.homes.insert(parameter, to);
        }
        if has_link {
            let from = arrival(count - 1);
            let offset = frame.keep(from);
            frame.arguments.push(Incoming { from, to: Home::Frame(offset) });
            frame.static_link = Some(offset);
        }
        // Counters and flags are declared last, and gain most from a register.
        for &local in program[routine].locals.iter().rev() {
            let register = frame.register_if(fits_register(local));
            let home = register.unwrap_or_else(|| Home::Frame(frame.take(padded_size(program, local))));
            frame.homes.insert(local, home);
        }
        let needs_memory = frame.size > 0 || (count > 0 && conventions.passing == Passing::OnStack);
        frame.is_omitted = conventions.omits_frames && !needs_memory && !usage.callers.contains(&routine);
        frame
    }

    fn take(&mut self, bytes: i32) -> i32 {
        self.size += bytes;
        -self.size
    }

    /// The offset at which an argument is kept in memory.
    fn keep(&mut self, arrival: Home) -> i32 {
        if let Home::Frame(offset) = arrival { offset } else { self.take(WORD) }
    }

    fn register_if(&mut self, is_wanted: bool) -> Option<Home> {
        let register = Register(VARIABLES.clone().nth(self.registers.len()).filter(|_| is_wanted)?);
        self.registers.push(register);
        Some(Home::Register(register))
    }
}
