//! The disassembler. Its output assembles to the same code, data and fix-ups, byte for byte.
//!
//! An instruction is shown as one only if no label, fix-up or other instruction lies inside it.
//! Anything else becomes `.byte` and `.address`.

use super::object::Kind;
use super::{Linked, asm, sweep};
use crate::program::{Listing, Program};
use crate::quote::quote_bytes;
use crate::runtime::ckpm::isa::{Inst, Op};
use crate::runtime::places::Places;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

fn spell_name(name: &[u8]) -> String {
    match str::from_utf8(name) {
        Ok(word)
            if word.starts_with(asm::is_word_start)
                && word.chars().all(asm::is_word_part)
                && !word.to_ascii_lowercase().starts_with("ldc_") =>
        {
            word.into()
        }
        _ => quote_bytes(name),
    }
}

struct Disassembler<'a> {
    program: &'a Linked,
    listing: Listing,
    /// A distinct name for each symbol. Global ones and `main` keep their own.
    names: Vec<String>,
    taken: FxHashSet<Vec<u8>>,
}

pub(super) fn disassemble(program: &Linked) -> Listing {
    let mut this =
        Disassembler { program, listing: Listing::default(), names: Vec::new(), taken: FxHashSet::default() };
    this.name_symbols();
    this.header();
    this.code();
    this.data();
    this.listing
}

type Labels = BTreeMap<u32, Vec<String>>;

