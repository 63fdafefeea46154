//! Unary, binary, conditional and assignment operators.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Binary, Expression, ExpressionKind, Unary};
use super::super::tree::{Expr, Operator, Relation};
use super::super::types::Type;
use super::conversions::{is_null, may_point_alike};
use super::measures::measure;
use super::places::Place;
use super::{Checker, build};

fn mismatch<T>(span: Span, a: &Expr, b: &Expr) -> Result<T> {
    fail(span, format!("this operator cannot take `{}` and `{}`", a.ty, b.ty))
}

fn indirection(pointer: Expr, span: Span) -> Result<Expr> {
    match pointer.ty.pointee().cloned() {
        Some(pointee) => Ok(build::deref(pointer, &pointee)),
        None => fail(span, format!("expected a pointer, but this is `{}`", pointer.ty)),
    }
}

/// Whether it is no lvalue, even where it gives one because all structs are handled by address.
fn is_result(expression: &Expression) -> bool {
    use ExpressionKind::*;
    match &*expression.kind {
        Call(callee, _) => !matches!(&*callee.kind, Name(name) if &*name.text == "__builtin_choose_expr"),
        Member { whole, is_indirect: false, .. } => is_result(whole),
        Conditional { .. } | Comma(_) | Cast(..) | Binary(..) | Statements(_) => true,
        _ => false,
    }
}

impl Checker {
    pub(super) fn place(&mut self, expression: &Expression) -> Result<Place> {
        let place = match &*expression.kind {
            ExpressionKind::Member { whole, name, is_indirect } => self.member(whole, name, *is_indirect)?,
            ExpressionKind::Generic { control, cases } => {
                let chosen = self.generic_choice(control, cases)?;
                self.place(chosen)?
            }
            _ => Place::plain(self.expression(expression)?),
        };
        if !place.lvalue.is_lvalue() || is_result(expression) {
            return fail(expression.span, "this is not an lvalue");
        }
        Ok(place)
    }

    pub(super) fn modifiable(&mut self, expression: &Expression) -> Result<Place> {
        let place = self.place(expression)?;
        let ty = &place.lvalue.ty;
        if ty.qualifiers.is_const || ty.size().is_none() || ty.is_array() {
            return fail(expression.span, format!("this is `{ty}`, which cannot be assigned to"));
        }
        Ok(place)
    }

    pub(super) fn unary(&mut self, operator: Unary, operand: &Expression, span: Span) -> Result<Expr> {
        match operator {
            Unary::Address => match self.place(operand)? {
                Place { bits: Some(_), .. } => fail(span, "a bit-field has no address"),
                Place { lvalue, .. } => Ok(self.address(lvalue)),
            },
            Unary::Indirection => indirection(self.value(operand)?, operand.span),
            Unary::Not => Ok(build::not(self.scalar(operand)?)),
            Unary::Plus | Unary::Minus | Unary::Complement => {
                let value = self.value(operand)?;
                if !(value.ty.is_integer() || (value.ty.is_float() && operator != Unary::Complement)) {
                    return fail(span, format!("this operator cannot take `{}`", value.ty));
                }
                let ty = value.ty.promoted();
                let value = build::cast(value, &ty);
                Ok(match operator {
                    Unary::Minus => build::negate(value),
                    Unary::Complement => build::with_const(Operator::Xor, value, -1),
                    _ => value,
                })
            }
        }
    }

    /// An expression whose value is not used, so that `i++` need not keep the old one.
    pub(super) fn effect(&mut self, expression: &Expression) -> Result<Expr> {
        match &*expression.kind {
            ExpressionKind::Step { operand, operator, .. } => self.step(operand, *operator, false, expression.span),
            _ => self.value(expression),
        }
    }

    pub(super) fn step(
        &mut self,
        target: &Expression,
        operator: Operator,
        gives_old: bool,
        span: Span,
    ) -> Result<Expr> {
        self.update(target, operator, build::int(1, &Type::int()), gives_old, span)
    }

    /// `target OP= operand`, giving the old value or the new.
    fn update(
        &mut self,
        target: &Expression,
        operator: Operator,
        operand: Expr,
        gives_old: bool,
        span: Span,
    ) -> Result<Expr> {
        let Place { lvalue, bits } = self.modifiable(target)?;
        // A call in the operand may change the target, and must come before it is read.
        let (operand, held) = self.hold_if(operand.ty.is_scalar() && build::has_effects(&operand), operand);
        let (lvalue, pin) = self.pin(lvalue);
        let place = Place { lvalue, bits };
        let old = self.load(place.clone());
        let (old, kept) = self.hold_if(gives_old, old);
        let new = self.arithmetic(operator, old.clone(), operand, span)?;
        let new = self.convert(new, &place.lvalue.ty, span)?;
        let stored = self.store(place, new);
        let result = if gives_old { build::sequence(vec![stored], old) } else { stored };
        Ok(held.around(pin.around(kept.around(result))))
    }

    pub(super) fn binary(
        &mut self,
        operator: Binary,
        left: &Expression,
        right: &Expression,
        span: Span,
    ) -> Result<Expr> {
        match operator {
            Binary::Arithmetic(operator) => {
                let a = self.value(left)?;
                let b = self.value(right)?;
                self.arithmetic(operator, a, b, span)
            }
            Binary::Compare(relation) => self.comparison(relation, left, right, span),
            Binary::And => Ok(build::and(self.scalar(left)?, self.scalar(right)?)),
            Binary::Or => Ok(build::or(self.scalar(left)?, self.scalar(right)?)),
            Binary::Assign(Some(operator)) => {
                let operand = self.value(right)?;
                self.update(left, operator, operand, false, span)
            }
            Binary::Assign(None) => {
                let place = self.modifiable(left)?;
                let value = self.value(right)?;
                let value = self.convert(value, &place.lvalue.ty, right.span)?;
                Ok(self.store(place, value))
            }
        }
    }

