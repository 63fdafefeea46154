//! Primary and postfix expressions, casts, and the conversions that operands undergo.

use super::super::tree::{Block, Data, Expr, ExprKind, Operator};
use super::super::types::{Kind, Rank, Type};
use super::super::{Result, fail, literal};
use super::places::Place;
use super::{Checker, Meaning, build};
use lang_c::ast::*;
use lang_c::span::{Node, Span};

/// The element type of a literal with this prefix.
fn character_type(prefix: &str) -> Type {
    match prefix {
        "L" => Type::int(),
        "u" => Type::integer(Rank::Short, false),
        "U" => Type::size_t(),
        _ => Type::integer(Rank::PlainChar, true),
    }
}

fn constant(node: &Node<Constant>) -> Result<Expr> {
    match &node.node {
        Constant::Integer(Integer { suffix, .. }) if suffix.imaginary => {
            fail(node.span, "complex numbers are not supported")
        }
        Constant::Float(Float { suffix, .. }) if suffix.imaginary => {
            fail(node.span, "complex numbers are not supported")
        }
        Constant::Integer(Integer { base, number, suffix }) => {
            let radix = match base {
                IntegerBase::Decimal => 10,
                IntegerBase::Octal => 8,
                IntegerBase::Hexadecimal => 16,
                IntegerBase::Binary => 2,
            };
            let value = u64::from_str_radix(&format!("0{number}"), radix)
                .or_else(|_| fail(node.span, "this constant does not fit in 64 bits"))?;
            let ranks = [Rank::Int, Rank::Long, Rank::LongLong].into_iter().skip(suffix.size as usize);
            let allowed = |signed: &bool| if *signed { !suffix.unsigned } else { suffix.unsigned || radix != 10 };
            let mut types = ranks.flat_map(|rank| {
                [true, false].into_iter().filter(allowed).map(move |signed| Type::integer(rank, signed))
            });
            let ty = types.find(|ty| value <= i64::MAX as u64 && ty.wrap(value as i64) == value as i64);
            Ok(build::int(value as i64, &ty.unwrap_or(Type::integer(Rank::LongLong, false))))
        }
        Constant::Float(Float { base, number, suffix }) => {
            let single = suffix.format == FloatFormat::Float;
            let value = match base {
                FloatBase::Hexadecimal => literal::hexadecimal_float(number, single),
                FloatBase::Decimal if single => number.parse::<f32>().ok().map(f64::from),
                FloatBase::Decimal => number.parse().ok(),
            };
            let kind = if single {
                Kind::Float
            } else if suffix.format == FloatFormat::Double {
                Kind::Double
            } else {
                Kind::LongDouble
            };
            value.map_or_else(
                || fail(node.span, "this constant is malformed"),
                |value| Ok(build::float(value, &kind.into())),
            )
        }
        Constant::Character(text) => {
            let (prefix, text) = literal::split(text);
            let ty = character_type(prefix);
            let value = match literal::elements(text, ty.size().unwrap_or(1))
                .or_else(|message| fail(node.span, message))?[..]
            {
                [element] => ty.wrap(element.into()),
                ref elements => elements.iter().fold(0, |all, &element| all << 8 | i64::from(element)),
            };
            Ok(build::int(value, &if prefix.is_empty() { Type::int() } else { ty }))
        }
    }
}

impl Checker {
    /// An expression as it stands: an array is still an array.
    pub(super) fn expression(&mut self, node: &Node<Expression>) -> Result<Expr> {
        let size = |ty: Type| match ty.size() {
            Some(size) => Ok(build::int(size.into(), &Type::size_t())),
            None => fail(node.span, format!("`{ty}` has no size")),
        };
        match &node.node {
            Expression::Identifier(name) => self.identifier(name),
            Expression::Constant(value) => constant(value),
            Expression::StringLiteral(parts) => self.string(&parts.node, node.span),
            Expression::GenericSelection(selection) => self.generic(selection),
            Expression::Member(member) => Ok(self.member(&member.node)?.load()),
            Expression::Call(call) => self.call(call),
            Expression::CompoundLiteral(literal) => self.compound_literal(literal),
            Expression::SizeOfTy(of) => size(self.type_name(&of.node.0.node)?),
            Expression::SizeOfVal(of) => size(self.expression(&of.node.0)?.ty),
            Expression::AlignOf(of) => Ok(build::int(self.type_name(&of.node.0.node)?.align().into(), &Type::size_t())),
            Expression::UnaryOperator(unary) => self.unary(unary),
            Expression::Cast(cast) => self.cast(cast),
            Expression::BinaryOperator(binary) => self.binary(binary),
            Expression::Conditional(conditional) => self.conditional(conditional),
            Expression::Comma(list) => {
                let mut values = list.iter().map(|item| self.value(item)).collect::<Result<Vec<_>>>()?;
                let last = values.pop().expect("a comma has operands");
                Ok(self.by_address(last, |last| build::sequence(values, last)))
            }
            Expression::OffsetOf(of) => self.offset_of(&of.node),
            Expression::VaArg(argument) => self.va_arg(argument),
            Expression::Statement(statement) => self.statement_expression(statement),
        }
    }

