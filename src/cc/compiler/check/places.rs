//! Reading and writing what is not a plain scalar: bit-fields, and whole structs and arrays.

use super::super::tree::{Callee, Expr, ExprKind, LocalId, Operator};
use super::super::types::{Bits, Kind, Rank, Type};
use super::{Checker, build};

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

    /// The unsigned integer that holds a bit-field.
    fn unit(&self, bits: Bits) -> Expr {
        let size = self.lvalue.ty.size().filter(|&size| size < 8 || bits.shift + bits.width > 32).unwrap_or(4);
        let rank = [Rank::Char, Rank::Short, Rank::Int, Rank::LongLong][size.ilog2() as usize];
        build::part(self.lvalue.clone(), 0, &Type::integer(rank, false))
    }

    pub fn load(self) -> Expr {
        match self.bits {
            Some(bits) => extract(self.unit(bits), bits, &self.lvalue.ty),
            None => self.lvalue,
        }
    }
}

/// The value of a bit-field of type `ty`, which is an `int` wherever that can hold it.
fn extract(unit: Expr, Bits { shift, width }: Bits, ty: &Type) -> Expr {
    let rank = if shift + width > 32 { Rank::LongLong } else { Rank::Int };
    let unit = build::cast(unit, &Type::integer(rank, !ty.is_unsigned()));
    let unused = i64::from(8 * unit.ty.class().size() - width);
    let value = match ty.is_unsigned() {
        true => build::with_const(
            Operator::And,
            build::with_const(Operator::Shr, unit, shift.into()),
            (u64::MAX >> (64 - width)) as i64,
        ),
        false => {
            build::with_const(Operator::Shr, build::with_const(Operator::Shl, unit, unused - i64::from(shift)), unused)
        }
    };
    build::cast(value, &if width > 32 { ty.clone() } else { Type::integer(Rank::Int, width < 32 || !ty.is_unsigned()) })
}

/// The scalars that make up a type, with their offsets. A struct keeps the types of its members,
/// so that a double stays one if the lifter puts it in a register.
fn pieces(ty: &Type, offset: u32, out: &mut Vec<(u32, Type)>) -> Option<()> {
    match &ty.kind {
        Kind::Record(record) if !record.is_union && ty.layout()?.members.iter().all(|member| member.bits.is_none()) => {
            ty.layout()?
                .members
                .iter()
                .filter(|member| member.ty.size().is_some())
                .try_for_each(|member| pieces(&member.ty, offset + member.offset, out))
        }
        Kind::Array(element, len) if element.size()? >= 4 => {
            (0..(*len)?).try_for_each(|index| pieces(element, offset + index * element.size()?, out))
        }
        _ => {
            let (mut done, size) = (0, ty.size()?);
            while done < size {
                let piece =
                    if ty.is_scalar() && size >= 4 { ty.unqualified() } else { Type::of_size((size - done).min(8)) };
                (out.len() < MAX_PIECES).then(|| out.push((offset + done, piece.clone())))?;
                done += piece.size()?;
            }
            Some(())
        }
    }
}

impl Checker {
    /// Gives `body` a temporary that holds the value.
    pub(super) fn with_temporary<E>(
        &mut self,
        value: Expr,
        body: impl FnOnce(&mut Self, Expr) -> Result<Expr, E>,
    ) -> Result<Expr, E> {
        if matches!(*value.kind, ExprKind::Int(_) | ExprKind::Float(_)) {
            return body(self, value);
        }
        let (id, temporary): (LocalId, _) = self.new_local(&value.ty.unqualified());
        let body = body(self, temporary)?;
        Ok(Expr { ty: body.ty.clone(), kind: Box::new(ExprKind::Let(id, value, body)) })
    }

    /// Gives `body` the same lvalue in a form that can be used any number of times.
    pub(super) fn pinned<E>(
        &mut self,
        lvalue: Expr,
        body: impl FnOnce(&mut Self, Expr) -> Result<Expr, E>,
    ) -> Result<Expr, E> {
        if build::is_simple(&lvalue) {
            return body(self, lvalue);
        }
        let (ty, pointer) = (lvalue.ty.clone(), self.address(lvalue));
        self.with_temporary(pointer, |this, pointer| body(this, build::deref(pointer, &ty)))
    }