    pub(super) fn index(&mut self, array: &Expression, index: &Expression, span: Span) -> Result<Expr> {
        let a = self.value(array)?;
        let b = self.value(index)?;
        indirection(self.arithmetic(Operator::Add, a, b, span)?, array.span)
    }

    pub(super) fn arithmetic(&mut self, operator: Operator, a: Expr, b: Expr, span: Span) -> Result<Expr> {
        use Operator::*;
        let takes = |ty: &Type| ty.is_integer() || (ty.is_float() && matches!(operator, Add | Sub | Mul | Div));
        match (operator, a.ty.pointee().cloned(), b.ty.pointee()) {
            (Add, None, Some(_)) if a.ty.is_integer() => self.arithmetic(Add, b, a, span),
            (Add | Sub, Some(pointee), None) if b.ty.is_integer() => {
                let stride = build::cast(measure(&pointee, span)?, &Type::int());
                let index = build::cast(b, &Type::int());
                let offset = if stride.as_int() == Some(1) { index } else { build::binary(Mul, index, stride) };
                Ok(build::binary(operator, a, offset))
            }
            (Sub, Some(pointee), Some(other)) if pointee.size() == other.size() || may_point_alike(&pointee, other) => {
                let stride = build::cast(measure(&pointee, span)?, &Type::int());
                let bytes = build::binary(Sub, build::cast(a, &Type::int()), build::cast(b, &Type::int()));
                Ok(match stride.as_int() {
                    // The division is exact, which a shift can use and a signed division cannot.
                    Some(size) if size.count_ones() == 1 => build::with_const(Shr, bytes, size.ilog2().into()),
                    _ => build::binary(Div, bytes, stride),
                })
            }
            _ if !takes(&a.ty) || !takes(&b.ty) => mismatch(span, &a, &b),
            (Shl | Shr, ..) => {
                let ty = a.ty.promoted();
                Ok(build::binary(operator, build::cast(a, &ty), build::cast(b, &Type::int())))
            }
            _ => {
                let ty = a.ty.common(&b.ty);
                Ok(build::binary(operator, build::cast(a, &ty), build::cast(b, &ty)))
            }
        }
    }

    pub(super) fn comparison(
        &mut self,
        relation: Relation,
        left: &Expression,
        right: &Expression,
        span: Span,
    ) -> Result<Expr> {
        let a = self.value(left)?;
        let b = self.value(right)?;
        let is_mixed = match (a.ty.pointee(), b.ty.pointee()) {
            (Some(x), Some(y)) => !may_point_alike(x, y),
            (Some(_), None) if b.ty.is_integer() => !is_null(&b),
            (None, Some(_)) if a.ty.is_integer() => !is_null(&a),
            _ if a.ty.is_arithmetic() && b.ty.is_arithmetic() => false,
            _ => return mismatch(span, &a, &b),
        };
        if is_mixed {
            self.warn(span, format!("this compares `{}` with `{}`", a.ty, b.ty));
        }
        let ty = if a.ty.is_arithmetic() && b.ty.is_arithmetic() { a.ty.common(&b.ty) } else { Type::size_t() };
        Ok(build::compare(relation, build::cast(a, &ty), build::cast(b, &ty)))
    }

    pub(super) fn conditional(
        &mut self,
        condition: &Expression,
        then: Option<&Expression>,
        otherwise: &Expression,
        span: Span,
    ) -> Result<Expr> {
        let condition = self.scalar(condition)?;
        let then = then.map(|then| self.value(then)).transpose()?;
        let otherwise = self.value(otherwise)?;
        match then {
            Some(then) => self.choose(condition, then, otherwise, span),
            None => {
                let (value, held) = self.hold(condition);
                Ok(held.around(self.choose(value.clone(), value, otherwise, span)?))
            }
        }
    }

    fn choose(&mut self, condition: Expr, a: Expr, b: Expr, span: Span) -> Result<Expr> {
        let ty = match (a.ty.pointee(), b.ty.pointee()) {
            _ if a.ty.is_arithmetic() && b.ty.is_arithmetic() => a.ty.common(&b.ty),
            _ if a.ty.is_void() || b.ty.is_void() => Type::void(),
            (Some(_), _) if is_null(&b) => a.ty.clone(),
            (_, Some(_)) if is_null(&a) => b.ty.clone(),
            (Some(x), Some(y)) if !may_point_alike(x, y) => {
                self.warn(span, format!("this mixes `{}` and `{}`", a.ty, b.ty));
                Type::void().pointer()
            }
            (Some(_), None) | (None, Some(_)) if a.ty.is_integer() || b.ty.is_integer() => {
                self.tolerate(span, format!("this mixes `{}` and `{}`", a.ty, b.ty))?;
                if a.ty.is_integer() { b.ty.clone() } else { a.ty.clone() }
            }
            (Some(x), Some(y)) => {
                let pointee = if y.is_void() { y.clone() } else { x.composite(y) };
                pointee.qualified(x.qualifiers.and(y.qualifiers)).pointer()
            }
            _ if a.ty.is_record() && a.ty.is_like(&b.ty) => {
                return Ok(self.choose_record(condition, a, b));
            }
            _ => return mismatch(span, &a, &b),
        };
        Ok(build::conditional(condition, build::cast(a, &ty), build::cast(b, &ty)))
    }
}
