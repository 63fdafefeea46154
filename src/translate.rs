//! The way from a loaded program to an object file, an executable or a listing of either.

use crate::backend::{self, Compiled, Inlining, Module, Target, linker, listing};
use crate::program::{Program, Verdict};
use crate::runtime::Limits;
use crate::runtime::places::Places;
use anyhow::Result;
use indicatif::ProgressBar;

pub struct Settings {
    pub limits: Limits,
    pub exact: bool,
    pub inlining: Inlining,
    pub target: Target,
}

/// A program whose functions have been compiled.
pub struct Translation<'a> {
    program: &'a dyn Program,
    settings: &'a Settings,
    places: Places,
    module: Module,
    compiled: Vec<Compiled>,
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
        let mut lifted = program.lift(&settings.limits, settings.exact)?;
        progress.set_message("optimising");
        backend::optimise(&mut lifted.module, settings.inlining);
        progress.set_message("compiling");
        progress.set_length(lifted.module.functions.len() as u64);
        let compiled = backend::compile(&mut lifted.module, &settings.target, &|| progress.inc(1))?;
        progress.set_message("linking");
        let (report, warnings) = (lifted.report, lifted.warnings);
        Ok(Self { program, settings, places, module: lifted.module, compiled, data: lifted.program, report, warnings })
    }

    pub fn object(self) -> Result<Vec<u8>> {
        backend::write_object(
            &self.module,
            &self.compiled,
            &self.settings.target,
            self.settings.limits,
            self.data,
            self.places,
        )
    }

    pub fn executable(self) -> Result<Vec<u8>> {
        let target = &self.settings.target;
        let runtime = linker::runtime(self.program.runtime(), target)?;
        linker::link(&self.object()?, runtime, target)
    }

    fn describe(&self, offset: u32) -> String {
        format!("{}: {}", self.places.describe(offset), self.program.spell(offset, &self.places))
    }

    pub fn clif(self) -> Result<String> {
        listing::clif(&self.compiled, &|offset| self.describe(offset))
    }

    pub fn assembly(self) -> Result<String> {
        listing::assembly(&self.compiled, &self.settings.target, &|offset| self.describe(offset))
    }
}
