//! Files and programs on the host. No failure or interrupt leaves a partial or temporary file.

use crate::input::{display, is_standard_stream};
use anyhow::{Context, Result, anyhow, bail};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::{env, fs};

/// Every temporary file and folder that has been made. The lock is held while one is made.
static TEMPORARIES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// The list of what to remove if a signal ends the process.
fn temporaries() -> MutexGuard<'static, Vec<PathBuf>> {
    static WATCH: Once = Once::new();
    let lock = || TEMPORARIES.lock().unwrap_or_else(PoisonError::into_inner);
    WATCH.call_once(|| {
        let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT]) else { return };
        let _ = std::thread::Builder::new().spawn(move || {
            for signal in signals.forever() {
                let paths = lock();
                for path in paths.iter() {
                    // A linker that is still running may add a file between two attempts.
                    let _ = (0..3).any(|_| fs::remove_file(path).or_else(|_| fs::remove_dir_all(path)).is_ok());
                }
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        });
    });
    lock()
}

/// A temporary folder.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Result<Self> {
        let mut temporaries = temporaries();
        let folder = tempfile::Builder::new().prefix("ckaot-").tempdir();
        let folder =
            folder.with_context(|| format!("cannot make a temporary folder in {}", display(&env::temp_dir())))?;
        temporaries.push(folder.path().into());
        Ok(Self(folder))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        let path = self.path().join(name);
        let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, bytes));
        written.with_context(|| format!("cannot write {}", display(&path)))?;
        Ok(path)
    }
}

#[derive(Clone, Copy)]
pub enum Kind {
    Data,
    Executable,
}

/// A place to write to, which is known not to be one of the inputs.
pub struct Output(PathBuf);

impl Output {
    pub fn new(path: PathBuf, inputs: &[PathBuf]) -> Result<Self> {
        let identity =
            |path: &Path| fs::metadata(path).ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()));
        if let Some(own) = identity(&path).filter(|_| !is_standard_stream(&path))
            && let Some(input) = inputs.iter().find(|input| {
                identity(if is_standard_stream(input) { Path::new("/dev/stdin") } else { input }) == Some(own)
            })
        {
            bail!("{} is an input, and will not be overwritten; name another output with -o", display(input));
        }
        Ok(Self(path))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Replaces the file all at once, or not at all. `-` is standard output.
    pub fn write(&self, bytes: &[u8], kind: Kind) -> Result<()> {
        if is_standard_stream(&self.0) {
            return print(bytes);
        }
        let write = || {
            // A device or pipe must be written to, not replaced; and so must a link's target.
            if fs::metadata(&self.0).is_ok_and(|existing| !existing.is_file()) {
                return fs::write(&self.0, bytes);
            }
            let path = fs::canonicalize(&self.0).or_else(|_| std::path::absolute(&self.0))?;
            let mode = fs::Permissions::from_mode(match kind {
                Kind::Data => 0o666,
                Kind::Executable => 0o777,
            });
            let mut temporaries = temporaries();
            let folder = path.parent().unwrap_or(Path::new("/"));
            let file = tempfile::Builder::new().prefix(".ckaot-").permissions(mode).tempfile_in(folder);
            // tempfile's own errors name the temporary file, which means nothing to the user.
            let file = file.map_err(|error| std::io::Error::from(error.kind()))?;
            temporaries.push(file.path().into());
            drop(temporaries);
            file.as_file().write_all(bytes)?;
            file.persist(path).map(drop).map_err(|error| error.error)
        };
        write().with_context(|| format!("cannot write {}", display(&self.0)))
    }
}

pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(bytes.as_ref()).and_then(|()| out.flush()).context("cannot write to standard output")
}

/// `$CC`, which may hold arguments as well, or else `default`.
pub fn c_compiler(default: &str) -> Command {
    let setting = env::var_os("CC").unwrap_or_default();
    let text = setting.to_string_lossy();
    let mut words = text.split_whitespace();
    match words.next() {
        Some(_) if Path::new(&setting).is_file() => Command::new(&setting),
        // `make CC="ckaot cc"` passes that setting on to us.
        Some(program) if Path::new(program).file_stem().is_some_and(|stem| stem != "ckaot") => {
            let mut command = Command::new(program);
            command.args(words);
            command
        }
        _ => Command::new(default),
    }
}

/// Runs the C compiler in order to `purpose`, and gives its standard output and error.
pub fn run_c_compiler(command: &mut Command, purpose: &str) -> Result<std::process::Output> {
    let program = display(Path::new(command.get_program()));
    let output = command.stdin(Stdio::null()).output().map_err(|error| match error.kind() {
        ErrorKind::NotFound => anyhow!(
            "cannot {purpose}: the C compiler `{program}` was not found. Install gcc or clang \
             (on Debian and Ubuntu: `apt install build-essential`), or name one in the variable CC"
        ),
        _ => anyhow!("cannot {purpose}: cannot run `{program}`: {error}"),
    })?;
    if !output.status.success() {
        bail!(
            "cannot {purpose}: `{program}` failed ({})\n{}",
            output.status,
            String::from_utf8_lossy(&output.stderr).trim_end()
        );
    }
    Ok(output)
}
