//! Replaces instructions by shorter or quicker ones. Each rule leaves every register and flag that may
//! still be read as it would have been. None changes an access to memory, which might trap.

use super::flow::{Block, Condition, End, Flow, Form, Label, Step};
use super::liveness::sets_all_flags;
use super::moves::Move;
use iced_x86::{Code, Instruction, Mnemonic, OpKind, Register};

/// How many instructions are looked at for what becomes of the flags.
const MAX_DISTANCE: usize = 12;

pub fn run(flow: &mut Flow) {
    for label in flow.blocks.keys() {
        unclamp(flow, label);
    }
    let steps = flow.blocks.values().flat_map(|block| &block.body).map(|step| &step.instruction);
    let has_frame = steps.filter(|it| !is_reset(it)).any(moves_stack_pointer);
    for block in flow.blocks.values_mut() {
        block.body.retain(|step| has_frame || !is_reset(&step.instruction));
        let old = std::mem::take(&mut block.body);
        for (index, &step) in old.iter().enumerate() {
            add(&mut block.body, step, &old[index + 1..]);
        }
    }
}

/// Adds a step, or what it can be replaced by, to the end of a body.
fn add(body: &mut Vec<Step>, step: Step, later: &[Step]) {
    let instruction = &step.instruction;
    if instruction.mnemonic() == Mnemonic::Lea
        && let Some(copy) = Move::of(&step)
    {
        // A processor makes a copy in no time, and a sum in one cycle.
        body.push(step.replaced_by(copy.instruction()));
    } else if step.form != Form::Original || !is_on_registers(instruction) {
        body.push(step);
    } else if let Some(extension) = as_extension(instruction, body.last()).filter(|_| are_flags_dead(later)) {
        if extension.op1_register().full_register() != instruction.op0_register().full_register() {
            body.pop();
        }
        body.push(step.replaced_by(extension));
    } else if !is_needless(instruction, body, later) {
        body.push(with_short_constant(instruction).map_or(step, |short| step.replaced_by(short)));
    }
}

fn is_needless(instruction: &Instruction, earlier: &[Step], later: &[Step]) -> bool {
    repeats_comparison(instruction, earlier)
        || repeats_extension(instruction, earlier)
        || is_needless_release(instruction, later)
        || (adds_nothing(instruction) && are_flags_dead(later))
}

fn is_on_registers(instruction: &Instruction) -> bool {
    instruction.op_kinds().all(|kind| kind != OpKind::Memory)
}

/// Whether all flags are set again before any is read.
fn are_flags_dead(later: &[Step]) -> bool {
    for Step { instruction, .. } in later.iter().take(MAX_DISTANCE) {
        if instruction.rflags_read() != 0 {
            return false;
        }
        if sets_all_flags(instruction) || matches!(instruction.mnemonic(), Mnemonic::Call | Mnemonic::Ret) {
            return true;
        }
    }
    false
}

fn adds_nothing(instruction: &Instruction) -> bool {
    let is_wide_sum = matches!(instruction.code(), Code::Add_rm64_imm8 | Code::Add_rm64_imm32 | Code::Add_RAX_imm32);
    is_wide_sum && instruction.immediate(1) == 0
}

fn is_copy(instruction: &Instruction) -> bool {
    let is_move = matches!(instruction.code(), Code::Mov_rm64_r64 | Code::Mov_r64_rm64);
    is_move && is_on_registers(instruction) && instruction.op0_register() != instruction.op1_register()
}

/// A copy of 32 bits, which clears the others.
fn is_extension(instruction: &Instruction) -> bool {
    matches!(instruction.code(), Code::Mov_rm32_r32 | Code::Mov_r32_rm32) && is_on_registers(instruction)
}

/// Whether an instruction extends a register in place whose high half is clear already.
fn repeats_extension(instruction: &Instruction, earlier: &[Step]) -> bool {
    use Mnemonic::*;
    let register = instruction.op0_register();
    if !is_extension(instruction) || instruction.op1_register() != register {
        return false;
    }
    for Step { instruction: other, .. } in earlier.iter().rev().take(MAX_DISTANCE) {
        // Each of these writes its first operand, and no other register.
        if !matches!(other.mnemonic(), Mov | Movzx | Lea | Add | Sub | And | Or | Xor) {
            return false;
        }
        if other.op0_register().full_register() == register.full_register() {
            let is_narrow_load = other.mnemonic() == Movzx && other.op0_register().is_gpr64();
            return other.op0_register() == register || is_narrow_load;
        }
    }
    false
}

/// Whether an instruction sets the stack pointer from the frame pointer, as before a return.
fn is_reset(instruction: &Instruction) -> bool {
    is_copy(instruction) && (instruction.op0_register(), instruction.op1_register()) == (Register::RSP, Register::RBP)
}

/// Saving and restoring the frame pointer do not count. Nor does a call: where the callee pops arguments, the
/// caller has made room for them.
fn moves_stack_pointer(instruction: &Instruction) -> bool {
    match instruction.mnemonic() {
        Mnemonic::Push | Mnemonic::Pop => instruction.op0_register() != Register::RBP,
        _ => instruction.op0_register() == Register::RSP,
    }
}

/// Whether an instruction gives up the frame just before a reset does. A return needs no flags.
fn is_needless_release(instruction: &Instruction, later: &[Step]) -> bool {
    let [reset, pop, leave, ..] = later else { return false };
    let is_release = instruction.mnemonic() == Mnemonic::Add && instruction.op0_register() == Register::RSP;
    let returns = [pop, leave].map(|step| step.instruction.mnemonic()) == [Mnemonic::Pop, Mnemonic::Ret];
    is_release && is_reset(&reset.instruction) && returns
}

