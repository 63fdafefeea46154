//! Untyped bytes as SSA values: a stack frame, or a register file.
//!
//! A lifter writes typed values at byte offsets, copies bytes about, and reads typed values back.
//! Within a block this is bookkeeping: a [`State`] maps each written range to the value it came from.
//! A read of bytes from before the block *asks* the block for a parameter of the type wanted, and
//! [`Slots::finish`] passes each request on to the predecessors. So types flow from uses to
//! definitions, a value keeps its type across blocks, and bits are reinterpreted, split or joined
//! only where a read really disagrees with a write. Redundant parameters are left for `tidy`.

use super::builder::Builder;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::types::{F32, F64, I32, I64};
use cranelift_codegen::ir::{Block, Inst, InstBuilder, Type, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

/// A block continues its only predecessor's state, unless that would mean copying more than this.
const MAX_INHERITED: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// A value's bytes, from this one on, in memory order.
    Value(Value, i32),
    /// What this offset held at the start of the head block.
    Head(i32),
}

#[derive(Clone, Copy)]
struct Piece {
    len: i32,
    source: Source,
}

impl Piece {
    fn slice(self, skip: i32, len: i32) -> Self {
        let source = match self.source {
            Source::Value(value, start) => Source::Value(value, start + skip),
            Source::Head(offset) => Source::Head(offset + skip),
        };
        Self { len, source }
    }
}

/// What has been written since the start of `head`. Pieces are keyed by offset and never overlap.
#[derive(Clone)]
struct State {
    head: Block,
    pieces: BTreeMap<i32, Piece>,
}

impl State {
    /// The pieces that make up a range, in order, with neighbours joined where they can be.
    fn gather(&self, offset: i32, len: i32) -> SmallVec<[Piece; 2]> {
        let mut found = SmallVec::<[Piece; 2]>::new();
        let (mut at, end) = (offset, offset + len);
        while at < end {
            let piece = match self.pieces.range(..=at).next_back() {
                Some((&start, piece)) if start + piece.len > at => {
                    piece.slice(at - start, (start + piece.len).min(end) - at)
                }
                _ => {
                    let next = self.pieces.range(at..end).next().map_or(end, |(&start, _)| start);
                    Piece { len: next - at, source: Source::Head(at) }
                }
            };
            at += piece.len;
            match found.last_mut() {
                Some(last) if last.slice(last.len, 0).source == piece.source => last.len += piece.len,
                _ => found.push(piece),
            }
        }
        found
    }

    fn put(&mut self, offset: i32, piece: Piece) {
        let end = offset + piece.len;
        while let Some((&start, &old)) =
            self.pieces.range(..end).next_back().filter(|(start, old)| **start + old.len > offset)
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
}

/// One way into a block: a destination of a branch, and the state there as an index into `saved`.
#[derive(Clone, Copy)]
struct Edge {
    branch: Inst,
    destination: usize,
    state: usize,
}

/// A point at which memory must be brought up to date, for a range of offsets.
struct WriteBack {
    before: Inst,
    state: usize,
    range: Range<i32>,
}

pub struct Slots {
    current: State,
    saved: Vec<State>,
    edges: SecondaryMap<Block, Vec<Edge>>,
    /// The guest address of offset 0, if the slots have a home in memory.
    home: Option<Value>,
    /// The blocks that start from the contents of the home.
    reloads: SecondaryMap<Block, bool>,
    write_backs: Vec<WriteBack>,
    answers: FxHashMap<(Block, i32, Type), Value>,
    /// Parameters whose arguments are still to be added, in the order of their creation.
    unanswered: VecDeque<(Block, i32, Type)>,
    entry: Block,
}

impl Slots {
    /// Slots for the function whose entry block the builder is in. They start as zeroes.
    pub fn new(builder: &mut Builder) -> Self {
        let entry = builder.current_block();
        Self {
            current: State { head: entry, pieces: BTreeMap::new() },
            saved: Vec::new(),
            edges: SecondaryMap::new(),
            home: None,
            reloads: SecondaryMap::new(),
            write_backs: Vec::new(),
            answers: FxHashMap::default(),
            unanswered: VecDeque::new(),
            entry,
        }
    }

