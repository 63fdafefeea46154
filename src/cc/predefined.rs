//! The macros that describe this machine and this compiler, under the names that GCC gives them.
//!
//! `__GNUC__` is not among them, since programs take it for a promise of assembly and vectors.

use super::flags::Flags;
use super::{compiler, library};
use std::ffi::OsString;
use std::fmt::Write;

const PLAIN: &[(&str, &str)] = &[
    ("__VERSION__", concat!("\"ckaot ", env!("CARGO_PKG_VERSION"), "\"")),
    ("_ILP32", "1"),
    ("__CHAR_BIT__", "8"),
    ("__BIGGEST_ALIGNMENT__", "16"),
    ("__ORDER_LITTLE_ENDIAN__", "1234"),
    ("__ORDER_BIG_ENDIAN__", "4321"),
    ("__ORDER_PDP_ENDIAN__", "3412"),
    ("__BYTE_ORDER__", "__ORDER_LITTLE_ENDIAN__"),
    ("__FLOAT_WORD_ORDER__", "__ORDER_LITTLE_ENDIAN__"),
    ("__USER_LABEL_PREFIX__", ""),
    ("__FINITE_MATH_ONLY__", "0"),
    ("__GCC_IEC_559", "1"),
    ("__FLT_EVAL_METHOD__", "0"),
    ("__FLT_RADIX__", "2"),
    ("__DECIMAL_DIG__", "17"),
    ("__WCHAR_MIN__", "(-__WCHAR_MAX__ - 1)"),
    ("__WINT_MIN__", "0U"),
    ("__SIG_ATOMIC_MIN__", "(-__SIG_ATOMIC_MAX__ - 1)"),
];

/// For `__SIZEOF_INT__` and its like.
const SIZES: &[(&str, u32)] = &[
    ("SHORT", 2),
    ("INT", 4),
    ("LONG", 4),
    ("LONG_LONG", 8),
    ("FLOAT", 4),
    ("DOUBLE", 8),
    ("LONG_DOUBLE", 8),
    ("POINTER", 4),
    ("SIZE_T", 4),
    ("PTRDIFF_T", 4),
    ("WCHAR_T", 4),
    ("WINT_T", 4),
];

struct Integer {
    spelling: &'static str,
    bits: u32,
    /// That of its constants.
    suffix: &'static str,
    /// The names in its macros.
    names: &'static str,
}

const INTEGERS: &[Integer] = &[
    Integer { spelling: "signed char", bits: 8, suffix: "", names: "SCHAR INT8 INT_LEAST8 INT_FAST8" },
    Integer { spelling: "unsigned char", bits: 8, suffix: "", names: "UINT8 UINT_LEAST8 UINT_FAST8" },
    Integer { spelling: "short int", bits: 16, suffix: "", names: "SHRT INT16 INT_LEAST16" },
    Integer { spelling: "short unsigned int", bits: 16, suffix: "", names: "UINT16 UINT_LEAST16 CHAR16" },
    Integer {
        spelling: "int",
        bits: 32,
        suffix: "",
        names: "INT INT32 INT_LEAST32 INT_FAST16 INT_FAST32 INTPTR PTRDIFF WCHAR SIG_ATOMIC",
    },
    Integer {
        spelling: "unsigned int",
        bits: 32,
        suffix: "U",
        names: "UINT32 UINT_LEAST32 UINT_FAST16 UINT_FAST32 UINTPTR SIZE WINT CHAR32",
    },
    Integer { spelling: "long int", bits: 32, suffix: "L", names: "LONG" },
    Integer {
        spelling: "long long int",
        bits: 64,
        suffix: "LL",
        names: "LONG_LONG INT64 INT_LEAST64 INT_FAST64 INTMAX",
    },
    Integer {
        spelling: "long long unsigned int",
        bits: 64,
        suffix: "ULL",
        names: "UINT64 UINT_LEAST64 UINT_FAST64 UINTMAX",
    },
];

/// Each property of `float` and of `double`, which `long double` shares.
const FLOAT_PROPERTIES: &[(&str, [&str; 2])] = &[
    ("MANT_DIG", ["24", "53"]),
    ("DIG", ["6", "15"]),
    ("DECIMAL_DIG", ["9", "17"]),
    ("MIN_EXP", ["(-125)", "(-1021)"]),
    ("MAX_EXP", ["128", "1024"]),
    ("MIN_10_EXP", ["(-37)", "(-307)"]),
    ("MAX_10_EXP", ["38", "308"]),
    ("HAS_DENORM", ["1", "1"]),
    ("HAS_INFINITY", ["1", "1"]),
    ("HAS_QUIET_NAN", ["1", "1"]),
    ("MAX", ["0x1.fffffep127", "0x1.fffffffffffffp1023"]),
    ("NORM_MAX", ["0x1.fffffep127", "0x1.fffffffffffffp1023"]),
    ("MIN", ["0x1p-126", "0x1p-1022"]),
    ("EPSILON", ["0x1p-23", "0x1p-52"]),
    ("DENORM_MIN", ["0x1p-149", "0x1p-1074"]),
];

