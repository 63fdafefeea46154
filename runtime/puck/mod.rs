//! Puck at run time: `isa` is the instruction table, `machine` the interpreter, `numbers` the
//! parsing of input, and `entry` the boundary with translated code.

pub mod entry;
pub mod isa;
pub mod machine;
mod numbers;

/// The bytes of the machine's memory.
pub const MEMORY: u32 = 32 << 20;
/// The guest address of the machine's address 0. Adding it wraps only into unmapped memory.
pub const ORIGIN: u32 = crate::runtime::memory::GRANULE;
