//! `ckaot check`: printing findings, as text or JSON.

use super::{args, terminal};
use crate::host;
use crate::input::display;
use crate::program::{Finding, Program, Purpose, Severity};
use crate::runtime::places::Places;
use anyhow::Result;
use serde_json::json;
use std::fmt::Write;

/// Gives 1 if there are errors.
pub fn run(args: &args::Check) -> Result<u8> {
    let program = super::load(&args.files, &args.load, Purpose::Inspect)?;
    let mut findings = program.check();
    findings.sort_by_key(|finding| finding.offset);
    let files: Vec<_> = args.files.iter().map(|file| display(file)).collect();
    let printer = Printer { program: &*program, places: program.places(), files: files.join(", ") };
    let count = |severity| findings.iter().filter(|finding| finding.severity == severity).count();
    if args.json {
        let list: Vec<_> = findings.iter().map(|finding| printer.json(finding)).collect();
        let all = json!({"files": files, "errors": count(Severity::Error), "warnings": count(Severity::Warning), "findings": list});
        host::print(format!("{all:#}\n"))?;
    } else {
        host::print(findings.iter().map(|finding| printer.text(finding)).collect::<Result<String>>()?)?;
    }
    Ok((count(Severity::Error) > 0).into())
}

struct Printer<'a> {
    program: &'a dyn Program,
    places: Places,
    files: String,
}

impl Printer<'_> {
    fn text(&self, finding: &Finding) -> Result<String> {
        let label = terminal::label(finding.severity, terminal::wants_colour(&std::io::stdout()));
        let mut text =
            format!("{label}: {}\n  --> {}: {}\n", finding.message, self.files, self.places.describe(finding.offset));
        for path in &finding.paths {
            writeln!(text, "  {}:", path.title)?;
            for &(offset, height) in &path.steps {
                let marker = if offset == finding.offset { '>' } else { ' ' };
                let height = height.map_or(String::new(), |height| format!("; stack {height}"));
                let line = format!(
                    "  {marker} {:<20} {:<28}{height}",
                    self.places.label(offset),
                    self.program.spell(offset, &self.places)
                );
                writeln!(text, "{}", line.trim_end())?;
            }
        }
        Ok(text + "\n")
    }

    fn json(&self, finding: &Finding) -> serde_json::Value {
        let step = |&(offset, height): &(u32, Option<i32>)| json!({"offset": offset, "place": self.places.label(offset), "instruction": self.program.spell(offset, &self.places), "stack": height});
        let paths = finding
            .paths
            .iter()
            .map(|path| json!({"title": path.title, "steps": path.steps.iter().map(step).collect::<Vec<_>>()}));
        let line = self.places.lines.at(finding.offset);
        json!({
            "severity": terminal::label(finding.severity, false),
            "kind": finding.kind,
            "message": finding.message,
            "offset": finding.offset,
            "subroutine": self.places.subroutine(finding.offset).1,
            "place": self.places.label(finding.offset),
            "source": line.map(|line| json!({"file": self.places.lines.files[line.file as usize], "line": line.number})),
            "paths": paths.collect::<Vec<_>>(),
        })
    }
}