/// Questions that only the host's preprocessor would otherwise answer, and for its own compiler.
const UNANSWERED: &[&str] =
    &["__has_feature", "__has_extension", "__has_warning", "__has_declspec_attribute", "__has_constexpr_builtin"];

/// A header that defines them all.
pub fn header(flags: &Flags) -> String {
    // Being a system header, it may replace the preprocessor's own macros without a warning.
    let text = "#pragma GCC system_header\n".into();
    let removed = flags.preprocessor.windows(2).filter(|pair| pair[0] == "-U").map(|pair| pair[1].clone()).collect();
    let mut header = Header { text, removed };
    PLAIN.iter().for_each(|(name, value)| header.define(name, value));
    SIZES.iter().for_each(|(name, bytes)| header.define(&format!("__SIZEOF_{name}__"), bytes));
    INTEGERS.iter().for_each(|integer| header.integer(integer));
    for (prefix, column, suffix) in [("FLT", 0, "F"), ("DBL", 1, ""), ("LDBL", 1, "L")] {
        for (name, values) in FLOAT_PROPERTIES {
            let suffix = if values[column].starts_with("0x") { suffix } else { "" };
            header.define(&format!("__{prefix}_{name}__"), format!("{}{suffix}", values[column]));
        }
    }
    header.define(if flags.dialect.has_gnu_inline { "__GNUC_GNU_INLINE__" } else { "__GNUC_STDC_INLINE__" }, 1);
    if flags.dialect.has_unsigned_char {
        header.define("__CHAR_UNSIGNED__", 1);
    }
    if flags.is_strict {
        header.define("__STRICT_ANSI__", 1);
    }
    header.questions();
    header.text
}

struct Header {
    text: String,
    /// The names that `-U` has been given.
    removed: Vec<OsString>,
}

impl Header {
    /// The user's `-D` and `-U` have come first, and win.
    fn define(&mut self, head: &str, value: impl std::fmt::Display) {
        let name = head.split('(').next().unwrap_or(head);
        if !self.removed.iter().any(|removed| removed == name) {
            writeln!(self.text, "#ifndef {name}\n#define {head} {value}\n#endif").expect("a string can be written");
        }
    }

    fn undefine(&mut self, name: &str) {
        writeln!(self.text, "#undef {name}").expect("a string can be written");
    }

    fn integer(&mut self, &Integer { spelling, bits, suffix, names }: &Integer) {
        let value_bits = if spelling.contains("unsigned") { bits } else { bits - 1 };
        let constant = if suffix.is_empty() { "c".into() } else { format!("c##{suffix}") };
        for name in names.split(' ') {
            self.define(&format!("__{name}_TYPE__"), spelling);
            self.define(&format!("__{name}_WIDTH__"), bits);
            self.define(&format!("__{name}_MAX__"), format!("{:#x}{suffix}", u64::MAX >> (64 - value_bits)));
            self.define(&format!("__{name}_C(c)"), &constant);
        }
    }

    /// `__has_attribute` and its like. Each gives the name of a macro, and in `#if` a name that is no
    /// macro counts as 0.
    fn questions(&mut self) {
        UNANSWERED.iter().for_each(|question| self.undefine(question));
        for (question, kind) in [("__has_attribute", "attribute"), ("__has_builtin", "builtin")] {
            self.undefine(question);
            self.define(&format!("{question}(name)"), format!("__ckaot_has_{kind}_##name"));
        }
        // Their operands may have a `::`, which a macro cannot take apart.
        for question in ["__has_c_attribute", "__has_cpp_attribute"] {
            self.undefine(question);
            self.define(&format!("{question}(name)"), 0);
        }
        for name in library::BUILTINS {
            self.define(&format!("__ckaot_has_builtin_{name}"), 1);
        }
        for name in compiler::attribute_names() {
            self.define(&format!("__ckaot_has_attribute_{name}"), 1);
            self.define(&format!("__ckaot_has_attribute___{name}__"), 1);
        }
    }
}
