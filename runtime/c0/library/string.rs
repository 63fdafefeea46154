//! `<string>`.

use super::super::host::Host;
use super::super::{high, pair};
use super::Native::{self, *};
use super::{Result, int};
use crate::runtime::fault::Fault;
use alloc::format;

impl Host {
    pub(super) fn string_function(&mut self, native: Native, a: u64, b: u64, c: u64) -> Result {
        let (word, second, third) = (a as u32, b as u32, c as u32);
        match native {
            char_ord => Ok(word.into()),
            char_chr if word < 128 => Ok(word.into()),
            char_chr => Err(self.abort(native, "the code must be from 0 to 127")),
            string_length => Ok(high(a).into()),
            string_charat if second < high(a) => self.load(word.wrapping_add(second), 1),
            string_charat => Err(Fault::BadStringIndex),
            string_compare => Ok(int(self.text(a)?.cmp(self.text(b)?) as i32)),
            string_equal => Ok((self.text(a)? == self.text(b)?).into()),
            string_frombool => self.new_string(if word == 0 { b"false" } else { b"true" }),
            string_fromchar => self.new_string(&[a as u8][..usize::from(a as u8 != 0)]),
            string_fromint => self.new_string(format!("{}", a as i32).as_bytes()),
            string_join => self.join(a, b),
            // Strings never change, so a part of one can share its bytes.
            string_sub if second <= third && third <= high(a) => Ok(pair(word.wrapping_add(second), third - second)),
            string_sub => Err(self.abort(native, "index out of bounds")),
            string_tolower => self.new_string(&self.text(a)?.to_ascii_lowercase()),
            string_to_chararray => {
                let (len, array) = (self.text(a)?.len() as u32, self.new_array(high(a).saturating_add(1), 1)?);
                self.memory.copy(array as u32, word, len).map(|()| array)
            }
            _ => {
                // Running off the array is an error only if the scan gets that far.
                let (characters, limit) =
                    (self.text(a)?, if native == string_terminated { (b as i32).max(0) as usize } else { usize::MAX });
                match characters.iter().take(limit).position(|&character| character == 0) {
                    None if limit > characters.len() => Err(Fault::IndexOutOfBounds),
                    Some(len) if native == string_from_chararray => self.join(pair(word, len as u32), 0),
                    found => Ok(found.is_some().into()),
                }
            }
        }
    }

    fn join(&mut self, a: u64, b: u64) -> Result {
        let len = self.text(a)?.len() + self.text(b)?.len();
        let start = self.allocate(i32::try_from(len + 1).map_err(|_| Fault::OutOfMemory)?.cast_unsigned())?;
        self.memory.copy(start, a as u32, high(a))?;
        self.memory.copy(start + high(a), b as u32, high(b))?;
        Ok(pair(start, len as u32))
    }
}
