//! C from before prototypes, and the two meanings of `inline`.

use crate::support::{Folder, Options};

fn output(folder: &Folder, arguments: &[&str]) -> String {
    folder.ckaot(&[&["cc", "-o", "p.cklf"], arguments].concat()).ok();
    folder.run("p.cklf", &Options::default()).ok().text()
}

#[test]
fn undeclared_library_functions_get_their_own_types() {
    let source = r#"char *malloc(); int sprintf();
        main() { char *text = malloc(20); sprintf(text, "%.1f", sqrt(2)); printf("%s %d\n", text, strlen(text)); exit(0); }"#;
    assert_eq!(output(&Folder::with("p.c", source), &["-std=gnu89", "p.c"]), "1.4 3\n");
}

#[test]
fn an_undeclared_function_may_turn_out_to_give_nothing_and_to_take_fewer_or_more() {
    let source = r#"
        main() { here(1, 2); there(3); printf("%d %d %d\n", fewer(4, 5, 6.0, 7), more(8), (int)log("own")); return 0; }
        void here(a, b) { printf("%d %d ", a, b); }
        fewer(a, b) { return 10 * a + b; }
        more(a, b, c) double b; { return a; }"#;
    let folder = Folder::with("p.c", source);
    folder.write("q.c", r#"void there(n) { printf("%d ", n); } log(text) char *text; { return 0; }"#);
    assert_eq!(output(&folder, &["-std=gnu89", "p.c", "q.c"]), "1 2 3 45 8 0\n");
}

#[test]
fn a_pointer_to_a_function_without_a_prototype_can_be_called() {
    let source = r#"int compare(), strcmp();
        main() { static int a[] = {3, 1, 2}; int (*f)() = strcmp; qsort(a, 3, 4, compare); printf("%d %d", a[0], !f("a", "a")); return 0; }"#;
    let folder = Folder::with("p.c", source);
    folder.write("q.c", "compare(a, b) int *a, *b; { return *a - *b; }");
    assert_eq!(output(&folder, &["-std=gnu89", "p.c", "q.c"]), "1 1");
}

#[test]
fn a_later_prototype_must_suit_the_calls_before_it() {
    for later in ["int f(float x);", "double f(int n);", "int f(int n, ...);"] {
        Folder::with("p.c", format!("int g(void) {{ return f(1); }} {later}"))
            .ckaot(&["cc", "-c", "-std=gnu89", "p.c"])
            .fails_with(&["p.c:1:", "`f` has been called without a prototype"]);
    }
}

#[test]
fn inline_has_the_meaning_of_its_standard() {
    let main =
        r#"int printf(const char *, ...), f(void), g(void); int main(void) { printf("%d %d", f(), g()); return 0; }"#;
    let folder = Folder::with("p.c", main);
    for (flag, exported, private) in [
        ("-std=c99", "extern inline", "inline"),
        ("-std=gnu89", "inline", "extern inline"),
        ("-fgnu89-inline", "inline", "extern inline"),
        ("-std=c11", "__attribute__((gnu_inline)) inline", "__attribute__((gnu_inline)) extern inline"),
    ] {
        folder.write("a.c", format!("{exported} int f(void) {{ return 1; }}"));
        folder.write("b.c", format!("{private} int f(void) {{ return 1; }} int g(void) {{ return f() + 1; }}"));
        assert_eq!(output(&folder, &[flag, "p.c", "a.c", "b.c"]), "1 2");
        folder.ckaot(&["cc", flag, "p.c", "b.c"]).fails_with(&["missing symbol `f`"]);
    }
    folder.write("a.c", "extern inline f() { return 0; } g() { return f() + 1; } f() { return 1; }");
    assert_eq!(output(&folder, &["-std=gnu89", "p.c", "a.c"]), "1 2");
}
