//! Random C programs, which do the same with 32-bit pointers as with 64-bit ones.
//!
//! They need `-fwrapv`, `-fno-strict-aliasing` and `-fsigned-char`, and are otherwise free of
//! undefined and unspecified behaviour, by these rules:
//!
//! - Expressions have no effects. A call or an assignment is a whole statement or a whole operand of
//!   `&&` or `||`, or gives its result to a plain variable.
//! - Every variable is initialised where it is declared, at the top of its function.
//! - A global pointer leads to a local only for the length of a call, and no function returns one.
//! - Indices, divisors and shift counts are masked or counted into their ranges.
//! - Loops are counted, recursion has fuel, and a call is made only if its estimated cost fits.

mod calls;
mod declarations;
mod expressions;
mod functions;
mod idioms;
mod scope;
mod statements;

use super::FAULT_ODDS;
use super::dice::Dice;
use calls::Function;
use scope::{Integer, Scope};
use std::fmt::Display;

/// The letters of input, which `main` reads at its start.
const INPUT_LETTERS: usize = 3;

pub struct Generated {
    pub source: String,
    pub input: Vec<u8>,
}

pub fn generate(seed: u64) -> Generated {
    let dice = Dice::new(seed, "C");
    let mut generator = Generator::new(&dice);
    generator.program();
    Generated { source: generator.source, input: (0..INPUT_LETTERS).map(|_| dice.letter()).collect() }
}

#[derive(Clone, Copy)]
enum Fault {
    DivisionByZero,
    NullPointer,
}

/// A way to add some statements. It gives `None`, and adds nothing, if the scope lacks what it needs.
type Recipe<'a> = fn(&mut Generator<'a>) -> Option<()>;

struct Generator<'a> {
    dice: &'a Dice,
    source: String,
    indentation: usize,
    names_made: usize,
    scope: Scope,
    /// Those that are complete.
    functions: Vec<Function>,
    /// The types that this program uses. They are few, so that pointers find targets.
    integers: Vec<Integer>,
    /// The members of `struct record`, if the program has it.
    members: Vec<declarations::Member>,
    /// The fault that is planted here and there.
    fault: Option<Fault>,
    has_unions: bool,
    has_function_pointers: bool,
    has_variable_arguments: bool,
    has_longjmp: bool,
}

impl<'a> Generator<'a> {
    fn new(dice: &'a Dice) -> Self {
        let mut integers = vec![Integer::INT; 2];
        integers.extend((0..dice.within(0..=3)).map(|_| dice.pick(Integer::ALL)));
        Self {
            dice,
            source: include_str!("prelude.h").into(),
            indentation: 0,
            names_made: 0,
            scope: Scope::default(),
            functions: Vec::new(),
            integers,
            members: Vec::new(),
            fault: dice.one_in(FAULT_ODDS).then(|| dice.pick([Fault::DivisionByZero, Fault::NullPointer])),
            has_unions: dice.one_in(2),
            has_function_pointers: dice.one_in(3),
            has_variable_arguments: dice.one_in(3),
            has_longjmp: dice.one_in(8),
        }
    }

    fn fresh_name(&mut self, stem: &str) -> String {
        self.names_made += 1;
        format!("{stem}{}", self.names_made)
    }

    fn line(&mut self, text: impl Display) {
        self.source += &format!("{}{text}\n", "    ".repeat(self.indentation));
    }

    /// Adds `head { ... }`, and then `tail`.
    fn braces(&mut self, head: impl Display, tail: &str, body: impl FnOnce(&mut Self)) {
        self.line(format_args!("{head} {{"));
        self.indentation += 1;
        body(self);
        self.indentation -= 1;
        self.line(format_args!("}}{tail}"));
    }

    fn block(&mut self, head: impl Display, body: impl FnOnce(&mut Self)) {
        self.braces(head, "", body);
    }
}
