//! Unary, binary, conditional and assignment operators.

use super::super::tree::{Expr, Operator, Relation};
use super::super::types::{Kind, Type};
use super::super::{Result, fail};
use super::places::Place;
use super::{Checker, build};
use lang_c::ast::{
    BinaryOperator, BinaryOperatorExpression, ConditionalExpression, Expression, UnaryOperator, UnaryOperatorExpression,
};
use lang_c::span::{Node, Span};

fn mismatch<T>(span: Span, a: &Expr, b: &Expr) -> Result<T> {
    fail(span, format!("this operator cannot take `{}` and `{}`", a.ty, b.ty))
}

/// The distance between the objects that a pointer points to. GCC makes it 1 for `void`.
fn stride(pointee: &Type, span: Span) -> Result<i64> {
    let size = pointee.size().or(pointee.is_void().then_some(1));
    size.map_or_else(
        || fail(span, format!("`{pointee}` has no size, so a pointer to it allows no arithmetic")),
        |size| Ok(size.into()),
    )
}

fn arithmetic(operator: Operator, a: Expr, b: Expr, span: Span) -> Result<Expr> {
    use Operator::*;
    let takes = |ty: &Type| ty.is_integer() || (ty.is_float() && matches!(operator, Add | Sub | Mul | Div));
    match (operator, a.ty.pointee().cloned(), b.ty.pointee()) {
        (Add, None, Some(_)) if a.ty.is_integer() => arithmetic(Add, b, a, span),
        (Add | Sub, Some(pointee), None) if b.ty.is_integer() => {
            let offset = build::with_const(Mul, build::cast(b, &Type::int()), stride(&pointee, span)?);
            Ok(build::binary(operator, a, offset))
        }
        (Sub, Some(pointee), Some(_)) => {
            let (bytes, stride) = (
                build::binary(Sub, build::cast(a, &Type::int()), build::cast(b, &Type::int())),
                stride(&pointee, span)?,
            );
            // The division is exact, which a shift can use and a signed division cannot.
            Ok(if stride.count_ones() == 1 {
                build::with_const(Shr, bytes, stride.ilog2().into())
            } else {
                build::with_const(Div, bytes, stride)
            })
        }
        _ if !takes(&a.ty) || !takes(&b.ty) => mismatch(span, &a, &b),
        _ => {
            let (left, right) = if matches!(operator, Shl | Shr) {
                (a.ty.promoted(), Type::int())
            } else {
                (a.ty.common(&b.ty), a.ty.common(&b.ty))
            };
            Ok(build::binary(operator, build::cast(a, &left), build::cast(b, &right)))
        }
    }
}

fn compare(relation: Relation, a: Expr, b: Expr, span: Span) -> Result<Expr> {
    let is_address = |value: &Expr| value.ty.pointee().is_some() || value.as_int() == Some(0);
    let ty = match () {
        _ if a.ty.is_arithmetic() && b.ty.is_arithmetic() => a.ty.common(&b.ty),
        _ if is_address(&a) && is_address(&b) => Type::size_t(),
        _ => return mismatch(span, &a, &b),
    };
    Ok(build::compare(relation, build::cast(a, &ty), build::cast(b, &ty)))
}

fn indirection(pointer: Expr, span: Span) -> Result<Expr> {
    match pointer.ty.pointee().cloned() {
        Some(pointee) => Ok(build::deref(pointer, &pointee)),
        None => fail(span, format!("expected a pointer, but this is `{}`", pointer.ty)),
    }
}

impl Checker {
    fn place(&mut self, node: &Node<Expression>) -> Result<Place> {
        let place = match &node.node {
            Expression::Member(member) => self.member(&member.node)?,
            _ => Place { lvalue: self.expression(node)?, bits: None },
        };
        // These give a struct as an lvalue only because all structs are handled by address.
        let is_result = matches!(
            node.node,
            Expression::Call(_) | Expression::Conditional(_) | Expression::Comma(_) | Expression::Cast(_)
        );
        if place.lvalue.is_lvalue() && !is_result { Ok(place) } else { fail(node.span, "this is not an lvalue") }
    }

    pub(super) fn modifiable(&mut self, node: &Node<Expression>) -> Result<Place> {
        let place = self.place(node)?;
        match &place.lvalue.ty {
            ty if ty.is_const || ty.size().is_none() || matches!(ty.kind, Kind::Array(..)) => {
                fail(node.span, format!("this is `{ty}`, which cannot be assigned to"))
            }
            _ => Ok(place),
        }
    }

    pub(super) fn unary(&mut self, node: &Node<UnaryOperatorExpression>) -> Result<Expr> {
        use UnaryOperator::*;
        let (operator, operand) = (&node.node.operator, &*node.node.operand);
        let one = build::int(1, &Type::int());
        match operator.node {
            PreIncrement => self.update(operand, Operator::Add, one, false, operator.span),
            PreDecrement => self.update(operand, Operator::Sub, one, false, operator.span),
            PostIncrement => self.update(operand, Operator::Add, one, true, operator.span),
            PostDecrement => self.update(operand, Operator::Sub, one, true, operator.span),
            Address => match self.place(operand)? {
                Place { bits: Some(_), .. } => fail(node.span, "a bit-field has no address"),
                Place { lvalue, .. } => Ok(self.address(lvalue)),
            },
            Indirection => indirection(self.value(operand)?, operand.span),
            Negate => Ok(build::not(self.scalar(operand)?)),
            Plus | Minus | Complement => {
                let value = self.value(operand)?;
                if !(value.ty.is_integer() || (value.ty.is_float() && operator.node != Complement)) {
                    return fail(operator.span, format!("this operator cannot take `{}`", value.ty));
                }
                let ty = value.ty.promoted();
                let value = build::cast(value, &ty);
                Ok(match operator.node {
                    Minus => build::negate(value),
                    Complement => build::with_const(Operator::Xor, value, -1),
                    _ => value,
                })
            }
        }
    }

