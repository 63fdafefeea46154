/// The passes make many small lists on every core, and the C library's allocator takes a sixth of their time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const NEVER: std::ffi::c_long = -1;

fn main() -> std::process::ExitCode {
    // Each stage would give its pages back, for the kernel to clear them again for the next. The peak is the same.
    mimalloc::option_set(mimalloc::sys::mi_option_purge_delay, NEVER);
    ckaot::main()
}
