//! The compiler to CKPMvm assembly, in any [`Conventions`].
//!
//! A program's result is its exit status. A nil pointer and a bad index both end in an access to
//! unmapped memory. No pointer is used beyond the reach that native code must preserve.

mod access;
mod assembler;
mod calls;
pub mod conventions;
mod data;
mod frame;
mod library;

use super::layout::WORD;
use super::lower::{Compiler, add_up};
use super::machine::Machine;
use super::style::Style;
use super::tree::{Call, Expression, MAIN, Place, Program, RoutineId, Type};
use super::usage::Usage;
use assembler::Assembler;
use conventions::{Conventions, Ending, VariableArguments};
use data::Data;
use frame::Frame;

/// Gives the text of a `.ckasm` file.
pub fn compile(program: &Program, conventions: &Conventions) -> String {
    let usage = Usage::of(program);
    let frames: Vec<_> = program.routine_ids().map(|id| Frame::new(program, &usage, conventions, id)).collect();
    let data = Data::new(program, conventions);
    let code = Assembler::new(conventions.jumps);
    let mut compiler = Ckpm { program, conventions, frames: &frames, data: &data, code, routine: MAIN, cell_uses: 0 };
    compiler.main();
    for routine in program.routine_ids().filter(|&routine| routine != MAIN) {
        compiler.subroutine(routine);
    }

    let mut text = String::from(if conventions.is_big_endian { "    .big_endian\n" } else { "" });
    text += &data.text();
    text += "    .code\n    .export main\n";
    text += &compiler.code.listing.text;
    text + &library::text(conventions)
}

struct Ckpm<'a> {
    program: &'a Program,
    conventions: &'a Conventions,
    frames: &'a [Frame],
    data: &'a Data,
    code: Assembler,
    /// The one being compiled.
    routine: RoutineId,
    cell_uses: usize,
}

impl Compiler for Ckpm<'_> {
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
        self.start_call(call);
        self.finish_call(call.routine);
    }

    fn call_and_ignore(&mut self, call: &Call) {
        let before = self.code.listing().height;
        self.start_call(call);
        let left = self.code.listing().height - before;
        if self.routine == MAIN && self.conventions.ending == Ending::HaltWithLeftovers {
            self.code.listing().height = before;
        } else {
            self.code.drop_bytes(left * WORD);
        }
    }

    fn new_record(&mut self) {
        self.code.constant(self.program.size_of(Type::Record));
        self.code.emit("new", 0);
    }

    fn sum(&mut self, terms: &[Expression]) {
        match self.conventions.variable_arguments {
            VariableArguments::Expanded => add_up(self, terms),
            VariableArguments::Folded => self.fold_sum(terms),
            VariableArguments::Counted | VariableArguments::Addressed => self.call_sum(terms),
        }
    }
}
