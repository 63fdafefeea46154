//! From Cranelift IR to an executable. Knows no machine.
//!
//! A lifter fills a [`Module`] with [`Function`]s, through a [`Builder`] and a [`Flow`] with its [`Slots`].
//! `passes` optimises the module and lowers it to plain Cranelift IR, `compile` makes machine code
//! of that, `object` and `dwarf` write the object file, and `linker` runs the system's `cc`.
//!
//! Until it is lowered, the IR differs from Cranelift's in three ways:
//!
//! - A load or store whose address is an `i32` accesses guest memory.
//! - Such an access is `notrap` only if it lies within a named object: static data at a constant
//!   address, a stack slot, or the function's [`Frame`]. Different objects never overlap.
//!   The runtime's records, which only calls change, are objects too.
//! - Stack slots lie on the guest's stack, and `stack_addr` gives an `i32`.

mod builder;
mod compile;
mod dwarf;
mod flow;
pub mod linker;
pub mod listing;
mod module;
mod object;
mod passes;
mod slots;
mod target;

pub use builder::Builder;
pub use compile::{Compiled, compile};
pub use flow::Flow;
pub use module::{Callee, Effect, Frame, FuncIndex, Function, Module};
pub use object::write_object;
pub use passes::{Inlining, optimise};
pub use slots::Slots;
pub use target::Target;
