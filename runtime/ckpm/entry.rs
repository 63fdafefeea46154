//! The boundary between translated code and the runtime.
//!
//! The interpreter calls a translated subroutine with its frame in guest memory, as `jsr` left it,
//! and gets an [`Exit`] back. Translated code that calls such a subroutine does the same, and if the
//! exit is not the return that it expects, asks the runtime to `await` it. The interpreter then runs
//! until that return happens, or until the waiting frame is gone. Every frame that is waiting has
//! been written to guest memory, so the interpreter can carry on from wherever control goes.

use super::image::{CODE, Image};
use super::isa::{LINK, Op, Service};
use super::machine::Machine;
use super::step::Returned;
use crate::runtime::bundle::CodeMap;
use crate::runtime::exports::{Passed, Scalar, exports};
use crate::runtime::fault::{Backtrace, Fault, Stop};
use crate::runtime::memory::{Access, GRANULE, NoAddressSpace};
use crate::runtime::native::{self, Lent, Process, Program, Trap};
use crate::runtime::sys;
use crate::runtime::wire::{Wire, record};
use alloc::{boxed::Box, vec::Vec};
use core::ffi::{c_char, c_int};

/// A program, as an executable carries it.
pub struct Translated {
    pub image: Image,
    /// How much of the [room after the stack](super::image::STACK_SLACK) native code uses.
    pub stack_slack: u32,
}

record!(Translated { image, stack_slack });

/// How a translated subroutine with a frame in memory ended.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Exit {
    /// The link words that its `ret` popped, as a long; else 0, which no caller expects.
    link: u64,
    /// One of the values that the constructors below give.
    how: u64,
}

impl Passed for Exit {
    const SCALARS: &'static [Scalar] = &[Scalar::Long, Scalar::Long];
}

impl Exit {
    /// The interpreter took over and has unwound the frame; the machine's registers are current.
    pub const UNWOUND: u64 = 0;

    /// Nothing was done: the subroutine at this offset is to be interpreted.
    pub const fn interpret(entry: u32) -> u64 {
        (CODE + entry) as u64
    }

    /// The `ret` at this offset ran, with FP this far from the link words.
    pub const fn returned(ret: u32, fp: i32) -> u64 {
        pack((CODE + ret) | RETURNED, fp)
    }
}

/// Set in no code address.
const RETURNED: u32 = 1 << 31;

/// Two halves of one argument of `await`.
pub const fn pack(low: u32, high: i32) -> u64 {
    (high as u64) << 32 | low as u64
}

const fn unpack(packed: u64) -> (u32, i32) {
    (packed as u32, (packed >> 32) as i32)
}

/// The return that a translated caller is waiting for.
pub(super) struct Awaited {
    /// The address of the caller's own link words.
    frame: u32,
    callee_frame: u32,
    /// PC, SP and FP.
    registers: (u32, u32, u32),
    arrived: bool,
}

impl Awaited {
    pub(super) fn ends_at(&mut self, machine: &mut Machine, Returned(base): Returned) -> bool {
        self.arrived = (machine.pc, machine.sp, machine.fp) == self.registers;
        machine.natives().last_return = Returned(base);
        if let Some(waiting) = machine.natives().waiting.last_mut() {
            waiting.taken_over |= base <= self.callee_frame;
        }
        self.arrived || base <= self.frame
    }
}

/// The translated half of a running program.
pub(super) struct Natives {
    process: &'static Process,
    waiting: Vec<Waiting>,
    /// After [`Exit::UNWOUND`], each frame below is judged by the return that ended the one above.
    last_return: Returned,
}

/// What a backtrace needs of an `await` in progress.
struct Waiting {
    /// How many calls the interpreter had made before it.
    outer_calls: usize,
    /// The frame pointer from which its native callers can be traced.
    native_frame: usize,
    /// Whether the call is over, and the interpreter is running the caller itself.
    taken_over: bool,
}

impl Natives {
    pub(super) fn has(&self, entry: u32) -> bool {
        self.process.entry(entry).is_some()
    }
}

static MACHINE: Lent<Machine> = Lent::new();

impl Machine {
    /// Runs the subroutine that has just been entered natively, if it was translated.
    pub(super) fn enter_native(&mut self) -> Result<Option<Returned>, Stop> {
        let process = self.natives.as_ref().map(|natives| natives.process);
        let entry = process.filter(|process| process.has_stack_to_spare()).and_then(|process| process.entry(self.pc));
        let Some(entry) = entry else { return Ok(None) };
        let frame = self.fp;
        // SAFETY: the translator gives every entry this signature.
        let entry = unsafe { core::mem::transmute::<*const u8, extern "C" fn(u32) -> Exit>(entry) };
        let exit = MACHINE.lend(self, || entry(frame));
        self.absorb(exit, frame)
    }

    /// Sets the registers to what they are after an exit from the frame at `frame`.
    fn absorb(&mut self, exit: Exit, frame: u32) -> Result<Option<Returned>, Stop> {
        let (address, fp) = unpack(exit.how);
        if exit.how == Exit::UNWOUND {
            return Ok(Some(self.natives().last_return));
        }
        self.pc = (address & !RETURNED) - CODE;
        if address & RETURNED == 0 {
            (self.fp, self.sp) = (frame, frame + LINK);
            return Ok(None);
        }
        let Op::Ret(result) = self.image.decode(self.pc)?.op else { unreachable!("the exit names a `ret`") };
        let (low, high) = (exit.link as u32, (exit.link >> 32) as u32);
        let link = if self.image.big_endian { (high, low) } else { (low, high) };
        self.complete_return(result, frame.wrapping_add_signed(fp), link).map(Some)
    }

