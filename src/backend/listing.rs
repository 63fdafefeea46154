//! `--emit clif` and `--emit asm`: compiled functions as text, annotated with their bytecode.

use super::compile::{Compiled, Referent};
use super::module::{Callee, Function};
use super::passes::MEMORY_BASE;
use super::target::Target;
use anyhow::{Result, anyhow};
use capstone::arch::{self, BuildsCapstone, BuildsCapstoneExtraMode, BuildsCapstoneSyntax};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{self, Block, Inst, Value};
use cranelift_codegen::write::{FuncWriter, PlainWriter, decorate_function};
use rustc_hash::FxHashMap;
use std::fmt::{self, Write};
use target_lexicon::Architecture;

/// The place and text of the guest instruction at an offset.
pub type Describe<'a> = &'a dyn Fn(u32) -> String;

/// Writes a comment whenever the guest instruction changes.
struct Annotator<'a> {
    function: &'a Function,
    describe: Describe<'a>,
    names: &'a FxHashMap<Callee, &'a str>,
    last: Option<u32>,
}

impl Annotator<'_> {
    fn note(&mut self, out: &mut dyn Write, site: Option<u32>) -> fmt::Result {
        match site.map(|site| self.function.sites[site as usize].offset) {
            Some(offset) if self.last.replace(offset) != Some(offset) => {
                writeln!(out, "    ; {}", (self.describe)(offset))
            }
            _ => Ok(()),
        }
    }

    fn name(&self, callee: Callee) -> &str {
        match callee {
            Callee::Runtime(name, _) => name,
            Callee::Function(_) => self.names[&callee],
        }
    }
}

impl FuncWriter for Annotator<'_> {
    fn write_block_header(&mut self, out: &mut dyn Write, ir: &ir::Function, block: Block, _: usize) -> fmt::Result {
        self.last = None;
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
        self.note(out, self.function.site_index(inst))?;
        match self.function.called_by(inst) {
            Some(callee) => writeln!(out, "    {}  ; {}", ir.dfg.display_inst(inst), self.name(callee)),
            None => writeln!(out, "    {}", ir.dfg.display_inst(inst)),
        }
    }
}

fn each(
    compiled: &[Compiled],
    describe: Describe,
    mut body: impl FnMut(&mut String, &Compiled, &mut Annotator) -> Result<()>,
) -> Result<String> {
    let names = compiled.iter().map(|each| (Callee::Function(each.index), each.function.name.as_str())).collect();
    let mut out = String::new();
    for each in compiled {
        writeln!(out, "; {}", each.function.name)?;
        body(&mut out, each, &mut Annotator { function: &each.function, describe, names: &names, last: None })?;
        out.push('\n');
    }
    Ok(out)
}

/// The IR that was given to Cranelift's instruction selector.
pub fn clif(compiled: &[Compiled], describe: Describe) -> Result<String> {
    each(compiled, describe, |out, each, annotator| Ok(decorate_function(annotator, out, &each.function.ir)?))
}

/// The machine code, disassembled.
pub fn assembly(compiled: &[Compiled], target: &Target, describe: Describe) -> Result<String> {
    let failed = |error| anyhow!("cannot disassemble: {error}");
    let builder = capstone::Capstone::new();
    let mut disassembler = match target.triple.architecture {
        Architecture::X86_64 => {
            builder.x86().mode(arch::x86::ArchMode::Mode64).syntax(arch::x86::ArchSyntax::Intel).build()
        }
        Architecture::Aarch64(_) => builder.arm64().mode(arch::arm64::ArchMode::Arm).build(),
        _ => builder
            .riscv()
            .mode(arch::riscv::ArchMode::RiscV64)
            .extra_mode([arch::riscv::ArchExtraMode::RiscVC].into_iter())
            .build(),
    }
    .map_err(failed)?;
    disassembler.set_skipdata(true).map_err(failed)?;

    each(compiled, describe, |out, each, annotator| {
        let (mut spans, mut relocations) = (each.spans.iter().peekable(), each.relocations.iter().peekable());
        for inst in disassembler.disasm_all(&each.code, 0).map_err(failed)?.iter() {
            let (start, end) = (inst.address() as u32, inst.address() as u32 + inst.len() as u32);
            while let Some(span) = spans.next_if(|span| span.0 <= start) {
                annotator.note(out, Some(span.1))?;
            }
            write!(
                out,
                "{start:6x}:  {}",
                format!("{} {}", inst.mnemonic().unwrap_or("?"), inst.op_str().unwrap_or("")).trim_end()
            )?;
            while let Some(relocation) = relocations.next_if(|relocation| relocation.offset < end) {
                match relocation.referent {
                    Referent::Callee(callee) => write!(out, "  ; {}", annotator.name(callee))?,
                    Referent::MemoryBase => write!(out, "  ; {MEMORY_BASE}")?,
                    Referent::Own(_) => {}
                }
            }
            out.push('\n');
        }
        Ok(())
    })
}
