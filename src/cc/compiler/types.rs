//! C's types, laid out as on 32-bit x86: ILP32, with nothing aligned to more than four bytes.

use std::cell::OnceCell;
use std::fmt;
use std::rc::Rc;

/// The size of the largest object.
pub const MAX_SIZE: u32 = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Bool,
    /// `char`, which is signed but not the same type as `signed char`.
    PlainChar,
    Char,
    Short,
    Int,
    Long,
    LongLong,
}

#[derive(Clone)]
pub enum Kind {
    Void,
    Integer { rank: Rank, signed: bool },
    Float,
    Double,
    LongDouble,
    Pointer(Rc<Type>),
    Array(Rc<Type>, Option<u32>),
    Function(Rc<Signature>),
    Record(Rc<Record>),
}

#[derive(Clone)]
pub struct Type {
    pub kind: Kind,
    pub qualifiers: Qualifiers,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Qualifiers {
    pub is_const: bool,
    pub is_volatile: bool,
}

impl Qualifiers {
    /// Those of either.
    pub fn and(self, other: Self) -> Self {
        Self { is_const: self.is_const || other.is_const, is_volatile: self.is_volatile || other.is_volatile }
    }
}

pub struct Signature {
    pub result: Type,
    /// `None` if there is no prototype.
    pub params: Option<Vec<Type>>,
    pub variadic: bool,
}

/// A struct or union. Two are the same type only if they are the same allocation.
pub struct Record {
    pub tag: String,
    pub is_union: bool,
    pub layout: OnceCell<Layout>,
}

#[derive(Default)]
pub struct Layout {
    /// Without the unnamed bit-fields.
    pub members: Vec<Member>,
    pub size: u32,
    pub align: u32,
}

#[derive(Clone)]
pub struct Member {
    /// `None` for an anonymous struct or union.
    pub name: Option<String>,
    pub ty: Type,
    pub offset: u32,
    pub bits: Option<Bits>,
}

/// Where a bit-field lies within the bytes at its member's offset.
#[derive(Clone, Copy)]
pub struct Bits {
    pub shift: u32,
    pub width: u32,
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
        [0, 4, 8, 4, 8][self as usize]
    }

    /// As in a mnemonic.
    pub fn letter(self) -> char {
        ['v', 'i', 'l', 'f', 'd'][self as usize]
    }
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        Self { kind, qualifiers: Qualifiers::default() }
    }
}

impl Type {
    pub fn integer(rank: Rank, signed: bool) -> Self {
        Kind::Integer { rank, signed }.into()
    }

    pub fn int() -> Self {
        Self::integer(Rank::Int, true)
    }

    pub fn size_t() -> Self {
        Self::integer(Rank::Int, false)
    }

    /// The signed integer type of 1, 2, 4 or 8 bytes.
    pub fn of_size(bytes: u32) -> Self {
        Self::integer([Rank::Char, Rank::Short, Rank::Int, Rank::LongLong][bytes.ilog2() as usize], true)
    }

    pub fn pointer(&self) -> Self {
        Kind::Pointer(Rc::new(self.clone())).into()
    }

    pub fn array(&self, len: Option<u32>) -> Self {
        Kind::Array(Rc::new(self.clone()), len).into()
    }

    pub fn unqualified(&self) -> Self {
        match &self.kind {
            Kind::Array(element, len) => element.unqualified().array(*len),
            kind => kind.clone().into(),
        }
    }

    /// For an integer, the signed type of its rank.
    pub fn signless(self) -> Self {
        match self.kind {
            Kind::Integer { rank: Rank::PlainChar, .. } => Self::integer(Rank::Char, true),
            Kind::Integer { rank, .. } => Self::integer(rank, true),
            _ => self,
        }
    }

