//! `ckaot cc`: C to CKPMvm assembly, and the library and glue that such programs are linked with.
//!
//! Nothing here knows of the lifter or the back end. The result is assembly text, which goes
//! through the same assembler as anyone's.

mod compiler;
pub mod dependencies;
mod flags;
mod glue;
mod library;
mod locate;
mod predefined;
mod preprocess;

pub use compiler::names::{CELL, function_behind};
pub use compiler::{Dialect, Laxity, Usage};
pub use flags::{Flags, Standard};
pub use library::{Needs, support};
pub use preprocess::preprocess;

use crate::diagnostic::Diagnostics;
use crate::input::Input;
use anyhow::Result;
use locate::locate_all;

pub struct Compiled {
    pub assembly: String,
    pub warnings: Diagnostics,
}

/// Compiles one C file.
pub fn compile(input: &Input, flags: &Flags) -> Result<Compiled> {
    compile_preprocessed(&preprocess(input, flags)?, input, flags)
}

/// Compiles the text that the preprocessor has made of a file.
pub fn compile_preprocessed(text: &str, input: &Input, flags: &Flags) -> Result<Compiled> {
    let options = compiler::Options { dialect: flags.dialect, library: library::DECLARATIONS, library_name: None };
    let output = compiler::compile(text, options).map_err(|error| locate_all(vec![error], text, input))?;
    let warnings = if flags.hides_warnings { Vec::new() } else { output.warnings };
    Ok(Compiled { assembly: compiler::assembly(&output.items), warnings: locate_all(warnings, text, input) })
}
