//! What odd code costs: a rare call of it in a hot loop, and hot code that is odd itself.

use crate::measure::{Bench, CKAOT};
use crate::{Table, repository};
use anyhow::Result;
use std::fs;

const TABLE: &str = "odd";

/// What a version of `rare` does before it returns its argument negated, with `;` between lines.
const CKPM_ODDITIES: [(&str, &str); 4] = [
    ("has a varying height", "ldc_i_0; beq .even; ldc_i_0; .even:"),
    ("rewrites its return address", "ld_i 4,fp; st_i 4,fp"),
    ("follows its saved FP", "ld_i 8,fp; st_i pointer; ld_i (pointer); st_i pointer"),
    ("loads from above SP", "ld_i 4,sp; pop"),
];
const QKBC_ODDITIES: [(&str, &str); 2] = [
    ("has a varying height", "load_arg 0; goto_if_zero .even; load_arg 0; .even"),
    ("rewrites its return offset", "load_local -3; store_local -3"),
];

fn source(name: &str) -> String {
    repository().join("benches").join(name).display().to_string()
}

pub fn run(bench: &Bench) -> Result<Option<Table>> {
    if !bench.wants(TABLE) {
        return Ok(None);
    }
    let mut table = Table::new(TABLE, &["What", "ckaot", "Compared with", "Ratio"]);
    let mut compare = |what: &str| bench.compare(&mut table, what, vec!["./odd"], vec!["./plain"], 5);
    let translate = |files: &[&str], output| bench.run(&[&[CKAOT, "-o", output], files].concat());
    let print = source("support/print.ckasm");

    translate(&[&source("odd/collatz.cklf")], "plain")?;
    translate(&[&source("odd/collatz-rare-call.cklf")], "odd")?;
    compare("Longs, with a rare call that piles words up; without")?;

    let ckpm = |oddity: &str, output| {
        let body =
            format!(".data; pointer: .int 0; .code; .export rare; rare: dec_fp 4; {oddity}; ld_i 0,fp; neg_i; ret_i");
        fs::write(bench.path("rare.ckasm"), body.replace("; ", "\n"))?;
        translate(&[&source("odd/rare-call.ckasm"), &print, "rare.ckasm"], output)
    };
    ckpm("", "plain")?;
    for (what, oddity) in CKPM_ODDITIES {
        ckpm(oddity, "odd")?;
        compare(&format!("A rare callee {what}; is plain"))?;
    }

    let hot_loop = fs::read_to_string(source("odd/rare-call.qkasm"))?;
    let qkbc = |oddity: &str, output| {
        let body = format!(".rare; {oddity}; load_arg 0; neg_i32; return_function");
        fs::write(bench.path("rare.qkasm"), hot_loop.clone() + &body.replace("; ", "\n"))?;
        translate(&["rare.qkasm"], output)
    };
    qkbc("", "plain")?;
    for (what, oddity) in QKBC_ODDITIES {
        qkbc(oddity, "odd")?;
        compare(&format!("qkbc: a rare callee {what}; is plain"))?;
    }

    bench.run(&["gcc", "-O2", &source("odd/digits.c"), "-o", "plain"])?;
    translate(&[&source("odd/digits.ckasm"), &print], "odd")?;
    compare("A hot loop whose own height varies; `gcc -O2`")?;
    translate(&[&source("odd/digits.qkasm")], "odd")?;
    compare("qkbc: the same")?;

    bench.run(&["gcc", "-O2", &source("odd/dispatch.c"), "-o", "plain"])?;
    translate(&[&source("odd/dispatch.ckasm"), &print], "odd")?;
    compare("A `switch` and a call through a pointer, each by `ret`; `gcc -O2`")?;

    bench.run(&["gcc", "-O2", &source("odd/errors.c"), "-o", "plain"])?;
    translate(&[&source("odd/errors.c")], "odd")?;
    compare("Errors that `longjmp` throws; `gcc -O2`")?;
    Ok(Some(table))
}
