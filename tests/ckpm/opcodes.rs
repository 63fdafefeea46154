//! Every computing opcode on edge values, and every addressing mode.

use crate::generator::{SHOW, scrub, slot};
use crate::support::{Folder, Options};
use crate::{model, prints, run};

fn edges(ty: char) -> Vec<i64> {
    let floats = [
        0.0,
        -0.0,
        1.0,
        -2.5,
        0.1,
        2147483648.0,
        -2147483904.0,
        9.3e18,
        -1e30,
        1e-40,
        f64::INFINITY,
        f64::NEG_INFINITY,
        f64::NAN,
    ];
    match ty {
        'i' => [0, 1, -1, 2, -7, 31, 32, 33, 64, 128, 32768, 16777217, i32::MIN, i32::MAX].map(i64::from).into(),
        'l' => vec![0, 1, -1, -7, 1 << 31, 1 << 32, (1 << 53) + 1, (1 << 60) + (1 << 36) + 1, i64::MIN, i64::MAX],
        'f' => floats.map(|value| (value as f32).to_bits().into()).into(),
        _ => floats.iter().chain(&[f64::MAX, 5e-324]).map(|value| value.to_bits() as i64).collect(),
    }
}

/// Runs `code` on each list of operands, as constants and as values that no optimiser can know.
fn check(cases: impl IntoIterator<Item = (String, Vec<char>, char)>) {
    let mut source = format!(".data\nout:\n.zero 8\nzero:\n.zero 8\n.code\n{SHOW}");
    let mut main = String::from("main:\n");
    for (index, (code, types, result)) in cases.into_iter().enumerate() {
        let mut lists = vec![String::new()];
        let mut hidden = String::new();
        for (position, &ty) in types.iter().enumerate() {
            let divides = position == 1 && matches!(ty, 'i' | 'l') && ["div", "rem"].contains(&&code[..3]);
            let push = |bits: i64| match slot(ty) {
                4 => format!("push_i {}\n", bits as i32),
                _ => format!("push_i {}\npush_i {}\n", bits as i32, (bits >> 32) as i32),
            };
            let values: Vec<_> = edges(ty).into_iter().filter(|&bits| bits != 0 || !divides).map(push).collect();
            lists = lists.iter().flat_map(|list| values.iter().map(move |value| format!("{list}{value}"))).collect();
            let (raw, offset) = (if slot(ty) == 4 { 'i' } else { 'l' }, position as i32 * slot(types[0]));
            hidden += &format!("ld_{raw} {offset},fp\nld_{raw} zero\nxor_{raw}\n");
        }
        let finish = |label: String| {
            let scrubbed = if matches!(result, 'f' | 'd') { scrub(result, &label) } else { String::new() };
            format!(
                "{}\n{scrubbed}\n{}jsr show\n",
                code.replace('L', &format!("{label}_")),
                if slot(result) == 4 { "i2l\n" } else { "" }
            )
        };
        let bytes: i32 = types.iter().map(|&ty| slot(ty)).sum();
        source +=
            &format!("hidden{index}:\ndec_fp {bytes}\n{hidden}{}ret\ncases{index}:\n", finish(format!("h{index}")));
        for (case, list) in lists.iter().enumerate() {
            source += &format!("{list}{}{list}jsr hidden{index}\n", finish(format!("c{index}_{case}")));
        }
        source += "ret\n";
        main += &format!("jsr cases{index}\n");
    }
    source += &(main + "ret\n");
    let outcome = Folder::with("p.ckasm", &source).run("p.ckasm", &Options::default()).ok();
    assert!(outcome.stdout == model::run(&source).0);
}

#[test]
fn integer_arithmetic() {
    let names = ["add", "sub", "mul", "div", "rem", "and", "or", "xor", "shl", "shr"];
    check(['i', 'l'].into_iter().flat_map(|ty| {
        names.map(|name| (format!("{name}_{ty}"), vec![ty, if name.starts_with("sh") { 'i' } else { ty }], ty))
    }));
}

#[test]
fn float_arithmetic() {
    check(
        ['f', 'd']
            .into_iter()
            .flat_map(|ty| ["add", "sub", "mul", "div", "rem"].map(|name| (format!("{name}_{ty}"), vec![ty, ty], ty))),
    );
}

#[test]
fn comparisons_and_branches() {
    let decide = |branch: &str| format!("{branch} L1\nldc_i_0\njmp L2\nL1:\nldc_i_1\nL2:");
    let branches = ["beq", "bne", "blt", "ble", "bgt", "bge"].map(decide);
    let fused = |ty| {
        branches
            .iter()
            .map(String::as_str)
            .chain([""])
            .map(move |branch| (format!("cmp_{ty}\n{branch}"), vec![ty, ty], 'i'))
    };
    check(
        ['i', 'l', 'f', 'd']
            .into_iter()
            .flat_map(fused)
            .chain(branches.iter().map(|branch| (branch.clone(), vec!['i'], 'i'))),
    );
}

