//! The conversions that operands undergo, and casts.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Expression, TypeName};
use super::super::tree::{Expr, ExprKind};
use super::super::types::{Kind, Qualifiers, Type};
use super::initialiser::{Flat, Item, Part};
use super::{Checker, build};

/// Whether it is a pointer plus or minus a number, however that is spelled.
fn is_indexed_address(value: &Expr) -> bool {
    match &*value.kind {
        _ if value.ty.pointee().is_none() => false,
        ExprKind::Binary(..) => true,
        ExprKind::Cast(inner) => is_indexed_address(inner),
        ExprKind::Address(place) => matches!(&*place.kind, ExprKind::Deref(pointer) if is_indexed_address(pointer)),
        _ => false,
    }
}

/// Whether it is a null pointer constant.
pub fn is_null(value: &Expr) -> bool {
    let is_plain_void = |pointee: &Type| pointee.is_void() && pointee.qualifiers == Qualifiers::default();
    value.as_int() == Some(0) && value.ty.pointee().is_none_or(is_plain_void)
}

/// Whether pointers to two types can be mixed without a warning. As by GCC's default, they may differ
/// in sign.
pub fn may_point_alike(a: &Type, b: &Type) -> bool {
    a.is_void() || b.is_void() || a.unqualified().signless().is_compatible(&b.unqualified().signless())
}

/// Whether both are scalars, and not a pointer and a floating number.
pub fn can_be_cast(from: &Type, to: &Type) -> bool {
    let mixes = |a: &Type, b: &Type| a.is_float() && b.pointee().is_some();
    from.is_scalar() && to.is_scalar() && !mixes(from, to) && !mixes(to, from)
}

impl Checker {
    /// An expression as an operand.
    pub(super) fn value(&mut self, expression: &Expression) -> Result<Expr> {
        let value = self.expression(expression)?;
        self.decay(value, expression.span)
    }

    pub(super) fn decay(&mut self, value: Expr, span: Span) -> Result<Expr> {
        match &value.ty.kind {
            Kind::Array(element, _) => Ok(Expr { ty: element.pointer(), ..self.address(value) }),
            Kind::Function(_) => Ok(self.address(value)),
            Kind::Record(_) | Kind::Enumeration(_) if value.ty.size().is_none() => {
                fail(span, format!("this has the incomplete type `{}`", value.ty))
            }
            _ => Ok(value),
        }
    }

    pub(super) fn scalar(&mut self, expression: &Expression) -> Result<Expr> {
        let value = self.value(expression)?;
        if !value.ty.is_scalar() {
            return fail(expression.span, format!("expected a number or a pointer, but this is `{}`", value.ty));
        }
        Ok(value)
    }

    /// Converts as an assignment does.
    pub(super) fn convert(&mut self, value: Expr, to: &Type, span: Span) -> Result<Expr> {
        let from = &value.ty;
        let mismatch = || format!("expected `{}`, but this is `{from}`", to.unqualified());
        match (to.pointee(), from.pointee()) {
            _ if to.is_record() && to.is_like(from) => return Ok(value),
            _ if to.is_arithmetic() && from.is_arithmetic() => {}
            (Some(wanted), Some(given)) if !may_point_alike(wanted, given) && !is_null(&value) => {
                self.warn(span, mismatch());
            }
            (Some(_), Some(_)) => {}
            (None, Some(_)) if to.is_bool() => {}
            (Some(_), None) if is_null(&value) => {}
            (Some(_), None) if from.is_integer() => self.tolerate(span, mismatch())?,
            (None, Some(_)) if to.is_integer() => self.tolerate(span, mismatch())?,
            _ => return fail(span, mismatch()),
        }
        Ok(build::cast(value, to))
    }

    pub(super) fn cast(&mut self, to: &TypeName, operand: &Expression, span: Span) -> Result<Expr> {
        let to = self.type_name(to)?;
        let value = self.value(operand)?;
        // Portable code has this in place of a prefetch, for the compilers that it does not know.
        if to.is_void() && is_indexed_address(&value) {
            return Ok(build::prefetch(value));
        }
        if to.is_void() || can_be_cast(&value.ty, &to) {
            return Ok(build::cast(value, &to));
        }
        if to.is_record() && to.is_like(&value.ty) {
            return Ok(value);
        }
        // GNU C casts to a union from the type of any member.
        let members = to.layout().filter(|_| to.is_union()).map_or(&[][..], |layout| &layout.members);
        let Some(member) = members.iter().find(|member| member.ty.is_like(&value.ty) && member.bits.is_none()) else {
            return fail(span, format!("`{}` cannot be cast to `{to}`", value.ty));
        };
        let item = Item { part: Part { ty: member.ty.clone(), offset: 0, bits: None }, value, span };
        self.unnamed_object(Flat { ty: to, prelude: Vec::new(), items: vec![item] })
    }
}
