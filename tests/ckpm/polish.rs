//! What becomes of x86-64 code after Cranelift has emitted it.

use crate::support::{Folder, Options};

/// Each case does something else, and the last divides by what the others have left.
const INTERPRETER: &str = "
    __attribute__((noinline)) int f(const unsigned char *code, int a) {
        for (;;) switch (*code++) {
            case 0: a += 3; break;
            case 1: a *= 5; break;
            case 2: a ^= 9; break;
            case 3: a <<= 1; break;
            case 4: a >>= 1; break;
            case 5: a = -a; break;
            case 6: a &= 0xff; break;
            case 7: a = 0; break;
            case 8: code += a; break;
            case 9: a = 100 / a; break;
            default: return a;
        }
    }
    int main(int argc, char **argv) {
        for (char *at = argv[1]; *at; at++) *at -= '0';
        return f((unsigned char *)argv[1], argc);
    }";

/// The instructions of `f`, each with its offset.
fn listing(source: &str, flags: &[&str]) -> Vec<(u32, String)> {
    let args = [&["p.c", "--target", "x86_64", "--emit", "asm"], flags].concat();
    let text = Folder::with("p.c", source).ckaot(&args).ok().text();
    let function = text.split("\n\n").find(|function| function.starts_with("; f\n")).unwrap();
    let instruction = |line: &str| {
        let (offset, text) = line.split_once(":  ")?;
        Some((u32::from_str_radix(offset.trim(), 16).ok()?, text.to_owned()))
    };
    function.lines().filter_map(instruction).collect()
}

#[test]
fn each_case_has_its_own_dispatch_without_a_clamp() {
    let counts = |flags| {
        let code = listing(INTERPRETER, flags);
        ["jmp r", "cmovb"].map(|start| code.iter().filter(|(_, text)| text.starts_with(start)).count())
    };
    let [dispatches, clamps] = counts(&[]);
    assert!(dispatches >= 8 && clamps == 0, "{dispatches} and {clamps}");
    let [dispatches, clamps] = counts(&["--skip-pass", "polish"]);
    assert!(dispatches <= 2 && clamps == dispatches, "{dispatches} and {clamps}");
}

#[test]
fn copied_code_keeps_its_results_and_its_faults() {
    let run =
        |program| Folder::with("p.c", INTERPRETER).run("p.c", &Options { args: &[program], ..Options::default() });
    // ((2 + 3) * 5 ^ 9) << 1 is 32, and 100 / 32 is 3.
    assert_eq!(run("01239z").status, 3);
    assert_eq!(run("56:").status, 254);
    assert!(run("0179z").stderr.contains("division by zero"));
    // This leads far from the program, so the fault is in the dispatch that follows.
    assert!(run("1111111111118z").stderr.contains("unmapped"));
}

#[test]
fn a_short_loop_lies_in_one_cache_line() {
    for shift in 0..12 {
        let before: String = (0..shift).map(|index| format!("b[{index}] = n;")).collect();
        let source = format!(
            "__attribute__((noinline)) int f(int n, int *b) {{ {before} do n = n * n + 1; while (n & 6); return n; }}
             int main(int n, int *v) {{ return f(n, v); }}"
        );
        let code = listing(&source, &["--skip-pass", "unroll"]);
        let back_edge = |pair: &[(u32, String)]| {
            let target =
                u32::from_str_radix(pair[0].1.strip_prefix('j')?.split_once(' ')?.1.trim_start_matches("0x"), 16)
                    .ok()?;
            (target < pair[0].0).then_some((target, pair[1].0))
        };
        let (start, end) = code.windows(2).find_map(back_edge).unwrap();
        assert_eq!(start / 64, (end - 1) / 64, "{code:?}");
    }
}

