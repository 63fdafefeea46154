//! `ckaot check`.

use crate::source;
use crate::support::{Folder, lines, repository};

/// The exit status, and each finding's severity, kind and place.
fn findings(folder: &Folder, file: &str) -> (i32, Vec<String>) {
    let outcome = folder.ckaot(&["check", "--json", file]);
    let json: serde_json::Value = serde_json::from_slice(&outcome.stdout).unwrap();
    let summary =
        |finding: &serde_json::Value| ["severity", "kind", "place"].map(|key| finding[key].as_str().unwrap()).join(" ");
    (outcome.status, json["findings"].as_array().unwrap().iter().map(summary).collect())
}

#[test]
fn each_kind_of_finding() {
    for (expected, code) in [
        ("error unequal-heights main+5", "ldc_i_0 | beq .join | ldc_i_1 | .join: ret"),
        ("error return-stack main+4", "inc_sp 8 | ldc_i_0 | ret_i"),
        ("error return-stack main+0", "ret_i"),
        ("error underflow main+1", "ldc_i_0 | add_i | halt"),
        ("error underflow main+0", "jsr print | ldc_i_0 | halt"),
        ("error outside-code main+1", "ldc_i_0 | beq -50 | ret"),
        ("error unassigned-opcode main+0", ".byte 7"),
        ("warning link-words main+1", "ldc_i_0 | st_i 4,fp | ret"),
        ("warning computed-jump main+6", "push_i main | push_fp | ret"),
        ("warning unequal-fp main+7", "ldc_i_0 | beq .join | dec_fp 4 | .join: ret"),
        ("warning return-shape main+6", "ldc_i_0 | beq .other | ldc_i_0 | ret_i | .other: ret"),
    ] {
        assert_eq!(
            findings(&source(&format!("main: {code}")), "p.ckasm"),
            (expected.starts_with("error").into(), vec![expected.into()]),
            "{code}"
        );
    }
}

#[test]
fn working_programs_have_no_errors() {
    for (name, warns) in [("recursion", false), ("shared-tail", false), ("growing-stack", true), ("long-jump", true)] {
        let (status, found) =
            findings(&Folder::new(), repository().join(format!("tests/ckpm/samples/{name}.cklf")).to_str().unwrap());
        assert_eq!((status, !found.is_empty()), (0, warns), "{name}: {found:?}");
    }
}

#[test]
fn an_object_with_imports_and_no_main_can_be_checked() {
    let folder = Folder::with("p.ckasm", lines(".import other | .export f, g | f: jsr other | ret | g: ldc_i_0 | ret"));
    assert_eq!(findings(&folder, "p.ckasm"), (1, vec!["error return-stack g+1".into()]));
}

#[test]
fn both_paths_to_a_join_are_shown() {
    insta::assert_snapshot!(
        source("main: ld_i -8,fp | beq .join | push_b 5 | .join: ldc_i_0 | ret_i").ckaot(&["check", "p.ckasm"]).text()
    );
}
