//! Rules for make, and the surroundings that the preprocessor runs in.

use crate::support::Folder;

fn project() -> Folder {
    let folder = Folder::with("odd name$.h", "#define VALUE 1\n");
    folder.shell("mkdir src build include").ok();
    folder.write("include/m.h", "#include \"../odd name$.h\"\n");
    folder.write("src/m.c", "#include <stddef.h>\n#include \"m.h\"\nint main(void) { return VALUE; }\n");
    folder
}

/// With `-MM` and `-MMD`, the system compiler's own headers stay out of its rules too.
#[test]
fn rules_are_written_where_and_as_gcc_writes_them() {
    for flags in [
        "-MMD -c src/m.c -o build/m.o",
        "-MMD -c src/m.c",
        "-MMD -MP -MF build/other.d -MT 'a $(b)' -MQ 'c $(d)' -c src/m.c -o build/m.o",
        "-MMD -E src/m.c -o build/m.i",
        "-MMD src/m.c -o build/program",
        "-Wp,-MMD,build/passed.d -MT m -c src/m.c",
        "-MM src/m.c > build/out.d",
        "-MM -MG -include absent.h src/m.c -o build/out.d",
    ] {
        let rules = |compiler: &str| {
            let script = format!("{compiler} -Iinclude {flags} && grep -r '' --include='*.d' .");
            project().shell(&script).ok().text()
        };
        assert_eq!(rules("ckaot cc"), rules("gcc"), "{flags}");
    }
}

#[test]
fn make_sees_a_changed_header_and_no_temporary_one() {
    let folder = project();
    folder.write("Makefile", "build/m.o: src/m.c\n\t$(CC) -Iinclude -MD -MP -c $< -o $@\n-include build/m.d\n");
    let is_fresh = || folder.shell("make -q").status == 0;
    folder.shell("touch -d yesterday src/m.c include/m.h odd*; make -s CC='ckaot cc'").ok();
    assert!(is_fresh());
    folder.shell("touch -d tomorrow odd*").ok();
    assert!(!is_fresh());
}

#[test]
fn cpath_is_searched_after_our_headers() {
    let folder = project();
    folder.write("include/stddef.h", "#error the host's\n");
    let rule = folder.shell("CPATH=include ckaot cc -MMD -c src/m.c && cat m.d").ok().text();
    assert_eq!(rule, "m.o: src/m.c include/m.h include/../odd\\ name$$.h\n");
}

#[test]
fn clang_serves_as_the_preprocessor_without_a_warning() {
    let folder = project();
    if folder.shell("command -v clang").status != 0 {
        return eprintln!("skipped: clang is not installed");
    }
    let outcome = folder.shell("CC=clang ckaot cc -Iinclude -MMD -std=c99 src/m.c -o m && ckaot run m");
    assert_eq!((outcome.status, &*outcome.stderr), (1, ""));
}
