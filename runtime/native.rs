//! Running translated code: start-up, its stack, and turning a signal back into a guest fault.
//!
//! Translated code runs on a thread of its own, whose stack is sized for the program and ends in a
//! guard. It keeps a chain of frame pointers, from which a backtrace is made.

use super::bundle::{Bundle, CodeMap};
use super::exports::exports;
use super::fault::{Backtrace, Fault};
use super::memory::{self, Memory, NoAddressSpace, Placement};
use super::sys::{self, OsError};
use super::tail_calls::Note;
use super::wire::Wire;
use alloc::{boxed::Box, format, vec::Vec};
use core::ffi::{CStr, c_char, c_int, c_void};
use core::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::Relaxed};
use core::{mem, ptr, slice};

/// The layout of the symbol `ckaot_program`, which every translated object defines.
#[repr(C)]
pub struct Program {
    code: *const u8,
    len: u64,
    /// A [`Bundle`], then a [`CodeMap`].
    bytes: [u8; 0],
}

/// Where translated code finds guest address 0.
#[cfg_attr(not(translator), unsafe(export_name = "ckaot_memory_base"))]
static MEMORY_BASE: AtomicPtr<u8> = AtomicPtr::new(ptr::null_mut());

/// The one [`Process`], for the signal handler.
static PROCESS: AtomicPtr<Process> = AtomicPtr::new(ptr::null_mut());
/// The lowest address of the guard below the native stack.
static STACK_GUARD: AtomicUsize = AtomicUsize::new(0);

/// The native stack has two parts, each at least this many times as large as the guest's. The lower
/// holds whatever native code can need, and calls between it and an interpreter may fill the upper.
const STACK_FACTOR: usize = 4;
/// Room in each part for the runtime's own calls.
const RUNTIME_STACK: usize = 64 << 10;
const GUARD_LEN: usize = 1 << 20;
const SIGNAL_STACK_LEN: usize = 256 << 10;

/// How a machine's state reaches the functions that translated code calls.
pub struct Lent<T>(AtomicPtr<T>);

impl<T> Lent<T> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// Lends `state` while `call` runs translated code.
    pub fn lend<R>(&self, state: &mut T, call: impl FnOnce() -> R) -> R {
        let lender = self.0.load(Relaxed);
        self.0.store(state, Relaxed);
        let result = call();
        self.0.store(lender, Relaxed);
        result
    }

    /// # Safety
    /// Only for code that translated code has called or trapped into, and once per such entry.
    #[inline(always)]
    pub unsafe fn get<'a>(&self) -> &'a mut T {
        // SAFETY: whoever called the translated code has lent the state, and is not running.
        unsafe { &mut *self.0.load(Relaxed) }
    }
}

/// A fault in native code.
pub struct Trap<'a> {
    pub fault: Fault,
    /// The guest address of a refused access.
    pub address: Option<u32>,
    /// The native frames, up to the runtime's call of the outermost one.
    pub backtrace: Backtrace,
    pub map: &'a CodeMap,
}

