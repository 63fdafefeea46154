//! The fast path of the interpreter: a handler for each common run of instructions.
//!
//! A handler does exactly what `step` would, down to the words that it leaves above SP, or gives
//! `None` so that `step` runs the first instruction instead. It may have written to the stack by
//! then only if the program is bound to fault. Handlers are generic over the opcode, the byte order
//! and where their operands come from, so each instance is straight-line code.

use super::alu;
use super::fuse::NOWHERE;
use super::isa::{Arith, LINK, OPCODES, Op, Ty};
use super::machine::{Call, Machine};
use crate::runtime::memory::{Memory, Window};

/// The index of the next [`Quick`], and SP.
pub(super) type Next = (u32, u32);
pub(super) type Handler = fn(&mut Machine, &Quick, u32, u32) -> Next;

/// A constant, or a variable at `(FP & mask) + value`: a local or a global.
#[derive(Clone, Copy, Default)]
pub(super) struct Operand {
    pub mask: u32,
    pub value: u32,
}

impl Operand {
    #[inline(always)]
    fn address(self, fp: u32) -> u32 {
        (fp & self.mask).wrapping_add(self.value)
    }
}

/// A pre-decoded run of instructions.
#[derive(Clone, Copy)]
pub(super) struct Quick {
    pub run: Handler,
    pub a: Operand,
    pub b: Operand,
    /// Where the result is stored; for a branch, the signs that take it and the index of its target.
    pub c: Operand,
    /// The offset of its first instruction.
    pub pc: u32,
}

/// Where an operand comes from, or a result goes.
pub(super) const STACK: u8 = 0;
pub(super) const VARIABLE: u8 = 1;
pub(super) const CONSTANT: u8 = 2;
pub(super) const BRANCH: u8 = 3;
/// Through the pointer in a variable.
pub(super) const INDIRECT: u8 = 4;

impl Machine {
    /// Runs handlers until one declines, and leaves `pc` at its instruction.
    pub(super) fn run_quickly(&mut self) {
        let mut at = self.translate();
        let mut sp = self.sp;
        let quicks = core::mem::take(&mut self.translation.quicks);
        while let Some(quick) = quicks.get(at as usize) {
            (at, sp) = (quick.run)(self, quick, at, sp);
        }
        self.translation.quicks = quicks;
        self.sp = sp;
    }
}

pub(super) fn decline(machine: &mut Machine, quick: &Quick, _: u32, sp: u32) -> Next {
    machine.pc = quick.pc;
    (NOWHERE, sp)
}

