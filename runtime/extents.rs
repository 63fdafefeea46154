//! The runs of mapped granules, by which translated code finds how far it can go without a fault.
//!
//! Nothing is ever unmapped. A run may be shorter than what is mapped, which only keeps a loop from its vectors.

use super::memory::{Access, GRANULE, GRANULES};
use core::mem::offset_of;
use core::ops::Range;
use core::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

/// The name of the table, and where its two arrays lie in it.
pub const SYMBOL: &str = "ckaot_extents";
pub const INDICES: usize = offset_of!(Table, indices);
pub const RUNS: usize = offset_of!(Table, runs);

/// Guest addresses. An end is 0 if the run does not allow that access.
#[repr(C, align(32))]
pub struct Run {
    pub start: AtomicU64,
    pub readable_end: AtomicU64,
    pub writable_end: AtomicU64,
}

#[repr(C)]
struct Table {
    /// The first stays empty.
    runs: [Run; 256],
    /// The index of each granule's run.
    indices: [AtomicU8; GRANULES],
}

#[cfg_attr(not(translator), unsafe(export_name = "ckaot_extents"))]
static TABLE: Table = Table {
    runs: [const { Run { start: AtomicU64::new(0), readable_end: AtomicU64::new(0), writable_end: AtomicU64::new(0) } };
        256],
    indices: [const { AtomicU8::new(0) }; GRANULES],
};

/// Notes that some granules have been mapped. A process that runs translated code has one guest memory.
pub fn add(granules: Range<usize>, access: Access) {
    let [start, end] = [granules.start, granules.end].map(|granule| granule as u64 * u64::from(GRANULE));
    let is_continued = |run: &Run| {
        let is_writable = run.writable_end.load(Relaxed) != 0;
        (run.start.load(Relaxed)..=run.readable_end.load(Relaxed)).contains(&start)
            && is_writable == (access == Access::Write)
    };
    let is_free = |run: &Run| run.readable_end.load(Relaxed) == 0;
    let Some((run, index)) = TABLE.runs[1..].iter().zip(1..=u8::MAX).find(|(run, _)| is_free(run) || is_continued(run))
    else {
        return;
    };
    if is_free(run) {
        run.start.store(start, Relaxed);
    }
    run.readable_end.fetch_max(end, Relaxed);
    if access == Access::Write {
        run.writable_end.fetch_max(end, Relaxed);
    }
    TABLE.indices[granules].iter().for_each(|own| own.store(index, Relaxed));
}
