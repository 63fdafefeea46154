//! The compiler to Puck assembly: the program as a whole, and its calls.
//!
//! Puck has no exit status, so a program ends by writing its result. A nil pointer and a bad index
//! both end in an access to unmapped memory.

mod access;
mod assembler;
pub mod conventions;
mod storage;

use super::layout::WORD;
use super::lower::Compiler;
use super::machine::{Listing, Machine};
use super::style::Style;
use super::tree::{Argument, Call, Expression, MAIN, Place, Program, RoutineId, Type, VariableId};
use super::usage::Usage;
use assembler::{Assembler, FRAME, GLOBALS, RESULT, RETURN, Register, SCRATCH, STACK};
use conventions::{Calls, Conventions, DataPosition, Globals, Passing};
use storage::{Frame, Home, padded_size};

/// The label of the first global.
const BASE: &str = "globals";
/// Records are allocated upwards from here, which is far from both the code and the stack.
const HEAP_START: i32 = 0x0100_0000;

/// Gives the text of a `.pasm` file.
pub fn compile(program: &Program, conventions: &Conventions) -> String {
    let usage = Usage::of(program);
    let frames: Vec<_> = program.routine_ids().map(|id| Frame::new(program, &usage, conventions, id)).collect();
    let code = Assembler { listing: Listing::default(), compares_booleans: conventions.compares_booleans };
    let mut compiler = Puck { program, conventions, frames: &frames, code, routine: MAIN };
    compiler.file();
    compiler.code.listing.text
}

struct Puck<'a> {
    program: &'a Program,
    conventions: &'a Conventions,
    frames: &'a [Frame],
    code: Assembler,
    /// The one being compiled.
    routine: RoutineId,
}

impl Puck<'_> {
    fn file(&mut self) {
        self.code.listing().line(".executable main");
        for routine in self.program.routine_ids() {
            self.globals_at(routine.0);
            self.routine = routine;
            if routine == MAIN {
                self.main();
            } else {
                self.subroutine();
            }
        }
        self.code.define("bad_index");
        self.code.op(format_args!("SETW {SCRATCH} {}", assembler::NIL));
        self.code.op(format_args!("LDW {SCRATCH} {SCRATCH}"));
        self.code.op("HALT");

        self.globals_at(self.program.routines.len());
        self.word("heap", HEAP_START);
        if self.conventions.calls == Calls::ThroughMemory {
            self.subroutines().for_each(|routine| self.word(&format!("address_of_{routine}"), 0));
        }
    }

    fn subroutines(&self) -> impl Iterator<Item = RoutineId> + use<> {
        self.program.routine_ids().filter(|&routine| routine != MAIN)
    }

    fn word(&mut self, name: &str, value: i32) {
        self.code.define(name);
        self.code.op(format_args!(".word {value}"));
    }

    /// How many routines come before the global.
    fn position_of(&self, global: VariableId) -> usize {
        let routines = self.program.routines.len();
        match self.conventions.data_position {
            DataPosition::BeforeCode => 0,
            DataPosition::BetweenRoutines if self.conventions.globals == Globals::ByLabel => global.0 % routines,
            DataPosition::BetweenRoutines => routines / 2,
            DataPosition::AfterCode => routines,
        }
    }

    fn globals_at(&mut self, position: usize) {
        let globals = &self.program[MAIN].locals;
        for &global in globals {
            if self.position_of(global) != position {
                continue;
            }
            if global == globals[0] {
                self.code.define(BASE);
            }
            self.code.define(global);
            (0..padded_size(self.program, global) / WORD).for_each(|_| self.code.op(".word 0"));
        }
    }

    fn main(&mut self) {
        self.code.define("main");
        if self.conventions.globals == Globals::FromBaseRegister {
            self.code.op(format_args!("SETW {GLOBALS} {BASE}"));
        }
        if self.conventions.calls == Calls::ThroughMemory {
            for routine in self.subroutines() {
                self.code.op(format_args!("SETW {RESULT} {routine}"));
                self.code.op(format_args!("SETW {SCRATCH} address_of_{routine}"));
                self.code.op(format_args!("STW {RESULT} {SCRATCH}"));
            }
        }
        self.body(&self.program[MAIN].body);
        self.load_place(&self.program[MAIN].result.expect("main has a result").into());
        self.code.write();
        self.code.op("HALT");
    }

    fn subroutine(&mut self) {
        let routine = &self.program[self.routine];
        let frame = &self.frames[self.routine.0];
        self.code.define(self.routine);
        if !frame.is_omitted {
            self.code.push(RETURN);
            self.code.push(FRAME);
            self.code.offset(FRAME, STACK, 1);
            self.code.offset(STACK, STACK, -frame.size);
        }
        frame.registers.iter().for_each(|&register| self.code.push(register));
        for argument in &frame.arguments {
            match (argument.from, argument.to) {
                (Home::Register(from), Home::Register(to)) => self.code.copy(to, from),
                (Home::Register(from), Home::Frame(offset)) => self.code.store_word(from, FRAME, offset),
                (Home::Frame(offset), Home::Register(to)) => self.code.load_word(to, FRAME, offset),
                _ => {}
            }
        }

        self.body(&routine.body);

        if let Some(result) = routine.result {
            self.load_place(&result.into());
            self.code.discard();
        }
        frame.registers.iter().rev().for_each(|&register| self.code.pop(register));
        if !frame.is_omitted {
            self.code.offset(STACK, FRAME, -1);
            self.code.pop(FRAME);
            self.code.pop(RETURN);
        }
        self.code.op(format_args!("JMPR {RETURN}"));
    }

    /// Passes the top operand. With no other operands in use, it is in its register already.
    fn pass(&mut self) {
        if self.conventions.passing == Passing::OnStack {
            let argument = self.code.take();
            self.code.push(argument);
        }
    }

    fn transfer_to(&mut self, callee: RoutineId) {
        match self.conventions.calls {
            Calls::Direct => return self.code.op(format_args!("CALL {RETURN} {callee}")),
            Calls::ThroughRegister => self.code.op(format_args!("SETW {SCRATCH} {callee}")),
            Calls::ThroughMemory => {
                self.code.op(format_args!("SETW {SCRATCH} address_of_{callee}"));
                self.code.op(format_args!("LDW {SCRATCH} {SCRATCH}"));
            }
        }
        self.code.op(format_args!("CALLR {RETURN} {SCRATCH}"));
    }
}

