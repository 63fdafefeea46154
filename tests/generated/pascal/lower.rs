//! Expressions and control flow, which are compiled in the same way for every machine.
//!
//! A [`Compiler`] says only how variables are reached and routines called.

use super::build::{compare, plus};
use super::machine::{Label, Machine};
use super::style::{Cases, Conditions, Loops, Style};
use super::tree::{Arm, Call, Comparison, Expression, For, Operator, Place, Statement};

/// A search among this many values of a `case`, or fewer, compares with each.
const SHORT_CHAIN: usize = 3;

pub trait Compiler: Sized {
    fn machine(&mut self) -> &mut impl Machine;
    fn style(&self) -> Style;
    fn load(&mut self, place: &Place);
    fn assign(&mut self, place: &Place, value: &Expression);
    /// Leaves the result, if there is one.
    fn call(&mut self, call: &Call);
    fn new_record(&mut self);

    fn call_and_ignore(&mut self, call: &Call) {
        let height = self.machine().listing().height;
        self.call(call);
        if self.machine().listing().height > height {
            self.machine().discard();
        }
    }

    fn sum(&mut self, terms: &[Expression]) {
        add_up(self, terms);
    }

    fn expression(&mut self, expression: &Expression) {
        match expression {
            Expression::Constant(value) => self.machine().constant(*value),
            Expression::Load(place) => self.load(place),
            Expression::Binary(operator, left, right) => {
                self.expression(left);
                self.expression(right);
                self.machine().binary(*operator);
            }
            Expression::Compare(comparison, left, right) => {
                self.expression(left);
                self.expression(right);
                self.machine().compare(*comparison);
            }
            Expression::Connect(..) | Expression::Not(_) if self.style().conditions == Conditions::Jumping => {
                let fails = self.machine().new_label();
                jump_if(self, expression, false, fails);
                self.machine().materialise(false, fails);
            }
            Expression::Connect(connective, left, right) => {
                let end = self.machine().new_label();
                self.expression(left);
                self.machine().duplicate();
                self.machine().branch_on(connective.decided_by(), end);
                self.machine().discard();
                self.expression(right);
                self.machine().place(end);
            }
            Expression::Not(operand) => {
                self.expression(operand);
                self.machine().apply(Operator::Xor, 1);
            }
            Expression::Call(call) => self.call(call),
            Expression::Sum(terms) => self.sum(terms),
            Expression::Read => self.machine().read(),
            Expression::Nil => self.machine().nil(),
            Expression::New => self.new_record(),
        }
    }

    /// Compiles a routine's statements. A `Return` leads to whatever is emitted next.
    fn body(&mut self, statements: &[Statement]) {
        let exit = self.machine().new_label();
        Flow { compiler: self, exit }.block(statements);
        self.machine().place(exit);
    }
}

pub fn add_up(compiler: &mut impl Compiler, terms: &[Expression]) {
    compiler.machine().constant(0);
    for term in terms {
        compiler.expression(term);
        compiler.machine().binary(Operator::Add);
    }
}

/// Jumps if the condition has this value.
fn jump_if(compiler: &mut impl Compiler, condition: &Expression, value: bool, target: Label) {
    let is_jumping = compiler.style().conditions == Conditions::Jumping;
    match condition {
        Expression::Compare(comparison, left, right) if is_jumping => {
            compiler.expression(left);
            compiler.expression(right);
            compiler.machine().branch(if value { *comparison } else { comparison.negated() }, target);
        }
        Expression::Connect(connective, left, right) if is_jumping => {
            let next = compiler.machine().new_label();
            let decided = if connective.decided_by() == value { target } else { next };
            jump_if(compiler, left, connective.decided_by(), decided);
            jump_if(compiler, right, value, target);
            compiler.machine().place(next);
        }
        Expression::Not(operand) if is_jumping => jump_if(compiler, operand, !value, target),
        _ => {
            compiler.expression(condition);
            compiler.machine().branch_on(value, target);
        }
    }
}

/// A value of a `case`, and where it leads.
struct Choice {
    value: i32,
    target: Label,
}

/// The statements of one routine.
struct Flow<'a, C> {
    compiler: &'a mut C,
    exit: Label,
}

