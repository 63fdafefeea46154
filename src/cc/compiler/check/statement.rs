//! Statements. Control flow becomes labels and jumps.

use super::super::dialect::Laxity;
use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{self, BlockItem, Expression, StatementKind};
use super::super::tree::{Expr, ExprKind, Label, Statement};
use super::builtins::expected_truth;
use super::labels::Cases;
use super::places::Place;
use super::{Checker, build};
use std::collections::BTreeMap;

impl Checker {
    pub(super) fn items(&mut self, items: &[BlockItem]) -> Result<()> {
        items.iter().try_for_each(|item| self.item(item))
    }

    fn item(&mut self, item: &BlockItem) -> Result<()> {
        match item {
            BlockItem::Declaration(declaration) => self.declaration(declaration),
            BlockItem::Statement(statement) => self.statement(statement),
            BlockItem::LocalLabels(names) => {
                names.iter().for_each(|name| self.function.labels.declare_local(name));
                Ok(())
            }
        }
    }

    fn statement(&mut self, statement: &ast::Statement) -> Result<()> {
        let span = statement.span;
        match &*statement.kind {
            StatementKind::Empty => Ok(()),
            StatementKind::Expression(expression) => self.evaluate(expression),
            StatementKind::Block(items) => self.inner_block(|this| this.items(items)),
            StatementKind::Labelled(labels, statement) => {
                labels.iter().try_for_each(|label| self.place_label(label))?;
                self.statement(statement)
            }
            StatementKind::If { condition, then, otherwise } => {
                self.scoped(|this| this.choice(condition, then, otherwise.as_ref()))
            }
            StatementKind::Switch { value, body } => self.inner_block(|this| this.switch(value, body)),
            StatementKind::While { condition, body } => {
                self.scoped(|this| this.repeat(Some(condition), body, |_, _| Ok(())))
            }
            StatementKind::Do { body, condition } => {
                self.scoped(|this| this.repeat(None, body, |this, end| this.unless(condition, end)))
            }
            StatementKind::For { first, condition, step, body } => self.inner_block(|this| {
                this.item(first)?;
                this.repeat(condition.as_ref(), body, |this, _| step.iter().try_for_each(|step| this.evaluate(step)))
            }),
            StatementKind::Goto(name) => {
                let label = self.function.labels.named(name);
                self.function.labels.fences.note_jump(label, span);
                self.push_at(span, Statement::Goto(label));
                Ok(())
            }
            StatementKind::Break => self.leave(self.function.labels.breaks.last().copied(), "a loop or `switch`", span),
            StatementKind::Continue => self.leave(self.function.labels.continues.last().copied(), "a loop", span),
            StatementKind::Return(value) => {
                let value = value.as_ref().map(|value| self.result(value)).transpose()?;
                let ty = self.function.result.as_ref().expect("statements are in functions");
                if value.is_none() && !ty.is_void() && self.dialect.laxity != Laxity::Traditional {
                    self.warn(span, format!("this function returns `{ty}`, but this has no value"));
                }
                self.push_at(span, Statement::Return(value));
                Ok(())
            }
            StatementKind::ComputedGoto(address) => self.computed_goto(address),
            StatementKind::Barrier { outputs, inputs } => self.barrier(outputs, inputs),
        }
    }

    /// The body of a loop or a choice, which is a scope even without braces.
    fn body(&mut self, statement: &ast::Statement) -> Result<()> {
        self.scoped(|this| this.statement(statement))
    }

    pub(super) fn push_at(&mut self, span: Span, statement: Statement) {
        self.push(Statement::Position(span.start));
        self.push(statement);
    }

    fn inner_block(&mut self, body: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (block, ()) = self.block(body)?;
        self.push(Statement::Block(block));
        Ok(())
    }

    fn evaluate(&mut self, expression: &Expression) -> Result<()> {
        let effect = self.effect(expression)?;
        self.push_at(expression.span, Statement::Expr(effect));
        Ok(())
    }

    fn unless(&mut self, condition: &Expression, label: Label) -> Result<()> {
        let value = self.scalar(condition)?;
        self.push_at(condition.span, Statement::Unless(value, label));
        Ok(())
    }

    fn leave(&mut self, target: Option<Label>, what: &str, span: Span) -> Result<()> {
        let Some(label) = target else { return fail(span, format!("this is not inside {what}")) };
        self.push_at(span, Statement::Goto(label));
        Ok(())
    }

    fn result(&mut self, expression: &Expression) -> Result<Expr> {
        let ty = self.function.result.clone().expect("statements are in functions");
        let value = self.value(expression)?;
        if ty.is_void() {
            if !value.ty.is_void() {
                self.tolerate(expression.span, format!("this function returns `void`, but this is `{}`", value.ty))?;
            }
            return Ok(build::cast(value, &ty));
        }
        let value = self.convert(value, &ty, expression.span)?;
        let Some(pointer) = self.function.result_pointer.clone() else { return Ok(value) };
        let copy = self.store(Place::plain(build::deref(pointer.clone(), &ty)), value);
        Ok(build::sequence(vec![copy], pointer))
    }

