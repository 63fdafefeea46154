//! Random statements of each kind.

use super::scope::{Counter, Shape};
use super::{Generator, Recipe};
use std::ops::RangeInclusive;

/// Compound statements nest this deep.
const DEEPEST_NESTING: i32 = 2;

impl<'a> Generator<'a> {
    const SIMPLE: &'a [(i32, Recipe<'a>)] = &[
        (12, Self::assignment),
        (2, Self::step),
        (3, Self::set_flag),
        (3, Self::move_pointer),
        (1, Self::copy_record),
        (3, Self::output),
        (6, Self::call_any),
        (3, Self::lend_local),
        (1, Self::set_hook),
        (2, Self::call_gather),
        (3, Self::escape),
        (1, Self::move_bytes),
        (1, Self::compare_bytes),
        (1, Self::lend_record),
        (2, Self::planted_fault),
    ];

    const COMPOUND: &'a [(i32, Recipe<'a>)] = &[
        (5, Self::if_statement),
        (4, Self::counted_loop),
        (2, Self::switch),
        (1, Self::early_return),
        (5, Self::flag_tested_later),
        (3, Self::sweep),
        (3, Self::walk),
    ];

    /// Adds the statements of so many recipes.
    pub fn statements(&mut self, count: RangeInclusive<i32>) {
        for _ in 0..self.dice.within(count) {
            self.scope.cost += self.scope.rounds();
            let is_compound = self.dice.percent(25 * (DEEPEST_NESTING - self.scope.nesting));
            let recipes = if is_compound { Self::COMPOUND } else { Self::SIMPLE };
            while self.dice.weighted(recipes)(self).is_none() {}
        }
    }

    fn inner_statements(&mut self, count: RangeInclusive<i32>) {
        self.scope.nesting += 1;
        self.statements(count);
        self.scope.nesting -= 1;
    }

    /// The `+` makes a value of what may be a part of the same union, which C could not assign.
    fn assignment(&mut self) -> Option<()> {
        let operator = if self.dice.one_in(2) { self.operator() } else { "" };
        self.line(format_args!("{} {operator}= +{};", self.lvalue(), self.expression(2)));
        Some(())
    }

    fn step(&mut self) -> Option<()> {
        self.line(format_args!("{}{};", self.lvalue(), self.dice.pick(["++", "--"])));
        Some(())
    }

    fn set_flag(&mut self) -> Option<()> {
        let flag = self.dice.pick(&self.scope.flags).clone();
        let second = if self.dice.one_in(3) { self.bumper().call } else { self.condition(1) };
        self.line(format_args!("{flag} = {} {} {second};", self.condition(1), self.connective()));
        Some(())
    }

    fn move_pointer(&mut self) -> Option<()> {
        let pointer = self.object_where(|object| matches!(object.shape, Shape::Pointer(_) | Shape::RecordPointer))?;
        self.line(format_args!("{pointer} = {};", self.target_for(pointer.shape, pointer.storage)));
        Some(())
    }

    fn copy_record(&mut self) -> Option<()> {
        self.line(format_args!("{} = *{};", self.record()?, self.value_for(Shape::RecordPointer)));
        Some(())
    }

    fn output(&mut self) -> Option<()> {
        self.line(format_args!("show({});", self.expression(1)));
        Some(())
    }

    fn if_statement(&mut self) -> Option<()> {
        self.block(format_args!("if ({})", self.condition(2)), |this| this.inner_statements(1..=2));
        if self.dice.one_in(2) {
            self.block("else", |this| this.inner_statements(1..=2));
        }
        Some(())
    }

    fn early_return(&mut self) -> Option<()> {
        let statement = self.scope.early_return.clone()?;
        self.line(format_args!("if ({} && {}) {statement}", self.comparison(), self.comparison()));
        Some(())
    }

    /// A loop of some form, whose counter takes values from 0 to `limit - 1`. It may stop short, or
    /// not run at all.
    pub fn count_to(&mut self, limit: i32, body: impl FnOnce(&mut Self)) {
        let i = self.fresh_name("i");
        let mut end = limit.to_string();
        if self.dice.one_in(4) {
            end = self.fresh_name("end");
            let shortened = self.dice.pick([0, 1, limit - 1]);
            self.line(format_args!("int {end} = {} ? {limit} : {shortened};", self.comparison()));
        }
        let ty = self.dice.pick(["int", "int", "int", "unsigned", "unsigned char", "long long"]);
        self.scope.counters.push(Counter { name: i.clone(), limit });
        self.scope.cost += self.scope.rounds();
        match self.dice.within(1..=8) {
            1 => self.block(format_args!("for (int {i} = {end} - 1; {i} >= 0; {i}--)"), body),
            2 => {
                self.line(format_args!("{ty} {i} = {end};"));
                self.block(format_args!("while ({i}--)"), body);
            }
            3 => {
                self.line(format_args!("{ty} {i} = 0;"));
                self.braces("do", &format!(" while (++{i} < {end});"), body);
            }
            _ => self.block(format_args!("for ({ty} {i} = 0; {i} {} {end}; {i}++)", self.dice.pick(["<", "!="])), body),
        }
        self.scope.counters.pop();
    }

    fn counted_loop(&mut self) -> Option<()> {
        self.count_to(self.dice.within(2..=5), |this| {
            this.inner_statements(1..=2);
            if this.dice.one_in(3) {
                this.line(format_args!("if ({}) {};", this.condition(0), this.dice.pick(["break", "continue"])));
                this.inner_statements(1..=1);
            }
        });
        Some(())
    }

    fn switch(&mut self) -> Option<()> {
        const MASK: i32 = 7;
        let low = self.dice.pick([0, 0, -3, 100]);
        let stride = self.dice.pick([1, 1, 1, 50]);
        self.block(format_args!("switch ({} * {stride} + {low})", self.masked(MASK)), |this| {
            for value in (0..=MASK).map(|step| step * stride + low) {
                match this.dice.within(1..=5) {
                    1 => {}
                    2 | 3 => this.line(format_args!("case {value}:")),
                    _ => {
                        this.block(format_args!("case {value}:"), |this| this.inner_statements(1..=1));
                        if this.dice.percent(75) {
                            this.line("break;");
                        }
                    }
                }
            }
            this.block("default:", |this| this.inner_statements(0..=1));
        });
        Some(())
    }
}
