//! The assembler. `docs/assembly.md` describes its language.
//!
//! Each line is emitted as it is read, since no instruction's size depends on a label. Operands
//! that name labels are filled in at the end.

mod labels;
mod lexer;
mod operand;

pub use lexer::{is_word_part, is_word_start};

use super::object::{Kind, MAX_ALIGN, MAX_CODE, MAX_DATA, Object};
use crate::diagnostic::{Diagnostics, printable, suggestion};
use crate::input::Source;
use crate::runtime::ckpm::isa::{Mode, OPCODES, Op, Ty};
use labels::{Labels, Mention, Use};
use lexer::{Error, Lexer, Token};
use operand::{Operand, Value};
use rustc_hash::FxHashMap;
use std::sync::LazyLock;

/// Each mnemonic's opcodes: several, if it has addressing modes.
static MNEMONICS: LazyLock<FxHashMap<String, Vec<(u8, Op)>>> = LazyLock::new(|| {
    let mut table = FxHashMap::<_, Vec<_>>::default();
    for (code, op) in (0..=u8::MAX).zip(OPCODES).filter_map(|(code, op)| Some((code, op?))) {
        table.entry(op.to_string()).or_default().push((code, op));
        // Table 3.1 of the specification spells these `ld_i_sp`.
        if let Op::Load(_, Mode::Stack) | Op::Store(_, Mode::Stack) = op {
            table.entry(format!("{op}_sp")).or_default().push((code, op));
        }
    }
    table
});

const DIRECTIVES: &[&str] = &[
    ".code",
    ".text",
    ".data",
    ".export",
    ".global",
    ".import",
    ".extern",
    ".byte",
    ".short",
    ".int",
    ".long",
    ".float",
    ".double",
    ".ascii",
    ".string",
    ".asciz",
    ".zero",
    ".align",
    ".address",
    ".big_endian",
    ".line",
    ".label",
];

pub fn assemble(source: &Source, big_endian: bool) -> Result<Object, Diagnostics> {
    let object = Object { name: source.name.clone(), big_endian, ..Object::default() };
    let mut assembler = Assembler { object, labels: Labels::default(), segment: Kind::Code, origin: None };
    let mut errors = Diagnostics::default();
    let mut report = |(span, message): Error| {
        errors.push(source.error(span, message));
        !errors.is_full()
    };
    for ((start, line), number) in source.lines().zip(1..) {
        let offset = assembler.object.code.len();
        if Lexer::new(start, line).and_then(|mut lexer| assembler.line(&mut lexer)).is_err_and(|error| !report(error)) {
            break;
        }
        if assembler.object.code.len() > offset {
            let (file, number) =
                assembler.origin.as_ref().map_or((&source.name, number), |(file, number)| (file, *number));
            assembler.object.lines.push(offset as u32, file, number);
        }
    }
    let Assembler { mut object, labels, .. } = assembler;
    labels.resolve(&mut object, report);
    errors.into_result().map(|()| object)
}

struct Assembler {
    object: Object,
    labels: Labels,
    segment: Kind,
    /// The file and line that the last `.line` gave.
    origin: Option<(String, u32)>,
}

impl Assembler {
    fn line(&mut self, lexer: &mut Lexer) -> Result<(), Error> {
        while lexer.is_label() {
            let (label, offset) = (self.mention(lexer)?, self.bytes().len() as u32);
            self.labels.define(label, self.segment, offset)?;
            lexer.advance()?;
        }
        match lexer.token {
            Token::End => return Ok(()),
            Token::Word(word) if word.starts_with('.') => self.directive(&word.to_ascii_lowercase(), lexer)?,
            Token::Word(word) => self.instruction(&word.to_ascii_lowercase(), lexer)?,
            _ => return lexer.fail("expected an instruction, a directive or a label"),
        }
        if lexer.token == Token::End { Ok(()) } else { lexer.fail("expected the end of the line") }
    }

    fn mention(&self, lexer: &mut Lexer) -> Result<Mention, Error> {
        let span = lexer.span.clone();
        Ok(self.labels.mention(lexer.name()?, span))
    }

    fn bytes(&mut self) -> &mut Vec<u8> {
        if self.segment == Kind::Code { &mut self.object.code } else { &mut self.object.data }
    }

    /// Makes room at the end of the segment.
    fn reserve(&mut self, len: usize, lexer: &Lexer) -> Result<&mut [u8], Error> {
        let (name, limit) = if self.segment == Kind::Code { ("code", MAX_CODE) } else { ("data", MAX_DATA) };
        let start = self.bytes().len();
        if start + len > limit {
            return lexer.fail(format!("the {name} passes the limit of {} MiB here", limit >> 20));
        }
        self.bytes().resize(start + len, 0);
        Ok(&mut self.bytes()[start..])
    }

    fn number(&mut self, bits: u64, size: u32, big_endian: bool, lexer: &Lexer) -> Result<(), Error> {
        let bytes = self.reserve(size as usize, lexer)?;
        bytes.copy_from_slice(&bits.to_le_bytes()[..size as usize]);
        if big_endian {
            bytes.reverse();
        }
        Ok(())
    }

