//! Lvalues: their addresses, temporaries that stand for them, and copies of whole structs and arrays.

use super::super::tree::{Callee, Expr, ExprKind, LocalId};
use super::super::types::{Bits, Kind, Length, Type};
use super::{Checker, build};
use std::ops::Range;

/// An aggregate is copied piece by piece if that takes no more than this many.
const MAX_PIECES: usize = 16;

/// An lvalue, which for a bit-field is of its declared type and starts at its first unit.
#[derive(Clone)]
pub struct Place {
    pub lvalue: Expr,
    pub bits: Option<Bits>,
}

impl Place {
    pub fn plain(lvalue: Expr) -> Self {
        Self { lvalue, bits: None }
    }
}

/// A temporary and its value, unless none was needed.
#[must_use]
pub struct Temporary(Option<(LocalId, Expr)>);

impl Temporary {
    /// Makes it exist during a scalar expression.
    pub fn around(self, body: Expr) -> Expr {
        let Some((id, value)) = self.0 else { return body };
        let ty = body.ty.clone();
        Expr::new(ExprKind::Let(id, value, body), ty)
    }
}

/// A scalar in an aggregate.
struct Piece {
    offset: u32,
    ty: Type,
}

/// The scalars that make up a type and its padding, unless they are too many. A struct keeps the types
/// of its members, so that a double stays one if the lifter puts it in a register.
fn pieces(ty: &Type) -> Option<Vec<Piece>> {
    let mut pieces = Vec::new();
    add_pieces(ty, 0, &mut pieces).map(|()| pieces)
}

fn add_pieces(ty: &Type, offset: u32, pieces: &mut Vec<Piece>) -> Option<()> {
    let size = ty.size().unwrap_or(0);
    match &ty.kind {
        _ if size == 0 => Some(()),
        _ if size as usize > 8 * (MAX_PIECES - pieces.len()) => None,
        Kind::Record(_) if !ty.is_union() && ty.layout()?.members.iter().all(|member| member.bits.is_none()) => {
            let mut end = offset;
            for member in &ty.layout()?.members {
                let start = offset + member.offset;
                add_bytes(end..start, pieces)?;
                add_pieces(&member.ty, start, pieces)?;
                end = start + member.ty.size().unwrap_or(0);
            }
            add_bytes(end..offset + size, pieces)
        }
        Kind::Array(element, Length::Fixed(count)) if element.size()? >= 4 => {
            (0..*count).try_for_each(|index| add_pieces(element, offset + index * element.size()?, pieces))
        }
        _ if ty.is_scalar() && size >= 4 => {
            pieces.push(Piece { offset, ty: ty.unqualified() });
            Some(())
        }
        _ => add_bytes(offset..offset + size, pieces),
    }
}

fn add_bytes(mut bytes: Range<u32>, pieces: &mut Vec<Piece>) -> Option<()> {
    while !bytes.is_empty() {
        if pieces.len() == MAX_PIECES {
            return None;
        }
        let ty = Type::of_size((bytes.end - bytes.start).min(8));
        let offset = bytes.start;
        bytes.start += ty.size()?;
        pieces.push(Piece { offset, ty });
    }
    Some(())
}

impl Checker {
    /// A scalar value in a form that can be used any number of times.
    pub(super) fn hold(&mut self, value: Expr) -> (Expr, Temporary) {
        self.hold_if(true, value)
    }

    pub(super) fn hold_if(&mut self, is_needed: bool, value: Expr) -> (Expr, Temporary) {
        if !is_needed || value.is_number() {
            return (value, Temporary(None));
        }
        let (id, temporary) = self.new_local(&value.ty.unqualified());
        (temporary, Temporary(Some((id, value))))
    }

    /// The same for an lvalue.
    pub(super) fn pin(&mut self, lvalue: Expr) -> (Expr, Temporary) {
        if build::is_simple(&lvalue) {
            return (lvalue, Temporary(None));
        }
        let ty = lvalue.ty.clone();
        let pointer = self.address(lvalue);
        let (pointer, temporary) = self.hold(pointer);
        (build::deref(pointer, &ty), temporary)
    }

