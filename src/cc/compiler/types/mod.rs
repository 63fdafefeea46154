//! C's types, laid out as on 32-bit x86: ILP32, with no basic type aligned to more than four bytes.
//!
//! `layout` places the members of structs, `relations` compares and combines types, and `spelling`
//! writes them for messages.

mod layout;
mod relations;
mod spelling;

pub use layout::{Bits, Field, Layout, Packer};

use super::tree::LocalId;
use std::cell::OnceCell;
use std::rc::Rc;

/// The size of the largest object.
pub const MAX_SIZE: u32 = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Bool,
    /// `char`, which is not the same type as `signed char` or `unsigned char`.
    PlainChar,
    Char,
    Short,
    Int,
    Long,
    /// That of a bit-field of 33 to 63 bits, in whose width GCC computes.
    Wide(u32),
    LongLong,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Integer {
    pub rank: Rank,
    pub signed: bool,
}

#[derive(Clone)]
pub enum Kind {
    Void,
    Integer(Integer),
    Enumeration(Rc<Enumeration>),
    Float,
    Double,
    LongDouble,
    Pointer(Rc<Type>),
    Array(Rc<Type>, Length),
    Function(Rc<Signature>),
    Record(Rc<Record>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Length {
    Absent,
    Fixed(u32),
    /// A variable holds it. That of a parameter means nothing outside its function.
    Variable(LocalId),
}

#[derive(Clone)]
pub struct Type {
    pub kind: Kind,
    pub qualifiers: Qualifiers,
    /// An alignment that an attribute has given it, which may be less than its own.
    pub given_align: Option<u32>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Qualifiers {
    pub is_const: bool,
    pub is_volatile: bool,
}

#[derive(Clone)]
pub struct Signature {
    pub result: Type,
    /// `None` if nothing is known of them.
    pub params: Option<Vec<Type>>,
    pub variadic: bool,
    /// Whether calls must agree with the parameters. Those of an old-style definition need not.
    pub is_prototype: bool,
}

/// A struct or union. Two are the same type only if they are the same allocation.
pub struct Record {
    pub tag: Option<Rc<str>>,
    pub is_union: bool,
    pub layout: OnceCell<Layout>,
}

/// Like a record, it may be used before it is defined.
pub struct Enumeration {
    pub tag: Option<Rc<str>>,
    pub integer: OnceCell<Integer>,
}

/// How the machine holds a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Void,
    Int,
    Long,
    Float,
    Double,
}

impl Class {
    pub fn size(self) -> u32 {
        match self {
            Self::Void => 0,
            Self::Int | Self::Float => 4,
            Self::Long | Self::Double => 8,
        }
    }

    /// As in a mnemonic.
    pub fn letter(self) -> char {
        match self {
            Self::Void => 'v',
            Self::Int => 'i',
            Self::Long => 'l',
            Self::Float => 'f',
            Self::Double => 'd',
        }
    }
}

impl Rank {
    pub fn bits(self) -> u32 {
        match self {
            Self::Bool | Self::PlainChar | Self::Char => 8,
            Self::Short => 16,
            Self::Int | Self::Long => 32,
            Self::Wide(bits) => bits,
            Self::LongLong => 64,
        }
    }

    /// The usual one for 1, 2, 4 or 8 bytes.
    pub fn of_size(bytes: u32) -> Self {
        [Self::Char, Self::Short, Self::Int, Self::LongLong][bytes.ilog2() as usize]
    }
}

impl Integer {
    pub fn range(self) -> std::ops::RangeInclusive<i128> {
        let count = 1 << self.rank.bits();
        if self.signed { -count / 2..=count / 2 - 1 } else { 0..=count - 1 }
    }
}

impl Qualifiers {
    /// Those of either.
    pub fn and(self, other: Self) -> Self {
        Self { is_const: self.is_const || other.is_const, is_volatile: self.is_volatile || other.is_volatile }
    }
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        Self { kind, qualifiers: Qualifiers::default(), given_align: None }
    }
}

impl Type {
    pub fn void() -> Self {
        Kind::Void.into()
    }

    pub fn integer(rank: Rank, signed: bool) -> Self {
        Kind::Integer(Integer { rank, signed }).into()
    }

    pub fn int() -> Self {
        Self::integer(Rank::Int, true)
    }

    pub fn long() -> Self {
        Self::integer(Rank::Long, true)
    }

    pub fn size_t() -> Self {
        Self::integer(Rank::Int, false)
    }

    /// The signed integer type of 1, 2, 4 or 8 bytes.
    pub fn of_size(bytes: u32) -> Self {
        Self::integer(Rank::of_size(bytes), true)
    }

    pub fn pointer(&self) -> Self {
        Kind::Pointer(Rc::new(self.clone())).into()
    }

    pub fn array(&self, length: Length) -> Self {
        Kind::Array(Rc::new(self.clone()), length).into()
    }

    pub fn unqualified(&self) -> Self {
        self.requalified(&|_| Qualifiers::default())
    }

    pub fn qualified(&self, qualifiers: Qualifiers) -> Self {
        self.requalified(&|own| own.and(qualifiers))
    }

    /// The qualifiers of an array belong to its elements.
    fn requalified(&self, change: &impl Fn(Qualifiers) -> Qualifiers) -> Self {
        match &self.kind {
            Kind::Array(element, length) => Self { kind: element.requalified(change).array(*length).kind, ..*self },
            _ => Self { qualifiers: change(self.qualifiers), ..self.clone() },
        }
    }

    /// The type of an array's elements, through all its dimensions.
    pub fn innermost(&self) -> &Self {
        if let Kind::Array(element, _) = &self.kind { element.innermost() } else { self }
    }