impl<C: Compiler> Flow<'_, C> {
    fn machine(&mut self) -> &mut impl Machine {
        self.compiler.machine()
    }

    fn block(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Assign(place, value) => self.compiler.assign(place, value),
            Statement::Call(call) => self.compiler.call_and_ignore(call),
            Statement::If { condition, then, otherwise } => self.choose(condition, then, otherwise),
            Statement::While { condition, body } => self.repeat_while(condition, |this| this.block(body)),
            Statement::Repeat { body, until } => {
                let top = self.machine().new_label();
                self.machine().place(top);
                self.block(body);
                jump_if(self.compiler, until, false, top);
            }
            Statement::For(counted) => self.count(counted),
            Statement::Case { selector, arms, otherwise } => self.case(selector, arms, otherwise),
            Statement::Return => self.compiler.machine().jump(self.exit),
            Statement::Write(value) => {
                self.compiler.expression(value);
                self.machine().write();
            }
            Statement::WriteCharacter(character) => self.machine().write_character(*character),
        }
    }

    fn choose(&mut self, condition: &Expression, then: &[Statement], otherwise: &[Statement]) {
        let fails = self.machine().new_label();
        let end = self.machine().new_label();
        jump_if(self.compiler, condition, false, fails);
        self.block(then);
        if !otherwise.is_empty() {
            self.machine().jump(end);
        }
        self.machine().place(fails);
        self.block(otherwise);
        self.machine().place(end);
    }

    fn repeat_while(&mut self, condition: &Expression, body: impl FnOnce(&mut Self)) {
        let top = self.machine().new_label();
        let test = self.machine().new_label();
        let end = self.machine().new_label();
        let shape = self.compiler.style().loops;
        match shape {
            Loops::TestAtTop => {
                self.machine().place(top);
                jump_if(self.compiler, condition, false, end);
            }
            Loops::JumpToTest => {
                self.machine().jump(test);
                self.machine().place(top);
            }
            Loops::Guarded => {
                jump_if(self.compiler, condition, false, end);
                self.machine().place(top);
            }
        }
        body(self);
        self.machine().place(test);
        match shape {
            Loops::TestAtTop => self.machine().jump(top),
            Loops::JumpToTest | Loops::Guarded => jump_if(self.compiler, condition, true, top),
        }
        self.machine().place(end);
    }

    fn count(&mut self, counted: &For) {
        let counter = Place::Variable(counted.counter);
        let next = plus(counted.counter, counted.direction.step());
        let goes_on = compare(counted.counter, counted.direction.goes_on(), counted.last.clone());
        self.compiler.assign(&counter, &counted.first);
        if self.compiler.style().loops != Loops::Guarded {
            return self.repeat_while(&goes_on, |this| {
                this.block(&counted.body);
                this.compiler.assign(&counter, &next);
            });
        }
        let top = self.machine().new_label();
        let end = self.machine().new_label();
        jump_if(self.compiler, &goes_on, false, end);
        self.machine().place(top);
        self.block(&counted.body);
        jump_if(self.compiler, &compare(counted.counter, Comparison::Equal, counted.last.clone()), true, end);
        self.compiler.assign(&counter, &next);
        self.machine().jump(top);
        self.machine().place(end);
    }

    /// The selector stays on the stack until an arm is entered.
    fn case(&mut self, selector: &Expression, arms: &[Arm], otherwise: &[Statement]) {
        let targets: Vec<Label> = arms.iter().map(|_| self.machine().new_label()).collect();
        let unmatched = self.machine().new_label();
        let end = self.machine().new_label();
        let mut choices = Vec::new();
        for (arm, &target) in arms.iter().zip(&targets) {
            choices.extend(arm.values.iter().map(|&value| Choice { value, target }));
        }
        if self.compiler.style().cases == Cases::BinarySearch {
            choices.sort_by_key(|choice| choice.value);
        }

        self.compiler.expression(selector);
        self.search(&choices, unmatched);
        for (arm, target) in arms.iter().zip(targets) {
            self.machine().place(target);
            self.machine().discard();
            self.block(&arm.body);
            self.machine().jump(end);
        }
        self.machine().place(unmatched);
        self.machine().discard();
        self.block(otherwise);
        self.machine().place(end);
    }

    fn search(&mut self, choices: &[Choice], unmatched: Label) {
        if self.compiler.style().cases == Cases::Chain || choices.len() <= SHORT_CHAIN {
            for choice in choices {
                self.test_selector(Comparison::Equal, choice.value, choice.target);
            }
            return self.machine().jump(unmatched);
        }
        let (lower, upper) = choices.split_at(choices.len() / 2);
        let is_upper = self.machine().new_label();
        self.test_selector(Comparison::GreaterOrEqual, upper[0].value, is_upper);
        self.search(lower, unmatched);
        self.machine().place(is_upper);
        self.search(upper, unmatched);
    }

    fn test_selector(&mut self, comparison: Comparison, value: i32, target: Label) {
        self.machine().duplicate();
        self.machine().constant(value);
        self.machine().branch(comparison, target);
    }
}
