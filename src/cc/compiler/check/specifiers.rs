//! The type that a declaration's specifiers give.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Base, Specifiers, TypeOrExpression};
use super::super::types::{Kind, Rank, Type};
use super::attributes::Attributes;
use super::{Checker, Meaning};

/// What a declaration says of a name, or its specifiers of all its names.
#[derive(Clone)]
pub struct Declared {
    pub ty: Type,
    pub attributes: Attributes,
}

impl Declared {
    /// What an object needs, which an attribute can only raise.
    pub fn align(&self) -> u32 {
        self.ty.align().max(self.attributes.align.unwrap_or(1))
    }
}

impl Checker {
    pub(super) fn specifiers(&mut self, specifiers: &Specifiers) -> Result<Declared> {
        let ty = match &specifiers.base {
            None => {
                self.tolerate_implicit(specifiers.span, "this declaration has no type".into())?;
                Type::int()
            }
            Some(Base::Words(words)) if *words == ["char"] => self.plain_char(),
            Some(Base::Words(words)) => basic_type(words, specifiers.span)?,
            Some(Base::Record(record)) => self.record(record)?,
            Some(Base::Enumeration(enumeration)) => self.enumeration(enumeration)?,
            Some(Base::TypeOf(operand)) => self.type_of(operand)?,
            Some(Base::Typedef(name)) => match self.names.get(&name.text) {
                Some(Meaning::Typedef(ty)) => ty.clone(),
                _ => return fail(name.span, format!("`{name}` is not a type")),
            },
            Some(Base::Inferred) => return fail(specifiers.span, "`__auto_type` is only for variables"),
        };
        let attributes = self.attributes(Attributes::default(), &specifiers.attributes)?;
        Ok(Declared { ty: ty.qualified(specifiers.qualifiers), attributes })
    }

    /// An expression is evaluated only if a size in its type is variable.
    pub(super) fn type_of(&mut self, operand: &TypeOrExpression) -> Result<Type> {
        let expression = match operand {
            TypeOrExpression::Type(name) => return self.type_name(name),
            TypeOrExpression::Expression(expression) => expression,
        };
        let mark = self.mark();
        let value = self.expression(expression)?;
        let ty = value.ty.clone();
        if ty.is_variably_modified() {
            self.function.lengths.push(value);
        } else {
            self.forget(mark);
        }
        Ok(ty)
    }
}

fn basic_type(words: &[&str], span: Span) -> Result<Type> {
    let signed = !words.contains(&"unsigned");
    let (signs, mut rest): (Vec<_>, Vec<_>) = words.iter().partition(|word| word.ends_with("signed"));
    rest.sort_unstable();
    Ok(match (&rest[..], signs.len()) {
        (["void"], 0) => Type::void(),
        (["_Bool"], 0) => Type::integer(Rank::Bool, false),
        (["char"], 1) => Type::integer(Rank::Char, signed),
        (["short"] | ["int", "short"], 0 | 1) => Type::integer(Rank::Short, signed),
        ([] | ["int"], 0 | 1) => Type::integer(Rank::Int, signed),
        (["long"] | ["int", "long"], 0 | 1) => Type::integer(Rank::Long, signed),
        (["long", "long"] | ["int", "long", "long"], 0 | 1) => Type::integer(Rank::LongLong, signed),
        (["float"], 0) => Kind::Float.into(),
        (["double"], 0) => Kind::Double.into(),
        (["double", "long"], 0) => Kind::LongDouble.into(),
        _ => return fail(span, "these words do not make a type"),
    })
}
