//! `ckaot cc`. Its flags are a C compiler's, whose order matters and which clap cannot describe.

mod arguments;
mod features;

use super::args::Cli;
use super::c_front::{self, CFront};
use super::{default_output, terminal};
use crate::cc::{self, dependencies};
use crate::host::{Kind, Output};
use crate::input::Input;
use crate::machines::ckpm::Ckpm;
use crate::program::{Machine, Purpose};
use anyhow::Result;
use arguments::{Arguments, Stage};
use clap::CommandFactory;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

pub const HELP: &str = "\
  -o OUT           Where to write [default: the first file's stem, with .cklf, .o or .ckasm]
  -c               Compile each file to an object for `ckaot link`
  -S               Compile each file to assembly
  -E               Preprocess only
  -I DIR, -D NAME[=VALUE], -U NAME, -include FILE
                   For the preprocessor
  -L DIR, -l NAME  Link what is needed from the archive DIR/libNAME.a
  -M, -MM, -MD, -MMD, -MF FILE, -MT TARGET, -MQ TARGET, -MP, -MG
                   Write rules for make, as gcc does
  -std=gnu89, -fpermissive
                   Accept implicit int and implicit declarations
  -w               Print no warnings
  -f...            Honoured, harmless or refused; docs/c.md lists them
  -O..., -W..., -g..., -lm and the like are accepted, and change nothing.

Example:
  ckaot cc a.c b.c -o prog.cklf && ckaot prog.cklf";

pub fn run(words: Vec<OsString>) -> Result<()> {
    let arguments = Arguments::parse(words).unwrap_or_else(|message| {
        let mut command = Cli::command();
        let command = command.find_subcommand_mut("cc").expect("it is a command");
        command.error(clap::error::ErrorKind::InvalidValue, message).exit()
    });
    for flag in arguments.unknown.iter().filter(|_| !arguments.flags.hides_warnings) {
        terminal::print_warning(&format!("the unknown flag `{flag}` is ignored"));
    }
    let Arguments { stage, files, output, flags, .. } = &arguments;
    let inputs = files.iter().map(|file| Input::read(file)).collect::<Result<Vec<_>>>()?;
    let compiler = CFront { flags: flags.clone(), is_default: true };
    if arguments.wants_dependencies {
        write_dependencies(&arguments, inputs.iter().filter(|input| *stage < Stage::Object || compiler.is_c(input)))?;
    }

    let machine = Ckpm { big_endian: false, compiler: Some(Box::new(compiler)) };
    if *stage == Stage::Program {
        return super::save(&machine.load(&inputs, Purpose::Run)?.save(), output.clone(), files);
    }
    for (file, input) in files.iter().zip(&inputs) {
        let (bytes, default) = match stage {
            Stage::Dependencies => continue,
            Stage::Check => {
                c_front::compile(input, flags)?;
                continue;
            }
            Stage::Preprocess => (cc::preprocess(input, flags)?.into(), "-".into()),
            Stage::Assembly => (c_front::compile(input, flags)?.into(), default_output(file, "ckasm")),
            Stage::Object | Stage::Program => (machine.assemble(input)?.bytes, default_output(file, "o")),
        };
        Output::new(output.clone().unwrap_or(default), files)?.write(&bytes, Kind::Data)?;
    }
    Ok(())
}

/// They are written before the object, so that none is ever newer than its rule.
fn write_dependencies<'a>(arguments: &Arguments, sources: impl Iterator<Item = &'a Input>) -> Result<()> {
    let mut texts = Vec::<(PathBuf, Vec<u8>)>::new();
    for input in sources {
        let mut request = arguments.dependencies.clone();
        if request.targets.is_empty() {
            request.targets.push(dependencies::quote(&target(arguments, &input.path)));
        }
        let rule = dependencies::rule(input, &arguments.flags, &request)?;
        let path = dependency_file(arguments, &input.path);
        match texts.iter_mut().find(|(known, _)| *known == path) {
            Some((_, text)) => text.extend(rule),
            None => texts.push((path, rule)),
        }
    }
    texts.into_iter().try_for_each(|(path, text)| Output::new(path, &arguments.files)?.write(&text, Kind::Data))
}

fn target(arguments: &Arguments, source: &Path) -> PathBuf {
    match (arguments.stage, &arguments.output) {
        (Stage::Assembly | Stage::Object | Stage::Program, Some(output)) => output.clone(),
        _ => default_output(source, "o").file_name().expect("it ends in one").into(),
    }
}

fn dependency_file(arguments: &Arguments, source: &Path) -> PathBuf {
    match (&arguments.dependency_file, arguments.stage, &arguments.output) {
        (Some(file), ..) => file.clone(),
        (None, Stage::Dependencies, output) => output.clone().unwrap_or("-".into()),
        (None, _, Some(output)) => output.with_extension("d"),
        (None, _, None) => default_output(source, "d"),
    }
}
