//! `.bc0` and `.bc1` files: hexadecimal text, with comments.

use crate::diagnostic::Diagnostic;
use crate::input::Source;
use crate::runtime::c0::library::Native;

const MAGIC: [u8; 4] = [0xc0, 0xc0, 0xff, 0xee];

pub struct Function {
    pub name: String,
    pub arguments: u32,
    pub locals: u32,
    pub code: Vec<u8>,
    /// The index of its first instruction among the file's bytes. Code offsets count likewise.
    pub start: u32,
}

pub struct File {
    pub source: Source,
    /// Where in the text each byte is.
    positions: Vec<u32>,
    pub version: u32,
    pub pointer_size: u32,
    pub ints: Vec<u32>,
    pub strings: Vec<u8>,
    pub functions: Vec<Function>,
    pub natives: Vec<Native>,
}

/// The bytes that a text spells, where each is, and the `#<name>` comment before any of them.
#[derive(Default)]
struct Bytes {
    bytes: Vec<u8>,
    positions: Vec<u32>,
    names: Vec<(usize, String)>,
}

/// Stops at the first thing that is not a byte, and gives its position.
fn scan(text: &str, limit: usize) -> (Bytes, Option<usize>) {
    let (mut found, mut rest) = (Bytes::default(), text.trim_start());
    while !rest.is_empty() && found.bytes.len() < limit {
        let position = text.len() - rest.len();
        if let Some(comment) = rest.strip_prefix('#') {
            let (comment, after) = comment.split_once('\n').unwrap_or((comment, ""));
            let name = comment
                .trim()
                .strip_prefix('<')
                .and_then(|name| name.strip_suffix('>'))
                .filter(|name| !name.is_empty() && !name.contains(':'));
            found.names.extend(name.map(|name| (found.bytes.len(), crate::diagnostic::printable(name.as_bytes()))));
            rest = after;
        } else {
            let digits = rest.get(..2).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
            let Some(byte) = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()) else {
                return (found, Some(position));
            };
            found.bytes.push(byte);
            found.positions.push(position as u32);
            rest = &rest[2..];
        }
        rest = rest.trim_start();
    }
    (found, None)
}

pub fn has_magic(text: &str) -> bool {
    scan(text, MAGIC.len()).0.bytes == MAGIC
}

struct Reader<'a> {
    source: &'a Source,
    found: Bytes,
    junk: Option<usize>,
    at: usize,
}

impl Reader<'_> {
    /// An error in the last `len` bytes that were read.
    fn fail<T>(&self, len: usize, message: String) -> Result<T, Diagnostic> {
        Err(self.source.error(
            self.found.positions[self.at - len] as usize..self.found.positions[self.at - 1] as usize + 2,
            message,
        ))
    }

    fn bytes(&mut self, len: u32, what: &str) -> Result<&[u8], Diagnostic> {
        let Some(bytes) = self.found.bytes.get(self.at..self.at + len as usize) else {
            let last = self.found.positions.last().map_or(0, |&last| last as usize);
            return Err(match self.junk {
                Some(junk) => self.source.error(junk..junk + 2, format!("expected two hexadecimal digits, for {what}")),
                None => self.source.error(last..last + 2, format!("the file ends before the end of {what}")),
            });
        };
        self.at += bytes.len();
        Ok(bytes)
    }

    fn number(&mut self, len: u32, what: &str) -> Result<u32, Diagnostic> {
        Ok(self.bytes(len, what)?.iter().fold(0, |all, &byte| all << 8 | u32::from(byte)))
    }

    fn list<T>(
        &mut self,
        what: &str,
        mut item: impl FnMut(&mut Self, u32) -> Result<T, Diagnostic>,
    ) -> Result<Vec<T>, Diagnostic> {
        (0..self.number(2, what)?).map(|index| item(self, index)).collect()
    }

    fn function(&mut self, index: u32, version: u32) -> Result<Function, Diagnostic> {
        let named = self
            .found
            .names
            .binary_search_by_key(&self.at, |name| name.0)
            .map(|found| self.found.names[found].1.clone());
        let name = named.unwrap_or_else(|_| if index == 0 { "main".into() } else { format!("function_{index}") });
        let (what, width) = (format!("the function `{name}`"), if version == 9 { 2 } else { 1 });
        let (arguments, locals) = (self.number(width, &what)?, self.number(width, &what)?);
        if arguments > locals || arguments > if index == 0 { 0 } else { 255 } {
            return self.fail(
                2 * width as usize,
                format!("`{name}` cannot have {arguments} arguments and {locals} local variables"),
            );
        }
        let len = self.number(2, &what)?;
        Ok(Function { name, arguments, locals, start: self.at as u32, code: self.bytes(len, &what)?.into() })
    }

    fn native(&mut self) -> Result<Native, Diagnostic> {
        let (arguments, index) = (self.number(2, "the native pool")?, self.number(2, "the native pool")?);
        match Native::ALL.get(index as usize) {
            Some(&native) if native.arguments() == arguments || native.is_curses() => Ok(native),
            Some(native) => {
                self.fail(4, format!("`{}` takes {} arguments, not {arguments}", native.name(), native.arguments()))
            }
            None => self.fail(2, format!("there is no native function {index}")),
        }
    }
}

impl File {
    pub fn read(source: Source) -> Result<Self, Diagnostic> {
        /// More than any real program has, and little enough to be refused quickly.
        const MAX_BYTES: usize = 16 << 20;
        let (found, junk) = scan(&source.text, MAX_BYTES + 1);
        if found.bytes.len() > MAX_BYTES {
            return Err(source.error(0..0, format!("the bytecode passes the limit of {} MiB", MAX_BYTES >> 20)));
        }
        let mut reader = Reader { source: &source, found, junk, at: 0 };
        if reader.bytes(4, "the magic number")? != MAGIC {
            return reader.fail(4, "not C0 bytecode: it does not start with C0 C0 FF EE".into());
        }
        let word = reader.number(2, "the version")?;
        let (version, pointer_size) = (word / 2, 4 << (word % 2));
        if !(9..=11).contains(&version) {
            return reader.fail(2, format!("the format version is {version}, and only 9, 10 and 11 are known"));
        }
        let ints = reader.list("the integer pool", |reader, _| reader.number(4, "the integer pool"))?;
        let len = reader.number(2, "the string pool")?;
        let strings = reader.bytes(len, "the string pool")?.to_vec();
        let functions = reader.list("the function pool", |reader, index| reader.function(index, version))?;
        if functions.is_empty() {
            return reader.fail(2, "there is no function to be `main`".into());
        }
        let natives = reader.list("the native pool", |reader, _| reader.native())?;
        let positions = reader.found.positions;
        Ok(Self { source, positions, version, pointer_size, ints, strings, functions, natives })
    }

    /// The position in the text of a code offset.
    pub fn position(&self, offset: u32) -> usize {
        self.positions[offset as usize] as usize
    }
}
