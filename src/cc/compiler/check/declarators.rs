//! The types that declarators derive: pointers, arrays and functions.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Declarator, Derivation, Expression, Length, Parameters, TypeName};
use super::super::types::{Kind, MAX_SIZE, Signature, Type};
use super::specifiers::refuse_attributes;
use super::{Checker, Meaning};
use std::rc::Rc;

impl Checker {
    pub(super) fn type_name(&mut self, name: &TypeName) -> Result<Type> {
        refuse_attributes(&name.specifiers.attributes)?;
        let base = self.specifiers(&name.specifiers)?;
        self.declarator(base, &name.declarator)
    }

    pub(super) fn declarator(&mut self, base: Type, declarator: &Declarator) -> Result<Type> {
        refuse_attributes(&declarator.attributes)?;
        self.derive(base, &declarator.derivations, declarator.span)
    }

    pub(super) fn derive(&mut self, base: Type, derivations: &[Derivation], span: Span) -> Result<Type> {
        derivations.iter().try_fold(base, |ty, derivation| match derivation {
            Derivation::Pointer(qualifiers) => Ok(ty.pointer().qualified(*qualifiers)),
            Derivation::Array { length, .. } => self.array_of(&ty, length, span),
            Derivation::Function(Parameters::Names(_)) => function_type(&ty, None, false, span),
            Derivation::Function(Parameters::Prototype { list, is_variadic }) => {
                let params = self.prototype(list)?;
                function_type(&ty, Some(params), *is_variadic, span)
            }
            Derivation::Attributes(attributes) => refuse_attributes(attributes).map(|()| ty),
        })
    }

    fn array_of(&mut self, element: &Type, length: &Length, span: Span) -> Result<Type> {
        let Some(size) = element.size() else {
            return fail(span, format!("an array's elements cannot have the incomplete type `{element}`"));
        };
        match length {
            Length::Absent | Length::Unspecified => Ok(element.array(None)),
            Length::Given(length) => Ok(element.array(self.array_length(length, size)?)),
        }
    }

    fn array_length(&mut self, length: &Expression, element_size: u32) -> Result<Option<u32>> {
        let value = self.value(length)?;
        match value.as_int().filter(|_| value.ty.is_integer()) {
            Some(count) if count < 0 && !value.ty.is_unsigned() => {
                fail(length.span, "an array's size cannot be negative")
            }
            Some(count) if count as u64 <= u64::from(MAX_SIZE / element_size.max(1)) => Ok(Some(count as u32)),
            Some(_) => fail(length.span, format!("this array is larger than the limit of {} MiB", MAX_SIZE >> 20)),
            // A parameter is a pointer, whatever its size is said to be.
            None if self.function.in_prototype && value.ty.is_integer() => Ok(None),
            None => fail(length.span, "variable-length arrays are not supported"),
        }
    }

    /// The types of the parameters of a function that is not being defined.
    fn prototype(&mut self, list: &[TypeName]) -> Result<Vec<Type>> {
        let declare = |this: &mut Self| {
            let mut types = Vec::new();
            for parameter in list {
                let Some(ty) = this.parameter_type(parameter, list.len())? else { continue };
                if let Some(name) = &parameter.declarator.name {
                    let (_, variable) = this.new_local(&ty);
                    this.bind(name, Meaning::Value(variable))?;
                }
                types.push(ty);
            }
            Ok(types)
        };
        self.unevaluated(|this| this.scoped(declare))
    }

    /// `None` for the `void` that stands for no parameters.
    pub(super) fn parameter_type(&mut self, parameter: &TypeName, count: usize) -> Result<Option<Type>> {
        let outer = std::mem::replace(&mut self.function.in_prototype, true);
        let ty = self.type_name(parameter)?;
        self.function.in_prototype = outer;
        match (ty.is_void(), &parameter.declarator.name) {
            (true, None) if count == 1 => Ok(None),
            (true, _) => fail(parameter.specifiers.span, "a parameter cannot be `void`"),
            (false, _) => Ok(Some(adjusted(&ty, &parameter.declarator))),
        }
    }
}

pub fn function_type(result: &Type, params: Option<Vec<Type>>, variadic: bool, span: Span) -> Result<Type> {
    if matches!(result.kind, Kind::Array(..) | Kind::Function(_)) {
        return fail(span, format!("a function cannot return `{result}`"));
    }
    Ok(Kind::Function(Rc::new(Signature { result: result.unqualified(), params, variadic })).into())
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
