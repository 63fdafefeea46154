//! Recursion that fits the guest's stack when it is interpreted also fits in native code.
//!
//! Each program recurses to a given depth and prints that depth. It is made to need far more native
//! than guest stack, and is run as deep as the interpreter can go.

use crate::bc0;
use crate::support::{Folder, Options, lines};

const FLAGS: &[&str] = &["--stack-size", "256K"];
/// No frame takes less than 8 bytes.
const TOO_DEEP: u32 = (256 << 10) / 8;
/// Values that are live across a call, and so need a place in a native frame.
const LIVE: std::ops::Range<u32> = 0..48;

#[track_caller]
fn check(file: &str, program: impl Fn(u32) -> String) {
    let interpret = |depth| Folder::with(file, program(depth)).ckaot(&[&["run"], FLAGS, &[file]].concat());
    let depths: Vec<u32> = (1..=TOO_DEEP).collect();
    let deepest = depths.partition_point(|&depth| interpret(depth).status == 0) as u32;
    assert!(deepest > 100 && interpret(deepest + 1).stderr.contains("stack overflow"), "{:?}", interpret(deepest + 1));

    let outcome = Folder::with(file, program(deepest)).run(file, &Options { flags: FLAGS, ..Options::default() });
    assert_eq!(outcome.ok().text().trim(), deepest.to_string());
}

fn repeat(line: impl Fn(u32) -> String) -> String {
    LIVE.map(line).collect()
}

/// `down(n)` gives n, after a call of `helper` that is there to be inlined.
fn in_c(helper: &str, depth: u32) -> String {
    format!(
        "#include <stdio.h>\nint g[64];\n{helper}\n\
         int down(int n) {{ helper(n); return n ? down(n - 1) + 1 : 0; }}\n\
         int main(int argc, char **argv) {{ int n = down({depth}); printf(\"%d\", n); }}"
    )
}

fn helper_with_many_values() -> String {
    let loads = repeat(|n| format!("int v{n} = g[{n}];"));
    let sum = repeat(|n| format!(" + v{n}"));
    format!("void helper(int n) {{ {loads} g[n & 63] = getchar(); g[0] = 0{sum}; }}")
}

#[test]
fn with_an_inlined_callee_that_has_many_values() {
    check("p.c", |depth| in_c(&helper_with_many_values(), depth));
}

#[test]
fn with_an_inlined_callee_that_has_an_array() {
    let helper = "void helper(int n) { int a[100]; a[n & 63] = n; g[0] = a[n & 63 | g[1]]; }";
    check("p.c", |depth| in_c(helper, depth));
}

#[test]
fn with_a_huge_function() {
    let case = |k: u32| {
        format!(
            "case {k}: if (x & {}) g[{}] += x * {k}; else x = x / 3 + g[{}]; break;\n",
            1 << (k % 20),
            k % 64,
            k * 5 % 64
        )
    };
    let cases: String = (0..1500).map(case).collect();
    let program = |depth| {
        format!(
            "#include <stdio.h>\nint g[64];\n\
             int down(int x, int n) {{ if (!n) return 0; switch ((unsigned)(x * 31 + n) % 1500) {{ {cases} }} return down(x, n - 1) + 1; }}\n\
             int main(void) {{ int n = down(1, {depth}); printf(\"%d\", n); }}"
        )
    };
    check("p.c", program);
}

#[test]
fn a_stack_that_cannot_be_reserved_does_not_stop_a_shallow_run() {
    // The least that is reserved with this guest stack is 6 GiB.
    let script = "ckaot p.c --stack-size 256M && ulimit -v 7000000 && ./p";
    assert_eq!(Folder::with("p.c", in_c(&helper_with_many_values(), 10)).shell(script).ok().text(), "10");
}

#[test]
fn with_an_array_that_is_never_reserved() {
    let program = |depth| {
        let unused = "inc_sp 30000 | ldc_i_0 | push_fp | push_b 12 | add_i | ldc_i_1 | read | dec_sp 30004";
        let down = format!(
            "down: dec_fp 4 | ld_i 0,fp | bge .on | {unused} | .on: ld_i 0,fp | dup | beq .end | ldc_i_1 | sub_i | jsr down | ldc_i_1 | add_i | .end: ret_i"
        );
        let print = "print: dec_fp 4 | ld_i 0,fp | beq .end | ld_i 0,fp | push_b 10 | div_i | jsr print \
            | ldc_i_1 | ld_i 0,fp | push_b 10 | rem_i | push_b '0' | add_i | putc | pop | .end: ret";
        lines(&format!("main: push_i {depth} | jsr down | jsr print | ret | {down} | {print}"))
    };
    check("p.ckasm", program);
}

#[test]
fn on_c0vm() {
    let products = repeat(|n| format!("vload 0 | {} | idiv | ", n + 2));
    let helper = format!("fn helper 1 1 | {products} call flush | {} return", repeat(|_| "ixor | ".into()));
    let down = "fn down 1 1 | vload 0 | call helper | vload 0 | if_icmpgt end | vload 0 | 0 | if_cmpeq end \
        | vload 0 | 1 | isub | call down | 1 | iadd | return | end: | 0 | return";
    check("p.bc0", |depth| bc0::assemble(&format!("{depth} | call down | return | {down} | {helper}"), 11, true));
}

#[test]
fn on_qkbc() {
    let quotients = repeat(|n| format!("load_arg 0 | readchar | add_i32 | immediate_i32 {} | div_u32 | ", n + 2));
    let helper = format!(".helper | {quotients} readchar | {} return_function", repeat(|_| "or_i32 | ".into()));
    let down = ".down | load_arg 0 | call .helper 1 | set_lt_i32 | goto_if_nzero .end | load_arg 0 | goto_if_zero .end \
        | load_arg 0 | immediate_i32 1 | sub_i32 | call .down 1 | immediate_i32 1 | add_i32 | return_function \
        | .end | immediate_i32 0 | return_function";
    let main = "call .down 1 | i32_to_string | !printstr | exit 0";
    check("p.qkasm", |depth| lines(&format!("use asm 1.0 | immediate_i32 {depth} | {main} | {down} | {helper}")));
}

/// Puck's stack is in its own memory, so no `--stack-size` is too small.
#[test]
fn on_puck() {
    let down = "down: | BRF $3 back | SUBC STACK STACK 4 | STW RETURN STACK | SUBC $1 $1 1 | NE $3 $1 $0 \
        | CALL RETURN down | ADDC $1 $1 1 | LDW RETURN STACK | ADDC STACK STACK 4 | back: | JMPR RETURN";
    let main = "main: | SUBC STACK STACK 3 | SETW $1 1000000 | SETB $3 1 | CALL RETURN down | OUTI $1 | HALT";
    let folder = Folder::with("p.pasm", lines(&format!(".executable main | {main} | {down}")));
    let options = Options { flags: &["--stack-size", "1K"], ..Options::default() };
    assert_eq!(folder.run("p.pasm", &options).ok().text(), "1000000");
}
