//! Each file in `ir/` is kept beside the IR that it must give, so a lost optimisation shows in a
//! diff. Its first lines say what the IR of its subroutine `f` must have, and must not:
//! `; has: TEXT`, `; lacks: TEXT` and `; count: N TEXT`; and which passes must change it, and must not:
//! `; fires: PASS` and `; rests: PASS`. `; flags: FLAG` is for the translation. A name that ends in
//! `-not` is a case in which a pass must not fire. In C, these lines start with `//`.

use crate::support::{Folder, repository};

/// Calls `f` with arguments that cannot be known.
const DRIVER: &str = "\n.code\nmain: dec_fp 8\nld_i 0,fp\nld_i 0,fp\nld_i 0,fp\njsr f\nhalt\n";
const C_DRIVER: &str = "\nint main(int n, int *v) { return f(n, (void *)v[0], (void *)v[1]); }\n";

const TRANSLATION: [&str; 8] =
    ["--emit", "clif", "--target", "x86_64", "--skip-pass", "inline:main", "--dump-ir", "dump"];

#[test]
fn snapshots() {
    let folder = repository().join("tests/ckpm/ir");
    let mut failures = String::new();
    for path in std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|extension| extension == "snap" || extension == "new") {
            continue;
        }
        let (name, source) = (path.file_stem().unwrap().to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        let is_c = path.extension().is_some_and(|extension| extension == "c");
        let (file, comment, driver) = if is_c { ("p.c", "// ", C_DRIVER) } else { ("p.ckasm", "; ", DRIVER) };
        let remarks = || source.lines().filter_map(|line| line.strip_prefix(comment));
        let flags: Vec<_> = remarks().filter_map(|remark| remark.strip_prefix("flags: ")).collect();
        let work = Folder::with(file, format!("{source}{driver}"));
        let all = work.ckaot(&[&[file], &TRANSLATION[..], &flags[..]].concat()).ok().text();
        let dumps = work.shell("ls dump/*-f").ok().text();
        let has_fired = |pass: &str| dumps.contains(&format!("-{pass}.clif"));
        let function = all.split_inclusive("}\n\n").find(|function| function.starts_with("; f\n")).unwrap();
        let code: Vec<_> = function.lines().filter(|line| !line.trim_start().starts_with(';')).collect();
        let code = code.join("\n");
        let holds = |remark: &str| match remark.split_once(": ")? {
            ("has", text) => Some(code.contains(text)),
            ("lacks", text) => Some(!code.contains(text)),
            ("fires", pass) => Some(has_fired(pass)),
            ("rests", pass) => Some(!has_fired(pass)),
            ("count", claim) => {
                claim.split_once(' ').map(|(count, text)| code.matches(text).count().to_string() == count)
            }
            _ => None,
        };
        let claims: Vec<_> = remarks().filter_map(holds).collect();
        if claims.is_empty() || claims.contains(&false) {
            failures += &format!("{name}: {claims:?}\n{code}\n");
        }
        insta::with_settings!({snapshot_path => &folder, prepend_module_to_snapshot => false, omit_expression => true}, {
            insta::assert_snapshot!(name, code);
        });
    }
    assert!(failures.is_empty(), "{failures}");
}
