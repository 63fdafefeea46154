//! Each fault has the same message, place and backtrace every way.

use crate::support::{Folder, Options, lines};
use crate::{run, run_with, source};

#[track_caller]
fn faults(expected: &str, code: &str) {
    let outcome = run(&format!(".data | cell: .int 0 | .code | main: push_b 7 | jsr print | {code} | ret"));
    assert_eq!(
        (outcome.text().as_str(), outcome.stderr.trim_end(), outcome.status),
        ("7 ", &*format!("fault: {expected}"), 70)
    );
}

#[test]
fn division_by_zero() {
    faults("division by zero at main+9", "ldc_i_1 | ldc_i_0 | div_i | pop");
    faults("division by zero at main+13", "ldc_i_1 | ld_i cell | rem_i | pop");
    faults("division by zero at main+14", "ldc_l_1 | ld_i cell | i2l | div_l | pop2");
    faults("division by zero at main+9", "ldc_l_1 | ldc_l_0 | rem_l | pop2");
}

#[test]
fn unmapped_memory() {
    faults("access to unmapped memory at main+7", "ld_b 65535 | pop");
    faults("access to unmapped memory at main+8", "ldc_i_0 | st_i (cell)");
    faults("access to unmapped memory at main+7", "ld_l -4 | pop2");
    faults("access to unmapped memory at main+7", "ld_i (0) | pop");
    faults("access to unmapped memory at main+7", "inc_i 0x7000_0000");
    faults("access to unmapped memory at main+10", "ldc_i_0 | ldc_i_0 | ldc_i_0 | fopen | pop");
    faults("access to unmapped memory at main+18", "ldc_i_1 | push_i cell | push_i 70000 | write | pop");
    faults("access to unmapped memory at main+10", "ldc_i_0 | ldc_i_-1 | ldc_i_1 | read | pop");
}

#[test]
fn a_load_that_is_merged_into_a_later_instruction_keeps_its_place() {
    faults("access to unmapped memory at main+12", "ld_i cell | ld_i (cell) | add_i | jsr print");
    faults("access to unmapped memory at main+7", "ld_i (cell) | ldc_i_1 | add_i | st_i (cell)");
}

#[test]
fn stores_into_code() {
    faults("store into code at main+12", "ld_i main | st_i main");
    faults("store into code at main+7", "inc_i main");
    faults("store into code at main+14", "ldc_i_0 | push_i main | ldc_i_1 | read | pop");
}

#[test]
fn bad_code() {
    faults("unassigned opcode at main+7", ".byte 0x05");
    faults("unassigned opcode at main+16", "ld_i cell | beq .junk | ret | .junk: .byte 0xe0");
    faults("PC outside the code at main+7", "jmp 1000000");
    faults("PC outside the code at main+7", "jsr cell");
    faults("PC outside the code at main+8", "ldc_i_0 | beq -100");
    faults("PC outside the code at main+9", "ldc_i_1 | ldc_i_1 | ret");
    for (expected, code) in
        [("cut-off operand at main+1", "ldc_i_0 | .byte 0x02, 0"), ("PC outside the code at main+1", "ldc_i_0")]
    {
        let outcome = Folder::with("p.ckasm", lines(&format!("main: {code}"))).run("p.ckasm", &Options::default());
        assert_eq!((outcome.stderr, outcome.status), (format!("fault: {expected}\n"), 70));
    }
}

#[test]
fn nothing_faults_until_it_is_reached() {
    crate::prints("1", "main: ldc_i_1 | beq -100 | ldc_i_1 | bne .on | .byte 0x05 | .on: ldc_i_1 | jsr print | ret");
}

#[test]
fn bad_del() {
    const BAD: &str = "del of an address that is not a live block";
    faults(&format!("{BAD} at main+12"), "push_i cell | del");
    faults(&format!("{BAD} at main+12"), "push_b 8 | new | dup | del | del");
    faults(&format!("{BAD} at main+13"), "push_b 64 | new | push_b 8 | add_i | del");
    faults(&format!("{BAD} at main+15"), "push_i 100000 | new | dup | del | del");
}

#[test]
fn stack_underflow() {
    faults("stack underflow at main+10", "dec_sp 16 | pop");
    faults("stack underflow at main+10", "dec_fp 12 | ret");
    faults("access to unmapped memory at main+7", "ld_i -12,fp | pop");
}

#[test]
fn stack_overflow() {
    let options = Options { flags: &["--stack-size", "64K"], ..Options::default() };
    for code in ["jsr main", "inc_sp 3000 | push_fp | st_i cell | ld_i cell | jsr print | jsr main"] {
        let [interpreted, native, exact] =
            source(&format!(".data | cell: .int 0 | .code | main: {code} | ret")).run_each_way("p.ckasm", &options);
        assert_eq!(exact, interpreted);
        for outcome in [interpreted, native] {
            assert!(outcome.stderr.starts_with("fault: stack overflow at ") && outcome.status == 70, "{outcome:?}");
        }
    }
    assert_eq!(run_with("main: ldc_i_0 | jmp main", &options).stderr, "fault: stack overflow at main+0\n");
}

#[test]
fn backtraces_cross_inlined_native_and_interpreted_frames() {
    let outcome = run(
        "main: jsr outer | ret | outer: ldc_i_0 | pop | jsr wild | ret | wild: ld_i 0,fp | pop | jsr inner | ret | inner: jsr leaf | ret | leaf: ld_i 0 | pop | ret",
    );
    let callers = ["inner+0", "wild+4", "outer+2", "main+0"].map(|place| format!("  called from {place}\n")).concat();
    assert_eq!(outcome.stderr, format!("fault: access to unmapped memory at leaf+0\n{callers}"));
}

#[test]
fn a_caller_that_the_interpreter_has_taken_over_appears_once() {
    let outcome = run(
        "main: jsr outer | ret | outer: jsr skip | ret | landing: ld_i 0 | halt | skip: push_i landing | st_i 0,fp | ret",
    );
    assert_eq!(outcome.stderr, "fault: access to unmapped memory at outer+6\n  called from main+0\n");
}

#[test]
fn a_deep_backtrace_is_cut_short() {
    let outcome = run(
        "main: push_b 99 | jsr down | ret | down: dec_fp 4 | ldc_i_1 | ld_i 0,fp | div_i | pop | ld_i 0,fp | ldc_i_1 | sub_i | jsr down | ret",
    );
    assert_eq!(
        outcome.stderr,
        format!("fault: division by zero at down+7\n{}  and 77 more calls\n", "  called from down+14\n".repeat(23))
    );
}

#[test]
fn with_g_faults_name_source_lines() {
    let outcome = run_with("main: jsr f | ret | f: ld_i 0 | ret_i", &Options { flags: &["-g"], ..Options::default() });
    assert_eq!(outcome.stderr.lines().next(), Some("fault: access to unmapped memory at f+0 (p.ckasm:3)"));
}

#[test]
fn a_trace_shows_each_instruction_and_the_top_of_the_stack() {
    let outcome = source("main: push_b 5 | push_b -6 | add_i | ret_i").ckaot(&["run", "--trace", "p.ckasm"]);
    let last = outcome.stderr.lines().map(|line| line.split_whitespace().collect::<Vec<_>>()).collect::<Vec<_>>();
    assert_eq!(
        (last.len(), &last[2][..2], &last[2][last[2].len() - 2..], outcome.status),
        (4, &["main+4", "add_i"][..], &["5", "-6"][..], 255)
    );
}
