//! The boundary between translated code and the runtime.
//!
//! A translated subroutine calls only others, and sees nothing of the stack but its arguments. So
//! the interpreter calls it as it would a service, and it never calls back.

use super::isa::Op;
use super::machine::{self, Machine};
use super::objects::Image;
use crate::runtime::exports::exports;
use crate::runtime::fault::{Backtrace, Fault, Stop};
use crate::runtime::memory::NoAddressSpace;
use crate::runtime::native::{self, Lent, Process, Program, Trap};
use crate::runtime::sys;
use crate::runtime::wire::Wire;
use core::ffi::{c_char, c_int};

/// The most arguments of a translated subroutine.
pub const MAX_ARGUMENTS: i32 = 63;
/// The key of the entry for the code at offset 0, run with no frame.
pub const TOP_LEVEL: u32 = u32::MAX;
/// An entry gives this if it leaves no result.
pub const NO_RESULT: u64 = 1 << 32;

/// The key of a subroutine's entry. Code offsets have at most 24 bits.
pub const fn key(entry: u32, argc: i32) -> u32 {
    entry << 6 | argc.cast_unsigned()
}

static MACHINE: Lent<Machine> = Lent::new();

impl Machine {
    /// Runs an entry on the top `argc` words, and says whether there is one.
    fn enter(&mut self, key: u32, argc: usize) -> bool {
        let Some((entry, first)) =
            self.process.and_then(|process| process.entry(key)).zip(self.stack.len().checked_sub(argc))
        else {
            return false;
        };
        // SAFETY: the translator gives every entry this signature. It reads `argc` words and no more.
        let entry = unsafe { core::mem::transmute::<*const u8, extern "C" fn(*const u32) -> u64>(entry) };
        let arguments = self.stack[first..].as_ptr();
        let result = MACHINE.lend(self, || entry(arguments));
        self.stack.extend(u32::try_from(result));
        true
    }

    #[inline]
    pub(super) fn call_native(&mut self, entry: u32, argc: i32) -> bool {
        self.process.is_some()
            && entry < 1 << 25
            && (0..=MAX_ARGUMENTS).contains(&argc)
            && self.enter(key(entry, argc), argc as usize)
    }
}

fn run(process: &'static Process) -> Result<u8, NoAddressSpace> {
    let mut machine = Machine::new(Image::from_wire(&process.bundle.program), &process.bundle.limits)?;
    process.attach(&machine.objects.memory);
    machine.process = Some(process);
    // If the top level was translated, this does not return.
    machine.enter(TOP_LEVEL, 0);
    Ok(machine.run(|| process.code_map().places, None))
}

fn on_trap(mut trap: Trap) -> u8 {
    // SAFETY: translated code has trapped, and will not resume.
    let machine = unsafe { MACHINE.get() };
    if machine.process.is_some_and(|process| process.entry(TOP_LEVEL).is_none()) {
        trap.backtrace.push(machine.pc);
    }
    machine.conclude(trap.fault.into(), trap.backtrace, &trap.map.places)
}

exports! {
    /// # Safety
    /// See [`Process::start`].
    fn ckaot_start(argc: c_int, argv: *const *const c_char, program: *const Program) -> ! [Writes] {
        Process::start((argc, argv), program, run, on_trap)
    }

    fn ckaot_exit(status: u32) -> ! [Nothing] {
        native::need_stack();
        sys::exit(MACHINE.get().conclude(Stop::Exit(status as u8), Backtrace::default(), &Default::default()))
    }

    /// For the services that [change no object](Op::changes_objects).
    fn ckaot_inspect(opcode: u32, a: u32, b: u32, c: u32) -> u64 [Reads] { serve(MACHINE.get(), opcode, [a, b, c]) }
    fn ckaot_change(opcode: u32, a: u32, b: u32, c: u32) -> u64 [Writes] { serve(MACHINE.get(), opcode, [a, b, c]) }

    fn ckaot_powf(a: f32, b: f32) -> f32 [Nothing] {
        f32::from_bits(machine::compute(Op::pow_f32, a.to_bits(), b.to_bits()).unwrap_or(0))
    }
}

#[inline(always)]
fn serve(machine: &mut Machine, opcode: u32, operands: [u32; 3]) -> u64 {
    native::need_stack();
    let op = Op::decode(opcode as u8).expect("the translator passes an opcode");
    machine.serve(op, operands).map_or_else(Fault::as_result, u64::from)
}
