//! Module files: reading and writing.

use crate::binary::{FormatError, Reader};
use crate::diagnostic::printable;
use crate::runtime::places::Lines;
use crate::runtime::qkbc::objects::{self, Image, MAX_STATICS};

pub const MAGIC: &[u8] = b"qkbc";
pub const MAX_CODE: usize = 16 << 20;

/// The tags of constants. 1 to 3 are i32, u32 and f32.
pub const ARRAY: u8 = 0x09;
pub const ASCII: u8 = 0x10;
pub const UTF8: u8 = 0x11;
pub const UTF32: u8 = 0x12;

#[derive(Clone)]
pub enum Constant {
    Number(u8, u32),
    /// With the tag of its elements.
    Array(u8, Vec<u32>),
    /// Malformed text has been repaired.
    Text(u8, String),
}

#[derive(Clone, Default)]
pub struct Module {
    /// The name of its file, for messages.
    pub name: String,
    pub exports: Vec<(Vec<u8>, u32)>,
    pub imports: Vec<Vec<u8>>,
    pub code: Vec<u8>,
    pub constants: Vec<Constant>,
    pub statics: Vec<u32>,
    /// Known only for a module that was just assembled: the format has no room for them.
    pub labels: Vec<(String, u32)>,
    pub lines: Lines,
}

impl Constant {
    pub fn text(tag: u8, text: &str) -> Self {
        Self::Text(tag, text.chars().map(|c| if tag == ASCII && !c.is_ascii() { '?' } else { c }).collect())
    }

    fn read(reader: &mut Reader) -> Result<Self, FormatError> {
        const WHAT: &str = "a constant";
        Ok(match reader.bytes(1, WHAT)?[0] {
            tag @ 1..=3 => Self::Number(tag, reader.word(WHAT)?),
            ARRAY => match reader.bytes(1, WHAT)?[0] {
                tag @ 1..=3 => Self::Array(tag, reader.list(WHAT, |reader| reader.word(WHAT))?),
                tag => {
                    return reader.fail(reader.at - 1, format!("an array's elements cannot have the tag {tag:#04x}"));
                }
            },
            ASCII => Self::text(ASCII, &reader.counted(WHAT)?.iter().copied().map(char::from).collect::<String>()),
            UTF8 => Self::Text(UTF8, String::from_utf8_lossy(reader.counted(WHAT)?).into()),
            UTF32 => {
                let character =
                    |bytes: &[u8]| bytes.try_into().ok().and_then(|bytes| char::from_u32(u32::from_le_bytes(bytes)));
                Self::Text(
                    UTF32,
                    reader
                        .counted(WHAT)?
                        .chunks(4)
                        .map(|bytes| character(bytes).unwrap_or(char::REPLACEMENT_CHARACTER))
                        .collect(),
                )
            }
            tag => return reader.fail(reader.at - 1, format!("unknown constant tag {tag:#04x}")),
        })
    }

    fn encoded(tag: u8, text: &str) -> Vec<u8> {
        if tag == UTF32 { text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect() } else { text.into() }
    }

    fn for_runtime(&self) -> objects::Constant {
        let (value, size, elements) = match self {
            Self::Number(_, value) => (Some(*value), 4, Vec::new()),
            Self::Array(_, words) => (None, 4 * words.len(), words.clone()),
            Self::Text(tag, text) => {
                (None, Self::encoded(*tag, text).len(), text.encode_utf16().map(u32::from).collect())
            }
        };
        objects::Constant { value, size: size as u32, elements }
    }
}

impl Module {
    pub fn read(file: &str, bytes: &[u8]) -> Result<Self, FormatError> {
        let reader = &mut Reader::new(file, bytes, u32::from_le_bytes);
        if reader.bytes(4, "the magic number")? != MAGIC {
            return reader.fail(0, "not a qkbc module: it does not start with `qkbc`");
        }
        let (major, _minor) = (reader.word("the version")?, reader.word("the version")?);
        if major != 1 {
            return reader
                .fail(4, format!("the major version is {}, and only version 1 is known", major.cast_signed()));
        }
        let exports =
            reader.list("the exports", |reader| Ok((reader.counted("a name")?.into(), reader.word("an export")?)))?;
        let imports = reader.list("the imports", |reader| Ok(reader.counted("a name")?.into()))?;
        let (at, code) = (reader.at, reader.counted("the code")?);
        if code.len() > MAX_CODE {
            return reader.fail(at, format!("the code is larger than the limit of {} MiB", MAX_CODE >> 20));
        }
        let constants = reader.list("the constants", Constant::read)?;
        // An older file has no static pool, and may have junk in its place.
        let (at, statics) = (reader.at, reader.list("", |reader| reader.word("")).unwrap_or_default());
        if statics.len() > MAX_STATICS {
            return reader.fail(at, format!("there are more statics than the limit of {MAX_STATICS}"));
        }
        Ok(Self { name: file.into(), exports, imports, code: code.into(), constants, statics, ..Self::default() })
    }

    pub fn write(&self) -> Vec<u8> {
        let word = |value: usize| (value as u32).to_le_bytes().to_vec();
        let counted = |bytes: &[u8]| [word(bytes.len()), bytes.into()].concat();
        let list = |items: Vec<Vec<u8>>| [word(items.len()), items.concat()].concat();
        let words = |words: &[u32]| list(words.iter().map(|&value| word(value as usize)).collect());
        let constant = |constant: &Constant| match constant {
            Constant::Number(tag, value) => [vec![*tag], word(*value as usize)].concat(),
            Constant::Array(tag, elements) => [vec![ARRAY, *tag], words(elements)].concat(),
            Constant::Text(tag, text) => [vec![*tag], counted(&Constant::encoded(*tag, text))].concat(),
        };
        let exports =
            list(self.exports.iter().map(|(name, offset)| [counted(name), word(*offset as usize)].concat()).collect());
        let imports = list(self.imports.iter().map(|name| counted(name)).collect());
        [
            MAGIC.into(),
            word(1),
            word(0),
            exports,
            imports,
            counted(&self.code),
            list(self.constants.iter().map(constant).collect()),
            words(&self.statics),
        ]
        .concat()
    }

    pub fn image(&self) -> Image {
        Image {
            code: self.code.clone(),
            constants: self.constants.iter().map(Constant::for_runtime).collect(),
            statics: self.statics.clone(),
        }
    }

    /// Every name that an offset has, exports first.
    pub fn names(&self) -> impl Iterator<Item = (String, u32)> {
        self.exports.iter().map(|(name, offset)| (printable(name), *offset)).chain(self.labels.iter().cloned())
    }
}
