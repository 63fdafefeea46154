//! `ckaot cc`. Its flags are a C compiler's, whose order matters and which clap cannot describe.

use super::args::Cli;
use super::c_front::CFront;
use crate::cc::{self, Flags};
use crate::host::{Kind, Output};
use crate::input::Input;
use crate::machines::ckpm::Ckpm;
use crate::program::{Machine, Purpose};
use anyhow::Result;
use clap::CommandFactory;
use std::ffi::OsString;
use std::path::PathBuf;

pub const HELP: &str = "\
  -o OUT           Where to write [default: the first file's stem, with .cklf, .o or .ckasm]
  -c               Compile each file to an object for `ckaot link`
  -S               Compile each file to assembly
  -E               Preprocess only
  -I DIR, -D NAME[=VALUE], -U NAME, -include FILE, -M...
                   For the preprocessor
  -O..., -W..., -f..., -g..., -std=..., -lm and the like are accepted, and change nothing.

Example:
  ckaot cc a.c b.c -o prog.cklf && ckaot prog.cklf";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Preprocess,
    Assembly,
    Object,
    Program,
}

struct Arguments {
    stage: Stage,
    files: Vec<PathBuf>,
    output: Option<PathBuf>,
    flags: Vec<OsString>,
}

fn parse(words: Vec<OsString>) -> Result<Arguments, String> {
    const FOR_PREPROCESSOR: &[&str] = &["-I", "-D", "-U", "-include", "-isystem", "-iquote", "-MF", "-MT", "-MQ"];
    const IGNORED: &[&str] = &[
        "-O",
        "-W",
        "-w",
        "-f",
        "-g",
        "-std=",
        "-L",
        "-pedantic",
        "-ansi",
        "-pipe",
        "-static",
        "-m32",
        "-march=",
        "-mtune=",
        "-rdynamic",
    ];
    // These would change the layout or meaning of types.
    const REFUSED: &[&str] = &["-funsigned-char", "-fpack-struct", "-fshort-enums", "-fshort-wchar"];
    let mut arguments = Arguments { stage: Stage::Program, files: Vec::new(), output: None, flags: Vec::new() };
    let mut words = words.into_iter();
    while let Some(word) = words.next() {
        let text = word.to_string_lossy().into_owned();
        let mut value = || words.next().ok_or_else(|| format!("`{text}` needs a value"));
        let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| text.starts_with(prefix));
        match &*text {
            "-E" => arguments.stage = Stage::Preprocess,
            "-S" => arguments.stage = arguments.stage.min(Stage::Assembly),
            "-c" => arguments.stage = arguments.stage.min(Stage::Object),
            "-o" => arguments.output = Some(value()?.into()),
            "--" => arguments.files.extend(words.by_ref().map(PathBuf::from)),
            "-lm" | "-lc" | "-ldl" | "-lrt" | "-s" => {}
            "-L" => _ = value()?,
            "-M" | "-MM" => {
                arguments.stage = Stage::Preprocess;
                arguments.flags.push(word);
            }
            flag if FOR_PREPROCESSOR.contains(&flag) => arguments.flags.extend([word, value()?]),
            _ if starts(FOR_PREPROCESSOR) || starts(&["-M"]) => arguments.flags.push(word),
            _ if starts(&["-o"]) => arguments.output = Some(text[2..].into()),
            _ if starts(IGNORED) && !starts(REFUSED) => {}
            flag if flag.starts_with('-') && flag != "-" => return Err(format!("`{flag}` is not supported")),
            _ => arguments.files.push(word.into()),
        }
    }
    match arguments.files.len() {
        0 => Err("there are no input files".into()),
        2.. if arguments.stage != Stage::Program && arguments.output.is_some() => {
            Err("with -c, -S or -E, -o needs a single input".into())
        }
        _ => Ok(arguments),
    }
}

pub fn run(words: Vec<OsString>) -> Result<()> {
    let Arguments { stage, files, output, flags } = parse(words).unwrap_or_else(|message| {
        let mut command = Cli::command();
        command
            .find_subcommand_mut("cc")
            .expect("it is a command")
            .error(clap::error::ErrorKind::InvalidValue, message)
            .exit()
    });
    let preprocessor = Flags(flags);
    let compiler = CFront { preprocessor: preprocessor.clone(), is_default: true };
    let machine = Ckpm { big_endian: false, compiler: Some(Box::new(compiler)) };
    if stage == Stage::Program {
        let inputs = files.iter().map(|file| Input::read(file)).collect::<Result<Vec<_>>>()?;
        return super::save(&machine.load(&inputs, Purpose::Run)?.save(), output, &files);
    }
    for file in &files {
        let input = Input::read(file)?;
        let (bytes, default) = match stage {
            Stage::Preprocess => (cc::preprocess(&input, &preprocessor)?.into(), "-".into()),
            Stage::Assembly => (cc::compile(&input, &preprocessor)?.into(), super::default_output(file, "ckasm")),
            _ => (machine.assemble(&input)?.bytes, super::default_output(file, "o")),
        };
        Output::new(output.clone().unwrap_or(default), &files)?.write(&bytes, Kind::Data)?;
    }
    Ok(())
}