    /// An expression whose value is not used, so that `i++` need not keep the old one.
    pub(super) fn effect(&mut self, node: &Node<Expression>) -> Result<Expr> {
        let one = build::int(1, &Type::int());
        match &node.node {
            Expression::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::PostIncrement => {
                self.update(&unary.node.operand, Operator::Add, one, false, node.span)
            }
            Expression::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::PostDecrement => {
                self.update(&unary.node.operand, Operator::Sub, one, false, node.span)
            }
            _ => self.value(node),
        }
    }

    /// `target OP= operand`, giving the old value or the new.
    fn update(
        &mut self,
        target: &Node<Expression>,
        operator: Operator,
        operand: Expr,
        gives_old: bool,
        span: Span,
    ) -> Result<Expr> {
        let Place { lvalue, bits } = self.modifiable(target)?;
        let finish = |this: &mut Self, operand: Expr| {
            this.pinned(lvalue, |this, lvalue| {
                let place = Place { lvalue, bits };
                let store = |this: &mut Self, old: Expr| {
                    let new = this.convert(arithmetic(operator, old, operand, span)?, &place.lvalue.ty, span)?;
                    Ok(this.store(place.clone(), new))
                };
                let old = place.clone().load();
                if gives_old {
                    this.with_temporary(old, |this, old| Ok(build::sequence(vec![store(this, old.clone())?], old)))
                } else {
                    store(this, old)
                }
            })
        };
        // A call in the operand may change the target, and must come before it is read.
        if operand.ty.is_scalar() && build::has_effects(&operand) {
            self.with_temporary(operand, finish)
        } else {
            finish(self, operand)
        }
    }

    pub(super) fn binary(&mut self, node: &Node<BinaryOperatorExpression>) -> Result<Expr> {
        use BinaryOperator::*;
        let (kind, span, left, right) =
            (&node.node.operator.node, node.node.operator.span, &*node.node.lhs, &*node.node.rhs);
        let operators = [
            (Plus, AssignPlus, Operator::Add),
            (Minus, AssignMinus, Operator::Sub),
            (Multiply, AssignMultiply, Operator::Mul),
            (Divide, AssignDivide, Operator::Div),
            (Modulo, AssignModulo, Operator::Rem),
            (ShiftLeft, AssignShiftLeft, Operator::Shl),
            (ShiftRight, AssignShiftRight, Operator::Shr),
            (BitwiseAnd, AssignBitwiseAnd, Operator::And),
            (BitwiseOr, AssignBitwiseOr, Operator::Or),
            (BitwiseXor, AssignBitwiseXor, Operator::Xor),
        ];
        let relation = match (kind, operators.iter().find(|(plain, assigning, _)| kind == plain || kind == assigning)) {
            (_, Some((plain, _, operator))) if kind == plain => {
                return arithmetic(*operator, self.value(left)?, self.value(right)?, span);
            }
            (_, Some((.., operator))) => {
                let operand = self.value(right)?;
                return self.update(left, *operator, operand, false, span);
            }
            (Assign, _) => {
                let (place, value) = (self.modifiable(left)?, self.value(right)?);
                let value = self.convert(value, &place.lvalue.ty, right.span)?;
                return Ok(self.store(place, value));
            }
            (Index, _) => {
                return indirection(arithmetic(Operator::Add, self.value(left)?, self.value(right)?, span)?, left.span);
            }
            (LogicalAnd | LogicalOr, _) => {
                return Ok(build::logical(*kind == LogicalOr, self.scalar(left)?, self.scalar(right)?));
            }
            (Less, _) => Relation::Lt,
            (Greater, _) => Relation::Gt,
            (LessOrEqual, _) => Relation::Le,
            (GreaterOrEqual, _) => Relation::Ge,
            (Equals, _) => Relation::Eq,
            _ => Relation::Ne,
        };
        compare(relation, self.value(left)?, self.value(right)?, span)
    }

    pub(super) fn conditional(&mut self, node: &Node<ConditionalExpression>) -> Result<Expr> {
        let condition = self.scalar(&node.node.condition)?;
        let (a, b) = (self.value(&node.node.then_expression)?, self.value(&node.node.else_expression)?);
        let is_null = |value: &Expr| {
            value.as_int() == Some(0) && value.ty.pointee().is_none_or(|to| to.is_void() && !to.is_const)
        };
        let ty = match (a.ty.pointee(), b.ty.pointee()) {
            _ if a.ty.is_arithmetic() && b.ty.is_arithmetic() => a.ty.common(&b.ty),
            _ if a.ty.is_void() || b.ty.is_void() => Kind::Void.into(),
            (Some(_), _) if is_null(&b) => a.ty.clone(),
            (_, Some(_)) if is_null(&a) => b.ty.clone(),
            (Some(x), Some(y)) => if y.is_void() { y } else { x }
                .qualified(x.is_const || y.is_const, x.is_volatile || y.is_volatile)
                .pointer(),
            _ if a.ty.is_record() && a.ty.unqualified().is_compatible(&b.ty.unqualified()) => {
                let ty = a.ty.unqualified();
                return Ok(build::deref(build::conditional(condition, self.address(a), self.address(b)), &ty));
            }
            _ => return mismatch(node.span, &a, &b),
        };
        Ok(build::conditional(condition, build::cast(a, &ty), build::cast(b, &ty)))
    }
}
