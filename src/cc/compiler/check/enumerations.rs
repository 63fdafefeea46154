//! Enums. As with GCC, one is unsigned unless a constant is negative, and as wide as its constants need.

use super::super::message::{Result, fail};
use super::super::syntax::ast;
use super::super::types::{Enumeration, Integer, Kind, Rank, Type};
use super::attributes::{Attributes, Mode};
use super::{Checker, Meaning, build};
use std::rc::Rc;

/// The narrowest type of at least some bytes that holds all the values.
fn holding(values: &[i128], least_size: u32) -> Option<Integer> {
    let signed = values.iter().any(|&value| value < 0);
    let sizes = [1, 2, 4, 8].into_iter().filter(|&size| size >= least_size);
    let mut candidates = sizes.map(|size| Integer { rank: Rank::of_size(size), signed });
    candidates.find(|integer| values.iter().all(|value| integer.range().contains(value)))
}

/// A constant is an `int` wherever that can hold it.
fn constant(value: i128, otherwise: Integer) -> Meaning {
    let ty = if i32::try_from(value).is_ok() { Type::int() } else { Kind::Integer(otherwise).into() };
    Meaning::Value(build::int(value as i64, &ty))
}

impl Checker {
    pub(super) fn enumeration(&mut self, node: &ast::Enumeration) -> Result<Type> {
        let ty = self.tagged(node.tag.as_ref(), node.constants.is_some(), || {
            let tag = node.tag.as_ref().map(|tag| tag.text.clone());
            Kind::Enumeration(Rc::new(Enumeration { tag, integer: Default::default() }))
        });
        let Kind::Enumeration(enumeration) = &ty.kind else {
            return fail(node.span, format!("this tag already names `{ty}`"));
        };
        let Some(constants) = &node.constants else { return Ok(ty) };

        let mut values = Vec::new();
        // Until the enum is complete, a constant that is no `int` has the type of its expression.
        let mut last_type = None;
        for (name, expression) in constants {
            let value = match expression {
                Some(expression) => {
                    let value = self.unevaluated(|this| this.value(expression))?;
                    last_type = value.ty.promoted().as_integer();
                    self.require_integer_constant(&value, expression.span)?
                }
                None => values.last().map_or(0, |last| last + 1),
            };
            let Some(integer) = last_type.filter(|ty| ty.range().contains(&value)).or(holding(&[value], 4)) else {
                return fail(name.span, "this constant does not fit in 64 bits");
            };
            self.bind(name, constant(value, integer))?;
            values.push(value);
        }

        let attributes = self.attributes(Attributes::default(), &node.attributes)?;
        let least_size = match attributes.mode {
            Some((Mode::Integer(bytes), _)) => bytes,
            _ if attributes.packed.is_some() || self.dialect.has_short_enums => 1,
            _ => 4,
        };
        let Some(integer) = holding(&values, least_size) else {
            return fail(node.span, "no integer type holds all of these constants");
        };
        if enumeration.integer.set(integer).is_err() {
            return fail(node.span, format!("`{ty}` is already defined"));
        }
        for ((name, _), value) in constants.iter().zip(values) {
            self.names.insert(&name.text, constant(value, integer));
        }
        Ok(ty)
    }
}
