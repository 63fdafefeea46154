//! The parser's state: the next tokens, the names in scope, and how deep the tree has grown.

use super::super::message::{Message, Result, Span, fail, message};
use super::super::scopes::Scopes;
use super::ast::Name;
use super::lexer::{Kind, Lexer, Token};
use super::literal;
use super::pragma::Pragmas;

/// The greatest height of a syntax tree. Every stage recurses over it.
const MAX_DEPTH: usize = 20_000;

/// What the grammar needs to know of a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Type,
    Value,
}

pub struct Parser<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    previous: Span,
    pub(super) token: Token,
    pub(super) following: Token,
    pub(super) roles: Scopes<Role>,
    pragmas: Pragmas,
    /// The level of the node that is being read, and the lowest level that its chain has reached.
    depth: usize,
    deepest: usize,
    pub(super) has_computed_goto: bool,
    pub warnings: Vec<Message>,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut lexer = Lexer::new(text, 0);
        let token = lexer.token();
        let following = lexer.token();
        let mut roles = Scopes::default();
        roles.insert(&"__builtin_va_list".into(), Role::Type);
        Self {
            text,
            lexer,
            previous: Span::default(),
            token,
            following,
            roles,
            pragmas: Pragmas::default(),
            depth: 0,
            deepest: 0,
            has_computed_goto: false,
            warnings: Vec::new(),
        }
    }

    pub(super) fn text_of(&self, span: Span) -> &'a str {
        &self.text[span.start..span.end]
    }

    /// From a start to the last token that was taken.
    pub(super) fn since(&self, start: Span) -> Span {
        start.to(self.previous)
    }

    pub(super) fn advance(&mut self) -> Span {
        self.previous = self.token.span;
        self.token = std::mem::replace(&mut self.following, self.lexer.token());
        self.previous
    }

    pub(super) fn is_at(&self, fixed: &str) -> bool {
        self.token.fixed() == fixed
    }

    pub(super) fn eat(&mut self, fixed: &str) -> bool {
        let is_there = self.is_at(fixed);
        if is_there {
            self.advance();
        }
        is_there
    }

    pub(super) fn expect(&mut self, fixed: &str) -> Result<Span> {
        if self.is_at(fixed) { Ok(self.advance()) } else { Err(self.missing(&format!("`{fixed}`"))) }
    }

    /// The error for a mark that is not there. If a line has ended, it is missing from that line.
    pub(super) fn missing(&self, what: &str) -> Message {
        let is_bad = matches!(self.token.kind, Kind::Stray | Kind::Unclosed | Kind::End);
        if !is_bad && self.text[self.previous.end..self.token.span.start].contains('\n') {
            return message(self.previous, format!("expected {what} after `{}`", self.excerpt(self.previous)));
        }
        self.unexpected(what)
    }

    /// The error for a token that cannot start what must come next.
    pub(super) fn unexpected(&self, what: &str) -> Message {
        let Token { kind, span } = self.token;
        match kind {
            Kind::End => message(self.previous, format!("expected {what} before the end of the file")),
            Kind::Stray => message(span, format!("stray `{}` in the program", self.text_of(span).escape_debug())),
            Kind::Unclosed => message(span, "this literal is not closed on its line"),
            _ => message(span, format!("expected {what} before `{}`", self.excerpt(span))),
        }
    }

    fn excerpt(&self, span: Span) -> &'a str {
        const MAX_BYTES: usize = 60;
        let text = self.text_of(span);
        &text[..text.floor_char_boundary(MAX_BYTES)]
    }

    pub(super) fn name(&mut self, what: &str) -> Result<Name> {
        self.optional_name()?.ok_or_else(|| self.unexpected(what))
    }

    pub(super) fn optional_name(&mut self) -> Result<Option<Name>> {
        if self.token.kind != Kind::Name {
            return Ok(None);
        }
        let span = self.advance();
        let text = literal::identifier(self.text_of(span)).map_err(|text| message(span, text))?;
        Ok(Some(Name { text: text.into(), span }))
    }

    /// `None` unless the token is a name that has been declared.
    pub(super) fn role_of(&self, token: Token) -> Option<Role> {
        if token.kind != Kind::Name {
            return None;
        }
        self.roles.get(&literal::identifier(self.text_of(token.span)).ok()?).copied()
    }

    /// Whether a token is `asm` or `typeof`, and the program has no meaning of its own for that word.
    pub(super) fn is_gnu_word(&self, token: Token, word: &str) -> bool {
        token.kind == Kind::Name && self.text_of(token.span) == word && self.roles.get(word).is_none()
    }

    /// Items with commas between them, and then a closing mark.
    pub(super) fn list_until<T>(
        &mut self,
        closer: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(closer) {
            if !items.is_empty() {
                if !self.eat(",") {
                    return Err(self.missing(&format!("`,` or `{closer}`")));
                }
                // Only braces allow a last comma.
                if closer == "}" && self.eat(closer) {
                    break;
                }
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub(super) fn in_parentheses<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("(")?;
        let result = body(self)?;
        self.expect(")")?;
        Ok(result)
    }

    pub(super) fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.roles.enter();
        let result = body(self)?;
        self.roles.leave();
        Ok(result)
    }

    /// Reads a node that is one level further down. Each cycle of the grammar passes through here.
    pub(super) fn nested<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let around = std::mem::replace(&mut self.deepest, self.depth);
        self.depth += 1;
        self.push_down()?;
        let result = body(self)?;
        self.depth -= 1;
        self.deepest = self.deepest.max(around);
        Ok(result)
    }

    /// Notes that what has been read at this level becomes part of a new node, as `a + b` does in
    /// `a + b + c`.
    pub(super) fn push_down(&mut self) -> Result<()> {
        self.deepest += 1;
        if self.deepest > MAX_DEPTH {
            return fail(self.token.span, format!("this is nested too deeply: the limit is {MAX_DEPTH} levels"));
        }
        Ok(())
    }

    /// Acts on the pragmas that stand before the next token, and gives the packing that then holds.
    pub(super) fn apply_pragmas(&mut self) -> Result<Option<u32>> {
        while let Some(span) = self.lexer.pragmas.pop_front_if(|span| span.end <= self.token.span.start) {
            self.warnings.extend(self.pragmas.apply(self.text, span)?);
        }
        Ok(self.pragmas.pack)
    }
}
