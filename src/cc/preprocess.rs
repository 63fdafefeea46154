//! Running the system's preprocessor, with our own headers and predefined macros only.

use crate::host::{self, Scratch};
use crate::input::{Input, is_standard_stream};
use anyhow::Result;
use std::ffi::OsString;
use std::fmt::Write;
use std::path::Path;

/// The name and text of each header.
const HEADERS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/headers.rs"));
/// The flags that make the preprocessor ours. `build.rs` uses them too.
const FLAGS: &str = include_str!("preprocessor.flags");

/// Arguments for the preprocessor, such as `-I`, `-D` and `-U`, in order.
#[derive(Clone, Default)]
pub struct Flags(pub Vec<OsString>);

pub fn preprocess(input: &Input, flags: &Flags) -> Result<String> {
    let scratch = Scratch::new()?;
    for (name, text) in HEADERS {
        scratch.write(name, text.as_bytes())?;
    }
    let mut command = host::c_compiler("cc");
    command.args(FLAGS.split_whitespace()).args(&flags.0).arg("-isystem").arg(scratch.path());

    // The preprocessor reads neither UTF-16, nor what we have already taken from a pipe.
    let is_plain = !is_standard_stream(&input.path)
        && input.path.is_file()
        && !input.bytes.contains(&0)
        && !input.bytes.ends_with(b"\x1a");
    if is_plain && !input.name.starts_with(['-', '@']) {
        command.arg(&input.path);
    } else {
        let marker = format!("# 1 \"{}\"\n", input.name.replace('\\', "\\\\").replace('"', "\\\""));
        let folder = input.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        command
            .arg("-iquote")
            .arg(folder)
            .arg(scratch.write("input", &[marker.as_bytes(), &input.normalised()].concat())?);
    }
    let scrub = |text: &str| text.replace(&*scratch.path().to_string_lossy(), "<ckaot>");
    let output = host::run_c_compiler(&mut command, &format!("preprocess {}", input.name))
        .map_err(|error| anyhow::anyhow!(scrub(&error.to_string())))?;
    crate::runtime::sys::complain(&scrub(&String::from_utf8_lossy(&output.stderr)));

    // Comments are gone, so bytes in a legacy code page are in literals, where an escape keeps them.
    let mut text = String::new();
    for chunk in output.stdout.utf8_chunks() {
        text += chunk.valid();
        chunk.invalid().iter().try_for_each(|byte| write!(text, "\\{byte:03o}"))?;
    }
    Ok(scrub(&text))
}
