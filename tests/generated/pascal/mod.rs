//! A small language like Pascal: its tree, its evaluator, and a compiler for each machine.
//!
//! Nothing here knows of random numbers or of the test harness, so `#[path]` can include it anywhere.

#[path = "../../support/bc0.rs"]
mod bc0;
pub mod build;
pub mod ckpm;
pub mod evaluate;
pub mod heap;
mod layout;
mod lower;
mod machine;
mod operators;
pub mod puck;
pub mod style;
pub mod tree;
mod usage;
