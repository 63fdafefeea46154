//! qkbc. Programs run interpreted and natively.

mod frames;
mod opcodes;
#[path = "../support/mod.rs"]
mod support;
mod tools;

use support::{Folder, Options, Outcome};

/// Assembly in which an integer alone is pushed, and `show` pops and prints an i32 and a space.
fn assembly(text: &str) -> String {
    const SHOW: &str = ".show | load_arg 0 | i32_to_string | !printstr | 32 | putchar | return_procedure";
    let text = support::lines(&format!("use asm 1.0 | {text} | exit 0 | {SHOW}"));
    let expand = |line: &str| match line.trim() {
        "show" => "call .show 1\npop\n".into(),
        number if number.parse::<i32>().is_ok() => format!("immediate_i32 {number}\n"),
        line => format!("{line}\n"),
    };
    text.lines().map(expand).collect()
}

fn source(text: &str) -> Folder {
    Folder::with("p.qkasm", assembly(text))
}

#[track_caller]
fn run(text: &str) -> Outcome {
    source(text).run("p.qkasm", &Options::default())
}

#[track_caller]
fn prints(text: &str, expected: &str) {
    assert_eq!(run(text).ok().text(), expected);
}

#[test]
fn samples() {
    support::check_samples("tests/qkbc/samples");
}

#[test]
fn example() {
    let path = support::repository().join("examples/squares.qkasm");
    assert_eq!(Folder::new().run(path.to_str().unwrap(), &Options::default()).ok().text(), "1 4 9 16 25 ✓\n");
}
