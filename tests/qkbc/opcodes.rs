//! Each instruction and fault, and random programs, against the same arithmetic in Rust.

use crate::support::{Case, FLOATS, INTS, Options, pairs, seeds};
use crate::{prints, run, source};

/// Mnemonics that agree, and their model. One that starts with `pop` has a single operand.
type Operator<T> = (&'static [&'static str], fn(T, T) -> Option<i32>);

const INTEGER: [Operator<i32>; 25] = [
    (&["add_i32", "add_u32"], |a, b| Some(a.wrapping_add(b))),
    (&["sub_i32", "sub_u32"], |a, b| Some(a.wrapping_sub(b))),
    (&["mul_i32", "mul_u32"], |a, b| Some(a.wrapping_mul(b))),
    (&["and_i32", "and_u32"], |a, b| Some(a & b)),
    (&["or_i32", "or_u32"], |a, b| Some(a | b)),
    (&["xor_i32", "xor_u32"], |a, b| Some(a ^ b)),
    (&["left_shift_i32", "left_shift_u32"], |a, b| Some(a << (b & 31))),
    (&["right_shift_logical_i32", "right_shift_u32"], |a, b| Some((a as u32 >> (b & 31)) as i32)),
    (&["right_shift_arithmetic_i32"], |a, b| Some(a >> (b & 31))),
    (&["mod_i32"], |a, b| Some(if b == 0 { a } else { (a as f64 - b as f64 * (a as f64 / b as f64).floor()) as i32 })),
    (&["set_lt_i32"], |a, b| Some((a < b).into())),
    (&["set_gt_i32"], |a, b| Some((a > b).into())),
    (&["set_lt_u32"], |a, b| Some(((a as u32) < b as u32).into())),
    (&["set_gt_u32"], |a, b| Some((a as u32 > b as u32).into())),
    (&["set_eq_i32", "set_eq_u32"], |a, b| Some((a == b).into())),
    (&["set_neq_i32", "set_neq_u32"], |a, b| Some((a != b).into())),
    (&["pop | neg_i32"], |a, _| Some(a.wrapping_neg())),
    (&["pop | complement_i32", "pop | flip_u32"], |a, _| Some(!a)),
    (&["pop | i32_to_u32", "pop | u32_to_i32"], |a, _| Some(a)),
    (&["pop | i32_to_f32"], |a, _| bits(a as f32)),
    (&["pop | u32_to_f32"], |a, _| bits(a as u32 as f32)),
    (&["div_i32"], i32::checked_div),
    (&["rem_i32"], i32::checked_rem),
    (&["div_u32"], |a, b| Some((a as u32).checked_div(b as u32)? as i32)),
    (&["rem_u32"], |a, b| Some((a as u32).checked_rem(b as u32)? as i32)),
];

/// The bits of a computed NaN are unspecified.
fn bits(value: f32) -> Option<i32> {
    (!value.is_nan()).then_some(value.to_bits() as i32)
}

const FLOAT: [Operator<f32>; 13] = [
    (&["add_f32"], |a, b| bits(a + b)),
    (&["sub_f32"], |a, b| bits(a - b)),
    (&["mul_f32"], |a, b| bits(a * b)),
    (&["div_f32"], |a, b| bits(a / b)),
    (&["rem_f32"], |a, b| bits(a % b)),
    (&["pow_f32"], |a, b| bits(f64::from(a).powf(b.into()) as f32)),
    (&["set_lt_f32"], |a, b| Some((a < b).into())),
    (&["set_gt_f32"], |a, b| Some((a > b).into())),
    (&["set_eq_f32"], |a, b| Some((a == b).into())),
    (&["set_neq_f32"], |a, b| Some((a != b).into())),
    (&["pop | neg_f32"], |a, _| bits(-a)),
    (&["pop | f32_to_i32"], |a, _| Some(a as i32)),
    (&["pop | f32_to_u32"], |a, _| Some(a as u32 as i32)),
];

/// Runs each operator on each pair. At the end of input `readchar` is a 0 that cannot be foreseen.
fn check<T: Copy>(operators: &[Operator<T>], values: &[T], word: fn(T) -> i32) {
    for (names, model) in operators {
        let (mut text, mut expected) = (String::from("readchar | "), String::new());
        for name in *names {
            for (a, b, result) in pairs(values).filter_map(|(a, b)| Some((word(a), word(b), model(a, b)?))) {
                text += &format!(
                    "{a} | {b} | {name} | show | dup | {a} | or_i32 | dup_below 1 | {b} | or_i32 | {name} | show | "
                );
                expected += &format!("{result} {result} ");
            }
        }
        let _case = Case(names[0].into());
        prints(&(text + "nop"), &expected);
    }
}

#[test]
fn integer_operators() {
    check(&INTEGER, &INTS, |value| value);
}

#[test]
fn float_operators() {
    check(&FLOAT, &FLOATS, |value| value.to_bits() as i32);
}

#[test]
fn stack() {
    prints(
        "1 | 2 | swap | 3 | dup_block 2 | dup_below 4 | show | show | show | pop_n 2 | pop_n -1 | dup_block -1 | show",
        "2 3 1 2 ",
    );
    assert_eq!(run("exit 259").status, 3);
    assert_eq!(run("goto -100 | exit 1").status, 0);
}

#[test]
fn text() {
    prints(
        "immediate_u32 4294967295u | u32_to_string | !printstr | immediate_f32 2.5 | f32_to_string | !printstr
        immediate_f32 1500000000f | f32_to_string | !printstr | !immediate_ascii \"\" | !printstr | !immediate_ascii \" // \" | !printstr
        !immediate_utf32 \"é😀\" | dup | sizeof | show | dup | len | show | !printstr | @n = -4 | load_const @n | show",
        "42949672952.51.5E+09 // 8 3 é😀-4 ",
    );
    let options = Options { stdin: "😀".as_bytes(), ..Options::default() };
    let outcome = source("readchar | show | readchar | show | readchar | show").run("p.qkasm", &options);
    assert_eq!(outcome.ok().text(), "55357 56832 0 ");
}

