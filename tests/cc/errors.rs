//! Bad C.

use crate::support::Folder;

#[test]
fn an_error_points_into_the_line_that_was_written() {
    let folder = Folder::with(
        "p.c",
        "#include <stdio.h>\n#define ONE 1\nint main(void) {\n    int   a = ONE;  /* a */ return   a + b;\n}\n",
    );
    insta::assert_snapshot!(folder.ckaot(&["cc", "p.c"]).fails_with(&[]).stderr, @r"
    error: `b` is not declared
     --> p.c:4:42
      |
    4 |     int   a = ONE;  /* a */ return   a + b;
      |                                          ^
    ");
    folder
        .write("h.h", "\nint x = ;")
        .write("p.c", "#include \"h.h\"")
        .ckaot(&["cc", "p.c"])
        .fails_with(&["h.h:2:9", "expected an expression"]);
}

#[test]
fn each_kind_of_error() {
    for (body, message) in [
        ("int x = 1\nreturn x;", "expected `;` after `1`"),
        ("Thing x;", "unknown type name `Thing`"),
        ("puts(\"\");", "the function `puts` is not declared"),
        ("f();", "too few arguments"),
        ("int *p = n;", "expected `int *`, but this is `int`"),
        ("const int c = 1; c++;", "cannot be assigned to"),
        ("1 = n;", "not an lvalue"),
        ("struct s { int a; } v; v.b;", "`struct s` has no member `b`"),
        ("struct s { int a : 3; } v; &v.a;", "a bit-field has no address"),
        ("struct t v;", "incomplete type"),
        ("int a[2] = {1, 2, 3};", "outside the `int [2]`"),
        ("static int s = n;", "constant initialiser"),
        ("int a; int a;", "already declared"),
        ("break;", "not inside a loop"),
        ("goto out;", "no label `out`"),
        ("switch (n) { case 1: case 1:; }", "appears twice"),
        ("1.0 % 2;", "cannot take `double` and `int`"),
        ("_Static_assert(sizeof(long) == 8, \"LP64\");", "static assertion failed: LP64"),
        ("int a[n];", "variable-length arrays are not supported"),
        ("double _Complex z;", "complex numbers are not supported"),
        ("_Atomic int a;", "atomics are not supported"),
        ("static _Thread_local int t;", "threads are not supported"),
        ("char a[1 << 30];", "limit of 256 MiB"),
        ("\n#include <absent.h>", "absent.h"),
    ] {
        let folder = Folder::with("p.c", format!("int f(int n) {{ {body}\n}}"));
        folder.ckaot(&["cc", "-c", "p.c"]).fails_with(&["p.c:", message]);
        assert_eq!(folder.names(), ["p.c"]);
    }
}

#[test]
fn deep_nesting_is_refused_and_less_is_accepted() {
    for (open, close) in [
        ("(", ")"),
        ("!", ""),
        ("n + ", ""),
        ("n = ", ""),
        ("n ? 1 : ", ""),
        ("f(", ")"),
        ("({ if (n) {} else ", "; n; })"),
    ] {
        let compile = |depth: usize| {
            Folder::with("p.c", format!("int f(int n) {{ return {}n{}; }}", open.repeat(depth), close.repeat(depth)))
                .ckaot(&["cc", "-c", "p.c"])
        };
        compile(300).ok();
        compile(100_000).fails_with(&["p.c:1:", "nested too deeply"]);
    }
    let chain = |depth: usize| {
        Folder::with("p.c", format!("void f(int n) {{ {}; }}", "if (n) { n++; } else ".repeat(depth)))
            .ckaot(&["cc", "-c", "p.c"])
    };
    chain(2000).ok();
    chain(100_000).fails_with(&["nested too deeply"]);
    Folder::with("p.c", format!("int a = {}1{};", "sizeof(int[".repeat(40), "])".repeat(40)))
        .ckaot(&["cc", "p.c"])
        .fails_with(&["nested too deeply"]);
}

#[test]
fn mangled_programs_never_crash_the_compiler() {
    let source = std::fs::read_to_string(crate::support::repository().join("tests/cc/programs/language.c")).unwrap();
    let (head, body) = source.split_at(source.find("\n\n").unwrap());
    let words: Vec<_> = body.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_').collect();
    for seed in crate::support::seeds(100) {
        let (mut rng, mut words) = (fastrand::Rng::with_seed(seed), words.clone());
        let at = rng.usize(..words.len());
        // A word that ends in the same mark often still parses.
        let alike: Vec<_> =
            words.iter().copied().filter(|word| word.chars().last() == words[at].chars().last()).collect();
        words[at] = alike[rng.usize(..alike.len())];
        let outcome = Folder::with("p.c", head.to_string() + &words.concat()).ckaot(&["cc", "-c", "p.c"]);
        assert!(
            outcome.status == 0 || (outcome.status == 1 && outcome.stderr.contains("p.c:")),
            "seed {seed}: {outcome:?}"
        );
    }
}
