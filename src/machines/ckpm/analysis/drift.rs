//! Subroutines in which SP or FP depends on the path.
//!
//! `heights` gives each instruction the SP of the first path to it, which is here called *nominal*.
//! The real SP differs from it by an amount that changes only on the way into an *anchor*: a block
//! where paths with different heights meet, or that follows a call whose returns differ. So native
//! code keeps one run-time value, the address of nominal position 0, and all else stays constant.
//!
//! A subroutine is *tame* if it seems only to pile operands above its locals, and to return as usual.
//! That is assumed, and checked as it runs unless `bounds` shows it. No operand may lie among the link words. And at
//! each anchor, call and use of a local, SP may not lie below the *floor*, under which is every local that is still
//! to be accessed. If a check ever fails, the interpreter runs the rest of the program. So the other analyses may
//! count on it.

use super::blocks::Blocks;
use super::{Analysis, Located, Obstacle, Subroutine, bounds};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{LINK, Mode, Op};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// A check that the frame fits in the stack asks for so many bytes more, so that the next anchors need none.
pub const HEADROOM: i32 = 256;

#[derive(Clone)]
pub struct Drift {
    /// The offset of each anchor's first instruction.
    pub anchors: FxHashSet<u32>,
    /// Those at which an earlier check has shown that the frame fits in the stack.
    pub within_headroom: FxHashSet<u32>,
    /// For each instruction that can be reached from an anchor. At the others SP is nominal.
    pub points: FxHashMap<u32, Point>,
    /// The floor at the subroutine's entry.
    pub first_floor: i32,
    pub is_tame: bool,
}

#[derive(Clone, Copy)]
pub struct Point {
    /// The nominal SP at the last anchor.
    pub anchor_sp: i32,
    pub floor: i32,
    /// The real SP less the nominal one is at least this, which spares some checks.
    pub least_drift: i32,
}

impl Drift {
    /// Gives `None` if SP and FP are always nominal. Only with `may_be_tame` is the subroutine tame.
    pub fn find(
        image: &Image,
        analysis: &Analysis,
        subroutine: &Subroutine,
        blocks: &Blocks,
        may_be_tame: bool,
    ) -> Option<Self> {
        let mut anchors = needed_anchors(image, analysis, subroutine, blocks);
        if anchors.is_empty() || blocks.0.is_empty() {
            return None;
        }
        let predecessors = blocks.predecessors();
        let anchor_sps = anchor_sps(subroutine, blocks, &predecessors, &mut anchors);
        let floors = floors_after(blocks, &predecessors);

        let bounds = bounds::find(image, analysis, subroutine, blocks);
        let least_drift = |located: Located| bounds[&located.at].registers.sp - located.registers.sp;

        let mut points = FxHashMap::default();
        let mut floors_before = Vec::new();
        for ((block, anchor_sp), mut floor) in blocks.0.iter().zip(&anchor_sps).zip(floors) {
            for &located in block.instructions.iter().rev() {
                floor = floor.max(end_of_local(located));
                if let &Some(anchor_sp) = anchor_sp {
                    points.insert(located.at, Point { anchor_sp, floor, least_drift: least_drift(located) });
                }
            }
            floors_before.push(floor);
        }

        // Past an anchor, an underflow or a return at the wrong height may be only nominal.
        let is_harmless = |&(at, obstacle): &(u32, Obstacle)| match obstacle {
            Obstacle::Join(_) | Obstacle::ReturnShape(_) => true,
            Obstacle::Underflow | Obstacle::ReturnHeight(_) => points.contains_key(&at),
            Obstacle::ReturnAbove | Obstacle::InlineJump(_) | Obstacle::WritesLink | Obstacle::TooLarge => false,
        };
        // The first anchors must find the locals made on every path. If not, their checks would fail,
        // and the locals might hold what an earlier callee has not been asked to leave there.
        let floors: FxHashMap<_, _> = blocks.0.iter().map(|block| block.start).zip(floors_before).collect();
        let has_its_locals = |&(at, sp): &(u32, i32)| floors.get(&at).is_some_and(|&floor| sp >= floor);
        let arrivals = first_arrivals(subroutine, blocks, &predecessors, &anchors, &points);
        let is_tame = may_be_tame
            && !subroutine.has_varying_fp()
            && subroutine.obstacles.iter().all(is_harmless)
            && arrivals.iter().all(has_its_locals);
        let within_headroom = within_headroom(subroutine, blocks, &anchors);
        Some(Self { anchors, within_headroom, points, first_floor: floors[&subroutine.entry], is_tame })
    }

    /// Whether the SP at an instruction is sure to lie above its floor.
    pub fn checks(&self, at: u32) -> bool {
        self.is_tame && self.points.contains_key(&at)
    }
}

fn needed_anchors(image: &Image, analysis: &Analysis, subroutine: &Subroutine, blocks: &Blocks) -> FxHashSet<u32> {
    let joins = subroutine.obstacles.iter().filter(|(_, obstacle)| matches!(obstacle, Obstacle::Join(_)));
    let mut anchors: FxHashSet<_> = joins.map(|&(at, _)| at).collect();
    anchors.extend(subroutine.is_landing().then_some(subroutine.entry));
    for &Located { at, inst, .. } in blocks.0.iter().filter_map(|block| block.instructions.last()) {
        let callee = analysis.callee(image, at, inst).map(|index| &analysis.subroutines[index]);
        if callee.is_some_and(|callee| callee.returns.is_some() && callee.has_uneven_returns()) {
            anchors.insert(at + inst.size());
        }
    }
    // An inline jump sets SP from FP, whatever it has drifted to.
    if !anchors.is_empty() {
        let landings = subroutine.inline_jumps().filter_map(|(at, _)| subroutine.detours.get(&at)).flatten();
        anchors.extend(landings.filter(|at| subroutine.states.contains_key(at)));
    }
    anchors
}

