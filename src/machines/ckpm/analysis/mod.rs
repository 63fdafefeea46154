//! What can be known of a program without running it.
//!
//! Every position in a frame is an offset from the subroutine's *link words*: the return address at
//! 0 and the saved FP at 4. Arguments are below, locals and operands from 8 up.
//!
//! `heights` finds the subroutines, and SP and FP at each instruction. `frame` summarises how each
//! uses its frame, `plan` decides from that how it is lifted, and `cells` finds the `($x)` cells that
//! need no memory.

pub mod cells;
pub mod frame;
mod heights;
pub mod plan;

use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Inst, LINK, Mode, Op, Ty};
use crate::runtime::fault::Fault;
use crate::runtime::places::Places;
use rustc_hash::FxHashMap;

/// The registers before an instruction, on the first path that was found to it.
#[derive(Clone, Copy)]
pub struct State {
    pub sp: i32,
    pub fp: i32,
    /// The offset of the instruction before it on that path.
    pub from: Option<u32>,
    /// How many edges lead to it, counting the entry.
    pub predecessors: u32,
}

impl State {
    /// The bytes of locals and operands.
    pub fn height(self) -> i32 {
        self.sp - LINK as i32
    }

    /// The frame position and type of an `$x,fp` or `$x,sp` access.
    pub fn frame_access(self, inst: Inst) -> Option<(i32, Ty)> {
        match inst.op {
            Op::Load(ty, Mode::Frame) | Op::Store(ty, Mode::Frame) => Some((self.fp + inst.operand, ty)),
            Op::Load(ty, Mode::Stack) | Op::Store(ty, Mode::Stack) => Some((self.sp + inst.operand, ty)),
            _ => None,
        }
    }
}

/// What a subroutine leaves of its caller's stack, going by its first `ret`.
#[derive(Clone, Copy)]
pub struct Return {
    pub at: u32,
    /// Where the result goes: below 0 by the bytes of arguments that are dropped.
    pub fp: i32,
    pub result: Option<Ty>,
}

impl Return {
    /// The caller's SP afterwards, relative to its SP before the call.
    pub fn sp(self) -> i32 {
        self.fp + self.result.map_or(0, Ty::size) as i32
    }
}

/// Why a subroutine cannot be lifted.
#[derive(Clone, Copy)]
pub enum Obstacle {
    /// Another path arrives with these registers.
    Join(State),
    /// A `ret` finds this many bytes more than its link words and result.
    ReturnHeight(i32),
    /// A `ret` leaves the caller's stack otherwise than this one does.
    ReturnShape(Return),
    /// A `ret` has FP above the link words.
    ReturnAbove,
    Underflow,
    ReadsLink,
    WritesLink,
    TooLarge,
}

impl Obstacle {
    pub fn describe(self, at: u32, places: &Places) -> String {
        let what = match self {
            Obstacle::Join(_) => "its stack height or FP varies",
            Obstacle::ReturnHeight(_) => "it returns through other words than its link words",
            Obstacle::ReturnShape(_) => "its returns leave different stacks",
            Obstacle::ReturnAbove => "it returns with FP above its link words",
            Obstacle::Underflow => "it pops its link words",
            Obstacle::ReadsLink => "it reads its return address or saved FP",
            Obstacle::WritesLink => "it rewrites its return address or saved FP",
            Obstacle::TooLarge => "its frame, or the code that it shares with others, is too large",
        };
        format!("{what}, at {}", places.label(at))
    }
}

/// A `jsr`, with the index of the subroutine that it calls.
#[derive(Clone, Copy)]
pub struct Call {
    pub at: u32,
    pub callee: usize,
}

/// All that can be reached from an entry without a call. Subroutines may share code.
#[derive(Default)]
pub struct Subroutine {
    pub entry: u32,
    pub states: FxHashMap<u32, State>,
    pub calls: Vec<Call>,
    /// `None` if it never returns.
    pub returns: Option<Return>,
    /// Each with the offset of its instruction.
    pub obstacles: Vec<(u32, Obstacle)>,
    /// The instructions that fault whenever they are reached, or whenever they branch.
    pub faults: Vec<(u32, Fault)>,
}

impl Subroutine {
    /// Its instructions in the order of their offsets.
    pub fn instructions(&self, image: &Image) -> Vec<(u32, Inst, State)> {
        let mut all: Vec<_> =
            self.states.iter().filter_map(|(&at, &state)| Some((at, image.decode(at).ok()?, state))).collect();
        all.sort_unstable_by_key(|&(at, ..)| at);
        all
    }
}

pub struct Analysis {
    /// The roots come first, in their order.
    pub subroutines: Vec<Subroutine>,
    /// The index of the subroutine at each entry.
    pub indices: FxHashMap<u32, usize>,
}

impl Analysis {
    pub fn new(image: &Image, roots: impl Iterator<Item = u32>) -> Self {
        heights::explore(image, roots)
    }
}
