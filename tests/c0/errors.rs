//! How a run ends.

use crate::support::Options;
use crate::{prints, run, source};

#[track_caller]
pub fn ends(code: &str, status: i32, message: &str) {
    let outcome = run(&format!("1 | show | call f | return | fn f 0 | {code} | return"));
    assert_eq!((&*outcome.text(), outcome.status), ("1 ", status), "{code}: {}", outcome.stderr);
    for part in [message, " at f+", "\n  called from main+7"] {
        assert!(outcome.stderr.contains(part), "{code}: `{part}` is not in {}", outcome.stderr);
    }
}

#[test]
fn user_errors_and_assertions() {
    ends("\"gave up | athrow", 1, "user error: gave up");
    ends("0 | \"too small | assert | bipush 0", -libc::SIGABRT, "assertion failure: too small");
    prints("1 | \"unseen | assert | 3 | return", "3");
}

#[test]
fn arithmetic_errors() {
    for code in [
        "1 | 0 | idiv",
        "1 | 0 | irem",
        "-2147483648 | -1 | idiv",
        "-2147483648 | -1 | irem",
        "1 | 32 | ishl",
        "1 | -1 | ishr",
    ] {
        ends(code, -libc::SIGFPE, "arithmetic error");
    }
}

#[test]
fn memory_errors() {
    for code in [
        "aconst_null | imload",
        "aconst_null | amload",
        "aconst_null | cmload",
        "aconst_null | aaddf 4",
        "aconst_null | 1 | imstore | bipush 0",
        "aconst_null | 1 | cmstore | bipush 0",
        "aconst_null | aconst_null | amstore | bipush 0",
        "aconst_null | 0 | aadds",
        "2 | newarray 4 | 2 | aadds",
        "2 | newarray 4 | -1 | aadds",
        "-1 | newarray 4",
        "1073741824 | newarray 4",
        "new 4 | addtag 1 | checktag 2",
        "aconst_null | invokedynamic",
        // Forged pointers.
        "-4096 | imload",
        "-4096 | 1 | imstore | bipush 0",
        "& main | imload",
    ] {
        ends(code, -libc::SIGSEGV, "memory error");
    }
}

#[test]
fn exhaustion_is_reported() {
    let options = Options { flags: &["--heap-size", "1M"], ..Options::default() };
    let outcome = source("again: | new 200 | pop | goto again").run("p.bc0", &options);
    assert_eq!((outcome.status, outcome.stderr.contains("out of memory")), (-libc::SIGABRT, true));
}

#[test]
fn the_result_file() {
    for (code, stdout, file) in [
        ("258 | return", "Result = 258\n", &[0, 2, 1, 0, 0][..]),
        ("\"no | athrow", "", &[0]),
        ("1 | 0 | idiv | return", "", &[]),
    ] {
        for command in ["ckaot run p.bc0", "./p"] {
            let folder = source(code);
            let outcome = folder.write("r", "stale").shell(&format!("ckaot p.bc0 && C0_RESULT_FILE=r {command}"));
            assert_eq!((&*outcome.text(), &*folder.read("r")), (stdout, file));
        }
    }
}

#[test]
fn curses_translates_with_a_warning_and_stops_when_called() {
    let translated = source("1 | call c_addch | return").ckaot(&["p.bc0"]);
    assert_eq!((translated.status, translated.stderr.contains("warning")), (0, true));
    ends("1 | call c_addch", -libc::SIGABRT, "c_addch");
}

#[test]
fn endless_recursion_is_a_memory_error() {
    let options = Options { flags: &["--stack-size", "64K"], ..Options::default() };
    for outcome in source("call main | 1 | iadd | return").run_each_way("p.bc0", &options) {
        assert_eq!((outcome.status, outcome.stderr.contains("stack overflow at main")), (-libc::SIGSEGV, true));
    }
}