    /// An expression as an operand.
    pub(super) fn value(&mut self, node: &Node<Expression>) -> Result<Expr> {
        let value = self.expression(node)?;
        self.decay(value, node.span)
    }

    pub(super) fn decay(&mut self, value: Expr, span: Span) -> Result<Expr> {
        match value.ty.kind.clone() {
            Kind::Array(element, _) => Ok(Expr { ty: element.pointer(), ..self.address(value) }),
            Kind::Function(_) => Ok(self.address(value)),
            Kind::Record(_) if value.ty.size().is_none() => {
                fail(span, format!("this has the incomplete type `{}`", value.ty))
            }
            _ => Ok(value),
        }
    }

    /// Wraps a value. A struct has to stay an lvalue, so its address is wrapped instead.
    pub(super) fn by_address(&mut self, value: Expr, wrap: impl FnOnce(Expr) -> Expr) -> Expr {
        let ty = value.ty.clone();
        if ty.is_record() { build::deref(wrap(self.address(value)), &ty) } else { wrap(value) }
    }

    pub(super) fn scalar(&mut self, node: &Node<Expression>) -> Result<Expr> {
        let value = self.value(node)?;
        if value.ty.is_scalar() {
            Ok(value)
        } else {
            fail(node.span, format!("expected a number or a pointer, but this is `{}`", value.ty))
        }
    }

    pub(super) fn integer_constant(&mut self, node: &Node<Expression>) -> Result<i64> {
        let value = self.value(node)?;
        value
            .as_int()
            .filter(|_| value.ty.is_integer())
            .map_or_else(|| fail(node.span, "expected an integer constant"), Ok)
    }

    /// Converts as an assignment does.
    pub(super) fn convert(&self, value: Expr, to: &Type, span: Span) -> Result<Expr> {
        let is_pointer = value.ty.pointee().is_some();
        let is_allowed = match to.kind {
            Kind::Record(_) if to.unqualified().is_compatible(&value.ty.unqualified()) => return Ok(value),
            Kind::Pointer(_) => is_pointer || value.as_int() == Some(0),
            _ => to.is_arithmetic() && (value.ty.is_arithmetic() || (is_pointer && to.is_bool())),
        };
        if is_allowed {
            Ok(build::cast(value, to))
        } else {
            fail(span, format!("expected `{}`, but this is `{}`", to.unqualified(), value.ty))
        }
    }

    fn cast(&mut self, node: &Node<CastExpression>) -> Result<Expr> {
        let (to, value) = (self.type_name(&node.node.type_name.node)?, self.value(&node.node.expression)?);
        let mixes = |a: &Type, b: &Type| a.is_float() && b.pointee().is_some();
        match () {
            _ if to.is_void()
                || (to.is_scalar() && value.ty.is_scalar() && !mixes(&to, &value.ty) && !mixes(&value.ty, &to)) =>
            {
                Ok(build::cast(value, &to))
            }
            _ if to.is_record() => self.convert(value, &to, node.span),
            _ => fail(node.span, format!("`{}` cannot be cast to `{to}`", value.ty)),
        }
    }

    fn identifier(&mut self, name: &Node<Identifier>) -> Result<Expr> {
        match (self.lookup(&name.node.name), &*name.node.name) {
            (Some(Meaning::Value(value)), _) => Ok(value.clone()),
            (Some(&Meaning::Symbol(symbol)), _) => Ok(self.global(symbol)),
            (None, "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__") => {
                self.string(&[format!("\"{}\"", self.function.name)], name.span)
            }
            (_, text) => fail(name.span, format!("`{text}` is not declared")),
        }
    }

    fn string(&mut self, parts: &[String], span: Span) -> Result<Expr> {
        let prefix = parts.iter().map(|part| literal::split(part).0).find(|prefix| !prefix.is_empty());
        let element = character_type(prefix.unwrap_or(""));
        let (size, mut bytes) = (element.size().unwrap_or(1), Vec::new());
        for part in parts {
            let elements = literal::elements(literal::split(part).1, size).or_else(|message| fail(span, message))?;
            bytes
                .extend(elements.into_iter().flat_map(|element| element.to_le_bytes().into_iter().take(size as usize)));
        }
        let (ty, key) = (element.array(Some(bytes.len() as u32 / size + 1)), (size, bytes.clone()));
        let symbol = self
            .strings
            .get(&key)
            .copied()
            .unwrap_or_else(|| self.new_static("string", &ty, Data { bytes, ..Data::default() }));
        self.strings.insert(key, symbol);
        Ok(Expr { ty, ..self.global(symbol) })
    }

