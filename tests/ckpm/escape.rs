//! What a pointer reaches, row by row of the table in `docs/ckpmvm.md`, and what `--report` says.

use crate::support::lines;
use crate::{run, source};

/// `peek(p)` gives the word that p points to, and `poke(p)` stores 9 there.
const HELPERS: &str = "
    peek: dec_fp 4 | ld_i 0,fp | st_i cell | ld_i (cell) | ret_i
    poke: dec_fp 4 | ld_i 0,fp | st_i cell | push_b 9 | st_i (cell) | ret";

fn program(code: &str) -> String {
    format!(".data | cell: .int 0 | kept: .int 0 | .code | {code} {HELPERS}")
}

#[track_caller]
fn prints(expected: &str, code: &str) {
    crate::prints(expected, &program(code));
}

/// What `--report` says of `f`.
fn reason(code: &str) -> String {
    let report = source(&program(code)).ckaot(&["p.ckasm", "--report"]).ok().text();
    let line = report.lines().find(|line| line.starts_with("f ")).unwrap();
    line.split_once("lifted").unwrap().1.trim().into()
}

#[test]
fn an_address_is_known_however_it_is_put_together() {
    for address in [
        "push_fp | push_b 8 | add_i",
        "push_b 8 | push_fp | add_i",
        "push_sp | push_b 4 | sub_i",
        "push_fp | push_b 2 | push_b 4 | mul_i | swap | add_i",
        "push_fp | dup | pop | push_b 40 | add_i | push_b 32 | neg_i | add_i",
        "push_fp | ld_i kept | beq .on | .on: push_b 8 | add_i",
    ] {
        let direct = format!(
            "main: jsr f | ret | f: dec_fp 0 | ldc_i_1 | {address} | st_i cell | push_b 9 | st_i (cell) | jsr print | ret"
        );
        prints("9", &direct);
        assert_eq!(reason(&direct), "frame in registers", "{address}");
        prints("9", &format!("main: dec_fp 0 | ldc_i_1 | {address} | jsr poke | jsr print | ret"));
    }
}

#[test]
fn the_address_of_a_local_reaches_the_words_that_were_pushed_by_then() {
    let beside = |offset| format!("beside: dec_fp 4 | ld_i 0,fp | push_b {offset} | add_i | jsr poke | ret");
    let locals = "ldc_i_1 | push_b 2 | push_fp | push_b 12 | add_i | jsr beside";
    let show = "jsr print | jsr print | ld_i 0,fp | jsr print | ret";
    prints("9 1 5", &format!("main: push_b 5 | jsr f | ret | f: dec_fp 4 | {locals} | {show} | {}", beside(4)));
    prints("2 1 9", &format!("main: push_b 5 | jsr f | ret | f: dec_fp 4 | {locals} | {show} | {}", beside(-12)));
    // The argument is reached wherever `dec_fp` stands, and without one.
    let reach_down = "ldc_i_1 | push_fp | push_b 8 | add_i | jsr beside | pop";
    prints("9", &format!("main: push_b 5 | jsr f | jsr print | ret | f: {reach_down} | ret | {}", beside(-12)));
    prints(
        "9",
        &format!(
            "main: push_b 5 | jsr f | jsr print | ret | f: {reach_down} | ld_i -4,fp | dec_fp 4 | ret_i | {}",
            beside(-12)
        ),
    );
}

#[test]
fn a_copy_of_fp_can_name_a_word_that_is_pushed_later() {
    prints(
        "9",
        "main: dec_fp 0 | push_fp | ldc_i_1 | ld_i 8,fp | push_b 12 | add_i | jsr poke | jsr print | pop | ret",
    );
}

#[test]
fn a_later_word_is_reached_in_two_steps_as_in_one() {
    let frame = "main: dec_fp 0 | ldc_i_0 | push_fp | st_i 8,fp | push_b 77";
    prints(
        "77",
        &format!(
            "{frame} | ld_i 8,fp | ldc_i_0 | st_i 8,fp | push_b 8 | add_i | push_b 4 | add_i | jsr peek | jsr print | pop2 | ret"
        ),
    );
}