/// For each block: the nominal SP at the last anchor, if there has been one. A block whose
/// predecessors disagree about that becomes an anchor.
fn anchor_sps(
    subroutine: &Subroutine,
    Blocks(blocks): &Blocks,
    predecessors: &[Vec<usize>],
    anchors: &mut FxHashSet<u32>,
) -> Vec<Option<i32>> {
    let mut found = vec![None; blocks.len()];
    let mut is_visited = vec![false; blocks.len()];
    let mut work = BTreeSet::from([0]);
    while let Some(index) = work.pop_first() {
        let block = &blocks[index];
        let visited = predecessors[index].iter().filter(|&&earlier| is_visited[earlier]);
        let mut arriving = visited.map(|&earlier| found[earlier]).chain((index == 0).then_some(None));
        let mut anchor_sp = arriving.next().expect("it has been reached");
        if arriving.any(|other| other != anchor_sp) || anchors.contains(&block.start) {
            anchors.insert(block.start);
            anchor_sp = Some(subroutine.stack_at(block.start).sp);
        }
        if !is_visited[index] || found[index] != anchor_sp {
            is_visited[index] = true;
            found[index] = anchor_sp;
            work.extend(&block.successors);
        }
    }
    found
}

/// The anchors at which SP has drifted up by at most [`HEADROOM`] since the last check, whichever way leads to them.
fn within_headroom(subroutine: &Subroutine, Blocks(blocks): &Blocks, anchors: &FxHashSet<u32>) -> FxHashSet<u32> {
    const UNKNOWN: i32 = i32::MAX;
    let mut within = FxHashSet::default();
    // These set SP anew, and may do so in the middle of a block.
    if subroutine.inline_jumps().next().is_some() {
        return within;
    }
    // For each block, the most that SP has drifted up on a way to it from an earlier one.
    let mut rises = vec![0; blocks.len()];
    for (index, block) in blocks.iter().enumerate() {
        let mut rise = if index == 0 || block.starts_loop { UNKNOWN } else { rises[index] };
        if anchors.contains(&block.start) {
            if rise <= HEADROOM {
                within.insert(block.start);
            } else {
                rise = 0;
            }
        }
        let Some(&Located { inst, registers, .. }) = block.instructions.last() else { continue };
        for &next in &block.successors {
            let step = match inst.op {
                // A call that may leave any SP ends its block.
                Op::Jsr | Op::Ret(_) => UNKNOWN,
                _ => registers.after(inst).sp - subroutine.stack_at(blocks[next].start).sp,
            };
            rises[next] = rises[next].max(rise.saturating_add(step.max(0)));
        }
    }
    within
}

/// Each way in which an anchor is reached before any other: the anchor's offset, and the real SP.
fn first_arrivals(
    subroutine: &Subroutine,
    Blocks(blocks): &Blocks,
    predecessors: &[Vec<usize>],
    anchors: &FxHashSet<u32>,
    points: &FxHashMap<u32, Point>,
) -> Vec<(u32, i32)> {
    let has_drifted = |at: u32| points.contains_key(&at);
    let mut arrivals = Vec::new();
    for (index, block) in blocks.iter().enumerate().filter(|(_, block)| anchors.contains(&block.start)) {
        if index == 0 || predecessors[index].iter().any(|&earlier| !has_drifted(blocks[earlier].start)) {
            arrivals.push((block.start, subroutine.stack_at(block.start).sp));
        }
    }
    for &(at, obstacle) in &subroutine.obstacles {
        if let Obstacle::Join(other) = obstacle
            && !other.from.is_some_and(has_drifted)
        {
            arrivals.push((at, other.stack.sp));
        }
    }
    arrivals
}

/// The floor that an instruction calls for by itself.
fn end_of_local(Located { inst, registers, .. }: Located) -> i32 {
    match inst.op {
        Op::Load(ty, Mode::Frame) | Op::Store(ty, Mode::Frame) => registers.fp + inst.operand + ty.size() as i32,
        _ => i32::MIN,
    }
}

/// The floor at the end of each block.
fn floors_after(Blocks(blocks): &Blocks, predecessors: &[Vec<usize>]) -> Vec<i32> {
    let own_floor = |index: usize| blocks[index].instructions.iter().copied().map(end_of_local).max();
    let mut sources: Vec<_> = (0..blocks.len()).filter_map(|index| Some((own_floor(index)?, index))).collect();
    // With the highest first, no block is raised twice.
    sources.sort_unstable_by(|a, b| b.cmp(a));
    let mut floors = vec![LINK as i32; blocks.len()];
    for (floor, source) in sources {
        let mut work = predecessors[source].clone();
        while let Some(index) = work.pop() {
            if floors[index] < floor {
                floors[index] = floor;
                work.extend(&predecessors[index]);
            }
        }
    }
    floors
}
