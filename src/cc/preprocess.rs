//! Running the system's preprocessor, with our own headers and predefined macros only.

use super::flags::{Flags, Standard};
use super::predefined;
use crate::host::{self, Scratch};
use crate::input::{Input, is_standard_stream};
use anyhow::{Result, anyhow};
use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Output};

/// The name and text of each header.
const HEADERS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/headers.rs"));
/// The flags that make the preprocessor ours. `build.rs` uses them too.
const FLAGS: &str = include_str!("preprocessor.flags");

/// The preprocessor, set up for one file.
pub struct Preprocessor<'a> {
    input: &'a Input,
    /// Holds our headers, and the input if that cannot be read where it is.
    pub scratch: Scratch,
    pub command: Command,
}

impl<'a> Preprocessor<'a> {
    pub fn new(input: &'a Input, flags: &Flags) -> Result<Self> {
        let scratch = Scratch::new()?;
        for (name, text) in HEADERS {
            scratch.write(name, text.as_bytes())?;
        }
        let mut command = host::c_compiler("cc");
        command.args(FLAGS.split_whitespace());
        // GCC's strict modes would refuse comments and literals that our parser takes.
        command.arg(match flags.standard {
            Standard::C89 => "-std=gnu89",
            Standard::C99 => "-std=gnu99",
            Standard::C11 => "-std=gnu11",
            Standard::C17 => "-std=gnu17",
        });
        command.arg(if flags.is_strict { "-trigraphs" } else { "-Wno-trigraphs" });
        command.arg(if flags.dialect.has_unsigned_char { "-funsigned-char" } else { "-fsigned-char" });
        command.args(flags.hides_warnings.then_some("-w"));
        command.arg("-imacros").arg(scratch.write("predefined", predefined::header(flags).as_bytes())?);
        command.args(&flags.preprocessor).arg("-isystem").arg(scratch.path());
        // The folders in CPATH would be searched before ours, and may hold the host's headers.
        for folder in search_path() {
            command.arg("-idirafter").arg(folder);
        }
        for variable in ["CPATH", "DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES"] {
            command.env_remove(variable);
        }

        // The preprocessor reads neither UTF-16, nor what we have already taken from a pipe.
        let is_plain = !is_standard_stream(&input.path)
            && input.path.is_file()
            && !input.bytes.contains(&0)
            && !input.bytes.ends_with(b"\x1a");
        if is_plain && !input.name.starts_with(['-', '@']) {
            command.arg(&input.path);
        } else {
            let marker = format!("# 1 \"{}\"\n", input.name.replace('\\', "\\\\").replace('"', "\\\""));
            let folder = input.path.parent().filter(|folder| !folder.as_os_str().is_empty());
            command.arg("-iquote").arg(folder.unwrap_or(Path::new(".")));
            command.arg(scratch.write("input", &[marker.as_bytes(), &input.normalised()].concat())?);
        }
        Ok(Self { input, scratch, command })
    }

    pub fn run(&mut self) -> Result<Output> {
        let result = host::run_c_compiler(&mut self.command, &format!("preprocess {}", self.input.name));
        result.map_err(|error| anyhow!(self.scrub(&error.to_string())))
    }

    /// Hides the name of the temporary folder, so that all runs give the same text.
    fn scrub(&self, text: &str) -> String {
        text.replace(&*self.scratch.path().to_string_lossy(), "<ckaot>")
    }
}

/// The folders that `CPATH` names. An empty name is the current one.
pub fn search_path() -> Vec<std::path::PathBuf> {
    let Some(setting) = std::env::var_os("CPATH").filter(|setting| !setting.is_empty()) else { return Vec::new() };
    std::env::split_paths(&setting)
        .map(|folder| if folder.as_os_str().is_empty() { ".".into() } else { folder })
        .collect()
}

pub fn preprocess(input: &Input, flags: &Flags) -> Result<String> {
    let mut preprocessor = Preprocessor::new(input, flags)?;
    let output = preprocessor.run()?;
    crate::runtime::sys::complain(&preprocessor.scrub(&String::from_utf8_lossy(&output.stderr)));

    // Comments are gone, so bytes in a legacy code page are in literals, where an escape keeps them.
    let mut text = String::new();
    for chunk in output.stdout.utf8_chunks() {
        text += chunk.valid();
        chunk.invalid().iter().try_for_each(|byte| write!(text, "\\{byte:03o}"))?;
    }
    Ok(preprocessor.scrub(&text))
}
