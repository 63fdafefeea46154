//! Expressions, from the loosest operators to the tightest.

use super::super::message::{Result, Span, fail, message};
use super::super::tree::{Operator, Relation};
use super::ast::{Binary, Designator, Expression, ExpressionKind, TypeName, TypeOrExpression, Unary};
use super::lexer::Kind;
use super::literal::{self, Text};
use super::parser::{Parser, Role};

/// An operator that groups to the left, and how tightly it binds.
fn binary_operator(mark: &str) -> Option<(Binary, u8)> {
    use Binary::{Arithmetic, Compare};
    Some(match mark {
        "||" => (Binary::Or, 1),
        "&&" => (Binary::And, 2),
        "|" => (Arithmetic(Operator::Or), 3),
        "^" => (Arithmetic(Operator::Xor), 4),
        "&" => (Arithmetic(Operator::And), 5),
        "==" => (Compare(Relation::Eq), 6),
        "!=" => (Compare(Relation::Ne), 6),
        "<" => (Compare(Relation::Lt), 7),
        "<=" => (Compare(Relation::Le), 7),
        ">" => (Compare(Relation::Gt), 7),
        ">=" => (Compare(Relation::Ge), 7),
        "<<" => (Arithmetic(Operator::Shl), 8),
        ">>" => (Arithmetic(Operator::Shr), 8),
        "+" => (Arithmetic(Operator::Add), 9),
        "-" => (Arithmetic(Operator::Sub), 9),
        "*" => (Arithmetic(Operator::Mul), 10),
        "/" => (Arithmetic(Operator::Div), 10),
        "%" => (Arithmetic(Operator::Rem), 10),
        _ => return None,
    })
}

fn assignment_operator(mark: &str) -> Option<Binary> {
    match mark.strip_suffix('=')? {
        "" => Some(Binary::Assign(None)),
        stem => match binary_operator(stem)? {
            (Binary::Arithmetic(operator), _) => Some(Binary::Assign(Some(operator))),
            _ => None,
        },
    }
}

fn unary_operator(mark: &str) -> Option<Unary> {
    Some(match mark {
        "&" => Unary::Address,
        "*" => Unary::Indirection,
        "+" => Unary::Plus,
        "-" => Unary::Minus,
        "~" => Unary::Complement,
        "!" => Unary::Not,
        _ => return None,
    })
}

fn step_operator(mark: &str) -> Option<Operator> {
    match mark {
        "++" => Some(Operator::Add),
        "--" => Some(Operator::Sub),
        _ => None,
    }
}

