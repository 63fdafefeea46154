//! A subroutine's basic blocks, for the analyses that follow values or bounds along its paths.

use super::{Analysis, Located, Subroutine};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Inst, Op};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub struct Block {
    pub start: u32,
    /// An instruction that cannot be decoded is left out, and ends the block.
    pub instructions: Vec<Located>,
    /// Indices of blocks. An edge to this block or an earlier one closes a loop.
    pub successors: SmallVec<[usize; 2]>,
    pub starts_loop: bool,
}

/// In reverse postorder, so the entry is first.
pub struct Blocks(pub Vec<Block>);

enum Visit {
    Enter(u32),
    Leave(Block),
}

impl Blocks {
    pub fn new(image: &Image, analysis: &Analysis, subroutine: &Subroutine) -> Self {
        let mut blocks = Vec::new();
        // The offsets that follow each block, by its start.
        let mut exits = FxHashMap::default();
        let mut work =
            Vec::from_iter(subroutine.states.contains_key(&subroutine.entry).then_some(Visit::Enter(subroutine.entry)));
        while let Some(visit) = work.pop() {
            match visit {
                Visit::Leave(block) => blocks.push(block),
                Visit::Enter(start) if !exits.contains_key(&start) => {
                    let (instructions, next) = straight_run(image, analysis, subroutine, start);
                    work.push(Visit::Leave(Block {
                        start,
                        instructions,
                        successors: SmallVec::new(),
                        starts_loop: false,
                    }));
                    work.extend(next.iter().copied().map(Visit::Enter));
                    exits.insert(start, next);
                }
                Visit::Enter(_) => {}
            }
        }
        blocks.reverse();

        let indices: FxHashMap<_, _> = blocks.iter().enumerate().map(|(index, block)| (block.start, index)).collect();
        for index in 0..blocks.len() {
            for start in &exits[&blocks[index].start] {
                let successor = indices[start];
                blocks[index].successors.push(successor);
                blocks[successor].starts_loop |= successor <= index;
            }
        }
        Self(blocks)
    }

    pub fn predecessors(&self) -> Vec<Vec<usize>> {
        let mut predecessors = vec![Vec::new(); self.0.len()];
        for (index, block) in self.0.iter().enumerate() {
            for &successor in &block.successors {
                predecessors[successor].push(index);
            }
        }
        predecessors
    }

    pub fn instructions(&self) -> impl Iterator<Item = Located> {
        self.0.iter().flat_map(|block| block.instructions.iter().copied())
    }
}

/// The instructions from `start` up to a fork, a join or a call that leaves SP in doubt, and the offsets that follow them.
fn straight_run(
    image: &Image,
    analysis: &Analysis,
    subroutine: &Subroutine,
    start: u32,
) -> (Vec<Located>, SmallVec<[u32; 2]>) {
    let mut instructions = Vec::new();
    let mut at = start;
    loop {
        let Ok(inst) = image.decode(at) else { return (instructions, SmallVec::new()) };
        instructions.push(Located { at, inst, registers: subroutine.stack_at(at) });
        let callee = analysis.callee(image, at, inst).map(|index| &analysis.subroutines[index]);
        let mut next = successors(image, callee, at, inst);
        next.extend(subroutine.detours.get(&at).into_iter().flatten().copied());
        // What was too large to explore has no state.
        next.retain(|next| subroutine.states.contains_key(next));
        match next[..] {
            [only]
                if subroutine.states[&only].predecessors == 1
                    && !callee.is_some_and(Subroutine::has_uneven_returns) =>
            {
                at = only
            }
            _ => return (instructions, next),
        }
    }
}

fn successors(image: &Image, callee: Option<&Subroutine>, at: u32, inst: Inst) -> SmallVec<[u32; 2]> {
    let target = inst.op.is_transfer().then(|| image.target(at, inst).ok()).flatten();
    let goes_on = match inst.op {
        Op::Jsr => callee.is_some_and(|callee| callee.returns.is_some()),
        op => op.continues(),
    };
    let jump = target.filter(|_| inst.op != Op::Jsr);
    jump.into_iter().chain(goes_on.then_some(at + inst.size())).collect()
}
