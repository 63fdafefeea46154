//! Where each byte of the slots comes from, at one point of the code.

use cranelift_codegen::ir::{Block, Inst, Value};
use smallvec::SmallVec;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// The bytes of a value, in memory order.
    Value(Value),
    /// The slots, at the start of the head block.
    Head,
    /// Their home, at this instruction.
    Home(Inst),
}

/// A run of bytes with one origin.
#[derive(Clone, Copy)]
pub struct Piece {
    pub origin: Origin,
    /// The offset of its first byte in the origin.
    pub start: i32,
    pub len: i32,
    /// Whether it has been written since the home was last brought up to date.
    pub is_new: bool,
}

impl Piece {
    pub fn slice(self, skip: i32, len: i32) -> Self {
        Self { start: self.start + skip, len, ..self }
    }

    fn is_continued_by(self, next: Self) -> bool {
        self.origin == next.origin && self.start + self.len == next.start
    }
}

/// What has happened to the slots since the start of `head`.
#[derive(Clone)]
pub struct State {
    pub head: Block,
    /// Whether the home has been brought up to date since.
    pub was_saved: bool,
    /// Keyed by offset. They never overlap.
    pieces: BTreeMap<i32, Piece>,
}

impl State {
    pub fn new(head: Block) -> Self {
        Self { head, was_saved: false, pieces: BTreeMap::new() }
    }

    pub fn piece_count(&self) -> usize {
        self.pieces.len()
    }

    /// The pieces that make up a range, in order, with neighbours joined where they can be.
    pub fn gather(&self, offset: i32, len: i32) -> SmallVec<[Piece; 2]> {
        let mut found = SmallVec::<[Piece; 2]>::new();
        let mut at = offset;
        while at < offset + len {
            let piece = self.piece_at(at, offset + len);
            at += piece.len;
            match found.last_mut() {
                Some(last) if last.is_continued_by(piece) => last.len += piece.len,
                _ => found.push(piece),
            }
        }
        found
    }

    /// The longest piece that starts at `at`, and does not pass `end`.
    fn piece_at(&self, at: i32, end: i32) -> Piece {
        if let Some((&start, piece)) = self.pieces.range(..=at).next_back()
            && start + piece.len > at
        {
            return piece.slice(at - start, end.min(start + piece.len) - at);
        }
        let next = self.pieces.range(at..end).next().map_or(end, |(&start, _)| start);
        Piece { origin: Origin::Head, start: at, len: next - at, is_new: false }
    }

    pub fn put(&mut self, offset: i32, piece: Piece) {
        let end = offset + piece.len;
        while let Some((&start, &old)) = self.pieces.range(..end).next_back()
            && start + old.len > offset
        {
            self.pieces.remove(&start);
            if start + old.len > end {
                self.pieces.insert(end, old.slice(end - start, start + old.len - end));
            }
            if start < offset {
                self.pieces.insert(start, old.slice(0, offset - start));
            }
        }
        self.pieces.insert(offset, piece);
    }

    pub fn mark_saved(&mut self) {
        self.was_saved = true;
        for piece in self.pieces.values_mut() {
            piece.is_new = false;
        }
    }

    /// The aligned words that have new bytes from pieces which start below `end`.
    pub fn new_words(&self, end: i32) -> impl Iterator<Item = i32> {
        let new = self.pieces.range(..end).filter(|(_, piece)| piece.is_new);
        new.flat_map(|(&start, piece)| (start & !3..start + piece.len).step_by(4))
    }
}
