//! Each instruction and fault, and random programs, against the same arithmetic in Rust.

use crate::support::{Case, FLOATS, INTS, pairs, seeds};
use crate::{prints, run};

type Operator<T> = (&'static str, fn(T, T) -> Option<i32>);

const INTEGER: [Operator<i32>; 23] = [
    ("ADD", |a, b| Some(a.wrapping_add(b))),
    ("SUB", |a, b| Some(a.wrapping_sub(b))),
    ("MULU", |a, b| Some(a.wrapping_mul(b))),
    ("MULI", |a, b| Some(a.wrapping_mul(b))),
    ("AND", |a, b| Some(a & b)),
    ("OR", |a, b| Some(a | b)),
    ("XOR", |a, b| Some(a ^ b)),
    ("SL", |a, b| Some(a << (b & 31))),
    ("SR", |a, b| Some((a as u32 >> (b & 31)) as i32)),
    ("EQ", |a, b| Some((a == b).into())),
    ("NE", |a, b| Some((a != b).into())),
    ("LTI", |a, b| Some((a < b).into())),
    ("LEI", |a, b| Some((a <= b).into())),
    ("GTI", |a, b| Some((a > b).into())),
    ("GEI", |a, b| Some((a >= b).into())),
    ("LTU", |a, b| Some(((a as u32) < b as u32).into())),
    ("LEU", |a, b| Some((a as u32 <= b as u32).into())),
    ("GTU", |a, b| Some((a as u32 > b as u32).into())),
    ("GEU", |a, b| Some((a as u32 >= b as u32).into())),
    ("DIVU", |a, b| Some((a as u32).checked_div(b as u32)? as i32)),
    ("MODU", |a, b| Some((a as u32).checked_rem(b as u32)? as i32)),
    ("DIVI", |a, b| (b != 0).then(|| a.wrapping_div(b))),
    ("MODI", |a, b| (b != 0).then(|| a.wrapping_rem(b))),
];

/// The bits of a computed NaN are unspecified.
fn bits(value: f32) -> Option<i32> {
    (!value.is_nan()).then_some(value.to_bits() as i32)
}

const FLOAT: [Operator<f32>; 8] = [
    ("ADDF", |a, b| bits(a + b)),
    ("SUBF", |a, b| bits(a - b)),
    ("MULF", |a, b| bits(a * b)),
    ("DIVF", |a, b| bits(a / b)),
    ("LTF", |a, b| Some((a < b).into())),
    ("LEF", |a, b| Some((a <= b).into())),
    ("GTF", |a, b| Some((a > b).into())),
    ("GEF", |a, b| Some((a >= b).into())),
];

/// Runs each operator on each pair, as constants and as input.
fn check<T: Copy>(operators: &[Operator<T>], values: &[T], word: fn(T) -> u32) {
    let (mut text, mut input, mut expected) = (String::new(), String::new(), String::new());
    for (name, model) in operators {
        for (a, b, result) in pairs(values).filter_map(|(a, b)| Some((word(a), word(b), model(a, b)?))) {
            text += &format!("SETW $2 {a} | SETW $3 {b} | {name} $1 $2 $3 | CALL $9 out | ");
            text += &format!("INU $2 | INU $3 | {name} $1 $2 $3 | CALL $9 out | ");
            input += &format!("{a} {b} ");
            expected += &format!("{result} {result} ");
        }
    }
    assert_eq!(run(&(text + "HALT | out: | show | JMPR $9"), &input).ok().text(), expected);
}

#[test]
fn operators() {
    INTEGER.chunks(6).for_each(|some| check(some, &INTS, i32::cast_unsigned));
    check(&FLOAT, &FLOATS, f32::to_bits);
}

#[test]
fn constants_and_the_zero_register() {
    prints(
        "SETW $1 -1 | SETB $1 -1 | show | SETHW $1 -1 | show | ADDC $1 $1 -5 | SUBC $2 $1 65531 | CP $1 $2 | show
        SETB $0 7 | CP $1 null | show | CP $1 Stack | show | HALT",
        "255 65535 -1 0 33554431 ",
    );
}

#[test]
fn memory_is_big_endian() {
    prints(
        "SETW $2 cell | SETW $3 0x80FF0203 | STW $3 $2 | LDB $1 $2 | show | LDHW $1 $2 | show
        STHW $3 $2 | LDW $1 $2 | show | STB $3 $2 | LDW $1 $2 | show | HALT | cell: | .word",
        "128 33023 33751555 50528771 ",
    );
}

#[test]
fn branches_test_the_low_byte() {
    prints(
        "SETW $1 256 | BRT $1 end | show | BRF $1 on | HALT | on: | SETB $1 2 | BRF $1 end | show | end: | HALT",
        "256 2 ",
    );
}

#[test]
fn calls_and_returns_elsewhere() {
    prints("SETW $2 f | CALLR $2 $2 | show | HALT | f: | SETB $1 4 | JMPR $2", "4 ");
    prints("CALL $2 f | .word 77 | show | HALT | f: | LDW $1 $2 | ADDC $2 $2 4 | JMPR $2", "77 ");
    // Calls that never return outnumber the frames of any stack.
    prints(
        "SETW $3 20000000 | again: | ADDC $1 $1 1 | EQ $4 $1 $3 | BRT $4 end | CALL $2 again | end: | show | HALT",
        "20000000 ",
    );
}

#[test]
fn a_callee_may_move_the_stack_pointer_by_more_on_one_path() {
    let callee = "f: | BRT $2 more | JMPR RETURN | more: | SUBC STACK STACK 4 | JMPR RETURN";
    let call = "CALL RETURN f | SUB $1 $3 STACK | show";
    prints(&format!("CP $3 STACK | SETB $2 1 | {call} | SETB $2 0 | {call} | HALT | {callee}"), "4 4 ");
}

#[test]
fn a_flag_keeps_its_value_on_both_sides_of_its_branch() {
    // Each path hands the flag to a join, and has changed another register on its way.
    let test = "f: | SETB $4 7 | LTI $1 $2 $3 | BRT $1 join | OUTU $1 | SETB $4 8 | join: | ADD $1 $1 $4 | JMPR RETURN";
    let call = "INI $2 | INI $3 | CALL RETURN f | show";
    assert_eq!(run(&format!("{call} | {call} | HALT | {test}"), "1 2 2 1").ok().text(), "8 08 ");
}

#[test]
fn a_stack_that_runs_into_the_code_changes_it() {
    // The stack pointer comes from memory, and so might be anywhere.
    let aim = "SETW $2 next | ADDC $2 $2 2 | SUBC STACK STACK 8 | STW $2 STACK | LDW STACK STACK";
    prints(&format!("{aim} | SETB $3 9 | STB $3 STACK | next: | SETB $1 1 | show | HALT"), "9 ");
}

#[test]
fn input_and_output() {
    let text = "INU $1 | OUTU $1 | INC $1 | OUTC $1 | INI $1 | show | INF $1 | OUTF $1 | INC $1 | show | HALT";
    assert_eq!(run(text, " +4294967295x\n-7 -1.5e1").ok().text(), "4294967295x-7 -15.000000-1 ");
}

#[test]
fn a_store_into_code_is_seen_by_the_next_fetch() {
    prints("SETW $2 next | ADDC $2 $2 2 | INC $3 | STB $3 $2 | next: | SETB $1 1 | show | HALT", "255 ");
    prints(
        "CALL $9 f | SETW $2 f | ADDC $2 $2 2 | STB $2 $2 | STB $0 $2 | CALL $9 f | HALT | f: | SETB $1 1 | show | JMPR $9",
        "1 0 ",
    );
}

#[test]
fn faults() {
    for (code, message) in [
        ("DIVU $1 $1 $0", "division by zero at f+0"),
        ("MODU $0 $1 $0", "division by zero at f+0"),
        ("DIVI $1 $1 $0", "division by zero at f+0"),
        ("MODI $1 $1 $0", "division by zero at f+0"),
        ("LDHW $0 $31", "unmapped memory at f+0"),
        ("SETW $2 -1 | STW $1 $2", "unmapped memory at f+6"),
        ("SETW $2 0x2000000 | JMPR $2", "unmapped memory"),
        (".byte 0xFF", "unassigned opcode at f+0"),
        (".byte 0x33 | .byte 32", "register number above 31 at f+0"),
        ("INI $1", "not a number"),
    ] {
        let outcome = run(&format!("show | CALL $9 f | HALT | f: | {code} | HALT"), "");
        assert_eq!((&*outcome.text(), outcome.status), ("0 ", 70), "{code}");
        assert!(outcome.stderr.contains(message), "{code}: {}", outcome.stderr);
    }
}

/// A loop of steps, which are reached in every way that the machine has. Some get an operand from a
/// global, and some from an instruction that was just overwritten.
#[test]
fn random_programs() {
    for seed in seeds(32) {
        let (_case, mut rng) = (Case(format!("seed {seed}")), fastrand::Rng::with_seed(seed));
        let mut registers: [i32; 6] = std::array::from_fn(|_| rng.i32(..));
        let mut text: String = (0..6).map(|r| format!("SETW $1{r} {} | ", registers[r])).collect();
        let (mut apart, mut steps) = (String::new(), Vec::new());
        text += "loop: | ";
        for n in 0..16 {
            let ((name, model), [to, a, b]) = (INTEGER[rng.usize(..19)], [(); 3].map(|()| rng.usize(..6)));
            let operand = match rng.u8(..8) {
                0 => format!("SETW $2 w{n} | ADDC $2 $2 2 | STW $1{b} $2 | w{n}: | SETW $3 0"),
                1 => format!(
                    "SETW $2 w{n} | ADD $2 $2 $6 | SUB $2 $2 $6 | ADDC $2 $2 2 | STW $1{b} $2 | w{n}: | SETW $3 0"
                ),
                2 | 3 => format!("SETW $2 g{n} | STW $1{b} $2 | JMP w{n} | g{n}: | .word | w{n}: | LDW $3 $2"),
                _ => format!("CP $3 $1{b}"),
            };
            let body = format!("s{n}: | {operand} | {name} $3 $1{a} $3 | ADD $1{to} $1{to} $3 | ");
            let (here, there) = match rng.u8(..6) {
                0 => (format!("CALL $9 s{n} | "), body + "JMPR $9 | "),
                1 => (format!("SETW $8 s{n} | CALLR $9 $8 | "), body + "JMPR $9 | "),
                2 => (format!("CALL $9 s{n} | HALT | "), body + "ADDC $9 $9 1 | JMPR $9 | "),
                3 => (format!("SETW $8 x{n} | ADDC $8 $8 1 | JMPR $8 | x{n}: | .byte 255 | {body}"), String::new()),
                _ => (body, String::new()),
            };
            (text, apart) = (text + &here, apart + &there);
            steps.push((model, to, a, b));
        }
        text += "ADDC $6 $6 1 | SETB $7 5 | LTI $7 $6 $7 | BRT $7 loop | ";
        text.extend((0..6).map(|r| format!("CP $1 $1{r} | show | ")));
        for &(model, to, a, b) in steps.iter().cycle().take(5 * steps.len()) {
            registers[to] = registers[to].wrapping_add(model(registers[a], registers[b]).unwrap());
        }
        prints(&format!("{text}HALT | {apart}"), &registers.map(|value| format!("{value} ")).concat());
    }
}
