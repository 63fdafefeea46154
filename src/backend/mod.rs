//! From plain Cranelift IR to an executable. Knows no machine.
//!
//! `compile` makes machine code, which `polish` rearranges on x86-64. `stack` says how much native stack that
//! needs, `object`, `dwarf` and `unwind` write the object file, and `linker` runs the system's `cc`. `listing`
//! shows the code instead.

mod compile;
mod dwarf;
pub mod linker;
pub mod listing;
mod object;
mod polish;
mod stack;
mod target;
mod unwind;

pub use compile::{Code, compile};
pub use object::write_object;
pub use target::Target;
