//! Runs passes over one function: skips them on request, keeps their facts, and checks their work.

use super::analysis::Facts;
use super::analysis::effects::Effects;
use super::passes::{LEAVING_NO_ALIASES, NORMALISE, Pass, SEPARATE, STRAIGHTEN};
use super::{Change, Optimiser};
use crate::ir::{FuncIndex, Function, graph, print, verify};
use anyhow::{Context, Result, ensure};

pub struct Runner<'a> {
    optimiser: &'a Optimiser<'a>,
    pub index: FuncIndex,
    pub function: &'a mut Function,
    pub facts: Facts<'a>,
    /// Whether the blocks that put the loops in normal form have been left there, for the next pass that needs them.
    has_spare_blocks: bool,
}

impl<'a> Runner<'a> {
    pub fn new(optimiser: &'a Optimiser, effects: &'a Effects, index: FuncIndex, function: &'a mut Function) -> Self {
        Self { optimiser, index, function, facts: Facts::new(&optimiser.memory, effects), has_spare_blocks: false }
    }

    /// Says whether the pass changed anything.
    pub fn run(&mut self, pass: &Pass) -> Result<bool> {
        self.step(pass.name, pass.run)
    }

    pub fn step(&mut self, name: &str, run: impl FnOnce(&mut Function, &Facts) -> Change) -> Result<bool> {
        if self.optimiser.options.is_skipped(name, &self.function.name) {
            return Ok(false);
        }
        self.remove_spare_blocks()?;
        let change = run(self.function, &self.facts);
        self.record(name, change)?;
        Ok(change != Change::Nothing)
    }

    /// Restores what every pass may assume, after a change of any origin.
    pub fn record(&mut self, name: &str, change: Change) -> Result<()> {
        if change == Change::Edges {
            self.facts.start_again(graph::remove_unreachable(&mut self.function.ir));
        }
        if change != Change::Nothing {
            if !LEAVING_NO_ALIASES.contains(&name) {
                graph::resolve_aliases(&mut self.function.ir);
            }
            if let Some(dump) = &self.optimiser.dump {
                dump.write(
                    self.index,
                    &self.function.name,
                    name,
                    &print::function(self.function, &self.optimiser.legend),
                )?;
            }
        }
        self.verify(name, |function, facts| {
            if change != Change::Nothing {
                verify::function(function, facts.memory)?;
            }
            facts.verify(function)
        })
    }

    /// Runs steps that need the loops in normal form. If they change nothing, no other pass sees a change.
    pub fn with_normal_loops(&mut self, steps: impl FnOnce(&mut Self) -> Result<bool>) -> Result<bool> {
        let has_new_blocks = std::mem::take(&mut self.has_spare_blocks) || self.normalise_loops()?;
        let has_changed = steps(self)?;
        self.has_spare_blocks = has_new_blocks && !has_changed;
        Ok(has_changed)
    }

    /// This must follow the last step.
    pub fn remove_spare_blocks(&mut self) -> Result<()> {
        if std::mem::take(&mut self.has_spare_blocks) {
            self.run(&STRAIGHTEN)?;
        }
        Ok(())
    }

    /// The normal form lasts until an edge changes. Says whether it took any new blocks.
    fn normalise_loops(&mut self) -> Result<bool> {
        let has_changed = self.run(&SEPARATE)? | self.run(&NORMALISE)?;
        self.verify(NORMALISE.name, |function, facts| {
            let loops = facts.loops(function);
            ensure!(loops.all().all(|it| loops.is_normal(&function.ir, it)), "a loop is not in normal form");
            Ok(())
        })?;
        Ok(has_changed)
    }

    fn verify(&self, after: &str, check: impl FnOnce(&Function, &Facts) -> Result<()>) -> Result<()> {
        if !cfg!(debug_assertions) && !self.optimiser.options.verify {
            return Ok(());
        }
        let name = &self.function.name;
        check(self.function, &self.facts).with_context(|| format!("a bug in ckaot: `{name}` is broken after `{after}`"))
    }
}
