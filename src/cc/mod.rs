//! `ckaot cc`: C to CKPMvm assembly, and the library and glue that such programs are linked with.
//!
//! Nothing here knows of the lifter or the back end. The result is assembly text, which goes
//! through the same assembler as anyone's.

mod compiler;
mod glue;
mod library;
mod preprocess;

pub use compiler::names::CELL;
pub use library::{Needs, square_root, support};
pub use preprocess::{Flags, preprocess};

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::input::Input;
use anyhow::Result;
use compiler::message::Message;

/// The assembly for one C file.
pub fn compile(input: &Input, flags: &Flags) -> Result<String> {
    let text = preprocess(input, flags)?;
    match compiler::compile(&text, None) {
        Ok(items) => Ok(compiler::assembly(&items)),
        Err(error) => Err(Diagnostics::from(locate(error, &text, input)).into()),
    }
}

/// Moves an error from the preprocessed text to the line that the user wrote.
fn locate(error: Message, text: &str, input: &Input) -> Diagnostic {
    let preprocessed = crate::input::Source { name: String::new(), text: text.into() }
        .error(error.span.start..error.span.end, error.text);
    let lines = compiler::lines::Lines::new(text);
    let (file, number) = lines.locate(error.span.start);
    let source = if file == input.name {
        Some(input.source())
    } else {
        Input::read(file.as_ref()).ok().map(|input| input.source())
    };
    let original =
        source.and_then(|source| Some(source.text.lines().nth((number as usize).checked_sub(1)?)?.to_string()));
    let (text, span) = match original {
        Some(original) => {
            let span = align(&preprocessed.text, preprocessed.span, &original);
            (original, span)
        }
        None => (preprocessed.text, preprocessed.span),
    };
    Diagnostic { file: file.into(), line: number as usize, text, span, message: preprocessed.message }
}

/// Finds a span of a preprocessed line in the original, whose spaces, comments and macros differ:
/// it is the same occurrence of the same first token, or else the start of the line.
fn align(line: &str, span: std::ops::Range<usize>, original: &str) -> std::ops::Range<usize> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let marked = line[span.start..line.floor_char_boundary(span.end)].trim_end();
    let token = &marked[..marked.find(|c| !is_word(c)).unwrap_or(marked.len()).max(marked.ceil_char_boundary(1))];
    let occurrences = |text: &str| -> Vec<usize> {
        let stands_alone = |&at: &usize| {
            !token.starts_with(is_word)
                || !(text[..at].ends_with(is_word) || text[at + token.len()..].starts_with(is_word))
        };
        text.match_indices(token).map(|(at, _)| at).filter(stands_alone).collect()
    };
    let (index, found) = (occurrences(line).partition_point(|&at| at < span.start), occurrences(original));
    match found.get(index).or(found.last()) {
        Some(&at) => at..at + if original[at..].starts_with(marked) { marked.len() } else { token.len() },
        None => original.len() - original.trim_start().len()..original.len(),
    }
}