#[test]
fn negation_and_conversion() {
    let types = ['i', 'l', 'f', 'd'];
    let unary = |from| {
        types.map(|to| (if from == to { format!("neg_{from}") } else { format!("{from}2{to}") }, vec![from], to))
    };
    check(types.into_iter().flat_map(unary).chain(["i2b", "i2s"].map(|name| (name.into(), vec!['i'], 'i'))));
}

#[test]
fn the_readings_of_the_specification() {
    let cases = [
        ("-2147483648", "push_i -2147483648 | ldc_i_-1 | div_i"),
        ("0", "push_i -2147483648 | ldc_i_-1 | rem_i"),
        ("-3", "push_b -7 | push_b 2 | div_i"),
        ("-1", "push_b -7 | push_b 2 | rem_i"),
        ("-4", "push_b -7 | push_b 33 | shr_i"),
        ("2", "ldc_l_1 | push_b 65 | shl_l | l2i"),
        ("-128", "push_s 128 | i2b"),
        ("-32768", "push_i 32768 | i2s"),
        ("2147483647", "ldc_f_1 | ldc_f_0 | div_f | f2i"),
        ("0", "ldc_d_0 | ldc_d_0 | div_d | d2i"),
        ("1", "ldc_d_0 | ldc_d_0 | div_d | ldc_d_-1 | cmp_d"),
        ("-1", "push_b -7 | i2f | push_b 2 | i2f | rem_f | f2i"),
        ("-1082130432", "ldc_f_-1"),
        ("1072693248", "ldc_d_1 | swap | pop"),
        ("-1", "ldc_l_-1 | ldc_l_0 | swap2 | dup2 | pop2 | sub_l | neg_l | l2i"),
        ("10", "push_b 5 | ld_i -4,sp | add_i"),
        ("6", "push_b 5 | push_b 6 | st_i -8,sp"),
        ("4", "push_sp | push_sp | swap | sub_i"),
        ("8", "push_sp | push_fp | sub_i"),
        ("9", "push_b 9 | dec_sp 4 | inc_sp 4"),
        ("9", "push_b 9 | inc_sp -4 | dec_sp -4"),
    ];
    let code: String = cases.iter().map(|(_, code)| format!("{code} | jsr print\n")).collect();
    prints(&cases.map(|case| case.0).join(" "), &format!("main: {code} ret"));
}

#[test]
fn every_type_in_every_mode_and_byte_order() {
    for (order, expected) in [("", "-120 30600 1432778632 1432778632"), (".big_endian", "17 4386 287454020 1432778632")]
    {
        for place in ["at", "9,fp", "(cell)", "OFFSET,sp"] {
            let access =
                |name: &str, depth: i32| format!("{name} {}", place.replace("OFFSET", &(-11 - depth).to_string()));
            let reads: String =
                ["b", "s", "i"].map(|ty| format!("{} | jsr print\n", access(&format!("ld_{ty}"), 0))).concat();
            let copies: String = [("f", 4), ("d", 8), ("i", 4), ("s", 4), ("b", 4)]
                .map(|(ty, size)| {
                    format!("{} | {}\n", access(&format!("ld_{ty}"), 0), access(&format!("st_{ty}"), size))
                })
                .concat();
            let (store, load) = (access("st_l", 8), access("ld_l", 0));
            let data = ".data | cell: .int 0 | value: .long 0x1122334455667787 | .byte 0 | at: .zero 8 | .code";
            let main = format!(
                "main: inc_sp 12 | push_i at | st_i cell | inc_l value | ld_l value | {store} | {copies} {reads} {load} | l2i | jsr print"
            );
            prints(expected, &format!("{order} | {data} | {main} | dec_sp 12 | ret"));
        }
    }
}

#[test]
fn increments_wrap_within_their_size() {
    prints(
        "0 7 0 1",
        ".data | a: .int -1, 7 | b: .int -1, 0 | .code | main: inc_i a | inc_l b | ld_i a | jsr print | ld_i a+4 | jsr print | ld_i b | jsr print | ld_i b+4 | jsr print | ret",
    );
}

#[test]
fn the_exit_status_is_the_low_byte_of_an_int() {
    for (status, end) in [
        (44, "push_s 300 | ret_i"),
        (255, "ldc_i_-1 | halt"),
        (0, "ret"),
        (0, "push_b 3 | ret_f"),
        (0, "ldc_l_1 | ret_l"),
        (0, "ldc_d_1 | ret_d"),
    ] {
        assert_eq!(run(&format!("main: {end}")).status, status, "{end}");
    }
}

#[test]
fn a_million_calls_can_be_nested() {
    let depth =
        "depth: dec_fp 4 | ld_i 0,fp | dup | beq .end | ldc_i_1 | sub_i | jsr depth | ldc_i_1 | add_i | .end: ret_i";
    prints("1000000", &format!("main: push_i 1000000 | jsr depth | jsr print | ret | {depth}"));
}