impl Disassembler<'_> {
    fn fresh_name(&mut self, wanted: &[u8], salt: usize) -> String {
        let mut name = wanted.to_vec();
        while !self.taken.insert(name.clone()) {
            name.extend(format!(".{salt}").bytes());
        }
        spell_name(&name)
    }

    fn name_symbols(&mut self) {
        let symbols = &self.program.object.symbols;
        let mut order: Vec<_> = (0..symbols.len()).collect();
        order.sort_by_key(|&index| (symbols[index].kind == Kind::Import, !symbols[index].global));
        let (mut imports, mut names) = (FxHashMap::default(), vec![String::new(); symbols.len()]);
        for &index in
            order.iter().filter(|&&index| symbols[index].kind == Kind::Import && !symbols[index].uses.is_empty())
        {
            let name = &symbols[index].name;
            names[index] = imports.entry(name).or_insert_with(|| self.fresh_name(name, index)).clone();
        }
        for index in order {
            if names[index].is_empty() {
                names[index] = self.fresh_name(&symbols[index].name, index);
            }
        }
        self.names = names;
    }

    fn header(&mut self) {
        let object = &self.program.object;
        let order = if object.big_endian { "big" } else { "little" };
        self.listing.line(format!("; {}: CKLF version 1, {order}-endian", object.name));
        self.listing.line(format!(
            "; {} bytes of code, {} bytes of data, {} symbols",
            object.code.len(),
            object.data.len(),
            object.symbols.len()
        ));
        for symbol in &object.symbols {
            let (kind, binding) =
                (["import", "data", "code"][symbol.kind as usize], if symbol.global { "global" } else { "local" });
            self.listing.line(format!(";   {kind:6} {binding:6} {:8}  {}", symbol.offset, symbol.printable_name()));
        }
        self.listing.line("; Comments give each instruction's place, and the bytes on the stack before it.");
        if object.big_endian {
            self.listing.line("        .big_endian");
        }
        for (symbol, name) in object.symbols.iter().zip(&self.names) {
            match symbol.kind {
                Kind::Import => self.listing.line(format!("        .import {name}")),
                _ if symbol.global => self.listing.line(format!("        .export {name}")),
                _ => {}
            }
        }
    }

    fn labels(&self, kind: Kind) -> Labels {
        let mut labels = Labels::new();
        for (symbol, name) in
            self.program.object.symbols.iter().zip(&self.names).filter(|(symbol, _)| symbol.kind == kind)
        {
            labels.entry(symbol.offset).or_default().push(name.clone());
        }
        labels
    }

    fn define(&mut self, labels: &Labels, at: u32) {
        labels.get(&at).into_iter().flatten().for_each(|name| self.listing.line(format!("{name}:")));
    }

    fn code(&mut self) {
        let (program, image, places) = (self.program, &self.program.image, self.program.places());
        let mut heights = FxHashMap::default();
        for subroutine in program.analyse().subroutines.iter().rev() {
            heights.extend(subroutine.states.iter().map(|(&at, state)| (at, state.stack.height())));
        }
        let found: BTreeMap<u32, Inst> = sweep::instructions(image, &program.object.symbols)
            .into_iter()
            .map(|found| (found.offset, found.inst))
            .collect();
        let mut labels = self.labels(Kind::Code);
        for (&at, &inst) in found.iter().filter(|(_, inst)| inst.op.is_transfer()) {
            if let Some(target) = image.target(at, inst).ok().filter(|target| !labels.contains_key(target)) {
                labels.insert(target, vec![self.fresh_name(format!(".L{target}").as_bytes(), 0)]);
            }
        }

        self.listing.line("        .code");
        let mut at = 0;
        while at < image.code_len() {
            if places.subroutine(at).0 == at {
                self.listing.line("");
            }
            self.define(&labels, at);
            let is_whole = |inst: &&Inst| {
                let inside = at + 1..at + inst.size();
                let own_fixup = |offset| offset == at + 1 && inst.op.operand_len() == 4;
                labels.range(inside.clone()).next().is_none()
                    && inside.into_iter().all(|offset| own_fixup(offset) || !image.is_chained(offset))
            };
            let (text, size) = match (program.referents.get(&at), found.get(&at).filter(is_whole)) {
                (Some(&symbol), _) => {
                    // A label inside an address is defined here, relative to it.
                    for (offset, names) in labels.range(at + 1..at + 4) {
                        names
                            .iter()
                            .for_each(|name| self.listing.line(format!("        .label {name} {}", offset - at)));
                    }
                    (format!(".address {}", self.names[symbol]), 4)
                }
                (None, Some(&inst)) => (self.spell(at, inst, &labels), inst.size()),
                (None, None) => (format!(".byte {:#04x}", image.code[at as usize]), 1),
            };
            self.listing.instruction(at, format!("        {text:28} ; {}", comment(at, heights.get(&at), &places)));
            at += size;
        }
        self.define(&labels, at);
    }

    fn spell(&self, at: u32, inst: Inst, labels: &Labels) -> String {
        let symbol = self.program.referents.get(&(at + 1)).filter(|_| inst.op.operand_len() == 4);
        let label = inst
            .op
            .is_transfer()
            .then(|| self.program.image.target(at, inst).ok())
            .flatten()
            .map(|target| &labels[&target][0]);
        match (symbol, label) {
            (Some(&symbol), _) => inst.spell(&self.names[symbol]),
            (None, Some(label)) if matches!(inst.op, Op::Branch(_)) => inst.spell(label),
            (None, Some(label)) => inst.spell(&format!("@{label}")),
            (None, None) => inst.spell(&inst.operand),
        }
    }

    fn data(&mut self) {
        let (data, labels) = (&self.program.object.data, self.labels(Kind::Data));
        if data.is_empty() && labels.is_empty() {
            return;
        }
        self.listing.line("");
        self.listing.line("        .data");
        let mut at = 0;
        while at < data.len() {
            self.define(&labels, at as u32);
            let rest = &data[at..labels.range(at as u32 + 1..).next().map_or(data.len(), |(&next, _)| next as usize)];
            let zeroes = rest.iter().take_while(|&&byte| byte == 0).count();
            let text = rest.iter().take(60).take_while(|byte| matches!(byte, b' '..=b'~' | b'\n')).count();
            let (line, len) = match () {
                _ if zeroes >= 4 => (format!(".zero {zeroes}"), zeroes),
                _ if text >= 2 && rest.get(text) == Some(&0) => {
                    (format!(".string {}", quote_bytes(&rest[..text])), text + 1)
                }
                _ if text >= 8 => (format!(".ascii {}", quote_bytes(&rest[..text])), text),
                _ => {
                    let bytes: Vec<_> = rest.iter().take(8).map(|byte| format!("{byte:#04x}")).collect();
                    (format!(".byte {}", bytes.join(", ")), bytes.len())
                }
            };
            self.listing.line(format!("        {line}"));
            at += len;
        }
        self.define(&labels, at as u32);
    }
}

fn comment(at: u32, height: Option<&i32>, places: &Places) -> String {
    format!("{:20} {}", places.label(at), height.map_or(String::new(), |height| format!("stack {height}")))
}
