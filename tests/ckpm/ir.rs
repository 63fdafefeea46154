//! Each file in `ir/` is kept beside the IR that it must give, so a lost optimisation shows in a
//! diff. Its first lines say what the IR of its subroutine `f` must have, and must not:
//! `; has: TEXT` and `; lacks: TEXT`.

use crate::support::{Folder, repository};

/// Calls `f` with arguments that cannot be known, in a way that prevents inlining it.
const DRIVER: &str = "\n.code\nmain: ld_i 0,fp\nld_i 0,fp\nld_i 0,fp\njsr f\nhalt\n";

#[test]
fn snapshots() {
    let folder = repository().join("tests/ckpm/ir");
    for path in std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|extension| extension == "snap" || extension == "new") {
            continue;
        }
        let (name, source) = (path.file_stem().unwrap().to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        let all = Folder::with("p.ckasm", format!("{source}{DRIVER}"))
            .ckaot(&["p.ckasm", "--emit", "clif", "--target", "x86_64"])
            .ok()
            .text();
        let function = all.split_inclusive("}\n\n").find(|function| function.starts_with("; f\n")).unwrap();
        let code: Vec<_> = function.lines().filter(|line| !line.trim_start().starts_with(';')).collect();
        let code = code.join("\n");
        let mut claims = 0;
        for (claim, text) in source
            .lines()
            .filter_map(|line| line.split_once(": "))
            .filter(|(claim, _)| ["; has", "; lacks"].contains(claim))
        {
            assert_eq!(code.contains(text), claim == "; has", "{name}{claim}: {text}\n{code}");
            claims += 1;
        }
        assert!(claims > 0, "{name} claims nothing");
        insta::with_settings!({snapshot_path => &folder, prepend_module_to_snapshot => false, omit_expression => true}, {
            insta::assert_snapshot!(name, code);
        });
    }
}