    fn choice(
        &mut self,
        condition: &Expression,
        then: &ast::Statement,
        otherwise: Option<&ast::Statement>,
    ) -> Result<()> {
        let after_then = self.function.labels.fresh();
        self.unless(condition, after_then)?;
        let expected = expected_truth(condition);
        self.arm(then, expected == Some(false))?;
        let Some(otherwise) = otherwise else {
            self.push(Statement::Label(after_then));
            return Ok(());
        };
        let end = self.function.labels.fresh();
        self.push(Statement::Goto(end));
        self.push(Statement::Label(after_then));
        self.arm(otherwise, expected == Some(true))?;
        self.push(Statement::Label(end));
        Ok(())
    }

    /// A loop whose only way out is rare would make all that follows it look so.
    fn arm(&mut self, statement: &ast::Statement, is_rare: bool) -> Result<()> {
        if !is_rare || matches!(*statement.kind, StatementKind::Break) {
            return self.body(statement);
        }
        self.push(Statement::Rare);
        self.body(statement)?;
        self.push(Statement::EndRare);
        Ok(())
    }

    /// Any loop. `tail` adds what `continue` leads to, given the label after the loop.
    fn repeat(
        &mut self,
        condition: Option<&Expression>,
        body: &ast::Statement,
        tail: impl FnOnce(&mut Self, Label) -> Result<()>,
    ) -> Result<()> {
        let [top, next, end] = [(); 3].map(|()| self.function.labels.fresh());
        self.push(Statement::Label(top));
        if let Some(condition) = condition {
            self.unless(condition, end)?;
        }
        self.function.labels.breaks.push(end);
        self.function.labels.continues.push(next);
        self.body(body)?;
        self.function.labels.breaks.pop();
        self.function.labels.continues.pop();
        self.push(Statement::Label(next));
        tail(self, end)?;
        self.push(Statement::Goto(top));
        self.push(Statement::Label(end));
        Ok(())
    }

    fn switch(&mut self, expression: &Expression, body: &ast::Statement) -> Result<()> {
        let value = self.value(expression)?;
        if !value.ty.is_integer() {
            return fail(expression.span, format!("`switch` needs an integer, but this is `{}`", value.ty));
        }
        let ty = value.ty.promoted();
        let end = self.function.labels.fresh();
        // The jump takes this one's place once the cases are known.
        self.push_at(expression.span, Statement::Goto(end));
        let index = self.function.block.statements.len() - 1;

        let spot = self.function.labels.fences.here();
        self.function.labels.switches.push(Cases { ty: ty.clone(), ranges: BTreeMap::new(), default: None, spot });
        self.function.labels.breaks.push(end);
        match &*body.kind {
            // Its variables are pushed once, before the jump, and not on the way to each case.
            StatementKind::Block(items) => self.scoped(|this| this.items(items))?,
            _ => self.body(body)?,
        }
        self.function.labels.breaks.pop();
        let cases = self.function.labels.switches.pop().expect("it was pushed above");

        let default = cases.default.unwrap_or(end);
        self.function.block.statements[index] =
            Statement::Switch { value: build::cast(value, &ty), cases: cases.sorted(), default };
        self.push(Statement::Label(end));
        Ok(())
    }

    /// GNU's `({ ... })`, whose value is that of its last statement if that is an expression.
    pub(super) fn statement_expression(&mut self, items: &[BlockItem], span: Span) -> Result<Expr> {
        if self.function.result.is_none() {
            return fail(span, "a statement expression must be inside a function");
        }
        let (block, value) = self.block(|this| {
            this.function.labels.fences.open("a statement expression");
            this.with_dispatch(|this| match items.split_last() {
                Some((BlockItem::Statement(last), rest)) => {
                    this.items(rest)?;
                    this.last_value(last)
                }
                _ => this.items(items).map(|()| build::nothing()),
            })
        })?;
        Ok(self.by_address(value, |value| {
            let ty = value.ty.unqualified();
            Expr::new(ExprKind::Statements(block, value), ty)
        }))
    }

    fn last_value(&mut self, statement: &ast::Statement) -> Result<Expr> {
        match &*statement.kind {
            StatementKind::Expression(expression) => {
                let value = self.value(expression)?;
                if !value.ty.is_record() {
                    return Ok(value);
                }
                // The object may change before the value is used.
                let copy = self.unnamed_variable(&value.ty.unqualified());
                Ok(self.store(Place::plain(copy), value))
            }
            StatementKind::Labelled(labels, statement) => {
                labels.iter().try_for_each(|label| self.place_label(label))?;
                self.last_value(statement)
            }
            _ => self.statement(statement).map(|()| build::nothing()),
        }
    }
}
