//! Returns to other places than the call.

use crate::{prints, prints_by, run};

const AWAITED: &str = "did not return as planned";

#[test]
fn reading_link_words_costs_no_slow_path() {
    prints_by(&[], "5", "main: .call: jsr here | push_i .call | sub_i | jsr print | ret | here: ld_i 0,fp | ret_i");
}

#[test]
fn a_return_may_lead_into_a_table_that_follows_the_call() {
    let main = "main: ldc_i_0 | .next: dup | jsr case | jmp .a | jmp .b | jmp .end
        .a: push_b 10 | jmp .show | .b: push_b 11 | .show: jsr print | ldc_i_1 | add_i | jmp .next | .end: jsr print | ret";
    let case = "case: dec_fp 4 | ld_i 0,fp | push_b 5 | mul_i | ld_i 4,fp | add_i | st_i 4,fp | ret";
    prints_by(&[], "10 11 2", &format!("{main} | {case}"));
}

#[test]
fn a_return_may_lead_to_an_address_that_was_pushed() {
    let main = "main: push_b 4 | push_i .there | jsr go | neg_i | .there: jsr print | ret";
    prints_by(&[], "4", &format!("{main} | go: dec_fp 4 | ld_i 0,fp | st_i 4,fp | ret"));
}

#[test]
fn a_return_may_enter_a_subroutine() {
    let through = "through: ld_i target | push_fp | dec_fp -8 | ret";
    let main = "main: push_i double | st_i target | push_b 21 | jsr through | jsr print | ret";
    let double = "double: dec_fp 4 | ld_i 0,fp | dup | add_i | ret_i";
    let text = format!(".data | target: .int 0 | .code | {main} | {through} | {double}");
    prints_by(&[], "42", &text);
}

#[test]
fn a_return_may_land_in_code_that_nothing_else_leads_to() {
    let count = "count: push_b 3 | .again: dup | jsr print | ldc_i_1 | sub_i | dup | bne .again | halt";
    prints_by(&["entered native code"], "3 2 1", &format!("main: push_i count | push_fp | ret | {count}"));
}

#[test]
fn a_long_jump_abandons_the_frames_that_it_passes() {
    let catch = "catch: push_b 6 | push_fp | st_i frame | push_sp | st_i top | jsr middle | neg_i | landed: ret_i";
    // The first `ret` sets FP to the SP that is wanted, and the second sets SP from that.
    let throw = "throw: push_i .on | ld_i top | ret | .on: push_i landed | ld_i frame | ret";
    let data = ".data | frame: .int 0 | top: .int 0 | .code";
    let text = format!("{data} | main: jsr catch | jsr print | ret | {catch} | middle: jsr throw | ret | {throw}");
    prints_by(&[AWAITED, "entered native code", "abandoned"], "6", &text);
}

/// Takes the target off the top of the arguments, and moves its link words down over it.
const THROUGH: &str = ".data | target: .int 0 | .code | through: dec_fp 4 | ld_i 0,fp | st_i target
    ld_i 4,fp | st_i 0,fp | ld_i 8,fp | st_i 4,fp | ld_i target | st_i 8,fp | push_fp | dec_fp -8 | ret";

#[test]
fn recursion_through_a_pointer_fits_the_stack() {
    let depth = "depth: dec_fp 4 | ld_i 0,fp | dup | beq .end | ldc_i_1 | sub_i | push_i depth | jsr through
        ldc_i_1 | add_i | .end: ret_i";
    prints("3000000", &format!("{THROUGH} | main: push_i 3000000 | jsr depth | jsr print | ret | {depth}"));
}

#[test]
fn a_fault_in_a_subroutine_that_a_return_has_entered_names_the_call() {
    let divide = "divide: dec_fp 4 | ldc_i_1 | ld_i 0,fp | div_i | ret_i";
    let outcome = run(&format!("{THROUGH} | main: ldc_i_0 | push_i divide | jsr through | halt | {divide}"));
    assert!(outcome.stderr.ends_with("at main+19\n  called from main+6\n"), "{}", outcome.stderr);
}

#[test]
fn a_return_may_be_a_jump_within_its_subroutine() {
    let jump = "dup | push_b 5 | mul_i | push_i .table | add_i | push_fp | dec_fp -12 | ret";
    let cases = ".table: jmp .a | jmp .b | jmp .end | .a: push_b 10 | jmp .show | .b: push_b 11";
    let rest = ".show: jsr print | ldc_i_1 | add_i | jmp .next | .end: ret_i";
    prints_by(
        &[],
        "10 11 2",
        &format!("main: jsr f | jsr print | ret | f: ldc_i_0 | .next: {jump} | {cases} | {rest}"),
    );
}

#[test]
fn a_jump_to_an_address_that_was_not_foreseen_is_interpreted() {
    let main = "main: push_b 4 | push_i .on | ldc_i_1 | add_i | push_fp | dec_fp -12 | ret | .on: neg_i | halt";
    assert_eq!(run(main).status, 4);
}

#[test]
fn a_promised_long_jump_may_land_where_no_detour_leads() {
    // The landing also looks like a subroutine, which `other` might enter.
    let catch =
        "\"ckaot.long_jump.catch\": | catch: push_fp | st_i frame | push_sp | st_i top | push_i .caught | st_i target
        ld_i target | beq .caught | jsr throw | ldc_i_0 | ret_i | .caught: push_b 2 | ret_i";
    let throw = "\"ckaot.long_jump.throw\": | throw: push_i .on | ld_i top | ret | .on: ld_i target | ld_i frame | ret";
    let main = "main: jsr other | push_b 40 | jsr catch | add_i | jsr print | ret | other: ld_i 0,fp | st_i 0,fp | ret";
    prints("42", &format!(".data | frame: .int 0 | top: .int 0 | target: .int 0 | .code | {main} | {catch} | {throw}"));
}

#[test]
fn a_jump_may_follow_a_call_through_a_pointer() {
    let main =
        "main: push_b 4 | push_i double | jsr through | push_i .on | push_fp | dec_fp -12 | ret | .on: jsr print | ret";
    prints_by(&[], "8", &format!("{THROUGH} | {main} | double: dec_fp 4 | ld_i 0,fp | dup | add_i | ret_i"));
}

#[test]
fn a_jump_may_follow_a_join_of_unequal_heights() {
    let join = "main: push_b 3 | ld_i -8,fp | beq .jump | ldc_i_1 | .jump: push_i .on | push_fp | dec_fp -12 | ret";
    let count = ".on: ld_i 8,fp | dup | jsr print | ldc_i_1 | sub_i | dup | st_i 8,fp | bne .jump | ldc_i_0 | halt";
    prints_by(&[], "3 2 1", &format!("{join} | {count}"));
}

#[test]
fn a_call_may_be_passed_on_to_a_subroutine_that_is_named() {
    let on = "on: push_i double | push_fp | dec_fp -8 | ret | double: dec_fp 4 | ld_i 0,fp | dup | add_i | ret_i";
    prints_by(&[], "8", &format!("main: push_b 4 | jsr on | jsr print | ret | {on}"));
}

#[test]
fn a_return_that_raises_sp_uncovers_what_a_callee_left() {
    for raise in ["push_i .on | push_fp | dec_fp -20 | ret", "jsr raise"] {
        for join in ["", "ld_i -8,fp | bne .join | ldc_i_1 | .join: |"] {
            let others = "leave: push_b 42 | pop | ret | raise: dec_fp -12 | ret";
            assert_eq!(run(&format!("main: {join} jsr leave | {raise} | .on: halt | {others}")).status, 42);
        }
    }
}
