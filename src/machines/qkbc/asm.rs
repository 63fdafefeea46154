//! The assembler for `.qkasm`.

use super::module::{ASCII, Constant, MAX_CODE, Module, UTF8, UTF32};
use crate::diagnostic::{Diagnostics, SpanError as Error, suggestion};
use crate::input::{Source, Word};
use crate::runtime::qkbc::isa::Op;
use rustc_hash::FxHashMap;
use std::sync::LazyLock;

static MNEMONICS: LazyLock<FxHashMap<String, Op>> =
    LazyLock::new(|| (0..=u8::MAX).filter_map(Op::decode).map(|op| (format!("{op:?}"), op)).collect());

/// Pops a pointer, and writes each of its elements. The stack holds the pointer and an index.
const PRINT_STRING: &[(Op, i32)] = &[
    (Op::immediate_i32, 0),
    (Op::dup, 0),
    (Op::dup_below, 2),
    (Op::len, 0),
    (Op::set_lt_i32, 0),
    (Op::goto_if_zero, 18),
    (Op::dup_block, 2),
    (Op::get_element, 0),
    (Op::putchar, 0),
    (Op::immediate_i32, 1),
    (Op::add_i32, 0),
    (Op::goto, -31),
    (Op::pop_n, 2),
];

#[derive(Default)]
struct Assembler<'a> {
    module: Module,
    /// Labels and constants, each with its sigil.
    names: FxHashMap<&'a str, Definitions>,
    label_uses: Vec<LabelUse<'a>>,
}

/// A name may be defined again. A use means the latest definition before it, or else the first.
#[derive(Clone, Copy)]
struct Definitions {
    first: u32,
    latest: u32,
}

struct LabelUse<'a> {
    word: Word<'a>,
    /// Where the operand is, and where its instruction ends.
    operand: usize,
    end: u32,
    /// The label's value, if it had one by then.
    target: Option<u32>,
}

pub fn has_header(text: &str) -> bool {
    text.split_whitespace().take(2).eq(["use", "asm"])
}

pub fn assemble(source: &Source) -> Result<Module, Diagnostics> {
    let (mut assembler, mut errors) = (Assembler::default(), Diagnostics::default());
    for ((start, line), number) in source.lines().zip(1..) {
        let (words, offset) = (Word::split(start, line, "//"), assembler.module.code.len());
        let texts: Vec<_> = words.iter().map(|word| word.text).collect();
        let result = match (number, &texts[..]) {
            (1, ["use", "asm", version])
                if version.strip_prefix("1.").is_some_and(|minor| minor.parse::<u32>().is_ok()) =>
            {
                Ok(())
            }
            (1, _) => Word { text: line, start }.fail("the first line must be `use asm 1.0`"),
            _ => words.split_first().map_or(Ok(()), |(first, rest)| {
                assembler.line(Word { text: &line[first.start - start..], ..*first }, first, rest)
            }),
        };
        errors.report(source, result);
        if assembler.module.code.len() > offset {
            assembler.module.lines.push(offset as u32, &source.name, number);
        }
        if assembler.module.code.len() > MAX_CODE {
            errors.report(source, words[0].fail(format!("the code passes the limit of {} MiB here", MAX_CODE >> 20)));
            return Err(errors);
        }
    }
    for label_use in std::mem::take(&mut assembler.label_uses) {
        if !errors.is_full() {
            errors.report(source, assembler.resolve(&label_use));
        }
    }
    errors.into_result().map(|()| Module { name: source.name.clone(), ..assembler.module })
}

fn string(word: &Word) -> Result<String, Error> {
    if word.text.contains('\u{fffd}') {
        return word.fail("this text is not UTF-8: save the file as UTF-8, or use \\u escapes");
    }
    serde_json::from_str(word.text).or_else(|_| word.fail("expected a string as in JSON"))
}

/// A number's tag and bits, which its spelling decides.
fn number(word: &Word) -> Result<(u8, u32), Error> {
    let text = word.text;
    let is_decimal = |digits: &&str| digits.bytes().all(|byte| byte.is_ascii_digit() || b"+-.".contains(&byte));
    let parsed =
        match (text.strip_suffix(['u', 'U']), text.strip_suffix(['f', 'F']).or(text.contains('.').then_some(text))) {
            (Some(digits), _) => digits.parse().ok().map(|value| (2, value)),
            (_, Some(digits)) => Some(digits)
                .filter(is_decimal)
                .and_then(|digits| digits.parse::<f32>().ok())
                .map(|value| (3, value.to_bits())),
            _ => text.parse::<i32>().ok().map(|value| (1, value.cast_unsigned())),
        };
    parsed.map_or_else(|| word.fail("expected a decimal number of 32 bits, such as -4, 4u or 4.2"), Ok)
}

