//! Safe wrappers for the few system calls that files and start-up need.

use alloc::string::String;
use core::ffi::{CStr, c_int};
use core::fmt;

/// An `errno` value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OsError(c_int);

impl OsError {
    pub fn last() -> Self {
        // SAFETY: the C library always gives a valid pointer to this thread's errno.
        Self(unsafe { *libc::__errno_location() })
    }
}

impl fmt::Display for OsError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // SAFETY: strerror gives a C string that lasts until its next call.
        let text = unsafe { CStr::from_ptr(libc::strerror(self.0)) };
        f.write_str(&String::from_utf8_lossy(text.to_bytes()))
    }
}

/// Repeats a call while it is interrupted, and turns -1 into an error.
fn retry(mut call: impl FnMut() -> isize) -> Result<usize, OsError> {
    loop {
        match usize::try_from(call()) {
            Ok(result) => return Ok(result),
            Err(_) if OsError::last().0 == libc::EINTR => {}
            Err(_) => return Err(OsError::last()),
        }
    }
}

/// A host file descriptor.
#[derive(Clone, Copy, Debug)]
pub struct Fd(pub c_int);

impl Fd {
    pub fn open(path: &CStr, flags: c_int, mode: u32) -> Result<Self, OsError> {
        // SAFETY: `path` is a C string.
        retry(|| unsafe { libc::open(path.as_ptr(), flags | libc::O_CLOEXEC, mode) as isize })
            .map(|fd| Self(fd as c_int))
    }

    pub fn close(self) -> Result<(), OsError> {
        // SAFETY: takes no pointer.
        match unsafe { libc::close(self.0) } {
            0 => Ok(()),
            _ => Err(OsError::last()),
        }
    }

    pub fn read(self, buffer: &mut [u8]) -> Result<usize, OsError> {
        // SAFETY: the pointer and length describe `buffer`.
        retry(|| unsafe { libc::read(self.0, buffer.as_mut_ptr().cast(), buffer.len()) })
    }

    pub fn write_all(self, mut bytes: &[u8]) -> Result<(), OsError> {
        while !bytes.is_empty() {
            // SAFETY: the pointer and length describe `bytes`.
            let done = retry(|| unsafe { libc::write(self.0, bytes.as_ptr().cast(), bytes.len()) })?;
            bytes = &bytes[done..];
        }
        Ok(())
    }

    /// Moves the file position back, and says whether the file allows that.
    pub fn rewind_by(self, bytes: usize) -> bool {
        // SAFETY: takes no pointer.
        unsafe { libc::lseek(self.0, -(bytes as libc::off_t), libc::SEEK_CUR) >= 0 }
    }

    pub fn is_terminal(self) -> bool {
        // SAFETY: takes no pointer.
        unsafe { libc::isatty(self.0) == 1 }
    }

    /// The device and inode, which tell whether two descriptors reach the same file.
    pub fn identity(self) -> Option<(u64, u64)> {
        // SAFETY: all zeroes are a valid `stat`, and fstat writes only to it.
        unsafe {
            let mut stat: libc::stat = core::mem::zeroed();
            (libc::fstat(self.0, &mut stat) == 0).then_some((stat.st_dev, stat.st_ino))
        }
    }
}

/// Writes a message to standard error. If that fails, there is nobody left to tell.
pub fn complain(message: &str) {
    let _ = Fd(2).write_all(message.as_bytes());
}

/// Makes a closed pipe end the process quietly, and a file size limit a reportable error.
pub fn reset_signals() {
    // SAFETY: neither call installs a handler.
    unsafe {
        libc::signal(libc::SIGPIPE, libc::SIG_DFL);
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// The value of an environment variable.
pub fn variable(name: &CStr) -> Option<&'static CStr> {
    // SAFETY: `name` is a C string, and nothing in the process changes the environment.
    unsafe { libc::getenv(name.as_ptr()).as_ref().map(|value| CStr::from_ptr(value)) }
}

/// Ends the process by a signal, without a core dump: nothing in it would help the user.
pub fn die(signal: c_int) -> ! {
    // SAFETY: all zeroes are valid for both structures, and no handler is installed.
    unsafe {
        libc::setrlimit(libc::RLIMIT_CORE, &core::mem::zeroed());
        libc::signal(signal, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_SETMASK, &core::mem::zeroed(), core::ptr::null_mut());
        libc::raise(signal);
    }
    exit(128 + signal as u8)
}

pub fn exit(status: u8) -> ! {
    // SAFETY: takes no pointer, and is safe in a signal handler.
    unsafe { libc::_exit(status.into()) }
}
