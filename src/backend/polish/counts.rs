//! Counts trailing zeroes without a conditional move.
//!
//! Where it cannot rely on `tzcnt`, Cranelift emits `mov t, WIDTH; bsf d, s; cmove d, t`. But a processor that lacks
//! `tzcnt` runs its bytes as `bsf`, which for 0 leaves its result as it was. AMD's manual says so, and so does
//! Intel's since 2024, for its older processors too; LLVM 20 relies on it. So if the result is the width beforehand,
//! every processor gives the count.

use super::combine::{Replacement, Window};
use super::liveness::Halves;
use iced_x86::{Code, Instruction};

pub fn without_select(window: &Window) -> Option<Replacement> {
    let [width, scan, select] = window.steps.last_chunk()?;
    let (count, choose, copy, bits) = match scan.instruction.code() {
        Code::Bsf_r32_rm32 => (Code::Tzcnt_r32_rm32, Code::Cmove_r32_rm32, Code::Mov_r32_rm32, 32),
        Code::Bsf_r64_rm64 => (Code::Tzcnt_r64_rm64, Code::Cmove_r64_rm64, Code::Mov_r64_rm64, 64),
        _ => return None,
    };
    let result = scan.instruction.op0_register();
    let operand = Some(scan.instruction.op1_register()).filter(|operand| operand.is_gpr())?;
    let spare = select.instruction.op1_register();
    let is_count = width.constant() == Some(bits)
        && width.instruction.op0_register().full_register() == spare.full_register()
        && (select.instruction.code(), select.instruction.op0_register()) == (choose, result)
        && ![result, operand].contains(&spare);
    if !is_count || window.live.meets(Halves::both(spare).with(Halves::FLAGS)) {
        return None;
    }
    let count = scan.replaced_by(Instruction::with2(count, spare, operand).ok()?);
    let copy = select.replaced_by(Instruction::with2(copy, result, spare).ok()?);
    Some(Replacement { start: window.steps.len() - 3, steps: vec![*width, count, copy] })
}
