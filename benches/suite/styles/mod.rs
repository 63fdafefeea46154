//! The same programs from several compilers for CKPMvm, against `gcc -O2` on a twin in C.
//!
//! `benches/pascal/` has sources for the compiler of the tests, and `benches/styles/` the bytecode of
//! another compiler, named `PROGRAM-STYLE.cklf`.

mod conventions;
mod parse;
mod twin;

use crate::measure::{Bench, CKAOT};
use crate::pascal::ckpm;
use crate::{Table, geometric_mean, repository};
use anyhow::{Context, Result, ensure};
use conventions::STYLES;
use std::fs;

const TABLE: &str = "styles";

/// A program's twin, and its file in each style that it has. All are in the bench's folder.
struct Subject {
    name: String,
    files: Vec<Option<String>>,
}

pub fn run(bench: &Bench) -> Result<Option<Table>> {
    let mut subjects = Vec::new();
    for name in bench.programs(TABLE, "pascal", "pas")? {
        subjects.push(compile(bench, name)?);
    }
    for name in bench.programs(TABLE, "styles", "c")? {
        subjects.push(copy(bench, name)?);
    }
    if subjects.is_empty() {
        return Ok(None);
    }

    let mut table = Table::new(TABLE, &[&["Program", "gcc -O2"], &STYLES.map(|(style, _)| style)[..]].concat());
    let mut columns = vec![Vec::new(); STYLES.len()];
    for subject in subjects {
        let (seconds, ratios) = measure(bench, &subject)?;
        let mut row = vec![subject.name, format!("{seconds:.2} s")];
        for (column, ratio) in columns.iter_mut().zip(ratios) {
            row.push(ratio.map_or(String::new(), |ratio| format!("{ratio:.2}")));
            column.extend(ratio);
        }
        table.push(row);
    }
    let mut row = vec![format!("**Geometric mean** (of all: {:.2})", geometric_mean(&columns.concat())), "1".into()];
    row.extend(columns.iter().map(|column| format!("{:.2}", geometric_mean(column))));
    table.push(row);
    Ok(Some(table))
}

fn compile(bench: &Bench, name: String) -> Result<Subject> {
    let text = fs::read_to_string(repository().join(format!("benches/pascal/{name}.pas")))?;
    let program = parse::parse(&text).with_context(|| format!("cannot read {name}.pas"))?;
    fs::write(bench.path(&format!("{name}.c")), twin::twin(&program))?;
    let mut files = Vec::new();
    for (style, conventions) in STYLES {
        let file = format!("{name}-{style}.ckasm");
        fs::write(bench.path(&file), ckpm::compile(&program, &conventions))?;
        files.push(Some(file));
    }
    Ok(Subject { name, files })
}

fn copy(bench: &Bench, name: String) -> Result<Subject> {
    let folder = repository().join("benches/styles");
    let files = STYLES.map(|(style, _)| Some(format!("{name}-{style}.cklf")).filter(|file| folder.join(file).exists()));
    for file in files.iter().flatten().chain([&format!("{name}.c")]) {
        fs::copy(folder.join(file), bench.path(file))?;
    }
    Ok(Subject { name, files: files.into() })
}

/// Gives the twin's time, and each style's as a multiple of that.
fn measure(bench: &Bench, Subject { name, files }: &Subject) -> Result<(f64, Vec<Option<f64>>)> {
    let mut executables = vec![format!("./{name}")];
    bench.run(&["gcc", "-O2", &format!("{name}.c"), "-o", name])?;
    for file in files.iter().flatten() {
        let executable = format!("./{file}.native");
        bench.run(&[CKAOT, file, "-o", &executable])?;
        executables.push(executable);
    }
    let times = bench.race(&executables.iter().map(|path| vec![path.as_str()]).collect::<Vec<_>>(), 5)?;
    for (executable, time) in executables.iter().zip(&times) {
        ensure!(time.output == times[0].output, "the output of {executable} differs from that of gcc -O2");
    }
    let mut ratios = times[1..].iter().map(|time| time.seconds / times[0].seconds);
    Ok((times[0].seconds, files.iter().map(|file| file.as_ref().and_then(|_| ratios.next())).collect()))
}
