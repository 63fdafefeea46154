//! The layout of a routine's frame. From the lowest address, it has:
//!
//! 1. the result slot, if the caller reserves one;
//! 2. the arguments, with any hidden one before or after them;
//! 3. the return address and the saved FP;
//! 4. the locals, with any saved entry of the display before or after them.
//!
//! FP is at the arguments if `dec_fp` stands at the entry, and else at the return address.

use super::super::layout::{WORD, align};
use super::super::tree::{MAIN, Program, RoutineId, VariableId};
use super::super::usage::Usage;
use super::conventions::{Cleanup, Conventions, OuterFrames, Results};
use std::collections::HashMap;

/// A tag has the routine's level above this many bits, and in them the offset of the saved FP.
pub const TAG_LEVEL_SHIFT: i32 = 8;

/// Where every frame has its tag: it is the first argument or the last, whichever is next to FP.
pub fn tag_offset(conventions: &Conventions) -> i32 {
    if conventions.cleanup == Cleanup::DecFpAtEntry { 0 } else { -WORD }
}

/// An argument that the program does not mention.
#[derive(Clone, Copy)]
pub enum Hidden {
    StaticLink,
    Tag,
}

/// Offsets are in bytes, from FP as it is in the body.
#[derive(Default)]
pub struct Frame {
    pub hidden_first: Option<Hidden>,
    pub hidden_last: Option<Hidden>,
    pub argument_bytes: i32,
    pub saved_fp: i32,
    /// The word that holds the FP of the parent.
    pub static_link: Option<i32>,
    pub saved_display: Option<i32>,
    pub offsets: HashMap<VariableId, i32>,
    /// The bytes of each local that the routine must make room for.
    pub local_sizes: Vec<i32>,
    end: i32,
}

impl Frame {
    pub fn new(program: &Program, usage: &Usage, conventions: &Conventions, routine: RoutineId) -> Self {
        let mut frame = Self::default();
        if routine != MAIN {
            frame.choose_hidden(program, usage, conventions, routine);
            frame.lay_out_arguments(program, conventions, routine);
            frame.lay_out_locals(program, conventions, routine);
        }
        frame
    }

    fn take(&mut self, bytes: i32) -> i32 {
        self.end += bytes;
        self.end - bytes
    }

    fn choose_hidden(&mut self, program: &Program, usage: &Usage, conventions: &Conventions, routine: RoutineId) {
        // Globals need no link.
        let link = (program.parent(routine) != MAIN).then_some(Hidden::StaticLink);
        match conventions.outer_frames {
            OuterFrames::LinkFirst => self.hidden_first = link,
            OuterFrames::LinkLast => self.hidden_last = link,
            OuterFrames::SavedFp if usage.called_from_afar.contains(&routine) => self.hidden_last = link,
            OuterFrames::SearchedChain if tag_offset(conventions) == 0 => self.hidden_first = Some(Hidden::Tag),
            OuterFrames::SearchedChain => self.hidden_last = Some(Hidden::Tag),
            OuterFrames::SavedFp | OuterFrames::DisplayBeforeLocals | OuterFrames::DisplayAfterLocals => {}
        }
    }

    fn lay_out_hidden(&mut self, hidden: Option<Hidden>) {
        match hidden {
            Some(Hidden::StaticLink) => self.static_link = Some(self.take(WORD)),
            Some(Hidden::Tag) => self.end += WORD,
            None => {}
        }
    }

    fn lay_out_arguments(&mut self, program: &Program, conventions: &Conventions, routine: RoutineId) {
        let parameters = &program[routine].parameters;
        let hidden_count = self.hidden_first.iter().chain(&self.hidden_last).count();
        self.argument_bytes = WORD * (parameters.len() + hidden_count) as i32;
        if conventions.cleanup != Cleanup::DecFpAtEntry {
            self.end = -self.argument_bytes;
        }
        if let Some(result) = program[routine].result
            && conventions.results == Results::InSlot
        {
            self.offsets.insert(result, self.end - WORD);
        }

        self.lay_out_hidden(self.hidden_first);
        for &parameter in conventions.style.order.arguments.arrange(parameters) {
            let offset = self.take(WORD);
            self.offsets.insert(parameter, offset);
        }
        self.lay_out_hidden(self.hidden_last);

        let _return_address = self.take(WORD);
        self.saved_fp = self.take(WORD);
        if conventions.outer_frames == OuterFrames::SavedFp {
            self.static_link.get_or_insert(self.saved_fp);
        }
    }

    fn lay_out_locals(&mut self, program: &Program, conventions: &Conventions, routine: RoutineId) {
        let is_displayed = program.has_children(routine);
        if is_displayed && conventions.outer_frames == OuterFrames::DisplayBeforeLocals {
            self.saved_display = Some(self.take(WORD));
        }
        for &local in &program[routine].locals {
            if !self.offsets.contains_key(&local) {
                let size = align(program.size_of(program[local].ty), WORD);
                let offset = self.take(size);
                self.offsets.insert(local, offset);
                self.local_sizes.push(size);
            }
        }
        if is_displayed && conventions.outer_frames == OuterFrames::DisplayAfterLocals {
            self.saved_display = Some(self.take(WORD));
        }
    }
}
