//! Flags, separate compilation and the library.

use crate::support::{Folder, Options};

fn project() -> Folder {
    let folder = Folder::with(
        "shapes.h",
        "typedef int (*Op)(int);\nextern Op table[];\nextern int shared[];\nint twice(int);\n",
    );
    folder.write("a.c", "#include \"shapes.h\"\nstatic int own(int n) { return n + 1; }\nint *last = shared + 2;\nint main(void) { Op op = own; return op(table[0](table[1](*last))) + (table[0] == twice) + BONUS; }\n");
    folder.write("b.c", "#include <shapes.h>\nstatic int own(int n) { return n + 10; }\nint shared[] = {1, 2, 3};\nOp table[] = {twice, own};\nint twice(int n) { return 2 * n; }\n");
    folder
}

#[test]
fn files_can_be_compiled_together_or_apart() {
    for script in [
        "ckaot a.c b.c -I. -DBONUS=14 -o p",
        "ckaot cc -O2 -Wall -std=c99 a.c b.c -I . -D BONUS=14 -lm -o p.cklf && ckaot p.cklf",
        "ckaot cc -c -I. -DBONUS=14 a.c b.c && ckaot link b.o a.o -o p.cklf && ckaot p.cklf",
        "ckaot cc -c -I. -DBONUS=14 a.c b.c && cp b.o again.o && ar rcs libb.a b.o again.o && ckaot a.o libb.a -o p",
        "ckaot cc -c -I. -DBONUS=14 a.c b.c && ar rcs libab.a b.o a.o && ckaot cc -L . -lab -l m -o p.cklf && ckaot p.cklf",
        "ckaot cc -S -I. -DBONUS=14 a.c b.c && ckaot a.ckasm b.ckasm -o p",
        "printf 'all.cklf: a.o b.o\\n\\t$(CC) $^ -lm -o $@' > Makefile && make -s CC='ckaot cc' CFLAGS='-O2 -I. -DBONUS=14' && ckaot all.cklf -o p",
    ] {
        let outcome = project().shell(&format!("{script} && ./p"));
        assert_eq!((outcome.status, &*outcome.stderr), (42, ""), "{script}");
    }
}

#[test]
fn an_archive_that_is_missing_or_of_no_use_is_named() {
    let folder = project();
    folder.shell("ckaot cc -c -I. b.c && ar rc libb.a b.o && ar rc text.a b.c && head -c 100 libb.a > cut.a").ok();
    assert!(folder.ckaot(&["cc", "b.o", "-lb"]).stderr.contains("there is no `libb.a` in a folder that `-L` names"));
    folder.ckaot(&["cc", "libb.a"]).fails_with(&["libb.a: no member of this archive has a `main`"]);
    folder.ckaot(&["cc", "b.o", "text.a"]).fails_with(&["text.a(b.c)", "not a CKLF file"]);
    folder.ckaot(&["cc", "b.o", "cut.a"]).fails_with(&["cut.a: this archive is damaged"]);
}

#[test]
fn the_preprocessor_knows_only_our_macros() {
    let folder = Folder::with("p.c", "__ckaot__ __linux__ __x86_64__ A B");
    assert!(
        folder.ckaot(&["cc", "-E", "-DA=1", "-DB=2", "-UB", "p.c"]).ok().text().contains("1 __linux__ __x86_64__ 1 B")
    );
    folder.write("q.c", "__STRICT_ANSI__ __STDC_NO_VLA__\n#if '\\xff' > 0\nunsigned\n#endif");
    let text = folder.ckaot(&["cc", "-E", "-P", "-std=c99", "-U__STRICT_ANSI__", "-funsigned-char", "q.c"]).ok().text();
    assert_eq!(text.split_whitespace().collect::<Vec<_>>(), ["__STRICT_ANSI__", "__STDC_NO_VLA__", "unsigned"]);
    assert_eq!(folder.ckaot(&["cc", "-m64", "p.c"]).status, 2);
}

#[test]
fn only_what_is_used_is_linked_and_the_library_keeps_its_own_functions() {
    let folder = Folder::with(
        "p.c",
        "#include <stdio.h>\nsize_t strlen(const char *s) { return 2; }\nint main(void) { fputs(\"hello\", stdout); putchar('0' + strlen(\"\")); }",
    );
    assert_eq!(folder.run("p.c", &Options::default()).ok().text(), "hello2");
    assert!(!folder.ckaot(&["p.c", "--report"]).ok().text().contains("printf"));
}

