//! Function definitions and statements. Control flow becomes labels and jumps.

use super::super::tree::{Block, Definition, Expr, Function, Label, Local, LocalId, Statement as Out};
use super::super::types::{Kind, MAX_SIZE, Signature, Type};
use super::super::{Result, fail};
use super::places::Place;
use super::specifiers::{Declared, adjusted};
use super::{Checker, Meaning, build, calls};
use lang_c::ast::{self, BlockItem, Expression, ForInitializer, FunctionDefinition, LabeledStatement, Statement};
use lang_c::span::{Node, Span};
use std::collections::BTreeMap;
use std::rc::Rc;

struct Switch {
    ty: Type,
    /// Keyed so that unsigned values sort as such.
    cases: BTreeMap<i128, Label>,
    default: Option<Label>,
}

/// What is known of the function being checked.
#[derive(Default)]
pub struct Context {
    pub name: String,
    pub locals: Vec<Local>,
    /// The innermost block, so far.
    pub block: Block,
    pub variable_arguments: Option<Expr>,
    pub in_prototype: bool,
    pub declares_tag: bool,
    result: Option<Type>,
    /// Where a struct result goes.
    result_pointer: Option<Expr>,
    labels: usize,
    /// Each with where it was first named, unless it has been defined.
    named_labels: BTreeMap<String, (Label, Option<Span>)>,
    breaks: Vec<Label>,
    continues: Vec<Label>,
    switches: Vec<Switch>,
}

impl Checker {
    pub(super) fn function_definition(&mut self, node: &Node<FunctionDefinition>) -> Result<()> {
        let specified = self.specifiers(&node.node.specifiers)?;
        let mut declared = self.declarator(specified.ty.clone(), &node.node.declarator)?;
        let Some(mut signature) = declared.ty.signature().cloned() else {
            return fail(declared.span, "only a function can have a body");
        };
        if signature.params.is_none() {
            self.old_style_parameters(&mut declared, &node.node.declarations)?;
            let params = Some(declared.params.iter().map(|param| calls::default_promotion(&param.ty)).collect());
            signature = Rc::new(Signature { result: signature.result.clone(), params, variadic: false });
            declared.ty = Kind::Function(signature.clone()).into();
        }
        let (symbol, name) = (self.link(&declared, &specified)?, declared.name.clone().unwrap_or_default());
        self.claim_definition(symbol, &declared)?;
        let passed = signature.passed();
        if name == "main"
            && (passed.len() > 2
                || passed.iter().any(|class| class.size() != 4)
                || signature.result.is_float()
                || signature.result.class().size() > 4)
        {
            return fail(declared.span, "`main` must be `int main(void)` or `int main(int, char **)`");
        }
        if passed.len() > calls::MAX_ARGUMENTS {
            return fail(declared.span, format!("a function may have at most {} parameters", calls::MAX_ARGUMENTS));
        }

        self.function = Context { name, result: Some(signature.result.clone()), ..Context::default() };
        let Statement::Compound(items) = &node.node.statement.node else { unreachable!("the parser saw braces") };
        let (body, params) = self.block(|this| {
            let params = this.receive(&declared, &signature)?;
            this.items(items)?;
            this.push(Out::Position(node.node.statement.span.end.saturating_sub(1)));
            Ok(params)
        })?;
        let Context { locals, labels, named_labels, .. } = std::mem::take(&mut self.function);
        if let Some((name, span)) = named_labels.into_iter().find_map(|(name, (_, span))| Some((name, span?))) {
            return fail(span, format!("there is no label `{name}` in this function"));
        }
        if locals.iter().map(|local| u64::from(local.ty.size().unwrap_or(0))).sum::<u64>() > u64::from(MAX_SIZE / 2) {
            return fail(declared.span, format!("this function's variables pass the limit of {} MiB", MAX_SIZE >> 21));
        }
        self.symbols[symbol.0].definition =
            Some(Definition::Function(Function { position: declared.span.start, params, locals, labels, body }));
        Ok(())
    }

    fn old_style_parameters(&mut self, function: &mut Declared, declarations: &[Node<ast::Declaration>]) -> Result<()> {
        for declaration in declarations {
            let base = self.specifiers(&declaration.node.specifiers)?.ty;
            for item in &declaration.node.declarators {
                let declared = self.declarator(base.clone(), &item.node.declarator)?;
                match function.params.iter_mut().find(|param| param.name == declared.name) {
                    Some(param) => param.ty = adjusted(&declared.ty),
                    None => return fail(declared.span, "this is not one of the parameters"),
                }
            }
        }
        Ok(())
    }

