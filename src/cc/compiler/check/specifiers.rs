//! The type that a declaration's specifiers give.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Attribute, AttributeKind, Base, Specifiers, TypeOrExpression};
use super::super::types::{Kind, Rank, Type};
use super::{Checker, Meaning};

pub fn refuse_attributes(attributes: &[Attribute]) -> Result<()> {
    attributes.first().map_or(Ok(()), |attribute| fail(attribute.span, "this attribute is not supported"))
}

impl Checker {
    pub(super) fn specifiers(&mut self, specifiers: &Specifiers) -> Result<Type> {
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
            Some(Base::Inferred) => return fail(specifiers.span, "`__auto_type` is not supported"),
        };
        Ok(ty.qualified(specifiers.qualifiers))
    }

    pub(super) fn type_of(&mut self, operand: &TypeOrExpression) -> Result<Type> {
        match operand {
            TypeOrExpression::Type(name) => self.type_name(name),
            TypeOrExpression::Expression(expression) => Ok(self.expression(expression)?.ty),
        }
    }

    pub(super) fn alignment(&mut self, attributes: &[Attribute]) -> Result<u32> {
        let mut align = 1;
        for attribute in attributes {
            align = match &attribute.kind {
                AttributeKind::Aligned(Some(TypeOrExpression::Type(name))) => self.type_name(name)?.align(),
                AttributeKind::Aligned(Some(TypeOrExpression::Expression(value))) => {
                    self.integer_constant(value)?.clamp(1, 16) as u32
                }
                _ => return fail(attribute.span, "this attribute is not supported"),
            };
            if align > 8 {
                return fail(attribute.span, "alignments above 8 are not supported");
            }
        }
        Ok(align)
    }
}

fn basic_type(words: &[&str], span: Span) -> Result<Type> {
    let signed = !words.contains(&"unsigned");
    let (signs, mut rest): (Vec<_>, Vec<_>) = words.iter().partition(|word| word.ends_with("signed"));
    rest.sort_unstable();
    Ok(match (&rest[..], signs.len()) {
        (["void"], 0) => Kind::Void.into(),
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