    pub(super) fn address(&mut self, lvalue: Expr) -> Expr {
        let ty = lvalue.ty.pointer();
        let mut root = &lvalue;
        let mut offset = 0;
        while let ExprKind::Part(whole, inner) = &*root.kind {
            root = whole;
            offset += i64::from(*inner);
        }
        match &*root.kind {
            ExprKind::Local(id) => self.function.locals[id.0].in_memory = true,
            // This is how programs spell `offsetof`.
            ExprKind::Deref(pointer) if let Some(address) = pointer.as_int() => {
                return build::int(address + offset, &ty);
            }
            _ => {}
        }
        Expr::new(ExprKind::Address(lvalue), ty)
    }

    pub(super) fn load(&mut self, Place { lvalue, bits }: Place) -> Expr {
        match bits {
            Some(bits) => self.load_bits(lvalue, bits),
            None => lvalue,
        }
    }

    /// Stores a value of the place's type, and gives the place's new value.
    pub(super) fn store(&mut self, Place { lvalue, bits }: Place, value: Expr) -> Expr {
        match bits {
            Some(bits) => self.store_bits(lvalue, bits, value),
            None if lvalue.ty.is_scalar() => build::assign(lvalue, value),
            None => self.copy(lvalue, value),
        }
    }

    /// Copies an aggregate, and gives the destination.
    fn copy(&mut self, to: Expr, from: Expr) -> Expr {
        let ty = to.ty.unqualified();
        let (from, source) = self.pin(from);
        let (to, destination) = self.pin(to);
        let address = self.address(to.clone());
        let pointer = match pieces(&ty) {
            Some(pieces) => {
                let copy = |Piece { offset, ty }| {
                    build::assign(build::part(to.clone(), offset, &ty), build::part(from.clone(), offset, &ty))
                };
                build::sequence(pieces.into_iter().map(copy).collect(), address)
            }
            None => helper("__copy", vec![address, self.address(from), build::size_of(&ty)], &ty.pointer()),
        };
        build::deref(source.around(destination.around(pointer)), &ty)
    }

    /// A small struct is copied. A choice of addresses would keep both operands in memory.
    pub(super) fn choose_record(&mut self, condition: Expr, a: Expr, b: Expr) -> Expr {
        let ty = a.ty.unqualified();
        let is_small = ty.size().is_some() && pieces(&ty).is_some();
        if !is_small || self.function.result.is_none() || build::truth(&condition).is_some() {
            return build::deref(build::conditional(condition, self.address(a), self.address(b)), &ty);
        }
        let chosen = self.unnamed_variable(&ty);
        let [a, b] = [a, b].map(|value| build::cast(self.copy(chosen.clone(), value), &Type::void()));
        self.by_address(chosen, |address| build::sequence(vec![build::conditional(condition, a, b)], address))
    }

    /// Sets an lvalue to zero. Evaluating it must have no effects.
    pub(super) fn clear(&mut self, lvalue: Expr) -> Expr {
        let ty = lvalue.ty.clone();
        if ty.is_scalar() {
            return build::assign(lvalue, build::zero(&ty));
        }
        match pieces(&ty).filter(|_| !ty.is_variable()) {
            Some(pieces) => {
                let clear =
                    |Piece { offset, ty }| build::assign(build::part(lvalue.clone(), offset, &ty), build::zero(&ty));
                build::sequence(pieces.into_iter().map(clear).collect(), build::nothing())
            }
            None => helper("__clear", vec![self.address(lvalue), build::size_of(&ty)], &ty.pointer()),
        }
    }
}

/// Calls one of the library's routines that are there for the compiler.
pub fn helper(name: &'static str, args: Vec<Expr>, result: &Type) -> Expr {
    Expr::new(ExprKind::Call(Callee::Helper(name), args), result.clone())
}
