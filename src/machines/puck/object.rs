//! Object files and executable images.

use crate::binary::{FormatError, Reader};
use crate::runtime::places::Lines;
use crate::runtime::puck::MEMORY;

pub const MAGIC: &[u8] = b"PUCK";

/// A name, and an offset in the code.
pub type Label = (String, u32);

pub struct Import {
    pub object: String,
    pub label: String,
    /// The offsets of the fields that get its address.
    pub uses: Vec<u32>,
}

#[derive(Default)]
pub struct Object {
    pub name: String,
    pub exports: Vec<Label>,
    pub imports: Vec<Import>,
    pub executables: Vec<Label>,
    pub initialisers: Vec<Label>,
    /// The offsets of the fields that hold an offset in this code.
    pub jumps: Vec<u32>,
    pub code: Vec<u8>,
    /// Known only for an object that was just assembled: the format has no room for them.
    pub labels: Vec<Label>,
    pub lines: Lines,
}

pub fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit()) && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

pub fn field(code: &[u8], at: u32) -> u32 {
    u32::from_be_bytes(code[at as usize..][..4].try_into().expect("four bytes"))
}

pub fn set_field(code: &mut [u8], at: u32, value: u32) {
    code[at as usize..][..4].copy_from_slice(&value.to_be_bytes());
}

fn read_code(reader: &mut Reader) -> Result<Vec<u8>, FormatError> {
    let (at, code) = (reader.at, reader.counted("the code")?);
    if code.len() > MEMORY as usize {
        reader.fail(at, "the code is larger than the machine's memory of 32 MiB")
    } else {
        Ok(code.into())
    }
}

pub fn read_image(file: &str, bytes: &[u8]) -> Result<Vec<u8>, FormatError> {
    let mut reader = Reader::new(file, bytes, u32::from_be_bytes);
    if reader.bytes(4, "the magic number")? != MAGIC {
        return reader.fail(0, "not a Puck executable: it does not start with PUCK");
    }
    read_code(&mut reader)
}

pub fn write_image(code: &[u8]) -> Vec<u8> {
    [MAGIC, &(code.len() as u32).to_be_bytes(), code].concat()
}

impl Object {
    pub fn read(file: &str, bytes: &[u8]) -> Result<Self, FormatError> {
        let reader = &mut Reader::new(file, bytes, u32::from_be_bytes);
        // Names become file names, so nothing but an identifier will do.
        let name = |reader: &mut Reader| {
            let at = reader.at;
            let text = str::from_utf8(reader.terminated("a name")?).ok().filter(|text| is_identifier(text));
            text.map_or_else(
                || reader.fail(at, "expected a name of letters, digits and underscores"),
                |text| Ok(text.to_string()),
            )
        };
        // Each address that was read: where, and the length of code that it needs.
        let mut extents = Vec::new();
        let mut address = |reader: &mut Reader, len: u64| {
            let (at, offset) = (reader.at, reader.word("an address")?);
            extents.push((at, offset, len));
            Ok(offset)
        };
        let object = Self {
            name: name(reader)?,
            exports: reader.list("the exports", |reader| Ok((name(reader)?, address(reader, 0)?)))?,
            imports: reader.list("the imports", |reader| {
                Ok(Import {
                    object: name(reader)?,
                    label: name(reader)?,
                    uses: reader.list("an import's uses", |reader| address(reader, 4))?,
                })
            })?,
            executables: reader.list("the executable addresses", |reader| Ok((name(reader)?, address(reader, 0)?)))?,
            initialisers: reader.list("the initialisers", |reader| Ok((name(reader)?, address(reader, 0)?)))?,
            jumps: reader.list("the internal jumps", |reader| address(reader, 4))?,
            code: read_code(reader)?,
            ..Self::default()
        };
        match extents.into_iter().find(|&(_, offset, len)| u64::from(offset) + len > object.code.len() as u64) {
            Some((at, offset, _)) => {
                reader.fail(at, format!("the address {offset} is outside the code of {} bytes", object.code.len()))
            }
            None => Ok(object),
        }
    }

    pub fn write(&self) -> Vec<u8> {
        let name = |name: &str| [name.as_bytes(), &[0]].concat();
        let list = |items: Vec<Vec<u8>>| [(items.len() as u32).to_be_bytes().into(), items.concat()].concat();
        let words = |words: &[u32]| list(words.iter().map(|word| word.to_be_bytes().into()).collect());
        let labels = |labels: &[Label]| {
            list(labels.iter().map(|(text, at)| [name(text), at.to_be_bytes().into()].concat()).collect())
        };
        let imports = list(
            self.imports
                .iter()
                .map(|import| [name(&import.object), name(&import.label), words(&import.uses)].concat())
                .collect(),
        );
        let code = write_image(&self.code).split_off(MAGIC.len());
        [
            name(&self.name),
            labels(&self.exports),
            imports,
            labels(&self.executables),
            labels(&self.initialisers),
            words(&self.jumps),
            code,
        ]
        .concat()
    }
}

impl Object {
    /// Every label that is known, the ones that other objects see first.
    pub fn all_labels(&self) -> impl Iterator<Item = &Label> {
        [&self.executables, &self.exports, &self.initialisers, &self.labels].into_iter().flatten()
    }
}