#[test]
fn heap() {
    prints(
        "11 | alloc | dup | sizeof | show | dup | len | show | dup | 1 | -9 | set_element | dup | 0 | get_element | show
        dup | 1 | get_element | show | dup | free | free",
        "11 2 0 -9 ",
    );
}

#[test]
fn arguments_stay_below_the_result() {
    prints(
        "7 | 2 | call .f 2 | show | show | show | exit 0 | .f | 0 | load_arg 0 | load_arg 1 | sub_i32 | store_local 0 | load_local 0 | return_function",
        "5 2 7 ",
    );
}

#[test]
fn odd_subroutines_have_their_frames_in_memory() {
    for (text, expected) in [
        ("9 | call .f 1 | show | exit 0 | .f | load_local -4 | return_function", "1 "),
        ("3 | .again | dup | 1 | sub_i32 | dup | goto_if_nzero .again | show | show | show", "0 1 2 "),
    ] {
        prints(text, expected);
        assert!(source(text).ckaot(&["p.qkasm", "--report"]).text().contains("frame in memory"));
    }
}

#[test]
fn faults() {
    for (code, message) in [
        ("1 | 0 | div_i32", "division by zero"),
        ("-2147483648 | -1 | rem_i32", "least i32"),
        ("1 | 0 | rem_u32", "division by zero"),
        ("pop_n 9", "stack underflow"),
        ("dup_below -1", "stack underflow"),
        ("load_local 3", "outside the stack"),
        ("load_const 9", "pool index"),
        ("load_static 0", "pool index"),
        ("4 | alloc | 1 | get_element", "element index"),
        ("4 | alloc | -1 | 0 | set_element", "element index"),
        ("4 | alloc | dup | free | len", "no live block"),
        ("123456789 | 0 | get_element", "no live block"),
        ("-1 | alloc", "negative size"),
        ("!immediate_utf8 \"a\" | free", "constant"),
        ("!immediate_utf8 \"a\" | 0 | 0 | set_element", "constant"),
        ("goto 1 | immediate_i32 255", "unassigned opcode"),
        ("import \"g\" | call_external \"g\" 0", "not linked"),
    ] {
        let outcome = run(&format!("1 | show | call .f 0 | exit 0 | .f | {code} | return_procedure"));
        assert_eq!((&*outcome.text(), outcome.status), ("1 ", 70), "{code}");
        assert!(outcome.stderr.contains(message) && outcome.stderr.contains(" at f+"), "{code}: {}", outcome.stderr);
    }
}

/// A loop of conditional steps on locals and a heap block, some of them through subroutines, and
/// some of those reading frame words.
#[test]
fn random_programs() {
    for seed in seeds(24) {
        let (_case, mut rng) = (Case(format!("seed {seed}")), fastrand::Rng::with_seed(seed));
        let mut cells: [i32; 8] = std::array::from_fn(|cell| if cell < 4 { rng.i32(..) } else { 0 });
        let load =
            |cell| if cell < 4 { format!("load_local {cell}") } else { format!("load_local 4 | {cell} | get_element") };
        let mut text = String::from("call .main 0 | exit 0 | .main | ");
        text.extend(cells[..4].iter().map(|value| format!("{value} | ")).chain(["32 | alloc | 7 | .loop | ".into()]));
        let (mut apart, mut steps) = (String::new(), Vec::new());
        for n in 0..16 {
            let ((names, model), [to, a, b]) = (INTEGER[rng.usize(..21)], [(); 3].map(|()| rng.usize(..8)));
            let mut apply = rng.choice(names).unwrap().to_string();
            if rng.bool() {
                let peek = if rng.u8(..16) == 0 { "load_local -3" } else { "nop" };
                apart += &format!(".f{n} | {peek} | load_arg 0 | load_arg 1 | {apply} | return_function | ");
                apply = format!("call .f{n} 2 | swap | pop | swap | pop");
            }
            let value = format!("{} | {} | {apply} | load_local 5 | add_i32", load(a), load(b));
            let store = if to < 4 {
                format!("{value} | store_local {to}")
            } else {
                format!("load_local 4 | {to} | {value} | set_element")
            };
            text += &format!("{} | 4 | and_i32 | goto_if_nzero .s{n} | {store} | .s{n} | ", load(b));
            steps.push((model, to, a, b));
        }
        text += "1 | sub_i32 | dup | goto_if_zero .end | goto .loop | .end | ";
        text.extend((0..8).map(|cell| load(cell) + " | show | "));
        for round in (1..=7).rev() {
            for &(model, to, a, b) in &steps {
                if cells[b] & 4 == 0 {
                    cells[to] = model(cells[a], cells[b]).unwrap().wrapping_add(round);
                }
            }
        }
        prints(&format!("{text}return_procedure | {apart}nop"), &cells.map(|value| format!("{value} ")).concat());
    }
}

/// A block's address and length are read once before a loop, unless the loop may change them.
#[test]
fn a_block_freed_within_a_loop_is_dead_in_the_next_round() {
    let outcome = run(
        "8 | alloc | 0 | .loop | dup_below 1 | 1 | dup_below 2 | set_element | dup_below 1 | 1 | get_element | show
        dup | goto_if_zero .keep | dup_below 1 | free | .keep | 1 | add_i32 | goto .loop",
    );
    assert_eq!((&*outcome.text(), outcome.status), ("0 1 ", 70));
}
