//! What translation costs, how that grows, and what the fallback costs a hot loop.

use crate::measure::{Bench, CKAOT};
use crate::{Table, repository};
use anyhow::{Result, ensure};
use std::fs;

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let mut tables = Vec::new();
    if bench.wants("costs") {
        tables.push(costs(bench)?);
    }
    if bench.wants("scaling") {
        tables.push(scaling(bench)?);
    }
    Ok(tables)
}

fn costs(bench: &Bench) -> Result<Table> {
    let mut table = Table::new("costs", &["What", "ckaot", "Compared with", "Ratio"]);
    let mut compare = |what: &str, ours: Vec<&str>, theirs: Vec<&str>| -> Result<()> {
        let times = bench.race(&[ours, theirs], 20)?;
        ensure!(times[0].output == times[1].output, "{what}: the outputs differ");
        let [ours, theirs] = [0, 1].map(|index| times[index].seconds * 1e3);
        table.push(vec![
            what.into(),
            format!("{ours:.0} ms"),
            format!("{theirs:.0} ms"),
            format!("{:.2}", ours / theirs),
        ]);
        Ok(())
    };
    let [sieve, twin, print, hot] =
        ["ckpm/sieve.ckasm", "ckpm/sieve.c", "support/print.ckasm", "support/rare-call.ckasm"]
            .map(|name| repository().join("benches").join(name).display().to_string());
    bench.run(&[CKAOT, "link", &sieve, &print, "-o", "sieve.cklf"])?;
    compare("Translating the sieve; `gcc -O2` on its twin", vec![CKAOT, "sieve.cklf"], vec!["gcc", "-O2", &twin])?;
    fs::write(bench.path("hello.c"), "#include <stdio.h>\nint main(void) { printf(\"Hello, %s\\n\", \"world\"); }\n")?;
    compare("Hello world from C; `gcc -O2`", vec![CKAOT, "hello.c"], vec!["gcc", "-O2", "hello.c"])?;

    for (name, body) in [("tame", ""), ("wild", "ldc_i_0\nbeq .even\nldc_i_0\n.even:")] {
        fs::write(bench.path("rare.ckasm"), format!(".export rare\nrare: dec_fp 4\n{body}\nld_i 0,fp\nneg_i\nret_i"))?;
        bench.run(&[CKAOT, &hot, &print, "rare.ckasm", "-o", name])?;
    }
    compare("A hot loop with a rare call that is interpreted; lifted", vec!["./wild"], vec!["./tame"])?;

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
    Ok(table)
}

/// A branch, some arithmetic and a store, on the word at `0,fp`.
fn unit(index: usize) -> String {
    format!(
        "ld_i 0,fp\npush_i {index}\ncmp_i\nblt .skip{index}\nld_i 0,fp\npush_i {index}\nmul_i\nld_i total\nxor_i\ndup\nst_i total\nst_i 0,fp\n.skip{index}:\n"
    )
}

fn scaling(bench: &Bench) -> Result<Table> {
    let mut table = Table::new("scaling", &["Shape", "2,000 units", "20,000 units", "Time ratio", "Memory ratio"]);
    let subroutine = |index, tail: String| format!("f{index}: dec_fp 4\n{}{tail}ret\n", unit(index));
    let call = |index| format!("ld_i 0,fp\njsr f{index}\n");
    let many = |count| {
        (0..count)
            .map(call)
            .chain(["ret\n".into()])
            .chain((0..count).map(|index| subroutine(index, String::new())))
            .collect()
    };
    let chain = |count| {
        call(0)
            + "ret\n"
            + &(0..count).map(|index| subroutine(index, call(index + 1))).collect::<String>()
            + &subroutine(count, String::new())
    };
    let huge = |count| (0..count).map(unit).collect::<String>() + "ret\n";
    let shapes: [(&str, &dyn Fn(usize) -> String); 3] =
        [("Many subroutines", &many), ("A call chain", &chain), ("One huge subroutine", &huge)];
    for (name, shape) in shapes {
        for (file, count) in [("small.ckasm", 2_000), ("large.ckasm", 20_000)] {
            fs::write(bench.path(file), format!(".data\ntotal: .int 0\n.code\nmain: dec_fp 8\n{}", shape(count)))?;
            bench.run(&[CKAOT, "asm", file])?;
        }
        let commands = [vec![CKAOT, "small.cklf"], vec![CKAOT, "large.cklf"]];
        let times = bench.race(&commands, 5)?;
        let memory = bench
            .resident(&commands[0])
            .zip(bench.resident(&commands[1]))
            .map_or("unknown".into(), |(small, large)| format!("{:.1}", large / small));
        let [small, large] = [0, 1].map(|index| times[index].seconds);
        table.push(vec![
            name.into(),
            format!("{small:.2} s"),
            format!("{large:.2} s"),
            format!("{:.1}", large / small),
            memory,
        ]);
    }
    Ok(table)
}
