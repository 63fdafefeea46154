//! The parts of a function that no jump may enter: statement expressions, and the scopes of
//! variable-length arrays.
//!
//! Fences are numbered as they open. So those within one have the numbers from its own up to its `end`.

use super::super::message::{Result, Span, fail};
use super::super::tree::Label;
use rustc_hash::FxHashMap;

struct Fence {
    around: &'static str,
    end: usize,
}

/// A place in a function, as the innermost fence around it.
#[derive(Clone, Copy)]
pub struct Spot(Option<usize>);

struct Jump {
    from: Spot,
    to: Label,
    span: Span,
}

#[derive(Default)]
pub struct Fences {
    all: Vec<Fence>,
    open: Vec<usize>,
    /// For each open block, how many fences were open before it.
    blocks: Vec<usize>,
    labels: FxHashMap<Label, Spot>,
    jumps: Vec<Jump>,
}

impl Fences {
    pub fn enter_block(&mut self) {
        self.blocks.push(self.open.len());
    }

    pub fn leave_block(&mut self) {
        let before = self.blocks.pop().expect("a block was entered");
        for index in self.open.split_off(before) {
            self.all[index].end = self.all.len();
        }
    }

    /// Puts a fence around the rest of the block.
    pub fn open(&mut self, around: &'static str) {
        self.open.push(self.all.len());
        self.all.push(Fence { around, end: usize::MAX });
    }

    pub fn here(&self) -> Spot {
        Spot(self.open.last().copied())
    }

    pub fn note_label(&mut self, label: Label) {
        self.labels.insert(label, self.here());
    }

    pub fn note_jump(&mut self, to: Label, span: Span) {
        self.jumps.push(Jump { from: self.here(), to, span });
    }

    /// Checks the jumps that have been noted. All their labels must have been placed.
    pub fn check(&self) -> Result<()> {
        self.jumps.iter().try_for_each(|jump| self.check_jump(jump.from, self.labels[&jump.to], jump.span))
    }

    pub fn check_jump(&self, Spot(from): Spot, Spot(to): Spot, span: Span) -> Result<()> {
        match to {
            Some(index) if !from.is_some_and(|from| (index..self.all[index].end).contains(&from)) => {
                fail(span, format!("this jumps into {}", self.all[index].around))
            }
            _ => Ok(()),
        }
    }
}
