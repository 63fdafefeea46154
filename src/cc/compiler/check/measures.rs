//! `sizeof`, `_Alignof` and `offsetof`.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Designator, Expression, ExpressionKind, Range, TypeName, TypeOrExpression};
use super::super::tree::{Expr, Operator};
use super::super::types::{Kind, Type};
use super::expression::select;
use super::places::Place;
use super::{Checker, Meaning, build};

/// The size of a type, which is also the distance between the objects that a pointer points to. GCC
/// makes it 1 for `void` and for functions.
pub fn measure(ty: &Type, span: Span) -> Result<Expr> {
    match ty.kind {
        Kind::Void | Kind::Function(_) => Ok(build::int(1, &Type::size_t())),
        _ if ty.size().is_some() || ty.is_variable() => Ok(build::size_of(ty)),
        _ => fail(span, format!("`{ty}` is incomplete, and has no size")),
    }
}

impl Checker {
    /// Its operand is evaluated only if the size is variable.
    pub(super) fn size_of(&mut self, operand: &TypeOrExpression, span: Span) -> Result<Expr> {
        let mark = self.mark();
        let ty = self.type_of(operand)?;
        if !ty.is_variable() {
            self.forget(mark);
        }
        measure(&ty, span)
    }

    pub(super) fn align_of(&mut self, operand: &TypeOrExpression, is_preferred: bool, span: Span) -> Result<Expr> {
        let align = self.unevaluated(|this| match operand {
            TypeOrExpression::Expression(expression) => this.align_of_object(expression),
            TypeOrExpression::Type(name) => {
                let ty = this.type_name(name)?;
                measure(ty.innermost(), span)?;
                Ok(if is_preferred { ty.preferred_align() } else { ty.align() })
            }
        })?;
        Ok(build::int(align.into(), &Type::size_t()))
    }

    /// A variable or a member has the alignment of its declaration.
    fn align_of_object(&mut self, expression: &Expression) -> Result<u32> {
        let declared = match &*expression.kind {
            ExpressionKind::Name(name) => match self.names.get(&name.text) {
                Some(Meaning::Variable { align, .. }) => *align,
                Some(Meaning::Symbol(symbol)) => self.symbols[symbol.0].align,
                _ => None,
            },
            ExpressionKind::Member { whole, name, is_indirect } => {
                let ty = self.value(whole)?.ty;
                let record = ty.pointee().filter(|_| *is_indirect).unwrap_or(&ty);
                let chain = record.find_member(&name.text).unwrap_or_default();
                let Some((_, member)) = chain.last() else {
                    return fail(name.span, format!("`{record}` has no member `{name}`"));
                };
                Some(member.align)
            }
            _ => None,
        };
        declared.map_or_else(|| Ok(self.expression(expression)?.ty.preferred_align()), Ok)
    }

    pub(super) fn offset_of(&mut self, ty: &TypeName, path: &[Designator]) -> Result<Expr> {
        let ty = self.type_name(ty)?;
        let mut lvalue = build::deref(build::zero(&ty.pointer()), &ty);
        for step in path {
            lvalue = match (step, lvalue.ty.kind.clone()) {
                (Designator::Member(name), _) => match select(lvalue, name)? {
                    Place { bits: Some(_), .. } => return fail(name.span, "a bit-field has no offset"),
                    place => place.lvalue,
                },
                (Designator::Index(Range { first, last: None }), Kind::Array(element, _)) => {
                    let array = self.decay(lvalue, first.span)?;
                    let index = self.value(first)?;
                    build::deref(self.arithmetic(Operator::Add, array, index, first.span)?, &element)
                }
                _ => return fail(step.span(), "`offsetof` cannot follow this"),
            };
        }
        Ok(build::cast(self.address(lvalue), &Type::size_t()))
    }
}
