//! Choosing the words of a frame that become SSA values, where all of them would be too much work.
//!
//! A value costs time and space at each edge that it is live across: to the lifter, to every pass and
//! to the register allocator. Few can be in registers at once, so little is lost if only the busiest
//! are values, and the others stay in memory. Only speed depends on the choice.

use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// The most that words times edges may be, as long as that allows a number of words in this range.
const MAX_WORK: usize = 150_000;
const WORDS: RangeInclusive<usize> = 32..=512;
/// A use counts this many times more for each loop around it. Sums stay finite up to the depth.
const LOOP_WEIGHT: f64 = 4.0;
const MAX_DEPTH: i32 = 400;

/// How many words may be values, in a subroutine with so many edges and places that save its frame.
pub fn affordable_words(edges: usize) -> usize {
    (MAX_WORK / edges.max(1)).clamp(*WORDS.start(), *WORDS.end())
}

/// How much each word of a frame is used.
pub struct Tally {
    /// How many loops an offset is in, from each offset at which that changes.
    depths: BTreeMap<u32, i32>,
    weights: FxHashMap<i32, f64>,
}

/// A jump or branch, by the offsets of its instruction and its target.
pub struct Jump {
    pub from: u32,
    pub to: u32,
}

impl Tally {
    /// A loop is taken to run from a target to the last jump back to it.
    pub fn new(jumps: impl IntoIterator<Item = Jump>) -> Self {
        let mut ends = FxHashMap::<u32, u32>::default();
        for Jump { from, to } in jumps.into_iter().filter(|jump| jump.to <= jump.from) {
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
        Self { depths, weights: FxHashMap::default() }
    }

    /// Counts a use by the instruction at an offset.
    pub fn count(&mut self, at: u32, word: i32) {
        let depth = self.depths.range(..=at).next_back().map_or(0, |(_, &depth)| depth);
        *self.weights.entry(word).or_default() += LOOP_WEIGHT.powi(depth.min(MAX_DEPTH));
    }

    /// So many of the busiest words, unless there are no more than that.
    pub fn busiest(self, count: usize) -> Option<FxHashSet<i32>> {
        let mut words = Vec::from_iter(self.weights);
        if words.len() <= count {
            return None;
        }
        words.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(b.0.cmp(&a.0)));
        Some(words.into_iter().take(count).map(|(word, _)| word).collect())
    }
}
