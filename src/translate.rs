//! The way from a loaded program to an object file, an executable or a listing of either.

use crate::backend::{self, Code, Target, linker, listing};
use crate::ir::print::Legend;
use crate::ir::{FuncIndex, Module};
use crate::optimise::{self, Optimiser, Placement};
use crate::program::{Lifted, Program, Verdict};
use crate::runtime::Limits;
use crate::runtime::places::Places;
use anyhow::Result;
use cranelift_codegen::entity::SecondaryMap;
use indicatif::ProgressBar;

pub struct Settings {
    pub limits: Limits,
    pub exact: bool,
    /// Where guest memory should lie.
    pub placement: Placement,
    pub passes: optimise::Options,
    pub target: Target,
}

/// A program whose functions have been compiled.
pub struct Translation<'a> {
    program: &'a dyn Program,
    settings: &'a Settings,
    places: Places,
    names: SecondaryMap<FuncIndex, String>,
    code: Code,
    data: Vec<u8>,
    pub report: Vec<Verdict>,
    pub warnings: Vec<String>,
}

impl<'a> Translation<'a> {
    /// With lines in `places`, the result has debug information.
    pub fn new(
        program: &'a dyn Program,
        settings: &'a Settings,
        places: Places,
        progress: &ProgressBar,
    ) -> Result<Self> {
        progress.set_message("lifting");
        let Lifted { mut module, program: data, report, warnings } = program.lift(&settings.limits, settings.exact)?;
        let names = names_of(&module);

        progress.set_message("optimising");
        let legend = Legend { describe: &|offset| describe(program, &places, offset), names: &names };
        let placement = if program.executables_can_interpret() { settings.placement } else { Placement::Anywhere };
        let optimiser = Optimiser::new(&module, &settings.passes, settings.target.traits(placement), legend)?;
        optimiser.run(&mut module)?;

        // Specialising has added functions.
        let all_names = names_of(&module);
        progress.set_message("compiling");
        progress.set_length(module.functions.len() as u64);
        let guest_stack = settings.limits.stack_size;
        let code = backend::compile(module, &optimiser, &settings.target, guest_stack, &|| progress.inc(1))?;
        progress.set_message("linking");
        Ok(Self { program, settings, places, names: all_names, code, data, report, warnings })
    }

    pub fn object(self) -> Result<Vec<u8>> {
        backend::write_object(&self.code, &self.settings.target, self.settings.limits, self.data, self.places)
    }

    pub fn executable(self) -> Result<Vec<u8>> {
        let target = &self.settings.target;
        let runtime = linker::runtime(self.program.runtime(), target)?;
        linker::link(&self.object()?, runtime, target)
    }

    fn with_legend<T>(&self, write: impl FnOnce(&Legend) -> T) -> T {
        write(&Legend { describe: &|offset| describe(self.program, &self.places, offset), names: &self.names })
    }

    pub fn clif(self) -> String {
        self.with_legend(|legend| listing::clif(&self.code, legend))
    }

    pub fn assembly(self) -> Result<String> {
        self.with_legend(|legend| listing::assembly(&self.code, &self.settings.target, legend))
    }
}

fn names_of(module: &Module) -> SecondaryMap<FuncIndex, String> {
    module.functions.iter().map(|(index, function)| (index, function.name.clone())).collect()
}

fn describe(program: &dyn Program, places: &Places, offset: u32) -> String {
    format!("{}: {}", places.describe(offset), program.spell(offset, places))
}
