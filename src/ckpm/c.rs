//! Where C enters: its assembly becomes objects, and a program made of them gets its library.

use super::asm;
use super::object::{Kind, Object};
use crate::cc;
use crate::input::{Input, Source};
use crate::machine::LoadOptions;
use crate::runtime::ckpm::isa::{Inst, Op};
use anyhow::{Result, ensure};

pub fn compile(input: &Input, options: &LoadOptions) -> Result<Object> {
    ensure!(!options.big_endian, "{}: C is compiled for a little-endian machine only", input.name);
    let source =
        Source { name: format!("{} (as assembly)", input.name), text: cc::compile(input, &options.preprocessor)? };
    Ok(Object { name: input.name.clone(), ..asm::assemble(&source, false)? })
}

/// Puts the C library's object first, if any of these is compiled C.
pub fn add_support(objects: &mut Vec<Object>) -> Result<()> {
    let mut needs = cc::Needs::default();
    for object in objects.iter() {
        for symbol in object.symbols.iter().filter(|symbol| symbol.global) {
            let name = String::from_utf8_lossy(&symbol.name).into_owned();
            if symbol.kind == Kind::Import {
                needs.imports.insert(name);
            } else {
                let first = Inst::decode(&object.code, symbol.offset)
                    .ok()
                    .filter(|inst| symbol.kind == Kind::Code && inst.op == Op::DecFp);
                needs.exports.insert(name, first.map(|inst| inst.operand.cast_unsigned()));
            }
        }
    }
    if needs.imports.contains(cc::CELL) && !needs.exports.contains_key(cc::CELL) {
        let source = Source { name: "the C library".into(), text: cc::support(&needs)? };
        objects.insert(0, asm::assemble(&source, false)?);
    }
    Ok(())
}