    pub fn write(&mut self, builder: &Builder, offset: i32, value: Value) {
        let len = builder.type_of(value).bytes() as i32;
        self.current.put(offset, Piece { len, source: Source::Value(value, 0) });
    }

    /// Copies bytes without giving them a type. The ranges may overlap.
    pub fn copy(&mut self, mut to: i32, from: i32, len: u32) {
        for piece in self.current.gather(from, len as i32) {
            self.current.put(to, piece);
            to += piece.len;
        }
    }

    pub fn read(&mut self, builder: &mut Builder, offset: i32, ty: Type) -> Value {
        let pieces = self.current.gather(offset, ty.bytes() as i32);
        self.assemble(builder, self.current.head, &pieces, ty)
    }

    /// Ends the current block at `branch`.
    pub fn leave(&mut self, builder: &mut Builder, branch: Inst) {
        let state = self.save();
        let dfg = &builder.ir().dfg;
        let calls = dfg.insts[branch].branch_destination(&dfg.jump_tables, &dfg.exception_tables);
        for (destination, call) in calls.iter().enumerate() {
            self.edges[call.block(&dfg.value_lists)].push(Edge { branch, destination, state });
        }
    }

    /// Starts a block that has this many ways into it, counting those that are not lifted yet.
    pub fn enter(&mut self, block: Block, predecessors: usize) {
        self.current = match self.edges[block][..] {
            [edge] if predecessors == 1 && self.saved[edge.state].pieces.len() <= MAX_INHERITED => {
                self.saved[edge.state].clone()
            }
            _ => State { head: block, pieces: BTreeMap::new() },
        };
    }

    /// Starts a block in which every slot holds what guest memory does at `home` plus its offset.
    /// A function has one home.
    pub fn reload(&mut self, block: Block, home: Value) {
        self.home = Some(home);
        self.reloads[block] = true;
        self.current = State { head: block, pieces: BTreeMap::new() };
    }

    /// Arranges for the changed slots in `range` to be stored in their home just here.
    pub fn write_back(&mut self, builder: &mut Builder, range: Range<i32>) {
        let (before, state) = (builder.ins().nop(), self.save());
        self.write_backs.push(WriteBack { before, state, range });
    }

    /// Completes the function. `hints` has the likeliest type at an offset, for when no read tells.
    pub fn finish(mut self, builder: &mut Builder, hints: impl Fn(i32) -> Option<Type>) {
        self.answer(builder);
        let Some(end) = self.write_backs.iter().map(|point| point.range.end).max() else { return };
        let changed = self.changed_words(end);
        for point in std::mem::take(&mut self.write_backs) {
            let head = self.saved[point.state].head;
            let mut words = changed[head].clone();
            words.extend(written_words(&self.saved[point.state], end));
            builder.before(point.before);
            let mut next = point.range.start;
            for &word in words.range(..point.range.end) {
                if word < next {
                    continue;
                }
                let pieces = self.saved[point.state].gather(word, 8);
                let natural = match pieces[0].source {
                    Source::Value(value, 0) => Some(builder.type_of(value)),
                    Source::Value(..) => None,
                    Source::Head(at) => [F64, I64, F32, I32]
                        .into_iter()
                        .find(|&ty| self.answers.contains_key(&(head, at, ty)))
                        .or(hints(at)),
                };
                let fits = |ty: &Type| {
                    ty.bytes() == 4
                        || (ty.bytes() == 8
                            && pieces.len() == 1
                            && words.contains(&(word + 4))
                            && word + 4 < point.range.end)
                };
                let ty = natural.filter(fits).unwrap_or(I32);
                let value = self.read_saved(builder, point.state, word, ty);
                let address = builder.add(self.home.expect("write-backs need a home"), word.into());
                builder.store(value, address, None);
                next = word + ty.bytes() as i32;
            }
        }
        self.answer(builder);
    }

    fn save(&mut self) -> usize {
        self.saved.push(self.current.clone());
        self.saved.len() - 1
    }

    fn read_saved(&mut self, builder: &mut Builder, state: usize, offset: i32, ty: Type) -> Value {
        let pieces = self.saved[state].gather(offset, ty.bytes() as i32);
        self.assemble(builder, self.saved[state].head, &pieces, ty)
    }

