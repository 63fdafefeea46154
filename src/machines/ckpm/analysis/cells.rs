//! Finding the `($x)` cells that are mere scratch registers.
//!
//! Code follows a pointer by storing it in a cell first. That store can go if nothing but the same
//! subroutine ever sees it: no pointer leads to the cell, and each read of it follows a write with
//! no call, entry or landing place in between.

use super::plan::Plan;
use super::{Analysis, Located, Obstacle, Subroutine};
use crate::machines::ckpm::object::operand;
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Inst, Mode, Op, Ty};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// How many instructions may lie between a write and a read of a scratch cell, over all paths.
const MAX_DISTANCE: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Touch {
    Read,
    Write,
    /// In any other way than as a whole word.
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

/// The addresses of the scratch cells.
pub fn scratch_cells(image: &Image, analysis: &Analysis, plans: &[Plan]) -> BTreeSet<u32> {
    // Where a return address is computed, or code was not explored, control may land anywhere.
    let computes_return = plans.iter().any(|plan| plan.frame.reads_return_address && plan.frame.writes_return_address);
    let mut obstacles = analysis.subroutines.iter().flat_map(|subroutine| &subroutine.obstacles);
    if computes_return || obstacles.any(|(_, obstacle)| matches!(obstacle, Obstacle::TooLarge)) {
        return BTreeSet::new();
    }
    let explored: FxHashSet<u32> =
        analysis.subroutines.iter().flat_map(|subroutine| subroutine.states.keys().copied()).collect();
    let unexplored = image.chained.iter().map(|at| at - 1).filter(|at| !explored.contains(at));
    let all: Vec<_> =
        explored.iter().copied().chain(unexplored).filter_map(|at| Some((at, image.decode(at).ok()?))).collect();

    let pushed =
        all.iter().filter(|(_, inst)| inst.op == Op::Push(Ty::Int)).map(|(_, inst)| inst.operand.cast_unsigned());
    let data = image.data_address()..image.data_address() + image.data_len;
    let end = pushed.clone().filter(|address| data.contains(address)).min().unwrap_or(data.end);
    let landings: FxHashSet<u32> = pushed.filter_map(|address| image.offset_of(address).ok()).collect();

    let indirect =
        all.iter().filter(|(_, inst)| matches!(inst.op, Op::Load(_, Mode::Indirect) | Op::Store(_, Mode::Indirect)));
    let mut cells: BTreeSet<u32> = indirect
        .map(|(_, inst)| inst.operand.cast_unsigned())
        .filter(|cell| (data.start..end - 3).contains(cell))
        .collect();
    for &(at, inst) in &all {
        let Some((address, touch)) = touch(inst) else { continue };
        let (size, is_plain) = match touch {
            Touch::Other(size) => (size, false),
            Touch::Read if !explored.contains(&at) => (4, follows_write(image, at, address) && !landings.contains(&at)),
            _ => (4, true),
        };
        let overlapping = cells.range(address.saturating_sub(3)..address.saturating_add(size));
        for spoiled in overlapping.copied().filter(|&cell| cell != address || !is_plain).collect::<Vec<_>>() {
            cells.remove(&spoiled);
        }
    }
    for subroutine in &analysis.subroutines {
        keep_local(image, subroutine, &landings, &mut cells);
    }
    cells
}

fn follows_write(image: &Image, at: u32, cell: u32) -> bool {
    at.checked_sub(5).is_some_and(|before| {
        image.decode(before).is_ok_and(|inst| inst.op == Op::Store(Ty::Int, Mode::Absolute))
            && operand(&image.code, before + 1) == cell
    })
}

/// Removes each cell that this subroutine may read before it has written it.
fn keep_local(image: &Image, subroutine: &Subroutine, landings: &FxHashSet<u32>, cells: &mut BTreeSet<u32>) {
    let instructions = subroutine.instructions(image);
    let mut predecessors = FxHashMap::<u32, Vec<(u32, Inst)>>::default();
    for &Located { at, inst, .. } in &instructions {
        let target = (inst.op.is_transfer() && inst.op != Op::Jsr).then(|| image.target(at, inst).ok()).flatten();
        for next in target.into_iter().chain(inst.op.continues().then_some(at + inst.size())) {
            predecessors.entry(next).or_default().push((at, inst));
        }
    }
    for &Located { at: read, inst, .. } in &instructions {
        let Some((cell, Touch::Read)) = touch(inst).filter(|(cell, _)| cells.contains(cell)) else { continue };
        let (mut seen, mut next) = (vec![read], 0);
        while let Some(&at) = seen.get(next) {
            let before = predecessors.get(&at).map_or(&[][..], Vec::as_slice);
            if at == subroutine.entry
                || landings.contains(&at)
                || seen.len() + before.len() > MAX_DISTANCE
                || before.iter().any(|(_, inst)| inst.op == Op::Jsr)
            {
                cells.remove(&cell);
                break;
            }
            // Another read of the cell is checked in its own turn.
            let settles =
                |inst: Inst| matches!(touch(inst), Some((address, Touch::Read | Touch::Write)) if address == cell);
            for &(at, _) in before.iter().filter(|(_, inst)| !settles(*inst)) {
                if !seen.contains(&at) {
                    seen.push(at);
                }
            }
            next += 1;
        }
    }
}
