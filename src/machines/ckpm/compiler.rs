//! How a compiler for another language joins in. CKPMvm knows nothing of the language itself.

use super::object::{Kind, Object};
use crate::input::{Input, Source};
use crate::runtime::ckpm::isa::{Inst, Op};
use anyhow::Result;
use std::collections::{BTreeMap, BTreeSet};

pub trait Compiler: Sync {
    /// The assembly for a text file, or `None` if the text is not in this language.
    fn compile(&self, input: &Input, big_endian: bool) -> Result<Option<Source>>;

    /// The assembly that completes a program, if it needs any. It is linked before all else.
    fn library(&self, linkage: Linkage) -> Result<Option<Source>>;

    /// The assembly of a subroutine that gives the IEEE 754 square root of every double.
    fn square_root(&self) -> &'static str;
}

/// The names that some objects share with other files.
#[derive(Default)]
pub struct Linkage {
    pub imports: BTreeSet<String>,
    /// Each exported name and, for a subroutine that starts with `dec_fp`, the bytes that it takes.
    pub exports: BTreeMap<String, Option<u32>>,
}

impl Linkage {
    pub(super) fn of(objects: &[Object]) -> Self {
        let mut linkage = Self::default();
        for object in objects {
            for symbol in object.symbols.iter().filter(|symbol| symbol.global) {
                let name = String::from_utf8_lossy(&symbol.name).into_owned();
                match symbol.kind {
                    Kind::Import => _ = linkage.imports.insert(name),
                    Kind::Data => _ = linkage.exports.insert(name, None),
                    Kind::Code => _ = linkage.exports.insert(name, argument_bytes(object, symbol.offset)),
                }
            }
        }
        linkage
    }
}

fn argument_bytes(object: &Object, entry: u32) -> Option<u32> {
    let first = Inst::decode(&object.code, entry).ok()?;
    (first.op == Op::DecFp).then_some(first.operand.cast_unsigned())
}
