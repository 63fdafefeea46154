//! `--note-slow-paths`: an executable says when it first takes each way that was meant to be rare.

use super::exports::exports;
use super::{native, sys};
use alloc::format;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

#[derive(Clone, Copy)]
#[cfg(translator)]
pub enum SlowPath {
    Guard,
    Precheck,
    HandedOver,
    Distrusted,
    Awaited,
    Resumed,
    Landed,
    Unwound,
    StoreNearCode,
}

/// In the order of `SlowPath`.
const TEXTS: [&str; 9] = [
    "a pointer did not lead where it was expected to",
    "a loop could not make its checks in advance",
    "the interpreter took over within a subroutine",
    "a subroutine popped its locals or link words, so the rest is interpreted",
    "a call did not return as planned",
    "native code went on after such a call",
    "a computed return entered native code",
    "a native frame was abandoned",
    "a store was looked up in the map of the code",
];

/// A bit for each that has been taken.
static TAKEN: AtomicU32 = AtomicU32::new(0);

exports! {
    fn ckaot_note_slow_path(index: u32) -> () [Nothing] {
        native::need_stack();
        if TAKEN.fetch_or(1 << index, Relaxed) & 1 << index == 0 {
            sys::complain(&format!("slow path: {}\n", TEXTS[index as usize]));
        }
    }
}