    pub(super) fn address(&mut self, lvalue: Expr) -> Expr {
        let mut root = &lvalue;
        while let ExprKind::Part(whole, _) = &*root.kind {
            root = whole;
        }
        if let ExprKind::Local(id) = *root.kind {
            self.function.locals[id.0].in_memory = true;
        }
        let pointer = Expr { ty: lvalue.ty.pointer(), kind: Box::new(ExprKind::Address(lvalue)) };
        match super::initialiser::constant_address(&pointer) {
            Some((None, address)) => build::int(address, &pointer.ty),
            _ => pointer,
        }
    }

    /// Stores a value of the place's type, and gives the place's new value.
    pub(super) fn store(&mut self, place: Place, value: Expr) -> Expr {
        let Ok(result) = match place.bits {
            None if place.lvalue.ty.is_scalar() => return build::assign(place.lvalue, value),
            None => return self.copy(place.lvalue, value),
            Some(bits) => self.with_temporary::<std::convert::Infallible>(value, |this, value| {
                this.pinned(place.lvalue, |_, lvalue| {
                    let unit = Place { lvalue: lvalue.clone(), bits: None }.unit(bits);
                    let (wide, mask) = (unit.ty.promoted(), (u64::MAX >> (64 - bits.width) << bits.shift) as i64);
                    let new = build::with_const(Operator::Shl, build::cast(value.clone(), &wide), bits.shift.into());
                    let old = build::with_const(Operator::And, build::cast(unit.clone(), &wide), !mask);
                    let merged = build::cast(
                        build::binary(Operator::Or, old, build::with_const(Operator::And, new, mask)),
                        &unit.ty,
                    );
                    Ok(build::sequence(
                        vec![build::assign(unit, merged)],
                        extract(value, Bits { shift: 0, ..bits }, &lvalue.ty),
                    ))
                })
            }),
        };
        result
    }

    /// Copies an aggregate, and gives the destination.
    fn copy(&mut self, to: Expr, from: Expr) -> Expr {
        let (ty, mut list) = (to.ty.clone(), Vec::new());
        let is_small = pieces(&ty, 0, &mut list).is_some();
        let Ok(pointer) = self.pinned::<std::convert::Infallible>(from, |this, from| {
            this.pinned(to, |this, to| {
                let address = this.address(to.clone());
                if !is_small {
                    let from = this.address(from);
                    return Ok(this.call_library(
                        "__copy",
                        vec![address, from, build::int(ty.size().unwrap_or(0).into(), &Type::size_t())],
                    ));
                }
                let piece = |(offset, ty): &(u32, Type)| {
                    build::assign(build::part(to.clone(), *offset, ty), build::part(from.clone(), *offset, ty))
                };
                Ok(build::sequence(list.iter().map(piece).collect(), address))
            })
        });
        build::deref(pointer, &ty.unqualified())
    }

    /// Sets a simple lvalue to zero.
    pub(super) fn clear(&mut self, lvalue: Expr) -> Expr {
        let (zero, mut list) = (build::int(0, &Type::int()), Vec::new());
        if lvalue.ty.is_scalar() {
            return build::assign(lvalue.clone(), build::cast(zero, &lvalue.ty));
        }
        if pieces(&lvalue.ty, 0, &mut list).is_none() {
            let size = build::int(lvalue.ty.size().unwrap_or(0).into(), &Type::size_t());
            let address = self.address(lvalue);
            return self.call_library("__clear", vec![address, size]);
        }
        let piece = |(offset, ty): &(u32, Type)| {
            build::assign(build::part(lvalue.clone(), *offset, ty), build::cast(zero.clone(), ty))
        };
        build::sequence(list.iter().map(piece).collect(), build::nothing())
    }

    /// Calls one of the compiler's helpers that give a pointer.
    fn call_library(&mut self, name: &'static str, args: Vec<Expr>) -> Expr {
        Expr::new(ExprKind::Call(Callee::Helper(name), args), Type::from(Kind::Void).pointer())
    }
}
