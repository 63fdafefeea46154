//! The symbols by which a compiler promises more than the format does.

use crate::{run, source};

fn ir(text: &str, flags: &[&str]) -> String {
    source(text).ckaot(&[&["p.ckasm", "--emit", "clif"], flags].concat()).ok().text()
}

#[test]
fn an_operation_is_taken_on_trust_unless_all_must_be_exact() {
    // It divides by subtracting, which is right for small numbers.
    const PROGRAM: &str = "main: dec_fp 8 | push_b 100 | ld_i 0,fp | push_b 6 | add_i | jsr quotient | jsr print | ret
        ckaot.computes.udiv.mine: | quotient: dec_fp 8 | ldc_i_0
        .more: ld_i 0,fp | ld_i 4,fp | sub_i | dup | st_i 0,fp | blt .done | ldc_i_1 | add_i | jmp .more | .done: ret_i";
    assert_eq!(run(PROGRAM).text(), "14 ");
    assert!(ir(PROGRAM, &[]).contains("udiv.i32") && !ir(PROGRAM, &["--exact"]).contains("udiv.i32"));
}

#[test]
fn constant_data_is_folded_only_if_promised() {
    const PROGRAM: &str = ".data | ckaot.constant: | k: .int 12345 | ckaot.end_constant: | other: .int 0 | .code
        main: ld_i k | jsr print | ret";
    assert_eq!(run(PROGRAM).text(), "12345 ");
    assert!(!ir(PROGRAM, &[]).contains(": ld_i k"));
    assert!(ir(&PROGRAM.replace("ckaot.", "own."), &[]).contains(": ld_i k"));
}

#[test]
fn a_name_that_is_not_understood_promises_nothing() {
    const PROGRAM: &str = "main: push_b 5 | jsr twice | jsr print | ret
        ckaot.computes.magic: | ckaot.frame.x.y: | ckaot.later: | twice: dec_fp 4 | ld_i 0,fp | dup | add_i | ret_i";
    assert_eq!(run(PROGRAM).text(), "10 ");
}
