//! GCC's built-in functions.
//!
//! Those that take types, or leave operands unevaluated, have rules here. Any other is a call of the
//! library: `__builtin_NAME` is its function of that very name, or else of the name `NAME`.

mod folding;
mod overflow;

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Binary, Expression, ExpressionKind, Name, Unary};
use super::super::syntax::literal::Number;
use super::super::tree::{Expr, Relation, Symbol};
use super::super::types::{Class, Kind, Type};
use super::constant::Constant;
use super::{Checker, build, library};
use std::collections::BTreeSet;
use std::rc::Rc;

const PREFIX: &str = "__builtin_";
/// What `alloca` aligns to, as on x86.
const ALLOCA_ALIGN: u32 = 16;

/// The names, after the prefix, that have rules here or in the parser.
const WITH_RULES: &str = "\
    alloca alloca_with_align assume_aligned choose_expr classify_type constant_p dynamic_object_size expect \
    expect_with_probability fpclassify huge_val huge_valf huge_vall inf inff infl isgreater isgreaterequal isless \
    islessequal isnormal object_size offsetof prefetch setjmp types_compatible_p va_arg va_copy va_end va_start";

/// All the builtins, given the text of the library's declarations.
#[allow(dead_code, reason = "only `build.rs` calls it")]
pub fn builtin_names(library: &str) -> BTreeSet<String> {
    let functions = library::read(library).into_keys();
    let names = WITH_RULES.split(' ').map(String::from).chain(overflow::names()).chain(functions);
    names.map(|name| if name.starts_with(PREFIX) { name } else { format!("{PREFIX}{name}") }).collect()
}

fn void(value: Expr) -> Expr {
    build::cast(value, &Type::void())
}

/// What `__builtin_expect` says of a condition.
pub(super) fn expected_truth(condition: &Expression) -> Option<bool> {
    match &*condition.kind {
        ExpressionKind::Call(callee, arguments) => match (&*callee.kind, &*arguments.get(1)?.kind) {
            (ExpressionKind::Name(name), ExpressionKind::Number(Number::Integer { value, .. })) => {
                (&*name.text == "__builtin_expect").then_some(*value != 0)
            }
            _ => None,
        },
        ExpressionKind::Unary(Unary::Not, operand) => expected_truth(operand).map(|truth| !truth),
        ExpressionKind::Binary(operator @ (Binary::And | Binary::Or), _, a, b) => {
            let decisive = matches!(operator, Binary::Or);
            let truths = [a, b].map(expected_truth);
            if truths.contains(&Some(decisive)) { Some(decisive) } else { truths[0].and(truths[1]) }
        }
        _ => None,
    }
}

impl Checker {
    /// The value of a call, if the name is a builtin's.
    pub(super) fn builtin(&mut self, name: &Name, arguments: &[Expression], span: Span) -> Result<Option<Expr>> {
        let is_declared = self.names.get(&name.text).is_some();
        let stem = match name.text.strip_prefix(PREFIX) {
            Some(stem) if !is_declared || WITH_RULES.split(' ').any(|known| known == stem) => stem,
            None if &*name.text == "alloca" && self.means_alloca() => "alloca",
            None if !is_declared && ["__sync_", "__atomic_"].iter().any(|prefix| name.text.starts_with(prefix)) => {
                return fail(name.span, format!("atomics are not supported: this is `{name}`"));
            }
            _ => return Ok(None),
        };
        if let Some(value) = self.builtin_by_rule(stem, arguments, span)? {
            return Ok(Some(value));
        }
        if let Some(value) = self.overflow_check(stem, arguments, span)? {
            return Ok(Some(value));
        }
        match self.library_builtin(&name.text) {
            Some(function) => {
                let pointer = self.address(function);
                self.call_pointer(pointer, arguments, span).map(Some)
            }
            None if WITH_RULES.split(' ').any(|known| known == stem) => {
                fail(span, format!("`{name}` does not take these arguments"))
            }
            None => fail(name.span, format!("the builtin `{name}` is not supported")),
        }
    }

    /// It is the builtin however it is declared, unless the program has one of its own.
    fn means_alloca(&self) -> bool {
        match self.names.get("alloca") {
            None => true,
            Some(&super::Meaning::Symbol(id)) => {
                let symbol = &self.symbols[id.0];
                symbol.ty.signature().is_some() && symbol.definition.is_none() && !symbol.is_internal
            }
            Some(_) => false,
        }
    }

    /// The library's function that a builtin's name stands for.
    pub(super) fn library_builtin(&mut self, builtin: &str) -> Option<Expr> {
        let names = [builtin, builtin.strip_prefix(PREFIX)?];
        let (name, signature) = names.into_iter().find_map(|name| Some((name, self.library.signature(name)?)))?;
        if !self.builtins.contains_key(name) {
            let symbol = self.add_symbol(Symbol::new(name.into(), Kind::Function(Rc::new(signature)).into(), false));
            self.builtins.insert(name.into(), symbol);
        }
        Some(self.global(self.builtins[name]))
    }