    /// Makes a local of each word that a call passes, and binds the parameters' names.
    fn receive(&mut self, function: &Declared, signature: &Signature) -> Result<Vec<LocalId>> {
        let mut ids = Vec::new();
        for (param, passed) in function.params.iter().zip(signature.params.iter().flatten()) {
            let Some(name) = &param.name else { return fail(param.span, "this parameter needs a name") };
            super::declaration::require_complete(&param.ty, name, param.span)?;
            let (id, mut variable) =
                self.new_local(&if passed.is_record() { passed.pointer() } else { passed.clone() });
            ids.push(id);
            if passed.is_record() || !passed.is_compatible(&param.ty) {
                let value =
                    if passed.is_record() { build::deref(variable, passed) } else { build::cast(variable, &param.ty) };
                let (id, copy) = self.new_local(&param.ty);
                let store = self.store(Place { lvalue: copy.clone(), bits: None }, value);
                self.function.block.locals.push(id);
                self.push(Out::Expr(store));
                variable = copy;
            }
            self.bind(name, param.span, Meaning::Value(variable))?;
        }
        let mut hidden = |this: &mut Self, is_there: bool| {
            let (id, pointer) = is_there.then(|| this.new_local(&signature.result.pointer()))?;
            ids.push(id);
            Some(pointer)
        };
        self.function.variable_arguments = hidden(self, signature.variadic);
        self.function.result_pointer = hidden(self, signature.result.is_record());
        Ok(ids)
    }

    fn push(&mut self, statement: Out) {
        self.function.block.statements.push(statement);
    }

    fn label(&mut self) -> Label {
        self.function.labels += 1;
        Label(self.function.labels - 1)
    }

    /// Collects what `body` adds in a block and scope of its own.
    pub(super) fn block<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<(Block, T)> {
        let outer = std::mem::take(&mut self.function.block);
        let result = self.scoped(body)?;
        Ok((std::mem::replace(&mut self.function.block, outer), result))
    }

    fn nested(&mut self, body: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (block, ()) = self.block(body)?;
        self.push(Out::Block(block));
        Ok(())
    }

    pub(super) fn items(&mut self, items: &[Node<BlockItem>]) -> Result<()> {
        items.iter().try_for_each(|item| match &item.node {
            BlockItem::Declaration(declaration) => self.declaration(&declaration.node),
            BlockItem::StaticAssert(assertion) => self.static_assert(assertion),
            BlockItem::Statement(statement) => self.statement(statement),
        })
    }

    fn evaluate(&mut self, node: &Node<Expression>) -> Result<()> {
        let effect = self.effect(node)?;
        self.function.block.statements.extend([Out::Position(node.span.start), Out::Expr(effect)]);
        Ok(())
    }

    fn unless(&mut self, condition: &Node<Expression>, label: Label) -> Result<()> {
        let value = self.scalar(condition)?;
        self.function.block.statements.extend([Out::Position(condition.span.start), Out::Unless(value, label)]);
        Ok(())
    }

    fn statement(&mut self, node: &Node<Statement>) -> Result<()> {
        let jump = |target: Option<&Label>, what: &str| {
            target.map_or_else(|| fail(node.span, format!("this is not inside {what}")), |&label| Ok(Out::Goto(label)))
        };
        let last = match &node.node {
            Statement::Compound(items) => return self.nested(|this| this.items(items)),
            Statement::Expression(expression) => {
                return expression.as_ref().map_or(Ok(()), |expression| self.evaluate(expression));
            }
            Statement::Labeled(labeled) => return self.labeled(&labeled.node),
            Statement::Switch(switch) => return self.switch(&switch.node),
            Statement::While(it) => return self.repeat(Some(&it.node.expression), &it.node.statement, |_, _| Ok(())),
            Statement::DoWhile(it) => {
                return self.repeat(None, &it.node.statement, |this, end| this.unless(&it.node.expression, end));
            }
            Statement::For(it) => return self.nested(|this| this.for_loop(&it.node)),
            Statement::If(it) => return self.choice(&it.node),
            Statement::Asm(_) => return fail(node.span, "inline assembly is not supported"),
            Statement::Break => jump(self.function.breaks.last(), "a loop or `switch`")?,
            Statement::Continue => jump(self.function.continues.last(), "a loop")?,
            Statement::Goto(name) => {
                let fresh = self.label();
                Out::Goto(
                    self.function.named_labels.entry(name.node.name.clone()).or_insert((fresh, Some(name.span))).0,
                )
            }
            Statement::Return(value) => Out::Return(value.as_ref().map(|value| self.result(value)).transpose()?),
        };
        self.function.block.statements.extend([Out::Position(node.span.start), last]);
        Ok(())
    }

