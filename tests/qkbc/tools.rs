//! The assembler, the linker, the module format, and the commands that inspect a file.

use crate::support::{Folder, Options, check_round_trip, lines};
use crate::{assembly, source};

/// A module of version 1.0 with no exports or imports, and then its pools.
fn module(code: &[u8], pools: &[u8]) -> Vec<u8> {
    [b"qkbc\x01\0\0\0", &[0; 12][..], &(code.len() as u32).to_le_bytes(), code, pools].concat()
}

#[test]
fn the_assembler_writes_the_documented_bytes() {
    let folder = Folder::with("p.qkasm", lines("use asm 1.0 | @s2 = \"é\" | .top1 | load_const @s2 | goto .top1"));
    folder.ckaot(&["asm", "p.qkasm"]).ok();
    assert_eq!(
        folder.read("p.qkbc"),
        module(b"\x0b\0\0\0\0\x60\xf6\xff\xff\xff", b"\x01\0\0\0\x11\x02\0\0\0\xc3\xa9\0\0\0\0")
    );
}

#[test]
fn linking_shifts_constants_and_statics() {
    // Prints its constant and its static, and then a changed static.
    let part = |constant, word| {
        module(
            b"\x0b\0\0\0\0\x80\x70\0\0\0\0\x80\x10!\0\0\0\x71\0\0\0\0\x70\0\0\0\0\x80",
            &[1, 0, 0, 0, 1, constant, 0, 0, 0, 1, 0, 0, 0, word, 0, 0, 0],
        )
    };
    let folder = Folder::with("a.qkbc", part(b'a', b'b'));
    folder.write("b.qkbc", part(b'c', b'd')).ckaot(&["link", "a.qkbc", "b.qkbc", "-o", "all.qkbc"]).ok();
    assert_eq!(folder.run("all.qkbc", &Options::default()).ok().text(), "ab!cd!");
}

#[test]
fn imports_bind_across_three_modules() {
    let folder = source("import \"g\" | import \"f\" | call_external \"f\" 0 | show | call_external \"g\" 0 | show");
    folder.write("f.qkasm", assembly("export \"f\" | 1 | return_function"));
    folder.write("g.qkasm", assembly("export \"g\" | 2 | return_function"));
    folder
        .shell(
            "ckaot asm f.qkasm && ckaot link p.qkasm f.qkbc g.qkasm -o all.qkbc && ckaot check f.qkbc > /dev/null 2>&1",
        )
        .ok();
    assert_eq!(folder.run("all.qkbc", &Options::default()).ok().text(), "1 2 ");
}

#[test]
fn stale_bytes_in_place_of_statics_are_ignored() {
    assert_eq!(
        Folder::with("p.qkbc", module(b"\x01\x05\0\0\0", b"\0\0\0\0orld")).run("p.qkbc", &Options::default()).status,
        5
    );
}

#[test]
fn broken_modules_are_refused_with_an_offset() {
    let whole = module(b"\0", b"\x01\0\0\0\x10\x01\0\0\0a");
    let truncated = (0..whole.len()).map(|len| whole[..len].to_vec());
    let pools =
        [&b"\xff\xff\xff\x7f"[..], b"\xff\xff\xff\xff", b"\x01\0\0\0\x77", b"\x01\0\0\0\x09\x01\xff\xff\xff\x7f"];
    for bytes in truncated.chain(pools.map(|pools| module(b"", pools))) {
        Folder::with("p.qkbc", bytes).ckaot(&["p.qkbc"]).fails_with(&["p.qkbc", "at byte"]);
    }
}

#[test]
fn assembly_ends_at_the_line_that_passes_the_limit() {
    // Each `exit` has five bytes.
    let fitting = (16 << 20) / 5;
    let text = format!("use asm 1.0\n{}junk\n", "exit 0\n".repeat(fitting + 1));
    let place = format!("p.qkasm:{}:1", fitting + 2);
    let refusal = Folder::with("p.qkasm", text).ckaot(&["asm", "p.qkasm"]).fails_with(&[&place, "limit of 16 MiB"]);
    assert!(!refusal.stderr.contains("junk"));
}

#[test]
fn source_errors_have_a_place() {
    for (line, place, cause) in [
        ("add_i3", "2:1", "`add_i32`"),
        ("exit 0x10", "2:6", "decimal"),
        ("goto .nowhere", "2:6", "not defined"),
        ("call_external \"f\" 0", "2:15", "imported"),
        ("!print", "2:1", "no macro"),
        ("@a", "2:1", "@name = value"),
    ] {
        source(line).ckaot(&["p.qkasm"]).fails_with(&[&format!("p.qkasm:{place}"), cause, line]);
    }
    Folder::with("p.qkasm", "nop").ckaot(&["p.qkasm"]).fails_with(&["p.qkasm:1:1", "use asm 1.0"]);
}

#[test]
fn dis_check_and_trace() {
    let folder = source("!immediate_utf32 \"é\" | !printstr | immediate_f32 1.5 | f32_to_i32 | show");
    check_round_trip(&folder, "p.qkasm", "again.qkasm");
    assert_eq!(folder.ckaot(&["check", "p.qkasm"]).status, 0);
    assert!(folder.ckaot(&["run", "--trace", "p.qkasm"]).stderr.contains("f32_to_i32"));
    let checked = source("1 | add_i32").ckaot(&["check", "--json", "p.qkasm"]);
    assert_eq!((checked.status, checked.text().contains("underflow")), (1, true));
}

#[test]
fn a_name_that_is_defined_again_has_its_latest_meaning() {
    crate::prints("@n = 1 | load_const @n | show | @n = 2 | load_const @n | show", "1 2 ");
    let count_down = "2 | .loop | dup | show | 1 | sub_i32 | dup | goto_if_nzero .loop | pop";
    crate::prints(&format!("{count_down} | 9 | show | {count_down}"), "2 1 9 2 1 ");
    crate::prints("goto .on | 1 | show | .on | 2 | show | .on | 3 | show", "2 3 ");
}
