//! The guest heap. Every record is kept outside guest memory, where no program can corrupt it.
//!
//! The heap is a row of granules. A small block comes from a granule that is cut into blocks of one
//! size class, and is allocated and freed in constant time. A large block is a run of whole
//! granules; free runs are merged with their neighbours.

use super::memory::{Access, GRANULE, Memory, TOP, ample_end};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::{boxed::Box, vec, vec::Vec};

const ALIGN: u32 = 8;
/// Up to this size, every multiple of `ALIGN` is a class; above it, four sizes per doubling are.
const FINE_LIMIT: u32 = 256;
const SMALL_LIMIT: u32 = GRANULE / 2;
const CLASSES: usize = class_of(SMALL_LIMIT).0 + 1;

/// The class of a small size, and the size of that class's blocks.
const fn class_of(size: u32) -> (usize, u32) {
    let last = size.saturating_sub(1);
    if size <= FINE_LIMIT {
        return ((last / ALIGN) as usize, (last / ALIGN + 1) * ALIGN);
    }
    let shift = last.ilog2() - 2;
    let doublings = last.ilog2() - FINE_LIMIT.ilog2();
    let class = FINE_LIMIT / ALIGN + doublings * 4 + (last >> shift) - 4;
    (class as usize, ((last >> shift) + 1) << shift)
}

#[derive(Default)]
enum Granule {
    /// Free, or inside a large block.
    #[default]
    Other,
    /// `live` has a flag for each aligned address: whether a live block starts there.
    Small { class: u8, block: u32, live: Box<Flags> },
    /// The start of a large block of this many bytes.
    Large(u32),
}

type Flags = [u64; (GRANULE / ALIGN / 64) as usize];

/// The word and mask of an address's flag.
fn flag(address: u32) -> (usize, u64) {
    let index = address % GRANULE / ALIGN;
    ((index / 64) as usize, 1 << (index % 64))
}

#[derive(Default)]
struct Class {
    freed: Vec<u32>,
    /// The part of the newest granule that was never handed out.
    fresh: core::ops::Range<u32>,
}

pub struct Heap {
    start: u32,
    /// How many more bytes may be allocated.
    allowance: u32,
    classes: [Class; CLASSES],
    /// Every mapped granule, from `start`.
    granules: Vec<Granule>,
    /// The free runs of granules, as length by first index and as (length, first index).
    runs: BTreeMap<u32, u32>,
    runs_by_len: BTreeSet<(u32, u32)>,
}

impl Heap {
    /// A heap that starts at the granule `start`, and holds up to `limit` live bytes.
    pub fn new(memory: &mut Memory, start: u32, limit: u32) -> Self {
        memory.prefer_huge_pages(start..TOP);
        Self {
            start,
            allowance: limit,
            classes: core::array::from_fn(|_| Class::default()),
            granules: Vec::new(),
            runs: BTreeMap::new(),
            runs_by_len: BTreeSet::new(),
        }
    }

    #[inline]
    fn granule(&mut self, address: u32) -> Option<&mut Granule> {
        self.granules.get_mut((address.wrapping_sub(self.start) / GRANULE) as usize)
    }

    #[inline]
    pub fn allocate(&mut self, memory: &mut Memory, size: u32) -> Option<u32> {
        if size > SMALL_LIMIT {
            return self.allocate_large(memory, size);
        }
        let (class, block) = class_of(size);
        let allowance = self.allowance.checked_sub(block)?;
        let address = match self.classes[class].freed.pop() {
            Some(address) => address,
            None => {
                if self.classes[class].fresh.len() < block as usize {
                    self.refill(memory, class, block)?;
                }
                self.classes[class].fresh.start += block;
                self.classes[class].fresh.start - block
            }
        };
        if let Some(Granule::Small { live, .. }) = self.granule(address) {
            let (word, mask) = flag(address);
            live[word] |= mask;
        }
        self.allowance = allowance;
        Some(address)
    }