    /// For each head block, the aligned words below `end` that may differ from their home.
    fn changed_words(&self, end: i32) -> SecondaryMap<Block, BTreeSet<i32>> {
        let mut changed = SecondaryMap::<Block, BTreeSet<i32>>::new();
        let mut successors = SecondaryMap::<Block, Vec<Block>>::new();
        let mut news = Vec::new();
        for (block, edges) in self.edges.iter() {
            for state in edges.iter().map(|edge| &self.saved[edge.state]) {
                successors[state.head].push(block);
                news.extend(written_words(state, end).map(|word| (block, word)));
            }
        }
        while let Some((block, word)) = news.pop() {
            if changed[block].insert(word) {
                news.extend(successors[block].iter().map(|&successor| (successor, word)));
            }
        }
        changed
    }

    fn answer(&mut self, builder: &mut Builder) {
        while let Some((block, offset, ty)) = self.unanswered.pop_front() {
            for index in 0..self.edges[block].len() {
                let edge = self.edges[block][index];
                let value = self.read_saved(builder.before(edge.branch), edge.state, offset, ty);
                let dfg = &mut builder.ir().dfg;
                let calls =
                    dfg.insts[edge.branch].branch_destination_mut(&mut dfg.jump_tables, &mut dfg.exception_tables);
                calls[edge.destination].append_argument(value, &mut dfg.value_lists);
            }
        }
    }

    /// The value that was at `offset` at the start of `head`.
    fn ask(&mut self, builder: &mut Builder, head: Block, offset: i32, ty: Type) -> Value {
        *self.answers.entry((head, offset, ty)).or_insert_with(|| match self.home.filter(|_| self.reloads[head]) {
            Some(home) => builder.at_top_of(head, |builder| {
                let address = builder.add(home, offset.into());
                builder.load(ty, address, None)
            }),
            None if head == self.entry => builder.at_top_of(head, |builder| builder.constant(ty, 0)),
            None => {
                self.unanswered.push_back((head, offset, ty));
                builder.param(head, ty)
            }
        })
    }

    fn assemble(&mut self, builder: &mut Builder, head: Block, pieces: &[Piece], ty: Type) -> Value {
        if let [piece] = *pieces {
            return self.extract(builder, head, piece, ty);
        }
        let (wide, mut position, mut joined) = (ty.as_int(), 0, None);
        for &piece in pieces {
            let mut done = 0;
            while done < piece.len {
                let len = 1 << (piece.len - done).ilog2();
                let narrow = Type::int_with_byte_size(len as u16).expect("a power of two up to 4");
                let part = self.extract(builder, head, piece.slice(done, len), narrow);
                let part = builder.ins().uextend(wide, part);
                let shift = significance(builder, ty, position, len);
                let part = builder.ins().ishl_imm_u(part, shift);
                joined = Some(joined.map_or(part, |joined| builder.ins().bor(joined, part)));
                (done, position) = (done + len, position + len);
            }
        }
        builder.reinterpret(joined.expect("a type has bytes"), ty)
    }

    fn extract(&mut self, builder: &mut Builder, head: Block, piece: Piece, ty: Type) -> Value {
        let (value, start) = match piece.source {
            Source::Head(offset) => return self.ask(builder, head, offset, ty),
            Source::Value(value, start) => (value, start),
        };
        let whole = builder.type_of(value);
        if whole.bytes() == ty.bytes() {
            return builder.reinterpret(value, ty);
        }
        let (bits, shift) =
            (builder.reinterpret(value, whole.as_int()), significance(builder, whole, start, piece.len));
        let bits = if shift == 0 { bits } else { builder.ins().ushr_imm_u(bits, shift) };
        let part = builder.ins().ireduce(ty.as_int(), bits);
        builder.reinterpret(part, ty)
    }
}

/// The bit position in a `whole` of the `len` bytes that start at its byte `start`.
fn significance(builder: &Builder, whole: Type, start: i32, len: i32) -> i64 {
    8 * i64::from(if builder.big_endian { whole.bytes() as i32 - start - len } else { start })
}

fn written_words(state: &State, end: i32) -> impl Iterator<Item = i32> {
    state.pieces.range(..end).flat_map(|(&start, piece)| (start & !3..start + piece.len).step_by(4))
}
