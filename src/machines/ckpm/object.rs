//! CKLF files: reading with full validation, and writing.

use crate::binary::FormatError;
use crate::diagnostic::printable;
use crate::runtime::places::Lines;
use std::ops::Range;

pub const IDENT: &[u8; 8] = b"\x7fCKLF  \0";
/// How much of the identification is checked.
pub const MAGIC_LEN: usize = 5;
const HEADER_LEN: usize = 32;
const SYMBOL_LEN: usize = 20;

pub const MAX_CODE: usize = 16 << 20;
pub const MAX_DATA: usize = 256 << 20;
/// The data segment starts at a multiple of this.
pub const MAX_ALIGN: usize = 4096;
/// For all names together, each counted as often as a symbol uses it.
const MAX_NAMES: usize = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Import,
    Data,
    Code,
}

#[derive(Clone, Debug)]
pub struct Symbol {
    pub name: Vec<u8>,
    pub kind: Kind,
    pub global: bool,
    /// The offset in its segment.
    pub offset: u32,
    /// The code offsets of the operands that get its address.
    pub uses: Vec<u32>,
}

impl Symbol {
    pub fn printable_name(&self) -> String {
        printable(&self.name)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Object {
    /// The name of its file, for messages.
    pub name: String,
    pub big_endian: bool,
    /// The bytes of the operands that symbols use mean nothing.
    pub code: Vec<u8>,
    pub data: Vec<u8>,
    pub symbols: Vec<Symbol>,
    /// Known only for an object that was just assembled: the format has no room for them.
    pub lines: Lines,
}

pub fn has_magic(bytes: &[u8]) -> bool {
    bytes.starts_with(&IDENT[..MAGIC_LEN])
}

struct Reader<'a> {
    file: &'a str,
    bytes: &'a [u8],
    big_endian: bool,
}

impl Reader<'_> {
    fn fail<T>(&self, offset: usize, cause: impl Into<String>) -> Result<T, FormatError> {
        Err(FormatError { file: self.file.into(), offset, cause: cause.into() })
    }

    fn word(&self, offset: usize) -> usize {
        let bytes = self.bytes[offset..offset + 4].try_into().expect("four bytes");
        (if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }) as usize
    }

    /// The code, data, symbol and string sections.
    fn sections(&self) -> Result<[Range<usize>; 4], FormatError> {
        const NAMES: [&str; 5] = ["code segment", "data segment", "symbol table", "string table", "end of the file"];
        let bounds: [usize; 5] = std::array::from_fn(|index| self.word(12 + 4 * index));
        if bounds[4] > self.bytes.len() {
            return self.fail(
                28,
                format!("the file is truncated: its header gives {} bytes, but it has {}", bounds[4], self.bytes.len()),
            );
        }
        if bounds[0] < HEADER_LEN {
            return self.fail(12, format!("the code segment starts at {}, inside the header", bounds[0]));
        }
        if let Some(index) = (0..4).find(|&index| bounds[index] > bounds[index + 1]) {
            let cause = format!(
                "the {} at {} comes after the {} at {}",
                NAMES[index],
                bounds[index],
                NAMES[index + 1],
                bounds[index + 1]
            );
            return self.fail(12 + 4 * index, cause);
        }
        let sections: [Range<usize>; 4] = std::array::from_fn(|index| bounds[index]..bounds[index + 1]);
        for (index, limit) in [MAX_CODE, MAX_DATA].into_iter().enumerate() {
            if sections[index].len() > limit {
                return self.fail(
                    bounds[index],
                    format!("the {} is larger than the limit of {} MiB", NAMES[index], limit >> 20),
                );
            }
        }
        if !sections[2].len().is_multiple_of(SYMBOL_LEN) {
            return self.fail(
                bounds[2],
                format!("the symbol table has {} bytes, which is not a multiple of {SYMBOL_LEN}", sections[2].len()),
            );
        }
        if !sections[3].is_empty() && self.bytes[bounds[4] - 1] != 0 {
            return self.fail(bounds[4] - 1, "the string table does not end in a NUL byte");
        }
        Ok(sections)
    }

    /// `claimed` flags each code byte that belongs to an operand on some chain.
    fn symbol(
        &self,
        at: usize,
        [code, data, _, strings]: &[Range<usize>; 4],
        claimed: &mut [bool],
    ) -> Result<Symbol, FormatError> {
        let [name, offset, chain, kind, binding] = std::array::from_fn(|field| self.word(at + 4 * field));
        let Some(name) =
            self.bytes[strings.clone()].get(name..).and_then(|rest| std::ffi::CStr::from_bytes_until_nul(rest).ok())
        else {
            return self.fail(
                at,
                format!("a symbol's name is at {name}, outside the string table of {} bytes", strings.len()),
            );
        };
        let fail =
            |offset, cause: String| self.fail(offset, format!("symbol `{}`: {cause}", printable(name.to_bytes())));
        let (kind, segment) = match kind {
            0 => (Kind::Import, None),
            1 => (Kind::Data, Some(("data", data.len()))),
            2 => (Kind::Code, Some(("code", code.len()))),
            _ => return fail(at + 12, format!("its type is {kind}, not 0, 1 or 2")),
        };
        if binding > 1 {
            return fail(at + 16, format!("its binding is {binding}, not 0 or 1"));
        }
        if let Some((segment, len)) = segment.filter(|&(_, len)| offset > len) {
            return fail(at + 4, format!("its address {offset} is outside the {segment} segment of {len} bytes"));
        }

        let (mut uses, mut link, mut holder) = (Vec::new(), chain, at + 8);
        while link != 0 {
            match claimed.get_mut(link..link + 4) {
                None => {
                    return fail(
                        holder,
                        format!("its fix-up chain leads to {link}, outside the code segment of {} bytes", code.len()),
                    );
                }
                Some(bytes) if bytes.contains(&true) => {
                    return fail(
                        holder,
                        format!("its fix-up chain loops, or overlaps another fix-up, at code offset {link}"),
                    );
                }
                Some(bytes) => bytes.fill(true),
            }
            uses.push(link as u32);
            holder = code.start + link;
            link = operand(self.bytes, holder as u32) as usize;
        }
        Ok(Symbol { name: name.to_bytes().into(), kind, global: binding == 1, offset: offset as u32, uses })
    }
}