/// A running executable.
pub struct Process {
    pub bundle: Bundle,
    pub args: Vec<&'static [u8]>,
    code: usize,
    code_map: &'static [u8],
    body: fn(&'static Process) -> Result<u8, NoAddressSpace>,
    on_trap: fn(Trap) -> u8,
}

impl Process {
    /// Runs `body` on the native stack, and exits with the status that it or `on_trap` gives.
    ///
    /// # Safety
    /// `argc` and `argv` must be those of C's `main`, and `program` the translator's.
    pub unsafe fn start(
        (argc, argv): (c_int, *const *const c_char),
        program: *const Program,
        body: fn(&'static Process) -> Result<u8, NoAddressSpace>,
        on_trap: fn(Trap) -> u8,
    ) -> ! {
        // SAFETY: as the caller promises. All of these last as long as the process.
        let (args, code, mut bytes) = unsafe {
            let argv = slice::from_raw_parts(argv, argc as usize);
            let args = argv.iter().map(|&arg| CStr::from_ptr(arg).to_bytes()).collect();
            let bytes = (&raw const (*program).bytes).cast::<u8>();
            (args, (*program).code as usize, slice::from_raw_parts(bytes, (*program).len as usize))
        };
        let bundle = Bundle::take(&mut bytes);
        let process = Box::leak(Box::new(Self { bundle, args, code, code_map: bytes, body, on_trap }));
        process.fit_stack_to_address_space();
        if process.bundle.placement == Placement::AtZero {
            memory::reserve_at_zero();
        }
        PROCESS.store(process, Relaxed);
        sys::reset_signals();
        let Err(error) = process.spawn();
        give_up(&error)
    }

    /// Settles for the least stack if there is no room for all that native code can need. Most runs
    /// never recurse that deeply, so a limit on address space need not stop them.
    fn fit_stack_to_address_space(&mut self) {
        let wanted = self.bundle.native_stack as usize;
        let least = self.least_stack_part();
        if wanted > least && !memory::has_room_beside_guest(wanted + 2 * least) {
            self.bundle.native_stack = 0;
        }
    }

    fn stack_len(&self) -> usize {
        (self.lower_stack_len() + self.least_stack_part() + RUNTIME_STACK).next_multiple_of(1 << 16)
    }

    fn least_stack_part(&self) -> usize {
        self.bundle.limits.stack_size as usize * STACK_FACTOR
    }

    fn lower_stack_len(&self) -> usize {
        self.least_stack_part().max(self.bundle.native_stack as usize) + RUNTIME_STACK
    }

    fn spawn(&self) -> Result<core::convert::Infallible, NoAddressSpace> {
        let (stack_len, len) = (self.stack_len(), self.stack_len() + SIGNAL_STACK_LEN);
        let guard = memory::reserve(GUARD_LEN + len)?;
        STACK_GUARD.store(guard as usize, Relaxed);
        // SAFETY: both stacks lie in the new reservation, which is never unmapped. All zeroes are
        // valid for the C structures, and `thread` takes the signal stack as its argument.
        unsafe {
            let stack = guard.add(GUARD_LEN);
            let (mut attributes, mut id) = (mem::zeroed(), mem::zeroed());
            if libc::mprotect(stack.cast(), len, libc::PROT_READ | libc::PROT_WRITE) == 0
                && libc::pthread_attr_init(&mut attributes) == 0
                && libc::pthread_attr_setstack(&mut attributes, stack.cast(), stack_len) == 0
                && libc::pthread_create(&mut id, &attributes, thread, stack.add(stack_len).cast()) == 0
            {
                // The thread ends the process, so this does not return.
                libc::pthread_join(id, ptr::null_mut());
            }
        }
        Err(NoAddressSpace(OsError::last()))
    }

    /// Makes `memory` the one that translated code accesses.
    pub fn attach(&self, memory: &Memory) {
        MEMORY_BASE.store(memory.base(), Relaxed);
        if !self.can_run_natively() {
            sys::complain(
                "warning: the first 4 GiB of address space are not free, so this run is interpreted; \
                 translate with --relocatable-memory to run natively here\n",
            );
        }
    }

    fn can_run_natively(&self) -> bool {
        self.bundle.placement == Placement::Anywhere || MEMORY_BASE.load(Relaxed).is_null()
    }

    /// The address of the translated function that the machine filed under `key`.
    pub fn entry(&self, key: u32) -> Option<*const u8> {
        let entries = &self.bundle.entries;
        let index = entries.binary_search_by_key(&key, |entry| entry.0).ok().filter(|_| self.can_run_natively())?;
        Some((self.code + entries[index].1 as usize) as *const u8)
    }

    /// Whether an interpreter may still call native code. Calls that alternate between the two
    /// use more native stack than the guest's own limit accounts for.
    pub fn has_stack_to_spare(&self) -> bool {
        let here = 0u8;
        (&raw const here).addr() > self.stack_to_spare_above()
    }

    /// Where the two parts of the native stack meet.
    pub fn stack_to_spare_above(&self) -> usize {
        STACK_GUARD.load(Relaxed) + GUARD_LEN + self.lower_stack_len()
    }

    pub fn code_map(&self) -> CodeMap {
        CodeMap::from_wire(self.code_map)
    }

    fn native_offset(&self, map: &CodeMap, address: usize) -> Option<u32> {
        u32::try_from(address.wrapping_sub(self.code)).ok().filter(|&offset| offset <= map.code_len)
    }

    /// Adds the translated callers of the function whose frame pointer is `frame`.
    pub fn trace_callers(&self, map: &CodeMap, mut frame: usize, backtrace: &mut Backtrace) {
        while self.has_on_stack::<[usize; 2]>(frame) {
            // SAFETY: the two words are inside the native stack. On every target, Cranelift saves
            // the caller's frame pointer and the return address at the frame pointer.
            let [outer, return_address] = unsafe { (frame as *const [usize; 2]).read_unaligned() };
            let Some(native) = self.native_offset(map, return_address) else { break };
            map.trace(CodeMap::find(&map.returns, native).map(|mark| mark.site), backtrace);
            if outer <= frame {
                break;
            }
            frame = outer;
            self.trace_rounds(map, native, frame, backtrace);
        }
    }

    /// Adds the calls that a function has made rounds of a loop, if it is at a trap or a call at this native offset.
    fn trace_rounds(&self, map: &CodeMap, native: u32, frame: usize, backtrace: &mut Backtrace) {
        let Some(it) = map.tail_loops.iter().find(|it| (it.start..it.end).contains(&native)) else { return };
        let address = frame.wrapping_sub(it.note_below as usize);
        if self.has_on_stack::<Note>(address) {
            // SAFETY: it is inside the native stack, and any bytes are valid for it.
            it.trace(map, unsafe { (address as *const Note).read_unaligned() }, backtrace);
        }
    }

    fn has_on_stack<T>(&self, address: usize) -> bool {
        let bottom = STACK_GUARD.load(Relaxed) + GUARD_LEN;
        (bottom..bottom + self.stack_len() - size_of::<T>()).contains(&address)
    }

    /// The guest fault that a signal stands for, if it stands for one.
    fn explain<'a>(&self, map: &'a CodeMap, pc: usize, frame: usize, address: usize) -> Option<Trap<'a>> {
        let native = self.native_offset(map, pc);
        let mark = native.and_then(|native| CodeMap::find(&map.traps, native));
        let is_in_guard = address.wrapping_sub(STACK_GUARD.load(Relaxed)) < GUARD_LEN;
        let (fault, site) = if is_in_guard {
            (Fault::StackOverflow, native.and_then(|native| map.function_site(native)))
        } else {
            (mark?.fault?, Some(mark?.site))
        };
        let mut backtrace = Backtrace::default();
        map.trace(site, &mut backtrace);
        // An overflow may come before the function has a frame, or a note in it.
        if let Some(native) = native.filter(|_| !is_in_guard) {
            self.trace_rounds(map, native, frame, &mut backtrace);
        }
        self.trace_callers(map, frame, &mut backtrace);
        let address = u32::try_from(address.wrapping_sub(MEMORY_BASE.load(Relaxed) as usize)).ok();
        Some(Trap { fault, address, backtrace, map })
    }
}

