//! Subroutines in which SP or FP depends on the path.

use crate::support::Options;
use crate::{prints_by, run, run_with};

/// `pile(n)` pushes n down to 1 above a zero.
const PILE: &str = "ldc_i_0 | .pile: ld_i 0,fp | dup | ldc_i_1 | sub_i | dup | st_i 0,fp | bne .pile";

#[test]
fn a_loop_may_pile_words_up_and_fold_them() {
    let fold = ".fold: swap | dup | beq .end | add_i | jmp .fold | .end: pop | ret_i";
    prints_by(&[], "5050", &format!("main: push_b 100 | jsr sum | jsr print | ret | sum: dec_fp 4 | {PILE} | {fold}"));
}

#[test]
fn calls_may_be_made_from_any_height() {
    let show = ".show: jsr print | dup | bne .show | pop | ret";
    prints_by(&[], "1 2 3", &format!("main: push_b 3 | jsr count | ret | count: dec_fp 4 | {PILE} | {show}"));
}

#[test]
fn results_that_are_never_popped_leave_the_locals_alone() {
    let main = "main: ldc_i_0 | .again: jsr seven | ld_i 8,fp | ldc_i_1 | add_i | dup | st_i 8,fp | push_s 1000 | cmp_i
        blt .again | ld_i 8,fp | jsr print | add_i | jsr print | ldc_i_0 | halt";
    prints_by(&[], "1000 14", &format!("{main} | seven: push_b 7 | ret_i"));
}

#[test]
fn returns_may_leave_different_stacks() {
    let maybe = "maybe: dec_fp 4 | ld_i 0,fp | beq .none | push_b 8 | ret_i | .none: ret";
    let main = "main: push_b 5 | ldc_i_1 | jsr maybe | jsr print | ldc_i_0 | jsr maybe | jsr print | ret";
    prints_by(&[], "8 5", &format!("{main} | {maybe}"));
}

#[test]
fn fp_may_depend_on_the_path() {
    let drop = "drop: ld_i -4,fp | beq .one | dec_fp 4 | .one: dec_fp 4 | ld_i 0,fp | ret_i";
    let main =
        "main: push_b 6 | ldc_i_1 | jsr drop | jsr print | push_b 7 | ldc_i_0 | jsr drop | add_i | jsr print | ret";
    prints_by(&[], "6 7", &format!("{main} | {drop}"));
}

/// Pushes 20, 3 and 4, and adds the top two words as many times as it is told.
const EAT: &str = "eat: dec_fp 4 | push_b 20 | push_b 3 | push_b 4
    .again: add_i | ld_i 0,fp | ldc_i_1 | sub_i | dup | st_i 0,fp | bne .again";

#[test]
fn operands_may_be_folded_into_a_local() {
    prints_by(&[], "54", &format!("main: push_b 2 | jsr eat | jsr print | ret | {EAT} | ld_i 12,fp | add_i | ret_i"));
}

#[test]
fn a_local_that_has_been_popped_leaves_the_rest_to_the_interpreter() {
    let main = "main: push_b 2 | jsr eat | jsr print | push_b 9 | jsr print | ret";
    let distrusted = ["the rest is interpreted", "did not return as planned"];
    prints_by(&distrusted, "27 9", &format!("{main} | {EAT} | ld_i 16,fp | pop | ret_i"));
}

#[test]
fn piled_words_overflow_and_underflow_where_the_interpreter_has_it() {
    assert!(run("main: ldc_i_0 | ldc_i_1 | jmp main").stderr.contains("stack overflow at main+0"));
    assert!(run("main: pop | jmp main").stderr.contains("stack underflow at main+0"));
}

#[test]
fn returns_may_differ_after_a_join_of_unequal_heights() {
    let f = "f: ld_i -4,fp | bne .some | ret | .some: ld_i -4,fp | beq .end | push_b 42 | .end: ret_i";
    prints_by(&[], "42", &format!("main: ldc_i_1 | jsr f | jsr print | pop | ret | {f}"));
}

#[test]
fn a_check_on_one_side_of_a_branch_does_not_count_for_the_other() {
    let join = "main: push_b 5 | ld_i -8,fp | bne .join | ldc_i_1 | .join: ld_i -8,fp | bne .more | pop2 | halt";
    assert_eq!(run(&format!("{join} | .more: pop | push_b 42 | ld_i 8,fp | halt")).status, 42);
    let landing = "main: push_i .on | push_fp | ret | .on: and_i | beq .other | ret_l | .other: putc";
    assert!(run(landing).stderr.contains("stack underflow"));
}

#[test]
fn a_local_of_one_path_may_be_a_callees_leftover_on_another() {
    let main =
        "main: ldc_i_1 | push_b 2 | push_b 3 | ld_i -8,fp | beq .join | dec_sp 12 | jsr f | .join: ld_i 16,fp | halt";
    assert_eq!(run(&format!("{main} | f: push_b 42 | pop | ret")).status, 42);
}

#[test]
fn a_row_of_joins_overflows_where_the_interpreter_has_it() {
    let join = |index| format!("ld_i 8,fp | beq .skip{index} | inc_sp 40 | .skip{index}: ");
    let row: String = (0..100).map(join).collect();
    let program = format!("main: ldc_i_1 | {row} ldc_i_0 | halt");
    let overflows_at = |size| {
        let outcome = run_with(&program, &Options { flags: &["--stack-size", size], ..Options::default() });
        outcome.stderr.contains("stack overflow")
    };
    assert_eq!(["1K", "2K", "3K", "4K"].map(overflows_at), [true, true, true, false]);
}

#[test]
fn a_check_does_not_count_past_an_inline_jump() {
    let join = |name: &str, usual: u32, taken: u32| {
        format!(
            "ld_i -8,fp | ldc_i_1 | sub_i | beq .to_{name} | inc_sp {usual} | jmp .{name} | .to_{name}: inc_sp {taken} | .{name}:"
        )
    };
    let jump = "push_i .land | push_fp | dec_fp -12 | ret | .land:";
    let end = "inc_sp 900 | ldc_i_1 | st_i -8,sp | push_b 7 | halt";
    let program = format!("main: inc_sp 4 | {} {jump} {} {end}", join("first", 600, 0), join("second", 0, 200));
    let outcome = run_with(&program, &Options { flags: &["--stack-size", "1K"], ..Options::default() });
    assert!(outcome.stderr.contains("stack overflow"), "{outcome:?}");
}
