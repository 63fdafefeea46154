//! `<parse>`.

use super::super::host::Host;
use super::Native::{self, *};
use super::{Result, int};
use alloc::vec::Vec;

pub fn integer(text: &[u8], base: u32) -> Option<i32> {
    let (sign, digits) = text.strip_prefix(b"-").map_or((1, text), |digits| (-1, digits));
    let digits =
        [b"0x", b"0X"].iter().find_map(|prefix| digits.strip_prefix(*prefix).filter(|_| base == 16)).unwrap_or(digits);
    let step = |all: i32, &digit: &u8| {
        all.checked_mul(base.cast_signed())?.checked_add(sign * char::from(digit).to_digit(base)?.cast_signed())
    };
    digits.iter().try_fold(0, step).filter(|_| !digits.is_empty())
}

impl Host {
    /// A pointer to a new cell that holds the value, or NULL.
    fn cell(&mut self, value: Option<i32>) -> Result {
        let Some(value) = value else { return Ok(0) };
        let cell = self.allocate(4)?;
        self.store(cell, 4, int(value)).map(|()| cell.into())
    }

    pub(super) fn parse_function(&mut self, native: Native, string: u64, base: i32) -> Result {
        if native.arguments() == 2 && !(2..=36).contains(&base) {
            return Err(self.abort(native, "the base must be from 2 to 36"));
        }
        let (text, base) = (self.text(string)?.to_vec(), base.cast_unsigned());
        let tokens: Vec<_> =
            text.split(|byte| matches!(byte, 9..=13 | b' ')).filter(|token| !token.is_empty()).collect();
        match native {
            parse_bool => {
                self.cell([&b"false"[..], b"true"].iter().position(|word| *word == text).map(|value| value as i32))
            }
            parse_int => self.cell(integer(&text, base)),
            num_tokens => Ok(tokens.len() as u64),
            int_tokens => Ok(tokens.iter().all(|token| integer(token, base).is_some()).into()),
            parse_tokens => self.new_strings(&tokens),
            _ => {
                let array = self.new_array(tokens.len() as u32, 4)?;
                for (index, token) in (0..).zip(tokens) {
                    let value =
                        integer(token.strip_prefix(b"+").filter(|rest| !rest.starts_with(b"-")).unwrap_or(token), base);
                    let value = value.ok_or_else(|| self.abort(native, "a token is not an integer"))?;
                    self.store(array as u32 + 4 * index, 4, int(value))?;
                }
                Ok(array)
            }
        }
    }
}
