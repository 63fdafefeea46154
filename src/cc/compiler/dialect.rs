//! The choices that flags make about the language.

/// What becomes of the laxities of old C: implicit `int`, implicit declarations, conversions between
/// integers and pointers without a cast, and a value in a `return` that should have none.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Laxity {
    #[default]
    Refused,
    Warned,
    /// As in C89, where the first two are right.
    Traditional,
}

#[derive(Clone, Copy, Default)]
pub struct Dialect {
    pub laxity: Laxity,
    /// `inline` and `extern inline` mean what they did before C99, which is the other way round.
    pub has_gnu_inline: bool,
    pub has_unsigned_char: bool,
    pub has_short_enums: bool,
    /// A struct with a tag or a typedef's name can be an anonymous member too.
    pub has_ms_extensions: bool,
}
