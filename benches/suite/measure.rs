//! Timing commands in a folder of their own.

use crate::{Table, repository};
use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

pub const CKAOT: &str = env!("CARGO_BIN_EXE_ckaot");

pub struct Bench {
    pub folder: PathBuf,
    pub words: Vec<String>,
    /// Leaves out all but `gcc -O2` and native code, for quick rounds of tuning.
    pub native_only: bool,
    /// Another ckaot, whose native code runs beside ours.
    pub other_build: Option<PathBuf>,
}

#[derive(Clone)]
pub struct Measurement {
    pub seconds: f64,
    pub output: Vec<u8>,
}

impl Bench {
    pub fn wants(&self, name: &str) -> bool {
        self.words.is_empty() || self.words.iter().any(|word| word == name)
    }

    /// The stems of the files in a folder of `benches/` that are wanted for a table, in order.
    pub fn programs(&self, table: &str, folder: &str, extension: &str) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in std::fs::read_dir(repository().join("benches").join(folder))? {
            let file = entry?.file_name().to_string_lossy().into_owned();
            let name = file.strip_suffix(&format!(".{extension}"));
            names.extend(name.filter(|name| self.wants(table) || self.wants(name)).map(String::from));
        }
        names.sort();
        Ok(names)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    pub fn run(&self, words: &[&str]) -> Result<Measurement> {
        let program = if words[0].starts_with("./") { self.path(words[0]) } else { words[0].into() };
        let start = Instant::now();
        let output = Command::new(program).args(&words[1..]).current_dir(&self.folder).stdin(Stdio::null()).output();
        let (seconds, output) =
            (start.elapsed().as_secs_f64(), output.with_context(|| format!("cannot run {words:?}"))?);
        ensure!(output.status.success(), "{words:?} failed: {}", String::from_utf8_lossy(&output.stderr));
        Ok(Measurement { seconds, output: output.stdout })
    }

    /// The fastest run of each command. They take turns, so that a busy spell hits all alike, and
    /// each runs up to `most` times, or until it has had three seconds.
    pub fn race(&self, commands: &[Vec<&str>], most: usize) -> Result<Vec<Measurement>> {
        let mut best = commands.iter().map(|words| self.run(words)).collect::<Result<Vec<_>>>()?;
        for round in 1..most {
            for (words, best) in commands.iter().zip(&mut best).filter(|(_, best)| best.seconds * (round as f64) < 3.0)
            {
                best.seconds = best.seconds.min(self.run(words)?.seconds);
            }
        }
        Ok(best)
    }

    /// Races two commands that must give the same output, and adds their times and ratio to a table.
    pub fn compare(
        &self,
        table: &mut Table,
        what: &str,
        ours: Vec<&str>,
        theirs: Vec<&str>,
        most: usize,
    ) -> Result<()> {
        let times = self.race(&[ours, theirs], most)?;
        ensure!(times[0].output == times[1].output, "{what}: the outputs differ");
        let [ours, theirs] = [0, 1].map(|index| times[index].seconds * 1e3);
        table.push(vec![
            what.into(),
            format!("{ours:.0} ms"),
            format!("{theirs:.0} ms"),
            format!("{:.2}", ours / theirs),
        ]);
        Ok(())
    }

    /// The peak resident memory of a command in KiB, if GNU time is there to tell.
    pub fn resident(&self, words: &[&str]) -> Option<f64> {
        self.run(&[&["time", "-f", "%M", "-o", "resident"], words].concat()).ok()?;
        std::fs::read_to_string(self.path("resident")).ok()?.trim().parse().ok()
    }
}
