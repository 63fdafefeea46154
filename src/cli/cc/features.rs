//! GCC's `-f` flags. Each is honoured, harmless or refused.

use crate::cc::{Dialect, Laxity};

/// These change what a program means in ways that are not provided. Their opposites are the default.
const REFUSED: &str = "\
    cilkplus cond-mismatch debug-cpp directives-only exec-charset gimple gnu-tm instrument-functions \
    leading-underscore openacc openmp pack-struct plan9-extensions preprocessed short-double short-wchar \
    single-precision-constant sso-struct trapv trivial-auto-var-init unsigned-bitfields wide-exec-charset";

/// The beginnings of names that are about speed, messages, the host's object files, checks, or what an
/// optimiser may assume. ckaot assumes nothing.
const HARMLESS: &str = "\
    PIC PIE aggressive- align- allow-store analyzer asm associative asynchronous auto- branch- builtin caller- \
    caret cf-protection code-hoisting color common compare- conserve- cprop crossjumping cse- cx- data-sections dce \
    debug- defer- delete- devirtualize diagnostics- dollars dse dump- dwarf2 early- eliminate- emit- exceptions \
    excess-precision expensive- extended-identifiers fast-math fat-lto finite- float-store for-scope force- \
    forward- fp- function- gcse graphite guess- harden hoist- hosted ident if-conversion indirect- inline ipa- \
    ira- isolate- ivopts jump-tables keep- lax-vector lifetime- loop- lra- lto macro-backtrace math-errno max-errors \
    merge- message-length modulo- move- non-call omit-frame openmp-simd opt-info optimize- partial- pcc-struct \
    pch- peel- peephole pic pie plt predictive- prefetch- printf-return profile- random-seed reciprocal- record- \
    ree reg-struct rename- reorder- rerun- rounding-math sanitize sched section-anchors selective- semantic- \
    show- shrink- signaling-nans signed-bitfields signed-zeros slp- split- ssa- stack- store-merging strength- \
    strict- syntax tabstop test-coverage thread-jumps time- tls-model toplevel- tracer track- trapping-math tree- \
    unit-at unroll- unsafe- unswitch- unwind- use- var-tracking variable- vect verbose-asm version- visibility \
    web whole-program working-directory wrapv zero-";

pub enum Feature {
    /// It has been honoured, or changes nothing.
    Settled,
    ForPreprocessor,
    Refused,
    Unknown,
}

/// Acts on a flag, given without its `-f`.
pub fn apply(flag: &str, dialect: &mut Dialect) -> Feature {
    let is_on = !flag.starts_with("no-");
    let rest = flag.strip_prefix("no-").unwrap_or(flag);
    let (name, value) = rest.split_once('=').unwrap_or((rest, ""));
    match (name, &*value.to_ascii_lowercase()) {
        ("permissive", _) => dialect.laxity = if is_on { Laxity::Warned } else { Laxity::Refused },
        ("unsigned-char", _) => dialect.has_unsigned_char = is_on,
        ("signed-char", _) => dialect.has_unsigned_char = !is_on,
        ("short-enums", _) => dialect.has_short_enums = is_on,
        ("ms-extensions", _) => dialect.has_ms_extensions = is_on,
        ("freestanding" | "input-charset" | "macro-prefix-map" | "file-prefix-map" | "max-include-depth", _) => {
            return Feature::ForPreprocessor;
        }
        ("exec-charset", "utf-8" | "utf8")
        | ("sso-struct", "little-endian" | "native")
        | ("trivial-auto-var-init", "uninitialized") => {}
        ("signed-bitfields", _) if !is_on => return Feature::Refused,
        _ if REFUSED.split(' ').any(|known| known == name) => {
            return if is_on { Feature::Refused } else { Feature::Settled };
        }
        _ if HARMLESS.split(' ').any(|prefix| name.starts_with(prefix)) => {}
        _ => return Feature::Unknown,
    }
    Feature::Settled
}
