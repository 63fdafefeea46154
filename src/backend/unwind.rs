//! How a debugger or profiler finds a function's caller.

use super::polish::{Kept, Polished};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::isa::unwind::{UnwindInst, systemv};
use gimli::write::{Address, CallFrameInstruction, FrameDescriptionEntry};
use gimli::{Register, X86_64};

pub(super) enum Unwind {
    Cranelift(systemv::UnwindInfo),
    /// For polished code, since Cranelift's own form cannot be given other offsets.
    Rules {
        len: u32,
        rules: Vec<(u32, CallFrameInstruction)>,
    },
}

impl Unwind {
    /// `events` are those of Cranelift's prologue for x86-64, each at the end of its instruction.
    pub fn of_polished(events: &[(u32, UnwindInst)], polished: &Polished, isa: &dyn TargetIsa) -> Option<Self> {
        let mut rules = Vec::new();
        let mut saved_at = 0;
        for (end, event) in events {
            let moved =
                polished.moved.iter().find(|moved| moved.kept == Kept::Bytes && moved.old + moved.len == *end)?;
            let mut add = |rule| rules.push((moved.new + moved.len, rule));
            match *event {
                UnwindInst::PushFrameRegs { offset_upward_to_caller_sp: above } => {
                    add(CallFrameInstruction::CfaOffset(above as i32));
                    add(CallFrameInstruction::Offset(X86_64::RBP, -(above as i32)));
                }
                UnwindInst::DefineNewFrame { offset_upward_to_caller_sp, offset_downward_to_clobbers } => {
                    add(CallFrameInstruction::CfaRegister(X86_64::RBP));
                    saved_at = -((offset_upward_to_caller_sp + offset_downward_to_clobbers) as i32);
                }
                UnwindInst::SaveReg { clobber_offset, reg } => {
                    let register = Register(isa.map_regalloc_reg_to_dwarf(reg.into()).ok()?);
                    add(CallFrameInstruction::Offset(register, saved_at + clobber_offset as i32));
                }
                // The frame pointer tells all.
                UnwindInst::StackAlloc { .. } => {}
                _ => return None,
            }
        }
        Some(Self::Rules { len: polished.code.len() as u32, rules })
    }

    pub fn to_fde(&self, address: Address) -> FrameDescriptionEntry {
        match self {
            Self::Cranelift(info) => info.to_fde(address),
            Self::Rules { len, rules } => {
                let mut entry = FrameDescriptionEntry::new(address, *len);
                rules.iter().for_each(|(offset, rule)| entry.add_instruction(*offset, rule.clone()));
                entry
            }
        }
    }
}