    /// Frees a block, or gives `None` if no live block starts at `address`.
    #[inline]
    pub fn free(&mut self, address: u32) -> Option<()> {
        match *self.granule(address)? {
            Granule::Small { class, block, ref mut live } => {
                let (word, mask) = flag(address);
                if live[word] & mask == 0 || !address.is_multiple_of(ALIGN) {
                    return None;
                }
                live[word] &= !mask;
                self.classes[usize::from(class)].freed.push(address);
                self.allowance += block;
            }
            Granule::Large(size) if address.is_multiple_of(GRANULE) => {
                self.release((address - self.start) / GRANULE, size.div_ceil(GRANULE));
                self.allowance += size;
            }
            _ => return None,
        }
        Some(())
    }

    #[cold]
    fn refill(&mut self, memory: &mut Memory, class: usize, block: u32) -> Option<()> {
        let live = vec![0; size_of::<Flags>() / 8].try_into().ok()?;
        let address = self.claim(memory, 1, Granule::Small { class: class as u8, block, live })?;
        self.classes[class].fresh = address..address + GRANULE;
        Some(())
    }

    #[cold]
    fn allocate_large(&mut self, memory: &mut Memory, size: u32) -> Option<u32> {
        let allowance = self.allowance.checked_sub(size)?;
        let address = self.claim(memory, size.div_ceil(GRANULE), Granule::Large(size))?;
        self.allowance = allowance;
        Some(address)
    }

    /// Takes the best-fitting run of `len` granules, and records what its first one is.
    fn claim(&mut self, memory: &mut Memory, len: u32, first: Granule) -> Option<u32> {
        let fit = |heap: &Self| heap.runs_by_len.range((len, 0)..).next().copied();
        if fit(self).is_none() && self.grow(memory, len).is_none() {
            self.reclaim_small();
            if fit(self).is_none() {
                self.grow(memory, len)?;
            }
        }
        let (run_len, index) = fit(self)?;
        self.remove_run(index, run_len);
        if run_len > len {
            self.insert_run(index + len, run_len - len);
        }
        self.granules[index as usize] = first;
        Some(self.start + index * GRANULE)
    }

    /// Maps enough for the last free run to be `len` granules long.
    fn grow(&mut self, memory: &mut Memory, len: u32) -> Option<()> {
        let mapped = self.granules.len() as u32;
        let end = self.start + mapped * GRANULE;
        let room = (TOP - end) / GRANULE;
        let needed = len - self.run_ending_at(mapped).map_or(0, |(_, len)| len);
        if needed > room {
            return None;
        }
        let added = (ample_end(end + needed * GRANULE) - end) / GRANULE;
        memory.map(end, added * GRANULE, &[], Access::Write).ok()?;
        self.granules.resize_with((mapped + added) as usize, Granule::default);
        self.release(mapped, added);
        Some(())
    }

    /// Returns to the free runs every granule of small blocks in which none is live.
    fn reclaim_small(&mut self) {
        for index in 0..self.granules.len() {
            if matches!(&self.granules[index], Granule::Small { live, .. } if live.iter().all(|&word| word == 0)) {
                self.release(index as u32, 1);
            }
        }
        let kept = |address: u32| {
            let granule = self.granules.get((address.wrapping_sub(self.start) / GRANULE) as usize);
            matches!(granule, Some(Granule::Small { .. }))
        };
        for class in &mut self.classes {
            class.freed.retain(|&address| kept(address));
            if !kept(class.fresh.start) {
                class.fresh = 0..0;
            }
        }
    }

    fn release(&mut self, mut index: u32, mut len: u32) {
        self.granules[index as usize] = Granule::Other;
        if let Some(&after) = self.runs.get(&(index + len)) {
            self.remove_run(index + len, after);
            len += after;
        }
        if let Some((start, before)) = self.run_ending_at(index) {
            self.remove_run(start, before);
            (index, len) = (start, len + before);
        }
        self.insert_run(index, len);
    }

    fn run_ending_at(&self, end: u32) -> Option<(u32, u32)> {
        let (&index, &len) = self.runs.range(..end).next_back()?;
        (index + len == end).then_some((index, len))
    }

    fn insert_run(&mut self, index: u32, len: u32) {
        self.runs.insert(index, len);
        self.runs_by_len.insert((len, index));
    }

    fn remove_run(&mut self, index: u32, len: u32) {
        self.runs.remove(&index);
        self.runs_by_len.remove(&(len, index));
    }
}
