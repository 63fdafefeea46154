//! Calls, variable arguments, and the built-in functions.
//!
//! The arguments after a function's named ones are stored in a buffer in the caller's frame, and a
//! pointer to it is passed. So every function takes a fixed number of words, and can be lifted.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Expression, ExpressionKind, TypeName};
use super::super::tree::{Callee, Expr, ExprKind, Operator};
use super::super::types::{Kind, Type};
use super::{Checker, build};

/// The most arguments of a call, and parameters of a function.
pub const MAX_ARGUMENTS: usize = 1000;

/// A function declared with this prefix is the instruction that the rest of its name spells.
const INSTRUCTION: &str = "__builtin_ckpm_";

/// The type in which an argument is passed if there is no prototype for it.
pub fn default_promotion(ty: &Type) -> Type {
    if matches!(ty.kind, Kind::Float) { Kind::Double.into() } else { ty.promoted() }
}

impl Checker {
    pub(super) fn call(&mut self, callee: &Expression, arguments: &[Expression], span: Span) -> Result<Expr> {
        if let ExpressionKind::Name(name) = &*callee.kind
            && self.names.get(&name.text).is_none()
        {
            return self.builtin(&name.text, arguments, name.span);
        }
        let pointer = self.value(callee)?;
        let Some(signature) = pointer.ty.pointee().and_then(Type::signature).cloned() else {
            return fail(callee.span, format!("this is `{}`, which cannot be called", pointer.ty));
        };
        let named = signature.params.as_deref().unwrap_or(&[]);
        let is_open = signature.variadic || signature.params.is_none();
        if arguments.len() < named.len() || arguments.len() > if is_open { MAX_ARGUMENTS } else { named.len() } {
            let (amount, expected) = if arguments.len() < named.len() {
                ("few", named.len())
            } else {
                ("many", if is_open { MAX_ARGUMENTS } else { named.len() })
            };
            return fail(
                span,
                format!("too {amount} arguments: expected {expected}, but there are {}", arguments.len()),
            );
        }

        let mut args = Vec::new();
        for (index, argument) in arguments.iter().enumerate() {
            let value = self.value(argument)?;
            let ty = named.get(index).cloned().unwrap_or_else(|| default_promotion(&value.ty));
            let value = self.convert(value, &ty, argument.span)?;
            args.push(if ty.is_record() && !(signature.variadic && index >= named.len()) {
                self.address(value)
            } else {
                value
            });
        }
        if signature.variadic {
            let rest = args.split_off(named.len());
            args.push(self.variable_arguments(rest));
        }
        let callee = self.callee(pointer);
        if !signature.result.is_record() {
            return Ok(Expr::new(ExprKind::Call(callee, args), signature.result.clone()));
        }
        super::declaration::require_complete(&signature.result, "the result", span)?;
        let (_, result) = self.new_local(&signature.result);
        args.push(self.address(result.clone()));
        // The address is known here, which helps the lifter more than the one that is returned.
        let call = Expr::new(ExprKind::Call(callee, args), signature.result.pointer());
        Ok(self.by_address(result, |address| build::sequence(vec![call], address)))
    }

    fn callee(&self, pointer: Expr) -> Callee {
        let Some((Some(symbol), 0)) = super::initialiser::constant_address(&pointer) else {
            return Callee::Pointer(pointer);
        };
        let (name, ty) = (&self.symbols[symbol.0].name, &self.symbols[symbol.0].ty);
        match name.strip_prefix(INSTRUCTION) {
            _ if !pointer.ty.pointee().is_some_and(|called| called.is_compatible(ty)) => Callee::Pointer(pointer),
            Some("setjmp") => Callee::Setjmp,
            Some("bits" | "value") => Callee::Reinterpret,
            Some(mnemonic) => Callee::Instruction(mnemonic.into()),
            None => Callee::Direct(symbol),
        }
    }

    /// Fills a buffer, last argument first as for the named ones, and gives its address.
    fn variable_arguments(&mut self, values: Vec<Expr>) -> Expr {
        if values.is_empty() {
            return build::int(0, &Type::size_t());
        }
        let size = |value: &Expr| value.ty.size().unwrap_or(0).next_multiple_of(4);
        let mut offset = values.iter().map(size).fold(0, u32::saturating_add);
        let (_, buffer) = self.new_local(&Type::of_size(1).array(Some(offset)));
        let store = |value: Expr| {
            offset = offset.saturating_sub(size(&value));
            self.store(
                super::places::Place { lvalue: build::part(buffer.clone(), offset, &value.ty), bits: None },
                value,
            )
        };
        let stores = values.into_iter().rev().map(store).collect();
        build::sequence(stores, self.address(buffer))
    }

    pub(super) fn va_arg(&mut self, list: &Expression, ty: &TypeName, span: Span) -> Result<Expr> {
        let list = self.va_list(list)?;
        let ty = self.type_name(ty)?;
        super::declaration::require_complete(&ty, "the argument", span)?;
        let size = i64::from(ty.size().unwrap_or(0).next_multiple_of(4));
        let advanced =
            self.pinned(list, |_, list| Ok(build::assign(list.clone(), build::with_const(Operator::Add, list, size))))?;
        Ok(build::deref(build::with_const(Operator::Add, advanced, -size), &ty))
    }

    fn va_list(&mut self, node: &Expression) -> Result<Expr> {
        let list = self.modifiable(node)?.lvalue;
        if list.ty.pointee().is_some() {
            Ok(list)
        } else {
            fail(node.span, format!("expected `va_list`, but this is `{}`", list.ty))
        }
    }

    fn builtin(&mut self, name: &str, arguments: &[Expression], span: Span) -> Result<Expr> {
        match (name, arguments) {
            ("__builtin_va_start", [list, _]) => match self.function.variable_arguments.clone() {
                Some(pointer) => Ok(build::cast(build::assign(self.va_list(list)?, pointer), &Kind::Void.into())),
                None => fail(span, "`va_start` is used in a function without `...`"),
            },
            ("__builtin_expect", [value, _]) => self.scalar(value),
            _ => fail(span, format!("the function `{name}` is not declared; is an #include missing?")),
        }
    }
}
