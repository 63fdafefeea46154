//! The assembler, for the language of the specification's chapter 4.

use super::object::{self, Import, Label, Object, is_identifier};
use crate::diagnostic::{Diagnostics, SpanError as Error, suggestion};
use crate::input::{Source, Word};
use crate::runtime::puck::MEMORY;
use crate::runtime::puck::isa::{Immediate, Op};
use rustc_hash::FxHashMap;
use std::sync::LazyLock;

static MNEMONICS: LazyLock<FxHashMap<String, Op>> =
    LazyLock::new(|| (0..=u8::MAX).filter_map(Op::decode).map(|op| (op.mnemonic(), op)).collect());

#[derive(Clone, Copy)]
enum Meaning {
    Offset(u32),
    Import(usize),
}

/// What a label is named for, once all are known.
enum Use {
    Field(u32),
    Table(fn(&mut Object) -> &mut Vec<Label>),
}

struct Assembler<'a> {
    object: Object,
    names: FxHashMap<&'a str, Meaning>,
    uses: Vec<(Word<'a>, Use)>,
}

/// `stem` names the object unless `.object` does.
pub fn assemble(source: &Source, stem: &str) -> Result<Object, Diagnostics> {
    let name = if is_identifier(stem) { stem } else { "object" }.into();
    let mut assembler =
        Assembler { object: Object { name, ..Object::default() }, names: Default::default(), uses: Vec::new() };
    let mut errors = Diagnostics::default();
    for ((start, line), number) in source.lines().zip(1..) {
        let (words, offset) = (Word::split(start, line, ";"), assembler.object.code.len() as u32);
        errors.report(source, words.split_first().map_or(Ok(()), |(first, rest)| assembler.line(first, rest)));
        if assembler.object.code.len() as u32 > offset {
            assembler.object.lines.push(offset, &source.name, number);
        }
        if assembler.object.code.len() > MEMORY as usize {
            errors.report(source, words[0].fail("the code passes the machine's memory of 32 MiB here"));
            return Err(errors);
        }
    }
    for (word, how) in std::mem::take(&mut assembler.uses) {
        if !errors.is_full() {
            errors.report(source, assembler.resolve(&word, &how));
        }
    }
    errors.into_result().map(|()| assembler.object)
}

fn identifier<'a>(word: &Word<'a>) -> Result<&'a str, Error> {
    if is_identifier(word.text) {
        Ok(word.text)
    } else {
        word.fail("expected a name of letters, digits and underscores, not starting with a digit")
    }
}

fn register(word: &Word) -> Result<u8, Error> {
    let alias = [("NULL", 0), ("RETURN", 30), ("STACK", 31)]
        .into_iter()
        .find(|(alias, _)| word.text.eq_ignore_ascii_case(alias));
    let number = word
        .text
        .strip_prefix('$')
        .filter(|digits| !digits.starts_with('+'))
        .and_then(|digits| digits.parse().ok())
        .filter(|&number| number < 32);
    number
        .or(alias.map(|alias| alias.1))
        .map_or_else(|| word.fail("expected a register: $0 to $31, NULL, RETURN or STACK"), Ok)
}

