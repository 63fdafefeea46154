//! What can be asked of the compiler.

use super::compiler::Dialect;
use std::ffi::OsString;

#[derive(Clone, Default)]
pub struct Flags {
    /// Arguments for the preprocessor, such as `-I`, `-D` and `-U`, in order.
    pub preprocessor: Vec<OsString>,
    pub dialect: Dialect,
    pub standard: Standard,
    /// Whether the standard was named as `c99` is, and not as `gnu99`.
    pub is_strict: bool,
    pub hides_warnings: bool,
}

/// The edition of C that the predefined macros announce. The parser takes all of them at once.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Standard {
    C89,
    C99,
    #[default]
    C11,
    C17,
}
