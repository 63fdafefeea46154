//! Odd code, mixed with plain code; and frames that are seen from outside.

use crate::{prints, run, source};

const CELL: &str = ".data | cell: .int 0 | .code";

#[test]
fn the_report_gives_each_verdict_and_reason() {
    let folder = source(
        "main: jsr grow | jsr peek | jsr plain | ret | grow: ldc_i_0 | dup | bne grow | pop | ret | peek: ld_i 0,fp | pop | ret | plain: ret",
    );
    insta::assert_snapshot!(folder.ckaot(&["p.ckasm", "--report"]).ok().text(), @r"
    main   lifted       frame in memory: it calls grow, which may reach all frames below, at main+0
    grow   lifted       its stack height or FP varies, at grow+0
    peek   lifted       frame in registers
    plain  lifted       frame in registers
    ");
}

#[test]
fn a_callee_may_change_its_callers_locals() {
    prints(
        "6 2",
        "main: push_b 5 | push_b 2 | jsr bump | swap | jsr print | jsr print | ret | bump: ld_i -8,fp | ldc_i_1 | add_i | st_i -8,fp | ret",
    );
    prints(
        "6",
        "main: push_b 5 | jsr middle | jsr print | ret | middle: jsr bump | ret | bump: ld_i -12,fp | ldc_i_1 | add_i | st_i -12,fp | ret",
    );
}

#[test]
fn a_saved_fp_is_a_pointer_to_the_callers_frame() {
    let use_it = "push_b 8 | add_i | st_i cell | push_b 9 | st_i (cell) | jsr print | ret";
    prints("9", &format!("{CELL} | main: push_b 5 | jsr parent | {use_it} | parent: ld_i 4,fp | ret_i"));
    prints(
        "9",
        &format!(
            "{CELL} | main: push_b 5 | jsr parent | {use_it} | parent: push_fp | push_b 4 | add_i | st_i cell | ld_i (cell) | ret_i"
        ),
    );
}

#[test]
fn variadic_arguments_are_reached_through_a_pointer() {
    let sum = "sum: ldc_i_0 | push_fp | .next: push_b 4 | sub_i | dup | st_i cell | swap | ld_i (cell) | add_i | swap | ld_i (cell) | bne .next | pop | ret_i";
    prints(
        "60",
        &format!(
            "{CELL} | main: ldc_i_0 | push_b 10 | push_b 20 | push_b 30 | jsr sum | jsr print | dec_sp 16 | ret | {sum}"
        ),
    );
}

#[test]
fn a_callee_may_redirect_its_callers_return() {
    let redirect = "middle: jsr redirect | ret | redirect: push_i elsewhere | st_i -8,fp | ret";
    prints(
        "2",
        &format!("main: jsr middle | ldc_i_1 | jsr print | ret | elsewhere: push_b 2 | jsr print | ret | {redirect}"),
    );
}

#[test]
fn a_return_may_land_inside_an_instruction() {
    // The operand of `push_i` is `push_b 42`, `dup` and `pop`.
    prints(
        "42",
        "main: jsr skip | push_i 0x002ad2d0 | jsr print | ret | skip: ld_i 0,fp | ldc_i_1 | add_i | st_i 0,fp | ret",
    );
}

#[test]
fn what_a_callee_leaves_above_sp_can_be_read() {
    prints("33", "main: jsr leave | ld_i 8,sp | jsr print | ret | leave: push_b 33 | pop | ret");
}

#[test]
fn a_cell_keeps_its_value_between_subroutines() {
    prints(
        "8",
        &format!(
            "{CELL} | .data | value: .int 8 | .code | main: jsr aim | ld_i (cell) | jsr print | ret | aim: push_i value | st_i cell | ret"
        ),
    );
}

#[test]
fn a_cell_above_a_named_symbol_can_be_reached_by_pointer() {
    let data = ".data | first: .int 0 | named: .int 0 | second: .int 0 | a: .int 1 | b: .int 2 | .code";
    prints(
        "2",
        &format!(
            "{data} | main: push_i a | st_i second | push_i named | push_b 4 | add_i | st_i first | push_i b | st_i (first) | ld_i (second) | jsr print | ret"
        ),
    );
}

#[test]
fn native_and_interpreted_calls_can_alternate_deeply() {
    let wild = "wild: dec_fp 4 | ld_i 4,fp | pop | ld_i 0,fp | jsr tame | ret_i";
    let tame =
        "tame: dec_fp 4 | ld_i 0,fp | dup | beq .end | ldc_i_1 | sub_i | jsr wild | ldc_i_1 | add_i | .end: ret_i";
    prints("2000000", &format!("main: push_i 2000000 | jsr tame | jsr print | ret | {wild} | {tame}"));
}

#[test]
fn a_long_jump_can_be_repeated_without_end() {
    let catch = "catch: push_fp | st_i cell | jsr middle | landed: ret | middle: jsr throw | ret";
    let throw = "throw: dec_fp 8 | push_i landed | ld_i cell | ret";
    prints(
        "0",
        &format!(
            "{CELL} | main: push_i 3000000 | .again: jsr catch | ldc_i_1 | sub_i | dup | bgt .again | jsr print | ret | {catch} | {throw}"
        ),
    );
}

#[test]
fn a_long_jump_with_a_result_leaves_no_call_in_the_backtrace() {
    let catch = "catch: push_fp | st_i cell | jsr middle | ldc_i_0 | ret_i | middle: jsr throw | ret";
    // The first `ret` loads FP, and the second returns from `catch` in its place.
    let throw = "throw: push_i .on | ld_i cell | ret | .on: ld_i 0,fp | ld_i 4,fp | ldc_i_0 | ret_i";
    let outcome = run(&format!("{CELL} | main: ldc_i_1 | jsr catch | div_i | ret_i | {catch} | {throw}"));
    assert_eq!(outcome.stderr, "fault: division by zero at main+6\n");
}

#[test]
fn very_many_arguments() {
    let (pushes, adds): (String, String) =
        (0..100).map(|n| (format!("push_b {n}\n"), format!("ld_i {},fp | add_i\n", 4 * n))).unzip();
    prints("4950", &format!("main: {pushes} jsr sum | jsr print | ret | sum: dec_fp 400 | ldc_i_0 | {adds} ret_i"));
}

#[test]
fn a_huge_subroutine_is_compiled_correctly() {
    let steps: String = (0..3000)
        .map(|n| format!("dup | push_s {n} | cmp_i | bgt .skip{n} | push_b 2 | add_i | inc_i cell | .skip{n}:\n"))
        .collect();
    prints("3000 1500", &format!("{CELL} | main: ld_i cell | {steps} jsr print | ld_i cell | jsr print | ret"));
}

#[test]
fn words_that_registers_cannot_hold_stay_in_memory() {
    // Longs straddle the words that are values and those that are not.
    let pushes: String = (0..900).map(|word| format!("push_s {word}\n")).collect();
    let step = |word: i32| {
        let [from, to] = [8 + 4 * word, 8 + 4 * (899 - word / 2 - 1)];
        format!("ld_i cell | bne .skip{word} | ld_l {from},fp | st_l {to},fp | .skip{word}:\n")
    };
    let steps: String = (0..899).step_by(3).map(step).collect();
    let mut words: Vec<i32> = (0..900).collect();
    (0..899).step_by(3).for_each(|word| words.copy_within(word..word + 2, 899 - word / 2 - 1));
    let folds = "push_b 3 | mul_i | add_i\n".repeat(899);
    let sum = words.into_iter().rev().reduce(|sum, word| sum.wrapping_mul(3).wrapping_add(word)).unwrap();
    let text = format!("{CELL} | main: {pushes}{steps}{folds} jsr print | ret");
    prints(&sum.to_string(), &text);
    assert!(source(&text).ckaot(&["p.ckasm", "--report"]).ok().text().contains("very many"));
}

#[test]
fn loops_may_nest_too_deeply_for_the_optimiser() {
    let tops: String = (0..1500).map(|n| format!(".top{n}: ldc_i_1 | add_i\n")).collect();
    let test = |n| format!("dup | ld_i cell | cmp_i | bne .end{n} | jmp .top{n} | .end{n}:\n");
    let tests: String = (0..1500).rev().map(test).collect();
    prints("1501", &format!(".data | cell: .int 1500 | .code | main: ldc_i_0 | {tops}{tests} jsr print | ret"));
}
