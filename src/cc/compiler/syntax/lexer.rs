//! Tokens. The preprocessor has already removed comments and joined continued lines.

use super::super::message::Span;
use std::collections::VecDeque;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A keyword or punctuator, in the one spelling that stands for all of its others.
    Fixed(&'static str),
    Name,
    /// Anything that starts as a number does. It may be malformed.
    Number,
    Character,
    String,
    /// A literal that its line does not close.
    Unclosed,
    /// A character that starts no token.
    Stray,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
}

impl Token {
    /// Its spelling if it is a keyword or punctuator, and otherwise nothing.
    pub fn fixed(self) -> &'static str {
        if let Kind::Fixed(spelling) = self.kind { spelling } else { "" }
    }
}

/// Defines a function from each listed spelling, and each alias after a `|`, to that spelling.
macro_rules! spellings {
    ($name:ident: $($usual:literal $(| $alias:literal)*)*) => {
        fn $name(text: &str) -> Option<&'static str> {
            match text {
                $($usual $(| $alias)* => Some($usual),)*
                _ => None,
            }
        }
    };
}

// `asm` and `typeof` are not here, since standard C may use them as names.
spellings! { keyword:
    "auto" "break" "case" "char" "continue" "default" "do" "double" "else" "enum" "extern" "float" "for" "goto" "if"
    "int" "long" "register" "return" "short" "sizeof" "static" "struct" "switch" "typedef" "union" "unsigned" "void"
    "while" "_Alignas" "_Alignof" "_Atomic" "_Bool" "_Generic" "_Noreturn" "_Static_assert"
    "const" | "__const" | "__const__"
    "inline" | "__inline" | "__inline__"
    "restrict" | "__restrict" | "__restrict__"
    "signed" | "__signed" | "__signed__"
    "volatile" | "__volatile" | "__volatile__"
    "_Complex" | "_Imaginary" | "__complex" | "__complex__" | "__real" | "__real__" | "__imag" | "__imag__"
    "_Thread_local" | "__thread"
    "_Float128" | "_Float16" | "_Float32" | "_Float64" | "_Float32x" | "_Float64x" | "__float80" | "__float128"
    "_Decimal64" | "_Decimal32" | "_Decimal128"
    "__alignof__" | "__alignof"
    "__asm__" | "__asm"
    "__attribute__" | "__attribute"
    "__typeof__" | "__typeof"
    "__auto_type" "__extension__" "__int128" "__label__"
    "__builtin_offsetof" "__builtin_types_compatible_p" "__builtin_va_arg"
}

spellings! { punctuator:
    "(" ")" "[" | "<:" "]" | ":>" "{" | "<%" "}" | "%>" ";" "," ":" "?" "." "->" "..."
    "++" "--" "~" "!" "&&" "||" "<" ">" "<=" ">=" "==" "!="
    "+" "-" "*" "/" "%" "&" "|" "^" "<<" ">>"
    "=" "+=" "-=" "*=" "/=" "%=" "&=" "|=" "^=" "<<=" ">>="
}

pub struct Lexer<'a> {
    text: &'a str,
    position: usize,
    /// What follows the word `pragma`, for each one that has been passed and not yet taken.
    pub pragmas: VecDeque<Span>,
}

impl<'a> Lexer<'a> {
    /// Reads a text from a position to its end.
    pub fn new(text: &'a str, position: usize) -> Self {
        Self { text, position, pragmas: VecDeque::new() }
    }

    /// Gives `End` for ever, once the text is used up.
    pub fn token(&mut self) -> Token {
        self.skip_space_and_directives();
        let start = self.position;
        let (kind, len) = scan(&self.text[start..]);
        self.position += len;
        Token { kind, span: Span { start, end: self.position } }
    }

    fn skip_space_and_directives(&mut self) {
        loop {
            let rest = self.text[self.position..].trim_start_matches([' ', '\n', '\t', '\r', '\x0b', '\x0c']);
            self.position = self.text.len() - rest.len();
            let is_directive = rest.starts_with('#') && {
                let before = self.text[..self.position].trim_end_matches([' ', '\t']);
                before.is_empty() || before.ends_with('\n')
            };
            if !is_directive {
                return;
            }
            // Any other is a line marker or `#ident`.
            let line = rest.split('\n').next().unwrap_or(rest);
            self.position += line.len();
            if let Some(words) = line[1..].trim_start().strip_prefix("pragma") {
                self.pragmas.push_back(Span { start: self.position - words.len(), end: self.position });
            }
        }
    }
}

/// The kind and length of the token that starts a text.
fn scan(text: &str) -> (Kind, usize) {
    match text.as_bytes() {
        [] => (Kind::End, 0),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (Kind::Number, number_len(text)),
        [b'"' | b'\'', ..] => quoted(text, 0),
        [b'L' | b'u' | b'U', b'"' | b'\'', ..] => quoted(text, 1),
        [b'u', b'8', b'"', ..] => quoted(text, 2),
        _ => match word_len(text) {
            0 => {
                let longest = (1..=3).rev().find_map(|len| Some((Kind::Fixed(punctuator(text.get(..len)?)?), len)));
                longest.unwrap_or((Kind::Stray, text.ceil_char_boundary(1)))
            }
            len => (keyword(&text[..len]).map_or(Kind::Name, Kind::Fixed), len),
        },
    }
}

/// A word may have letters of any script, also as universal character names.
fn word_len(text: &str) -> usize {
    let is_part = |at: usize, c: char| match c {
        '_' | '$' => true,
        '\\' => text[at + 1..].starts_with(['u', 'U']),
        _ if c.is_ascii() => c.is_ascii_alphanumeric(),
        // The quotes, dashes and operators that come with text from a word processor.
        '«' | '»' | '×' | '÷' | '\u{2010}'..='\u{2029}' | '\u{2190}'..='\u{245f}' => false,
        _ => !c.is_whitespace(),
    };
    text.char_indices().find(|&(at, c)| !is_part(at, c)).map_or(text.len(), |(at, _)| at)
}

fn number_len(text: &str) -> usize {
    let bytes = text.as_bytes();
    let is_part = |at: usize| match bytes[at] {
        b'+' | b'-' => matches!(bytes[at - 1], b'e' | b'E' | b'p' | b'P'),
        byte => byte.is_ascii_alphanumeric() || byte == b'.' || byte == b'_',
    };
    (1..bytes.len()).find(|&at| !is_part(at)).unwrap_or(bytes.len())
}

fn quoted(text: &str, prefix_len: usize) -> (Kind, usize) {
    let quote = text.as_bytes()[prefix_len];
    let mut is_escaped = false;
    for (at, byte) in text.bytes().enumerate().skip(prefix_len + 1) {
        if byte == b'\n' {
            return (Kind::Unclosed, at);
        }
        if byte == quote && !is_escaped {
            return (if quote == b'"' { Kind::String } else { Kind::Character }, at + 1);
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    (Kind::Unclosed, text.len())
}
