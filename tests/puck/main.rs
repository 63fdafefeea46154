//! Puck. Programs run interpreted and natively.

mod opcodes;
#[path = "../support/mod.rs"]
mod support;
mod tools;

use support::{Folder, Options, Outcome};

/// A folder with `p.pasm`, whose `main` is this text. In it, `show` prints `$1` and a space.
fn source(text: &str) -> Folder {
    let text = text.replace("show", "OUTI $1 | SETB $29 32 | OUTC $29");
    Folder::with("p.pasm", support::lines(&format!(".executable main | main: | {text}")))
}

#[track_caller]
fn run(text: &str, stdin: &str) -> Outcome {
    source(text).run("p.pasm", &Options { stdin: stdin.as_bytes(), ..Options::default() })
}

#[track_caller]
fn prints(text: &str, expected: &str) {
    assert_eq!(run(text, "").ok().text(), expected);
}

#[test]
fn samples() {
    support::check_samples("tests/puck/samples");
}

#[test]
fn examples() {
    for (name, expected) in [("gcd", "21\n"), ("hello", "Hello, Puck!\n")] {
        let path = support::repository().join(format!("examples/{name}.pasm"));
        let options = Options { stdin: b"1071 462", ..Options::default() };
        assert_eq!(Folder::new().run(path.to_str().unwrap(), &options).ok().text(), expected);
    }
}
