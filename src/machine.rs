//! What a machine must provide, and the list of machines.

use crate::backend::Module;
use crate::input::Input;
use crate::runtime::Limits;
use crate::runtime::places::Places;
use anyhow::{Result, bail};

const MACHINES: &[&dyn Machine] = &[&crate::ckpm::Ckpm, &crate::c0::C0, &crate::puck::Puck, &crate::qkbc::Qkbc];

/// The file formats of a machine.
pub trait Machine: Sync {
    fn name(&self) -> &'static str;

    /// Whether the file starts as one of this machine's does.
    fn recognises(&self, input: &Input) -> bool;

    /// The extensions of its files, for those whose content does not tell.
    fn extensions(&self) -> &'static [&'static str];

    /// Assembles and links the inputs, as far as they need it.
    fn load(&self, inputs: &[Input], options: &LoadOptions) -> Result<Box<dyn Program>>;

    /// Turns one source file into an object file.
    fn assemble(&self, input: &Input, options: &LoadOptions) -> Result<File>;
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Purpose {
    /// The program must be whole.
    #[default]
    Run,
    /// `ckaot link`: nothing may be missing, but a library need have no entry point.
    Link,
    /// `ckaot dis` and `ckaot check` take an object as it is.
    Inspect,
}

#[derive(Clone, Default)]
pub struct LoadOptions {
    pub purpose: Purpose,
    pub big_endian: bool,
    pub preprocessor: crate::cc::Flags,
    /// Whether text of no known kind is C, rather than assembly.
    pub text_is_c: bool,
    /// Where Puck objects are looked for, and the entry point among them.
    pub object_path: Vec<std::path::PathBuf>,
    pub entry: Option<String>,
}

/// A binary file, and its usual extension.
pub struct File {
    pub bytes: Vec<u8>,
    pub extension: &'static str,
    /// The name that it should have, if not its source's.
    pub stem: Option<String>,
}

/// A loaded program. Its code is addressed by offsets of the machine's choosing.
pub trait Program {
    /// The variant of the runtime that its executables carry.
    fn runtime(&self) -> &'static str;

    /// The program as one file.
    fn save(&self) -> File;

    fn places(&self) -> Places;

    /// The instruction at an offset, in assembly syntax.
    fn spell(&self, offset: u32, places: &Places) -> String;

    fn disassemble(&self) -> Listing;

    fn check(&self) -> Vec<Finding>;

    /// Interprets the program, and gives its exit status.
    fn run(self: Box<Self>, run: &Run) -> Result<u8>;

    fn lift(&self, limits: &Limits, exact: bool) -> Result<Lifted>;
}

pub struct Run<'a> {
    pub limits: Limits,
    /// The program's name comes first.
    pub args: Vec<&'a [u8]>,
    pub places: Places,
    pub trace: bool,
}

pub struct Lifted {
    pub module: Module,
    /// What the machine's runtime needs of the program.
    pub program: Vec<u8>,
    pub report: Vec<Verdict>,
    pub warnings: Vec<String>,
}

/// What became of one subroutine.
pub struct Verdict {
    pub name: String,
    pub lifted: bool,
    pub reason: String,
}

/// A disassembly.
#[derive(Default)]
pub struct Listing {
    pub text: String,
    /// The offset and line number of each instruction.
    pub rows: Vec<(u32, u32)>,
    lines: u32,
}

impl Listing {
    pub fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend([line.as_ref().trim_end(), "\n"]);
        self.lines += 1;
    }

    pub fn instruction(&mut self, offset: u32, line: impl AsRef<str>) {
        self.line(line);
        self.rows.push((offset, self.lines));
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Legal, but slow or suspicious.
    Warning,
    Error,
}

/// Something that `ckaot check` reports.
pub struct Finding {
    pub severity: Severity,
    /// A stable name for this kind of finding.
    pub kind: &'static str,
    pub offset: u32,
    pub message: String,
    pub paths: Vec<Path>,
}

/// The last instructions of one way to a finding.
pub struct Path {
    pub title: String,
    /// Each instruction's offset, and the height of the stack before it if the machine has one.
    pub steps: Vec<(u32, Option<i32>)>,
}

impl Path {
    /// How many instructions are shown.
    const LEN: usize = 6;

    /// The path whose steps these are, from the last one back.
    pub fn backwards(title: impl Into<String>, steps: impl Iterator<Item = (u32, Option<i32>)>) -> Self {
        let mut steps: Vec<_> = steps.take(Self::LEN).collect();
        steps.reverse();
        Self { title: title.into(), steps }
    }
}

/// The machine that all of these files are for. Text of no known kind is CKPMvm assembly.
pub fn detect(inputs: &[Input]) -> Result<&'static dyn Machine> {
    let of = |input: &Input| {
        let by_content = MACHINES.iter().find(|machine| machine.recognises(input));
        let by_name = || MACHINES.iter().find(|machine| input.has_extension(machine.extensions()));
        *by_content.or_else(by_name).unwrap_or(&MACHINES[0])
    };
    let first = of(&inputs[0]);
    if let Some(other) = inputs.iter().find(|input| of(input).name() != first.name()) {
        bail!("{} is for {}, but {} is for {}", inputs[0].name, first.name(), other.name, of(other).name());
    }
    Ok(first)
}