#[test]
fn a_sum_that_may_wrap_becomes_part_of_its_access() {
    const SOURCE: &str = "
        int cells[] = {5, 6, 7};
        __attribute__((noinline)) int f(int *a, int i) { return a[i]; }
        int main(int argc, char **argv) { return f(cells + argc, argc == 1 ? 1 : argc == 2 ? 0x3ffffffe : 1 << 28); }";
    let has_narrow_address =
        |flags| listing(SOURCE, flags).iter().any(|(_, text)| text.contains("[e") && text.contains("*4"));
    assert!(has_narrow_address(&[]) && !has_narrow_address(&["--skip-pass", "polish"]));
    let run = |args| Folder::with("p.c", SOURCE).run("p.c", &Options { args, ..Options::default() });
    assert_eq!(run(&[]).status, 7);
    assert_eq!(run(&["wraps"]).status, 5);
    assert!(run(&["far", "away"]).stderr.contains("unmapped"));
}

#[test]
fn globals_and_float_constants_take_no_general_register() {
    const SOURCE: &str = "
        int total = 3;
        __attribute__((noinline)) int f(double x, float y) { return total += (0.1 - x) * (2.5f - y); }
        int main(int argc, char **argv) { return f(-9.9 * argc, 0.5f * argc) + total; }";
    let has = |flags, start| listing(SOURCE, flags).iter().any(|(_, text)| text.starts_with(start));
    for start in ["movabs", "movd ", "xor r"] {
        assert!(has(&["--skip-pass", "polish"], start) && !has(&[], start), "{start}");
    }
    assert_eq!(Folder::with("p.c", SOURCE).run("p.c", &Options::default()).status, 46);
}

#[test]
fn an_index_into_a_global_is_scaled_by_its_access() {
    const SOURCE: &str = "
        int cells[256] = {5, 6, 7};
        __attribute__((noinline)) int f(const unsigned char *index) { return cells[*index]; }
        int main(int argc, char **argv) { return f((unsigned char *)&argc); }";
    let shifts = |flags| listing(SOURCE, flags).iter().any(|(_, text)| text.starts_with("shl"));
    assert!(shifts(&["--skip-pass", "polish"]) && !shifts(&[]));
    assert_eq!(Folder::with("p.c", SOURCE).run("p.c", &Options::default()).status, 6);
}

#[test]
fn a_copy_on_an_edge_takes_no_jump() {
    const SOURCE: &str = "
        __attribute__((noinline)) int f(int a, int b, int *c) {
            int result = b;
            if (a > 1) result = *c / b, c[1] = a;
            c[2] = a, c[3] = b, c[4] = result / a, c[5] = c[0] / a, c[6] = c[1] * b;
            return result;
        }
        int main(int argc, char **argv) { int c[7] = {63}; return f(argc, argc + 6, c) + 10 * f(argc + 1, argc + 6, c); }";
    let jumps = |flags| listing(SOURCE, flags).iter().filter(|(_, text)| text.starts_with("jmp")).count();
    assert!(jumps(&["--skip-pass", "polish"]) > 0 && jumps(&[]) == 0);
    assert_eq!(Folder::with("p.c", SOURCE).run("p.c", &Options::default()).status, 97);
}

#[test]
fn trailing_zeroes_are_counted_without_a_conditional_move() {
    const SOURCE: &str = "
        __attribute__((noinline)) int f(int a, long long b) { return __builtin_ctz(a) + __builtin_ctzll(b); }
        int main(int argc, char **argv) { return f(argc - 1, argc * 8) + f(argc * 6, argc - 1); }";
    let selects = |flags| listing(SOURCE, flags).iter().any(|(_, text)| text.starts_with("cmov"));
    assert!(selects(&["--skip-pass", "polish"]) && !selects(&[]));
    assert_eq!(Folder::with("p.c", SOURCE).run("p.c", &Options::default()).status, (32 + 3) + (1 + 64));
}

#[test]
fn a_prefetch_is_made_for_any_address_and_changes_nothing() {
    const SOURCE: &str = "
        __attribute__((noinline)) int f(char *a, int i) { __builtin_prefetch(a + i); (void)(a - i); return i; }
        int main(int argc, char **argv) { return f((char *)argv[argc], 7 * argc); }";
    let count = |flags| listing(SOURCE, flags).iter().filter(|(_, text)| text.starts_with("prefetcht0")).count();
    assert_eq!([count(&[]), count(&["--skip-pass", "prefetch"]), count(&["--skip-pass", "polish"])], [2, 0, 0]);
    assert_eq!(Folder::with("p.c", SOURCE).run("p.c", &Options::default()).status, 7);
}
