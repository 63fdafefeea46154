//! The list of machines. None of them imports another, or this list.

pub mod c0;
pub mod ckpm;
pub mod puck;
pub mod qkbc;

use crate::input::Input;
use crate::program::Machine;
use anyhow::{Result, bail};

/// Every machine, with its options.
#[derive(Default)]
pub struct Machines {
    pub ckpm: ckpm::Ckpm,
    pub puck: puck::Puck,
}

impl Machines {
    fn all(&self) -> [&dyn Machine; 4] {
        [&self.ckpm, &c0::C0, &self.puck, &qkbc::Qkbc]
    }

    /// The machine that all of these files are for.
    pub fn detect(&self, inputs: &[Input]) -> Result<&dyn Machine> {
        let first = self.machine_of(&inputs[0]);
        for input in &inputs[1..] {
            let other = self.machine_of(input);
            if other.name() != first.name() {
                bail!("{} is for {}, but {} is for {}", inputs[0].name, first.name(), input.name, other.name());
            }
        }
        Ok(first)
    }

    /// A file of no known kind is taken for CKPMvm source.
    fn machine_of(&self, input: &Input) -> &dyn Machine {
        let by_content = self.all().into_iter().find(|machine| machine.recognises(input));
        let by_name = || self.all().into_iter().find(|machine| input.has_extension(machine.extensions()));
        by_content.or_else(by_name).unwrap_or(&self.ckpm)
    }
}
