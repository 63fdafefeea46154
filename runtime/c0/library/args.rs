//! `<args>`.

use super::super::host::Host;
use super::{Native, Result, int, parse};
use alloc::vec::Vec;

impl Host {
    pub(super) fn args_function(&mut self, native: Native, name: u64, pointer: u32) -> Result {
        if native == Native::args_parse {
            return self.parse_args();
        }
        if pointer == 0 {
            return Err(self.abort(native, "the pointer is NULL"));
        }
        let name = self.text(name)?.to_vec();
        self.library.options.push((name, native, pointer));
        Ok(0)
    }

    fn parse_args(&mut self) -> Result {
        let (words, mut unmatched) = (self.library.words.clone(), Vec::new());
        let mut words = words.iter().map(Vec::as_slice);
        while let Some(word) = words.next() {
            match self.library.options.iter().rfind(|option| option.0 == word).map(|option| (option.1, option.2)) {
                None => unmatched.push(word),
                Some((Native::args_flag, pointer)) => self.store(pointer, 1, 1)?,
                Some((Native::args_int, pointer)) => {
                    let Some(value) = words.next().and_then(|text| parse::integer(text, 10)) else { return Ok(0) };
                    self.store(pointer, 4, int(value))?;
                }
                Some((_, pointer)) => {
                    let Some(text) = words.next() else { return Ok(0) };
                    let string = self.new_string(text)?;
                    self.store_pointer(pointer, string)?;
                }
            }
        }
        let (result, array) = (self.allocate(16)?, self.new_strings(&unmatched)?);
        self.store(result, 4, unmatched.len() as u64)?;
        self.store_pointer(result + self.pointer_size, array)?;
        Ok(result.into())
    }
}
