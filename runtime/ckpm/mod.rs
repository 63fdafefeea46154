//! CKPMvm at run time.
//!
//! `isa` is the instruction table, and `image` a loaded program and its place in memory. `machine`
//! holds the state of a run. `step` executes one instruction and is the definition of what each
//! does; `quick` runs pre-decoded, fused instructions and leaves anything unusual to `step`.
//! `entry` is the boundary with translated code.

pub mod alu;
pub mod entry;
mod fuse;
pub mod image;
pub mod isa;
pub mod machine;
mod quick;
mod step;
