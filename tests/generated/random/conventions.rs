//! The conventions of a seed, for each machine. Each choice is drawn on its own.

use super::dice::Dice;
use crate::pascal::heap::{c0, qkbc};
use crate::pascal::style::{Arguments, Assignment, Cases, Conditions, Loops, Order, Style};
use crate::pascal::{ckpm, puck};

fn style(dice: &Dice) -> Style {
    Style {
        order: Order {
            arguments: dice.pick([Arguments::LeftToRight, Arguments::RightToLeft]),
            assignment: dice.pick([Assignment::AddressFirst, Assignment::ValueFirst]),
        },
        conditions: dice.pick([Conditions::Jumping, Conditions::Materialised]),
        loops: dice.pick([Loops::TestAtTop, Loops::JumpToTest, Loops::Guarded]),
        cases: dice.pick([Cases::Chain, Cases::BinarySearch]),
    }
}

pub fn ckpm(seed: u64) -> ckpm::conventions::Conventions {
    use ckpm::conventions::*;
    let dice = Dice::new(seed, "CKPMvm");
    Conventions {
        style: style(&dice),
        cleanup: dice.pick([Cleanup::DecFpAtEntry, Cleanup::DecFpBeforeReturn, Cleanup::CallerPops]),
        results: dice.pick([Results::OnStack, Results::InSlot, Results::InGlobal]),
        outer_frames: dice.pick([
            OuterFrames::LinkFirst,
            OuterFrames::LinkLast,
            OuterFrames::DisplayBeforeLocals,
            OuterFrames::DisplayAfterLocals,
            OuterFrames::SavedFp,
            OuterFrames::SearchedChain,
        ]),
        reservation: dice.pick([Reservation::IncSp, Reservation::Pushes]),
        locals: dice.pick([Locals::FromFp, Locals::FromSp, Locals::ThroughAddress]),
        frame_address: dice.pick([
            FrameAddress::FpPlusConstant,
            FrameAddress::ConstantPlusFp,
            FrameAddress::SpMinusConstant,
        ]),
        indexing: dice.pick([Indexing::IndexLast, Indexing::IndexFirst, Indexing::BaseLast, Indexing::ConstantLast]),
        lower_bound: dice.pick([LowerBound::SubtractedFromIndex, LowerBound::FoldedIntoConstant]),
        globals: dice.pick([Globals::BySymbol, Globals::ThroughAddress, Globals::AboveBase, Globals::BelowBase]),
        names_every_global: dice.one_in(2),
        cell_position: dice.pick([CellPosition::First, CellPosition::BetweenGlobals, CellPosition::Last]),
        cell_count: dice.pick([1, 1, 2, 3]),
        pointers_are_cells: dice.one_in(3),
        variable_arguments: dice.pick([
            VariableArguments::Expanded,
            VariableArguments::Folded,
            VariableArguments::Counted,
            VariableArguments::Addressed,
        ]),
        // These make the translator take its most careful plan, so they are rarer.
        jumps: dice.weighted(&[
            (15, Jumps::Direct),
            (1, Jumps::ByAddress),
            (1, Jumps::ByTable),
            (1, Jumps::ByNewLink),
            (1, Jumps::Inline),
        ]),
        computes_calls: dice.one_in(14),
        piles_digits: dice.one_in(5),
        ending: dice.weighted(&[(2, Ending::Return), (2, Ending::Halt), (1, Ending::HaltWithLeftovers)]),
        is_big_endian: dice.one_in(2),
    }
}

pub fn c0(seed: u64) -> c0::Conventions {
    let dice = Dice::new(seed, "C0VM");
    let version = dice.pick([9, 10, 11, 11]);
    c0::Conventions { style: style(&dice), version, calls_through_pointers: version == 11 && dice.one_in(3) }
}

pub fn puck(seed: u64) -> puck::conventions::Conventions {
    use puck::conventions::*;
    let dice = Dice::new(seed, "Puck");
    Conventions {
        style: style(&dice),
        passing: dice.pick([Passing::InRegisters, Passing::OnStack]),
        calls: dice.weighted(&[(4, Calls::Direct), (1, Calls::ThroughRegister), (1, Calls::ThroughMemory)]),
        uses_register_variables: dice.percent(70),
        omits_frames: dice.percent(80),
        compares_booleans: dice.percent(70),
        globals: dice.pick([Globals::ByLabel, Globals::FromBaseLabel, Globals::FromBaseRegister]),
        data_position: dice.pick([DataPosition::BeforeCode, DataPosition::BetweenRoutines, DataPosition::AfterCode]),
    }
}

pub fn qkbc(seed: u64) -> qkbc::Conventions {
    let dice = Dice::new(seed, "qkbc");
    qkbc::Conventions {
        style: style(&dice),
        has_statics: dice.percent(75),
        copies_arguments: dice.one_in(2),
        pops_arguments: dice.percent(70),
    }
}
