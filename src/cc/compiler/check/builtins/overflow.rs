//! `__builtin_add_overflow` and its like.
//!
//! The exact result is known by its low 64 bits and its *sign*: 0 if those bits hold it as an unsigned
//! number, 1 if they hold it as a negative one, and 2 if they cannot hold it. It fits a type if
//! converting to that type changes neither.

use super::super::super::message::{Result, Span, fail};
use super::super::super::syntax::ast::{Expression, ExpressionKind};
use super::super::super::tree::{Expr, Operator, Relation};
use super::super::super::types::{Rank, Type};
use super::super::bit_fields::extract;
use super::super::places::helper;
use super::super::{Checker, build};

struct Operation {
    name: &'static str,
    operator: Operator,
    /// The library's routine for the sign, which is needed when an operand has more than 32 bits.
    sign: &'static str,
}

const OPERATIONS: &[Operation] = &[
    Operation { name: "add", operator: Operator::Add, sign: "__sign_of_sum" },
    Operation { name: "sub", operator: Operator::Sub, sign: "__sign_of_difference" },
    Operation { name: "mul", operator: Operator::Mul, sign: "__sign_of_product" },
];

/// What the third argument is.
#[derive(Clone)]
enum Form {
    /// A pointer to any integer.
    Generic,
    /// A value of the result's type. Nothing is stored.
    Predicate,
    /// A pointer to this type, which the operands are converted to.
    Typed(Type),
}

fn all() -> impl Iterator<Item = (String, &'static Operation, Form)> {
    OPERATIONS.iter().flat_map(|operation| {
        let name = operation.name;
        let mut forms =
            vec![(format!("{name}_overflow"), Form::Generic), (format!("{name}_overflow_p"), Form::Predicate)];
        for (sign, signed) in [('s', true), ('u', false)] {
            for (size, rank) in [("", Rank::Int), ("l", Rank::Long), ("ll", Rank::LongLong)] {
                forms.push((format!("{sign}{name}{size}_overflow"), Form::Typed(Type::integer(rank, signed))));
            }
        }
        forms.into_iter().map(move |(name, form)| (name, operation, form))
    })
}

pub fn names() -> impl Iterator<Item = String> {
    all().map(|(name, ..)| name)
}

fn is_negative(value: Expr) -> Expr {
    let zero = build::zero(&value.ty);
    if value.ty.is_unsigned() { build::boolean(false) } else { build::compare(Relation::Lt, value, zero) }
}

fn require_integer(value: Expr, span: Span) -> Result<Expr> {
    if !value.ty.is_integer() {
        return fail(span, format!("expected an integer, but this is `{}`", value.ty));
    }
    Ok(value)
}

fn widened(value: Expr) -> Expr {
    build::cast(value, &Type::of_size(8))
}

impl Checker {
    pub(super) fn overflow_check(&mut self, stem: &str, arguments: &[Expression], span: Span) -> Result<Option<Expr>> {
        let found = stem.contains("_overflow").then(|| all().find(|(name, ..)| name == stem)).flatten();
        let Some((_, operation, form)) = found else { return Ok(None) };
        let [a, b, third] = arguments else { return fail(span, "this takes three arguments") };
        let a = self.overflow_operand(a, &form)?;
        let b = self.overflow_operand(b, &form)?;
        let (a, held_a) = self.hold(a);
        let (b, held_b) = self.hold(b);
        let (low, held_low) = self.hold(build::binary(operation.operator, widened(a.clone()), widened(b.clone())));

        let is_narrow = a.ty.bits() <= 32 && b.ty.bits() <= 32;
        let sign = match operation.operator {
            // Such a product may need all 64 bits.
            Operator::Mul if is_narrow && a.ty.is_unsigned() && b.ty.is_unsigned() => build::boolean(false),
            _ if is_narrow => is_negative(low.clone()),
            _ => {
                let args = [a, b].into_iter().flat_map(|it| [widened(it.clone()), is_negative(it)]);
                helper(operation.sign, args.collect(), &Type::int())
            }
        };

        let (result, effect) = self.overflow_result(third, &form, &low)?;
        let loses_bits = build::compare(Relation::Ne, widened(result.clone()), low);
        let overflows = build::or(loses_bits, build::compare(Relation::Ne, is_negative(result), sign));
        let overflows = build::cast(overflows, &Type::integer(Rank::Bool, false));
        let checked = if build::has_effects(&effect) { build::sequence(vec![effect], overflows) } else { overflows };
        Ok(Some(held_a.around(held_b.around(held_low.around(checked)))))
    }

    fn overflow_operand(&mut self, expression: &Expression, form: &Form) -> Result<Expr> {
        if let Form::Typed(ty) = form {
            return self.argument(expression, ty);
        }
        require_integer(self.value(expression)?, expression.span)
    }

    /// The low bits as the result's type, and what is to be done with the third argument.
    fn overflow_result(&mut self, third: &Expression, form: &Form, low: &Expr) -> Result<(Expr, Expr)> {
        let pointer = match form {
            Form::Generic => self.value(third)?,
            Form::Typed(ty) => self.argument(third, &ty.pointer())?,
            Form::Predicate => return self.overflow_model(third, low),
        };
        let Some(ty) = pointer.ty.pointee().filter(|ty| ty.is_integer() && !ty.is_bool()).cloned() else {
            return fail(third.span, format!("expected a pointer to an integer, but this is `{}`", pointer.ty));
        };
        let result = build::cast(low.clone(), &ty);
        Ok((result.clone(), build::assign(build::deref(pointer, &ty), result)))
    }

    /// A bit-field counts with its own width.
    fn overflow_model(&mut self, model: &Expression, low: &Expr) -> Result<(Expr, Expr)> {
        let model = match &*model.kind {
            ExpressionKind::Member { whole, name, is_indirect } => {
                let place = self.member(whole, name, *is_indirect)?;
                if let Some(bits) = place.bits {
                    let result = extract(low.clone(), 0, bits.width, !place.lvalue.ty.is_unsigned());
                    return Ok((result, self.load(place)));
                }
                require_integer(place.lvalue, model.span)?
            }
            _ => self.overflow_operand(model, &Form::Predicate)?,
        };
        Ok((build::cast(low.clone(), &model.ty), model))
    }
}
