//! Each native function.

use crate::errors::ends;
use crate::support::Options;
use crate::{prints, source};

#[test]
fn conio() {
    let text = "call readline | call println | pop | call eof | call printbool | pop | call readline | say
        call eof | call printbool | pop | call flush | pop | call readline | call string_length | return";
    let outcome = source(text).run("p.bc0", &Options { stdin: b"o\0ne\r\ntwo", ..Options::default() });
    assert_eq!(outcome.ok().text(), "one\nfalse\ntwo true\n0\n");
}

#[test]
fn strings() {
    prints(
        "\"Hello | \", World | call string_join | vstore 0 | vload 0 | call string_tolower | say | vload 0 | 1 | call string_charat | show
        vload 0 | 7 | 12 | call string_sub | dup | say | \"World | call string_equal | show | \"a | \"c | call string_compare | show
        \"ab | \"a | call string_compare | show | aconst_null | \" | call string_equal | show | -12 | call string_fromint | say
        0 | call string_frombool | say | 65 | call char_chr | call string_fromchar | say | 66 | call char_ord | show
        \"abc | call string_to_chararray | vstore 1 | vload 1 | arraylength | show | vload 1 | 3 | call string_terminated | show
        vload 1 | 1 | aadds | 0 | cmstore | vload 1 | call string_from_chararray | say | vload 0 | call string_length | return",
        "hello, world 101 World 1 -1 1 1 -12 false A 66 4 0 a 12",
    );
}

#[test]
fn parse() {
    prints(
        "\"-fF | 16 | call parse_int | imload | show | \"true | call parse_bool | cmload | show
        \"+1 | 10 | call parse_int | aconst_null | if_cmpne wrong | \"2147483648 | 10 | call parse_int | aconst_null | if_cmpne wrong
        \"yes | call parse_bool | aconst_null | if_cmpne wrong | \"a  bc\td | dup | call num_tokens | show
        call parse_tokens | 1 | aadds | amload | say | \"1 z | 10 | call int_tokens | show
        \"10 11 | 2 | call parse_ints | 1 | aadds | imload | return | wrong: | -1 | return",
        "-255 1 3 bc 0 3",
    );
}

#[test]
fn args() {
    let text = "new 1 | vstore 0 | new 4 | vstore 1 | new 8 | vstore 2 | \"-f | vload 0 | call args_flag | pop
        \"-n | vload 1 | call args_int | pop | \"-s | vload 2 | call args_string | pop | call args_parse | vstore 3
        vload 0 | cmload | show | vload 1 | imload | show | vload 2 | amload | say
        vload 3 | aaddf 8 | amload | 0 | aadds | amload | say | vload 3 | imload | return";
    let options = Options { args: &["-n", "-4", "rest", "-f", "-s", "word"], ..Options::default() };
    assert_eq!(source(text).run("p.bc0", &options).ok().text(), "1 -4 word rest 1\n");
}

#[test]
fn files() {
    let folder = source(
        "\"in | call file_read | dup | vstore 0 | aconst_null | if_cmpeq none | vload 0 | call file_eof | show
        vload 0 | call file_readline | say | vload 0 | call file_eof | show | vload 0 | call file_closed | show
        vload 0 | call file_close | pop | vload 0 | call file_closed | return | none: | -1 | return",
    );
    folder.write("in", "line\n");
    assert_eq!(folder.run("p.bc0", &Options::default()).ok().text(), "0 line 1 0 1\n");
    assert_eq!(folder.run("p.bc0", &Options { flags: &["--no-files"], ..Options::default() }).ok().text(), "-1\n");
}

#[test]
fn floats() {
    for (t, name) in [('f', "fpt"), ('d', "dub")] {
        prints(
            &format!(
                "7 | call ito{t} | vstore 0 | 2 | call ito{t} | vstore 1 | vload 0 | vload 1 | call {t}div | call print_{name} | pop
                vload 1 | vload 0 | call {t}sub | vload 0 | call {t}mul | vload 1 | call {t}add | call {t}toi | call print_int | pop
                255 | call print_hex | pop | vload 1 | vload 0 | call {t}less | return"
            ),
            "3.500000-33ff1",
        );
    }
}

#[test]
fn images() {
    prints(
        "3 | 2 | call image_create | vstore 0 | vload 0 | call image_data | 4 | aadds | -2130771712 | imstore
        vload 0 | call image_clone | \"a.png | call image_save | pop | \"a.png | call image_load | 1 | 1 | 4 | 5 | call image_subimage
        dup | call image_width | show | dup | call image_height | show | call image_data | 0 | aadds | imload | return",
        "4 5 -2130771712",
    );
}

#[test]
fn only_programs_that_use_images_carry_their_code() {
    let size = |code| {
        let folder = source(code);
        folder.ckaot(&["p.bc0"]).ok();
        folder.read("p").len()
    };
    assert!(size("1 | return") + 20_000 < size("1 | 1 | call image_create | call image_width | return"));
}

#[test]
fn broken_preconditions_abort() {
    for (arguments, native) in [
        ("\"ab | 2", "string_charat"),
        ("\"ab | 2 | 1", "string_sub"),
        ("128", "char_chr"),
        ("\"1 | 37", "parse_int"),
        ("\"x | 10", "parse_ints"),
        ("\"-f | aconst_null", "args_flag"),
        ("aconst_null", "file_eof"),
        ("0 | 1", "image_create"),
    ] {
        ends(&format!("{arguments} | call {native}"), -libc::SIGABRT, native);
    }
}
