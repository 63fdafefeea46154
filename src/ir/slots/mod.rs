//! Untyped bytes as SSA values: a stack frame, or a register file.
//!
//! A lifter writes typed values at byte offsets, copies bytes about, and reads typed values back.
//! Within a block this is bookkeeping: a [`State`] maps each written range to where it came from. A
//! read of bytes from before the block asks for them in the type that is wanted. So types flow from
//! uses to definitions, and a value keeps its type across blocks. That is why Cranelift's variables,
//! whose one type is declared in advance, cannot serve here.
//!
//! The slots may have a *home* in memory, where others look for them; see `home`.

mod home;
mod pieces;
mod values;

use super::graph::{self, Edge, Predecessors};
use super::{Builder, Ssa};
use cranelift_codegen::ir::{Block, Inst, Type, Value};
use home::WriteBack;
use pieces::{Origin, Piece, State};
use rustc_hash::FxHashMap;
use values::{Reader, View};

/// A block continues its only predecessor's state, unless that would mean copying more pieces.
const MAX_INHERITED: usize = 64;

pub struct Slots {
    current: State,
    /// The state at each branch that has been lifted, and the edges of those branches.
    at_branch: FxHashMap<Inst, State>,
    predecessors: Predecessors,
    ssa: Ssa<View>,
    reader: Reader,
    write_backs: Vec<WriteBack>,
    /// The likeliest type at an offset, for a write-back when no read tells.
    hints: FxHashMap<i32, Type>,
}

/// The slots at one point, from which a lifter can start several blocks of its own.
pub struct Snapshot(State);

impl Slots {
    /// Slots for the builder's function. They start as zeroes.
    pub fn new(builder: &Builder) -> Self {
        Self {
            current: State::new(builder.function.entry()),
            at_branch: FxHashMap::default(),
            predecessors: Predecessors::new(),
            ssa: Ssa::default(),
            reader: Reader::default(),
            write_backs: Vec::new(),
            hints: FxHashMap::default(),
        }
    }

    pub fn write(&mut self, builder: &Builder, offset: i32, value: Value) {
        let len = builder.type_of(value).bytes() as i32;
        self.current.put(offset, Piece { origin: Origin::Value(value), start: 0, len, is_new: true });
    }

    /// Copies bytes without giving them a type. The ranges may overlap.
    pub fn copy(&mut self, mut to: i32, from: i32, len: u32) {
        for piece in self.current.gather(from, len as i32) {
            self.current.put(to, Piece { is_new: true, ..piece });
            to += piece.len;
        }
    }

    pub fn read(&mut self, builder: &mut Builder, offset: i32, ty: Type) -> Value {
        self.reader.read(&mut self.ssa, builder, &self.current, View { offset, ty })
    }

    /// Ends the current block at `branch`.
    pub fn leave(&mut self, builder: &Builder, branch: Inst) {
        let ir = &builder.function.ir;
        for index in 0..graph::destinations(ir, branch).len() {
            let edge = Edge { branch, index };
            self.predecessors[edge.target(ir)].push(edge);
        }
        self.at_branch.insert(branch, self.current.clone());
    }

    /// Starts a block that has this many ways into it, counting those that are not lifted yet. It
    /// matters only whether that is more than one.
    pub fn enter(&mut self, block: Block, predecessors: usize) {
        self.current = match self.predecessors[block][..] {
            [edge] if predecessors == 1 && self.at_branch[&edge.branch].piece_count() <= MAX_INHERITED => {
                self.at_branch[&edge.branch].clone()
            }
            _ => State::new(block),
        };
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.current.clone())
    }

    /// Goes on from a snapshot, in a block that can be reached only from where that was taken.
    pub fn restore(&mut self, snapshot: &Snapshot) {
        self.current = snapshot.0.clone();
    }

    /// Completes the function, once every block has been left.
    pub fn finish(&mut self, builder: &mut Builder) {
        // The reads come first, so that the write-backs can use the types that they asked for.
        self.complete_params(builder);
        self.emit_write_backs(builder);
        self.complete_params(builder);
    }

    fn complete_params(&mut self, builder: &mut Builder) {
        self.ssa.complete(builder, &self.predecessors, |ssa, builder, edge, view| {
            self.reader.read(ssa, builder, &self.at_branch[&edge.branch], view)
        });
    }
}
