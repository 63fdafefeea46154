//! Each instruction, and random programs, against the same arithmetic in Rust.

use crate::prints;
use crate::support::{Case, INTS, pairs, seeds};

type Operator = (&'static str, fn(i32, i32) -> Option<i32>);
type Comparison = (&'static str, fn(&i32, &i32) -> bool);

const OPERATORS: [Operator; 10] = [
    ("iadd", |a, b| Some(a.wrapping_add(b))),
    ("isub", |a, b| Some(a.wrapping_sub(b))),
    ("imul", |a, b| Some(a.wrapping_mul(b))),
    ("idiv", i32::checked_div),
    ("irem", i32::checked_rem),
    ("ishl", |a, b| a.checked_shl(b as u32)),
    ("ishr", |a, b| a.checked_shr(b as u32)),
    ("iand", |a, b| Some(a & b)),
    ("ior", |a, b| Some(a | b)),
    ("ixor", |a, b| Some(a ^ b)),
];
const COMPARISONS: [Comparison; 6] = [
    ("if_cmpeq", i32::eq),
    ("if_cmpne", i32::ne),
    ("if_icmplt", i32::lt),
    ("if_icmpge", i32::ge),
    ("if_icmpgt", i32::gt),
    ("if_icmple", i32::le),
];

/// Runs the body of a function on each pair, which comes through memory and as constants.
fn check_pairs(body: &str, model: impl Fn(i32, i32) -> Option<i32>) {
    let (mut text, mut expected) = (String::from("new 8 | vstore 0 | "), String::new());
    for (a, b, result) in pairs(&INTS).filter_map(|(a, b)| Some((a, b, model(a, b)?))) {
        text += &format!("{a} | {b} | call f | show | vload 0 | {a} | imstore | vload 0 | aaddf 4 | {b} | imstore | ");
        text += "0 | call flush | pop | pop | vload 0 | imload | vload 0 | aaddf 4 | imload | call f | show | ";
        expected += &format!("{result} {result} ");
    }
    prints(&format!("{text}0 | return | fn f 2 | vload 0 | vload 1 | {body}"), &(expected + "0"));
}

#[test]
fn operators() {
    for (name, model) in OPERATORS {
        check_pairs(&format!("{name} | return"), model);
    }
}

#[test]
fn comparisons() {
    for (name, model) in COMPARISONS {
        check_pairs(&format!("{name} yes | 0 | goto end | yes: | 1 | end: | return"), |a, b| {
            Some(model(&a, &b).into())
        });
    }
}

#[test]
fn stack() {
    prints("bipush -128 | bipush 127 | swap | nop | dup | show | show | 5 | pop | return", "-128 -128 127");
}

#[test]
fn structs_are_zeroed_and_hold_each_type() {
    prints(
        "new 16 | vstore 0 | vload 0 | imload | show | vload 0 | -5 | imstore | vload 0 | aaddf 4 | 65 | cmstore
        vload 0 | aaddf 8 | vload 0 | amstore | vload 0 | aaddf 8 | amload | dup | imload | show | aaddf 4 | cmload | return",
        "0 -5 65",
    );
}

#[test]
fn arrays() {
    prints(
        "3 | newarray 8 | vstore 0 | vload 0 | 2 | aadds | 7 | newarray 4 | amstore | vload 0 | arraylength | show
        vload 0 | 1 | aadds | amload | arraylength | show | vload 0 | 2 | aadds | amload | arraylength | return",
        "3 0 7",
    );
}

#[test]
fn tags() {
    prints(
        "new 4 | vstore 0 | vload 0 | 9 | imstore | vload 0 | addtag 300 | vstore 1
        vload 1 | hastag 300 | show | vload 1 | hastag 0 | show | aconst_null | addtag 1 | hastag 2 | show
        aconst_null | checktag 2 | aconst_null | if_cmpne wrong | vload 0 | addtag 300 | vload 1 | if_cmpne wrong
        new 8 | dup | vload 1 | amstore | amload | checktag 300 | imload | return | wrong: | -1 | return",
        "1 0 1 9",
    );
}

#[test]
fn function_pointers() {
    prints(
        "new 8 | vstore 0 | vload 0 | & minus | amstore | 100 | 7 | 2 | vload 0 | amload | invokedynamic | iadd | show
        \"four | & string_length | invokedynamic | return | fn minus 2 | vload 0 | vload 1 | isub | return",
        "105 4",
    );
}

#[test]
fn a_call_finds_its_function_among_many() {
    // Those that take two arguments leave gaps among the pointers that fit.
    let functions: String =
        (0..24).map(|n| format!(" | fn f{n} {} | vload 0 | {n} | iadd | return", 1 + n % 5 / 4)).collect();
    let chosen: Vec<_> = (0..24).filter(|n| n % 5 != 4).collect();
    let calls: String = chosen.iter().map(|n| format!("& f{n} | call apply | show | ")).collect();
    let apply = "fn apply 1 | 100 | vload 0 | invokedynamic | return";
    let expected: String = chosen.iter().map(|n| format!("{} ", 100 + n)).collect();
    prints(&format!("{calls} & f4 | pop | 0 | return | {apply}{functions}"), &format!("{expected}0"));
}

#[test]
fn a_local_changes_type_and_dead_code_is_ignored() {
    prints("4 | vstore 0 | new 4 | vstore 0 | vload 0 | imload | return | goto end | iadd | FF | end:", "0");
}

#[test]
fn a_million_nested_calls() {
    prints(
        "1000000 | call down | return
        fn down 1 | vload 0 | 0 | if_cmpeq end | vload 0 | 1 | isub | call down | 1 | iadd | return | end: | 0 | return",
        "1000000",
    );
}

/// Loops of conditional assignments among locals and an array's elements.
#[test]
fn random_programs() {
    for seed in seeds(24) {
        let (_case, mut rng) = (Case(format!("seed {seed}")), fastrand::Rng::with_seed(seed));
        let mut cells: [i32; 8] = std::array::from_fn(|_| rng.choice(INTS).unwrap());
        let load = |cell| if cell < 4 { format!("vload {cell}") } else { format!("vload 6 | {cell} | aadds | imload") };
        let store = |cell, value: &str| match cell {
            ..4 => format!("{value} | vstore {cell} | "),
            _ => format!("vload 6 | {cell} | aadds | {value} | imstore | "),
        };
        let mut text = String::from("8 | newarray 4 | vstore 6 | 0 | vstore 7 | ");
        text.extend((0..8).map(|cell| store(cell, &cells[cell].to_string())).chain(["loop: | ".into()]));
        let steps: Vec<_> = (0..20)
            .map(|_| {
                (rng.choice(COMPARISONS).unwrap(), rng.choice(OPERATORS).unwrap(), [(); 4].map(|()| rng.usize(..8)))
            })
            .collect();
        // The right operand of a partial operator is brought into 1..16.
        let is_partial = |(_, model): Operator| model(1, 0).and(model(1, 99)).is_none();
        for (label, &((branch, _), operator, [to, a, b, c])) in steps.iter().enumerate() {
            let guard = if is_partial(operator) { " | 15 | iand | 1 | ior" } else { "" };
            let value = format!("{} | vload 7 | iadd | {}{guard} | {}", load(a), load(b), operator.0);
            text += &format!("{} | {} | {branch} l{label} | {}l{label}: | ", load(a), load(c), store(to, &value));
        }
        text += "vload 7 | 1 | iadd | dup | vstore 7 | 9 | if_icmplt loop | ";
        text.extend((0..8).map(|cell| load(cell) + " | show | "));
        for round in 0..9 {
            for &((_, skips), operator, [to, a, b, c]) in &steps {
                if !skips(&cells[a], &cells[c]) {
                    let right = if is_partial(operator) { cells[b] & 15 | 1 } else { cells[b] };
                    cells[to] = operator.1(cells[a].wrapping_add(round), right).unwrap();
                }
            }
        }
        prints(&(text + "0 | return"), &(cells.map(|cell| format!("{cell} ")).concat() + "0"));
    }
}
