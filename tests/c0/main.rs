//! C0VM. Programs run interpreted and natively.

mod asm;
mod errors;
mod format;
mod libraries;
mod opcodes;
#[path = "../support/mod.rs"]
mod support;

use support::{Folder, Options, Outcome};

/// `show(n)` prints an int and a space, and `say(s)` a string and a space.
const HELPERS: &str = "
    fn show 1 | vload 0 | call printint | pop | 32 | call printchar | return
    fn say 1 | vload 0 | call print | pop | 32 | call printchar | return";

/// A folder with `p.bc0`. In the text, `show` and `say` print what is on top of the stack.
fn source(text: &str) -> Folder {
    let text = text.replace("| show", "| call show | pop").replace("| say", "| call say | pop");
    Folder::with("p.bc0", asm::assemble(&format!("{text}{HELPERS}"), 11, true))
}

#[track_caller]
fn run(text: &str) -> Outcome {
    source(text).run("p.bc0", &Options::default())
}

#[track_caller]
fn prints(text: &str, expected: &str) {
    assert_eq!(run(text).ok().text(), format!("{expected}\n"));
}

#[test]
fn example() {
    let path = support::repository().join("examples/primes.bc0");
    assert_eq!(
        Folder::new().run(path.to_str().unwrap(), &Options::default()).ok().text(),
        "primes below 100000: 9592\n"
    );
}
