//! The data that the translator puts into an executable beside the native code.

use super::Limits;
use super::fault::{Backtrace, Fault};
use super::memory::Placement;
use super::places::Places;
use super::tail_calls::TailLoop;
use super::wire::record;
use alloc::vec::Vec;

/// What every run needs. Native offsets count from the first translated function.
pub struct Bundle {
    pub limits: Limits,
    /// The most bytes of stack that native code takes, as long as the guest's own stack would fit.
    pub native_stack: u64,
    /// Where native code needs guest memory to lie.
    pub placement: Placement,
    /// The guest program, in a form of its machine's choosing.
    pub program: Vec<u8>,
    /// The native offset of each function that the runtime may call, sorted by the machine's key.
    pub entries: Vec<(u32, u32)>,
}

record!(Bundle { limits, native_stack, placement, program, entries });

/// The guest instruction that some native code stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub offset: u32,
    /// The index of the call's site, if the instruction's subroutine was inlined there.
    pub caller: Option<u32>,
}

record!(Site { offset, caller });

/// A native instruction that may trap, or one that a call returns to.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub native: u32,
    pub site: u32,
    /// What a trap here means.
    pub fault: Option<Fault>,
}

record!(Mark { native, site, fault });

/// What only a fault needs. It follows the [`Bundle`], and is not decoded until then.
#[derive(Default)]
pub struct CodeMap {
    pub places: Places,
    pub sites: Vec<Site>,
    /// Each sorted by native offset.
    pub traps: Vec<Mark>,
    pub returns: Vec<Mark>,
    /// The native offset at which each function's code starts, and its first site, if it has any.
    pub functions: Vec<(u32, Option<u32>)>,
    pub tail_loops: Vec<TailLoop>,
    pub code_len: u32,
}

record!(CodeMap { places, sites, traps, returns, functions, tail_loops, code_len });

impl CodeMap {
    pub fn find(marks: &[Mark], native: u32) -> Option<Mark> {
        let index = marks.binary_search_by_key(&native, |mark| mark.native).ok()?;
        Some(marks[index])
    }

    /// The first site of the function that holds a native offset.
    pub fn function_site(&self, native: u32) -> Option<u32> {
        let after = self.functions.partition_point(|(start, _)| *start <= native);
        self.functions[..after].last()?.1
    }

    /// Adds a site, and the calls through which it was inlined.
    pub fn trace(&self, site: Option<u32>, backtrace: &mut Backtrace) {
        let site_at = |index: u32| self.sites[index as usize];
        let chain = core::iter::successors(site.map(site_at), |site| site.caller.map(site_at));
        backtrace.extend(chain.map(|site| site.offset));
    }
}
