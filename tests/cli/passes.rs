//! The flags that trace a wrong result to a pass.

use crate::support::{Folder, lines};

/// Both subroutines load what they have just stored.
const PROGRAM: &str = ".data | g: .int 0 | .code
    main: dec_fp 8 | ld_i 0,fp | st_i g | ld_i g | jsr \"../f\" | ret_i
    \"../f\": dec_fp 4 | ld_i 0,fp | push_b 41 | add_i | st_i g | ld_i g | ret_i";

fn folder() -> Folder {
    Folder::with("p.ckasm", lines(PROGRAM))
}

#[test]
fn a_pass_is_left_out_everywhere_or_in_one_subroutine() {
    let folder = folder();
    let loads_of_g = |skips: &str| {
        let skips = format!("--skip-pass inline --skip-pass cranelift {skips}");
        assert_eq!(folder.shell(&format!("ckaot p.ckasm --verify-ir {skips} && ./p")).status, 42);
        folder.shell(&format!("ckaot p.ckasm --emit clif {skips}")).ok().text().matches(": ld_i g").count()
    };
    assert_eq!(loads_of_g(""), 0);
    assert_eq!(loads_of_g("--skip-pass forward:main"), 1);
    assert_eq!(loads_of_g("--skip-pass forward"), 2);
    assert_eq!(loads_of_g("--skip-pass all"), 2);
}

#[test]
fn an_unknown_pass_is_refused_with_the_list() {
    let outcome = folder().ckaot(&["p.ckasm", "--skip-pass", "lower"]);
    assert_eq!(outcome.status, 2);
    assert!(outcome.stderr.contains("there is no pass `lower`") && outcome.stderr.contains("forward"), "{outcome:?}");
}

#[test]
fn the_ir_is_dumped_after_each_pass_that_changes_it() {
    let folder = folder();
    folder.ckaot(&["p.ckasm", "--dump-ir", "ir", "--skip-pass", "inline"]).ok();
    assert_eq!(folder.shell("LC_ALL=C ls ir").text(), "0-main\n1-.._f\n4-ckaot.enter.main\n");
    let steps = folder.shell("ls ir/0-main").text();
    assert!(steps.starts_with("000-lift.clif\n") && steps.contains("-unfence.clif\n"), "{steps}");

    let count = |step: &str| folder.shell(&format!("grep -c 'load.*; data' ir/0-main/*-{step}.clif")).text();
    assert_eq!([count("lift"), count("forward")], ["1\n", "0\n"]);
    folder.ckaot(&["p.ckasm", "--dump-ir", "ir"]).fails_with(&["ir is not empty"]);
    folder.ckaot(&["p.ckasm", "--dump-ir", "p.ckasm/ir"]).fails_with(&["cannot make the folder p.ckasm/ir"]);
}
