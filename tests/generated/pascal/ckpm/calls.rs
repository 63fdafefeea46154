//! Both sides of a call: what the caller pushes and pops, and how a routine starts and ends.

use super::super::layout::WORD;
use super::super::lower::Compiler;
use super::super::machine::Machine;
use super::super::tree::{Argument, Call, Expression, MAIN, Operator, RoutineId, Width};
use super::conventions::{Cleanup, Ending, OuterFrames, Reservation, Results, VariableArguments};
use super::frame::{Hidden, TAG_LEVEL_SHIFT};
use super::{Ckpm, data};

/// The bytes of the largest variable that is made by pushes.
const LARGEST_PUSHED: i32 = 32;

impl Ckpm<'_> {
    fn reserve(&mut self, bytes: i32) {
        if self.conventions.reservation == Reservation::Pushes && bytes <= LARGEST_PUSHED {
            (0..bytes / WORD).for_each(|_| self.code.constant(0));
        } else if bytes > 0 {
            self.code.emit(format_args!("inc_sp {bytes}"), bytes / WORD);
        }
    }

    /// How the routine gives its result, if it has one.
    fn result_of(&self, routine: RoutineId) -> Option<Results> {
        self.program[routine].result.map(|_| self.conventions.results)
    }

    fn push_hidden(&mut self, hidden: Option<Hidden>, callee: RoutineId) {
        match hidden {
            Some(Hidden::StaticLink) => self.push_frame(self.program.parent(callee)),
            Some(Hidden::Tag) => {
                self.code.constant(self.program.level(callee) << TAG_LEVEL_SHIFT | self.frames[callee.0].saved_fp);
            }
            None => {}
        }
    }

    /// A call, up to its `jsr`.
    pub(super) fn start_call(&mut self, call: &Call) {
        let frame = &self.frames[call.routine.0];
        let result = self.result_of(call.routine);
        if result == Some(Results::InSlot) {
            self.reserve(WORD);
        }
        self.push_hidden(frame.hidden_first, call.routine);
        for argument in self.conventions.style.order.arguments.arrange(&call.arguments) {
            match argument {
                Argument::Value(value) => self.expression(value),
                Argument::Reference(place) => self.push_reference(place),
            }
        }
        self.push_hidden(frame.hidden_last, call.routine);

        let dropped = if self.conventions.cleanup == Cleanup::CallerPops { 0 } else { frame.argument_bytes / WORD };
        let returned = i32::from(result == Some(Results::OnStack));
        if self.conventions.computes_calls {
            self.code.emit(format_args!("push_i {}", call.routine), 1);
            self.code.store(Width::Int, data::RESULT);
            self.code.emit("jsr call_through", returned - dropped);
        } else {
            self.code.emit(format_args!("jsr {}", call.routine), returned - dropped);
        }
    }

    /// Leaves only the result of the call that has just returned.
    pub(super) fn finish_call(&mut self, callee: RoutineId) {
        let result = self.result_of(callee);
        if self.conventions.cleanup == Cleanup::CallerPops {
            let bytes = self.frames[callee.0].argument_bytes;
            if result == Some(Results::OnStack) {
                self.code.drop_bytes_under_top(bytes);
            } else {
                self.code.drop_bytes(bytes);
            }
        }
        if result == Some(Results::InGlobal) {
            self.code.load(Width::Int, data::RESULT);
        }
    }

    /// The count of the additions that are left stays on top.
    pub(super) fn fold_sum(&mut self, terms: &[Expression]) {
        let [top, end] = [(); 2].map(|()| self.code.new_label());
        self.code.constant(0);
        terms.iter().for_each(|term| self.expression(term));
        self.code.constant(terms.len() as i32);
        self.code.define(top);
        for instruction in ["dup", &format!("beq {end}"), "ldc_i_1", "sub_i", "ld_i -12,sp", "ld_i -12,sp", "add_i"] {
            self.code.emit(instruction, 0);
        }
        for instruction in ["st_i -16,sp", "st_i -8,sp", &format!("jmp {top}")] {
            self.code.emit(instruction, 0);
        }
        self.code.define(end);
        self.code.emit("pop", -1 - terms.len() as i32);
    }

    pub(super) fn call_sum(&mut self, terms: &[Expression]) {
        let count = terms.len() as i32;
        terms.iter().for_each(|term| self.expression(term));
        if self.conventions.variable_arguments == VariableArguments::Addressed {
            self.code.emit("push_sp", 1);
            self.code.apply(Operator::Subtract, count * WORD);
            self.code.constant(count);
            self.code.emit("jsr sum", -1);
        } else {
            self.code.constant(count);
            self.code.emit("jsr sum", 0);
        }
        self.code.drop_bytes_under_top(count * WORD);
    }

    /// Main has no variables in its frame, so its height counts only operands.
    pub(super) fn main(&mut self) {
        self.code.define("main");
        if self.conventions.cleanup == Cleanup::DecFpAtEntry {
            self.code.emit("dec_fp 8", 0);
        }
        self.body(&self.program[MAIN].body);
        self.load_place(&self.program[MAIN].result.expect("main has a result").into());
        self.code.emit(if self.conventions.ending == Ending::Return { "ret_i" } else { "halt" }, -1);
    }

    pub(super) fn subroutine(&mut self, routine: RoutineId) {
        self.routine = routine;
        self.code.knows_height = true;
        self.code.define(routine);
        self.prologue();
        self.body(&self.program[routine].body);
        self.epilogue();
    }

    fn prologue(&mut self) {
        let frame = &self.frames[self.routine.0];
        self.drop_arguments_if(Cleanup::DecFpAtEntry);
        self.code.listing().height = frame.saved_fp / WORD + 1;

        self.enter_display_if(OuterFrames::DisplayBeforeLocals);
        match self.conventions.reservation {
            Reservation::IncSp => self.reserve(frame.local_sizes.iter().sum()),
            Reservation::Pushes => frame.local_sizes.iter().for_each(|&size| self.reserve(size)),
        }
        self.enter_display_if(OuterFrames::DisplayAfterLocals);

        for &parameter in &self.program[self.routine].parameters {
            if self.is_cell(parameter) {
                let argument = format!("{},fp", frame.offsets[&parameter]);
                self.code.load(Width::Int, parameter);
                self.code.load(Width::Int, &argument);
                self.code.store(Width::Int, parameter);
                self.code.store(Width::Int, &argument);
            }
        }
    }

    fn epilogue(&mut self) {
        let frame = &self.frames[self.routine.0];
        for &parameter in &self.program[self.routine].parameters {
            if self.is_cell(parameter) {
                self.code.load(Width::Int, format_args!("{},fp", frame.offsets[&parameter]));
                self.code.store(Width::Int, parameter);
            }
        }
        if let Some(saved) = frame.saved_display {
            self.code.load(Width::Int, format_args!("{saved},fp"));
            self.code.store(Width::Int, data::display(self.program.level(self.routine)));
        }

        let local_bytes = self.code.top() - (frame.saved_fp + WORD);
        let mut instruction = "ret";
        match (self.program[self.routine].result, self.conventions.results) {
            (None, _) | (Some(_), Results::InSlot) => self.code.drop_bytes(local_bytes),
            (Some(result), Results::InGlobal) => {
                self.load_place(&result.into());
                self.code.store(Width::Int, data::RESULT);
                self.code.drop_bytes(local_bytes);
            }
            (Some(result), Results::OnStack) => {
                self.load_place(&result.into());
                self.code.drop_bytes_under_top(local_bytes);
                instruction = "ret_i";
            }
        }
        self.drop_arguments_if(Cleanup::DecFpBeforeReturn);
        self.code.emit(instruction, 0);
    }

    fn drop_arguments_if(&mut self, cleanup: Cleanup) {
        let bytes = self.frames[self.routine.0].argument_bytes;
        if self.conventions.cleanup == cleanup && bytes > 0 {
            self.code.emit(format_args!("dec_fp {bytes}"), 0);
        }
    }

    /// Pushes this level's entry of the display, and sets it to FP.
    fn enter_display_if(&mut self, outer_frames: OuterFrames) {
        if self.conventions.outer_frames == outer_frames && self.frames[self.routine.0].saved_display.is_some() {
            let entry = data::display(self.program.level(self.routine));
            self.code.load(Width::Int, &entry);
            self.code.emit("push_fp", 1);
            self.code.store(Width::Int, &entry);
        }
    }
}
