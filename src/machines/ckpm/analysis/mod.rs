//! What can be known of a program without running it.
//!
//! Every position in a frame is an offset from the subroutine's *link words*: the return address at
//! 0 and the saved FP at 4. Arguments are below, locals and operands from 8 up.
//!
//! | Module | Finds |
//! |---|---|
//! | `heights` | The subroutines, and SP and FP at each instruction |
//! | `blocks` | A subroutine's basic blocks |
//! | `bounds` | Bounds on SP and FP, where they depend on the path |
//! | `frame` | The positions that each subroutine touches |
//! | `returns` | Whether a `ret` may go where no analysis has looked |
//! | `cells` | The `($x)` cells that need no memory |
//! | `escape` | What pointers can reach of each frame, and the `targets` of some |
//! | `leftovers` | Who looks at what another subroutine left above SP |
//! | `plan` | From all of those, how each subroutine is run |

mod blocks;
mod bounds;
pub mod cells;
pub mod escape;
pub mod frame;
mod heights;
mod leftovers;
pub mod plan;
mod returns;
mod targets;

pub use heights::{Analysis, Located, Obstacle, Registers, Return, State, Subroutine};

use super::object::{Kind, Symbol};
use super::sweep;
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Inst, LINK, Op};
use blocks::Blocks;
use bounds::Bounds;
use frame::FrameUse;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

/// A code symbol whose name starts so makes a promise about the subroutine that it labels: FP and SP
/// as it pushes them, and its computed returns, serve only for long jumps. `docs/ckpmvm.md` has the
/// terms. The name is part of the file format, so the C compiler spells it out as any other would.
pub const LONG_JUMP_PROMISE: &[u8] = b"ckaot.long_jump";

/// A linked program with its subroutines, as the later analyses need it.
pub struct Survey<'a> {
    pub image: &'a Image,
    pub analysis: &'a Analysis,
    /// For each subroutine.
    blocks: Vec<Blocks>,
    bounds: Vec<Option<Bounds>>,
    /// The instructions that are in no subroutine, if a computed return might lead to them.
    unexplored: Vec<(u32, Inst)>,
    /// The addresses at which data symbols start.
    data_symbols: BTreeSet<u32>,
    /// The entries of the subroutines that make the [`LONG_JUMP_PROMISE`].
    promising: FxHashSet<u32>,
}

impl<'a> Survey<'a> {
    pub fn new(image: &'a Image, symbols: &[Symbol], analysis: &'a Analysis) -> Self {
        let subroutines = &analysis.subroutines;
        let mut unexplored = Vec::new();
        if subroutines.iter().any(|subroutine| !subroutine.obstacles.is_empty()) {
            let explored: FxHashSet<_> = subroutines.iter().flat_map(|subroutine| subroutine.states.keys()).collect();
            let swept = sweep::instructions(image, symbols).into_iter().map(|found| (found.offset, found.inst));
            unexplored.extend(swept.filter(|(at, _)| !explored.contains(at)));
        }
        let of_kind = |kind| symbols.iter().filter(move |symbol| symbol.kind == kind);
        let promises = of_kind(Kind::Code).filter(|symbol| symbol.name.starts_with(LONG_JUMP_PROMISE));
        let blocks: Vec<_> =
            subroutines.par_iter().map(|subroutine| Blocks::new(image, analysis, subroutine)).collect();
        let bounds = subroutines
            .iter()
            .zip(&blocks)
            .map(|(subroutine, blocks)| bounds::find(image, analysis, subroutine, blocks));
        Self {
            image,
            analysis,
            bounds: bounds.collect(),
            blocks,
            unexplored,
            data_symbols: of_kind(Kind::Data).map(|symbol| image.data_address() + symbol.offset).collect(),
            promising: promises.map(|symbol| symbol.offset).collect(),
        }
    }

    fn subroutines(&self) -> &'a [Subroutine] {
        &self.analysis.subroutines
    }

    /// The least that SP can be at an instruction of a subroutine.
    fn lowest_sp(&self, index: usize, at: u32) -> i32 {
        match &self.bounds[index] {
            Some(bounds) => bounds[&at].registers.sp,
            None => self.subroutines()[index].stack_at(at).sp,
        }
    }

    /// Whether a subroutine may access the link words of a caller, or words below those.
    fn reaches_below_caller(&self, index: usize, frame: &FrameUse) -> bool {
        let mut callers = self.subroutines()[index].callers.iter();
        frame.extent.start < 0
            && callers.any(|call| self.lowest_sp(call.caller, call.at) + frame.extent.start < LINK as i32)
    }

    fn promises(&self, index: usize) -> bool {
        self.promising.contains(&self.subroutines()[index].entry)
    }

    /// Each `jsr` in unexplored code that leads to a subroutine, with that subroutine.
    fn unexplored_calls(&self) -> impl Iterator<Item = (u32, usize)> {
        let calls = self.unexplored.iter().filter(|(_, inst)| inst.op == Op::Jsr);
        calls.filter_map(|&(at, inst)| Some((at, self.callee(at, inst)?)))
    }

    /// The subroutine that a `jsr` calls, unless it leads outside the code or was never reached.
    fn callee(&self, at: u32, inst: Inst) -> Option<usize> {
        self.analysis.indices.get(&self.image.target(at, inst).ok()?).copied()
    }
}
