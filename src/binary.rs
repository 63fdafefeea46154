//! Reading binary files, with errors that say where and why.

#[derive(Debug, thiserror::Error)]
#[error("{file}: at byte {offset}: {cause}")]
pub struct FormatError {
    pub file: String,
    pub offset: usize,
    pub cause: String,
}

/// Reads a file from front to back. No length is believed before the bytes are seen to be there.
pub struct Reader<'a> {
    file: &'a str,
    bytes: &'a [u8],
    pub at: usize,
    word: fn([u8; 4]) -> u32,
}

impl<'a> Reader<'a> {
    /// `word` gives the byte order.
    pub fn new(file: &'a str, bytes: &'a [u8], word: fn([u8; 4]) -> u32) -> Self {
        Self { file, bytes, at: 0, word }
    }

    pub fn fail<T>(&self, offset: usize, cause: impl Into<String>) -> Result<T, FormatError> {
        Err(FormatError { file: self.file.into(), offset, cause: cause.into() })
    }

    pub fn remaining(&self) -> usize {
        self.bytes.len() - self.at
    }

    pub fn bytes(&mut self, len: usize, what: &str) -> Result<&'a [u8], FormatError> {
        if len > self.remaining() {
            return self.fail(
                self.at,
                format!(
                    "the file is truncated: it ends inside {what} (bytes needed: {len}, left: {})",
                    self.remaining()
                ),
            );
        }
        self.at += len;
        Ok(&self.bytes[self.at - len..self.at])
    }

    pub fn word(&mut self, what: &str) -> Result<u32, FormatError> {
        Ok((self.word)(self.bytes(4, what)?.try_into().expect("four bytes")))
    }

    /// A count of things that take at least a byte each.
    fn count(&mut self, what: &str) -> Result<usize, FormatError> {
        match self.word(what)? {
            count if count.cast_signed() < 0 => {
                self.fail(self.at - 4, format!("the length of {what} is negative: {}", count.cast_signed()))
            }
            count if count as usize > self.remaining() => self.fail(
                self.at - 4,
                format!(
                    "the file is truncated: the length of {what} is {count}, and {} bytes are left",
                    self.remaining()
                ),
            ),
            count => Ok(count as usize),
        }
    }

    /// A length, and that many bytes.
    pub fn counted(&mut self, what: &str) -> Result<&'a [u8], FormatError> {
        let len = self.count(what)?;
        self.bytes(len, what)
    }

    /// A count, and that many items.
    pub fn list<T>(
        &mut self,
        what: &str,
        mut item: impl FnMut(&mut Self) -> Result<T, FormatError>,
    ) -> Result<Vec<T>, FormatError> {
        (0..self.count(what)?).map(|_| item(self)).collect()
    }

    /// The bytes up to a NUL, which is skipped.
    pub fn terminated(&mut self, what: &str) -> Result<&'a [u8], FormatError> {
        let len = self.bytes[self.at..].iter().position(|&byte| byte == 0).unwrap_or(self.remaining());
        Ok(&self.bytes(len + 1, what)?[..len])
    }
}
