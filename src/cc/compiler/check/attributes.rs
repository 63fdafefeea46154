//! What the attributes of a declaration or a type say.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Attribute, AttributeKind, TypeOrExpression};
use super::super::tree::Inlining;
use super::super::types::{Kind, Rank, Type};
use super::Checker;

/// What a bare `aligned` asks for, as on x86.
const BIGGEST_ALIGN: u32 = 16;
/// The most that the assembler and the linker can give.
const MAX_ALIGN: u32 = 4096;

#[derive(Clone, Copy)]
pub enum Mode {
    /// Of this many bytes.
    Integer(u32),
    Float,
    Double,
}

#[derive(Clone, Copy, Default)]
pub struct Attributes {
    /// Where it stands, if it does.
    pub packed: Option<Span>,
    pub align: Option<u32>,
    pub mode: Option<(Mode, Span)>,
    pub is_gnu_inline: bool,
    pub inlining: Option<Inlining>,
}

impl Checker {
    /// Adds a list to what earlier ones have said.
    pub(super) fn attributes(&mut self, mut all: Attributes, list: &[Attribute]) -> Result<Attributes> {
        for &Attribute { ref kind, span } in list {
            match kind {
                AttributeKind::Packed => all.packed = Some(span),
                AttributeKind::Aligned(operand) => all.align = all.align.max(self.alignment(operand.as_ref())?),
                AttributeKind::Mode(name) => all.mode = Some((mode(name, span)?, span)),
                AttributeKind::GnuInline => all.is_gnu_inline = true,
                AttributeKind::AlwaysInline => all.inlining = all.inlining.max(Some(Inlining::Always)),
                AttributeKind::NoInline => all.inlining = Some(Inlining::Never),
            }
        }
        Ok(all)
    }

    fn alignment(&mut self, operand: Option<&TypeOrExpression>) -> Result<Option<u32>> {
        let expression = match operand {
            None => return Ok(Some(BIGGEST_ALIGN)),
            Some(TypeOrExpression::Type(name)) => return Ok(Some(self.unevaluated(|it| it.type_name(name))?.align())),
            Some(TypeOrExpression::Expression(expression)) => expression,
        };
        match u32::try_from(self.integer_constant(expression)?) {
            Ok(0) => Ok(None),
            Ok(bytes @ ..=MAX_ALIGN) if bytes.is_power_of_two() => Ok(Some(bytes)),
            _ => fail(expression.span, format!("an alignment must be a power of two, up to the limit of {MAX_ALIGN}")),
        }
    }

    /// A type with attributes of its own, as a typedef has them.
    pub(super) fn attributed(&mut self, ty: Type, attributes: Attributes) -> Result<Type> {
        self.ignore_packed(attributes);
        let ty = attributes.resize(ty)?;
        Ok(Type { given_align: attributes.align.or(ty.given_align), ..ty })
    }

    /// GCC ignores it too, but its writer may think that it packs a struct.
    pub(super) fn ignore_packed(&mut self, attributes: Attributes) {
        if let Some(span) = attributes.packed {
            self.warn(span, "`packed` is ignored here; it belongs after `struct`, or after the closing brace".into());
        }
    }
}

fn mode(name: &str, span: Span) -> Result<Mode> {
    Ok(match name {
        "QI" | "byte" => Mode::Integer(1),
        "HI" => Mode::Integer(2),
        "SI" | "word" | "pointer" | "unwind_word" => Mode::Integer(4),
        "DI" => Mode::Integer(8),
        "SF" => Mode::Float,
        "DF" => Mode::Double,
        _ => return fail(span, format!("the mode `{name}` is not supported")),
    })
}

impl Attributes {
    /// The type that the mode makes of a declared one.
    pub fn resize(self, ty: Type) -> Result<Type> {
        let Some((mode, span)) = self.mode else { return Ok(ty) };
        let resized = match mode {
            Mode::Integer(bytes) if ty.is_integer() => Type::integer(Rank::of_size(bytes), !ty.is_unsigned()),
            Mode::Integer(4) if ty.pointee().is_some() => return Ok(ty),
            Mode::Float if ty.is_float() => Kind::Float.into(),
            Mode::Double if ty.is_float() => Kind::Double.into(),
            _ => return fail(span, format!("this mode does not suit `{ty}`")),
        };
        Ok(resized.qualified(ty.qualifiers))
    }
}
