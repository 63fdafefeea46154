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
        ("struct { int a[n]; } s;", "variable-length arrays in structs are not supported"),
        ("static int a[n];", "`a` is static, so its size must be constant"),
        ("int a[n] = {1};", "can only be initialised with `{}`"),
        ("switch (n) { case 1 ... 1000: case 999:; }", "appears twice"),
        ("static char a[] = {[0 ... 1 << 23] = 1};", "pass the limit of 4194304 elements"),
        ("_Alignas(8192) int a;", "up to the limit of 4096"),
        ("struct { int a; struct { int a; }; } s;", "there is already a member `a`"),
        ("enum later e;", "incomplete type `enum later`"),
        ("void *p = &&nowhere;", "no label `nowhere`"),
        ("asm(\"nop\");", "inline assembly is not supported"),
        ("__builtin_return_address(0);", "the builtin `__builtin_return_address` is not supported"),
        ("__builtin_expect(n);", "`__builtin_expect` does not take these arguments"),
        ("__sync_synchronize();", "atomics are not supported"),
        ("char a[100 << 20], b[100 << 20];", "variables pass the limit of 128 MiB"),
        ("double _Complex z;", "complex numbers are not supported"),
        ("_Atomic int a;", "atomics are not supported"),
        ("static _Thread_local int t;", "threads are not supported"),
        (&format!("typedef int {}t; t a[1];", "*".repeat(1000)), "limit of 1000 pointers, arrays and functions"),
        ("struct s { int a; } *p; p.a;", "`struct s *`, whose members are reached with `->`"),
        ("struct t { int g(void); };", "a member cannot be a function"),
        ("struct s { int a; } g(void); g().a = 1;", "not an lvalue"),
        ("void g(void); f(g());", "this has no value"),
        ("goto in; int a[n]; in:;", "this jumps into the scope of a variable-length array"),
        ("switch (n) { int a[n]; case 1:; }", "this jumps into the scope of a variable-length array"),
        ("goto in; n + ({ in: 1; });", "this jumps into a statement expression"),
        ("static const struct { int a, b; } s = {7, s.a};", "constant initialiser"),
        (
            &format!("double x, a[5000]; {}a[n]{};", "x + (".repeat(4200), ")".repeat(4200)),
            "32 KiB of waiting operands",
        ),
        ("char a[1 << 30];", "limit of 256 MiB"),
        ("\n#include <absent.h>", "absent.h"),
    ] {
        let folder = Folder::with("p.c", format!("int f(int n) {{ {body}\n}}"));
        folder.ckaot(&["cc", "-c", "p.c"]).fails_with(&["p.c:", message]);
        assert_eq!(folder.names(), ["p.c"]);
    }
}

#[test]
fn a_syntax_error_says_what_was_expected() {
    for (source, message) in [
        ("int a[3;", "1:8: expected `]` before `;`"),
        ("int f(int a int b);", "1:13: expected `,` or `)` before `int`"),
        ("int f(Thing *t);", "1:7: unknown type name `Thing`"),
        ("struct s { Thing t; };", "1:12: unknown type name `Thing`"),
        ("int a = (Thing)1;", "1:10: unknown type name `Thing`"),
        ("struct s { int a; }\nint b;", "2:1: this declaration has a type already; is a `;` missing"),
        ("int a[] = {1 2};", "1:14: expected `,` or `}` before `2`"),
        ("void f(void) { if (1) {\n}", "1:14: expected a `}` for this `{`"),
        ("void f(void) {\nvoid g(void) {}", "2:6: nested functions are not supported; or is a `}` missing"),
        ("void f(void) { else; }", "1:16: this `else` follows no `if`"),
        ("void f(void) { do ; (1); }", "1:21: expected `while` before `(`"),
        ("typedef int T; int a = T;", "1:24: expected an expression, but `T` is a type"),
        ("int a = 1 @ 2;", "1:11: stray `@`"),
        ("int a = sizeof(Thing *);", "1:16: unknown type name `Thing`"),
        ("char *a = “a”;", "1:11: stray `“`"),
        ("int a;\na = 5;", "2:1: a statement must be inside a function"),
        ("int a = 09;", "1:9: this number is malformed"),
        ("int a = '';", "1:9: a character constant cannot be empty"),
        ("int a; }", "1:8: expected a declaration before `}`"),
        ("int a =", "1:7: expected an expression before the end of the file"),
    ] {
        let (place, text) = message.split_once(' ').unwrap();
        let place = format!("p.c:{}", place.trim_end_matches(':'));
        Folder::with("p.c", source).ckaot(&["cc", "-c", "p.c"]).fails_with(&[&place, text]);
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
    Folder::with("p.c", format!("int a = {}1{};", "sizeof(char[".repeat(400), "])".repeat(400)))
        .ckaot(&["cc", "-c", "p.c"])
        .ok();
    // Each of these sums is short enough, but they lie inside each other.
    let sums = format!("{}n{}", "(".repeat(30), format!("{})", "+n".repeat(1000)).repeat(30));
    Folder::with("p.c", format!("int f(int n) {{ return {sums}; }}"))
        .ckaot(&["cc", "-c", "p.c"])
        .fails_with(&["nested too deeply"]);
}

#[test]
fn code_past_the_limit_is_refused_before_the_rest_is_read() {
    // Each of these copies takes 16 loads and 16 stores.
    let function = |n| format!("void f{n}(void) {{ {} }}\n", "a = b;".repeat(1000));
    let functions: String = (0..120).map(function).collect();
    Folder::with("p.c", format!("struct {{ int words[16]; }} a, b;\n{functions} this is not C"))
        .ckaot(&["cc", "-c", "p.c"])
        .fails_with(&["p.c:106:6", "the code passes the limit of 16 MiB here"]);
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