#[test]
fn a_program_may_use_the_names_of_posix_for_itself() {
    let source = "#include <stdio.h>\nint read, close;\nvoid write(void) {}\nvoid open(void) {}\n\
                  int main(void) { FILE *f = fopen(\"p.c\", \"r\"); fseek(f, 1, SEEK_SET); putchar(getc(f)); fclose(f); }";
    assert_eq!(Folder::with("p.c", source).run("p.c", &Options::default()).ok().text(), "i");
}

#[test]
fn alignment_survives_linking() {
    let folder =
        Folder::with("a.c", "char odd[9] = {1}; extern char b[]; int main(void) { return (int)b % 256 + *b; }");
    folder.write("b.c", "char first = 1; _Alignas(256) char b[1] = {7};");
    folder.shell("ckaot cc -c b.c && ckaot cc a.c b.o -o p.cklf").ok();
    assert_eq!(folder.run("p.cklf", &Options::default()).status, 7);
}

/// The program waits for ever after its output, and is then killed, so nothing is flushed at its end.
#[test]
fn flushed_and_unbuffered_output_is_written_at_once() {
    for statement in [
        r#"printf("out"); fflush(stdout)"#,
        r#"printf("out"); fflush(NULL)"#,
        r#"setbuf(stdout, NULL); printf("ou"); putchar('t')"#,
        r#"setvbuf(stdout, NULL, _IOLBF, 0); puts("out")"#,
        r#"fprintf(stderr, "ou"); putc('t', stderr)"#,
        r#"write(1, "out", 3)"#,
    ] {
        let source = format!("#include <stdio.h>\n#include <unistd.h>\nint main(void) {{ {statement}; for (;;); }}");
        let folder = Folder::with("p.c", source);
        folder.ckaot(&["p.c"]).ok();
        for command in ["./p", "ckaot run p.c"] {
            let script = format!(
                "rm -f pipe; mkfifo pipe; {command} > pipe 2>&1 & timeout 20 head -c 3 pipe; kill -9 $!; wait 2> /dev/null"
            );
            assert_eq!(folder.shell(&script).text(), "out", "{statement} by {command}");
        }
    }
}

#[test]
fn link_errors_name_the_function() {
    Folder::with("p.c", "int missing(void); int main(void) { return missing(); }")
        .ckaot(&["cc", "p.c"])
        .fails_with(&["missing symbol `missing`, imported by p.c"]);
    Folder::with("p.c", "int abs(); int main(void) { return abs(1, 2); }")
        .ckaot(&["cc", "p.c"])
        .fails_with(&["`abs` is called without a prototype"]);
}

#[test]
fn sources_work_however_they_were_saved_and_give_the_same_bytes() {
    let text = "/* café */\r\nint main(void) {\r\n\treturn sizeof \"é\";\r\n}";
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (bytes, size) in [
        (text.into(), 3),
        (format!("\u{feff}{text}").into(), 3),
        (utf16, 3),
        (text.chars().map(|c| c as u8).collect::<Vec<_>>(), 2),
    ] {
        let folder = Folder::with("p.c", bytes);
        assert_eq!(folder.run("p.c", &Options::default()).status, size);
        folder.shell("ckaot cc - -o a < p.c && ckaot cc - -o b < p.c && cmp a b").ok();
    }
}

#[test]
fn an_index_just_past_another_files_array_does_the_same_each_way() {
    let folder = Folder::with(
        "a.c",
        "int table[4], count; int *get(void);\nint main(int n) { count = 1; get()[n + 3] = 9; return count; }",
    );
    folder.write("b.c", "extern int table[];\nint *get(void) { return table; }");
    folder.ckaot(&["cc", "a.c", "b.c", "-o", "p.cklf"]).ok();
    assert_eq!(folder.run("p.cklf", &Options::default()).status, 1);
}

#[test]
fn another_file_may_take_the_address_of_a_global() {
    let folder = Folder::with(
        "a.c",
        "static int own; struct { int first, second; } pair; int count; int *choose(int);\n\
         int main(int n) { for (int i = 0; i < 9; i++) { own++, count++, pair.second++; *choose(i + n) += 10; } \
         return own + count + pair.second; }",
    );
    folder.write("b.c", "extern int count, pair[];\nint *choose(int n) { return n & 1 ? &count : pair + 1; }");
    folder.ckaot(&["cc", "a.c", "b.c", "-o", "p.cklf"]).ok();
    assert_eq!(folder.run("p.cklf", &Options::default()).status, 117);
}
