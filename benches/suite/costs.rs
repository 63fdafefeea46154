//! What a small program costs: to translate, on disk and in memory.

use crate::measure::{Bench, CKAOT};
use crate::{Table, repository};
use anyhow::Result;
use std::fs;

pub fn run(bench: &Bench) -> Result<Option<Table>> {
    if !bench.wants("costs") {
        return Ok(None);
    }
    let mut table = Table::new("costs", &["What", "ckaot", "Compared with", "Ratio"]);
    let mut compare = |what, ours, theirs| bench.compare(&mut table, what, ours, theirs, 20);
    let [sieve, twin, print] = ["ckpm/sieve.ckasm", "ckpm/sieve.c", "support/print.ckasm"]
        .map(|name| repository().join("benches").join(name).display().to_string());
    bench.run(&[CKAOT, "link", &sieve, &print, "-o", "sieve.cklf"])?;
    compare("Translating the sieve; `gcc -O2` on its twin", vec![CKAOT, "sieve.cklf"], vec!["gcc", "-O2", &twin])?;
    fs::write(bench.path("hello.c"), "#include <stdio.h>\nint main(void) { printf(\"Hello, %s\\n\", \"world\"); }\n")?;
    compare("Hello world from C; `gcc -O2`", vec![CKAOT, "hello.c"], vec!["gcc", "-O2", "hello.c"])?;

    bench.run(&[CKAOT, &repository().join("examples/fib.ckasm").display().to_string()])?;
    let size = fs::metadata(bench.path("fib"))?.len() as f64 / 1024.0;
    for (what, kib) in
        [("Size of a small executable", Some(size)), ("Its peak resident memory", bench.resident(&["./fib"]))]
    {
        table.push(vec![
            what.into(),
            kib.map_or("unknown".into(), |kib| format!("{kib:.0} KiB")),
            String::new(),
            String::new(),
        ]);
    }
    Ok(Some(table))
}