    fn builtin_by_rule(&mut self, stem: &str, arguments: &[Expression], span: Span) -> Result<Option<Expr>> {
        let infinity = |kind: Kind| build::float(f64::INFINITY, &kind.into());
        Ok(Some(match (stem, arguments) {
            ("va_start", [list] | [list, _]) => match self.function.variable_arguments.clone() {
                Some(pointer) => void(build::assign(self.va_list(list)?, pointer)),
                None => return fail(span, "`va_start` is used in a function without `...`"),
            },
            ("va_copy", [to, from]) => {
                let list = self.va_list(to)?;
                let value = self.argument(from, &list.ty)?;
                void(build::assign(list, value))
            }
            ("va_end", [_, ..]) => self.first_of(arguments, &Type::void())?,
            ("prefetch", [_, ..]) => build::prefetch(self.first_of(arguments, &Type::void().pointer())?),
            ("expect", [_, _]) | ("expect_with_probability", [_, _, _]) => self.first_of(arguments, &Type::long())?,
            ("assume_aligned", [_, _] | [_, _, _]) => self.first_of(arguments, &Type::void().pointer())?,
            ("alloca", [size]) => self.alloca(size, ALLOCA_ALIGN)?,
            ("alloca_with_align", [size, bits]) => match u16::try_from(self.integer_constant(bits)?) {
                Ok(bits @ 8..) if bits.is_power_of_two() => self.alloca(size, u32::from(bits) / 8)?,
                _ => return Ok(None),
            },
            ("setjmp", [buffer]) => {
                let buffer = self.argument(buffer, &Type::void().pointer())?;
                self.setjmp(buffer)
            }
            ("choose_expr", [condition, first, second]) => {
                let chosen = if self.integer_constant(condition)? != 0 { first } else { second };
                self.expression(chosen)?
            }
            ("constant_p", [operand]) => {
                let value = self.unevaluated(|this| this.value(operand))?;
                build::boolean(value.is_number() || matches!(*operand.kind, ExpressionKind::String(_)))
            }
            ("classify_type", [operand]) => {
                let value = self.unevaluated(|this| this.value(operand))?;
                build::int(type_class(&value.ty), &Type::int())
            }
            // The size is not known. The first two kinds ask for the most that it may be.
            ("object_size" | "dynamic_object_size", [pointer, kind]) => {
                self.unevaluated(|this| this.value(pointer))?;
                build::int(if self.integer_constant(kind)? < 2 { -1 } else { 0 }, &Type::size_t())
            }
            ("inff" | "huge_valf", []) => infinity(Kind::Float),
            ("inf" | "huge_val", []) => infinity(Kind::Double),
            ("infl" | "huge_vall", []) => infinity(Kind::LongDouble),
            ("isless", [a, b]) => self.comparison(Relation::Lt, a, b, span)?,
            ("islessequal", [a, b]) => self.comparison(Relation::Le, a, b, span)?,
            ("isgreater", [a, b]) => self.comparison(Relation::Gt, a, b, span)?,
            ("isgreaterequal", [a, b]) => self.comparison(Relation::Ge, a, b, span)?,
            ("isnormal", [operand]) => self.classify(operand, [0, 0, 1, 0, 0])?,
            ("fpclassify", [classes @ .., operand]) if classes.len() == 5 => {
                let mut results = [0; 5];
                for (result, class) in results.iter_mut().zip(classes) {
                    *result = self.integer_constant(class)? as i64;
                }
                self.classify(operand, results)?
            }
            _ => return Ok(None),
        }))
    }

    fn argument(&mut self, expression: &Expression, ty: &Type) -> Result<Expr> {
        let value = self.value(expression)?;
        self.convert(value, ty, expression.span)
    }

    /// The first argument as some type. The others are hints, and are evaluated only for their effects.
    fn first_of(&mut self, arguments: &[Expression], ty: &Type) -> Result<Expr> {
        let first = self.scalar(&arguments[0])?;
        if !ty.is_void() && !super::conversions::can_be_cast(&first.ty, ty) {
            return fail(arguments[0].span, format!("expected `{ty}`, but this is `{}`", first.ty));
        }
        let mut hints = arguments[1..].iter().map(|hint| self.value(hint)).collect::<Result<Vec<_>>>()?;
        hints.retain(build::has_effects);
        let first = build::cast(first, ty);
        Ok(if hints.is_empty() { first } else { build::sequence(hints, first) })
    }

    /// Gives one of five results: for a NaN, an infinity, a normal number, a subnormal one and zero.
    fn classify(&mut self, operand: &Expression, results: [i64; 5]) -> Result<Expr> {
        let value = self.value(operand)?;
        if !value.ty.is_float() {
            return fail(operand.span, format!("expected a floating number, but this is `{}`", value.ty));
        }
        let ty = value.ty.unqualified();
        let least_normal = if ty.class() == Class::Float { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE };
        let (value, held) = self.hold(value);
        let reaches = |size: f64| {
            let above = build::compare(Relation::Ge, value.clone(), build::float(size, &ty));
            build::or(above, build::compare(Relation::Le, value.clone(), build::float(-size, &ty)))
        };
        let is_nan = build::compare(Relation::Ne, value.clone(), value.clone());
        let tests = [is_nan, reaches(f64::INFINITY), reaches(least_normal), value.clone()];
        let [others @ .., zero] = results.map(|result| build::int(result, &Type::int()));
        let choose = |otherwise, (test, result)| build::conditional(test, result, otherwise);
        Ok(held.around(tests.into_iter().zip(others).rev().fold(zero, choose)))
    }

    /// The characters of a string that is known, up to its first zero.
    fn constant_string(&mut self, pointer: &Expr) -> Option<Vec<u8>> {
        let Constant::Address(_) = self.fold(pointer)? else { return None };
        let (data, offset) = self.constant_object(&build::deref(pointer.clone(), &Type::of_size(1)))?;
        Some(data.bytes.iter().skip(offset as usize).copied().take_while(|&byte| byte != 0).collect())
    }
}

/// GCC's numbers for the kinds of type.
fn type_class(ty: &Type) -> i64 {
    match ty.kind {
        Kind::Void => 0,
        Kind::Integer(_) | Kind::Enumeration(_) => 1,
        Kind::Pointer(_) | Kind::Array(..) | Kind::Function(_) => 5,
        Kind::Float | Kind::Double | Kind::LongDouble => 8,
        Kind::Record(_) if ty.is_union() => 13,
        Kind::Record(_) => 12,
    }
}