impl<'a> Assembler<'a> {
    fn line(&mut self, first: &Word<'a>, rest: &[Word<'a>]) -> Result<(), Error> {
        match (first.text.strip_suffix(':'), first.text.strip_prefix('.'), rest) {
            (Some(text), _, []) => {
                let offset = self.object.code.len() as u32;
                self.object.labels.push((text.into(), offset));
                self.define(&Word { text, start: first.start }, Meaning::Offset(offset))
            }
            (Some(_), _, [extra, ..]) => extra.fail("a label must be alone on its line"),
            (_, Some(directive), _) => self.directive(&directive.to_ascii_lowercase(), first, rest),
            _ => self.instruction(first, rest),
        }
    }

    fn define(&mut self, word: &Word<'a>, meaning: Meaning) -> Result<(), Error> {
        self.names
            .insert(identifier(word)?, meaning)
            .map_or(Ok(()), |_| word.fail(format!("`{}` is already defined or imported", word.text)))
    }

    fn number(&mut self, word: &Word, size: u32) -> Result<(), Error> {
        let (sign, digits) = word.text.strip_prefix('-').map_or((1, word.text), |digits| (-1, digits));
        let (digits, radix) =
            digits.strip_prefix("0x").or(digits.strip_prefix("0X")).map_or((digits, 10), |digits| (digits, 16));
        let (min, max) = (-1 << (8 * size - 1), (1 << (8 * size)) - 1);
        let value = i64::from_str_radix(digits, radix)
            .ok()
            .filter(|_| !digits.starts_with(['+', '-']))
            .map(|value| sign * value);
        let Some(value) = value.filter(|value| (min..=max).contains(value)) else {
            return word.fail(format!("expected a number from {min} to {max}"));
        };
        self.object.code.extend(&value.to_be_bytes()[8 - size as usize..]);
        Ok(())
    }

    fn instruction(&mut self, mnemonic: &Word, operands: &[Word<'a>]) -> Result<(), Error> {
        let name = mnemonic.text.to_ascii_uppercase();
        let Some(&op) = MNEMONICS.get(&name) else {
            return mnemonic.fail(format!(
                "unknown instruction `{}`{}",
                mnemonic.text,
                suggestion(&name, MNEMONICS.keys().map(|key| &**key))
            ));
        };
        let (registers, immediate) = op.operands();
        let expected = registers + usize::from(immediate != Immediate::None);
        if operands.len() != expected {
            return operands
                .get(expected)
                .unwrap_or(mnemonic)
                .fail(format!("{name} takes {expected} operands, not {}", operands.len()));
        }
        let numbers = operands[..registers].iter().map(register).collect::<Result<Vec<_>, _>>()?;
        self.object.code.extend([op as u8].into_iter().chain(numbers));
        match operands.get(registers) {
            Some(word)
                if immediate == Immediate::Address || (immediate == Immediate::Word && is_identifier(word.text)) =>
            {
                identifier(word)?;
                self.uses.push((*word, Use::Field(self.object.code.len() as u32)));
                self.object.code.extend([0; 4]);
                Ok(())
            }
            Some(word) => self.number(word, immediate.size()),
            None => Ok(()),
        }
    }

    fn directive(&mut self, name: &str, word: &Word, operands: &[Word<'a>]) -> Result<(), Error> {
        const DIRECTIVES: [&str; 8] =
            ["byte", "halfword", "word", "object", "import", "export", "executable", "initialization"];
        match (DIRECTIVES.iter().position(|&known| known == name), name, operands) {
            (Some(index @ 0..3), _, [] | [_]) => {
                self.number(operands.first().unwrap_or(&Word { text: "0", ..*word }), 1 << index)?
            }
            (_, "object", [own]) => self.object.name = identifier(own)?.into(),
            (_, "export", [label]) => self.uses.push((*label, Use::Table(|object| &mut object.exports))),
            (_, "executable", [label]) => self.uses.push((*label, Use::Table(|object| &mut object.executables))),
            (_, "initialization", [label]) => self.uses.push((*label, Use::Table(|object| &mut object.initialisers))),
            (_, "import", [object, label] | [object, label, _]) => {
                self.object.imports.push(Import {
                    object: identifier(object)?.into(),
                    label: identifier(label)?.into(),
                    uses: Vec::new(),
                });
                self.define(&operands[operands.len() - 1], Meaning::Import(self.object.imports.len() - 1))?;
            }
            (Some(_), ..) => return word.fail(format!("`.{name}` cannot take {} operands", operands.len())),
            (None, ..) => {
                return word.fail(format!("unknown directive `{}`{}", word.text, suggestion(name, DIRECTIVES)));
            }
        }
        Ok(())
    }

    fn resolve(&mut self, word: &Word, how: &Use) -> Result<(), Error> {
        match (self.names.get(word.text), how) {
            (None, _) => {
                return word.fail(format!(
                    "`{}` is not defined{}",
                    word.text,
                    suggestion(word.text, self.names.keys().copied())
                ));
            }
            (Some(&Meaning::Offset(offset)), &Use::Field(at)) => {
                object::set_field(&mut self.object.code, at, offset);
                self.object.jumps.push(at);
            }
            (Some(&Meaning::Offset(offset)), Use::Table(table)) => {
                table(&mut self.object).push((word.text.into(), offset))
            }
            (Some(&Meaning::Import(index)), &Use::Field(at)) => self.object.imports[index].uses.push(at),
            (Some(Meaning::Import(_)), Use::Table(_)) => {
                return word.fail("this must be a label of this file, not an import");
            }
        }
        Ok(())
    }
}