impl Parser<'_> {
    /// An expression that reaches from a start to the last token that was taken.
    fn node(&self, start: Span, kind: ExpressionKind) -> Expression {
        Expression { kind: Box::new(kind), span: self.since(start) }
    }

    pub(super) fn expression(&mut self) -> Result<Expression> {
        let first = self.assignment()?;
        if !self.is_at(",") {
            return Ok(first);
        }
        let start = first.span;
        let mut operands = vec![first];
        while self.eat(",") {
            operands.push(self.assignment()?);
        }
        Ok(self.node(start, ExpressionKind::Comma(operands)))
    }

    pub(super) fn assignment(&mut self) -> Result<Expression> {
        let left = self.conditional()?;
        let Some(operator) = assignment_operator(self.token.fixed()) else { return Ok(left) };
        let span = self.advance();
        let right = self.nested(Self::assignment)?;
        Ok(self.node(left.span, ExpressionKind::Binary(operator, span, left, right)))
    }

    pub(super) fn conditional(&mut self) -> Result<Expression> {
        self.nested(|this| {
            let condition = this.binary(0)?;
            if !this.eat("?") {
                return Ok(condition);
            }
            let then = if this.is_at(":") { None } else { Some(this.expression()?) };
            this.expect(":")?;
            let otherwise = this.conditional()?;
            Ok(this.node(condition.span, ExpressionKind::Conditional { condition, then, otherwise }))
        })
    }

    /// Operands joined by operators that bind more tightly than `floor`.
    fn binary(&mut self, floor: u8) -> Result<Expression> {
        let mut left = self.cast()?;
        while let Some((operator, level)) = binary_operator(self.token.fixed()).filter(|&(_, level)| level > floor) {
            if let (ExpressionKind::Name(name), "*", ")") = (&*left.kind, self.token.fixed(), self.following.fixed())
                && self.roles.get(&name.text).is_none()
            {
                return fail(name.span, format!("unknown type name `{name}`"));
            }
            self.push_down()?;
            let span = self.advance();
            let right = self.nested(|this| this.binary(level))?;
            left = self.node(left.span, ExpressionKind::Binary(operator, span, left, right));
        }
        Ok(left)
    }

    fn optional_type_in_parentheses(&mut self) -> Result<Option<Box<TypeName>>> {
        if !self.is_at("(") || !self.starts_specifiers(self.following) {
            return Ok(None);
        }
        Ok(Some(Box::new(self.in_parentheses(Self::type_name)?)))
    }

    fn cast(&mut self) -> Result<Expression> {
        let start = self.token.span;
        match self.optional_type_in_parentheses()? {
            None => self.unary(),
            Some(ty) if self.is_at("{") => self.compound_literal(start, ty),
            Some(ty) => {
                let operand = self.nested(Self::cast)?;
                Ok(self.node(start, ExpressionKind::Cast(ty, operand)))
            }
        }
    }

    /// The rest of one, and any suffixes.
    fn compound_literal(&mut self, start: Span, ty: Box<TypeName>) -> Result<Expression> {
        let list = self.list()?;
        self.postfix(self.node(start, ExpressionKind::CompoundLiteral(ty, list)))
    }

    fn unary(&mut self) -> Result<Expression> {
        let start = self.token.span;
        let mark = self.token.fixed();
        let kind = match mark {
            _ if let Some(operator) = unary_operator(mark) => ExpressionKind::Unary(operator, self.operand()?),
            _ if let Some(operator) = step_operator(mark) => {
                ExpressionKind::Step { operand: self.operand()?, operator, is_postfix: false }
            }
            "__extension__" => return self.operand(),
            "sizeof" => ExpressionKind::SizeOf(self.measured()?),
            "_Alignof" => ExpressionKind::AlignOf { operand: self.measured()?, is_preferred: false },
            "__alignof__" => ExpressionKind::AlignOf { operand: self.measured()?, is_preferred: true },
            _ if self.eat("&&") => ExpressionKind::LabelAddress(self.name("the name of a label")?),
            _ => {
                let primary = self.primary()?;
                return self.postfix(primary);
            }
        };
        Ok(self.node(start, kind))
    }

    /// Takes a prefix operator, and gives its operand.
    fn operand(&mut self) -> Result<Expression> {
        self.advance();
        self.nested(Self::cast)
    }

    /// Takes `sizeof` or its like, and gives its operand.
    fn measured(&mut self) -> Result<TypeOrExpression> {
        self.advance();
        let start = self.token.span;
        self.nested(|this| match this.optional_type_in_parentheses()? {
            Some(ty) if this.is_at("{") => this.compound_literal(start, ty).map(TypeOrExpression::Expression),
            Some(ty) => Ok(TypeOrExpression::Type(ty)),
            None => this.unary().map(TypeOrExpression::Expression),
        })
    }

    fn postfix(&mut self, mut operand: Expression) -> Result<Expression> {
        loop {
            let start = operand.span;
            let mark = self.token.fixed();
            let kind = match mark {
                _ if self.eat("[") => {
                    let index = self.expression()?;
                    self.expect("]")?;
                    ExpressionKind::Index(operand, index)
                }
                _ if self.eat("(") => ExpressionKind::Call(operand, self.list_until(")", Self::assignment)?),
                "." | "->" => {
                    self.advance();
                    let name = self.name("the name of a member")?;
                    ExpressionKind::Member { whole: operand, name, is_indirect: mark == "->" }
                }
                _ if let Some(operator) = step_operator(mark) => {
                    self.advance();
                    ExpressionKind::Step { operand, operator, is_postfix: true }
                }
                _ => return Ok(operand),
            };
            self.push_down()?;
            operand = self.node(start, kind);
        }
    }

    fn primary(&mut self) -> Result<Expression> {
        let start = self.token.span;
        let locate = |text| message(start, text);
        let kind = match self.token.kind {
            Kind::Name if self.role_of(self.token) == Some(Role::Type) => {
                return fail(start, format!("expected an expression, but `{}` is a type", self.text_of(start)));
            }
            Kind::Name => ExpressionKind::Name(self.name("a name")?),
            Kind::Number => {
                self.advance();
                ExpressionKind::Number(literal::number(self.text_of(start)).map_err(locate)?)
            }
            Kind::Character => {
                self.advance();
                ExpressionKind::Character(Text::of(&[self.text_of(start)]).map_err(locate)?)
            }
            Kind::String => ExpressionKind::String(self.string()?),
            Kind::Fixed("(") if self.following.fixed() == "{" => {
                ExpressionKind::Statements(self.in_parentheses(|this| this.scoped(Self::braced_items))?.0)
            }
            Kind::Fixed("(") => return self.parenthesised(),
            Kind::Fixed("_Complex") => return fail(start, "complex numbers are not supported"),
            Kind::Fixed("_Generic") => self.form(Self::generic)?,
            Kind::Fixed("__builtin_offsetof") => self.form(Self::offset_of)?,
            Kind::Fixed("__builtin_va_arg") => self.form(Self::va_arg)?,
            Kind::Fixed("__builtin_types_compatible_p") => self.form(Self::types_compatible)?,
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(self.node(start, kind))
    }

    fn parenthesised(&mut self) -> Result<Expression> {
        let start = self.advance();
        let inner = self.expression()?;
        self.expect(")")?;
        // A name that was never declared, in parentheses and before an operand, was meant as a cast.
        if let ExpressionKind::Name(name) = &*inner.kind
            && self.roles.get(&name.text).is_none()
            && matches!(self.token.kind, Kind::Name | Kind::Number | Kind::Fixed("{"))
        {
            return fail(name.span, format!("unknown type name `{name}`"));
        }
        Ok(Expression { span: self.since(start), ..inner })
    }

    /// Adjacent string literals, joined.
    fn string(&mut self) -> Result<Text> {
        let start = self.token.span;
        let mut parts = Vec::new();
        while self.token.kind == Kind::String {
            parts.push(self.text_of(self.token.span));
            self.advance();
        }
        if parts.is_empty() {
            return Err(self.unexpected("a string"));
        }
        Text::of(&parts).map_err(|text| message(self.since(start), text))
    }

    /// A string that is for the compiler to read.
    pub(super) fn plain_string(&mut self) -> Result<String> {
        Ok(self.string()?.to_string())
    }

    /// A keyword, and operands in parentheses.
    fn form(&mut self, operands: fn(&mut Self) -> Result<ExpressionKind>) -> Result<ExpressionKind> {
        self.advance();
        self.in_parentheses(operands)
    }

    fn generic(&mut self) -> Result<ExpressionKind> {
        let control = self.assignment()?;
        let mut cases = Vec::new();
        while self.eat(",") {
            let ty = if self.eat("default") { None } else { Some(self.type_name()?) };
            self.expect(":")?;
            cases.push((ty, self.assignment()?));
        }
        Ok(ExpressionKind::Generic { control, cases })
    }

    fn offset_of(&mut self) -> Result<ExpressionKind> {
        let ty = self.type_name()?;
        self.expect(",")?;
        let mut path = vec![Designator::Member(self.name("the name of a member")?)];
        path.extend(self.designators()?);
        Ok(ExpressionKind::OffsetOf(Box::new(ty), path))
    }

    fn va_arg(&mut self) -> Result<ExpressionKind> {
        let list = self.assignment()?;
        self.expect(",")?;
        Ok(ExpressionKind::VaArg(list, Box::new(self.type_name()?)))
    }

    fn types_compatible(&mut self) -> Result<ExpressionKind> {
        let first = self.type_name()?;
        self.expect(",")?;
        Ok(ExpressionKind::TypesCompatible(Box::new([first, self.type_name()?])))
    }
}
