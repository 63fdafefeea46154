//! qkbc at run time: `isa` is the instruction table, `objects` the heap and the constants, `text`
//! the console and number formats, `machine` the interpreter, and `entry` the boundary with
//! translated code.

pub mod entry;
pub mod isa;
pub mod machine;
pub mod objects;
mod text;