    pub(super) fn member(&mut self, node: &MemberExpression) -> Result<Place> {
        let mut whole = self.value(&node.expression)?;
        if node.operator.node == MemberOperator::Indirect {
            let Some(pointee) = whole.ty.pointee().cloned() else {
                return fail(node.operator.span, format!("`->` needs a pointer, but this is `{}`", whole.ty));
            };
            whole = build::deref(whole, &pointee);
        }
        select(whole, &node.identifier)
    }

    fn offset_of(&mut self, node: &OffsetOfExpression) -> Result<Expr> {
        let ty = self.type_name(&node.type_name.node)?;
        let mut lvalue = select(build::deref(build::int(0, &ty.pointer()), &ty), &node.designator.node.base)?.lvalue;
        for step in &node.designator.node.members {
            lvalue = match (&step.node, lvalue.ty.kind.clone()) {
                (OffsetMember::Member(name), _) => select(lvalue, name)?.lvalue,
                (OffsetMember::Index(index), Kind::Array(element, _)) => {
                    let offset = self.integer_constant(index)?.wrapping_mul(element.size().unwrap_or(0).into());
                    build::deref(build::with_const(Operator::Add, self.address(lvalue), offset), &element)
                }
                _ => return fail(step.span, "`offsetof` cannot follow this"),
            };
        }
        Ok(build::cast(self.address(lvalue), &Type::size_t()))
    }

    fn generic(&mut self, node: &Node<GenericSelection>) -> Result<Expr> {
        let (ty, mut default) = (self.value(&node.node.expression)?.ty.unqualified(), None);
        for association in &node.node.associations {
            match &association.node {
                GenericAssociation::Type(case) if self.type_name(&case.node.type_name.node)?.is_compatible(&ty) => {
                    return self.expression(&case.node.expression);
                }
                GenericAssociation::Type(_) => {}
                GenericAssociation::Default(expression) => default = Some(expression),
            }
        }
        default.map_or_else(
            || fail(node.span, format!("`_Generic` has no case for `{ty}`")),
            |default| self.expression(default),
        )
    }

    fn compound_literal(&mut self, node: &Node<CompoundLiteral>) -> Result<Expr> {
        let ty = self.type_name(&node.node.type_name.node)?;
        let (ty, items) = self.braced(&ty, &node.node.initializer_list)?;
        super::declaration::require_complete(&ty, "the literal", node.span)?;
        if self.at_file_scope() {
            let data = self.static_data(items)?;
            let symbol = self.new_static("literal", &ty, data);
            return Ok(self.global(symbol));
        }
        let (_, variable) = self.new_local(&ty);
        let address = self.address(variable.clone());
        Ok(build::deref(build::sequence(self.initialise_local(&variable, items, node.span)?, address), &ty))
    }

    fn statement_expression(&mut self, node: &Node<Statement>) -> Result<Expr> {
        let Statement::Compound(items) = &node.node else { unreachable!("the parser saw braces") };
        let (last, rest) = match items.split_last() {
            Some((
                Node { node: BlockItem::Statement(Node { node: Statement::Expression(Some(last)), .. }), .. },
                rest,
            )) => (Some(last), rest),
            _ => (None, &items[..]),
        };
        if self.at_file_scope() {
            return fail(node.span, "a statement expression must be inside a function");
        }
        let (block, value): (Block, _) = self.block(|this| {
            this.items(rest)?;
            last.map_or(Ok(build::nothing()), |last| this.value(last))
        })?;
        Ok(self.by_address(value, |value| Expr {
            ty: value.ty.clone(),
            kind: Box::new(ExprKind::Statements(block, value)),
        }))
    }
}

fn select(whole: Expr, name: &Node<Identifier>) -> Result<Place> {
    let ty = whole.ty.clone();
    let Some(chain) = ty.find_member(&name.node.name) else {
        return fail(name.span, format!("`{ty}` has no member `{}`", name.node.name));
    };
    let (offset, member) = (chain.iter().map(|(_, member)| member.offset).sum(), chain[chain.len() - 1].1);
    Ok(Place {
        lvalue: build::part(whole, offset, &member.ty.qualified(ty.is_const, ty.is_volatile)),
        bits: member.bits,
    })
}
