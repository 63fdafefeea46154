//! Rules that tell make which headers a file includes.
//!
//! The preprocessor finds them, but its own rule would name our temporary files.

use super::flags::Flags;
use super::preprocess::{Preprocessor, search_path};
use crate::input::{Input, is_standard_stream};
use anyhow::Result;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Where GCC breaks the lines of a rule.
const WIDTH: usize = 72;

/// What the `-M` flags ask for.
#[derive(Clone, Default)]
pub struct Request {
    /// As make spells them.
    pub targets: Vec<Vec<u8>>,
    pub has_system_headers: bool,
    /// Whether each header gets an empty rule, so that make goes on when it has been deleted.
    pub has_phony_targets: bool,
    /// Whether a header that is not found counts as one that make will generate.
    pub allows_missing: bool,
}

/// A file's name as make spells it.
pub fn quote(path: &Path) -> Vec<u8> {
    let mut quoted = Vec::new();
    for &byte in path.as_os_str().as_bytes() {
        match byte {
            b' ' | b'\t' => {
                let backslashes = quoted.iter().rev().take_while(|&&byte| byte == b'\\').count();
                quoted.extend(std::iter::repeat_n(b'\\', backslashes + 1));
            }
            b'#' => quoted.push(b'\\'),
            b'$' => quoted.push(b'$'),
            _ => {}
        }
        quoted.push(byte);
    }
    quoted
}

pub fn rule(input: &Input, flags: &Flags, request: &Request) -> Result<Vec<u8>> {
    let headers = headers(input, flags, request)?;
    let source = (!is_standard_stream(&input.path)).then(|| quote(&input.path));
    let mut rule = request.targets.join(&b' ');
    rule.push(b':');
    let mut column = rule.len();
    for name in source.iter().chain(&headers) {
        if column + name.len() > WIDTH {
            rule.extend(b" \\\n");
            column = 0;
        }
        rule.push(b' ');
        rule.extend(name);
        column += 1 + name.len();
    }
    rule.push(b'\n');
    for header in headers.iter().filter(|_| request.has_phony_targets) {
        rule.extend(header);
        rule.extend(b":\n");
    }
    Ok(rule)
}

/// The user's headers, as make spells them. Ours are part of ckaot, and are no files.
fn headers(input: &Input, flags: &Flags, request: &Request) -> Result<Vec<Vec<u8>>> {
    let mut preprocessor = Preprocessor::new(input, flags)?;
    // The preprocessor has been given the folders of CPATH as system folders, which they are not.
    let wants_all = request.has_system_headers || !search_path().is_empty();
    preprocessor.command.args([if wants_all { "-M" } else { "-MM" }, "-MT", "target"]);
    preprocessor.command.args(request.allows_missing.then_some("-MG"));
    let output = preprocessor.run()?;

    let scratch = preprocessor.scratch.path().file_name().expect("it has a name of its own").as_bytes();
    let is_ours = |name: &[u8]| name.windows(scratch.len()).any(|part| part == scratch);
    // The first two are the target and the source.
    Ok(words(&output.stdout).into_iter().skip(2).filter(|name| !is_ours(name)).collect())
}

/// Splits a rule at the spaces that no backslash protects.
fn words(rule: &[u8]) -> Vec<Vec<u8>> {
    let mut words = vec![Vec::new()];
    let mut is_escaped = false;
    for &byte in rule {
        if byte == b'\n' || (byte == b' ' && !is_escaped) {
            words.push(Vec::new());
        } else {
            words.last_mut().expect("it is never empty").push(byte);
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    words.retain(|word| !word.is_empty() && word != b"\\");
    words
}
