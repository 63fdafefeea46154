//! CKLF files: broken ones, and the round trip through `ckaot dis`.

use crate::support::{Case, Folder, Options, repository, seeds};

/// A little-endian file. A symbol is its name's index, address, chain, type and binding.
pub fn file(code: &[u8], data: &[u8], symbols: &[[u32; 5]], strings: &[u8]) -> Vec<u8> {
    let table: Vec<u8> = symbols.as_flattened().iter().flat_map(|word| word.to_le_bytes()).collect();
    let ends = [0, code.len(), data.len(), table.len(), strings.len()].into_iter().scan(32, |end, len| {
        *end += len as u32;
        Some(*end)
    });
    [b"\x7fCKLF  \0\x01\0\0\0", &ends.flat_map(u32::to_le_bytes).collect::<Vec<_>>()[..], code, data, &table, strings]
        .concat()
}

const MAIN: [u32; 5] = [0, 0, 0, 2, 1];
/// `push_b 42`, `ret_i`.
const CODE: &[u8] = &[0x00, 42, 0xca];

#[test]
fn broken_files_are_refused_with_the_place_and_cause() {
    let good = file(CODE, &[], &[MAIN], b"main\0");
    let patched = |at: usize, byte: u8| [&good[..at], &[byte], &good[at + 1..]].concat();
    let chained = |link: u8| file(&[0x02, 0, 0, 0, link, 0xca], &[], &[[0, 0, 1, 2, 1]], b"main\0");
    for (bytes, cause) in [
        (vec![], "at byte 0: the file is empty"),
        (patched(1, b'E'), "at byte 0: not a CKLF file"),
        (good[..20].to_vec(), "at byte 20: the file is truncated"),
        (good[..50].to_vec(), "at byte 28: the file is truncated"),
        (patched(8, 2), "at byte 8: the format version is 2"),
        (patched(12, 8), "at byte 12: the code segment starts at 8"),
        (patched(16, 40), "at byte 16: the data segment at 40 comes after"),
        (patched(24, 54), "not a multiple of 20"),
        (patched(59, b'x'), "does not end in a NUL"),
        (patched(35, 9), "at byte 35: a symbol's name is at 9"),
        (patched(39, 4), "symbol `main`: its address 4 is outside the code segment"),
        (patched(47, 3), "symbol `main`: its type is 3"),
        (patched(51, 2), "symbol `main`: its binding is 2"),
        (chained(1), "loops"),
        (chained(3), "leads to 3, outside the code"),
        (patched(55, b'p'), "no symbol `main`"),
        (patched(47, 1), "`main` is in the data segment"),
    ] {
        let folder = Folder::with("bad.cklf", bytes);
        folder.write("bad", "earlier").ckaot(&["bad.cklf"]).fails_with(&["bad.cklf", cause]);
        folder.ckaot(&["run", "bad.cklf"]).fails_with(&["bad.cklf", cause]);
        assert_eq!((folder.read("bad"), folder.names().len()), (b"earlier".to_vec(), 2));
    }
}

#[test]
fn no_file_is_written_with_more_names_than_can_be_read() {
    let stem = "a".repeat(1 << 20);
    let folder = Folder::with("p.ckasm", (0..64).map(|index| format!("{stem}{index}: ret\n")).collect::<String>());
    for command in ["asm", "link"] {
        folder.ckaot(&[command, "p.ckasm", "-o", "p.cklf"]).fails_with(&["p.ckasm", "names pass the limit of 64 MiB"]);
    }
    assert_eq!(folder.names().len(), 1);
}

#[test]
fn what_the_format_leaves_open_is_accepted() {
    // `main` is local and a suffix of another string; the import is unused; bytes trail.
    let mut bytes = file(CODE, &[], &[[2, 0, 0, 2, 0], [0, 0, 0, 0, 1], [0, 3, 0, 2, 0]], b"domain\0");
    bytes[5..8].copy_from_slice(b"xyz");
    assert_eq!(Folder::with("p", [&bytes[..], b"trailing"].concat()).run("p", &Options::default()).status, 42);
}

fn round_trip(folder: &Folder) {
    folder.shell("ckaot dis p.cklf > again.ckasm && ckaot asm again.ckasm").ok();
}

#[test]
fn samples_behave_the_same_after_a_round_trip() {
    for entry in std::fs::read_dir(repository().join("tests/ckpm/samples")).unwrap().map(Result::unwrap) {
        if entry.path().extension().is_some_and(|extension| extension == "cklf") {
            let [before, after] = ["p.cklf", "again.cklf"].map(|name| {
                let folder = Folder::with("p.cklf", std::fs::read(entry.path()).unwrap());
                round_trip(&folder);
                folder.ckaot(&["run", name])
            });
            assert_eq!(before, after, "{entry:?}");
        }
    }
}

#[test]
fn junk_survives_a_round_trip_byte_for_byte() {
    for seed in seeds(40) {
        let (_case, mut rng) = (Case(format!("seed {seed}")), fastrand::Rng::with_seed(seed));
        let mut code: Vec<u8> = (0..120)
            .map(|_| if rng.bool() { rng.u8(..) } else { *rng.choice(&[0, 0, 0, 0xf1, 0xf8, 0x02, 9]).unwrap() })
            .collect();
        let mut symbols = vec![MAIN];
        for chain in [11, 40, 44, 90] {
            code[chain..chain + 4].fill(0);
            symbols.push([rng.u32(..12), rng.u32(..30), chain as u32, rng.u32(1..3), 0]);
        }
        let data: Vec<u8> = (0..30).map(|_| *rng.choice(b"\0\0\0a\"\\\n\xff").unwrap()).collect();
        let folder = Folder::with("p.cklf", file(&code, &data, &symbols, b"main\0.a\0\xff \"\0"));
        round_trip(&folder);
        assert_eq!(folder.read("again.cklf")[32..182], [code, data].concat());
    }
}

#[test]
fn a_listing_shows_the_header_symbols_heights_and_data() {
    let folder = Folder::with(
        "p.ckasm",
        crate::support::lines(
            r#".data | text: .string "hi" | .zero 8 | .code | .export main | main: push_i text | .top: dup | beq .top | ret_i"#,
        ),
    );
    insta::assert_snapshot!(folder.shell("ckaot asm --big-endian p.ckasm && ckaot dis p.cklf").ok().text());
}
