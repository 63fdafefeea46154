//! Calls and variable arguments.
//!
//! The arguments after a function's named ones are stored in a buffer in the caller's frame, and a
//! pointer to it is passed. So every function takes a fixed number of words, and can be lifted.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Expression, ExpressionKind, TypeName};
use super::super::tree::{Callee, Expr, ExprKind, Operator, SymbolId};
use super::super::types::{Length, Signature, Type};
use super::conversions::can_be_cast;
use super::declaration::require_complete;
use super::places::Place;
use super::{Checker, build};

/// The most arguments of a call, and parameters of a function.
pub const MAX_ARGUMENTS: usize = 1000;

/// A function declared with this prefix is the instruction that the rest of its name spells.
const INSTRUCTION: &str = "__builtin_ckpm_";

/// The bytes that a variable argument takes.
fn slot_size(ty: &Type) -> u32 {
    ty.size().expect("it is complete").next_multiple_of(4)
}

/// The function that a pointer is sure to point to, if it is written as its name, with any `&` and `*`.
fn named_function(pointer: &Expr) -> Option<SymbolId> {
    match &*pointer.kind {
        ExprKind::Address(function) => match &*function.kind {
            ExprKind::Global(symbol) => function.ty.signature().map(|_| *symbol),
            ExprKind::Deref(inner) => named_function(inner),
            _ => None,
        },
        ExprKind::Cast(inner) if pointer.ty.pointee().is_some() => named_function(inner),
        _ => None,
    }
}

impl Checker {
    pub(super) fn call(&mut self, callee: &Expression, arguments: &[Expression], span: Span) -> Result<Expr> {
        if let ExpressionKind::Name(name) = &*callee.kind {
            if let Some(value) = self.builtin(name, arguments, span)? {
                return Ok(value);
            }
            if self.names.get(&name.text).is_none() {
                self.declare_implicitly(name)?;
            }
        }
        let pointer = self.value(callee)?;
        if pointer.ty.pointee().and_then(Type::signature).is_none() {
            return fail(callee.span, format!("this is `{}`, which cannot be called", pointer.ty));
        }
        self.call_pointer(pointer, arguments, span)
    }

    pub(super) fn call_pointer(&mut self, pointer: Expr, arguments: &[Expression], span: Span) -> Result<Expr> {
        let signature = pointer.ty.pointee().and_then(Type::signature).expect("it points to a function").clone();
        let mut args = self.arguments(&signature, arguments, span)?;
        let callee = self.callee(pointer, &signature);
        if !signature.result.is_void() {
            require_complete(&signature.result, "the result", span)?;
        }
        if let (Callee::Setjmp, [_]) = (&callee, &args[..]) {
            return Ok(self.setjmp(args.remove(0)));
        }
        if !signature.result.is_record() {
            let call = Expr::new(ExprKind::Call(callee, args), signature.result.clone());
            return Ok(self.fold_call(&call).unwrap_or(call));
        }
        let result = self.unnamed_variable(&signature.result);
        args.push(self.address(result.clone()));
        // The address is known here, which helps the lifter more than the one that is returned.
        let call = Expr::new(ExprKind::Call(callee, args), signature.result.pointer());
        Ok(self.by_address(result, |address| build::sequence(vec![call], address)))
    }