impl<'a> Assembler<'a> {
    /// `whole` is the line from its first word on.
    fn line(&mut self, whole: Word<'a>, first: &Word<'a>, rest: &[Word<'a>]) -> Result<(), Error> {
        let here = self.module.code.len() as u32;
        match (first.text, rest) {
            ("import", [name]) => self.module.imports.push(string(name)?.into()),
            ("export", [name]) => self.module.exports.push((string(name)?.into(), here)),
            ("!printstr", []) => PRINT_STRING
                .iter()
                .for_each(|&(op, operand)| self.emit(op, &[operand.cast_unsigned()][..op.operands()])),
            ("!immediate_ascii", [text]) => self.load_text(ASCII, text)?,
            ("!immediate_utf8", [text]) => self.load_text(UTF8, text)?,
            ("!immediate_utf32", [text]) => self.load_text(UTF32, text)?,
            ("import" | "export" | "!immediate_ascii" | "!immediate_utf8" | "!immediate_utf32", _) => {
                return first.fail("this takes one string");
            }
            (macro_name, _) if macro_name.starts_with('!') => {
                return first.fail(format!("there is no macro `{macro_name}` with {} operands", rest.len()));
            }
            (label, []) if label.starts_with('.') => {
                self.define(first, here)?;
                self.module.labels.push((label[1..].into(), here));
            }
            (name, _) if name.starts_with('@') => self.constant(whole)?,
            _ => self.instruction(first, rest)?,
        }
        Ok(())
    }

    fn define(&mut self, word: &Word<'a>, value: u32) -> Result<(), Error> {
        let name = &word.text[1..];
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || c == '_') {
            return word.fail("a name is made of letters, digits and `_`");
        }
        self.names.entry(word.text).or_insert(Definitions { first: value, latest: value }).latest = value;
        Ok(())
    }

    fn lookup(&self, word: &Word) -> Result<Definitions, Error> {
        let hint = || suggestion(word.text, self.names.keys().copied());
        self.names
            .get(word.text)
            .copied()
            .map_or_else(|| word.fail(format!("`{}` is not defined{}", word.text, hint())), Ok)
    }

    fn resolve(&mut self, label_use: &LabelUse) -> Result<(), Error> {
        let target = match label_use.target {
            Some(target) => target,
            None => self.lookup(&label_use.word)?.first,
        };
        let distance = target.wrapping_sub(label_use.end);
        self.module.code[label_use.operand..][..4].copy_from_slice(&distance.to_le_bytes());
        Ok(())
    }

    fn constant(&mut self, whole: Word<'a>) -> Result<(), Error> {
        let (name, value) = whole.text.split_once('=').unwrap_or((whole.text, ""));
        let [value] = Word::split(whole.start + name.len() + 1, value, "//")[..] else {
            return whole.fail("expected `@name = value`");
        };
        self.define(&Word { text: name.trim_end(), ..whole }, self.module.constants.len() as u32)?;
        let constant = if value.text.starts_with('"') {
            Constant::Text(UTF8, string(&value)?)
        } else {
            number(&value).map(|(tag, bits)| Constant::Number(tag, bits))?
        };
        self.module.constants.push(constant);
        Ok(())
    }

    fn load_text(&mut self, tag: u8, word: &Word) -> Result<(), Error> {
        self.module.constants.push(Constant::text(tag, &string(word)?));
        self.emit(Op::load_const, &[self.module.constants.len() as u32 - 1]);
        Ok(())
    }

    fn emit(&mut self, op: Op, operands: &[u32]) {
        self.module
            .code
            .extend([op as u8].into_iter().chain(operands.iter().flat_map(|operand| operand.to_le_bytes())));
    }

    fn instruction(&mut self, mnemonic: &Word, words: &[Word<'a>]) -> Result<(), Error> {
        let Some(&op) = MNEMONICS.get(mnemonic.text) else {
            return mnemonic.fail(format!(
                "unknown instruction `{}`{}",
                mnemonic.text,
                suggestion(mnemonic.text, MNEMONICS.keys().map(|key| &**key))
            ));
        };
        if words.len() != op.operands() {
            return words.get(op.operands()).unwrap_or(mnemonic).fail(format!(
                "`{}` takes {} operands, not {}",
                mnemonic.text,
                op.operands(),
                words.len()
            ));
        }
        let operand = |word: &Word| match word.text.chars().next() {
            Some('.') => Ok(0),
            Some('@') => Ok(self.lookup(word)?.latest),
            Some('"') => {
                let name = string(word)?;
                let index = self.module.imports.iter().position(|import| import == name.as_bytes());
                index.map_or_else(|| word.fail("this has not been imported"), |index| Ok(index as u32))
            }
            _ => Ok(number(word)?.1),
        };
        let operands = words.iter().map(operand).collect::<Result<Vec<_>, _>>()?;
        let start = self.module.code.len();
        for (index, word) in words.iter().enumerate().filter(|(_, word)| word.text.starts_with('.')) {
            self.label_uses.push(LabelUse {
                word: *word,
                operand: start + 1 + 4 * index,
                end: start as u32 + op.size(),
                target: self.names.get(word.text).map(|definitions| definitions.latest),
            });
        }
        self.emit(op, &operands);
        Ok(())
    }
}
