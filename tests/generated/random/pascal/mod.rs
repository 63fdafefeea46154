//! Random programs in the Pascal-like language.
//!
//! The generator makes programs that are nearly always defined. The evaluator has the last word: a
//! program that it rejects, or that does not end as was planned, is dropped and another is drawn.

mod expressions;
mod faults;
mod idioms;
mod routines;
mod scope;
mod statements;

use super::FAULT_ODDS;
use super::dice::Dice;
use crate::pascal::evaluate::{Fault, Run, evaluate};
use crate::pascal::style::{Arguments, Assignment, Order};
use crate::pascal::tree::{Program, Statement, Type, VariableId, Width};
use scope::Scope;

/// Enough for nested loops around calls, and few enough to take only milliseconds.
const MOST_STEPS: u64 = 30_000;
/// The lines of input, which main reads at its start.
const INPUT_LINES: usize = 3;

/// A program that is defined in every [`Order`].
pub struct Generated {
    pub program: Program,
    pub input: Vec<u8>,
}

pub fn generate(seed: u64) -> Generated {
    let dice = Dice::new(seed, "Pascal");
    let faults = [Fault::DivisionByZero, Fault::NilPointer, Fault::BadIndex];
    let fault = dice.one_in(FAULT_ODDS).then(|| dice.pick(faults));
    loop {
        let input = (0..INPUT_LINES).flat_map(|_| [dice.letter(), b'\n']).collect();
        let generated = Generated { program: Generator::new(&dice, fault).program(), input };
        if generated.always_ends_in(fault) {
            return generated;
        }
    }
}

impl Generated {
    pub fn run(&self, order: Order) -> Run {
        evaluate(&self.program, order, &self.input, MOST_STEPS).expect("the program is defined")
    }

    /// Whether it writes something and then ends with this fault, or with none, in every order.
    fn always_ends_in(&self, fault: Option<Fault>) -> bool {
        [Arguments::LeftToRight, Arguments::RightToLeft].into_iter().all(|arguments| {
            [Assignment::AddressFirst, Assignment::ValueFirst].into_iter().all(|assignment| {
                evaluate(&self.program, Order { arguments, assignment }, &self.input, MOST_STEPS)
                    .is_ok_and(|run| run.ending.err() == fault && !run.output.is_empty())
            })
        })
    }
}

/// A way to make some statements. It gives `None` if the scope lacks what it needs.
type Recipe<'a> = fn(&mut Generator<'a>) -> Option<Vec<Statement>>;

struct Generator<'a> {
    dice: &'a Dice,
    program: Program,
    scope: Scope,
    /// The arrays, records and pointers that this program uses. They are few, so that arguments fit.
    compound_types: Vec<Type>,
    /// The first parameters of the recursive routines.
    fuels: Vec<VariableId>,
    /// The fault that is planted here and there.
    fault: Option<Fault>,
    /// How many more routines may be declared.
    routines_left: i32,
    // Programs differ in what they have much of. Else each would have something that makes the
    // translator take its most careful plan.
    narrow_percent: i32,
    reference_percent: i32,
    checked_percent: i32,
    has_sums: bool,
}

impl<'a> Generator<'a> {
    fn new(dice: &'a Dice, fault: Option<Fault>) -> Self {
        let fields = (0..dice.within(2..=4)).map(|_| dice.pick([Width::Byte, Width::Short, Width::Int, Width::Int]));
        Self {
            dice,
            program: Program::new(fields.collect()),
            scope: Scope::main(),
            compound_types: Vec::new(),
            fuels: Vec::new(),
            fault,
            routines_left: dice.within(2..=6),
            narrow_percent: dice.pick([0, 0, 30]),
            reference_percent: dice.pick([0, 30, 60]),
            checked_percent: dice.pick([0, 0, 20, 100]),
            has_sums: dice.one_in(3),
        }
    }
}
