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
    /// Whether guest memory must be able to lie at any address.
    pub relocatable_memory: bool,
    pub passes: optimise::Options,
    pub target: Target,
}

impl Settings {
    /// Where guest memory lies in an executable. If address 0 is taken when that is run, it is interpreted.
    fn placement(&self, program: &dyn Program) -> Placement {
        // An emulator may have the low addresses for itself.
        let is_at_zero = !self.relocatable_memory && self.target.is_host() && program.executables_can_interpret();
        if is_at_zero { Placement::AtZero } else { Placement::Anywhere }
    }
}

/// A program whose functions have been compiled.
pub struct Translation<'a> {
    program: &'a dyn Program,
    settings: &'a Settings,
    placement: Placement,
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
        Self::placed(program, settings, settings.placement(program), places, progress)
    }

    fn placed(
        program: &'a dyn Program,
        settings: &'a Settings,
        placement: Placement,
        places: Places,
        progress: &ProgressBar,
    ) -> Result<Self> {
        progress.set_message("lifting");
        let Lifted { mut module, program: data, report, warnings } = program.lift(&settings.limits, settings.exact)?;
        let names = names_of(&module);

        progress.set_message("optimising");
        let legend = Legend { describe: &|offset| describe(program, &places, offset), names: &names };
        let traits = settings.target.traits(placement);
        let optimiser = Optimiser::new(&module, &settings.passes, traits, settings.limits.stack_size, legend)?;
        optimiser.run(&mut module)?;

        // Specialising has added functions.
        let all_names = names_of(&module);
        progress.set_message("compiling");
        progress.set_length(module.functions.len() as u64);
        let code = backend::compile(module, &optimiser, &settings.target, &|| progress.inc(1))?;
        progress.set_message("linking");
        Ok(Self { program, settings, placement, places, names: all_names, code, data, report, warnings })
    }

    pub fn object(self) -> Result<Vec<u8>> {
        backend::write_object(&self.code, &self.settings.target, self.settings.limits, self.data, self.places)
    }

    /// A linker may put the executable itself at a low address. The program is then translated again.
    pub fn executable(self, progress: &ProgressBar) -> Result<Vec<u8>> {
        let Self { program, settings, placement, .. } = self;
        let places = self.places.clone();
        let runtime = linker::runtime(program.runtime(), &settings.target)?;
        let executable = linker::link(&self.object()?, runtime, &settings.target)?;
        if placement == Placement::Anywhere || linker::is_position_independent(&executable) {
            return Ok(executable);
        }
        progress.reset();
        Self::placed(program, settings, Placement::Anywhere, places, progress)?.executable(progress)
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
