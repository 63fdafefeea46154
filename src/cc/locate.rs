//! Moving a message from the preprocessed text to the line that the user wrote.

use super::compiler::lines::Lines;
use super::compiler::message::{Message, Span};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::input::Input;
use std::ops::Range;

pub fn locate_all(messages: Vec<Message>, text: &str, input: &Input) -> Diagnostics {
    let mut diagnostics = Diagnostics::default();
    if messages.is_empty() {
        return diagnostics;
    }
    let lines = Lines::new(text);
    for message in messages {
        if !diagnostics.is_full() {
            diagnostics.push(locate(message, text, &lines, input));
        }
    }
    diagnostics
}

fn locate(Message { span, text: message }: Message, text: &str, lines: &Lines, input: &Input) -> Diagnostic {
    let (file, number) = lines.locate(span.start);
    let (preprocessed, span) = line_of(text, span);
    let (text, span) = match original_line(file, number, input) {
        Some(original) => {
            let span = align(preprocessed, span, &original);
            (original, span)
        }
        None => (preprocessed.into(), span),
    };
    Diagnostic { file: file.into(), line: number as usize, text, span, message }
}

/// The line in which a span starts, and as much of the span as is in it.
fn line_of(text: &str, span: Span) -> (&str, Range<usize>) {
    let start = text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..].split('\n').next().unwrap_or("");
    (line, span.start - start..line.len().min(span.end.max(span.start) - start))
}

fn original_line(file: &str, number: u32, input: &Input) -> Option<String> {
    let source = if file == input.name {
        input.source()
    } else {
        // `#line` can name anything, and reading a pipe or a device might never end.
        let path = Some(std::path::Path::new(file)).filter(|path| path.is_file() && file != "-")?;
        Input::read(path).ok()?.source()
    };
    source.text.lines().nth((number as usize).checked_sub(1)?).map(String::from)
}

/// Finds a span of a preprocessed line in the original, whose spaces, comments and macros differ:
/// it is the same occurrence of the same first token, or else the start of the line.
fn align(line: &str, span: Range<usize>, original: &str) -> Range<usize> {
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
