//! Which types are compatible, and what two of them make together.

use super::{Integer, Kind, Length, Rank, Signature, Type};
use rustc_hash::FxHashSet;
use std::rc::Rc;

impl Type {
    /// After the integer promotions.
    pub fn promoted(&self) -> Self {
        match self.as_integer() {
            Some(integer) if integer.rank < Rank::Int => Self::int(),
            Some(integer) => Kind::Integer(integer).into(),
            None => self.unqualified(),
        }
    }

    /// The type in which an argument is passed if there is no prototype for it.
    pub fn promoted_argument(&self) -> Self {
        if matches!(self.kind, Kind::Float) { Kind::Double.into() } else { self.promoted() }
    }

    /// The usual arithmetic conversions.
    pub fn common(&self, other: &Self) -> Self {
        match (self.promoted().kind, other.promoted().kind) {
            (Kind::LongDouble, _) | (_, Kind::LongDouble) => Kind::LongDouble.into(),
            (Kind::Double, _) | (_, Kind::Double) => Kind::Double.into(),
            (Kind::Integer(a), Kind::Integer(b)) => {
                let (lesser, greater) = if a.rank < b.rank { (a, b) } else { (b, a) };
                let holds_the_lesser = lesser.signed || lesser.rank.bits() < greater.rank.bits();
                Self::integer(greater.rank, greater.signed && holds_the_lesser)
            }
            _ => Kind::Float.into(),
        }
    }

    /// For an integer, the signed type of its rank.
    pub fn signless(self) -> Self {
        match self.as_integer() {
            Some(Integer { rank: Rank::PlainChar, .. }) => Self::integer(Rank::Char, true),
            Some(Integer { rank, .. }) => Self::integer(rank, true),
            None => self,
        }
    }

    pub fn is_compatible(&self, other: &Self) -> bool {
        self.qualifiers == other.qualifiers && self.is_like(other)
    }

    /// Whether they are compatible but for their own qualifiers.
    pub fn is_like(&self, other: &Self) -> bool {
        Comparison::default().are_alike(self, other)
    }

    /// All that either of two compatible types says.
    pub fn composite(&self, other: &Self) -> Self {
        let kind = match (&self.kind, &other.kind) {
            (Kind::Pointer(a), Kind::Pointer(b)) => a.composite(b).pointer().kind,
            (Kind::Array(a, own), Kind::Array(b, length)) => {
                let knows_more = *own == Length::Absent || matches!(length, Length::Fixed(_));
                a.composite(b).array(if knows_more { *length } else { *own }).kind
            }
            (Kind::Function(a), Kind::Function(b)) if !Rc::ptr_eq(a, b) => {
                let fuller = if (b.is_prototype && !a.is_prototype) || a.params.is_none() { b } else { a };
                Kind::Function(Rc::new(Signature { result: a.result.composite(&b.result), ..(**fuller).clone() }))
            }
            (kind, _) => kind.clone(),
        };
        Self { kind, given_align: self.given_align.max(other.given_align), ..*self }
    }
}

#[derive(Default)]
struct Comparison {
    /// The functions that have been compared. With typedefs, one pair may be met any number of times.
    compared: FxHashSet<[*const Signature; 2]>,
}

impl Comparison {
    fn are_compatible(&mut self, a: &Type, b: &Type) -> bool {
        a.qualifiers == b.qualifiers && self.are_alike(a, b)
    }

    fn are_alike(&mut self, a: &Type, b: &Type) -> bool {
        match (&a.kind, &b.kind) {
            (Kind::Enumeration(a), Kind::Enumeration(b)) => Rc::ptr_eq(a, b),
            (Kind::Integer(_) | Kind::Enumeration(_), _) => a.is_integer() && a.as_integer() == b.as_integer(),
            (Kind::Pointer(a), Kind::Pointer(b)) => self.are_compatible(a, b),
            (Kind::Array(_, Length::Fixed(m)), Kind::Array(_, Length::Fixed(n))) if m != n => false,
            (Kind::Array(a, _), Kind::Array(b, _)) => self.are_compatible(a, b),
            (Kind::Record(a), Kind::Record(b)) => Rc::ptr_eq(a, b),
            (Kind::Function(a), Kind::Function(b)) => {
                // The first difference ends the whole comparison, so a pair that has been met had none.
                Rc::ptr_eq(a, b) || !self.compared.insert([a, b].map(Rc::as_ptr)) || self.are_called_alike(a, b)
            }
            (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
        }
    }

    fn are_called_alike(&mut self, a: &Signature, b: &Signature) -> bool {
        let take_the_same = match (&a.params, &b.params) {
            (Some(a), Some(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| self.are_alike(a, b)),
            _ => true,
        };
        take_the_same && a.variadic == b.variadic && self.are_alike(&a.result, &b.result)
    }
}
