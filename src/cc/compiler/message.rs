//! Errors and warnings, each at some bytes of the preprocessed text.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// From its start to the end of a later one.
    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }
}

#[derive(Debug)]
pub struct Message {
    pub span: Span,
    pub text: String,
}

pub type Result<T> = std::result::Result<T, Message>;

pub fn message(span: Span, text: impl Into<String>) -> Message {
    Message { span, text: text.into() }
}

pub fn fail<T>(span: Span, text: impl Into<String>) -> Result<T> {
    Err(message(span, text))
}
