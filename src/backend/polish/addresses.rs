//! Moves the sum that makes a guest address into the access itself.
//!
//! Cranelift computes addresses in 64 bits, so a sum that may wrap at 32 takes an instruction of its own. But
//! x86-64 has a prefix for addresses of 32 bits, and where guest memory starts at 0, those are the guest's own.
//! The address that lowering made is the guest's too, unless neither of the two is mapped.
//!
//! Cranelift also spends a register on the 0 that a global's address counts from, and at times on the address of
//! a slot in the native frame. Those are folded in as they are.

use super::combine::{Replacement, Window};
use super::decode::Source;
use super::flow::{Form, Step, is_general};
use super::liveness::Effects;
use crate::optimise::Placement;
use iced_x86::{Code, FlowControl, Instruction, Mnemonic, OpKind, Register};
use smallvec::{SmallVec, smallvec};

const MAX_SCALE: u32 = 8;

/// Multiples of the low halves of some registers, and a constant, modulo 2^32.
#[derive(Default)]
struct Sum {
    terms: SmallVec<[Term; 4]>,
    constant: u32,
}

#[derive(Clone, Copy)]
struct Term {
    register: Register,
    scale: u32,
}

impl Term {
    fn new(register: Register, scale: u32) -> Self {
        Self { register: register.full_register(), scale }
    }
}

impl Sum {
    fn of_address(it: &Instruction) -> Option<Self> {
        let terms = [Term::new(it.memory_base(), 1), Term::new(it.memory_index(), it.memory_index_scale())];
        let terms: SmallVec<_> = terms.into_iter().filter(|term| term.register != Register::None).collect();
        Self { terms, constant: it.memory_displacement32() }.if_general()
    }

    /// What an instruction leaves in the low half of its first operand.
    fn of_result(it: &Instruction) -> Option<Self> {
        let own = |scale| Term::new(it.op0_register(), scale);
        let other = Term::new(it.op1_register(), 1);
        let (terms, constant) = match it.code() {
            Code::Lea_r32_m | Code::Lea_r64_m => return Self::of_address(it),
            Code::Mov_rm32_r32 | Code::Mov_r32_rm32 | Code::Mov_rm64_r64 | Code::Mov_r64_rm64 => (smallvec![other], 0),
            Code::Add_rm32_r32 | Code::Add_r32_rm32 => (smallvec![own(1), other], 0),
            Code::Add_rm32_imm8 | Code::Add_rm32_imm32 | Code::Add_EAX_imm32 => {
                (smallvec![own(1)], it.immediate(1) as u32)
            }
            Code::Shl_rm32_1 | Code::Shl_rm32_imm8 if it.immediate(1) <= MAX_SCALE.ilog2().into() => {
                (smallvec![own(1 << it.immediate(1))], 0)
            }
            _ => return None,
        };
        Self { terms, constant }.if_general().filter(|_| is_general(it.op0_register()))
    }

    /// An operand in memory has no register, and so is refused here.
    fn if_general(self) -> Option<Self> {
        self.terms.iter().all(|term| is_general(term.register)).then_some(self)
    }

    fn with(&self, register: Register, value: &Self) -> Self {
        let mut sum = Self { constant: self.constant, ..Self::default() };
        for &term in &self.terms {
            if term.register == register {
                sum.terms.extend(value.terms.iter().map(|inner| Term::new(inner.register, inner.scale * term.scale)));
                sum.constant = sum.constant.wrapping_add(value.constant.wrapping_mul(term.scale));
            } else {
                sum.terms.push(term);
            }
        }
        sum
    }

