//! `--emit clif` and `--emit asm`: compiled functions as text, annotated with their bytecode.

use super::compile::{Code, Referent};
use super::target::Target;
use crate::ir::print::{self, Annotator, Legend};
use anyhow::{Result, anyhow};
use capstone::arch::{self, BuildsCapstone, BuildsCapstoneExtraMode, BuildsCapstoneSyntax};
use std::fmt::Write;
use target_lexicon::Architecture;

/// The IR that was given to Cranelift's instruction selector.
pub fn clif(code: &Code, legend: &Legend) -> String {
    code.functions.iter().map(|each| print::function(&each.function, legend) + "\n").collect()
}

/// The machine code, disassembled.
pub fn assembly(code: &Code, target: &Target, legend: &Legend) -> Result<String> {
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

    let mut out = String::new();
    for each in &code.functions {
        writeln!(out, "; {}", each.function.name)?;
        let mut annotator = Annotator::new(&each.function, legend);
        let mut spans = each.spans.iter().peekable();
        let mut relocations = each.relocations.iter().peekable();
        for inst in disassembler.disasm_all(&each.code, 0).map_err(failed)?.iter() {
            let start = inst.address() as u32;
            let end = start + inst.len() as u32;
            while let Some(span) = spans.next_if(|span| span.0 <= start) {
                annotator.note(&mut out, span.1)?;
            }
            write!(
                out,
                "{start:6x}:  {}",
                format!("{} {}", inst.mnemonic().unwrap_or("?"), inst.op_str().unwrap_or("")).trim_end()
            )?;
            while let Some(relocation) = relocations.next_if(|relocation| relocation.offset < end) {
                match relocation.referent {
                    Referent::Callee(callee) => write!(out, "  ; {}", legend.name(callee))?,
                    Referent::Variable(ref name) => write!(out, "  ; {name}")?,
                    Referent::Own(_) => {}
                }
            }
            out.push('\n');
        }
        out.push('\n');
    }
    Ok(out)
}
