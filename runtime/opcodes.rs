//! What the instruction tables of the machines that are interpreted straight from their bytes share.

/// Defines `Op`, from each opcode and its name.
macro_rules! opcodes {
    ($($code:literal $name:ident)*) => {
        /// Each is named as its mnemonic.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        #[allow(non_camel_case_types)]
        pub enum Op { $($name = $code),* }

        impl Op {
            #[inline(always)]
            pub const fn decode(code: u8) -> Option<Self> {
                match code { $($code => Some(Op::$name),)* _ => None }
            }

            /// Gives each opcode its own copy of `f`, in which all that depends on it is constant.
            #[inline(always)]
            pub fn specialise<T>(self, f: impl FnOnce(Self) -> T) -> T {
                match self { $(Op::$name => f(Op::$name)),* }
            }
        }
    };
}

pub(super) use opcodes;
