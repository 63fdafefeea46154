//! Colour and progress, for a terminal only.

use crate::diagnostic::Diagnostics;
use crate::program::Severity;
use crate::runtime::sys::complain;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use std::io::IsTerminal;
use std::time::Duration;

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    stream.is_terminal() && !is_set("NO_COLOR") && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

pub fn label(severity: Severity, colour: bool) -> &'static str {
    match (severity, colour) {
        (Severity::Error, false) => "error",
        (Severity::Error, true) => "\x1b[1;91merror\x1b[0m",
        (Severity::Warning, false) => "warning",
        (Severity::Warning, true) => "\x1b[1;33mwarning\x1b[0m",
    }
}

pub fn print_error(error: &anyhow::Error) {
    let colour = wants_colour(&std::io::stderr());
    complain(&match error.downcast_ref::<Diagnostics>() {
        Some(diagnostics) => diagnostics.render(colour) + "\n",
        None => format!("{}: {error:#}\n", label(Severity::Error, colour)),
    });
}

pub fn print_warning(message: &str) {
    complain(&format!("{}: {message}\n", label(Severity::Warning, wants_colour(&std::io::stderr()))));
}

pub fn print_warnings(warnings: &Diagnostics) {
    if !warnings.is_empty() {
        complain(&(warnings.render_as_warnings(wants_colour(&std::io::stderr())) + "\n"));
    }
}

/// A bar on standard error. It appears only if the work takes a while, and vanishes when dropped.
pub fn progress() -> ProgressBar {
    const DELAY: Duration = Duration::from_millis(300);
    let style =
        ProgressStyle::with_template("{msg:12} [{bar:30}] {pos}/{len} {elapsed}").expect("the template is valid");
    let bar = ProgressBar::hidden().with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear);
    if std::io::stderr().is_terminal() {
        let weak = bar.downgrade();
        let _ = std::thread::Builder::new().spawn(move || {
            std::thread::sleep(DELAY);
            if let Some(bar) = weak.upgrade().filter(|bar| !bar.is_finished()) {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(DELAY);
            }
        });
    }
    bar
}
