//! What can be known of a program without running it.
//!
//! Every position in a frame is an offset from the subroutine's *link words*: the return address at
//! 0 and the saved FP at 4. Arguments are below, locals and operands from 8 up.
//!
//! `heights` finds the subroutines, and SP and FP at each instruction. `frame` summarises how each
//! uses its frame, `plan` decides from that how it is lifted, and `cells` finds the `($x)` cells that
//! need no memory.

pub mod cells;
pub mod frame;
mod heights;
pub mod plan;

pub use heights::{Analysis, Located, Obstacle, Registers, Return, State, Subroutine};
