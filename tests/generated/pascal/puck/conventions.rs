//! The choices that a compiler for Puck has. Any combination of them works.

use super::super::style::Style;

#[derive(Clone, Copy, Debug)]
pub struct Conventions {
    pub style: Style,
    pub passing: Passing,
    pub calls: Calls,
    /// Whether variables that need no address are kept in registers, as far as those last.
    pub uses_register_variables: bool,
    /// Whether a routine that calls nothing and needs no memory goes without a frame.
    pub omits_frames: bool,
    /// Whether a boolean is compared with zero for a branch, and not tested as it is.
    pub compares_booleans: bool,
    pub globals: Globals,
    pub data_position: DataPosition,
}

/// Where arguments go. A static link is the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passing {
    InRegisters,
    OnStack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Calls {
    Direct,
    /// `CALLR`, after the routine's address is put in a register.
    ThroughRegister,
    /// `CALLR`, with an address from a word that is set when the program starts.
    ThroughMemory,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Globals {
    ByLabel,
    /// At offsets from a label, which is loaded for each use.
    FromBaseLabel,
    /// At offsets from a register that is set once.
    FromBaseRegister,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataPosition {
    BeforeCode,
    /// Dealt out among the routines, unless the globals share a base.
    BetweenRoutines,
    AfterCode,
}
