//! Finding the `($x)` cells that are mere scratch registers.
//!
//! Code follows a pointer by storing it in a cell first. The cell is a *scratch* cell if each read
//! of it follows a write by the same subroutine, with no call, entry or landing place in between.
//! Its value is then an SSA value. If no pointer leads to it, it needs no memory at all. Otherwise
//! it is *exposed*, and is in memory whenever something may look.

use super::Survey;
use super::blocks::Blocks;
use super::landings::pushed_addresses;
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Inst, Mode, Op, Service, Ty};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

/// Through how many blocks a scratch cell may be carried to one read.
const MAX_BLOCKS: usize = 64;

#[derive(Default)]
pub struct Cells {
    /// The address of each.
    pub scratch: BTreeSet<u32>,
    /// Those of them that a pointer may reach.
    pub exposed: BTreeSet<u32>,
    /// Those of these that something may look at, other than a load through the cell itself.
    pub watched: BTreeSet<u32>,
    /// Those that a store through a pointer could change before a read, if they were exposed.
    fragile: FxHashSet<u32>,
    /// The starts of the blocks in which one may be read before it is written.
    pub live_into: FxHashSet<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Touch {
    Read,
    Write,
    /// This many bytes, in any other way than as a whole word.
    Other(u32),
}

/// The address in an instruction's operand, and what it does there.
fn touch(inst: Inst) -> Option<(u32, Touch)> {
    let touch = match inst.op {
        Op::Load(Ty::Int, Mode::Absolute) | Op::Load(_, Mode::Indirect) | Op::Store(_, Mode::Indirect) => Touch::Read,
        Op::Store(Ty::Int, Mode::Absolute) => Touch::Write,
        Op::Load(ty, Mode::Absolute) | Op::Store(ty, Mode::Absolute) | Op::Inc(ty) => Touch::Other(ty.size()),
        _ => return None,
    };
    Some((inst.operand.cast_unsigned(), touch))
}

impl Cells {
    /// For a program whose returns do not go astray. It knows the constant pointers that are pushed;
    /// `escape` finds those that are computed.
    pub fn new(survey: &Survey) -> Self {
        let image = survey.image;
        let explored = survey.blocks.iter().flat_map(Blocks::instructions).map(|located| located.inst);
        let all: Vec<_> = explored.chain(survey.unexplored.iter().map(|&(_, inst)| inst)).collect();
        let pushed = || all.iter().filter(|inst| inst.op == Op::Push(Ty::Int)).map(|inst| inst.operand.cast_unsigned());
        // Any large constant may look like an address in the code, but only an odd `ret` could go there.
        // A promised long jump goes to one that a symbol gives.
        let odd = || (0..survey.blocks.len()).filter(|&index| !survey.is_regular(index));
        let landings: FxHashSet<u32> = match odd().next() {
            None => FxHashSet::default(),
            Some(_) if odd().all(|index| survey.promises(index)) => pushed_addresses(image).into_iter().collect(),
            Some(_) => pushed().filter_map(|address| image.runnable_offset(address)).collect(),
        };

        let mut cells = Self::default();
        for inst in
            all.iter().filter(|inst| matches!(inst.op, Op::Load(_, Mode::Indirect) | Op::Store(_, Mode::Indirect)))
        {
            cells.scratch.extend(Some(inst.operand.cast_unsigned()).filter(|&cell| image.is_data(cell, 4)));
        }
        for &inst in &all {
            cells.drop_misused_by(inst);
        }
        for &(at, inst) in &survey.unexplored {
            if let Some((cell, Touch::Read)) = touch(inst)
                && (landings.contains(&at) || !follows_write(image, at, cell))
            {
                cells.scratch.remove(&cell);
            }
        }
        for blocks in &survey.blocks {
            cells.keep_local(blocks, &landings);
        }
        if let Some(lowest) = pushed().filter(|&address| image.is_data(address, 1)).min() {
            cells.expose_to(survey, lowest);
        }
        cells
    }

    /// Exposes the cells that a constant pointer can reach: all from the start of its symbol up. Says
    /// whether that is news.
    pub fn expose_to(&mut self, survey: &Survey, pointer: u32) -> bool {
        let symbol = survey.data_symbols.range(..=pointer).next_back().copied().unwrap_or(0);
        let reached = self.scratch.range(symbol.saturating_sub(3)..).copied();
        let is_promised =
            |cell: u32| survey.data.unreached.iter().any(|range| range.start <= cell && cell + 4 <= range.end);
        let news: Vec<_> = reached.filter(|&cell| !self.exposed.contains(&cell) && !is_promised(cell)).collect();
        for cell in &news {
            if self.fragile.contains(cell) {
                self.scratch.remove(cell);
            } else {
                self.exposed.insert(*cell);
            }
        }
        !news.is_empty()
    }

