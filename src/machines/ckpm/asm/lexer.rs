//! Splitting a line of assembly into tokens.

pub use crate::diagnostic::SpanError as Error;
use std::ops::Range;

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    /// A mnemonic, directive, register or label.
    Word(&'a str),
    /// Starts with a digit. How it is read depends on where it stands.
    Number(&'a str),
    Character(u8),
    Text(Vec<u8>),
    Mark(char),
    End,
}

pub fn is_word_start(c: char) -> bool {
    c.is_alphabetic() || c == '_' || c == '.'
}

pub fn is_word_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.'
}

/// The tokens of one line, with one of look-ahead.
pub struct Lexer<'a> {
    rest: &'a str,
    /// The position in the source of the end of the line.
    end: usize,
    pub token: Token<'a>,
    pub span: Range<usize>,
    pub previous_end: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(start: usize, line: &'a str) -> Result<Self, Error> {
        let mut lexer =
            Self { rest: line, end: start + line.len(), token: Token::End, span: start..start, previous_end: start };
        lexer.advance()?;
        Ok(lexer)
    }

    fn position(&self) -> usize {
        self.end - self.rest.len()
    }

    pub fn fail<T>(&self, message: impl Into<String>) -> Result<T, Error> {
        Err((self.span.clone(), message.into()))
    }

    /// Gives the current token, and reads the next.
    pub fn advance(&mut self) -> Result<Token<'a>, Error> {
        self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let start = self.position();
        let next = self.scan();
        self.previous_end = self.span.end;
        self.span = start..self.position();
        let next = next.or_else(|message| self.fail(message))?;
        Ok(std::mem::replace(&mut self.token, next))
    }

    /// Skips the current token if it is this mark.
    pub fn eat(&mut self, mark: char) -> Result<bool, Error> {
        let found = self.token == Token::Mark(mark);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    /// Whether a colon follows the current token.
    pub fn is_label(&self) -> bool {
        matches!(self.token, Token::Word(_) | Token::Text(_)) && self.rest.trim_start().starts_with(':')
    }

    fn take(&mut self, len: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest;
        taken
    }

    fn scan(&mut self) -> Result<Token<'a>, String> {
        let rest = self.rest;
        let Some(first) = rest.chars().next().filter(|c| !matches!(c, ';' | '#') && !rest.starts_with("//")) else {
            return Ok(Token::End);
        };
        let run = |from: usize| rest[from..].find(|c| !is_word_part(c)).map_or(rest.len(), |len| from + len);
        let signed_tail = |len: usize, signs: &[char]| if rest[len..].starts_with(signs) { run(len + 1) } else { len };
        Ok(match first {
            '0'..='9' => {
                let len = run(0);
                let has_exponent = rest[..len].ends_with(['e', 'E']) && !rest[..len].contains(['x', 'X']);
                Token::Number(self.take(if has_exponent { signed_tail(len, &['+', '-']) } else { len }))
            }
            // `ldc_i_-1` is the one kind of word with a sign in it.
            _ if is_word_start(first) && run(0) == 6 && rest[..6].to_ascii_lowercase().starts_with("ldc_") => {
                Token::Word(self.take(signed_tail(6, &['-'])))
            }
            _ if is_word_start(first) => Token::Word(self.take(run(0))),
            '"' => Token::Text(self.quoted('"')?),
            '\'' => match self.quoted('\'')?[..] {
                [byte] => Token::Character(byte),
                _ => return Err("a character constant must be one byte".into()),
            },
            _ => {
                self.take(first.len_utf8());
                Token::Mark(first)
            }
        })
    }

    fn character(&mut self) -> Option<char> {
        let next = self.rest.chars().next()?;
        self.take(next.len_utf8());
        Some(next)
    }

    fn quoted(&mut self, quote: char) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        self.take(1);
        loop {
            match self.character().ok_or_else(|| format!("the closing {quote} is missing"))? {
                '\\' => bytes.push(self.escape()?),
                '\u{fffd}' => {
                    return Err("this text is not UTF-8: save the file as UTF-8, or write bytes as \\xNN".into());
                }
                next if next == quote => return Ok(bytes),
                next => bytes.extend(next.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
    }

    fn escape(&mut self) -> Result<u8, String> {
        Ok(match self.character() {
            Some('n') => b'\n',
            Some('r') => b'\r',
            Some('t') => b'\t',
            Some('0') => 0,
            Some(literal @ ('\\' | '"' | '\'')) => literal as u8,
            Some('x') => {
                let mut digit =
                    || self.character().and_then(|c| c.to_digit(16)).ok_or("\\x takes two hexadecimal digits");
                (digit()? * 16 + digit()?) as u8
            }
            _ => return Err(r#"unknown escape: there are \n, \r, \t, \0, \\, \", \' and \xNN"#.into()),
        })
    }
}