#[test]
fn a_constant_is_known_after_a_loop_that_leaves_it_alone() {
    let count_down = "push_b 3 | .top: ldc_i_1 | sub_i | dup | bgt .top | pop";
    let f = format!("f: dec_fp 0 | push_b -12 | {count_down} | push_fp | push_b 8 | add_i | add_i | jsr peek | ret_i");
    prints("42", &format!("main: push_b 42 | jsr f | jsr print | pop | ret | {f}"));
}

#[test]
fn an_address_that_was_stored_can_be_taken_back_from_above_sp() {
    for take_back in ["inc_sp 4", "ld_i 0,sp"] {
        let assign = "ldc_i_1 | ldc_i_0 | push_fp | push_b 8 | add_i | st_i 12,fp";
        prints("9", &format!("main: dec_fp 0 | {assign} | {take_back} | jsr poke | pop | jsr print | ret"));
    }
}

#[test]
fn a_return_may_land_between_a_cells_write_and_its_read() {
    for skip in [
        "swap | push_b 10 | add_i | swap | ret",
        "ld_i 0,fp | push_b 10 | add_i | ld_i 4,fp | ret",
        "jsr help | ret | help: ld_i -8,fp | push_b 10 | add_i | st_i -8,fp | ret",
    ] {
        let main = "push_b 7 | st_i kept | push_i kept | st_i cell | jsr skip | push_i 0 | st_i cell | ld_i (cell)";
        prints("7", &format!("main: {main} | jsr print | ldc_i_0 | halt | skip: {skip}"));
    }
}

#[test]
fn code_that_only_a_computed_return_reaches_sees_what_its_callee_left() {
    let hidden = "hidden: jsr leave | ld_i 16,fp | jsr print | ldc_i_0 | halt | leave: push_b 33 | pop | ret";
    prints(
        "33",
        &format!("main: jsr leave | jsr other | push_i hidden | push_fp | dec_fp -8 | ret | {hidden} | other: ret"),
    );
}

#[test]
fn a_callee_that_only_leaves_words_does_not_open_its_callers_frame() {
    let code = |extra| {
        format!("main: jsr f | ret | f: jsr odd | ret | odd: ldc_i_0 | ld_i kept | beq .on | {extra} | .on: halt")
    };
    assert_eq!(reason(&code("ldc_i_0")), "frame written out around calls, such as that of odd, at f+0");
    assert_eq!(reason(&code("push_fp")), "frame in memory: it calls odd, which may reach all frames below, at f+0");
}

#[test]
fn an_argument_can_be_changed_through_the_callers_pointer() {
    let f = "f: dec_fp 8 | ld_i 4,fp | jsr poke | ld_i 0,fp | ret_i";
    prints("9", &format!("main: dec_fp 0 | ldc_i_1 | push_fp | push_b 8 | add_i | jsr f | jsr print | ret | {f}"));
    let f = "f: dec_fp 8 | push_b 7 | st_i 0,fp | ld_i 4,fp | jsr peek | ret_i";
    prints("7", &format!("main: dec_fp 0 | ldc_i_1 | push_fp | push_b 8 | add_i | jsr f | jsr print | ret | {f}"));
}

#[test]
fn fp_itself_reaches_the_frame_for_as_long_as_it_lives() {
    let later = "push_fp | st_i kept | ldc_i_1 | push_b 2 | ld_i kept | push_b 12 | add_i";
    prints("9 1", &format!("main: {later} | st_i cell | push_b 9 | st_i (cell) | jsr print | jsr print | ret"));
    prints("9 1", &format!("main: {later} | jsr poke | jsr print | jsr print | ret"));
    prints("2", &format!("main: {later} | st_i cell | ld_i (cell) | jsr print | pop2 | ret"));
    // The host reads and writes through pointers too.
    prints(
        "A",
        "main: push_fp | st_i kept | push_b 'A' | ldc_i_1 | ld_i kept | push_b 8 | add_i | ldc_i_1 | write | pop2 | ret",
    );
}