    /// How many pointers, arrays and functions lie between it and a type that has a name.
    pub fn depth(&self) -> usize {
        match &self.kind {
            Kind::Array(inner, _) | Kind::Pointer(inner) => 1 + inner.depth(),
            Kind::Function(signature) => 1 + signature.result.depth(),
            _ => 0,
        }
    }

    pub fn as_integer(&self) -> Option<Integer> {
        match &self.kind {
            Kind::Integer(integer) => Some(*integer),
            Kind::Enumeration(enumeration) => enumeration.integer.get().copied(),
            _ => None,
        }
    }

    pub fn is_void(&self) -> bool {
        matches!(self.kind, Kind::Void)
    }

    pub fn is_bool(&self) -> bool {
        matches!(self.kind, Kind::Integer(Integer { rank: Rank::Bool, .. }))
    }

    pub fn is_integer(&self) -> bool {
        self.as_integer().is_some()
    }

    pub fn is_float(&self) -> bool {
        matches!(self.kind, Kind::Float | Kind::Double | Kind::LongDouble)
    }

    pub fn is_arithmetic(&self) -> bool {
        self.is_integer() || self.is_float()
    }

    pub fn is_scalar(&self) -> bool {
        self.is_arithmetic() || self.pointee().is_some()
    }

    pub fn is_array(&self) -> bool {
        matches!(self.kind, Kind::Array(..))
    }

    pub fn is_record(&self) -> bool {
        matches!(self.kind, Kind::Record(_))
    }

    pub fn is_union(&self) -> bool {
        matches!(&self.kind, Kind::Record(record) if record.is_union)
    }

    /// Pointers count as unsigned.
    pub fn is_unsigned(&self) -> bool {
        self.as_integer().map_or(self.pointee().is_some(), |integer| !integer.signed)
    }

    /// Whether its size is known only when the program runs.
    pub fn is_variable(&self) -> bool {
        match &self.kind {
            Kind::Array(_, Length::Variable(_)) => true,
            Kind::Array(element, Length::Fixed(_)) => element.is_variable(),
            _ => false,
        }
    }

    /// Whether it is derived from a type of variable size.
    pub fn is_variably_modified(&self) -> bool {
        match &self.kind {
            Kind::Array(_, Length::Variable(_)) => true,
            Kind::Array(inner, _) | Kind::Pointer(inner) => inner.is_variably_modified(),
            Kind::Function(signature) => signature.result.is_variably_modified(),
            _ => false,
        }
    }

    pub fn pointee(&self) -> Option<&Type> {
        if let Kind::Pointer(pointee) = &self.kind { Some(pointee) } else { None }
    }

    pub fn signature(&self) -> Option<&Rc<Signature>> {
        if let Kind::Function(signature) = &self.kind { Some(signature) } else { None }
    }

    pub fn layout(&self) -> Option<&Layout> {
        if let Kind::Record(record) = &self.kind { record.layout.get() } else { None }
    }

    /// `None` if the type is incomplete, variable, or a function's.
    pub fn size(&self) -> Option<u32> {
        Some(match &self.kind {
            Kind::Void | Kind::Function(_) | Kind::Array(_, Length::Absent | Length::Variable(_)) => return None,
            Kind::Integer(_) | Kind::Enumeration(_) => self.as_integer()?.rank.bits().next_power_of_two() / 8,
            Kind::Float | Kind::Pointer(_) => 4,
            Kind::Double | Kind::LongDouble => 8,
            Kind::Array(element, Length::Fixed(count)) => element.size()?.saturating_mul(*count),
            Kind::Record(_) => self.layout()?.size,
        })
    }

    pub fn align(&self) -> u32 {
        self.given_align.unwrap_or_else(|| match &self.kind {
            Kind::Array(element, _) => element.align(),
            Kind::Record(_) => self.layout().map_or(1, |layout| layout.align),
            _ => self.size().unwrap_or(1).min(4),
        })
    }

    /// What GCC would give a variable of this type, which is more than a member gets.
    pub fn preferred_align(&self) -> u32 {
        match &self.kind {
            _ if self.given_align.is_some() => self.align(),
            Kind::Array(element, _) => element.preferred_align(),
            Kind::Double | Kind::Integer(_) | Kind::Enumeration(_) => self.size().unwrap_or(1),
            _ => self.align(),
        }
    }

    /// Structs are passed and returned as their addresses.
    pub fn class(&self) -> Class {
        match self.kind {
            Kind::Void => Class::Void,
            Kind::Float => Class::Float,
            Kind::Double | Kind::LongDouble => Class::Double,
            _ if self.bits() > 32 => Class::Long,
            _ => Class::Int,
        }
    }

    /// The width of an integer or an address.
    pub fn bits(&self) -> u32 {
        self.as_integer().map_or(32, |integer| integer.rank.bits())
    }

    /// An integer of this type with these low bits, extended to 64.
    pub fn wrap(&self, value: i64) -> i64 {
        let unused = 64 - self.bits();
        if self.is_unsigned() { ((value as u64) << unused >> unused) as i64 } else { value << unused >> unused }
    }

    /// The number that an integer of this type stands for.
    pub fn exact(&self, value: i64) -> i128 {
        if self.is_unsigned() { (value as u64).into() } else { value.into() }
    }
}

impl Signature {
    /// What a call passes: the named parameters, then pointers to any further arguments and to
    /// the place for a struct result.
    pub fn passed(&self) -> Vec<Class> {
        let hidden = usize::from(self.variadic) + usize::from(self.result.is_record());
        self.params.iter().flatten().map(Type::class).chain(std::iter::repeat_n(Class::Int, hidden)).collect()
    }
}

/// A letter for the result, then one for each argument.
pub fn shape(result: Class, passed: impl IntoIterator<Item = Class>) -> String {
    [result].into_iter().chain(passed).map(Class::letter).collect()
}
