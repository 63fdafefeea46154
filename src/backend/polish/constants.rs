//! Loads a float's bits from beside the code, where Cranelift would take them through a general register.

use super::combine::{Replacement, Window};
use super::flow::{Form, Step};
use super::liveness::Halves;
use iced_x86::{Code, Instruction, MemoryOperand, Register};

/// Both ways clear the rest of the vector register.
pub fn load_directly(window: &Window) -> Option<Replacement> {
    let transfer = window.last();
    let load = match transfer.instruction.code() {
        Code::Movd_xmm_rm32 => Code::Movss_xmm_xmmm32,
        Code::Movq_xmm_rm64 => Code::Movsd_xmm_xmmm64,
        Code::VEX_Vmovd_xmm_rm32 => Code::VEX_Vmovss_xmm_m32,
        Code::VEX_Vmovq_xmm_rm64 => Code::VEX_Vmovsd_xmm_m64,
        _ => return None,
    };
    let through = Some(transfer.instruction.op1_register()).filter(|register| register.is_gpr())?;
    let start = window.setter(through)?;
    let bits = window.steps[start].constant()?;
    if window.between(start).reads.with(window.live).meets(Halves::both(through)) {
        return None;
    }
    let load = Instruction::with2(load, transfer.instruction.op0_register(), MemoryOperand::with_base(Register::RIP));
    let load = Step { form: Form::Loading(bits), ..transfer.replaced_by(load.ok()?) };
    Some(Replacement { start, steps: [window.steps_between(start), &[load]].concat() })
}