#[test]
fn a_saved_fp_reaches_every_frame_below_after_its_reader_has_returned() {
    let grandparent =
        "grandparent: push_fp | push_b 4 | add_i | jsr peek | push_b 4 | add_i | jsr peek | st_i kept | ret";
    let change = "ld_i kept | push_b 8 | add_i | st_i cell | push_b 9 | st_i (cell)";
    prints(
        "9",
        &format!("main: ldc_i_1 | jsr f | {change} | jsr print | ret | f: jsr grandparent | ret | {grandparent}"),
    );
}

#[test]
fn an_address_that_depends_on_the_path_or_the_round_is_not_taken_for_one_place() {
    let either =
        "ld_i kept | beq .low | push_fp | push_b 12 | add_i | jmp .on | .low: push_fp | push_b 8 | add_i | .on:";
    prints(
        "2 9",
        &format!(
            "main: dec_fp 0 | ldc_i_1 | push_b 2 | {either} st_i cell | push_b 9 | st_i (cell) | jsr print | jsr print | ret"
        ),
    );
    let fill = ".top: dup | st_i cell | push_b 9 | st_i (cell) | push_b 4 | add_i | inc_i kept | ld_i kept | push_b 2 | cmp_i | blt .top";
    prints(
        "9 9",
        &format!(
            "main: dec_fp 0 | ldc_i_1 | push_b 2 | push_fp | push_b 8 | add_i | {fill} | pop | jsr print | jsr print | ret"
        ),
    );
}

#[test]
fn an_address_survives_being_moved_as_other_types() {
    for disguise in [
        "ldc_i_0 | swap2 | swap2 | pop",
        "i2l | l2i",
        "i2d | d2i",
        "neg_i | neg_i",
        "ld_f -4,sp | swap | pop",
        "pop | inc_sp 4",
    ] {
        let code = format!(
            "main: dec_fp 0 | ldc_i_1 | ldc_l_0 | push_fp | push_b 8 | add_i | {disguise} | jsr poke | pop2 | jsr print | ret"
        );
        prints("9", &code);
    }
}

#[test]
fn a_pointer_to_a_pointer_reaches_what_that_one_does() {
    let twice = "twice: dec_fp 4 | ld_i 0,fp | jsr peek | push_b 16 | add_i | jsr poke | ret";
    prints(
        "9",
        &format!(
            "main: dec_fp 0 | push_fp | push_fp | push_b 8 | add_i | ldc_i_1 | swap | ldc_i_1 | swap | jsr twice | jsr print | pop2 | ret | {twice}"
        ),
    );
}

#[test]
fn a_constant_pointer_reaches_the_cells_of_its_symbol() {
    let data = ".data | pair: .int 0 | .int 0 | base: .int 0 | value: .int 5 | .code";
    let aim = "push_i value | st_i pair | ld_i (pair) | pop";
    let read_cell = "push_i base | push_b 4 | sub_i | jsr below | push_i value | sub_i";
    prints(
        "0",
        &format!(
            "{data} | main: {aim} | {read_cell} | jsr print | ret | below: dec_fp 4 | ld_i 0,fp | push_b 4 | sub_i | jsr peek | ret_i"
        ),
    );
}

#[test]
fn arguments_can_be_left_where_the_callees_locals_will_be() {
    let f = "f: inc_sp 4 | ld_i 8,fp | jsr print | dec_sp 4 | ret";
    prints("7", &format!("main: inc_sp 8 | push_b 7 | dec_sp 12 | jsr f | ret | {f}"));
    prints("7", &format!("main: push_b 7 | st_i 4,sp | jsr f | ret | {f}"));
}

#[test]
fn a_local_above_a_varying_sp_shows_what_a_callee_left() {
    let shrink = "ldc_i_0 | ldc_i_0 | ldc_i_0 | ld_i kept | bne .on | dec_sp 12 | .on:";
    prints(
        "33",
        &format!("main: {shrink} jsr leave | ld_i 16,fp | jsr print | ldc_i_0 | halt | leave: push_b 33 | pop | ret"),
    );
}

