//! Several objects.

use crate::format::file;
use crate::support::{Folder, Options, lines};

const CALLER: &str = ".import twice, count | .export main | .data | .byte 1 | .code | main: push_b 20 | jsr twice | ld_i count | add_i | ret_i";
const CALLEE: &str = ".export twice, count | .data | count: .int 2 | .code | twice: dec_fp 4 | push_i count | push_b 7 | and_i | ld_i 0,fp | dup | add_i | add_i | ret_i";

fn folder(sources: &[(&str, &str)]) -> Folder {
    let folder = Folder::new();
    for (name, source) in sources {
        folder.write(&format!("{name}.ckasm"), lines(source)).ckaot(&["asm", &format!("{name}.ckasm")]).ok();
    }
    folder
}

#[test]
fn imports_are_bound_and_data_stays_aligned() {
    let folder = folder(&[("a", CALLER), ("b", CALLEE)]);
    folder.ckaot(&["link", "a.cklf", "b.cklf", "-o", "all.cklf"]).ok();
    assert_eq!(folder.run("all.cklf", &Options::default()).status, 42);
    assert_eq!(folder.shell("ckaot b.cklf a.ckasm -o p && ./p").status, 42);
}

#[test]
fn unchained_jumps_are_relocated() {
    // jmp 6; a junk byte; jsr 12; ret_i; push_b 42; ret_i
    let code = [0xf1, 0, 0, 0, 6, 0xf2, 0xf2, 0, 0, 0, 12, 0xca, 0x00, 42, 0xca];
    let folder = folder(&[("first", CALLEE)]);
    folder.write("second.cklf", file(&code, &[], &[[0, 0, 0, 2, 1]], b"main\0"));
    folder.ckaot(&["link", "first.cklf", "second.cklf", "-o", "all.cklf"]).ok();
    assert_eq!(folder.run("all.cklf", &Options::default()).status, 42);
}

#[test]
fn every_missing_and_duplicate_symbol_is_named_with_its_files() {
    let folder = folder(&[("a", CALLER), ("b", CALLER)]);
    let parts = [
        "duplicate symbol `main`, defined in a.cklf, b.cklf",
        "missing symbol `count`, imported by a.cklf, b.cklf",
        "missing symbol `twice`",
    ];
    folder.ckaot(&["link", "a.cklf", "b.cklf", "-o", "all.cklf"]).fails_with(&parts);
    folder.ckaot(&["run", "a.cklf"]).fails_with(&["missing symbol `twice`, imported by a.cklf"]);
}

#[test]
fn byte_orders_must_agree() {
    let folder = folder(&[("a", CALLER), ("b", &format!(".big_endian | {CALLEE}"))]);
    folder.ckaot(&["a.cklf", "b.cklf"]).fails_with(&["little-endian in a.cklf", "big-endian in b.cklf"]);
}

#[test]
fn any_name_can_be_a_symbol() {
    let names =
        ["write", "malloc", "ckaot_putc", "__wrap_main", "ckaot_program", "_start", r#""a b\xff\n$(x)""#, r#""""#];
    let calls: String = names.iter().map(|name| format!("jsr {name}\n")).collect();
    let bodies: String = names
        .iter()
        .map(|name| format!(".export {name} | {name}: ldc_i_1 | push_b 'x' | putc | pop | ret\n"))
        .collect();
    let folder = folder(&[("p", &format!("main: {calls} ret | {bodies}"))]);
    assert_eq!(folder.run("p.cklf", &Options { flags: &["-g"], ..Options::default() }).ok().text(), "xxxxxxxx");
}
