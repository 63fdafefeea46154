//! Where a store cannot change translated code.

use super::analysis::{Analysis, Region};
use crate::runtime::puck::MEMORY;
use std::ops::Range;

/// No array is taken to be shorter than this many bytes, nor to start further above the constant
/// in its addresses, which may have a lower bound folded in.
const MIN_ARRAY: u32 = 8;
const MAX_OVERHANG: u32 = 64;

/// The ranges of memory that hold no translated code, in order. The last ends with the memory.
pub struct Gaps(Vec<Range<u32>>);

impl Gaps {
    pub fn new(analysis: &Analysis) -> Self {
        let mut code: Vec<_> = analysis.regions.iter().flat_map(Region::ranges).collect();
        code.sort_unstable();
        let mut gaps = Vec::new();
        let mut free_from = 0;
        for (start, end) in code {
            gaps.extend((free_from < start).then_some(free_from..start));
            free_from = free_from.max(end);
        }
        gaps.push(free_from..MEMORY);
        Self(gaps)
    }

    /// The end of the last instruction.
    pub fn code_end(&self) -> u32 {
        self.0.last().expect("there is always the last").start
    }

    fn from(&self, address: u32) -> &[Range<u32>] {
        &self.0[self.0.partition_point(|gap| gap.end <= address)..]
    }

    pub fn hold(&self, address: u32, len: u32) -> bool {
        self.from(address).first().is_none_or(|gap| gap.start <= address && len <= gap.end - address)
    }

    /// The gap among the code in which an array at about this address is likely to lie.
    pub fn around(&self, address: u32) -> Option<Range<u32>> {
        let mut near = self.from(address).iter().take_while(|gap| gap.start <= address.saturating_add(MAX_OVERHANG));
        near.find(|gap| gap.end - gap.start >= MIN_ARRAY).filter(|gap| gap.start < self.code_end()).cloned()
    }
}
