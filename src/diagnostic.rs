//! Errors at a place in a text file, shown with an excerpt.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use std::fmt;
use std::ops::Range;

/// The bytes of a source that a message is about, and the message.
pub type SpanError = (Range<usize>, String);

#[derive(Debug)]
pub struct Diagnostic {
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// The text of that line, and the bytes of it that are at fault.
    pub text: String,
    pub span: Range<usize>,
    pub message: String,
}

/// Every error that was found, up to a number that is still useful to read.
#[derive(Debug, Default, thiserror::Error)]
pub struct Diagnostics(Vec<Diagnostic>);

impl Diagnostics {
    const SHOWN: usize = 20;

    pub fn push(&mut self, diagnostic: Diagnostic) {
        if !self.is_full() {
            self.0.push(diagnostic);
        }
    }

    /// Adds the error, if there is one, at its bytes of the source.
    pub fn report(&mut self, source: &crate::input::Source, result: Result<(), SpanError>) {
        if let (Err((span, message)), false) = (result, self.is_full()) {
            self.push(source.error(span, message));
        }
    }

    pub fn is_full(&self) -> bool {
        self.0.len() == Self::SHOWN
    }

    pub fn into_result(mut self) -> Result<(), Self> {
        self.0.sort_by_key(|diagnostic| diagnostic.line);
        if self.0.is_empty() { Ok(()) } else { Err(self) }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn render(&self, colour: bool) -> String {
        self.render_as(&Level::ERROR, colour)
    }

    pub fn render_as_warnings(&self, colour: bool) -> String {
        self.render_as(&Level::WARNING, colour)
    }

    fn render_as(&self, level: &Level, colour: bool) -> String {
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        let reports = self.0.iter().map(|Diagnostic { file, line, text, span, message }| {
            let clamp = |index: usize| text.floor_char_boundary(index);
            let annotation = AnnotationKind::Primary.span(clamp(span.start)..clamp(span.end));
            let snippet = Snippet::source(text).path(file).line_start(*line).annotation(annotation);
            renderer.render(&[level.clone().primary_title(message).element(snippet)])
        });
        reports.collect::<Vec<_>>().join("\n")
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

/// A name from a user's file as text that is safe on a terminal and in a symbol table.
pub fn printable(name: &[u8]) -> String {
    let mut text = String::new();
    for chunk in name.utf8_chunks() {
        for character in chunk.valid().chars() {
            if character.is_control() { text.extend(character.escape_default()) } else { text.push(character) }
        }
        text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")));
    }
    text
}

/// The known word that `word` was most likely meant to be, as the end of a message.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let close =
        known.into_iter().take(10_000).filter(|candidate| word.len() < 64 && candidate.len().abs_diff(word.len()) < 3);
    let scored = close.map(|candidate| (strsim::damerau_levenshtein(word, candidate), candidate));
    let best = scored.filter(|&(distance, _)| distance <= 1 + word.len() / 6).min();
    best.map_or(String::new(), |(_, candidate)| format!("; did you mean `{candidate}`?"))
}