/// The four-byte operand at an offset.
pub fn operand(code: &[u8], at: u32) -> u32 {
    u32::from_be_bytes(code[at as usize..][..4].try_into().expect("four bytes"))
}

pub fn set_operand(code: &mut [u8], at: u32, value: u32) {
    code[at as usize..][..4].copy_from_slice(&value.to_be_bytes());
}

impl Object {
    pub fn read(file: &str, bytes: &[u8]) -> Result<Self, FormatError> {
        let mut reader = Reader { file, bytes, big_endian: false };
        if !has_magic(bytes) {
            return reader.fail(
                0,
                if bytes.is_empty() {
                    "the file is empty"
                } else {
                    "not a CKLF file: it does not start with \\x7fCKLF"
                },
            );
        }
        if bytes.len() < HEADER_LEN {
            return reader
                .fail(bytes.len(), format!("the file is truncated: it ends inside its header of {HEADER_LEN} bytes"));
        }
        reader.big_endian = match reader.word(8) as u32 {
            1 => false,
            0x0100_0000 => true,
            other => {
                return reader.fail(
                    8,
                    format!("the format version is {}, and only version 1 is known", other.min(other.swap_bytes())),
                );
            }
        };
        let sections = reader.sections()?;
        let (mut symbols, mut claimed, mut names) = (Vec::new(), vec![false; sections[0].len()], 0);
        for at in sections[2].clone().step_by(SYMBOL_LEN) {
            let symbol = reader.symbol(at, &sections, &mut claimed)?;
            names += symbol.name.len() + 1;
            if names > MAX_NAMES {
                return reader
                    .fail(at, format!("the symbols' names are longer than the limit of {} MiB", MAX_NAMES >> 20));
            }
            symbols.push(symbol);
        }
        let [code, data] = [0, 1].map(|index| bytes[sections[index].clone()].to_vec());
        Ok(Self { name: file.into(), big_endian: reader.big_endian, code, data, symbols, lines: Lines::default() })
    }

    /// Refuses names that could be written, but not read back.
    pub fn check_names(&self) -> anyhow::Result<()> {
        let len: usize = self.symbols.iter().map(|symbol| symbol.name.len() + 1).sum();
        anyhow::ensure!(
            len <= MAX_NAMES,
            "{}: the symbols' names pass the limit of {} MiB",
            self.name,
            MAX_NAMES >> 20
        );
        Ok(())
    }

    pub fn write(&self) -> Vec<u8> {
        let word = |value: u32| if self.big_endian { value.to_be_bytes() } else { value.to_le_bytes() };
        let (mut code, mut table, mut strings) = (self.code.clone(), Vec::new(), Vec::<u8>::new());
        for symbol in &self.symbols {
            let chain = symbol.uses.iter().fold(0, |next, &at| {
                set_operand(&mut code, at, next);
                at
            });
            let fields = [strings.len() as u32, symbol.offset, chain, symbol.kind as u32, symbol.global.into()];
            table.extend(fields.map(word).as_flattened());
            strings.extend(symbol.name.iter().chain(&[0]));
        }
        strings.push(0);

        let sections = [&code, &self.data, &table, &strings];
        let mut file = [&IDENT[..], &word(1), &word(HEADER_LEN as u32)].concat();
        let mut end = HEADER_LEN;
        for section in sections {
            end += section.len();
            file.extend(word(end as u32));
        }
        sections.iter().for_each(|section| file.extend(*section));
        file
    }
}