/// Defines a handler from a body that may give `None`.
macro_rules! handler {
    ($(#[$doc:meta])* $name:ident<$(const $param:ident: $kind:ty),*>($machine:ident, $quick:ident, $at:ident, $sp:ident) $body:block) => {
        $(#[$doc])*
        pub(super) fn $name<$(const $param: $kind),*>(machine: &mut Machine, quick: &Quick, at: u32, sp: u32) -> Next {
            #[inline(always)]
            fn attempt<$(const $param: $kind),*>($machine: &mut Machine, $quick: &Quick, $at: u32, $sp: u32) -> Option<Next> $body
            attempt::<$($param),*>(machine, quick, at, sp).unwrap_or_else(|| {
                core::hint::cold_path();
                decline(machine, quick, at, sp)
            })
        }
    };
}

const fn op(code: u8) -> Op {
    OPCODES[code as usize].expect("handlers exist only for assigned opcodes")
}

/// The top of the stack, as one handler moves it.
struct Top<'a, const BIG: bool> {
    window: Window<'a>,
    fp: u32,
    sp: u32,
    /// How far SP has moved. It is a constant wherever it is used.
    moved: i32,
}

impl<'a, const BIG: bool> Top<'a, BIG> {
    #[inline(always)]
    fn new(memory: &'a mut Memory, fp: u32, sp: u32) -> Option<Self> {
        Some(Self { window: memory.window(sp)?, fp, sp, moved: 0 })
    }

    #[inline(always)]
    fn push(&mut self, size: u32, value: u64) {
        self.window.store(self.moved, size, alu::reorder(BIG, size, value));
        self.moved += size as i32;
    }

    #[inline(always)]
    fn pop(&mut self, size: u32) -> u64 {
        self.moved -= size as i32;
        alu::reorder(BIG, size, self.window.load(self.moved, size))
    }

    #[inline(always)]
    fn load(&self, address: u32, size: u32) -> Option<u64> {
        Some(alu::reorder(BIG, size, self.window.memory.load(address, size)?))
    }

    #[inline(always)]
    fn address(&self, place: u8, operand: Operand) -> Option<u32> {
        match place {
            INDIRECT => Some(self.load(operand.value, 4)? as u32),
            _ => Some(operand.address(self.fp)),
        }
    }

    /// Pushes an operand, unless it is on the stack already.
    #[inline(always)]
    fn fetch(&mut self, source: u8, ty: Ty, operand: Operand) -> Option<()> {
        let value = match source {
            STACK => return Some(()),
            CONSTANT if ty.slot() == 8 => u64::from(operand.mask) << 32 | u64::from(operand.value),
            CONSTANT => operand.value.into(),
            _ => alu::widen(ty, self.load(self.address(source, operand)?, ty.size())?),
        };
        self.push(ty.slot(), value);
        Some(())
    }

    /// Stores the top value, branches on it or leaves it, and moves on.
    #[inline(always)]
    fn finish(mut self, sink: u8, ty: Ty, operand: Operand, at: u32) -> Option<Next> {
        match sink {
            STACK => {}
            BRANCH => {
                let sign = (self.pop(4) as i32).signum();
                if operand.mask >> (sign + 1) & 1 != 0 {
                    // A real branch lets the processor run ahead, where a conditional move waits.
                    return Some((core::hint::black_box(operand.value), self.sp()));
                }
            }
            _ => {
                let value = alu::reorder(BIG, ty.size(), self.pop(ty.slot()));
                let address = self.address(sink, operand)?;
                self.window.memory.store(address, ty.size(), value)?;
            }
        }
        Some((at + 1, self.sp()))
    }

    #[inline(always)]
    fn sp(&self) -> u32 {
        self.sp.wrapping_add_signed(self.moved)
    }
}

handler! {
    /// A load or constant, a store or branch, or one of each. `CODE` is a load of the type moved.
    transfer<const BIG: bool, const CODE: u8, const FROM: u8, const TO: u8>(machine, quick, at, sp) {
        let Op::Load(ty, _) = (const { op(CODE) }) else { return None };
        let mut top = Top::<BIG>::new(&mut machine.memory, machine.fp, sp)?;
        top.fetch(FROM, ty, quick.a)?;
        top.finish(TO, ty, quick.c, at)
    }
}

handler! {
    binary<const BIG: bool, const CODE: u8, const A: u8, const B: u8, const TO: u8>(machine, quick, at, sp) {
        let Op::Binary(arith, ty) = (const { op(CODE) }) else { return None };
        let (right, result) = arith.types(ty);
        let mut top = Top::<BIG>::new(&mut machine.memory, machine.fp, sp)?;
        top.fetch(A, ty, quick.a)?;
        top.fetch(B, right, quick.b)?;
        let b = top.pop(right.slot());
        let a = top.pop(ty.slot());
        top.push(result.slot(), alu::binary(arith, ty, a, b)?);
        top.finish(if matches!(arith, Arith::Cmp) && TO != STACK { BRANCH } else { TO }, result, quick.c, at)
    }
}

handler! {
    /// An instruction that works on the top of the stack alone, or on a register.
    simple<const BIG: bool, const CODE: u8>(machine, quick, at, sp) {
        let mut top = Top::<BIG>::new(&mut machine.memory, machine.fp, sp)?;
        match const { op(CODE) } {
            Op::PushFp => top.push(4, top.fp.into()),
            Op::PushSp => top.push(4, sp.into()),
            Op::DecFp => machine.fp = machine.fp.wrapping_sub(quick.a.value),
            Op::Pop(ty) => _ = top.pop(ty.size()),
            Op::Neg(ty) => {
                let value = top.pop(ty.slot());
                top.push(ty.slot(), alu::negate(ty, value));
            }
            Op::Convert(from, to) => {
                let value = top.pop(from.slot());
                top.push(to.slot(), alu::convert(from, to, value));
            }
            Op::Dup(ty) => {
                let value = top.pop(ty.size());
                top.moved += ty.size() as i32;
                top.push(ty.size(), value);
            }
            Op::Swap(ty) => {
                let (b, a) = (top.pop(ty.size()), top.pop(ty.size()));
                top.push(ty.size(), b);
                top.push(ty.size(), a);
            }
            Op::Inc(ty) => {
                let value = top.load(quick.a.value, ty.size())?.wrapping_add(1);
                top.window.memory.store(quick.a.value, ty.size(), alu::reorder(BIG, ty.size(), value))?;
            }
            Op::Load(ty, _) => {
                let value = top.load(sp.wrapping_add(quick.a.value), ty.size())?;
                top.push(ty.slot(), alu::widen(ty, value));
            }
            Op::Store(ty, _) => return top.finish(VARIABLE, ty, Operand { mask: 0, value: sp.wrapping_add(quick.a.value) }, at),
            _ => return None,
        }
        Some((at + 1, top.sp()))
    }
}

handler! {
    service<const BIG: bool, const CODE: u8>(machine, _quick, at, sp) {
        let Op::Service(service) = (const { op(CODE) }) else { return None };
        let mut operands = [0; 3];
        let mut top = Top::<BIG>::new(&mut machine.memory, machine.fp, sp)?;
        for operand in operands[..service.arguments() as usize].iter_mut().rev() {
            *operand = top.pop(4) as u32;
        }
        let low = top.sp();
        // A service that faults has done nothing, so `step` can repeat it.
        let result = machine.serve(service, operands).ok()?;
        if !service.has_result() {
            return Some((at + 1, low));
        }
        machine.memory.store(low, 4, alu::reorder(BIG, 4, result.into()))?;
        Some((at + 1, low + 4))
    }
}

handler! {
    /// `inc_sp` or `dec_sp`.
    move_sp<>(machine, quick, at, sp) {
        let sp = sp.wrapping_add(quick.a.value);
        machine.stack.contains(&sp).then_some((at + 1, sp))
    }
}

pub(super) fn jump(_: &mut Machine, quick: &Quick, _: u32, sp: u32) -> Next {
    (quick.c.value, sp)
}

handler! {
    /// `a` is the return address.
    call<const BIG: bool>(machine, quick, at, sp) {
        if machine.calls.last().is_some_and(|call| call.frame >= sp) || machine.calls.len() == machine.calls.capacity() {
            return None;
        }
        let mut top = Top::<BIG>::new(&mut machine.memory, machine.fp, sp)?;
        top.push(4, quick.a.value.into());
        top.push(4, top.fp.into());
        machine.calls.push(Call { frame: sp, return_address: quick.a.value, resume: at + 1 });
        machine.fp = sp;
        Some((quick.c.value, sp + LINK))
    }
}

handler! {
    /// A `ret` of `SIZE` bytes that matches the innermost call.
    ret<const BIG: bool, const SIZE: u32>(machine, _quick, _at, sp) {
        let (call, base) = (*machine.calls.last()?, machine.fp);
        let mut top = Top::<BIG>::new(&mut machine.memory, base, sp)?;
        let value = if SIZE == 0 { 0 } else { top.pop(SIZE) };
        let (fp, address) = (top.pop(4) as u32, top.pop(4) as u32);
        if (address, top.sp()) != (call.return_address, call.frame) || call.resume == NOWHERE || base > call.frame {
            return None;
        }
        let mut top = Top::<BIG>::new(&mut machine.memory, fp, base)?;
        if SIZE != 0 {
            top.push(SIZE, value);
        }
        machine.fp = fp;
        machine.calls.pop();
        Some((call.resume, base + SIZE))
    }
}
