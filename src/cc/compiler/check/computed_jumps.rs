//! `&&label` and `goto *address`.
//!
//! The machine has no computed jump that stays in its frame. So a label's address is a number, and a jump
//! goes to a *dispatch*: a `switch` on that number. A statement expression has a dispatch of its own, since
//! passing through an outer one would drop the operands that wait for its value.

use super::super::message::{Result, fail};
use super::super::syntax::ast::{Expression, Name};
use super::super::tree::{Case, Expr, Label, Statement};
use super::super::types::Type;
use super::{Checker, build};
use rustc_hash::FxHashMap;

struct Dispatch {
    label: Label,
    /// The named labels that it can lead to.
    targets: Vec<Label>,
    is_used: bool,
}

#[derive(Default)]
pub struct Computed {
    /// The address of each label that has one. They count from 1.
    addresses: FxHashMap<Label, i64>,
    /// The variable that holds the address during a jump, if the function has any such jump.
    target: Option<Expr>,
    /// The innermost is last.
    dispatches: Vec<Dispatch>,
}

impl Computed {
    pub fn note_label(&mut self, label: Label) {
        if let Some(dispatch) = self.dispatches.last_mut() {
            dispatch.targets.push(label);
        }
    }

    fn address_of(&mut self, label: Label) -> i64 {
        let next = self.addresses.len() as i64 + 1;
        *self.addresses.entry(label).or_insert(next)
    }

    fn use_innermost(&mut self) -> Option<Label> {
        let dispatch = self.dispatches.last_mut()?;
        dispatch.is_used = true;
        Some(dispatch.label)
    }
}

impl Checker {
    pub(super) fn label_address(&mut self, name: &Name) -> Result<Expr> {
        if self.function.result.is_none() {
            return fail(name.span, "a label has an address only inside its function");
        }
        let label = self.function.labels.named(name);
        Ok(build::int(self.function.labels.computed.address_of(label), &Type::void().pointer()))
    }

    pub(super) fn computed_goto(&mut self, address: &Expression) -> Result<()> {
        let value = self.value(address)?;
        let value = self.convert(value, &Type::void().pointer(), address.span)?;
        let computed = &mut self.function.labels.computed;
        let (Some(target), Some(dispatch)) = (computed.target.clone(), computed.use_innermost()) else {
            return fail(address.span, "a computed `goto` must be in the body of a function");
        };
        self.push_at(address.span, Statement::Expr(build::assign(target, build::cast(value, &Type::int()))));
        self.push(Statement::Goto(dispatch));
        Ok(())
    }

    /// Comes before anything else in a function that has such jumps.
    pub(super) fn allow_computed_jumps(&mut self) {
        self.function.labels.computed.target = Some(self.hidden_variable(&Type::int()));
    }

    /// Checks the body of a function or of a statement expression, and adds the dispatch that it needs.
    pub(super) fn with_dispatch<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let Some(target) = self.function.labels.computed.target.clone() else { return body(self) };
        let label = self.function.labels.fresh();
        self.function.labels.computed.dispatches.push(Dispatch { label, targets: Vec::new(), is_used: false });
        let result = body(self)?;
        let dispatch = self.function.labels.computed.dispatches.pop().expect("it was pushed above");
        if dispatch.is_used {
            self.add_dispatch(dispatch, target);
        }
        Ok(result)
    }

    fn add_dispatch(&mut self, Dispatch { label, mut targets, .. }: Dispatch, target: Expr) {
        let labels = &mut self.function.labels;
        let outer = labels.computed.use_innermost();
        // At the end of the function, no more addresses can be taken.
        if outer.is_none() {
            targets.retain(|label| labels.computed.addresses.contains_key(label));
        }
        let case = |label| {
            let address = labels.computed.address_of(label);
            Case { first: address, last: address, label }
        };
        let mut cases: Vec<_> = targets.into_iter().map(case).collect();
        cases.sort_by_key(|case| case.first);
        // An address that is no label's faults as a null pointer does.
        let fault = build::assign(build::deref(build::zero(&Type::size_t()), &Type::int()), target.clone());
        let default = labels.fresh();
        let end = labels.fresh();
        self.function.block.statements.extend([
            Statement::Goto(end),
            Statement::Label(label),
            Statement::Switch { value: target, cases, default },
            Statement::Label(default),
            outer.map_or(Statement::Expr(fault), Statement::Goto),
            Statement::Label(end),
        ]);
    }
}