    /// The instruction with this as its address, if an address can have that form.
    fn put_into(mut self, mut access: Instruction) -> Option<Instruction> {
        self.terms.sort_by_key(|term| term.scale);
        let (base, index) = match self.terms[..] {
            [base @ Term { scale: 1, .. }] => (Some(base), None),
            [index] => (None, Some(index)),
            [base @ Term { scale: 1, .. }, index] => (Some(base), Some(index)),
            _ => return None,
        };
        let scale = index.map_or(1, |index| index.scale);
        if scale > MAX_SCALE {
            return None;
        }
        let low_half = |term: Option<Term>| term.map_or(Register::None, |term| term.register.full_register32());
        access.set_memory_base(low_half(base));
        access.set_memory_index(low_half(index));
        access.set_memory_index_scale(scale);
        access.set_memory_displacement32(self.constant);
        // Given 1, the encoder takes the shortest size that fits.
        access.set_memory_displ_size(if base.is_none() { 4 } else { u32::from(self.constant != 0) });
        Some(access)
    }
}

/// Folds into the last step the one that sets a register of its address, if nothing else needs that.
pub fn fold(window: &Window, source: &Source, effects: &mut Effects) -> Option<Replacement> {
    let access = window.last();
    let it = &access.instruction;
    let is_access = it.op_kinds().any(|kind| kind == OpKind::Memory) && it.mnemonic() != Mnemonic::Lea;
    let is_plain = it.flow_control() == FlowControl::Next && matches!(access.form, Form::Original | Form::Rewritten);
    if !is_access || !is_plain {
        return None;
    }
    [it.memory_base(), it.memory_index()].into_iter().filter(|&register| is_general(register)).find_map(|register| {
        let start = window.setter(register)?;
        let setter = Some(&window.steps[start]).filter(|setter| setter.form != Form::Relocated)?;
        let folded = with_whole_base(it, setter).or_else(|| with_guest_sum(window, source, register, setter))?;

        let mut without_address = *it;
        without_address.set_memory_base(Register::None);
        without_address.set_memory_index(Register::None);
        let between = window.between(start);
        let still_needed = between.then(effects.of(&access.replaced_by(without_address))).live_before(window.live);
        let setting = window.effects[start];
        if still_needed.meets(setting.writes) || between.writes.meets(setting.reads) {
            return None;
        }
        Some(Replacement { start, steps: [window.steps_between(start), &[access.replaced_by(folded)]].concat() })
    })
}

/// The access with what a step sets its only register to, if that is 0 or a place in the native frame.
fn with_whole_base(access: &Instruction, setter: &Step) -> Option<Instruction> {
    let it = &setter.instruction;
    let is_zero = setter.constant() == Some(0)
        || (it.mnemonic() == Mnemonic::Xor && it.op0_register() == it.op1_register() && it.op0_register().size() >= 4);
    let is_in_frame =
        it.code() == Code::Lea_r64_m && (it.memory_base(), it.memory_index()) == (Register::RSP, Register::None);
    if !access.memory_base().is_gpr64() || access.memory_index() != Register::None || !(is_zero || is_in_frame) {
        return None;
    }
    let displacement = access.memory_displacement64().wrapping_add(it.memory_displacement64());
    i32::try_from(displacement as i64).ok()?;
    let mut folded = *access;
    folded.set_memory_base(it.memory_base());
    folded.set_memory_displacement64(displacement);
    // Given 1, the encoder takes the shortest size that fits. 8 stands for an address of 64 bits.
    folded.set_memory_displ_size(if is_zero { 8 } else { 1 });
    Some(folded)
}

fn with_guest_sum(window: &Window, source: &Source, register: Register, setter: &Step) -> Option<Instruction> {
    if source.placement != Placement::AtZero || !is_in_guest_memory(window, source, &setter.instruction) {
        return None;
    }
    let access = window.last().instruction;
    Sum::of_address(&access)?.with(register.full_register(), &Sum::of_result(&setter.instruction)?).put_into(access)
}

fn is_in_guest_memory(window: &Window, source: &Source, setter: &Instruction) -> bool {
    let access = window.last();
    let base = access.instruction.memory_base();
    let index = access.instruction.memory_index();
    // Only `fold` makes addresses of 32 bits. Cranelift does not.
    let is_folded = base.is_gpr32() || index.is_gpr32();
    // The host has nothing in or beside the first 4 GiB.
    let has_low_base = setter.op0_register().is_gpr32() && index == Register::None;
    let may_fault = source.faulting_accesses.binary_search(&access.origin()).is_ok();
    is_folded || has_low_base || may_fault
}