fn process() -> &'static Process {
    // SAFETY: `start` sets the pointer before the thread or the handler exist, and leaks the box.
    unsafe { &*PROCESS.load(Relaxed) }
}

fn give_up(error: &NoAddressSpace) -> ! {
    sys::complain(&format!("error: {error}\n"));
    sys::exit(1)
}

extern "C" fn thread(signal_stack: *mut c_void) -> *mut c_void {
    // SAFETY: `spawn` passes a stack of this length, and the handler has the type that
    // SA_SIGINFO calls for. All zeroes are valid for the C structures.
    unsafe {
        let stack = libc::stack_t { ss_sp: signal_stack, ss_flags: 0, ss_size: SIGNAL_STACK_LEN };
        libc::sigaltstack(&stack, ptr::null_mut());
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = on_signal as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESETHAND;
        let mut signals = mem::zeroed();
        for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE] {
            libc::sigaction(signal, &action, ptr::null_mut());
            libc::sigaddset(&mut signals, signal);
        }
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &signals, ptr::null_mut());
    }
    match (process().body)(process()) {
        Ok(status) => sys::exit(status),
        Err(error) => give_up(&error),
    }
}

/// Never resumes the guest. It may allocate: translated code holds no lock when it traps, and
/// [`need_stack`] keeps the stack from running out inside the allocator.
extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes valid pointers.
    let (address, context) =
        unsafe { ((*info).si_addr() as usize, &(*context.cast::<libc::ucontext_t>()).uc_mcontext) };
    #[cfg(target_arch = "x86_64")]
    let (pc, frame) = (context.gregs[libc::REG_RIP as usize], context.gregs[libc::REG_RBP as usize]);
    #[cfg(target_arch = "aarch64")]
    let (pc, frame) = (context.pc, context.regs[29]);
    #[cfg(target_arch = "riscv64")]
    let (pc, frame) = (context.__gregs[0], context.__gregs[8]);

    let map = process().code_map();
    match process().explain(&map, pc as usize, frame as usize, address) {
        Some(trap) => sys::exit((process().on_trap)(trap)),
        // SAFETY: takes no pointer. SA_RESETHAND has restored the default action.
        None => _ = unsafe { libc::raise(signal) },
    }
}

/// Overflows the native stack now, if what the runtime is about to do might. Every function that
/// changes the runtime's data for translated code starts with this, so that none is left half changed.
#[inline(always)]
pub fn need_stack() {
    const NEEDED: usize = 32 << 10;
    let here = 0u8;
    // SAFETY: the address is in the native stack or its guard, where a fault is expected.
    unsafe { ptr::with_exposed_provenance::<u8>((&raw const here).addr() - NEEDED).read_volatile() };
}

/// The host address of a guest one.
pub fn in_guest(address: u32) -> *mut u8 {
    MEMORY_BASE.load(Relaxed).wrapping_add(address as usize)
}

exports! {
    fn ckaot_fmod(a: f64, b: f64) -> f64 [Nothing] { libm::fmod(a, b) }
    fn ckaot_fmodf(a: f32, b: f32) -> f32 [Nothing] { libm::fmodf(a, b) }
}
