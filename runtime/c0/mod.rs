//! C0VM at run time.
//!
//! `isa` is the instruction table, `host` a run's memory and how it ends, and `library` the native
//! functions. `interpreter` runs verified code, and `entry` is the boundary with translated code.
//!
//! A value has 64 bits. The low half is an int or a guest address, and is all that `if_cmpeq`
//! compares. The high half is an array's or string's length, or one more than a void pointer's tag.
//! So NULL is a valid empty string and array, and no check has to read a length from memory.

pub mod entry;
pub mod host;
pub mod interpreter;
pub mod isa;
pub mod library;

pub const fn pair(low: u32, high: u32) -> u64 {
    (high as u64) << 32 | low as u64
}

pub const fn high(value: u64) -> u32 {
    (value >> 32) as u32
}