/// `and` with 0xff or 0xffff as an extension, of the register that it has just been copied from if there is one.
fn as_extension(and: &Instruction, previous: Option<&Step>) -> Option<Instruction> {
    if !matches!(and.code(), Code::And_rm32_imm32 | Code::And_EAX_imm32) {
        return None;
    }
    let result = and.op0_register();
    let copy = previous.map(|step| &step.instruction);
    let copy = copy.filter(|copy| is_copy(copy) && copy.op0_register() == result.full_register());
    let number = copy.map_or(result, |copy| copy.op1_register()).number() as u32;
    let (code, source) = match and.immediate32() {
        // The high bytes of the first four registers are listed between their low bytes and those of the others.
        0xff => (Code::Movzx_r32_rm8, if number < 4 { Register::AL + number } else { Register::SPL + (number - 4) }),
        0xffff => (Code::Movzx_r32_rm16, Register::AX + number),
        _ => return None,
    };
    Instruction::with2(code, result, source).ok()
}

/// Cranelift compares anew for each conditional move.
fn repeats_comparison(instruction: &Instruction, earlier: &[Step]) -> bool {
    if !matches!(instruction.mnemonic(), Mnemonic::Cmp | Mnemonic::Test) {
        return false;
    }
    let compared = [instruction.op0_register(), instruction.op1_register()].map(Register::full_register);
    let changes_neither = |other: &Instruction| {
        let is_move = matches!(other.mnemonic(), Mnemonic::Mov | Mnemonic::Lea) || is_conditional_move(other);
        is_move && other.op0_kind() == OpKind::Register && !compared.contains(&other.op0_register().full_register())
    };
    let mut earlier = earlier.iter().rev().take(MAX_DISTANCE).map(|step| &step.instruction);
    let same = with_short_constant(instruction).unwrap_or(*instruction);
    earlier.find(|other| !changes_neither(other)).is_some_and(|other| *other == same)
}

fn is_conditional_move(instruction: &Instruction) -> bool {
    (Code::Cmovo_r16_rm16..=Code::Cmovg_r64_rm64).contains(&instruction.code())
}

fn with_short_constant(instruction: &Instruction) -> Option<Instruction> {
    let code = match instruction.code() {
        Code::Add_rm32_imm32 | Code::Add_EAX_imm32 => Code::Add_rm32_imm8,
        Code::Add_rm64_imm32 | Code::Add_RAX_imm32 => Code::Add_rm64_imm8,
        Code::And_rm32_imm32 | Code::And_EAX_imm32 => Code::And_rm32_imm8,
        Code::Cmp_rm32_imm32 | Code::Cmp_EAX_imm32 => Code::Cmp_rm32_imm8,
        Code::Cmp_rm64_imm32 | Code::Cmp_RAX_imm32 => Code::Cmp_rm64_imm8,
        _ => return None,
    };
    let constant = i8::try_from(instruction.immediate(1) as i32).ok()?;
    Instruction::with2(code, instruction.op0_register(), i32::from(constant)).ok()
}

/// Cranelift clamps a table's index with a conditional move, for which the jump has to wait:
///
/// ```text
/// mov clamped, LAST; cmp index, clamped; cmovb clamped, index; lea; movsxd; add; jmp
/// ```
///
/// A branch to the default does as well. The registers that it leaves unset are the jump's temporaries.
fn unclamp(flow: &mut Flow, label: Label) -> Option<()> {
    let End::Dispatch(table) = flow.blocks[label].end else { return None };
    // The index may be extended after the limit has been set. The two have nothing to do with each other.
    if let Some([limit, extension, ..]) = flow.blocks[label].body.last_chunk_mut::<8>()
        && limit.instruction.code() == Code::Mov_r32_imm32
        && is_extension(&extension.instruction)
        && ![0, 1].map(|index| extension.instruction.op_register(index)).contains(&limit.instruction.op0_register())
    {
        std::mem::swap(limit, extension);
    }
    let block = &flow.blocks[label];
    let (before, [limit, compare, clamp, jump @ ..]) = block.body.split_last_chunk::<7>()?;
    let (&default, cases) = flow.tables[table].split_last()?;
    let clamped = limit.instruction.op0_register();
    let index = compare.instruction.op0_register();
    let expected = [
        Instruction::with2(Code::Mov_r32_imm32, clamped, cases.len() as u32).ok()?,
        Instruction::with2(Code::Cmp_r32_rm32, index, clamped).ok()?,
        Instruction::with2(Code::Cmovb_r32_rm32, clamped, index).ok()?,
    ];
    let is_clamp = [limit, compare, clamp].map(|step| step.instruction) == expected;
    if !is_clamp || index == clamped || jump[1].instruction.memory_index() != clamped.full_register() {
        return None;
    }
    let test = Instruction::with2(Code::Cmp_rm32_imm32, index, cases.len() as u32).ok()?;
    let test = compare.replaced_by(with_short_constant(&test).unwrap_or(test));
    let copy = clamp.replaced_by(Instruction::with2(Code::Mov_r32_rm32, clamped, index).ok()?);
    let body = [before, &[test]].concat();
    let dispatch = Block { body: [&[copy], &jump[..]].concat(), ..*block };
    let dispatch = flow.blocks.push(dispatch);
    flow.blocks[label].body = body;
    flow.blocks[label].end = End::Branch { condition: Condition::ABOVE_OR_EQUAL, yes: default, no: dispatch };
    Some(())
}
