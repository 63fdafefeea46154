//! Parsing operands: numbers, names and addressing modes.

use super::lexer::{Error, Lexer, Token};
use crate::runtime::ckpm::isa::Mode;
use std::ops::Range;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Name {
    pub bytes: Vec<u8>,
    /// Whether it is an unquoted name with a leading dot, which belongs to the label before it.
    pub scoped: bool,
}

pub enum Value {
    Number(i128),
    /// A label plus a constant. With `@`, it is the label's offset and not its address.
    Label {
        name: Name,
        addend: i128,
        as_offset: bool,
    },
}

pub struct Operand {
    pub value: Value,
    pub span: Range<usize>,
}

impl Operand {
    /// The number, if it fits in this many bytes as signed or unsigned.
    pub fn bits(&self, bytes: u32) -> Result<u64, Error> {
        Ok(self.within(-1 << (8 * bytes - 1), (1 << (8 * bytes)) - 1)? as u64)
    }

    pub fn within(&self, min: i128, max: i128) -> Result<i128, Error> {
        match self.value {
            Value::Number(number) if (min..=max).contains(&number) => Ok(number),
            Value::Number(number) => {
                Err((self.span.clone(), format!("{number} is out of range: it must be from {min} to {max}")))
            }
            Value::Label { .. } => Err((self.span.clone(), "expected a number here, not a label".into())),
        }
    }
}

impl Lexer<'_> {
    pub fn name(&mut self) -> Result<Name, Error> {
        let name = match &self.token {
            Token::Word(word) => Name { bytes: word.as_bytes().into(), scoped: word.starts_with('.') },
            Token::Text(text) if !text.contains(&0) => Name { bytes: text.clone(), scoped: false },
            _ => return self.fail("expected a name"),
        };
        self.advance()?;
        Ok(name)
    }

    /// Gives -1 or 1, after skipping a sign if there is one.
    fn sign(&mut self) -> Result<i128, Error> {
        Ok(if self.eat('-')? { -1 } else { self.eat('+').map(|_| 1)? })
    }

    fn integer(&mut self) -> Result<i128, Error> {
        let sign = self.sign()?;
        let magnitude = match self.token {
            Token::Character(byte) => byte.into(),
            Token::Number(text) => {
                let digits = text.to_ascii_lowercase().replace('_', "");
                let parsed = match digits.split_at_checked(2) {
                    Some(("0x", hex)) => u64::from_str_radix(hex, 16),
                    Some(("0b", binary)) => u64::from_str_radix(binary, 2),
                    _ => digits.parse(),
                };
                parsed.or_else(|_| self.fail(format!("`{text}` is not an integer of at most 64 bits")))?
            }
            _ => return self.fail("expected a number or a label"),
        };
        self.advance()?;
        Ok(sign * i128::from(magnitude))
    }

    pub fn float<T: std::str::FromStr>(&mut self) -> Result<T, Error> {
        let sign = if self.sign()? < 0 { "-" } else { "" };
        let (Token::Number(text) | Token::Word(text)) = self.token else {
            return self.fail("expected a floating-point number");
        };
        let value = format!("{sign}{text}")
            .parse()
            .or_else(|_| self.fail(format!("`{text}` is not a floating-point number")))?;
        self.advance()?;
        Ok(value)
    }

    pub fn operand(&mut self) -> Result<Operand, Error> {
        // The specification writes every operand as `$x`.
        self.eat('$')?;
        let start = self.span.start;
        let as_offset = self.eat('@')?;
        let value = if as_offset || matches!(self.token, Token::Word(_) | Token::Text(_)) {
            let name = self.name()?;
            let addend = if matches!(self.token, Token::Mark('+' | '-')) { self.integer()? } else { 0 };
            Value::Label { name, addend, as_offset }
        } else {
            Value::Number(self.integer()?)
        };
        Ok(Operand { value, span: start..self.previous_end })
    }

    /// The operand of a load or store.
    pub fn address(&mut self) -> Result<(Mode, Operand), Error> {
        if self.eat('(')? {
            let cell = self.operand()?;
            return if self.eat(')')? { Ok((Mode::Indirect, cell)) } else { self.fail("expected `)`") };
        }
        let operand = self.operand()?;
        if !self.eat(',')? {
            return Ok((Mode::Absolute, operand));
        }
        let mode = match self.token {
            Token::Word(register) if register.eq_ignore_ascii_case("fp") => Mode::Frame,
            Token::Word(register) if register.eq_ignore_ascii_case("sp") => Mode::Stack,
            _ => return self.fail("expected `fp` or `sp`"),
        };
        self.advance()?;
        Ok((mode, operand))
    }
}
