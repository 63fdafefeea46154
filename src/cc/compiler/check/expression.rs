//! Expressions of every kind, and the rules for names and members.

use super::super::message::{Result, fail};
use super::super::syntax::ast::{Expression, ExpressionKind, Name, TypeName};
use super::super::syntax::literal::{Encoding, Number, Text};
use super::super::tree::Expr;
use super::super::types::Qualifiers;
use super::places::Place;
use super::{Checker, Meaning, build, literals};

impl Checker {
    /// An expression as it stands: an array is still an array.
    pub(super) fn expression(&mut self, expression: &Expression) -> Result<Expr> {
        let first = self.function.lengths.len();
        let value = self.expression_of_kind(expression)?;
        // The variable lengths in its type names come first.
        let lengths = self.function.lengths.split_off(first);
        if lengths.is_empty() {
            return Ok(value);
        }
        let ty = value.ty.clone();
        Ok(if value.is_lvalue() {
            build::deref(build::sequence(lengths, self.address(value)), &ty)
        } else {
            build::sequence(lengths, value)
        })
    }

    fn expression_of_kind(&mut self, expression: &Expression) -> Result<Expr> {
        let span = expression.span;
        match &*expression.kind {
            ExpressionKind::Name(name) => self.identifier(name),
            ExpressionKind::Number(number) => {
                if let Number::Integer {
                    value: 0x8000_0000_0000_0000.., is_decimal: true, is_unsigned: false, ..
                } = number
                {
                    self.warn(span, "this constant is so large that it is unsigned".into());
                }
                Ok(literals::number(*number))
            }
            ExpressionKind::Character(text) => Ok(self.character(text)),
            ExpressionKind::String(text) => Ok(self.string(text)),
            ExpressionKind::Generic { control, cases } => {
                let chosen = self.generic_choice(control, cases)?;
                self.expression(chosen)
            }
            ExpressionKind::Statements(items) => self.statement_expression(items, span),
            ExpressionKind::CompoundLiteral(ty, list) => self.compound_literal(ty, list),
            ExpressionKind::Index(array, index) => self.index(array, index, span),
            ExpressionKind::Call(callee, arguments) => self.call(callee, arguments, span),
            ExpressionKind::Member { whole, name, is_indirect } => {
                let place = self.member(whole, name, *is_indirect)?;
                Ok(self.load(place))
            }
            ExpressionKind::Step { operand, operator, is_postfix } => self.step(operand, *operator, *is_postfix, span),
            ExpressionKind::Unary(operator, operand) => self.unary(*operator, operand, span),
            ExpressionKind::LabelAddress(name) => self.label_address(name),
            ExpressionKind::SizeOf(operand) => self.size_of(operand, span),
            ExpressionKind::AlignOf { operand, is_preferred } => self.align_of(operand, *is_preferred, span),
            ExpressionKind::Cast(ty, operand) => self.cast(ty, operand, span),
            ExpressionKind::Binary(operator, span, left, right) => self.binary(*operator, left, right, *span),
            ExpressionKind::Conditional { condition, then, otherwise } => {
                self.conditional(condition, then.as_ref(), otherwise, span)
            }
            ExpressionKind::Comma(operands) => self.comma(operands),
            ExpressionKind::OffsetOf(ty, path) => self.offset_of(ty, path),
            ExpressionKind::VaArg(list, ty) => self.va_arg(list, ty, span),
            ExpressionKind::TypesCompatible(pair) => self.unevaluated(|this| {
                let first = this.type_name(&pair[0])?.unqualified();
                let second = this.type_name(&pair[1])?.unqualified();
                Ok(build::boolean(first.is_compatible(&second)))
            }),
        }
    }

    /// Wraps a value. A struct has to stay an lvalue, so its address is wrapped instead.
    pub(super) fn by_address(&mut self, value: Expr, wrap: impl FnOnce(Expr) -> Expr) -> Expr {
        let ty = value.ty.clone();
        if ty.is_record() { build::deref(wrap(self.address(value)), &ty) } else { wrap(value) }
    }

    fn identifier(&mut self, name: &Name) -> Result<Expr> {
        match (self.names.get(&name.text), &*name.text) {
            (Some(Meaning::Value(value) | Meaning::Variable { lvalue: value, .. }), _) => Ok(value.clone()),
            (Some(&Meaning::Symbol(symbol)), _) => Ok(self.global(symbol)),
            (None, "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__") => {
                let elements = self.function.name.bytes().map(u32::from).collect();
                let name = self.string(&Text { encoding: Encoding::Narrow, elements });
                Ok(Expr { ty: name.ty.qualified(Qualifiers { is_const: true, is_volatile: false }), ..name })
            }
            (_, text) => {
                self.library_builtin(text).map_or_else(|| fail(name.span, format!("`{name}` is not declared")), Ok)
            }
        }
    }

    fn comma(&mut self, operands: &[Expression]) -> Result<Expr> {
        let (last, others) = operands.split_last().expect("a comma has operands");
        let effects = others.iter().map(|operand| self.effect(operand)).collect::<Result<_>>()?;
        let last = self.value(last)?;
        Ok(self.by_address(last, |last| build::sequence(effects, last)))
    }

    pub(super) fn member(&mut self, whole: &Expression, name: &Name, is_indirect: bool) -> Result<Place> {
        let value = self.value(whole)?;
        match value.ty.pointee().cloned() {
            Some(pointee) if is_indirect => select(build::deref(value, &pointee), name),
            Some(pointee) if pointee.is_record() => {
                fail(whole.span, format!("this is `{}`, whose members are reached with `->`", value.ty))
            }
            None if is_indirect => fail(whole.span, format!("`->` needs a pointer, but this is `{}`", value.ty)),
            _ => select(value, name),
        }
    }

    pub(super) fn generic_choice<'e>(
        &mut self,
        control: &Expression,
        cases: &'e [(Option<TypeName>, Expression)],
    ) -> Result<&'e Expression> {
        let ty = self.unevaluated(|this| this.value(control))?.ty.unqualified();
        let mut default = None;
        for (case, expression) in cases {
            match case {
                Some(case) if self.type_name(case)?.is_compatible(&ty) => return Ok(expression),
                Some(_) => {}
                None => default = Some(expression),
            }
        }
        default.map_or_else(|| fail(control.span, format!("`_Generic` has no case for `{ty}`")), Ok)
    }
}

pub fn select(whole: Expr, name: &Name) -> Result<Place> {
    let ty = whole.ty.clone();
    let Some(chain) = ty.find_member(&name.text) else {
        let reason = if ty.is_record() && ty.size().is_none() { ", since it is not defined here" } else { "" };
        return fail(name.span, format!("`{ty}` has no member `{name}`{reason}"));
    };
    let offset = chain.iter().map(|(_, member)| member.offset).sum();
    let (_, member) = chain.last().expect("it ends with the member");
    Ok(Place { lvalue: build::part(whole, offset, &member.ty.qualified(ty.qualifiers)), bits: member.bits })
}