    /// Whether an access of `size` bytes at a constant address has a byte in an exposed cell.
    pub fn is_exposed_to(&self, address: u32, size: u32) -> bool {
        self.exposed.range(address.saturating_sub(3)..address.saturating_add(size)).next().is_some()
    }

    fn drop_misused_by(&mut self, inst: Inst) {
        let Some((address, touch)) = touch(inst) else { return };
        let size = if let Touch::Other(size) = touch { size } else { 4 };
        let overlapping = self.scratch.range(address.saturating_sub(3)..address.saturating_add(size));
        let is_misused = |&cell: &u32| cell != address || matches!(touch, Touch::Other(_));
        for cell in overlapping.copied().filter(is_misused).collect::<Vec<_>>() {
            self.scratch.remove(&cell);
        }
    }

    /// Drops each cell that a subroutine may read before it has written it.
    fn keep_local(&mut self, blocks: &Blocks, landings: &FxHashSet<u32>) {
        let predecessors = blocks.predecessors();
        for (index, block) in blocks.0.iter().enumerate() {
            for (position, located) in block.instructions.iter().enumerate() {
                let Some((cell, Touch::Read)) = touch(located.inst).filter(|(cell, _)| self.scratch.contains(cell))
                else {
                    continue;
                };
                let mut search = Search { blocks, predecessors: &predecessors, landings, cell, has_met_store: false };
                match search.blocks_entered_with_value(index, position) {
                    Some(entered) => self.live_into.extend(entered.into_iter().map(|index| blocks.0[index].start)),
                    None => _ = self.scratch.remove(&cell),
                }
                self.fragile.extend(search.has_met_store.then_some(cell));
            }
        }
    }
}

fn follows_write(image: &Image, at: u32, cell: u32) -> bool {
    let write = Inst { op: Op::Store(Ty::Int, Mode::Absolute), operand: cell.cast_signed() };
    at.checked_sub(write.size()).is_some_and(|before| image.decode(before) == Ok(write))
}

/// The search, backwards from a read of a cell, for the writes that it gets its value from.
struct Search<'a> {
    blocks: &'a Blocks,
    predecessors: &'a [Vec<usize>],
    landings: &'a FxHashSet<u32>,
    cell: u32,
    /// Whether a store through a pointer lies on the way.
    has_met_store: bool,
}

impl Search<'_> {
    /// Gives `None` if the value may come from elsewhere.
    fn blocks_entered_with_value(&mut self, block: usize, position: usize) -> Option<Vec<usize>> {
        if self.landings.contains(&self.blocks.0[block].instructions[position].at) {
            return None;
        }
        let mut entered = Vec::new();
        // The blocks whose first so many instructions are still to be looked at.
        let mut work = vec![(block, position)];
        while let Some((block, len)) = work.pop() {
            match self.last_event(block, len) {
                Event::Touch => {}
                Event::Interruption => return None,
                Event::Start if entered.contains(&block) => {}
                Event::Start => {
                    let is_entry = block == 0;
                    if is_entry || entered.len() + self.predecessors[block].len() > MAX_BLOCKS {
                        return None;
                    }
                    entered.push(block);
                    work.extend(self.predecessors[block].iter().map(|&it| (it, self.blocks.0[it].instructions.len())));
                }
            }
        }
        Some(entered)
    }

    fn last_event(&mut self, block: usize, len: usize) -> Event {
        for located in self.blocks.0[block].instructions[..len].iter().rev() {
            self.has_met_store |= matches!(located.inst.op, Op::Store(_, Mode::Indirect) | Op::Service(Service::Read));
            if touch(located.inst).is_some_and(|(address, _)| address == self.cell) {
                return Event::Touch;
            }
            if located.inst.op == Op::Jsr || self.landings.contains(&located.at) {
                return Event::Interruption;
            }
        }
        Event::Start
    }
}

/// What the search meets first, on its way back through a block.
enum Event {
    /// A write of the cell, or another read, which is checked in its own turn.
    Touch,
    /// A call, or a place where a long jump may land.
    Interruption,
    Start,
}
