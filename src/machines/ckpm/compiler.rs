//! How a compiler for another language joins in. CKPMvm knows nothing of the language itself.

use super::object::{Kind, Object};
use crate::input::{Input, Source};
use crate::runtime::ckpm::isa::{Inst, Op, Ty};
use anyhow::Result;
use std::collections::{BTreeMap, BTreeSet};

pub trait Compiler: Sync {
    /// The assembly for a text file, or `None` if the text is not in this language.
    fn compile(&self, input: &Input, big_endian: bool) -> Result<Option<Source>>;

    /// The assembly that completes a program, if it needs any. It is linked before all else.
    fn library(&self, linkage: Linkage) -> Result<Option<Source>>;

    /// The name that the program must define for an import. It differs if the library is to define the import.
    fn needed_by<'a>(&self, import: &'a [u8]) -> &'a [u8];
}

/// The names that some objects share with other files.
#[derive(Default)]
pub struct Linkage {
    pub imports: BTreeSet<String>,
    pub exports: BTreeMap<String, Export>,
}

/// What a subroutine does to the stack, as far as its first instructions tell.
#[derive(Clone, Copy, Default)]
pub struct Export {
    /// The operand of a `dec_fp` at its start.
    pub takes: Option<u32>,
    /// The bytes that the first `ret` after its start gives.
    pub gives: Option<u32>,
}

impl Linkage {
    pub(super) fn of(objects: &[Object]) -> Self {
        let mut linkage = Self::default();
        for object in objects {
            for symbol in object.symbols.iter().filter(|symbol| symbol.global) {
                let name = String::from_utf8_lossy(&symbol.name).into_owned();
                match symbol.kind {
                    Kind::Import => _ = linkage.imports.insert(name),
                    Kind::Data => _ = linkage.exports.insert(name, Export::default()),
                    Kind::Code => _ = linkage.exports.insert(name, Export::of(object, symbol.offset)),
                }
            }
        }
        linkage
    }
}

impl Export {
    fn of(object: &Object, entry: u32) -> Self {
        let Some(first) = Inst::decode(&object.code, entry).ok().filter(|first| first.op == Op::DecFp) else {
            return Self::default();
        };
        let mut at = entry;
        // The next `dec_fp` starts another subroutine, so no code is read twice.
        let gives = loop {
            match Inst::decode(&object.code, at).map(|inst| inst.op) {
                Ok(Op::Ret(result)) => break Some(result.map_or(0, Ty::slot)),
                Ok(op) if op != Op::DecFp || at == entry => at += 1 + op.operand_len(),
                _ => break None,
            }
        };
        Self { takes: Some(first.operand.cast_unsigned()), gives }
    }
}
