//! The calls that native code has made rounds of a loop. It notes them in its frame, so that a backtrace is whole.

use super::bundle::CodeMap;
use super::fault::Backtrace;
use super::wire::record;
use alloc::vec::Vec;

/// The bits of [`Note::history`] for each call.
pub const SITE_BITS: u32 = 2;
const _: () = assert!(Backtrace::SHOWN * SITE_BITS as usize <= u64::BITS as usize);

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Note {
    /// Which of the loop's sites each of the last rounds came from, the latest lowest. With one site, it is not set.
    pub history: u64,
    /// How many calls all rounds stand for, with those that were inlined.
    pub calls: u32,
}

/// A function with such a loop.
pub struct TailLoop {
    /// Its native offsets.
    pub start: u32,
    pub end: u32,
    /// How far its [`Note`] lies below its frame pointer.
    pub note_below: u32,
    pub sites: Vec<u32>,
}

record!(TailLoop { start, end, note_below, sites });

impl TailLoop {
    pub fn trace(&self, map: &CodeMap, Note { mut history, calls }: Note, backtrace: &mut Backtrace) {
        let end = backtrace.depth() + calls as usize;
        while backtrace.depth() < end.min(Backtrace::SHOWN) {
            // With one site the history is any number, and the remainder below makes it 0.
            let place = (history % (1 << SITE_BITS)) as usize;
            map.trace(Some(self.sites[place % self.sites.len()]), backtrace);
            history >>= SITE_BITS;
        }
        backtrace.omit(end.saturating_sub(backtrace.depth()));
    }
}
