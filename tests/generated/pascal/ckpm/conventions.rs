//! The choices that a compiler for CKPMvm has. Any combination of them works.

use super::super::style::Style;

#[derive(Clone, Copy, Debug)]
pub struct Conventions {
    pub style: Style,
    pub cleanup: Cleanup,
    pub results: Results,
    pub outer_frames: OuterFrames,
    pub reservation: Reservation,
    pub locals: Locals,
    pub frame_address: FrameAddress,
    pub indexing: Indexing,
    pub lower_bound: LowerBound,
    pub globals: Globals,
    /// Whether a global has a symbol even if no instruction names it.
    pub names_every_global: bool,
    pub cell_position: CellPosition,
    /// The `($x)` cells that are used in turn: at least one.
    pub cell_count: usize,
    /// Whether each reference parameter and global pointer is a `($x)` cell itself. A routine keeps
    /// the cell's old value in the argument's word until it returns.
    pub pointers_are_cells: bool,
    pub variable_arguments: VariableArguments,
    pub jumps: Jumps,
    /// Whether routines are called by way of a computed return, as through a pointer.
    pub computes_calls: bool,
    /// Whether the digits of a number are piled on the stack, and not written by recursion.
    pub piles_digits: bool,
    pub ending: Ending,
    pub is_big_endian: bool,
}

/// Who drops the arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cleanup {
    DecFpAtEntry,
    DecFpBeforeReturn,
    CallerPops,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Results {
    /// By `ret_i`.
    OnStack,
    /// In a word that the caller pushes before the arguments.
    InSlot,
    InGlobal,
}

/// How a routine finds the frames of those that enclose it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OuterFrames {
    /// A static link is pushed before the arguments.
    LinkFirst,
    LinkLast,
    /// A global for each level holds an FP, which is set before the locals are made.
    DisplayBeforeLocals,
    DisplayAfterLocals,
    /// The saved FP is the static link of a routine that only its parent calls. Others get a link.
    SavedFp,
    /// A subroutine follows saved FPs until it finds a frame that is tagged with the wanted level.
    SearchedChain,
}

/// How room is made for locals and result slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reservation {
    IncSp,
    /// A zero is pushed for each word, except in large variables.
    Pushes,
}

/// How a routine reaches a scalar in its own frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Locals {
    /// `x,fp`
    FromFp,
    /// `x,sp`
    FromSp,
    ThroughAddress,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameAddress {
    FpPlusConstant,
    ConstantPlusFp,
    SpMinusConstant,
}

/// How an element's address is made from a base such as FP, a constant K and a scaled index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Indexing {
    /// `(base + K) + index`
    IndexLast,
    /// `index + (base + K)`
    IndexFirst,
    /// `base + (index + K)`
    BaseLast,
    /// `(base + index) + K`
    ConstantLast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LowerBound {
    SubtractedFromIndex,
    /// The constant is then that of element 0, which may lie outside the array.
    FoldedIntoConstant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Globals {
    /// `ld_i x`
    BySymbol,
    /// `push_i x`, and then through a cell.
    ThroughAddress,
    /// At positive offsets from one symbol.
    AboveBase,
    BelowBase,
}

/// Where the `($x)` cells lie in the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellPosition {
    First,
    BetweenGlobals,
    Last,
}

/// How the built-in `sum` gets its terms, which the caller pushes and pops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariableArguments {
    /// There is no call: the compiler emits the additions.
    Expanded,
    /// There is no call: a loop adds them up, so the height of the stack varies.
    Folded,
    /// It is given their number, and finds them below its FP.
    Counted,
    /// It is also given the address of the first, which the caller makes from SP.
    Addressed,
}

/// How one jump in a few is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Jumps {
    Direct,
    /// A subroutine returns to the address that it is given.
    ByAddress,
    /// A subroutine returns into the `jmp`s that follow its call.
    ByTable,
    /// A subroutine drops its own link words, and returns through two that it has pushed.
    ByNewLink,
    /// There is no call: a `ret` pops the target and FP, with FP raised to them.
    Inline,
}

/// How `main` ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Return,
    Halt,
    /// By `halt`, and its call statements pop nothing.
    HaltWithLeftovers,
}