    fn result(&mut self, node: &Node<Expression>) -> Result<Expr> {
        let (value, ty) = (self.value(node)?, self.function.result.clone().unwrap_or(Kind::Void.into()));
        let value = if ty.is_void() && value.ty.is_void() { value } else { self.convert(value, &ty, node.span)? };
        let Some(pointer) = self.function.result_pointer.clone() else { return Ok(value) };
        let copy = self.store(Place { lvalue: build::deref(pointer.clone(), &ty), bits: None }, value);
        Ok(build::sequence(vec![copy], pointer))
    }

    fn choice(&mut self, node: &ast::IfStatement) -> Result<()> {
        let mut end = self.label();
        self.unless(&node.condition, end)?;
        self.statement(&node.then_statement)?;
        if let Some(otherwise) = &node.else_statement {
            let start = std::mem::replace(&mut end, self.label());
            self.function.block.statements.extend([Out::Goto(end), Out::Label(start)]);
            self.statement(otherwise)?;
        }
        self.push(Out::Label(end));
        Ok(())
    }

    fn for_loop(&mut self, node: &ast::ForStatement) -> Result<()> {
        match &node.initializer.node {
            ForInitializer::Empty => {}
            ForInitializer::Expression(expression) => self.evaluate(expression)?,
            ForInitializer::Declaration(declaration) => self.declaration(&declaration.node)?,
            ForInitializer::StaticAssert(assertion) => self.static_assert(assertion)?,
        }
        self.repeat(node.condition.as_deref(), &node.statement, |this, _| {
            node.step.as_ref().map_or(Ok(()), |step| this.evaluate(step))
        })
    }

    /// Any loop. `tail` adds what `continue` leads to, given the label after the loop.
    fn repeat(
        &mut self,
        condition: Option<&Node<Expression>>,
        body: &Node<Statement>,
        tail: impl FnOnce(&mut Self, Label) -> Result<()>,
    ) -> Result<()> {
        let [top, next, end] = [(); 3].map(|()| self.label());
        self.push(Out::Label(top));
        condition.map_or(Ok(()), |condition| self.unless(condition, end))?;
        self.function.breaks.push(end);
        self.function.continues.push(next);
        self.statement(body)?;
        self.function.breaks.pop();
        self.function.continues.pop();
        self.push(Out::Label(next));
        tail(self, end)?;
        self.function.block.statements.extend([Out::Goto(top), Out::Label(end)]);
        Ok(())
    }

    fn switch(&mut self, node: &ast::SwitchStatement) -> Result<()> {
        let value = self.value(&node.expression)?;
        if !value.ty.is_integer() {
            return fail(node.expression.span, format!("`switch` needs an integer, but this is `{}`", value.ty));
        }
        let (ty, end) = (value.ty.promoted(), self.label());
        self.push(Out::Position(node.expression.span.start));
        let start = self.function.block.statements.len();
        self.function.switches.push(Switch { ty: ty.clone(), cases: BTreeMap::new(), default: None });
        self.function.breaks.push(end);
        self.statement(&node.statement)?;
        self.function.breaks.pop();
        let Switch { cases, default, .. } = self.function.switches.pop().expect("it was pushed above");
        let cases = cases.into_iter().map(|(value, label)| (value as i64, label)).collect();
        self.function
            .block
            .statements
            .insert(start, Out::Switch { value: build::cast(value, &ty), cases, default: default.unwrap_or(end) });
        self.push(Out::Label(end));
        Ok(())
    }

    fn labeled(&mut self, node: &LabeledStatement) -> Result<()> {
        let (mut label, span) = (self.label(), node.label.span);
        let range = match &node.label.node {
            ast::Label::Case(value) => Some([self.integer_constant(value)?; 2]),
            ast::Label::CaseRange(range) => {
                Some([self.integer_constant(&range.node.low)?, self.integer_constant(&range.node.high)?])
            }
            _ => None,
        };
        let is_new = match (&node.label.node, self.function.switches.last_mut(), range) {
            (ast::Label::Identifier(name), ..) => {
                let entry = self.function.named_labels.entry(name.node.name.clone()).or_insert((label, Some(span)));
                label = entry.0;
                entry.1.take().is_some()
            }
            (_, None, _) => return fail(span, "this is not inside a `switch`"),
            (_, Some(switch), None) => switch.default.replace(label).is_none(),
            (_, Some(_), Some([low, high])) if high.saturating_sub(low) > 1 << 16 => {
                return fail(span, "a range may have at most 65536 cases");
            }
            (_, Some(Switch { ty, cases, .. }), Some([low, high])) => {
                let key =
                    |value| if ty.is_unsigned() { i128::from(ty.wrap(value) as u64) } else { ty.wrap(value).into() };
                (low..=high).all(|value| cases.insert(key(value), label).is_none())
            }
        };
        if !is_new {
            return fail(span, "this label appears twice");
        }
        self.push(Out::Label(label));
        self.statement(&node.statement)
    }
}
