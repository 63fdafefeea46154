//! The disassembler. Its output assembles again, as far as the language can say what a module has:
//! it has no syntax for statics, arrays, or bytes that are not instructions, so those are comments.

use super::analysis::{self, Analysis};
use super::module::{ASCII, Constant, Module, UTF8};
use crate::program::Listing;
use crate::runtime::qkbc::isa::{Inst, Op};
use std::collections::{BTreeMap, BTreeSet};

fn quote(text: &[u8]) -> String {
    serde_json::Value::from(String::from_utf8_lossy(text)).to_string().replace('\u{fffd}', "\\ufffd")
}

fn number(tag: u8, bits: u32) -> String {
    match tag {
        2 => format!("{bits}u"),
        3 if f32::from_bits(bits).is_finite() => format!("{}f", f32::from_bits(bits)),
        _ => bits.cast_signed().to_string(),
    }
}

/// An instruction's text. `label` spells a target.
pub fn spell(module: &Module, at: u32, inst: Inst, label: impl FnOnce(u32) -> Option<String>) -> String {
    let operand = inst.operands[0];
    let text = match (inst.op, module.constants.get(operand as usize)) {
        (Op::load_const, Some(Constant::Text(tag, text))) if *tag != UTF8 => {
            return format!("!immediate_{} {}", if *tag == ASCII { "ascii" } else { "utf32" }, quote(text.as_bytes()));
        }
        (Op::load_const, Some(_)) => Some(format!("@c{operand}")),
        (Op::call_external, _) => module.imports.get(operand as usize).map(|name| quote(name)),
        (Op::immediate_u32 | Op::immediate_f32, _) => Some(number(inst.op as u8 >> 4, operand.cast_unsigned())),
        (op, _) => op.has_target().then(|| label(inst.target(at))).flatten(),
    };
    inst.spell(&text.unwrap_or(operand.to_string()))
}

pub fn disassemble(module: &Module, analysis: &Analysis) -> Listing {
    let mut listing = Listing::default();
    listing.line("use asm 1.0");
    listing.line(format!(
        "// {}: {} bytes of code. Comments give each offset, and the words on the stack.",
        module.name,
        module.code.len()
    ));
    module.imports.iter().for_each(|name| listing.line(format!("import {}", quote(name))));
    for (index, constant) in module.constants.iter().enumerate() {
        listing.line(match constant {
            Constant::Number(tag, bits) => format!("@c{index} = {}", number(*tag, *bits)),
            Constant::Text(_, text) => format!("@c{index} = {}", quote(text.as_bytes())),
            Constant::Array(tag, words) => format!(
                "// @c{index} = [{}]",
                words.iter().map(|&word| number(*tag, word)).collect::<Vec<_>>().join(", ")
            ),
        });
    }
    module
        .statics
        .iter()
        .enumerate()
        .for_each(|(index, word)| listing.line(format!("// static {index} = {}", word.cast_signed())));

    let instructions: BTreeMap<u32, Inst> = analysis::sweep(module).collect();
    let is_boundary = |at: &u32| instructions.contains_key(at) || *at as usize == module.code.len();
    let targets: BTreeSet<u32> = instructions
        .iter()
        .filter(|(_, inst)| inst.op.has_target())
        .map(|(&at, inst)| inst.target(at))
        .filter(is_boundary)
        .collect();
    let (mut heights, mut exports) = (BTreeMap::new(), BTreeMap::<u32, Vec<String>>::new());
    for subroutine in analysis.subroutines.iter().rev() {
        heights.extend(
            subroutine.states.iter().map(|(&at, state)| (at, format!("stack {}", state.stack - subroutine.floor()))),
        );
    }
    module
        .exports
        .iter()
        .for_each(|(name, at)| exports.entry(*at).or_default().push(format!("export {}", quote(name))));
    let mut at = 0;
    loop {
        exports
            .remove(&at)
            .into_iter()
            .flatten()
            .chain(targets.contains(&at).then(|| format!(".L{at}")))
            .for_each(|line| listing.line(line));
        match (instructions.get(&at), module.code.get(at as usize)) {
            (Some(&inst), _) => {
                let text = spell(module, at, inst, |target| targets.contains(&target).then(|| format!(".L{target}")));
                listing.instruction(
                    at,
                    format!("    {text:36} // {at:<6} {}", heights.get(&at).map_or("", |height| height)),
                );
            }
            (None, Some(byte)) => listing.instruction(at, format!("    // byte {byte:#04x}")),
            (None, None) => return listing,
        }
        at += instructions.get(&at).map_or(1, |inst| inst.op.size());
    }
}
