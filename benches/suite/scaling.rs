//! How the time and memory that translation takes grow, for ten times the code of each shape.

use crate::Table;
use crate::measure::{Bench, CKAOT};
use anyhow::Result;
use std::fs;

const TABLE: &str = "scaling";
const ROUNDS: usize = 5;

struct Shape {
    name: &'static str,
    extension: &'static str,
    /// The smaller of the two sizes.
    size: usize,
    text: fn(usize) -> String,
}

const SHAPES: [Shape; 11] = [
    Shape { name: "Subroutines", extension: "ckasm", size: 2_000, text: many },
    Shape { name: "Calls in a chain", extension: "ckasm", size: 2_000, text: chain },
    Shape { name: "Branches in one subroutine", extension: "ckasm", size: 2_000, text: huge },
    Shape { name: "Nested loops", extension: "c", size: 100, text: nest },
    Shape { name: "Loops in a row", extension: "c", size: 300, text: loops },
    Shape { name: "Cases in a loop, with a variable for every ten", extension: "c", size: 500, text: switch },
    Shape { name: "Additions to a sum that is seldom needed", extension: "c", size: 500, text: sum },
    Shape { name: "Words on the stack at a join", extension: "ckasm", size: 3_000, text: join },
    Shape { name: "Joins of unequal heights", extension: "ckasm", size: 1_000, text: drift },
    Shape { name: "Puck: loops in a row", extension: "pasm", size: 100, text: puck_loops },
    Shape { name: "qkbc: words live across as many branches", extension: "qkasm", size: 400, text: live },
];

pub fn run(bench: &Bench) -> Result<Option<Table>> {
    if !bench.wants(TABLE) {
        return Ok(None);
    }
    let mut table = Table::new(TABLE, &["Shape", "N", "Time for N", "For 10 N", "Time ratio", "Memory ratio"]);
    for Shape { name, extension, size, text } in SHAPES {
        let source = format!("shape.{extension}");
        for (file, count) in [("small", size), ("large", 10 * size)] {
            fs::write(bench.path(&source), text(count))?;
            bench.run(&[CKAOT, "link", &source, "-o", file])?;
        }
        let commands = ["small", "large"].map(|file| vec![CKAOT, file, "-o", "shape"]);
        // The small one is timed ten times in a row. Alone, it would fit into a quiet moment more often.
        let mut best = [f64::INFINITY; 2];
        for _ in 0..ROUNDS {
            for ((command, repeats), best) in commands.iter().zip([10, 1]).zip(&mut best) {
                let seconds = (0..repeats).map(|_| Ok(bench.run(command)?.seconds)).sum::<Result<f64>>()?;
                *best = best.min(seconds / f64::from(repeats));
            }
        }
        let memory = bench.resident(&commands[0]).zip(bench.resident(&commands[1]));
        let [small, large] = best;
        table.push(vec![
            name.into(),
            size.to_string(),
            format!("{small:.2} s"),
            format!("{large:.2} s"),
            format!("{:.1}", large / small),
            memory.map_or("unknown".into(), |(small, large)| format!("{:.1}", large / small)),
        ]);
    }
    Ok(Some(table))
}

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

fn assembly(body: String) -> String {
    format!(".data\ntotal: .int 0\n.code\nmain: dec_fp 8\n{body}")
}

/// A branch, some arithmetic and a store, on the word at `0,fp`.
fn unit(index: usize) -> String {
    let step = format!("ld_i 0,fp\npush_i {index}\nmul_i\nld_i total\nxor_i\ndup\nst_i total\nst_i 0,fp");
    format!("ld_i 0,fp\npush_i {index}\ncmp_i\nblt .skip{index}\n{step}\n.skip{index}:\n")
}

fn subroutine(index: usize, tail: &str) -> String {
    format!("f{index}: dec_fp 4\n{}{tail}ret\n", unit(index))
}

fn call(index: usize) -> String {
    format!("ld_i 0,fp\njsr f{index}\n")
}

fn many(count: usize) -> String {
    assembly(each(count, call) + "ret\n" + &each(count, |index| subroutine(index, "")))
}

fn chain(count: usize) -> String {
    assembly(call(0) + "ret\n" + &each(count, |index| subroutine(index, &call(index + 1))) + &subroutine(count, ""))
}

fn huge(count: usize) -> String {
    assembly(each(count, unit) + "ret\n")
}

fn join(count: usize) -> String {
    let pushes = |factor: usize| each(count, |index| format!("push_b {}\n", index * factor % 101));
    let sums = "add_i\n".repeat(count - 1);
    assembly(format!("ld_i 0,fp\nbeq .x\njmp .y\n.x:\n{}jmp .z\n.y:\n{}.z:\n{sums}ret_i", pushes(1), pushes(7)))
}

fn drift(count: usize) -> String {
    let step = |index| format!("ld_i 0,fp\npush_i {index}\nand_i\nbeq .even{index}\nldc_i_1\n.even{index}:\n");
    assembly(each(count, step) + "ld_i 0,fp\nhalt\n")
}

fn c(body: String) -> String {
    format!("int g[64];\nint main(int c, char **v) {{ unsigned x = c, y = c; int *p = g + c;\n{body}\nreturn x + y; }}")
}

fn nest(count: usize) -> String {
    c(each(count, |k| format!("for (int i{k} = 0; i{k} < c; i{k}++) {{ x = x * 3 + i{k};\n")) + &"}".repeat(count))
}

fn loops(count: usize) -> String {
    c(each(count, |k| format!("for (int i = 0; i < c; i++) {{ p[i] += x; x = x * {k} + g[{}]; }}\n", k % 64)))
}

fn switch(count: usize) -> String {
    let live = count / 10;
    let declarations = each(live, |k| format!("unsigned r{k} = {k};\n"));
    let cases = each(count, |k| format!("case {k}: r{} += r{} ^ x; break;\n", k % live, (k * 7 + 3) % live));
    let rounds =
        format!("for (int i = 0; i < 1000; i++) {{ x = x * 69069 + 1; switch ((x >> 8) % {count}) {{\n{cases}}} }}");
    c(declarations + &rounds + &each(live, |k| format!("x += r{k};\n")))
}

fn sum(count: usize) -> String {
    c(each(count, |k| format!("y += x > {k} && x < y || p[{}] == {k};\n", k % 9)))
}

fn live(count: usize) -> String {
    let step = |k| {
        let sum = format!("load_local {}\nload_local {k}\nadd_i32\nstore_local {k}", (k * 7 + 3) % count);
        format!("load_local {k}\ngoto_if_zero .skip{k}\n{sum}\n.skip{k}\n")
    };
    format!(
        "use asm 1.0\n{}{}{}putchar\n",
        "readchar\n".repeat(count + 4),
        each(count, step),
        "add_i32\n".repeat(count)
    )
}

fn puck_loops(count: usize) -> String {
    let step = |k| format!("SETB $1 0\nl{k}:\nADD $4 $5 $1\nSTB $1 $4\nADDC $1 $1 1\nLTI $6 $1 $5\nBRT $6 l{k}\n");
    format!(".executable main\nmain:\nINI $5\n{}HALT\n", each(count, step))
}
