//! The assembly language.

use crate::support::{Folder, Options, lines};

/// The code and data segments.
fn assemble(source: &str) -> Vec<u8> {
    let folder = Folder::with("p.ckasm", lines(source));
    folder.ckaot(&["asm", "p.ckasm"]).ok();
    let file = folder.read("p.cklf");
    // The symbol table's offset is below 256, in either byte order.
    file[32..usize::from(file[20] | file[23])].into()
}

#[test]
fn the_rows_of_the_specifications_table() {
    let typed = |code: u8, form: &str, types: &str| -> Vec<(u8, String)> {
        types.chars().map(|ty| (code + "bsil-fd".find(ty).unwrap() as u8, form.replace('T', &ty.to_string()))).collect()
    };
    let listed = |code: u8, step: u8, names: &str| -> Vec<(u8, String)> {
        (0..).zip(names.split(',')).map(|(index, name)| (code + index * step, name.into())).collect()
    };
    let mut rows = vec![listed(0, 1, "push_b 0,push_s 0,push_i 0,push_sp,push_fp")];
    for (row, form) in
        (1..).zip(["ld_T 0", "ld_T 0,fp", "ld_T (0)", "ld_T 0,sp", "st_T 0", "st_T 0,fp", "st_T (0)", "st_T 0,sp"])
    {
        rows.push(typed(8 * row, form, "bsilfd"));
    }
    for (row, name) in (9..).zip(["add", "sub", "mul", "div", "rem", "neg", "shl", "shr", "and", "or", "xor", "cmp"]) {
        rows.push(typed(8 * row, &format!("{name}_T"), if (15..20).contains(&row) { "il" } else { "ilfd" }));
    }
    rows.extend([
        listed(
            0x48,
            8,
            "ldc_i_0,ldc_i_1,ldc_i_-1,ldc_l_0,ldc_l_1,ldc_l_-1,ldc_f_0,ldc_f_1,ldc_f_-1,ldc_d_0,ldc_d_1,ldc_d_-1",
        ),
        typed(0xa8, "i2T", "bslfd"),
        typed(0xb0, "l2T", "ifd"),
        typed(0xb8, "f2T", "ild"),
        typed(0xc0, "d2T", "ilf"),
        typed(0xc8, "ret_T", "ilfd"),
        listed(0xd0, 1, "pop,pop2,dup,dup2"),
        listed(0xda, 1, "swap,swap2"),
        listed(0xe1, 1, "dec_fp 0,inc_sp 0,dec_sp 0"),
        listed(0xe5, 1, "read,write"),
        typed(0xe8, "inc_T 0", "il"),
        listed(0xf0, 1, "ret,jmp 0,jsr 0,fopen,fclose,getc,putc,halt,beq 0,bne 0,bge 0,bgt 0,ble 0,blt 0,new,del"),
    ]);
    assert_eq!(rows.concat().len(), 150);
    for row in rows {
        let (codes, texts): (Vec<u8>, Vec<String>) = row.into_iter().unzip();
        let mut bytes = assemble(&texts.join("\n"));
        bytes.retain(|&byte| byte != 0);
        assert_eq!(bytes, codes.into_iter().filter(|&code| code != 0).collect::<Vec<_>>(), "{texts:?}");
    }
}

#[test]
fn operands() {
    assert_eq!(assemble("push_b 'A' | PUSH_S -2 | push_i 0xffff_fffe"), [0, 65, 1, 255, 254, 2, 255, 255, 255, 254]);
    assert_eq!(assemble("ld_i $8, FP | ld_i_sp -4 | st_b ($0b11)"), [0x12, 0, 8, 0x22, 255, 252, 0x38, 0, 0, 0, 3]);
    assert_eq!(
        assemble("a: ret | .x: beq .x | b: bne .x | .x: jmp @a+1"),
        [0xf0, 0xf8, 0, 0, 0xf9, 0, 3, 0xf1, 0, 0, 0, 1]
    );
}

#[test]
fn data_in_both_byte_orders() {
    let data = r#".data | .byte 1, -1 | .short 2 | .float 1.5 | .string "é\n;" | .align 8 | .double -2e0 | .zero 1 | .ascii "\x41""#;
    assert_eq!(assemble(data), b"\x01\xff\x02\0\0\0\xc0\x3f\xc3\xa9\n;\0\0\0\0\0\0\0\0\0\0\0\xc0\0A");
    assert_eq!(assemble(".big_endian | .data | .int 1 | .long 2"), [0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 2]);
}

#[test]
fn an_error_has_its_file_line_and_excerpt() {
    insta::assert_snapshot!(
        Folder::with("p.ckasm", "main:\n\tadd_j ; café\n\tjsr mian\n")
            .ckaot(&["asm", "p.ckasm"])
            .fails_with(&[])
            .stderr
    );
}

#[test]
fn each_kind_of_error() {
    for (source, message) in [
        ("push_b 200", "200 is out of range: it must be from -128 to 127"),
        ("push_b", "needs an operand"),
        ("pop 1", "takes no operand"),
        ("ld_i 4,pc", "expected `fp` or `sp`"),
        ("ld_i (4", "expected `)`"),
        ("push_i 1.5", "not an integer"),
        ("x: x:", "`x` is already defined"),
        (".import x | .export x", "cannot be exported"),
        (".import x | push_i x+4", "nothing can be added"),
        (".data | x: .code | beq x", "must be a label in this file's code"),
        ("beq x | .zero 40000 | x:", "branch over a `jmp`"),
        (".data | ret", "in the data segment"),
        (".data | x: .int x", "cannot hold an address"),
        (".string \"open", "closing \" is missing"),
        (".string \"\\q\"", "unknown escape"),
        (".bite 1", "did you mean `.byte`"),
        (".zero 20000000", "limit of 16 MiB"),
        ("ret | .big_endian", "must come before"),
    ] {
        let folder = Folder::with("p.ckasm", lines(source));
        folder.ckaot(&["asm", "p.ckasm"]).fails_with(&["p.ckasm:", message]);
        assert_eq!(folder.names(), ["p.ckasm"]);
    }
}

#[test]
fn files_work_however_they_were_saved() {
    let text = "; café\r\nmain:\tpush_b 42\r\n\tret_i";
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let latin1 = text.chars().map(|c| c as u8).collect();
    for bytes in [
        text.into(),
        format!("\u{feff}{text}").into(),
        text.replace("\r\n", "\r").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        latin1,
    ] {
        assert_eq!(Folder::with("p.ckasm", bytes).run("p.ckasm", &Options::default()).status, 42);
    }
    Folder::with("p.ckasm", b".string \"caf\xe9\"").ckaot(&["asm", "p.ckasm"]).fails_with(&["p.ckasm:1", "not UTF-8"]);
}
