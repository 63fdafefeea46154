//! Arguments, files, the heap, and the limits on them.

use crate::support::Options;
use crate::{prints, run_with, source};

const DATA: &str = r#".data | cell: .int 0 | name: .string "file" | buffer: .zero 16 | .code"#;

#[track_caller]
fn prints_with(flags: &[&str], expected: &str, code: &str) {
    assert_eq!(run_with(code, &Options { flags, ..Options::default() }).ok().text().trim_end(), expected);
}

#[test]
fn arguments_end_in_a_null_pointer() {
    let argument = |index: u32| format!("ld_i 4,fp | push_b {} | add_i | st_i cell | ld_i (cell)", 4 * index);
    let code = format!(
        "{DATA} | main: dec_fp 8 | ld_i 0,fp | jsr print | {} | st_i cell | ld_s (cell) | jsr print | {} | jsr print | ret",
        argument(2),
        argument(3)
    );
    for (order, expected) in [(&[][..], "3 26669 0 "), (&["--big-endian"], "3 11624 0 ")] {
        assert_eq!(
            run_with(&code, &Options { flags: order, args: &["--trace", "-h"], ..Options::default() }).ok().text(),
            expected
        );
    }
}

#[test]
fn reading_no_bytes_tells_an_error_from_the_end() {
    let probe = "dup | getc | jsr print | push_i buffer | ldc_i_0 | read | jsr print";
    let folder = "push_i here | ldc_i_0 | ldc_i_0 | fopen";
    prints(
        "-1 0 -1 -1",
        &format!(r#".data | here: .string "." | {DATA} | main: ldc_i_0 | {probe} | {folder} | {probe} | ret"#),
    );
}

#[test]
fn bad_handles_and_lengths_give_minus_one() {
    let calls = [
        "push_b 9 | getc",
        "ldc_i_1 | getc",
        "ldc_i_0 | ldc_i_0 | putc",
        "ldc_i_-1 | fclose",
        "ldc_i_1 | ldc_i_0 | ldc_i_-1 | write",
        "push_b 9 | ldc_i_0 | ldc_i_1 | read",
        "push_i name | ldc_i_0 | ldc_i_0 | fopen",
    ];
    prints(
        &["-1"; 7].join(" "),
        &format!("{DATA} | main: {} ret", calls.map(|call| format!("{call} | jsr print\n")).concat()),
    );
}

#[test]
fn input_is_shared_by_getc_and_read() {
    let code = format!(
        "{DATA} | main: ldc_i_0 | getc | jsr print | ldc_i_0 | push_i buffer | push_b 16 | read | jsr print | ld_b buffer | jsr print | ldc_i_0 | getc | jsr print | ret"
    );
    assert_eq!(run_with(&code, &Options { stdin: b"\xffab", ..Options::default() }).ok().text(), "255 2 97 -1 ");
}

#[test]
fn buffering_cannot_be_observed() {
    let open = |flags: u32| format!("push_i name | push_s {flags} | push_s 420 | fopen");
    let put = |handle: u32, byte: char| format!("push_b {handle} | push_b '{byte}' | putc | pop");
    let get = |handle: u32| format!("push_b {handle} | getc | jsr print");
    // Two writers append in turn; a third handle reads one byte, then overwrites the next.
    let steps = [
        open(0x441),
        open(0x401),
        open(2),
        put(3, 'a'),
        put(4, 'b'),
        put(3, 'c'),
        get(5),
        put(5, 'X'),
        get(5),
        open(0),
        get(6),
        get(6),
        get(6),
    ];
    prints("97 99 97 88 99", &format!("{DATA} | main: {} | dec_sp 16 | ret", steps.join(" | ")));
}

#[test]
fn output_and_errors_keep_their_order_in_one_pipe() {
    let folder =
        source("main: ldc_i_1 | push_b 'a' | putc | push_b 2 | push_b 'b' | putc | ldc_i_1 | push_b 'c' | putc | halt");
    assert_eq!(folder.shell("ckaot p.ckasm && ./p 2>&1 && ckaot run p.ckasm 2>&1").ok().text(), "abcabc");
}

#[test]
fn no_files_makes_fopen_fail() {
    let code = format!("{DATA} | main: push_i name | push_b 0x41 | push_s 420 | fopen | jsr print | ret");
    prints_with(&[], "3", &code);
    prints_with(&["--no-files"], "-1", &code);
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let folder = source("main: ldc_i_1 | push_b 'y' | putc | pop | jmp main");
    let script =
        "ckaot p.ckasm; for p in ./p 'ckaot run p.ckasm'; do { $p; echo $? > status; } | head -c 2; cat status; done";
    assert_eq!(folder.shell(script).ok().text(), "yy141\nyy141\n");
}

#[test]
fn lost_output_is_reported() {
    let folder = source("main: ldc_i_1 | jsr print | ret");
    for script in ["ckaot p.ckasm && ./p > /dev/full", "ckaot run p.ckasm > /dev/full"] {
        let outcome = folder.shell(script);
        assert_eq!(
            (&*outcome.stderr, outcome.status),
            ("error: cannot write standard output: No space left on device\n", 70)
        );
    }
}

#[test]
fn too_little_address_space_is_explained() {
    let folder = source("main: ret");
    folder
        .shell("ckaot p.ckasm && ulimit -v 1000000 && ./p")
        .fails_with(&["cannot reserve address space", "ulimit -v"]);
    folder.shell("ulimit -v 1000000 && ckaot run p.ckasm").fails_with(&["cannot reserve address space", "ulimit -v"]);
}

/// Leaves a block of this size on the stack, and prints 1 if there is one.
fn allocate(size: u32) -> String {
    format!("push_i {size} | new | dup | ldc_i_0 | cmp_i | dup | mul_i | jsr print")
}

#[test]
fn the_heap_passes_two_gigabytes() {
    let (block, touch) = (
        allocate(1_500_000_000),
        "push_i 1499999999 | add_i | st_i cell | push_b 5 | st_b (cell) | ld_b (cell) | jsr print",
    );
    prints("1 1 5 0", &format!("{DATA} | main: {block} | {block} | {touch} | {block} | pop2 | ret"));
}

#[test]
fn the_heap_size_limits_what_is_live() {
    let (large, small) = (allocate(600_000), allocate(24));
    prints_with(
        &["--heap-size", "1M"],
        "1 0 1 1",
        &format!("main: {large} | {large} | pop | del | {large} | {small} | pop2 | ret"),
    );
    prints_with(&["--heap-size", "0"], "0", &format!("main: {small} | pop | ret"));
}

#[test]
fn freed_small_blocks_make_room_for_a_large_one() {
    // Chains blocks of 32 KiB until there are no more, and then frees them all.
    let fill = "ldc_i_0 | .more: push_i 32768 | new | dup | beq .full | dup | st_i cell | swap | st_i (cell) | jmp .more | .full: pop";
    let free = ".free: dup | st_i cell | ld_i (cell) | swap | del | dup | bne .free | pop";
    let most = allocate(2_000_000_000);
    prints(
        "1 1 1",
        &format!("{DATA} | main: {most} | {most} | {fill} | {free} | {} | dec_sp 12 | ret", allocate(100_000_000)),
    );
}

#[test]
fn blocks_of_every_size_are_aligned_and_apart() {
    let sizes =
        (0..40).map(|n| n * 7).chain((8..18).flat_map(|shift| [(1 << shift) - 1, 1 << shift, (1 << shift) + 1]));
    let pair = |size: u32| {
        format!(
            "push_i {size} | new | push_i {size} | new | dup2 | or_i | push_b 7 | and_i | bne .bad | sub_i | i2l | dup2 | mul_l | push_i {} | i2l | dup2 | mul_l | cmp_l | blt .wrong\n",
            size.max(1)
        )
    };
    prints("", &format!("main: {} ret | .bad: pop2 | .wrong: ldc_i_1 | halt", sizes.map(pair).collect::<String>()));
}
