//! Guest memory lies at address 0, or anywhere if that cannot be.

use crate::source;

/// Prints 42 from the data, and then faults.
const PROGRAM: &str =
    ".data | g: .int 41 | .code | main: dec_fp 8 | ld_i g | ld_i 0,fp | add_i | jsr print | ld_i 8 | halt";

#[test]
fn every_way_of_linking_runs_natively() {
    for build in ["ckaot p.ckasm", "ckaot p.ckasm --relocatable-memory", "CC='cc -no-pie' ckaot p.ckasm"] {
        let outcome = source(PROGRAM).shell(&format!("{build} && ./p"));
        assert_eq!((outcome.text().as_str(), outcome.status), ("42 ", 70), "{build}");
        assert!(outcome.stderr.contains("unmapped") && !outcome.stderr.contains("warning"), "{build}: {outcome:?}");
    }
}

#[test]
fn only_relocatable_memory_has_a_base() {
    let has_base = |flags: &str| {
        source(PROGRAM).shell(&format!("ckaot p.ckasm --emit clif {flags}")).ok().text().contains("ckaot_memory_base")
    };
    assert!(has_base("--relocatable-memory") && !has_base(""));
}
