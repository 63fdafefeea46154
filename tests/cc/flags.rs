//! Flags that change the language, predefined macros, and warnings.

use crate::support::{Folder, Options};

/// The exit status of a program, which must be the same in each way.
fn status(source: &str, flags: &[&str]) -> i32 {
    let folder = Folder::with("p.c", source);
    folder.ckaot(&[&["cc", "p.c"], flags].concat()).ok();
    folder.run("p.cklf", &Options::default()).status
}

#[test]
fn char_is_signed_unless_a_flag_says_otherwise() {
    let source =
        "#include <limits.h>\nint main(void) { char c = -1; return (c > 0) + 2 * ('\\xff' > 0) + 4 * !CHAR_MIN; }";
    assert_eq!(status(source, &[]), 0);
    assert_eq!(status(source, &["-funsigned-char"]), 7);
    assert_eq!(status(source, &["-fno-signed-char"]), 7);
    assert_eq!(status(source, &["-funsigned-char", "-fsigned-char"]), 0);
}

#[test]
fn enums_can_be_short_and_tagged_members_anonymous() {
    let source = "enum e { A = 300 }; struct in { int a; }; struct out { struct in; enum e e; };\n\
                  int main(void) { struct out o = {.a = 10}; return o.a + sizeof o.e; }";
    assert_eq!(status(source, &["-fms-extensions"]), 14);
    assert_eq!(status(source, &["-fms-extensions", "-fshort-enums"]), 12);
}

#[test]
fn the_standard_sets_its_macros_and_trigraphs() {
    let source = "#ifndef __STDC_VERSION__\n#define __STDC_VERSION__ 0\n#endif\n\
                  int main(void) { return __STDC_VERSION__ / 100 % 100 + 100 * (sizeof \"??!\" == 2); } // a comment";
    for (flag, expected) in [("-O2", 11), ("-std=gnu89", 0), ("-ansi", 100), ("-std=c99", 199), ("-std=gnu2x", 17)] {
        assert_eq!(status(source, &[flag]), expected, "{flag}");
    }
}

#[test]
fn a_flag_is_honoured_or_harmless_or_named() {
    let source = "int main(void) { return VALUE; }";
    let harmless = ["-fPIC", "-fno-strict-aliasing", "-fwrapv", "-fno-trapv", "-fexec-charset=UTF-8", "-Wl,-z,now"];
    assert_eq!(status(source, &[&harmless[..], &["-Wp,-DOTHER=4,-DVALUE=OTHER"]].concat()), 4);

    let folder = Folder::with("p.c", source);
    for flag in ["-fpack-struct=2", "-fshort-wchar", "-ftrapv", "-fopenmp", "-fno-signed-bitfields", "-std=c++11"] {
        let outcome = folder.ckaot(&["cc", "-DVALUE", flag, "p.c"]);
        assert!(outcome.status == 2 && outcome.stderr.contains(flag), "{outcome:?}");
    }
    assert!(folder.ckaot(&["cc", "-Wl,--wrap=malloc", "p.c"]).stderr.contains("`--wrap` is not supported"));
    let outcome = folder.ckaot(&["cc", "-DVALUE", "-fsyntax-only", "-fnew-idea", "p.c"]);
    assert_eq!(outcome.warnings(), "warning: the unknown flag `-fnew-idea` is ignored\n");
    assert_eq!(folder.names(), ["p.c"]);
}

#[test]
fn predefined_macros_describe_this_machine() {
    let source = r#"
        #define IS(type, other) __builtin_types_compatible_p(type, other)
        _Static_assert(IS(__SIZE_TYPE__, __typeof__(sizeof 0)) && IS(__WCHAR_TYPE__, __typeof__(L'a')), "");
        _Static_assert(__INT_MAX__ == 2147483647 && __UINT64_MAX__ == -1ull && __SCHAR_MAX__ == 127, "");
        _Static_assert(IS(__typeof__(__LONG_MAX__), long) && sizeof __INT64_C(1) == 8 && __SIZEOF_POINTER__ == 4, "");
        _Static_assert(sizeof __FLT_MAX__ == 4 && __DBL_MANT_DIG__ == 53 && __SIZEOF_LONG_DOUBLE__ == 8, "");
        #if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || defined __GNUC__ || defined __has_feature
        #error
        #endif
        #if !__has_attribute(packed) || !__has_attribute(__noreturn__) || __has_attribute(vector_size)
        #error
        #endif
        int main(void) { return 1 + __DBL_EPSILON__ > 1 && 1 + __DBL_EPSILON__ / 2 == 1; }"#;
    assert_eq!(status(source, &[]), 1);
}

