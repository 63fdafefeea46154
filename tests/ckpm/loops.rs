//! Loops that native code runs on an assumption, when that holds and when it does not.

use crate::{prints, prints_natively, run};

pub const SLOW_PATHS: [&str; 2] =
    ["a loop could not make its checks in advance", "a pointer did not lead where it was expected to"];

/// Stores each counter below `limit` in `array`, adds 1 to `total` after each, and prints that.
fn fill(limit: i32) -> String {
    format!(
        ".data | cell: .int 0 | limit: .int {limit} | array: .zero 40 | total: .int 0 | .zero 40 | .code
        main: ldc_i_0 | .top: dup | ld_i limit | cmp_i | bge .end
        dup | push_b 4 | mul_i | push_i array | add_i | st_i cell | dup | push_b 100 | mul_i | st_i (cell)
        inc_i total | ldc_i_1 | add_i | jmp .top | .end: pop | ld_i total | jsr print | ret"
    )
}

#[test]
fn a_variable_beside_an_array_stays_in_a_register() {
    assert!(prints_natively("10", &fill(10)).is_empty());
}

#[test]
fn an_index_that_strays_onto_the_variable_changes_it() {
    assert_eq!(prints_natively("1004", &fill(14)), SLOW_PATHS);
    prints("1004", &format!(".big_endian | {}", fill(14)));
}

#[test]
fn a_load_that_strays_onto_the_variable_sees_its_latest_value() {
    let text = ".data | cell: .int 0 | limit: .int 5 | array: .int 1, 1, 1, 1 | total: .int 0 | .code
        main: ldc_i_0 | .top: dup | push_b 4 | mul_i | push_i array | add_i | st_i cell
        ld_i (cell) | ld_i total | add_i | st_i total | ldc_i_1 | add_i | dup | ld_i limit | cmp_i | blt .top
        pop | ld_i total | jsr print | ret";
    prints("8", text);
}

#[test]
fn a_static_link_that_changes_within_a_loop_is_followed() {
    let add =
        "add: dec_fp 4 | ld_i 0,fp | push_b 8 | add_i | st_i cell | ld_i (cell) | ldc_i_1 | add_i | st_i (cell) | ret";
    let main = "main: ldc_i_0 | ldc_i_0 | push_fp | st_i link | push_b 10
        .top: ld_i link | jsr add | dup | ld_i turn | cmp_i | bne .same | ld_i link | push_b 4 | add_i | st_i link
        .same: ldc_i_1 | sub_i | dup | bne .top | pop | jsr print | jsr print | ret";
    prints("6 4", &format!(".data | cell: .int 0 | link: .int 0 | turn: .int 7 | .code | {main} | {add}"));
}

/// Counts from `first` by `step` while the counter is below `limit`, and divides by zero at `bad` or above.
fn checked(first: i32, step: i32, limit: i32, bad: i32) -> String {
    format!(
        ".data | first: .int {first} | step: .int {step} | limit: .int {limit} | bad: .int {bad} | .code
        main: ldc_i_0 | ld_i first | .top: dup | ld_i limit | cmp_i | bge .end
        dup | push_b 100 | add_i | ld_i bad | cmp_i | bge .fail | swap | ldc_i_1 | add_i | swap | ld_i step | add_i | jmp .top
        .end: pop | jsr print | ret | .fail: pop | jsr print | ldc_i_1 | ldc_i_0 | div_i | halt"
    )
}

#[test]
fn checks_that_are_made_in_advance_fail_in_the_right_round() {
    assert!(prints_natively("10", &checked(0, 1, 10, 110)).is_empty());
    prints("0", &checked(10, 1, 10, 0));
    for (text, rounds) in [
        (checked(0, 1, 10, 109), 9),
        (checked(0, 3, 10, 109), 3),
        // The counter wraps before it passes its limit.
        (checked(-200, i32::MAX, i32::MAX, i32::MAX - 100), 1),
        // The sum wraps, so it passes its check at both ends.
        (checked(i32::MAX - 105, 1, i32::MAX - 90, i32::MAX - 2), 3),
    ] {
        let outcome = run(&text);
        assert_eq!((outcome.text(), outcome.status), (format!("{rounds} "), 70), "{text}");
    }
}

#[test]
fn a_store_that_the_exit_overwrites_is_still_seen_in_the_next_round() {
    let show = "show: ld_i g | jsr print | ld_i never | beq .end | jsr show | jsr show | .end: ret";
    let main = "main: ld_i rounds | .top: jsr show | dup | st_i g | ldc_i_1 | sub_i | dup | beq .end | dup | st_i other | jmp .top
        .end: st_i g | ret";
    let data = ".data | rounds: .int 4 | g: .int 0 | other: .int 0 | never: .int 0 | .code";
    prints("0 4 3 2", &format!("{data} | {main} | {show}"));
}

#[test]
fn a_check_on_a_masked_value_fails_in_the_right_round() {
    let text = |base: i32| {
        format!(
            ".data | base: .int {base} | limit: .int 50 | .code | main: ldc_i_0
            .top: ld_i base | ld_i 8,fp | dup | mul_i | push_b 15 | and_i | sub_i | ldc_i_0 | cmp_i | blt .fail
            ldc_i_1 | add_i | dup | ld_i limit | cmp_i | blt .top | jsr print | ret | .fail: jsr print | ldc_i_0 | halt"
        )
    };
    // The squares are 0, 1, 4, 9 and 0 again, in their low bits.
    for (base, rounds) in [(15, "50"), (9, "50"), (8, "3"), (i32::MIN + 3, "0"), (i32::MAX, "50")] {
        prints(rounds, &text(base));
    }
}

#[test]
fn a_load_that_strays_sees_a_store_that_was_sunk() {
    let look = |value| format!("push_b {value} | st_i last | ld_i (cell)");
    let f = format!(
        "f: dec_fp 4 | ld_i 0,fp | st_i cell | {} | add_i | add_i | add_i | ret_i",
        [1, 2, 4, 8].map(look).join(" | ")
    );
    let data = ".data | cell: .int 0 | last: .int 0 | zero: .int 0 | .code";
    let main = "main: push_i last | ld_i zero | xor_i | jsr f | jsr print | ret";
    assert_eq!(prints_natively("15", &format!("{data} | {main} | {f}")), SLOW_PATHS[1..]);
}

#[test]
fn a_crowded_loop_leaves_the_last_value_in_a_variable_that_it_never_loads() {
    let sums = |step: &str| (0..7).map(|index| step.replace('#', &index.to_string())).collect::<String>();
    let data = format!(".data | limit: .int 10 | last: .int 0 | {} .code", sums("sum#: .int # | "));
    let round = format!(
        "{} dup | ldc_i_1 | and_i | bne .odd | dup | st_i last | .odd:",
        sums("dup | ld_i sum# | add_i | st_i sum# | ")
    );
    let rounds = format!("ldc_i_0 | .top: {round} ldc_i_1 | add_i | dup | ld_i limit | cmp_i | blt .top");
    prints("8 51", &format!("{data} | main: {rounds} | pop | ld_i last | jsr print | ld_i sum6 | jsr print | ret"));
}
