//! The disassembler. An object's listing assembles to the same object. An executable's does not
//! link to the same image, because the linker adds start-up code again.

use super::analysis::Analysis;
use super::object::{self, Object};
use crate::program::Listing;
use crate::runtime::puck::isa::{Immediate, Inst};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

pub fn disassemble(object: &Object, analysis: &Analysis) -> Listing {
    let (mut listing, code) = (Listing::default(), &object.code);
    listing.line(format!("; {} bytes of code and data; each comment is an address", code.len()));
    listing.line(format!(".object {}", object.name));
    let mut fields = FxHashMap::default();
    for (index, import) in object.imports.iter().enumerate() {
        let alias = format!("{}_{}_{index}", import.object, import.label);
        listing.line(format!(".import {} {} {alias}", import.object, import.label));
        fields.extend(import.uses.iter().map(|&at| (at, alias.clone())));
    }
    for (directive, labels) in
        [("export", &object.exports), ("executable", &object.executables), ("initialization", &object.initialisers)]
    {
        labels.iter().for_each(|(name, _)| listing.line(format!(".{directive} {name}")));
    }

    let mut instructions: BTreeMap<u32, Inst> = analysis
        .regions
        .iter()
        .flat_map(|region| &region.code)
        .filter_map(|(&at, (_, inst))| Some((at, (*inst)?)))
        .collect();
    // A field that is relocated belongs to an instruction, whether or not control was seen to reach it.
    for &at in fields.keys().chain(&object.jumps) {
        let ends_there = |start: &u32| {
            Some((*start, super::analysis::decode(code, *start).filter(|inst| start + inst.op.size() == at + 4)?))
        };
        instructions.extend((at.saturating_sub(2)..at).find_map(|start| ends_there(&start)));
    }
    let (mut labels, mut taken) = (BTreeMap::<u32, Vec<String>>::new(), FxHashSet::default());
    for (name, offset) in object.all_labels().filter(|(name, _)| taken.insert(name)) {
        labels.entry(*offset).or_default().push(name.clone());
    }
    let jumps = instructions
        .iter()
        .filter(|(_, inst)| inst.op.operands().1 == Immediate::Address)
        .map(|(at, inst)| at + inst.op.size() - 4);
    for at in jumps.chain(object.jumps.iter().copied()).collect::<Vec<_>>() {
        let target = object::field(code, at);
        if target as usize <= code.len() {
            fields
                .entry(at)
                .or_insert_with(|| labels.entry(target).or_insert_with(|| vec![format!("_L{target}")])[0].clone());
        }
    }

    let mut at = 0;
    loop {
        labels.get(&at).into_iter().flatten().for_each(|name| listing.line(format!("{name}:")));
        let Some(byte) = code.get(at as usize) else { return listing };
        let operand = |inst: &Inst| match (inst.op.operands().1, fields.get(&(at + inst.op.size()).wrapping_sub(4))) {
            (Immediate::Address | Immediate::Word, Some(label)) => Some(label.clone()),
            (kind, _) => (kind != Immediate::Address).then(|| inst.immediate.to_string()),
        };
        let whole = instructions.get(&at).filter(|inst| labels.range(at + 1..at + inst.op.size()).next().is_none());
        let (text, size) = whole
            .and_then(|inst| Some((inst.spell(&operand(inst)?), inst.op.size())))
            .unwrap_or((format!(".byte {byte}"), 1));
        listing.instruction(at, format!("    {text:32} ; {at}"));
        at += size;
    }
}