    fn instruction(&mut self, mnemonic: &str, lexer: &mut Lexer) -> Result<(), Error> {
        let Some(forms) = MNEMONICS.get(mnemonic) else {
            return lexer.fail(format!(
                "unknown instruction `{mnemonic}`{}",
                suggestion(mnemonic, MNEMONICS.keys().map(|key| &**key))
            ));
        };
        if self.segment != Kind::Code {
            return lexer.fail("this instruction is in the data segment; put `.code` before it");
        }
        let (span, (mut code, mut op)) = (lexer.span.clone(), forms[0]);
        lexer.advance()?;
        let operand = match (op.operand_len(), &lexer.token) {
            (0, Token::End) => None,
            (0, _) => return lexer.fail(format!("`{mnemonic}` takes no operand")),
            (_, Token::End) => return Err((span, format!("`{mnemonic}` needs an operand"))),
            _ if forms.len() == 1 => Some(lexer.operand()?),
            _ => {
                let (mode, operand) = lexer.address()?;
                let has_mode = |form: &&(u8, Op)| matches!(form.1, Op::Load(_, own) | Op::Store(_, own) if own == mode);
                (code, op) = *forms.iter().find(has_mode).expect("every type has every mode");
                Some(operand)
            }
        };
        self.number(code.into(), 1, true, lexer)?;
        match operand {
            Some(operand) => self.operand(op, operand, lexer),
            None => Ok(()),
        }
    }

    fn operand(&mut self, op: Op, operand: Operand, lexer: &Lexer) -> Result<(), Error> {
        let (size, at) = (op.operand_len(), self.object.code.len() as u32);
        let bits = match operand.value {
            Value::Label { name, addend, as_offset } if size == 4 || op.is_transfer() => {
                let how = if size == 2 {
                    Use::Branch
                } else if as_offset {
                    Use::Offset
                } else {
                    Use::Address
                };
                self.number(0, size, true, lexer)?;
                self.labels.refer(self.labels.mention(name, operand.span), how, addend, at);
                return Ok(());
            }
            _ if size == 4 => operand.bits(4)?,
            // These are sign-extended, so `push_b 200` would not push 200.
            _ => operand.within(-1 << (8 * size - 1), (1 << (8 * size - 1)) - 1)? as u64,
        };
        self.number(bits, size, true, lexer)
    }

    fn directive(&mut self, name: &str, lexer: &mut Lexer) -> Result<(), Error> {
        if !DIRECTIVES.contains(&name) {
            return lexer.fail(format!("unknown directive `{name}`{}", suggestion(name, DIRECTIVES.iter().copied())));
        }
        if name == ".big_endian" && !(self.object.code.is_empty() && self.object.data.is_empty()) {
            return lexer.fail("`.big_endian` must come before all code and data");
        }
        lexer.advance()?;
        match name {
            ".code" | ".text" => self.segment = Kind::Code,
            ".data" => self.segment = Kind::Data,
            ".big_endian" => self.object.big_endian = true,
            ".label" => {
                let (label, here) = (self.mention(lexer)?, self.bytes().len() as u32);
                self.labels.define(label, self.segment, here + lexer.operand()?.within(0, 8)? as u32)?;
            }
            ".line" => {
                let number = lexer.operand()?.within(0, u32::MAX.into())? as u32;
                let file = match (&lexer.token, self.origin.take()) {
                    (Token::End, Some((file, _))) => file,
                    _ => printable(&lexer.name()?.bytes),
                };
                self.origin = Some((file, number));
            }
            _ => loop {
                self.item(name, lexer)?;
                if !lexer.eat(',')? {
                    break;
                }
            },
        }
        Ok(())
    }

    /// One of a directive's list of operands.
    fn item(&mut self, directive: &str, lexer: &mut Lexer) -> Result<(), Error> {
        let mut integer = |size| match lexer.operand()? {
            Operand { value: Value::Label { .. }, span } => {
                Err((span, "CKLF data cannot hold an address; store it there with `push_i` and `st_i`".into()))
            }
            operand => Ok((operand.bits(size)?, size)),
        };
        let (bits, size) = match directive {
            ".byte" => integer(1)?,
            ".short" => integer(2)?,
            ".int" => integer(4)?,
            ".long" => integer(8)?,
            ".float" => (lexer.float::<f32>()?.to_bits().into(), 4),
            ".double" => (lexer.float::<f64>()?.to_bits(), 8),
            ".export" | ".global" => return self.mention(lexer).map(|name| self.labels.export(name)),
            ".import" | ".extern" => {
                return self.mention(lexer).and_then(|name| self.labels.define(name, Kind::Import, 0));
            }
            ".address" if self.segment != Kind::Code => return lexer.fail("only the code segment can hold an address"),
            ".address" => return lexer.operand().and_then(|operand| self.operand(Op::Push(Ty::Int), operand, lexer)),
            ".zero" => {
                let len = lexer.operand()?.within(0, MAX_DATA as i128)?;
                return self.reserve(len as usize, lexer).map(drop);
            }
            ".align" => {
                let (alignment, len) = (lexer.operand()?.within(1, MAX_ALIGN as _)? as usize, self.bytes().len());
                return self.reserve(len.next_multiple_of(alignment) - len, lexer).map(drop);
            }
            _ => {
                let Token::Text(text) = &lexer.token else { return lexer.fail("expected a string in double quotes") };
                self.reserve(text.len() + usize::from(directive != ".ascii"), lexer)?[..text.len()]
                    .copy_from_slice(text);
                return lexer.advance().map(drop);
            }
        };
        self.number(bits, size, self.object.big_endian, lexer)
    }
}
