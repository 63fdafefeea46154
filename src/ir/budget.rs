//! Choosing the words of a frame that become SSA values, where all of them would be too much work.
//!
//! A value costs time and space at each edge that it is live across: to the lifter, to every pass and
//! to the register allocator. Few can be in registers at once, so little is lost if only the busiest
//! are values, and the others stay in memory. Only speed depends on the choice.

use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// The work that any subroutine may take, and how much more for each of its edges.
const BASE_WORK: usize = 60_000;
const WORK_PER_EDGE: usize = 24;
/// The most words that may be live across any edges.
const MAX_LIVE: usize = 400;
/// A use counts this many times more for each loop around it. Sums stay finite up to the depth.
const LOOP_WEIGHT: f64 = 1.5;
const MAX_DEPTH: i32 = 1500;

/// A way from one instruction to another that ends or starts a block, by their offsets.
#[derive(Clone, Copy)]
pub struct Jump {
    pub from: u32,
    pub to: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Read,
    Write,
}

#[derive(Default)]
struct Word {
    weight: f64,
    /// Its first use in each block that has one, in order. A block is named by its offset.
    first_uses: Vec<(u32, Use)>,
}

/// How each word of a frame is used.
pub struct Tally {
    starts: BTreeSet<u32>,
    predecessors: FxHashMap<u32, Vec<u32>>,
    edges: usize,
    depths: BTreeMap<u32, i32>,
    words: FxHashMap<i32, Word>,
}

/// Whether a subroutine is so small that its words need not be counted.
pub fn is_affordable(words: usize, edges: usize) -> bool {
    words <= MAX_LIVE && words * edges <= BASE_WORK + WORK_PER_EDGE * edges
}

impl Tally {
    pub fn new(entry: u32, jumps: &[Jump]) -> Self {
        let mut tally = Self {
            starts: jumps.iter().map(|jump| jump.to).chain([entry]).collect(),
            predecessors: FxHashMap::default(),
            edges: jumps.len(),
            depths: loop_depths(jumps),
            words: FxHashMap::default(),
        };
        for &Jump { from, to } in jumps {
            let source = tally.block_of(from);
            tally.predecessors.entry(to).or_default().push(source);
        }
        tally
    }

    fn block_of(&self, at: u32) -> u32 {
        self.starts.range(..=at).next_back().copied().unwrap_or(0)
    }

    /// Counts a use by the instruction at an offset. They must come in the order of their offsets.
    pub fn count(&mut self, at: u32, word: i32, how: Use) {
        let block = self.block_of(at);
        let depth = self.depths.range(..=at).next_back().map_or(0, |(_, &depth)| depth);
        let word = self.words.entry(word).or_default();
        word.weight += LOOP_WEIGHT.powi(depth.min(MAX_DEPTH));
        if word.first_uses.last().is_none_or(|&(last, _)| last != block) {
            word.first_uses.push((block, how));
        }
    }

    /// The words that are to be values, unless all can be. `saves` is the number of places where the
    /// frame is brought up to date in memory. If there are any, each word may be live up to them all.
    pub fn values(&self, saves: usize) -> Option<FxHashSet<i32>> {
        let mut words = Vec::from_iter(&self.words);
        words.sort_unstable_by(|a, b| b.1.weight.total_cmp(&a.1.weight).then(b.0.cmp(a.0)));
        let mut budget = BASE_WORK + WORK_PER_EDGE * (self.edges + saves);
        let mut live = 0;
        let mut values = FxHashSet::default();
        for (&position, word) in words {
            let is_local = saves == 0 && word.first_uses.iter().all(|&(_, how)| how == Use::Write);
            if is_local {
                values.insert(position);
            } else if budget > 0 && live < MAX_LIVE {
                budget = budget.saturating_sub(if saves > 0 { self.edges + saves } else { self.live_edges(word) });
                live += 1;
                values.insert(position);
            }
        }
        (values.len() < self.words.len()).then_some(values)
    }

    fn live_edges(&self, word: &Word) -> usize {
        let mut visited: FxHashSet<_> = word.first_uses.iter().map(|&(block, _)| block).collect();
        let reads = word.first_uses.iter().filter(|&&(_, how)| how == Use::Read);
        let mut work: Vec<_> = reads.map(|&(block, _)| block).collect();
        let mut edges = 0;
        while let Some(block) = work.pop() {
            let sources = self.predecessors.get(&block).map_or(&[][..], Vec::as_slice);
            edges += sources.len();
            work.extend(sources.iter().filter(|&&source| visited.insert(source)));
        }
        edges
    }
}

/// How many loops an offset is in, from each offset at which that changes. A loop is taken to run
/// from a target to the last jump back to it.
pub(super) fn loop_depths(jumps: &[Jump]) -> BTreeMap<u32, i32> {
    let mut ends = FxHashMap::<u32, u32>::default();
    for &Jump { from, to } in jumps.iter().filter(|jump| jump.to <= jump.from) {
        let end = ends.entry(to).or_default();
        *end = (from + 1).max(*end);
    }
    let mut depths = BTreeMap::<u32, i32>::new();
    for (start, end) in ends {
        *depths.entry(start).or_default() += 1;
        *depths.entry(end).or_default() -= 1;
    }
    let mut depth = 0;
    for change in depths.values_mut() {
        depth += *change;
        *change = depth;
    }
    depths
}
