//! Pragmas. `pack` is honoured, and those that would change the program in other ways are refused.

use super::super::message::{Message, Result, Span, fail, message};
use super::lexer::{Kind, Lexer};
use super::literal::{self, Number};

/// The first words of those that change nothing here. `omp` and `acc` need a flag that is refused.
const HARMLESS: &[&str] = &[
    "GCC",
    "STDC",
    "acc",
    "clang",
    "comment",
    "endregion",
    "ident",
    "ivdep",
    "mark",
    "message",
    "nounroll",
    "omp",
    "once",
    "pop_macro",
    "push_macro",
    "region",
    "unroll",
    "warning",
];

/// What `#pragma pack(push)` has kept.
struct Saved {
    label: Option<String>,
    pack: Option<u32>,
}

#[derive(Default)]
pub struct Pragmas {
    /// The greatest alignment of a member.
    pub pack: Option<u32>,
    saved: Vec<Saved>,
}

impl Pragmas {
    /// Acts on the words of one pragma. One that GCC does not know either is ignored, with a warning.
    pub fn apply(&mut self, text: &str, span: Span) -> Result<Option<Message>> {
        let mut lexer = Lexer::new(&text[..span.end], span.start);
        let tokens = std::iter::repeat_with(|| lexer.token()).take_while(|token| token.kind != Kind::End);
        let words: Vec<_> = tokens.map(|token| &text[token.span.start..token.span.end]).collect();
        let span = Span { start: span.end - text[span.start..span.end].trim_start().len(), ..span };
        let refuse = |name: &str| fail(span, format!("`#pragma {name}` is not supported"));
        match words[..] {
            ["pack", "(", ref arguments @ .., ")"] | ["pack", "(", ref arguments @ .., ")", ";"] => {
                self.repack(arguments).map_err(|text| message(span, text))?;
                Ok(None)
            }
            ["pack", ..] => fail(span, "expected `#pragma pack(...)`"),
            ["scalar_storage_order", "default" | "little", ..] | [] => Ok(None),
            [name @ ("weak" | "redefine_extname" | "scalar_storage_order" | "ms_struct"), ..] => refuse(name),
            ["STDC", "FLOAT_CONST_DECIMAL64", "ON"] => refuse("STDC FLOAT_CONST_DECIMAL64"),
            ["GCC", "optimize", ref options @ ..] => match options.iter().find_map(|it| meaningful_option(it)) {
                Some(option) => refuse(&format!("GCC optimize(\"{option}\")")),
                None => Ok(None),
            },
            [name, ..] if HARMLESS.contains(&name) => Ok(None),
            [name, ..] => Ok(Some(message(span, format!("the unknown `#pragma {name}` is ignored")))),
        }
    }

    fn repack(&mut self, arguments: &[&str]) -> std::result::Result<(), String> {
        let is_label = |word: &str| !word.starts_with(|c: char| c.is_ascii_digit());
        match *arguments {
            [] => self.pack = None,
            ["push"] => self.push(None),
            ["push", ",", label] if is_label(label) => self.push(Some(label)),
            ["push", ",", bytes] => {
                self.push(None);
                self.pack = alignment(bytes)?;
            }
            ["push", ",", label, ",", bytes] => {
                self.push(Some(label));
                self.pack = alignment(bytes)?;
            }
            ["pop"] => self.pop(None)?,
            ["pop", ",", label] if is_label(label) => self.pop(Some(label))?,
            [bytes] => self.pack = alignment(bytes)?,
            _ => return Err("this form of `#pragma pack` is not supported".into()),
        }
        Ok(())
    }

    fn push(&mut self, label: Option<&str>) {
        self.saved.push(Saved { label: label.map(String::from), pack: self.pack });
    }

    fn pop(&mut self, label: Option<&str>) -> std::result::Result<(), String> {
        let index = self.saved.iter().rposition(|saved| label.is_none() || saved.label.as_deref() == label);
        match (index, label) {
            (Some(index), _) => {
                self.pack = self.saved[index].pack;
                self.saved.truncate(index);
            }
            (None, Some(label)) => return Err(format!("there is no `#pragma pack(push, {label})` to end")),
            // GCC ignores it too.
            (None, None) => {}
        }
        Ok(())
    }
}

fn alignment(word: &str) -> std::result::Result<Option<u32>, String> {
    match literal::number(word) {
        Ok(Number::Integer { value: 0, .. }) => Ok(None),
        Ok(Number::Integer { value: value @ (1 | 2 | 4 | 8 | 16), .. }) => Ok(Some(value as u32)),
        _ => Err(format!("`#pragma pack` takes 1, 2, 4, 8 or 16, but this is `{word}`")),
    }
}

/// The option in an argument of `optimize` that changes what a program means, if there is one.
pub fn meaningful_option(argument: &str) -> Option<&'static str> {
    let options = ["pack-struct", "short-enums", "single-precision-constant", "trapv"];
    options.into_iter().find(|option| argument.contains(option) && !argument.contains(&format!("no-{option}")))
}