    fn natives(&mut self) -> &mut Natives {
        self.natives.as_mut().expect("only executables get here")
    }

    /// Ends the run. `backtrace` has the frames since the interpreter last called native code.
    fn conclude_mixed(&mut self, stop: Stop, mut backtrace: Backtrace, map: &CodeMap) -> u8 {
        let process = self.natives().process;
        while let Some(Waiting { outer_calls, native_frame, taken_over }) = self.natives().waiting.pop() {
            let calls = self.calls.drain(outer_calls.min(self.calls.len())..);
            backtrace.extend(calls.rev().map(|call| call.offset()));
            backtrace.skips_next = taken_over;
            process.trace_callers(map, native_frame, &mut backtrace);
        }
        backtrace.extend(self.calls.iter().rev().map(|call| call.offset()));
        self.conclude_with(stop, &backtrace, &map.places)
    }

    /// Ends a run that stopped in the interpreter.
    fn conclude_interpreted(&mut self, stop: Stop) -> u8 {
        let mut backtrace = Backtrace::default();
        if let Stop::Exit(_) = stop {
            return self.conclude_with(stop, &backtrace, &Default::default());
        }
        backtrace.push(self.pc);
        let map = self.natives().process.code_map();
        self.conclude_mixed(stop, backtrace, &map)
    }
}

fn run(process: &'static Process) -> Result<u8, NoAddressSpace> {
    let Translated { image, stack_slack } = Translated::from_wire(&process.bundle.program);
    let mut machine = Box::new(Machine::new(image, &process.bundle.limits, &process.args)?);
    machine.memory.map(machine.stack.end.next_multiple_of(GRANULE), stack_slack, &[], Access::Write)?;
    process.attach(&machine.memory);
    machine.natives = Some(Natives { process, waiting: Vec::new(), last_return: Returned(0) });
    let stop = machine.enter_native().and_then(|_| machine.interpret(None)).expect_err("nothing is awaited");
    Ok(machine.conclude_interpreted(stop))
}

fn on_trap(trap: Trap) -> u8 {
    // SAFETY: translated code has trapped, and will not resume.
    let machine = unsafe { MACHINE.get() };
    let fault = match (trap.fault, trap.address) {
        (Fault::Unmapped, Some(address)) => machine.memory.fault_at(address),
        (fault, _) => fault,
    };
    machine.conclude_mixed(fault.into(), trap.backtrace, trap.map)
}

exports! {
    /// # Safety
    /// See [`Process::start`].
    fn ckaot_start(argc: c_int, argv: *const *const c_char, program: *const Program) -> ! [Writes] {
        Process::start((argc, argv), program, run, on_trap)
    }

    /// Interprets until the call that gave `exit` returns as expected, and says whether it did.
    ///
    /// `call` packs the return address and the callee's frame; `after` packs the expected SP and
    /// FP. All three positions are relative to the caller's `frame`.
    fn ckaot_await(exit: Exit, frame: u32, call: u64, after: u64, native_frame: usize) -> u32 [Writes] {
        native::need_stack();
        let machine = MACHINE.get();
        let ((return_address, callee), (sp, fp)) = (unpack(call), unpack(after));
        let registers = (return_address - CODE, frame.wrapping_add(sp), frame.wrapping_add_signed(fp));
        let callee_frame = frame.wrapping_add_signed(callee);
        let mut awaited = Awaited { frame, callee_frame, registers, arrived: false };
        let outer_calls = machine.calls.len();
        machine.natives().waiting.push(Waiting { outer_calls, native_frame, taken_over: false });
        let outcome = match machine.absorb(exit, callee_frame) {
            Ok(Some(returned)) if awaited.ends_at(machine, returned) => Ok(()),
            Ok(_) => machine.interpret(Some(&mut awaited)),
            Err(stop) => Err(stop),
        };
        if let Err(stop) = outcome {
            sys::exit(machine.conclude_interpreted(stop));
        }
        machine.natives().waiting.pop();
        awaited.arrived.into()
    }

    fn ckaot_halt(status: u32) -> ! [Nothing] {
        native::need_stack();
        sys::exit(MACHINE.get().conclude_interpreted(Stop::Exit(status as u8)))
    }

    fn ckaot_fopen(path: u32, flags: u32, mode: u32) -> u64 [Reads] { serve(MACHINE.get(), Service::Fopen, [path, flags, mode]) }
    fn ckaot_fclose(handle: u32) -> u64 [Nothing] { serve(MACHINE.get(), Service::Fclose, [handle, 0, 0]) }
    fn ckaot_getc(handle: u32) -> u64 [Nothing] { serve(MACHINE.get(), Service::Getc, [handle, 0, 0]) }
    fn ckaot_putc(handle: u32, byte: u32) -> u64 [Nothing] { serve(MACHINE.get(), Service::Putc, [handle, byte, 0]) }
    fn ckaot_read(handle: u32, buffer: u32, len: u32) -> u64 [Writes] { serve(MACHINE.get(), Service::Read, [handle, buffer, len]) }
    fn ckaot_write(handle: u32, buffer: u32, len: u32) -> u64 [Reads] { serve(MACHINE.get(), Service::Write, [handle, buffer, len]) }
    fn ckaot_new(size: u32) -> u64 [Nothing] { serve(MACHINE.get(), Service::New, [size, 0, 0]) }
    fn ckaot_del(address: u32) -> u64 [Nothing] { serve(MACHINE.get(), Service::Del, [address, 0, 0]) }
}

#[inline(always)]
fn serve(machine: &mut Machine, service: Service, operands: [u32; 3]) -> u64 {
    native::need_stack();
    machine.serve(service, operands).map_or_else(Fault::as_result, u64::from)
}
