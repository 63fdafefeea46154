//! `<conio>` and `<file>`.

use super::super::host::Host;
use super::Native::{self, *};
use super::Result;
use crate::runtime::fault::Fault;
use crate::runtime::files::{STDIN, STDOUT, flags};
use alloc::{format, vec::Vec};

impl Host {
    pub(super) fn show(&mut self, text: impl AsRef<[u8]>) -> u64 {
        self.files.write(STDOUT, text.as_ref());
        0
    }

    /// A line, and whether the input ended before a newline did.
    fn read_line(&mut self, handle: u32) -> Result<(u64, bool)> {
        let mut line = Vec::new();
        loop {
            match self.files.get(handle) {
                Some(b'\r' | 0) => {}
                end @ (None | Some(b'\n')) => return Ok((self.new_string(&line)?, end.is_none())),
                Some(byte) => line.push(byte),
            }
        }
    }

    pub(super) fn io_function(&mut self, native: Native, a: u64) -> Result {
        match native {
            eof => return Ok(self.library.input_ended.into()),
            flush => self.files.flush(),
            printbool => _ = self.show(if a as u32 == 0 { "false\n" } else { "true\n" }),
            printchar => _ = self.files.put(STDOUT, a as u8),
            printint => _ = self.show(format!("{}", a as i32)),
            print | println => {
                self.files
                    .write(STDOUT, self.memory.bytes(a as u32, (a >> 32) as u32).map_err(|_| Fault::NullPointer)?);
                self.show(if native == println { "\n" } else { "" });
            }
            readline => {
                let (line, ended) = self.read_line(STDIN)?;
                self.library.input_ended |= ended;
                return Ok(line);
            }
            file_read => {
                let path = self.text(a)?.to_vec();
                let Some(handle) = self.files.open(&path, flags::READ, 0) else { return Ok(0) };
                self.library.files.push(Some(handle));
                return Ok(self.library.files.len() as u64);
            }
            _ => return self.file_function(native, (a as u32).wrapping_sub(1) as usize),
        }
        Ok(0)
    }

    fn file_function(&mut self, native: Native, index: usize) -> Result {
        let Some(&handle) = self.library.files.get(index) else { return Err(self.abort(native, "the file is NULL")) };
        let at_end = handle.is_none_or(|handle| self.files.peek(handle).is_none_or(<[u8]>::is_empty));
        match (native, handle) {
            (file_closed, _) => Ok(handle.is_none().into()),
            (file_eof, _) => Ok(at_end.into()),
            (_, None) => Err(self.abort(native, "the file is closed")),
            (file_close, Some(handle)) => {
                self.files.close(handle);
                self.library.files[index] = None;
                Ok(0)
            }
            _ if at_end => Err(self.abort(native, "the file has ended")),
            (_, Some(handle)) => Ok(self.read_line(handle)?.0),
        }
    }
}