    /// What a call passes, but for the place of a struct result.
    fn arguments(&mut self, signature: &Signature, arguments: &[Expression], span: Span) -> Result<Vec<Expr>> {
        let named = signature.params.as_deref().unwrap_or_default();
        let least = if signature.is_prototype || signature.variadic { named.len() } else { 0 };
        let most = if signature.is_prototype && !signature.variadic { named.len() } else { MAX_ARGUMENTS };
        let count = arguments.len();
        if !(least..=most).contains(&count) {
            let (amount, expected) = if count < least { ("few", least) } else { ("many", most) };
            return fail(span, format!("too {amount} arguments: expected {expected}, but there are {count}"));
        }

        let mut args = Vec::new();
        let mut rest = Vec::new();
        for (index, argument) in arguments.iter().enumerate() {
            let value = self.value(argument)?;
            if value.ty.is_void() {
                return fail(argument.span, "this has no value, and cannot be an argument");
            }
            let value = match named.get(index) {
                Some(ty) if signature.is_prototype => self.convert(value, ty, argument.span)?,
                Some(ty) if can_be_cast(&value.ty, ty) => build::cast(value, ty),
                _ if value.ty.is_record() => value,
                _ => {
                    let ty = value.ty.promoted_argument();
                    build::cast(value, &ty)
                }
            };
            if signature.variadic && index >= named.len() {
                rest.push(value);
            } else {
                args.push(if value.ty.is_record() { self.address(value) } else { value });
            }
        }
        if signature.variadic {
            args.push(self.variable_arguments(rest));
        }
        Ok(args)
    }

    fn callee(&mut self, pointer: Expr, signature: &Signature) -> Callee {
        let called = pointer.ty.pointee().expect("it is a pointer");
        let Some(id) = named_function(&pointer).filter(|id| called.is_like(&self.symbols[id.0].ty)) else {
            return Callee::Pointer(pointer);
        };
        let name = &*self.symbols[id.0].name;
        if let Some(linkage) = self.linked.get_mut(name).filter(|linkage| linkage.symbol == id) {
            linkage.is_called_blindly |= !signature.is_prototype;
        }
        match name.strip_prefix(INSTRUCTION) {
            Some("setjmp") => Callee::Setjmp,
            Some("bits" | "value") => Callee::Reinterpret,
            Some(mnemonic) => Callee::Instruction(mnemonic.into()),
            None => Callee::Direct(id),
        }
    }

    /// Fills a buffer, last argument first as for the named ones, and gives its address.
    fn variable_arguments(&mut self, values: Vec<Expr>) -> Expr {
        if values.is_empty() {
            return build::zero(&Type::size_t());
        }
        // A buffer that is too large is refused with the function's other variables.
        let mut offset = values.iter().map(|value| slot_size(&value.ty)).fold(0, u32::saturating_add);
        let (id, buffer) = self.new_local(&Type::of_size(1).array(Length::Fixed(offset)));
        self.function.locals[id.0].holds_arguments = true;
        let store = |value: Expr| {
            offset = offset.saturating_sub(slot_size(&value.ty));
            self.store(Place::plain(build::part(buffer.clone(), offset, &value.ty)), value)
        };
        let stores = values.into_iter().rev().map(store).collect();
        build::sequence(stores, self.address(buffer))
    }

    pub(super) fn va_arg(&mut self, list: &Expression, ty: &TypeName, span: Span) -> Result<Expr> {
        let list = self.va_list(list)?;
        let ty = self.type_name(ty)?;
        require_complete(&ty, "the argument", span)?;
        let passed = ty.promoted_argument();
        if passed.size() == ty.size() {
            return Ok(self.next_argument(list, &ty));
        }
        self.warn(span, format!("`{ty}` is passed as `{passed}`, which is the type to name here"));
        Ok(build::cast(self.next_argument(list, &passed), &ty))
    }

    fn next_argument(&mut self, list: Expr, ty: &Type) -> Expr {
        let size = i64::from(slot_size(ty));
        let (list, pin) = self.pin(list);
        let advanced = pin.around(build::assign(list.clone(), build::with_const(Operator::Add, list, size)));
        build::deref(build::with_const(Operator::Add, advanced, -size), ty)
    }

    pub(super) fn va_list(&mut self, expression: &Expression) -> Result<Expr> {
        let list = self.modifiable(expression)?.lvalue;
        if list.ty.pointee().is_none() {
            return fail(expression.span, format!("expected `va_list`, but this is `{}`", list.ty));
        }
        Ok(list)
    }
}
