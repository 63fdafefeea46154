//! Blocks and statements.

use super::super::message::{Result, Span, fail};
use super::ast::*;
use super::attributes::require_idle;
use super::lexer::Kind;
use super::parser::Parser;

impl Parser<'_> {
    /// Gives the closing brace too. The caller makes the scope.
    pub(super) fn braced_items(&mut self) -> Result<(Vec<BlockItem>, Span)> {
        let opening = self.expect("{")?;
        let mut items = Vec::new();
        while !self.is_at("}") {
            if self.token.kind == Kind::End {
                return fail(opening, "expected a `}` for this `{` before the end of the file");
            }
            items.push(self.block_item()?);
        }
        Ok((items, self.advance()))
    }

    fn block_item(&mut self) -> Result<BlockItem> {
        if self.eat("__label__") {
            return self.list_until(";", |this| this.name("the name of a label")).map(BlockItem::LocalLabels);
        }
        while self.eat("__extension__") {}
        let attributes = self.attributes()?;
        if self.is_at_declaration() {
            return self.nested(|this| this.declaration(attributes)).map(BlockItem::Declaration);
        }
        require_idle(&attributes)?;
        self.statement().map(BlockItem::Statement)
    }

    fn is_at_declaration(&self) -> bool {
        if self.is_at_named_label() || self.is_at_asm() {
            return false;
        }
        self.starts_specifiers(self.token) || self.is_at("_Static_assert") || self.is_at_unknown_type()
    }

    fn is_at_named_label(&self) -> bool {
        self.token.kind == Kind::Name && self.following.fixed() == ":"
    }

    fn statement(&mut self) -> Result<Statement> {
        self.idle_attributes()?;
        let span = self.token.span;
        let kind = self.nested(Self::statement_kind)?;
        Ok(Statement { kind: Box::new(kind), span })
    }

    /// The body of a loop or a choice, which is a scope even without braces.
    fn body(&mut self) -> Result<Statement> {
        self.scoped(Self::statement)
    }

    fn condition(&mut self) -> Result<Expression> {
        self.in_parentheses(Self::expression)
    }

    fn statement_kind(&mut self) -> Result<StatementKind> {
        let kind = match self.token.fixed() {
            "{" => return Ok(StatementKind::Block(self.scoped(Self::braced_items)?.0)),
            "if" | "switch" | "while" | "do" | "for" => return self.scoped(Self::control),
            "case" | "default" => return self.labelled(),
            _ if self.is_at_named_label() => return self.labelled(),
            _ if self.is_at_asm() => return self.asm(),
            "else" => return fail(self.token.span, "this `else` follows no `if`"),
            ";" => StatementKind::Empty,
            _ if self.eat("goto") => self.goto()?,
            _ if self.eat("continue") => StatementKind::Continue,
            _ if self.eat("break") => StatementKind::Break,
            _ if self.eat("return") => StatementKind::Return(self.optional_expression(";")?),
            _ => StatementKind::Expression(self.expression()?),
        };
        self.expect(";")?;
        Ok(kind)
    }

    fn optional_expression(&mut self, closer: &str) -> Result<Option<Expression>> {
        if self.is_at(closer) { Ok(None) } else { self.expression().map(Some) }
    }

    fn goto(&mut self) -> Result<StatementKind> {
        if self.eat("*") {
            self.has_computed_goto = true;
            return self.expression().map(StatementKind::ComputedGoto);
        }
        self.name("the name of a label").map(StatementKind::Goto)
    }

    fn control(&mut self) -> Result<StatementKind> {
        let keyword = self.token.fixed();
        self.advance();
        Ok(match keyword {
            "if" => {
                let condition = self.condition()?;
                let then = self.body()?;
                let otherwise = if self.eat("else") { Some(self.body()?) } else { None };
                StatementKind::If { condition, then, otherwise }
            }
            "switch" => StatementKind::Switch { value: self.condition()?, body: self.body()? },
            "while" => StatementKind::While { condition: self.condition()?, body: self.body()? },
            "do" => {
                let body = self.body()?;
                self.expect("while")?;
                let condition = self.condition()?;
                self.expect(";")?;
                StatementKind::Do { body, condition }
            }
            _ => self.for_loop()?,
        })
    }

    fn for_loop(&mut self) -> Result<StatementKind> {
        let span = self.expect("(")?;
        while self.eat("__extension__") {}
        let first = if self.is_at_declaration() {
            BlockItem::Declaration(self.declaration(Vec::new())?)
        } else {
            let kind = self.optional_expression(";")?.map_or(StatementKind::Empty, StatementKind::Expression);
            self.expect(";")?;
            BlockItem::Statement(Statement { kind: Box::new(kind), span })
        };
        let condition = self.optional_expression(";")?;
        self.expect(";")?;
        let step = self.optional_expression(")")?;
        self.expect(")")?;
        Ok(StatementKind::For { first: Box::new(first), condition, step, body: self.body()? })
    }

    fn labelled(&mut self) -> Result<StatementKind> {
        let mut labels = Vec::new();
        loop {
            labels.push(match self.token.fixed() {
                _ if self.eat("case") => Label::Case(self.range()?),
                "default" => Label::Default(self.advance()),
                _ if self.is_at_named_label() => Label::Named(self.name("a label")?),
                _ => break,
            });
            self.expect(":")?;
            self.idle_attributes()?;
        }
        while self.eat("__extension__") {}
        // Before a declaration or the end of a block, a label stands on an empty statement.
        let statement = if self.is_at("}") || self.is_at_declaration() {
            Statement { kind: Box::new(StatementKind::Empty), span: self.token.span }
        } else {
            self.statement()?
        };
        Ok(StatementKind::Labelled(labels, statement))
    }

    pub(super) fn is_at_asm(&self) -> bool {
        let goes_on_as_one = matches!(self.following.fixed(), "(" | "volatile" | "inline" | "goto");
        self.is_at("__asm__") || (goes_on_as_one && self.is_gnu_word(self.token, "asm"))
    }

    pub(super) fn asm(&mut self) -> Result<StatementKind> {
        let keyword = self.advance();
        while self.eat("volatile") || self.eat("inline") || self.eat("goto") {}
        self.expect("(")?;
        if !self.plain_string()?.trim().is_empty() {
            return fail(keyword, "inline assembly is not supported, unless it is empty");
        }
        let outputs = self.asm_section(Self::asm_operand)?;
        let inputs = self.asm_section(Self::asm_operand)?;
        // Without instructions it can clobber nothing, and jump to no label.
        self.asm_section(Self::plain_string)?;
        self.asm_section(|this| this.name("the name of a label"))?;
        self.expect(")")?;
        self.expect(";")?;
        Ok(StatementKind::Barrier { outputs, inputs })
    }

    fn asm_section<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        if self.eat(":") && !self.is_at(":") && !self.is_at(")") {
            items.push(item(self)?);
            while self.eat(",") {
                items.push(item(self)?);
            }
        }
        Ok(items)
    }

    fn asm_operand(&mut self) -> Result<AsmOperand> {
        let mut name = None;
        if self.eat("[") {
            name = Some(self.name("the name of an operand")?);
            self.expect("]")?;
        }
        let constraint = self.plain_string()?;
        Ok(AsmOperand { name, constraint, value: self.in_parentheses(Self::expression)? })
    }
}
