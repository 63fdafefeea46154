//! The reader, the verifier, and the commands that inspect a file.

use crate::support::{Folder, Options, check_round_trip};
use crate::{asm::assemble, source};

/// The sum of the odd numbers below 100, from the specification.
const ODD_SUM: &str =
    "0 | vstore 0 | 1 | vstore 1 | loop: | vload 1 | 100 | if_icmpge end | vload 0 | vload 1 | iadd | vstore 0
    vload 1 | 2 | iadd | vstore 1 | goto loop | end: | vload 0 | return";

#[test]
fn each_version_and_way_of_saving() {
    let plain = assemble(ODD_SUM, 11, true);
    let utf16 = format!("\u{feff}# é\n{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let unbroken = plain.replace("#<main>", "").replace([' ', '\n'], "").to_lowercase();
    let texts = [assemble(ODD_SUM, 9, true), assemble(ODD_SUM, 10, true), plain.replace('\n', "\r\n"), unbroken];
    for file in texts.map(Vec::from).into_iter().chain([utf16]) {
        assert_eq!(Folder::with("p.bc1", file).run("p.bc1", &Options::default()).ok().text(), "2500\n");
    }
}

#[test]
fn pointers_of_four_bytes() {
    let text = "new 8 | vstore 0 | vload 0 | aaddf 4 | 5 | imstore | vload 0 | 3 | newarray 4 | amstore
        vload 0 | amload | arraylength | vload 0 | aaddf 4 | imload | imul | return";
    assert_eq!(Folder::with("p.bc0", assemble(text, 10, false)).run("p.bc0", &Options::default()).ok().text(), "15\n");
}

#[test]
fn broken_files_are_refused_by_line_and_column() {
    for (text, parts) in [
        ("C0 C0 FF EE\n00 1G", ["p.bc0:2:", "hex"]),
        ("C0 C0 FF EF 00 17", ["p.bc0:1:1", "C0 C0 FF EE"]),
        ("C0 C0 FF EE\n00 11", ["p.bc0:2:1", "version"]),
        ("C0 C0 FF EE\n00 17\nFF FF 00", ["p.bc0:3:", "ends"]),
    ] {
        Folder::with("p.bc0", text).ckaot(&["p.bc0"]).fails_with(&parts);
    }
}

#[test]
fn the_verifier_names_what_is_wrong() {
    for (code, kind) in [
        ("1 | iadd | return", "underflow"),
        ("1 | 1 | return", "return-stack"),
        ("1 | pop", "outside-code"),
        ("FF", "unassigned-opcode"),
        ("vload 8 | return", "bad-index"),
        ("1 | 1 | 1 | if_cmpeq join | 2 | join: | return", "unequal-heights"),
    ] {
        let folder = source(code);
        folder.ckaot(&["run", "p.bc0"]).fails_with(&["p.bc0:", "at main+"]);
        let checked = folder.ckaot(&["check", "--json", "p.bc0"]);
        assert_eq!((checked.status, checked.text().contains(kind)), (1, true), "{}", checked.text());
    }
}

#[test]
fn dis_check_trace_and_bench() {
    let folder = source(ODD_SUM);
    check_round_trip(&folder, "p.bc0", "again.bc0");
    assert_eq!(folder.ckaot(&["check", "p.bc0"]).status, 0);
    assert_eq!(folder.ckaot(&["run", "--trace", "p.bc0"]).stderr.matches("iadd").count(), 100);
    assert_eq!(folder.ckaot(&["bench", "p.bc0"]).status, 0);
}