impl Compiler for Puck<'_> {
    fn machine(&mut self) -> &mut impl Machine {
        &mut self.code
    }

    fn style(&self) -> Style {
        self.conventions.style
    }

    fn load(&mut self, place: &Place) {
        self.load_place(place);
    }

    fn assign(&mut self, place: &Place, value: &Expression) {
        self.store_place(place, value);
    }

    fn call(&mut self, call: &Call) {
        let frame = &self.frames[call.routine.0];
        let live = self.code.listing().height;
        (1..=live).for_each(|operand| self.code.push(Register(operand)));
        self.code.listing().height = 0;

        for argument in self.conventions.style.order.arguments.arrange(&call.arguments) {
            match argument {
                Argument::Value(value) => self.expression(value),
                Argument::Reference(place) => self.push_address(place),
            }
            self.pass();
        }
        if frame.static_link.is_some() {
            self.push_in_frame(self.program.parent(call.routine), 0);
            self.pass();
        }
        self.transfer_to(call.routine);
        if self.conventions.passing == Passing::OnStack {
            self.code.offset(STACK, STACK, WORD * frame.arguments.len() as i32);
        }

        self.code.listing().height = live;
        if self.program[call.routine].result.is_some() {
            let result = self.code.fresh();
            self.code.copy(result, RESULT);
        }
        (1..=live).rev().for_each(|operand| self.code.pop(Register(operand)));
    }

    fn new_record(&mut self) {
        let record = self.code.fresh();
        let next = self.code.fresh();
        self.code.op(format_args!("SETW {SCRATCH} heap"));
        self.code.op(format_args!("LDW {record} {SCRATCH}"));
        self.code.offset(next, record, self.program.size_of(Type::Record));
        self.code.op(format_args!("STW {next} {SCRATCH}"));
        self.code.discard();
    }
}
