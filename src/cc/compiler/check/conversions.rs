//! The conversions that operands undergo, and casts.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Expression, TypeName};
use super::super::tree::Expr;
use super::super::types::{Kind, Type};
use super::{Checker, build};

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
            Kind::Record(_) if value.ty.size().is_none() => {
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

    pub(super) fn integer_constant(&mut self, expression: &Expression) -> Result<i64> {
        let value = self.value(expression)?;
        match value.as_int() {
            Some(number) if value.ty.is_integer() => Ok(number),
            _ => fail(expression.span, "expected an integer constant"),
        }
    }

    /// Converts as an assignment does.
    pub(super) fn convert(&mut self, value: Expr, to: &Type, span: Span) -> Result<Expr> {
        let is_pointer = value.ty.pointee().is_some();
        let is_allowed = match to.kind {
            Kind::Record(_) if to.unqualified().is_compatible(&value.ty.unqualified()) => return Ok(value),
            Kind::Pointer(_) => is_pointer || value.as_int() == Some(0),
            _ => to.is_arithmetic() && (value.ty.is_arithmetic() || (is_pointer && to.is_bool())),
        };
        if !is_allowed {
            return fail(span, format!("expected `{}`, but this is `{}`", to.unqualified(), value.ty));
        }
        Ok(build::cast(value, to))
    }

    pub(super) fn cast(&mut self, to: &TypeName, operand: &Expression, span: Span) -> Result<Expr> {
        let to = self.type_name(to)?;
        let value = self.value(operand)?;
        let mixes = |a: &Type, b: &Type| a.is_float() && b.pointee().is_some();
        let is_between_scalars =
            to.is_scalar() && value.ty.is_scalar() && !mixes(&to, &value.ty) && !mixes(&value.ty, &to);
        if to.is_void() || is_between_scalars {
            Ok(build::cast(value, &to))
        } else if to.is_record() {
            self.convert(value, &to, span)
        } else {
            fail(span, format!("`{}` cannot be cast to `{to}`", value.ty))
        }
    }
}