#[test]
fn old_laxities_need_a_flag() {
    for (source, message, is_c89) in [
        ("static total;", "this declaration has no type", true),
        ("int f(void) { return g(); }", "the function `g` is not declared", true),
        ("int a[1] = {1, 2};", "this is outside the `int [1]`", false),
        ("int *p = 4;", "expected `int *`, but this is `int`", false),
        ("int f(int *p) { return p; }", "expected `int`, but this is `int *`", false),
        ("void f(int n) { return n; }", "this function returns `void`, but this is `int`", false),
    ] {
        let folder = Folder::with("p.c", source);
        folder.ckaot(&["cc", "-c", "p.c"]).fails_with(&["p.c:1:", message]);
        let warning = folder.ckaot(&["cc", "-c", "-fpermissive", "p.c"]).warnings();
        assert!(warning.starts_with(&format!("warning: {message}")), "{warning}");
        assert_eq!(folder.ckaot(&["cc", "-c", "-std=gnu89", "p.c"]).warnings().is_empty(), is_c89);
    }
}

#[test]
fn mixing_pointer_types_gets_a_warning() {
    let folder = Folder::with("p.c", "void f(float *f, unsigned *u, void *v) {\n    int *p = f;\n    p = u, p = v;\n}");
    insta::assert_snapshot!(folder.ckaot(&["cc", "-c", "p.c"]).warnings(), @r"
    warning: expected `int *`, but this is `float *`
     --> p.c:2:14
      |
    2 |     int *p = f;
      |              ^
    ");
    assert_eq!(folder.ckaot(&["cc", "-c", "-w", "p.c"]).warnings(), "");
    for (expression, message) in [("f == p", "this compares `float *` with `int *`"), ("p ? f : p", "this mixes")] {
        let folder = Folder::with("p.c", format!("void g(float *f, int *p) {{ {expression}; }}"));
        assert!(folder.ckaot(&["cc", "-c", "p.c"]).warnings().contains(message));
    }
}

#[test]
fn a_pragma_or_attribute_is_honoured_or_harmless_or_named() {
    let compile = |source: &str| Folder::with("p.c", source).ckaot(&["cc", "-c", "p.c"]);
    let harmless = "#pragma GCC diagnostic push\n#pragma STDC FP_CONTRACT OFF\n\
                    __attribute__((noinline, format(printf, 1, 2))) void f(char *__attribute__((unused)) s, ...);";
    assert_eq!(compile(harmless).warnings(), "");
    assert!(compile("#pragma novel").warnings().contains("the unknown `#pragma novel` is ignored"));
    assert!(compile("int a __attribute__((novel));").warnings().contains("the unknown attribute `novel` is ignored"));
    assert!(compile("typedef struct { int a; } T __attribute__((packed));").warnings().contains("`packed` is ignored"));
    for (source, name) in [
        ("#pragma scalar_storage_order big-endian", "`#pragma scalar_storage_order`"),
        ("#pragma weak f", "`#pragma weak`"),
        ("_Pragma(\"GCC optimize(\\\"pack-struct\\\")\")", "pack-struct"),
        ("#pragma pack(3)", "`#pragma pack` takes"),
        ("void f(void) { int *__attribute__((cleanup(f))) p; }", "`cleanup`"),
        ("typedef int v __attribute__((vector_size(16)));", "`vector_size`"),
        ("struct __attribute__((scalar_storage_order(\"big-endian\"))) s { int a; };", "`scalar_storage_order`"),
        ("void (*p)(void) __attribute__((section(\".init_array\")));", "`section`"),
    ] {
        compile(source).fails_with(&["p.c:1:", name]);
    }
}
