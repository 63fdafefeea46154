//! A function's labels: named ones, cases, and those that `break` and `continue` lead to.

use super::super::message::{Result, Span, fail};
use super::super::scopes::Scopes;
use super::super::syntax::ast::{self, Name};
use super::super::tree::{Case, Label, Statement};
use super::super::types::Type;
use super::Checker;
use super::computed_jumps::Computed;
use super::fences::{Fences, Spot};
use std::collections::BTreeMap;

/// A range of at most this many values becomes single cases, of which the translator can make a table.
const MAX_SPREAD: i128 = 256;

/// The cases of a `switch`, so far.
pub struct Cases {
    pub ty: Type,
    /// By first value, each with its last.
    pub ranges: BTreeMap<i128, (i128, Label)>,
    pub default: Option<Label>,
    /// Where the `switch` itself stands.
    pub spot: Spot,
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

#[derive(Default)]
pub struct Labels {
    count: usize,
    /// A name is in the outermost scope, unless `__label__` declares it.
    named: Scopes<Label>,
    /// The named ones that have not been placed, each as it was first used if it has been.
    unplaced: BTreeMap<Label, Option<Name>>,
    pub computed: Computed,
    pub fences: Fences,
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
        self.fences.enter_block();
    }

    pub fn leave_block(&mut self) {
        self.named.leave();
        self.fences.leave_block();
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
        if let Some(name) = self.unplaced.into_values().flatten().next() {
            return fail(name.span, format!("there is no label `{name}` in this function"));
        }
        self.fences.check()?;
        Ok(self.count)
    }

    fn innermost_switch(&mut self, span: Span) -> Result<&mut Cases> {
        let Some(cases) = self.switches.last_mut() else { return fail(span, "this is not inside a `switch`") };
        self.fences.check_jump(cases.spot, self.fences.here(), span)?;
        Ok(cases)
    }
}

impl Checker {
    pub(super) fn place_label(&mut self, label: &ast::Label) -> Result<()> {
        let labels = &mut self.function.labels;
        let (placed, is_new, span) = match label {
            ast::Label::Named(name) => {
                let label = labels.named(name);
                labels.fences.note_label(label);
                labels.computed.note_label(label);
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
}
