//! The encoding in which the translator hands data to the runtime inside an executable.
//!
//! Both ends are built from the same source, so the format is private and unversioned.

use alloc::{string::String, vec::Vec};

/// A value that can cross from the translator to the runtime.
pub trait Wire: Sized {
    fn put(&self, out: &mut Vec<u8>);

    /// Reads what `put` wrote, and advances `input` past it.
    fn take(input: &mut &[u8]) -> Self;

    fn to_wire(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.put(&mut out);
        out
    }

    fn from_wire(mut input: &[u8]) -> Self {
        Self::take(&mut input)
    }
}

impl Wire for u8 {
    fn put(&self, out: &mut Vec<u8>) {
        out.push(*self);
    }

    fn take(input: &mut &[u8]) -> Self {
        let byte = input[0];
        *input = &input[1..];
        byte
    }
}

impl Wire for bool {
    fn put(&self, out: &mut Vec<u8>) {
        u8::from(*self).put(out);
    }

    fn take(input: &mut &[u8]) -> Self {
        u8::take(input) != 0
    }
}

impl Wire for u32 {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend(self.to_le_bytes());
    }

    fn take(input: &mut &[u8]) -> Self {
        Self::from_le_bytes(core::array::from_fn(|_| u8::take(input)))
    }
}

impl Wire for u64 {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend(self.to_le_bytes());
    }

    fn take(input: &mut &[u8]) -> Self {
        Self::from_le_bytes(core::array::from_fn(|_| u8::take(input)))
    }
}

impl Wire for i32 {
    fn put(&self, out: &mut Vec<u8>) {
        self.cast_unsigned().put(out);
    }

    fn take(input: &mut &[u8]) -> Self {
        u32::take(input).cast_signed()
    }
}

impl Wire for String {
    fn put(&self, out: &mut Vec<u8>) {
        self.as_bytes().to_vec().put(out);
    }

    fn take(input: &mut &[u8]) -> Self {
        String::from_utf8(Vec::take(input)).unwrap_or_default()
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        (self.len() as u32).put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn take(input: &mut &[u8]) -> Self {
        (0..u32::take(input)).map(|_| T::take(input)).collect()
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn take(input: &mut &[u8]) -> Self {
        bool::take(input).then(|| T::take(input))
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(input: &mut &[u8]) -> Self {
        (A::take(input), B::take(input))
    }
}

/// Implements [`Wire`] for a struct, field by field.
macro_rules! record {
    ($name:ident { $($field:ident),* $(,)? }) => {
        impl $crate::runtime::wire::Wire for $name {
            fn put(&self, out: &mut alloc::vec::Vec<u8>) {
                $($crate::runtime::wire::Wire::put(&self.$field, out);)*
            }

            fn take(input: &mut &[u8]) -> Self {
                Self { $($field: $crate::runtime::wire::Wire::take(input)),* }
            }
        }
    };
}
pub(crate) use record;
