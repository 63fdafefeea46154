//! A function's labels: named ones, cases, and those that `break`, `continue` and computed jumps lead to.

use super::super::message::{Result, Span, fail};
use super::super::scopes::Scopes;
use super::super::syntax::ast::{self, Expression, Name};
use super::super::tree::{Case, Expr, Label, Statement};
use super::super::types::Type;
use super::{Checker, build};
use std::collections::BTreeMap;

/// A range of at most this many values becomes single cases, of which the translator can make a table.
const MAX_SPREAD: i128 = 256;

/// The cases of a `switch`, so far.
pub struct Cases {
    pub ty: Type,
    /// By first value, each with its last.
    pub ranges: BTreeMap<i128, (i128, Label)>,
    pub default: Option<Label>,
}

impl Cases {
    pub fn sorted(&self) -> Vec<Case> {
        let mut cases = Vec::new();
        for (&first, &(last, label)) in &self.ranges {
            let case = |first, last| Case { first: first as i64, last: last as i64, label };
            if last - first < MAX_SPREAD {
                cases.extend((first..=last).map(|value| case(value, value)));
            } else {
                cases.push(case(first, last));
            }
        }
        cases
    }
}

/// Where all computed jumps go first, and the variable that says where to from there.
#[derive(Clone)]
struct Dispatch {
    label: Label,
    target: Expr,
}

#[derive(Default)]
pub struct Labels {
    count: usize,
    /// A name is in the outermost scope, unless `__label__` declares it.
    named: Scopes<Label>,
    /// The named ones that have not been placed, each as it was first used if it has been.
    unplaced: BTreeMap<Label, Option<Name>>,
    /// The value of `&&label` for each label that has one. They count from 1.
    values: BTreeMap<Label, i64>,
    dispatch: Option<Dispatch>,
    pub breaks: Vec<Label>,
    pub continues: Vec<Label>,
    pub switches: Vec<Cases>,
}

impl Labels {
    pub fn fresh(&mut self) -> Label {
        self.count += 1;
        Label(self.count - 1)
    }

    pub fn enter_block(&mut self) {
        self.named.enter();
    }

    pub fn leave_block(&mut self) {
        self.named.leave();
    }

    pub fn declare_local(&mut self, name: &Name) {
        let label = self.fresh_unplaced();
        self.named.insert(&name.text, label);
    }

    fn fresh_unplaced(&mut self) -> Label {
        let label = self.fresh();
        self.unplaced.insert(label, None);
        label
    }

    /// The label that a name stands for, which may be placed later.
    pub fn named(&mut self, name: &Name) -> Label {
        let label = self.named.get(&name.text).copied().unwrap_or_else(|| {
            let label = self.fresh_unplaced();
            self.named.insert_outermost(&name.text, label);
            label
        });
        if let Some(first_use) = self.unplaced.get_mut(&label) {
            first_use.get_or_insert_with(|| name.clone());
        }
        label
    }

    /// Gives how many there are.
    pub fn finish(self) -> Result<usize> {
        match self.unplaced.into_values().flatten().next() {
            Some(name) => fail(name.span, format!("there is no label `{name}` in this function")),
            None => Ok(self.count),
        }
    }

    fn innermost_switch(&mut self, span: Span) -> Result<&mut Cases> {
        self.switches.last_mut().map_or_else(|| fail(span, "this is not inside a `switch`"), Ok)
    }
}

impl Checker {
    pub(super) fn place_label(&mut self, label: &ast::Label) -> Result<()> {
        let labels = &mut self.function.labels;
        let (placed, is_new, span) = match label {
            ast::Label::Named(name) => {
                let label = labels.named(name);
                (label, labels.unplaced.remove(&label).is_some(), name.span)
            }
            &ast::Label::Default(span) => {
                let label = labels.fresh();
                (label, labels.innermost_switch(span)?.default.replace(label).is_none(), span)
            }
            ast::Label::Case(range) => {
                let label = labels.fresh();
                (label, self.add_case(range, label)?, range.first.span)
            }
        };
        if !is_new {
            return fail(span, "this label appears twice");
        }
        self.push(Statement::Label(placed));
        Ok(())
    }

    /// Says whether all of its values are new.
    fn add_case(&mut self, range: &ast::Range, label: Label) -> Result<bool> {
        let first = self.integer_constant(&range.first)?;
        let last = range.last.as_ref().map_or(Ok(first), |last| self.integer_constant(last))?;
        let Cases { ty, ranges, .. } = self.function.labels.innermost_switch(range.first.span)?;
        let [first, last] = [first, last].map(|value| ty.exact(ty.wrap(value as i64)));
        if first > last {
            self.warn(range.first.span, "this range is empty".into());
            return Ok(true);
        }
        let overlaps = ranges.range(..=last).next_back().is_some_and(|(_, &(end, _))| end >= first);
        ranges.insert(first, (last, label));
        Ok(!overlaps)
    }

    /// The machine has no computed jump that stays in its frame, so a label's address is its number.
    pub(super) fn label_address(&mut self, name: &Name) -> Result<Expr> {
        if self.function.result.is_none() {
            return fail(name.span, "a label has an address only inside its function");
        }
        let labels = &mut self.function.labels;
        let label = labels.named(name);
        let next = labels.values.len() as i64 + 1;
        Ok(build::int(*labels.values.entry(label).or_insert(next), &Type::void().pointer()))
    }

    pub(super) fn computed_goto(&mut self, address: &Expression) -> Result<()> {
        let value = self.value(address)?;
        let value = self.convert(value, &Type::void().pointer(), address.span)?;
        let Dispatch { label, target } = self.function.labels.dispatch.clone().expect("the parser saw this jump");
        self.push_at(address.span, Statement::Expr(build::assign(target, build::cast(value, &Type::int()))));
        self.push(Statement::Goto(label));
        Ok(())
    }

    pub(super) fn prepare_dispatch(&mut self) {
        let target = self.hidden_variable(&Type::int());
        self.function.labels.dispatch = Some(Dispatch { label: self.function.labels.fresh(), target });
    }

    /// Ends a function's body with the switch that its computed jumps need.
    pub(super) fn add_dispatch(&mut self) {
        let labels = &mut self.function.labels;
        let Some(Dispatch { label, target }) = labels.dispatch.take() else { return };
        let mut cases: Vec<_> =
            labels.values.iter().map(|(&label, &value)| Case { first: value, last: value, label }).collect();
        cases.sort_by_key(|case| case.first);
        let default = labels.fresh();
        let end = labels.fresh();
        // An address that is no label's faults as a null pointer does.
        let fault = build::assign(build::deref(build::zero(&Type::size_t()), &Type::int()), target.clone());
        self.function.block.statements.extend([
            Statement::Goto(end),
            Statement::Label(label),
            Statement::Switch { value: target, cases, default },
            Statement::Label(default),
            Statement::Expr(fault),
            Statement::Label(end),
        ]);
    }
}
