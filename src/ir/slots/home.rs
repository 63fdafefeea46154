//! Keeping slots in step with their home in memory.
//!
//! A write-back stores only the words that may have changed. Which those are depends on paths that
//! are lifted later, so each is a marker until the function is finished. A reload is a marker too:
//! a word is loaded there only if something turns out to read it.
//!
//! The home is the place of offset 0. It may move, as long as no changed word is left unsaved then.

use super::Slots;
use super::pieces::{Origin, Piece, State};
use super::values::View;
use crate::ir::{Builder, Place};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::types::{F32, F64, I32, I64};
use cranelift_codegen::ir::{Block, Inst, InstBuilder, Type};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::ops::Range;

/// Through how many blocks the type of a word is looked for. Only speed depends on it.
const MAX_LOOK_BACK: usize = 16;

pub struct WriteBack {
    marker: Inst,
    home: Place,
    state: State,
    range: Range<i32>,
}

impl Slots {
    /// Says what type each offset is likely to hold.
    pub fn set_hints(&mut self, hints: FxHashMap<i32, Type>) {
        self.hints = hints;
    }

    /// Stores the aligned words of `range` that have changed. The caller may go on as if it had
    /// not, as after an exit on a side path; otherwise it calls `mark_saved` or `reload`.
    pub fn write_back(&mut self, builder: &mut Builder, home: Place, range: Range<i32>) {
        if !range.is_empty() {
            let marker = builder.ins().nop();
            self.write_backs.push(WriteBack { marker, home, state: self.current.clone(), range });
        }
    }

    /// Says that the home has every word which will be needed there.
    pub fn mark_saved(&mut self) {
        self.current.mark_saved();
    }

    /// Like `mark_saved`, after which the slots in `range` hold what their home does now.
    pub fn reload(&mut self, builder: &mut Builder, home: Place, range: Range<i32>) {
        if !range.is_empty() {
            let marker = builder.ins().nop();
            self.reader.homes.insert(marker, home);
            let origin = Origin::Home(marker);
            let len = range.end - range.start;
            self.current.put(range.start, Piece { origin, start: range.start, len, is_new: false });
        }
        self.mark_saved();
    }

    pub(super) fn emit_write_backs(&mut self, builder: &mut Builder) {
        let Some(end) = self.write_backs.iter().map(|point| point.range.end).max() else { return };
        let changed = self.changed_at_heads(end);
        for WriteBack { marker, home, state, range } in std::mem::take(&mut self.write_backs) {
            let mut words = BTreeSet::from_iter(state.new_words(range.end));
            if !state.was_saved {
                words.extend(changed[state.head].range(..range.end));
            }
            words.retain(|word| range.contains(word));
            builder.before(marker);
            while let Some(offset) = words.pop_first() {
                let ty = self.type_to_store(builder, &state, offset, words.contains(&(offset + 4)));
                if ty.bytes() == 8 {
                    words.pop_first();
                }
                let value = self.reader.read(&mut self.ssa, builder, &state, View { offset, ty });
                builder.store(value, home.plus(offset));
            }
        }
    }

    /// Any type would store the same bytes. The one that the value already has costs the least.
    fn type_to_store(&self, builder: &Builder, state: &State, offset: i32, may_take_next_word: bool) -> Type {
        let piece = state.gather(offset, 8)[0];
        let natural =
            self.likely_type(builder, state.head, piece, MAX_LOOK_BACK).or(self.hints.get(&piece.start).copied());
        match natural {
            Some(ty) if ty.bytes() == 4 => ty,
            Some(ty) if ty.bytes() == 8 && piece.len == 8 && may_take_next_word => ty,
            _ => I32,
        }
    }

    /// The type in which a piece's first bytes were written, or are read anyway.
    fn likely_type(&self, builder: &Builder, head: Block, piece: Piece, look_back: usize) -> Option<Type> {
        match piece.origin {
            Origin::Value(value) => (piece.start == 0).then(|| builder.type_of(value)),
            Origin::Home(_) => None,
            Origin::Head => {
                let is_read = |&ty: &Type| self.ssa.is_needed_at(head, View { offset: piece.start, ty });
                let on_first_edge = || {
                    let state = &self.at_branch[&self.predecessors[head].first()?.branch];
                    self.likely_type(builder, state.head, state.gather(piece.start, 4)[0], look_back.checked_sub(1)?)
                };
                [F64, I64, F32, I32].into_iter().find(is_read).or_else(on_first_edge)
            }
        }
    }

    /// For each head block, the aligned words below `end` that may differ from their home there.
    fn changed_at_heads(&self, end: i32) -> SecondaryMap<Block, BTreeSet<i32>> {
        // The heads that each head reaches without saving, and the words to add to each.
        let mut heirs = SecondaryMap::<Block, Vec<Block>>::new();
        let mut news = Vec::new();
        for (block, edges) in self.predecessors.iter() {
            for state in edges.iter().map(|edge| &self.at_branch[&edge.branch]) {
                if !state.was_saved {
                    heirs[state.head].push(block);
                }
                news.extend(state.new_words(end).map(|word| (block, word)));
            }
        }
        let mut changed = SecondaryMap::<Block, BTreeSet<i32>>::new();
        while let Some((block, word)) = news.pop() {
            if changed[block].insert(word) {
                news.extend(heirs[block].iter().map(|&heir| (heir, word)));
            }
        }
        changed
    }
}
