//! The types that declarators derive: pointers, arrays and functions.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{self, Declarator, Derivation, Expression, Parameters, TypeName};
use super::super::types::{Kind, Length, MAX_SIZE, Signature, Type};
use super::attributes::Attributes;
use super::specifiers::Declared;
use super::{Checker, Meaning, build};
use std::rc::Rc;

/// The most derivations in one type. Most questions about a type take time in proportion to them.
const MAX_DERIVATIONS: usize = 1000;

impl Checker {
    pub(super) fn type_name(&mut self, name: &TypeName) -> Result<Type> {
        let base = self.specifiers(&name.specifiers)?;
        let Declared { ty, attributes } = self.declarator(&base, &name.declarator)?;
        self.attributed(ty, attributes)
    }

    pub(super) fn declarator(&mut self, base: &Declared, declarator: &Declarator) -> Result<Declared> {
        let ty = self.derive(base.ty.clone(), &declarator.derivations, declarator.span)?;
        let attributes = self.attributes(base.attributes, &declarator.attributes)?;
        Ok(Declared { ty: attributes.resize(ty)?, attributes })
    }

    pub(super) fn derive(&mut self, base: Type, derivations: &[Derivation], span: Span) -> Result<Type> {
        let added = derivations.iter().filter(|derivation| !matches!(derivation, Derivation::Attributes(_))).count();
        if base.depth() + added > MAX_DERIVATIONS {
            return fail(
                span,
                format!("this type passes the limit of {MAX_DERIVATIONS} pointers, arrays and functions"),
            );
        }
        derivations.iter().try_fold(base, |ty, derivation| match derivation {
            Derivation::Pointer(qualifiers) => Ok(ty.pointer().qualified(*qualifiers)),
            Derivation::Array { length, .. } => self.array_of(&ty, length, span),
            Derivation::Function(Parameters::Names(_)) => {
                function_type(Signature { result: ty, params: None, variadic: false, is_prototype: false }, span)
            }
            Derivation::Function(Parameters::Prototype { list, is_variadic }) => {
                let params = Some(self.prototype(list)?);
                function_type(Signature { result: ty, params, variadic: *is_variadic, is_prototype: true }, span)
            }
            Derivation::Attributes(list) => {
                let attributes = self.attributes(Attributes::default(), list)?;
                self.attributed(ty, attributes)
            }
        })
    }

    fn array_of(&mut self, element: &Type, length: &ast::Length, span: Span) -> Result<Type> {
        match element.size() {
            None if element.is_variable() => {}
            None => return fail(span, format!("an array's elements cannot have the incomplete type `{element}`")),
            Some(size) if size % element.align() != 0 => {
                return fail(span, "the size of an array's elements must be a multiple of their alignment");
            }
            Some(_) => {}
        }
        let length = match length {
            ast::Length::Absent => Length::Absent,
            ast::Length::Given(count) => self.array_length(count, element.size().unwrap_or(1))?,
            ast::Length::Unspecified if self.function.in_parameter => self.variable_length(build::zero(&Type::int())),
            ast::Length::Unspecified => return fail(span, "`[*]` is only for parameters"),
        };
        Ok(element.array(length))
    }

    fn array_length(&mut self, count: &Expression, element_size: u32) -> Result<Length> {
        let value = self.value(count)?;
        if !value.ty.is_integer() {
            return fail(count.span, format!("an array's size must be an integer, but this is `{}`", value.ty));
        }
        let may_vary = self.function.in_parameter || self.function.result.is_some();
        match self.as_integer_constant(&value) {
            Some(known @ 0..) if known <= i128::from(MAX_SIZE / element_size.max(1)) => Ok(Length::Fixed(known as u32)),
            // To C, a `const` variable is no constant, so the declaration is wrong only if it is reached.
            _ if may_vary && !value.is_number() => Ok(self.variable_length(value)),
            Some(..0) => fail(count.span, "an array's size cannot be negative"),
            Some(_) => fail(count.span, format!("this array is larger than the limit of {} MiB", MAX_SIZE >> 20)),
            None => fail(count.span, "outside a function, an array's size must be constant"),
        }
    }

    /// The types of the parameters of a function that is not being defined.
    fn prototype(&mut self, list: &[TypeName]) -> Result<Vec<Type>> {
        let declare = |this: &mut Self| {
            let mut types = Vec::new();
            for parameter in list {
                let Some(Declared { ty, .. }) = this.parameter(parameter, list.len())? else { continue };
                if let Some(name) = &parameter.declarator.name {
                    let (_, lvalue) = this.new_local(&ty);
                    this.bind(name, Meaning::Variable { lvalue, align: None })?;
                }
                types.push(ty);
            }
            Ok(types)
        };
        self.unevaluated(|this| this.scoped(declare))
    }

    /// `None` for the `void` that stands for no parameters.
    pub(super) fn parameter(&mut self, parameter: &TypeName, count: usize) -> Result<Option<Declared>> {
        let outer = std::mem::replace(&mut self.function.in_parameter, true);
        let base = self.specifiers(&parameter.specifiers)?;
        let Declared { ty, attributes } = self.declarator(&base, &parameter.declarator)?;
        self.function.in_parameter = outer;
        match (ty.is_void(), &parameter.declarator.name) {
            (true, None) if count == 1 => Ok(None),
            (true, _) => fail(parameter.specifiers.span, "a parameter cannot be `void`"),
            (false, _) => Ok(Some(Declared { ty: adjusted(&ty, &parameter.declarator), attributes })),
        }
    }
}

pub fn function_type(signature: Signature, span: Span) -> Result<Type> {
    if matches!(signature.result.kind, Kind::Array(..) | Kind::Function(_)) {
        return fail(span, format!("a function cannot return `{}`", signature.result));
    }
    Ok(Kind::Function(Rc::new(Signature { result: signature.result.unqualified(), ..signature })).into())
}

/// The type that a parameter really has.
pub fn adjusted(ty: &Type, declarator: &Declarator) -> Type {
    match (&ty.kind, declarator.derivations.last()) {
        (Kind::Array(element, _), Some(Derivation::Array { qualifiers, .. })) => {
            element.pointer().qualified(*qualifiers)
        }
        (Kind::Array(element, _), _) => element.pointer(),
        (Kind::Function(_), _) => ty.pointer(),
        _ => ty.clone(),
    }
}
