//! Labels, and the symbols and operands that they become.

use super::lexer::Error;
use super::operand::Name;
use crate::diagnostic::{printable, suggestion};
use crate::machines::ckpm::object::{self, Kind, Object, Symbol};
use crate::machines::ckpm::promises::RESERVED_LABEL;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// A name where it was written.
pub struct Mention {
    pub name: Name,
    pub span: Range<usize>,
    scope: usize,
}

/// What an operand makes of a label.
#[derive(Clone, Copy)]
pub enum Use {
    /// Its address, through a fix-up chain.
    Address,
    /// Its offset in the code, on no chain.
    Offset,
    /// Its distance from the opcode.
    Branch,
}

#[derive(Default)]
pub struct Labels {
    symbols: Vec<Symbol>,
    /// By scope and name. Scope 0 is the whole file, and each label without a dot opens another.
    indices: FxHashMap<(usize, Vec<u8>), usize>,
    /// Names with a dot, for use outside their scope: `None` if there are several.
    dotted: FxHashMap<Vec<u8>, Option<usize>>,
    scope: usize,
    exports: Vec<Mention>,
    /// Each with its addend and the offset of its operand.
    references: Vec<(Mention, Use, i128, u32)>,
}

impl Labels {
    pub fn mention(&self, name: Name, span: Range<usize>) -> Mention {
        Mention { scope: if name.scoped { self.scope + 1 } else { 0 }, name, span }
    }

    pub fn define(&mut self, Mention { name, span, scope }: Mention, kind: Kind, offset: u32) -> Result<(), Error> {
        let (key, index) = ((scope, name.bytes.clone()), self.symbols.len());
        match self.indices.get(&key).map(|&earlier| self.symbols[earlier].kind) {
            Some(Kind::Import) if kind == Kind::Import => return Ok(()),
            Some(Kind::Import) => {
                return Err((span, format!("`{}` is imported, so it cannot be defined here", printable(&name.bytes))));
            }
            Some(_) => return Err((span, format!("`{}` is already defined", printable(&name.bytes)))),
            None => self.indices.insert(key, index),
        };
        if name.scoped {
            self.dotted.entry(name.bytes.clone()).and_modify(|only| *only = None).or_insert(Some(index));
        } else if kind == Kind::Code {
            self.scope += 1;
        }
        self.symbols.push(Symbol { name: name.bytes, kind, global: kind == Kind::Import, offset, uses: Vec::new() });
        Ok(())
    }

    pub fn export(&mut self, mention: Mention) {
        self.exports.push(mention);
    }

    pub fn refer(&mut self, mention: Mention, how: Use, addend: i128, operand: u32) {
        self.references.push((mention, how, addend, operand));
    }

    fn find(&self, Mention { name, span, scope }: &Mention) -> Result<usize, Error> {
        let shown = || printable(&name.bytes);
        match (self.indices.get(&(*scope, name.bytes.clone())), self.dotted.get(&name.bytes)) {
            (Some(&index), _) | (None, Some(&Some(index))) => Ok(index),
            (None, Some(None)) => Err((
                span.clone(),
                format!("`{}` is not defined under this label, and there are several elsewhere", shown()),
            )),
            (None, None) => {
                let known = self.symbols.iter().filter_map(|symbol| str::from_utf8(&symbol.name).ok());
                let hint = Some(suggestion(&shown(), known)).filter(|hint| !hint.is_empty());
                Err((
                    span.clone(),
                    format!(
                        "`{}` is not defined{}",
                        shown(),
                        hint.unwrap_or("; to use another file's symbol, `.import` it".into())
                    ),
                ))
            }
        }
    }

    /// Completes the object. `report` says whether it wants more errors.
    pub fn resolve(mut self, object: &mut Object, mut report: impl FnMut(Error) -> bool) {
        for symbol in &mut self.symbols {
            // `.label` may point past what was then emitted.
            let segment = if symbol.kind == Kind::Code { &object.code } else { &object.data };
            symbol.offset = symbol.offset.min(segment.len() as u32);
        }
        for mention in std::mem::take(&mut self.exports) {
            let result = self.find(&mention).and_then(|index| match &mut self.symbols[index] {
                Symbol { kind: Kind::Import, .. } => {
                    Err((mention.span, "an imported symbol cannot be exported".into()))
                }
                Symbol { global, .. } => {
                    *global = true;
                    Ok(())
                }
            });
            if result.is_err_and(|error| !report(error)) {
                return;
            }
        }
        for (mention, how, addend, at) in std::mem::take(&mut self.references) {
            let result = self.find(&mention).and_then(|index| {
                self.patch(object, index, how, addend, at).map_err(|message| (mention.span, message))
            });
            if result.is_err_and(|error| !report(error)) {
                return;
            }
        }
        // A branch needs no symbol, so most labels within subroutines leave no trace.
        let mut kept = vec![true; self.symbols.len()];
        for (_, &index) in self.indices.iter().filter(|((scope, _), _)| *scope != 0) {
            let symbol = &self.symbols[index];
            let is_hint = symbol.name.starts_with(RESERVED_LABEL);
            kept[index] = symbol.kind != Kind::Code || symbol.global || !symbol.uses.is_empty() || is_hint;
        }
        object.symbols =
            self.symbols.into_iter().zip(kept).filter_map(|(symbol, kept)| kept.then_some(symbol)).collect();
    }

    fn patch(&mut self, object: &mut Object, index: usize, how: Use, addend: i128, at: u32) -> Result<(), String> {
        let symbol = &mut self.symbols[index];
        let offset = i128::from(symbol.offset) + addend;
        match how {
            Use::Address if at == 0 => return Err("an address cannot be the first thing in the code".into()),
            Use::Address if addend == 0 => symbol.uses.push(at),
            // The format has no addends, so the sum gets a symbol of its own.
            Use::Address => {
                let len = match symbol.kind {
                    Kind::Import => return Err("nothing can be added to an imported symbol; use `add_i`".into()),
                    Kind::Data => object.data.len(),
                    Kind::Code => object.code.len(),
                };
                let offset = u32::try_from(offset)
                    .ok()
                    .filter(|&offset| offset as usize <= len)
                    .ok_or("this address is outside its segment")?;
                let name = [&symbol.name, format!("{addend:+}").as_bytes()].concat();
                let sum = Symbol { name, kind: symbol.kind, global: false, offset, uses: vec![at] };
                self.symbols.push(sum);
            }
            _ if symbol.kind != Kind::Code => return Err("this must be a label in this file's code".into()),
            Use::Offset => object::set_operand(&mut object.code, at, offset as u32),
            Use::Branch => {
                let distance = offset - i128::from(at - 1);
                let short = i16::try_from(distance).map_err(|_| {
                    format!("a branch reaches 32 KiB, and this label is {distance} bytes away; branch over a `jmp`")
                })?;
                object.code[at as usize..][..2].copy_from_slice(&short.to_be_bytes());
            }
        }
        Ok(())
    }
}
