//! The functions that translated code calls. Each is written down once, by [`exports!`], which also
//! tells the translator its signature and what it does to memory.

/// The most that a call may do to guest memory, and to whatever else translated code loads from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Effect {
    #[default]
    Nothing,
    Reads,
    /// It may also read.
    Writes,
}

/// What one register holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    Word,
    Long,
    Float,
    Double,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Export {
    pub name: &'static str,
    /// The registers of each parameter.
    pub params: &'static [&'static [Scalar]],
    pub results: &'static [Scalar],
    pub effect: Effect,
}

/// A type that the C calling convention of every target passes and returns in these registers.
pub trait Passed {
    const SCALARS: &'static [Scalar];
}

macro_rules! passed {
    ($($kind:ty => [$($scalar:ident),*],)*) => {$(
        impl Passed for $kind {
            const SCALARS: &'static [Scalar] = &[$(Scalar::$scalar),*];
        }
    )*};
}

passed! {
    () => [],
    i32 => [Word],
    u32 => [Word],
    u64 => [Long],
    usize => [Long],
    f32 => [Float],
    f64 => [Double],
}

impl<T> Passed for *const T {
    const SCALARS: &'static [Scalar] = &[Scalar::Long];
}

/// A result type, wrapped in a function type because that is the only way to name `!`.
pub trait Returned {
    const SCALARS: &'static [Scalar];
}

impl<T: Passed> Returned for fn() -> T {
    const SCALARS: &'static [Scalar] = T::SCALARS;
}

impl Returned for fn() -> ! {
    const SCALARS: &'static [Scalar] = &[];
}

/// Defines functions, each with its [`Effect`] in brackets, and a module `calls` with an [`Export`]
/// of the same name for each.
///
/// Each body is an `unsafe` block, whose one duty is that the caller be translated code. The names
/// are exported only from the standalone runtime, which holds a single machine.
macro_rules! exports {
    ($($(#[$doc:meta])* fn $name:ident($($param:ident: $kind:ty),*) -> $result:ty [$effect:ident] $body:block)*) => {
        $(
            $(#[$doc])*
            #[cfg_attr(not(translator), unsafe(no_mangle))]
            #[allow(dead_code, unused_unsafe)]
            unsafe extern "C" fn $name($($param: $kind),*) -> $result {
                // SAFETY: only translated code calls this, with the arguments that it was made to pass.
                unsafe { $body }
            }
        )*

        #[cfg(translator)]
        #[allow(dead_code, non_upper_case_globals, unused_imports)]
        pub mod calls {
            use super::*;
            use crate::runtime::exports::{Effect, Export, Passed, Returned};

            $(
                pub static $name: Export = Export {
                    name: stringify!($name),
                    params: &[$(<$kind as Passed>::SCALARS),*],
                    results: <fn() -> $result as Returned>::SCALARS,
                    effect: Effect::$effect,
                };
            )*
        }
    };
}
pub(crate) use exports;
