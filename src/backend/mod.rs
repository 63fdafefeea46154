//! From plain Cranelift IR to an executable. Knows no machine.
//!
//! `compile` makes machine code, `stack` says how much native stack that needs, `object` and `dwarf`
//! write the object file, and `linker` runs the system's `cc`. `listing` shows the code instead.

mod compile;
mod dwarf;
pub mod linker;
pub mod listing;
mod object;
mod stack;
mod target;

pub use compile::{Code, compile};
pub use object::write_object;
pub use target::Target;
