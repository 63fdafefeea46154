//! The sizes of types, and their layout in a memory of bytes with 32-bit addresses.

use super::tree::{Array, Program, Type, Width};

/// The bytes in a word.
pub const WORD: i32 = 4;

impl Width {
    pub fn bytes(self) -> i32 {
        match self {
            Self::Byte => 1,
            Self::Short => 2,
            Self::Int => WORD,
        }
    }

    /// The high bits of a word that a store drops.
    pub fn dropped_bits(self) -> i32 {
        8 * (WORD - self.bytes())
    }
}

impl Array {
    pub fn length(self) -> i32 {
        self.high - self.low + 1
    }
}

impl Type {
    /// How a value of this type is loaded and stored.
    pub fn width(self) -> Width {
        match self {
            Self::Integer(width) => width,
            Self::Pointer => Width::Int,
            Self::Array(_) | Self::Record => panic!("{self:?} is not a value"),
        }
    }

    pub fn is_aggregate(self) -> bool {
        matches!(self, Self::Array(_) | Self::Record)
    }

    pub fn alignment(self) -> i32 {
        match self {
            Self::Integer(width) => width.bytes(),
            Self::Array(array) => array.element.bytes(),
            Self::Record | Self::Pointer => WORD,
        }
    }
}

pub fn align(offset: i32, alignment: i32) -> i32 {
    (offset + alignment - 1) / alignment * alignment
}

impl Program {
    pub fn size_of(&self, ty: Type) -> i32 {
        match ty {
            Type::Integer(width) => width.bytes(),
            Type::Array(array) => array.length() * array.element.bytes(),
            Type::Record => align(self.end_of_fields(self.fields.len()), WORD),
            Type::Pointer => WORD,
        }
    }

    pub fn offset_of_field(&self, field: usize) -> i32 {
        align(self.end_of_fields(field), self.fields[field].bytes())
    }

    fn end_of_fields(&self, count: usize) -> i32 {
        self.fields[..count].iter().fold(0, |end, width| align(end, width.bytes()) + width.bytes())
    }
}