#[test]
fn an_inlined_load_from_below_the_stack_faults_in_its_turn() {
    let rounds = "push_b 3 | .top: dup | jsr print | jsr far | pop | ldc_i_1 | sub_i | dup | bgt .top";
    let outcome = run(&format!("main: {rounds} | halt | far: ld_i -20000,fp | ret_i"));
    assert_eq!(outcome.text(), "3 ");
    assert_eq!(outcome.stderr, "fault: access to unmapped memory at far+0\n  called from main+8\n");
}

#[test]
fn the_report_says_what_put_a_frame_in_memory_and_where() {
    const LOCAL: &str = "dec_fp 0 | ldc_i_0 | push_fp | push_b 8 | add_i";
    let reasons = [
        format!("{LOCAL} | st_i kept | ret_i"),
        format!("{LOCAL} | jsr poke | ret_i"),
        format!("{LOCAL} | ld_i kept | add_i | pop | ret_i"),
        format!("{LOCAL} | swap | pop | ret_i"),
        "ldc_i_0 | push_fp | push_b 8 | add_i | jsr poke | ret_i".into(),
        "push_fp | jsr peek | ret_i".into(),
        "push_fp | st_i cell | ldc_i_0 | st_i (cell) | ldc_i_0 | ret_i".into(),
        "jsr g | ret | g: push_fp | st_i kept | ret".into(),
        "jsr g | ret | g: ldc_i_0 | push_fp | push_b 8 | add_i | jsr poke | pop | ret".into(),
        "ld_i 0,sp | ret_i".into(),
    ];
    let reasons = reasons.map(|f| reason(&format!("main: jsr f | ldc_i_0 | halt | f: {f}")));
    insta::assert_snapshot!(reasons.join("\n"));
}

#[test]
fn a_promise_spares_the_frames_below_a_long_jump() {
    let code = |promise: &str| {
        let [catch, throw] = ["catch", "throw"].map(|name| format!("{promise}.{name}: | {name}:"));
        lines(&format!(
            "main: jsr f | jsr print | ret | f: jsr catch | ret_i
            {catch} push_fp | st_i kept | jsr throw | landed: push_b 4 | ret_i
            {throw} dec_fp 0 | push_i landed | ld_i kept | ret"
        ))
    };
    for promise in ["ckaot.long_jump", "other"] {
        prints("4", &code(promise));
    }
    assert_eq!(reason(&code("ckaot.long_jump")), "frame written out around calls, such as that of catch, at f+0");
    assert_eq!(reason(&code("other")), "frame in memory: it calls catch, which may reach all frames below, at f+0");
}

#[test]
fn a_dead_variable_is_not_stored_over_the_frame_of_an_inlined_callee() {
    // So many busier words leave the one at 36 in memory.
    let busy = || (0..402).map(|index| 40 + 4 * index);
    let sets: String = busy().map(|at| format!("ldc_i_0 | st_i {at},fp | ").repeat(8)).collect();
    let uses: String = busy().map(|at| format!("ld_i {at},fp | pop | ")).collect();
    let count = ".loop: ld_i 36,fp | ld_i 0,fp | add_i | dup | st_i 36,fp | push_b 100 | sub_i | blt .loop";
    let block = format!("inc_sp 1628 | ldc_i_0 | st_i 36,fp | {sets} {count} | {uses} dec_sp 1628");
    let main = format!("main: dec_fp 8 | ldc_i_0 | {block} | push_fp | push_b 16 | add_i | ld_i 0,fp | jsr g | halt");
    // With 1 as their second argument, these read the first word of an array.
    let index = "ld_i 4,fp | ldc_i_1 | sub_i | ldc_i_1 | and_i | push_b 4 | mul_i";
    let g = format!(
        "g: dec_fp 8 | push_b 7 | push_b 7 | ld_i 0,fp | ld_i 4,fp | jsr h | st_i cell
        push_fp | push_b 16 | add_i | {index} | add_i | st_i cell | ld_i (cell) | st_i 16,fp | pop | ret_i"
    );
    let h =
        format!("\"ckaot.no_inline.h\": | h: dec_fp 8 | {index} | ld_i 0,fp | add_i | st_i cell | ld_i (cell) | ret_i");
    assert_eq!(run(&format!(".data | cell: .int 0 | .code | {main} | {g} | {h}")).status, 7);
}
