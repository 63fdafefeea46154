//! The types of constants, and the objects that strings and compound literals make.

use super::super::message::Result;
use super::super::syntax::ast::{List, TypeName};
use super::super::syntax::literal::{Encoding, Number, Text};
use super::super::tree::{Data, Expr, Literal};
use super::super::types::{Kind, Length, Rank, Type};
use super::initialiser::Flat;
use super::{Checker, build};

pub fn number(number: Number) -> Expr {
    match number {
        Number::Float(value) => build::float(value.into(), &Kind::Float.into()),
        Number::Double(value) => build::float(value, &Kind::Double.into()),
        Number::LongDouble(value) => build::float(value, &Kind::LongDouble.into()),
        Number::Integer { value, is_decimal, is_unsigned, longs } => {
            let signs: &[bool] = match (is_unsigned, is_decimal) {
                (true, _) => &[false],
                (false, true) => &[true],
                (false, false) => &[true, false],
            };
            let ranks = [Rank::Int, Rank::Long, Rank::LongLong].into_iter().skip(longs);
            let mut types = ranks.flat_map(|rank| signs.iter().map(move |&signed| Type::integer(rank, signed)));
            let first_that_fits = types.find(|ty| i64::try_from(value).is_ok_and(|value| ty.wrap(value) == value));
            build::int(value as i64, &first_that_fits.unwrap_or(Type::integer(Rank::LongLong, false)))
        }
    }
}

impl Checker {
    fn element_type(&self, encoding: Encoding) -> Type {
        match encoding {
            Encoding::Narrow => self.plain_char(),
            Encoding::Utf16 => Type::integer(Rank::Short, false),
            Encoding::Utf32 => Type::integer(Rank::Int, false),
            Encoding::Wide => Type::int(),
        }
    }

    /// Of several characters, GCC packs narrow ones and keeps the last wide one.
    pub(super) fn character(&self, text: &Text) -> Expr {
        let element = self.element_type(text.encoding);
        let last = i64::from(*text.elements.last().expect("the parser refuses an empty one"));
        match (text.encoding, text.elements.len()) {
            (Encoding::Narrow, 1) => build::int(element.wrap(last), &Type::int()),
            (Encoding::Narrow, _) => {
                build::int(text.elements.iter().fold(0, |all, &byte| all << 8 | i64::from(byte)), &Type::int())
            }
            _ => build::int(last, &element),
        }
    }

    /// Equal strings are one object.
    pub(super) fn string(&mut self, text: &Text) -> Expr {
        let key = (text.encoding, text.bytes());
        let symbol = self.strings.get(&key).copied().unwrap_or_else(|| {
            let ty = self.element_type(text.encoding).array(Length::Fixed(text.elements.len() as u32 + 1));
            let symbol = self.new_literal(Literal::String, &ty, Data { bytes: key.1.clone(), ..Data::default() });
            self.strings.insert(key, symbol);
            symbol
        });
        self.global(symbol)
    }

    pub(super) fn compound_literal(&mut self, ty: &TypeName, list: &List) -> Result<Expr> {
        let ty = self.type_name(ty)?;
        let flat = self.braced(&ty, list)?;
        self.unnamed_object(flat)
    }

    pub(super) fn unnamed_object(&mut self, flat: Flat) -> Result<Expr> {
        let ty = flat.ty.clone();
        // In a function's static initialiser, one that is not constant may still be an operand of `sizeof`.
        if self.function.result.is_none() || self.function.in_static_initialiser {
            match self.static_data(&flat.items) {
                Ok(data) => {
                    let symbol = self.new_literal(Literal::Compound, &ty, data);
                    return Ok(self.global(symbol));
                }
                Err(error) if self.at_file_scope() => return Err(error),
                Err(_) => {}
            }
        }
        let variable = self.unnamed_variable(&ty);
        let address = self.address(variable.clone());
        Ok(build::deref(build::sequence(self.initialise_local(&variable, flat)?, address), &ty))
    }
}
