//! A function as text, with the guest instruction, callee and region behind each line.

use super::{Callee, FuncIndex, Function};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{self, Block, Inst, Value};
use cranelift_codegen::write::{FuncWriter, PlainWriter, decorate_function};
use std::fmt::{self, Write};

/// What the IR itself does not say.
pub struct Legend<'a> {
    /// Gives the place and text of the guest instruction at an offset.
    pub describe: &'a (dyn Fn(u32) -> String + Sync),
    pub names: &'a SecondaryMap<FuncIndex, String>,
}

impl Legend<'_> {
    pub fn name(&self, callee: Callee) -> &str {
        match callee {
            Callee::Runtime(export) => export.name,
            Callee::Function(index) | Callee::Displaced(index) => &self.names[index],
        }
    }
}

/// Writes a comment whenever the guest instruction changes.
pub struct Annotator<'a> {
    function: &'a Function,
    legend: &'a Legend<'a>,
    last_offset: Option<u32>,
}

impl<'a> Annotator<'a> {
    pub fn new(function: &'a Function, legend: &'a Legend) -> Self {
        Self { function, legend, last_offset: None }
    }

    pub fn note(&mut self, out: &mut dyn Write, site: u32) -> fmt::Result {
        let offset = self.function.sites[site as usize].offset;
        if self.last_offset.replace(offset) != Some(offset) {
            writeln!(out, "    ; {}", (self.legend.describe)(offset))?;
        }
        Ok(())
    }
}

impl FuncWriter for Annotator<'_> {
    fn write_block_header(&mut self, out: &mut dyn Write, ir: &ir::Function, block: Block, _: usize) -> fmt::Result {
        self.last_offset = None;
        PlainWriter.write_block_header(out, ir, block, 4)
    }

    fn write_instruction(
        &mut self,
        out: &mut dyn Write,
        ir: &ir::Function,
        _: &SecondaryMap<Value, Vec<Value>>,
        inst: Inst,
        _: usize,
    ) -> fmt::Result {
        if let Some(site) = self.function.site_index(inst) {
            self.note(out, site)?;
        }
        write!(out, "    {}", ir.dfg.display_inst(inst))?;
        if let Some(callee) = self.function.called_by(inst) {
            write!(out, "  ; {}", self.legend.name(callee))?;
        } else if let Some(region) = self.function.discarded(inst) {
            write!(out, "  ; discards {region}")?;
        } else if !self.function.is_lowered
            && let Some(access) = self.function.access(inst)
        {
            write!(out, "  ; {}", access.region)?;
        }
        writeln!(out)
    }
}

pub fn function(function: &Function, legend: &Legend) -> String {
    let mut text = format!("; {}\n", function.name);
    for (index, slot) in &function.slots {
        let kind = if slot.is_private { "private" } else { "shared" };
        text += &format!("; {index}: {kind}, bytes {} of the frame\n", slot.bytes);
    }
    decorate_function(&mut Annotator::new(function, legend), &mut text, &function.ir).expect("a string takes any text");
    text
}
