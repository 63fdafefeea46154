//! The styles in which the `.pas` files are compiled. All but the last follow those of the ready
//! programs in `benches/styles/`.

use crate::pascal::ckpm::conventions::*;
use crate::pascal::style::{Arguments, Assignment, Cases, Conditions, Loops, Order, Style};

const PLAIN: Conventions = Conventions {
    style: Style {
        order: Order { arguments: Arguments::LeftToRight, assignment: Assignment::AddressFirst },
        conditions: Conditions::Materialised,
        loops: Loops::TestAtTop,
        cases: Cases::Chain,
    },
    cleanup: Cleanup::DecFpAtEntry,
    results: Results::OnStack,
    outer_frames: OuterFrames::LinkLast,
    reservation: Reservation::IncSp,
    locals: Locals::FromFp,
    frame_address: FrameAddress::FpPlusConstant,
    indexing: Indexing::IndexLast,
    lower_bound: LowerBound::SubtractedFromIndex,
    globals: Globals::BySymbol,
    names_every_global: true,
    cell_position: CellPosition::First,
    cell_count: 1,
    pointers_are_cells: false,
    variable_arguments: VariableArguments::Expanded,
    jumps: Jumps::Direct,
    computes_calls: false,
    piles_digits: false,
    ending: Ending::Halt,
    is_big_endian: false,
};

const PASCAL: Conventions = Conventions {
    cleanup: Cleanup::CallerPops,
    results: Results::InSlot,
    reservation: Reservation::Pushes,
    lower_bound: LowerBound::FoldedIntoConstant,
    cell_position: CellPosition::Last,
    ..PLAIN
};

const OBERON: Conventions = Conventions {
    cleanup: Cleanup::DecFpBeforeReturn,
    results: Results::InGlobal,
    outer_frames: OuterFrames::DisplayBeforeLocals,
    globals: Globals::BelowBase,
    names_every_global: false,
    cell_position: CellPosition::Last,
    is_big_endian: true,
    ..PLAIN
};

const TEXTBOOK: Conventions = Conventions {
    results: Results::InSlot,
    outer_frames: OuterFrames::DisplayBeforeLocals,
    locals: Locals::ThroughAddress,
    frame_address: FrameAddress::ConstantPlusFp,
    globals: Globals::ThroughAddress,
    ..PLAIN
};

const NAIVE: Conventions = Conventions {
    cleanup: Cleanup::CallerPops,
    outer_frames: OuterFrames::SavedFp,
    locals: Locals::ThroughAddress,
    globals: Globals::ThroughAddress,
    cell_position: CellPosition::Last,
    ending: Ending::HaltWithLeftovers,
    ..PLAIN
};

/// It takes a choice that no other does, wherever there is one.
const CONTRARY: Conventions = Conventions {
    style: Style {
        order: Order { arguments: Arguments::RightToLeft, assignment: Assignment::ValueFirst },
        conditions: Conditions::Jumping,
        loops: Loops::Guarded,
        cases: Cases::BinarySearch,
    },
    outer_frames: OuterFrames::LinkFirst,
    locals: Locals::FromSp,
    frame_address: FrameAddress::SpMinusConstant,
    indexing: Indexing::ConstantLast,
    globals: Globals::AboveBase,
    cell_position: CellPosition::BetweenGlobals,
    cell_count: 3,
    pointers_are_cells: true,
    ending: Ending::Return,
    ..PASCAL
};

pub const STYLES: [(&str, Conventions); 6] = [
    ("plain", PLAIN),
    ("pascal", PASCAL),
    ("oberon", OBERON),
    ("textbook", TEXTBOOK),
    ("naive", NAIVE),
    ("contrary", CONTRARY),
];