    /// All that either of two compatible types says.
    pub fn composite(&self, other: &Self) -> Self {
        let kind = match (&self.kind, &other.kind) {
            (Kind::Pointer(a), Kind::Pointer(b)) => a.composite(b).pointer().kind,
            (Kind::Array(a, m), Kind::Array(b, n)) => a.composite(b).array(m.or(*n)).kind,
            (Kind::Function(signature), Kind::Function(_)) if signature.params.is_none() => other.kind.clone(),
            (kind, _) => kind.clone(),
        };
        Self { kind, ..self.clone() }
    }

    /// Qualifiers on an array belong to its elements.
    pub fn qualified(&self, qualifiers: Qualifiers) -> Self {
        match &self.kind {
            Kind::Array(element, len) => element.qualified(qualifiers).array(*len),
            _ => Self { qualifiers: self.qualifiers.and(qualifiers), ..self.clone() },
        }
    }

    pub fn is_void(&self) -> bool {
        matches!(self.kind, Kind::Void)
    }

    pub fn is_bool(&self) -> bool {
        matches!(self.kind, Kind::Integer { rank: Rank::Bool, .. })
    }

    pub fn is_integer(&self) -> bool {
        matches!(self.kind, Kind::Integer { .. })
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

    pub fn is_record(&self) -> bool {
        matches!(self.kind, Kind::Record(_))
    }

    /// Pointers count as unsigned.
    pub fn is_unsigned(&self) -> bool {
        matches!(self.kind, Kind::Integer { signed: false, .. } | Kind::Pointer(_))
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

    /// `None` if the type is incomplete, or a function's.
    pub fn size(&self) -> Option<u32> {
        Some(match &self.kind {
            Kind::Void | Kind::Function(_) => return None,
            Kind::Integer { rank, .. } => [1, 1, 1, 2, 4, 4, 8][*rank as usize],
            Kind::Float | Kind::Pointer(_) => 4,
            Kind::Double | Kind::LongDouble => 8,
            Kind::Array(element, len) => element.size()?.saturating_mul((*len)?),
            Kind::Record(record) => record.layout.get()?.size,
        })
    }

    pub fn align(&self) -> u32 {
        match &self.kind {
            Kind::Array(element, _) => element.align(),
            Kind::Record(_) => self.layout().map_or(1, |layout| layout.align),
            _ => self.size().unwrap_or(1).min(4),
        }
    }

    /// Structs are passed and returned as their addresses.
    pub fn class(&self) -> Class {
        match self.kind {
            Kind::Void => Class::Void,
            Kind::Integer { rank: Rank::LongLong, .. } => Class::Long,
            Kind::Float => Class::Float,
            Kind::Double | Kind::LongDouble => Class::Double,
            _ => Class::Int,
        }
    }

    /// An integer of this type with these low bits, extended to 64.
    pub fn wrap(&self, value: i64) -> i64 {
        let unused = 64 - 8 * self.size().unwrap_or(4).min(8);
        if self.is_unsigned() { ((value as u64) << unused >> unused) as i64 } else { value << unused >> unused }
    }

    /// After the integer promotions.
    pub fn promoted(&self) -> Self {
        if matches!(self.kind, Kind::Integer { rank, .. } if rank < Rank::Int) {
            Self::int()
        } else {
            self.unqualified()
        }
    }

    /// The usual arithmetic conversions.
    pub fn common(&self, other: &Self) -> Self {
        match (self.promoted().kind, other.promoted().kind) {
            (Kind::LongDouble, _) | (_, Kind::LongDouble) => Kind::LongDouble.into(),
            (Kind::Double, _) | (_, Kind::Double) => Kind::Double.into(),
            (Kind::Integer { rank: a, signed: a_signed }, Kind::Integer { rank: b, signed: b_signed }) => {
                let same_size = (a == Rank::LongLong) == (b == Rank::LongLong);
                Self::integer(
                    a.max(b),
                    if same_size {
                        a_signed && b_signed
                    } else if a > b {
                        a_signed
                    } else {
                        b_signed
                    },
                )
            }
            _ => Kind::Float.into(),
        }
    }

    pub fn is_compatible(&self, other: &Self) -> bool {
        self.qualifiers == other.qualifiers
            && match (&self.kind, &other.kind) {
                (Kind::Integer { rank: a, signed: s }, Kind::Integer { rank: b, signed: t }) => (a, s) == (b, t),
                (Kind::Pointer(a), Kind::Pointer(b)) => a.is_compatible(b),
                (Kind::Array(a, m), Kind::Array(b, n)) => a.is_compatible(b) && m.zip(*n).is_none_or(|(m, n)| m == n),
                (Kind::Record(a), Kind::Record(b)) => Rc::ptr_eq(a, b),
                (Kind::Function(a), Kind::Function(b)) => {
                    let agree = |(p, q): (&Vec<Type>, &Vec<Type>)| {
                        p.len() == q.len()
                            && p.iter().zip(q).all(|(p, q)| p.unqualified().is_compatible(&q.unqualified()))
                    };
                    a.result.is_compatible(&b.result)
                        && a.variadic == b.variadic
                        && a.params.as_ref().zip(b.params.as_ref()).is_none_or(agree)
                }
                (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
            }
    }

    /// The chain of members that leads to `name`, through anonymous ones, each with its index.
    pub fn find_member(&self, name: &str) -> Option<Vec<(usize, &Member)>> {
        self.layout()?.members.iter().enumerate().find_map(|(index, member)| {
            let inner = match &member.name {
                Some(own) => (own == name).then(Vec::new)?,
                None => member.ty.find_member(name)?,
            };
            Some([vec![(index, member)], inner].concat())
        })
    }

    /// Writes the type around a declarator.
    fn spell(&self, inner: String) -> String {
        let qualifier = if self.qualifiers.is_const { "const " } else { "" };
        let name = match &self.kind {
            Kind::Pointer(to) if matches!(to.kind, Kind::Array(..) | Kind::Function(_)) => {
                return to.spell(format!("(*{qualifier}{inner})"));
            }
            Kind::Pointer(to) => return to.spell(format!("*{qualifier}{inner}")),
            Kind::Array(element, len) => {
                return element.spell(format!("{inner}[{}]", len.map_or(String::new(), |len| len.to_string())));
            }
            Kind::Function(signature) => {
                let params = signature
                    .params
                    .iter()
                    .flatten()
                    .map(Type::to_string)
                    .chain(signature.variadic.then(|| "...".into()));
                return signature.result.spell(format!("{inner}({})", params.collect::<Vec<_>>().join(", ")));
            }
            Kind::Void => "void".into(),
            Kind::Float => "float".into(),
            Kind::Double => "double".into(),
            Kind::LongDouble => "long double".into(),
            Kind::Record(record) => format!("{} {}", if record.is_union { "union" } else { "struct" }, record.tag),
            Kind::Integer { rank, signed } => {
                let sign = if *signed || *rank == Rank::Bool {
                    if *rank == Rank::Char { "signed " } else { "" }
                } else {
                    "unsigned "
                };
                format!("{sign}{}", ["_Bool", "char", "char", "short", "int", "long", "long long"][*rank as usize])
            }
        };
        format!("{qualifier}{name} {inner}").trim_end().into()
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.spell(String::new()))
    }
}

impl Signature {
    /// What a call passes: the named parameters, then pointers to any further arguments and to
    /// the place for a struct result.
    pub fn passed(&self) -> Vec<Class> {
        let hidden =
            [self.variadic, self.result.is_record()].into_iter().filter(|&is_there| is_there).map(|_| Class::Int);
        self.params.iter().flatten().map(Type::class).chain(hidden).collect()
    }
}

/// A letter for the result, then one for each argument.
pub fn shape(result: Class, passed: impl IntoIterator<Item = Class>) -> String {
    [result].into_iter().chain(passed).map(Class::letter).collect()
}
