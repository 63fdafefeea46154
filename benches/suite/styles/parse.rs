//! Reads the `.pas` files: Pascal, as far as the tree of the test compiler goes.
//!
//! A function assigns to `result`, a comparison is the integer 0 or 1, and `&` is the bitwise `and`.

use crate::pascal::build::{assign, binary, compare, connect, element, write};
use crate::pascal::tree::*;
use anyhow::{Context, Result, bail, ensure};

const COMPARISONS: [(&str, Comparison); 6] = [
    ("=", Comparison::Equal),
    ("<>", Comparison::NotEqual),
    ("<", Comparison::Less),
    ("<=", Comparison::LessOrEqual),
    (">", Comparison::Greater),
    (">=", Comparison::GreaterOrEqual),
];
const SUMS: [(&str, Operator); 2] = [("+", Operator::Add), ("-", Operator::Subtract)];
const PRODUCTS: [(&str, Operator); 4] =
    [("*", Operator::Multiply), ("div", Operator::Divide), ("mod", Operator::Remainder), ("&", Operator::And)];

pub fn parse(text: &str) -> Result<Program> {
    let mut parser = Parser { rest: text, program: Program::new(Vec::new()), names: Vec::new() };
    parser.skip_space();
    let parsed = parser.routine(MAIN).and_then(|()| parser.expect("."));
    parsed.with_context(|| format!("in line {}", text[..text.len() - parser.rest.len()].lines().count()))?;
    Ok(parser.program)
}

#[derive(Clone, Copy)]
enum Meaning {
    Variable(VariableId),
    Routine(RoutineId),
}

struct Parser<'a> {
    /// It starts with a token, or is empty.
    rest: &'a str,
    program: Program,
    /// Those in scope, innermost last.
    names: Vec<(&'a str, Meaning)>,
}

impl<'a> Parser<'a> {
    fn skip_space(&mut self) {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('{') {
            self.rest = self.rest.split_once('}').map_or("", |(_, after)| after.trim_start());
        }
    }

    fn peek(&self) -> &'a str {
        let word = self.rest.bytes().take_while(u8::is_ascii_alphanumeric).count();
        let is_pair = [":=", "<=", ">=", "<>", ".."].iter().any(|pair| self.rest.starts_with(pair));
        self.rest.get(..if is_pair { 2 } else { word.max(1) }).unwrap_or("")
    }

    fn next(&mut self) -> &'a str {
        let token = self.peek();
        self.rest = &self.rest[token.len()..];
        self.skip_space();
        token
    }

    fn accept(&mut self, token: &str) -> bool {
        self.peek() == token && self.next() == token
    }

    fn accept_any<T: Copy>(&mut self, table: &[(&str, T)]) -> Option<T> {
        table.iter().find(|(token, _)| self.accept(token)).map(|&(_, meaning)| meaning)
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        ensure!(self.accept(token), "expected `{token}`, not `{}`", self.peek());
        Ok(())
    }

    fn list<T>(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn number(&mut self) -> Result<i32> {
        let sign = if self.accept("-") { -1 } else { 1 };
        let token = self.next();
        Ok(sign * token.parse::<i32>().with_context(|| format!("`{token}` is not known"))?)
    }

    /// Takes the next token if it is a name in scope.
    fn name(&mut self) -> Option<Meaning> {
        let &(_, meaning) = self.names.iter().rfind(|(name, _)| *name == self.peek())?;
        self.next();
        Some(meaning)
    }

    fn width(&mut self) -> Result<Width> {
        self.accept_any(&[("integer", Width::Int), ("byte", Width::Byte)]).context("expected a type")
    }

    fn ty(&mut self) -> Result<Type> {
        if !self.accept("array") {
            return self.width().map(Type::Integer);
        }
        self.expect("[")?;
        let low = self.number()?;
        self.expect("..")?;
        let high = self.number()?;
        self.expect("]")?;
        self.expect("of")?;
        Ok(Type::Array(Array { low, high, element: self.width()? }))
    }

    /// `a, b: type`
    fn variables(&mut self, add: impl Fn(&mut Program, Type) -> VariableId) -> Result<()> {
        let names = self.list(",", |parser| Ok(parser.next()))?;
        self.expect(":")?;
        let ty = self.ty()?;
        for name in names {
            self.names.push((name, Meaning::Variable(add(&mut self.program, ty))));
        }
        Ok(())
    }

    /// What follows the heading.
    fn routine(&mut self, owner: RoutineId) -> Result<()> {
        if self.accept("var") {
            while !["procedure", "function", "begin"].contains(&self.peek()) {
                self.variables(|program, ty| program.add_local(owner, ty))?;
                self.expect(";")?;
            }
        }
        while self.accept("procedure") || self.accept("function") {
            self.nested_routine(owner)?;
        }
        self.program.routines[owner.0].body = self.block()?;
        Ok(())
    }

    fn nested_routine(&mut self, parent: RoutineId) -> Result<()> {
        let owner = self.program.add_routine(parent);
        let name = self.next();
        self.names.push((name, Meaning::Routine(owner)));
        let outer_names = self.names.len();
        if self.accept("(") {
            self.list(";", |parser| {
                let is_reference = parser.accept("var");
                parser.variables(|program, ty| program.add_parameter(Variable { owner, ty, is_reference }))
            })?;
            self.expect(")")?;
        }
        if self.accept(":") {
            self.expect("integer")?;
            self.names.push(("result", Meaning::Variable(self.program.add_result(owner))));
        }
        self.expect(";")?;
        self.routine(owner)?;
        self.names.truncate(outer_names);
        self.expect(";")
    }

    /// One statement, or several between `begin` and `end`.
    fn block(&mut self) -> Result<Vec<Statement>> {
        if !self.accept("begin") {
            return Ok(vec![self.statement()?]);
        }
        let statements = self.list(";", Self::statement)?;
        self.expect("end")?;
        Ok(statements)
    }

    fn expression_before(&mut self, token: &str) -> Result<Expression> {
        let expression = self.expression()?;
        self.expect(token)?;
        Ok(expression)
    }

    fn statement(&mut self) -> Result<Statement> {
        match self.name() {
            Some(Meaning::Routine(routine)) => return self.call(routine).map(Statement::Call),
            Some(Meaning::Variable(variable)) => {
                let place = self.place(variable)?;
                self.expect(":=")?;
                return Ok(assign(place, self.expression()?));
            }
            None => {}
        }
        Ok(match self.next() {
            "write" => write(self.expression()?),
            "if" => Statement::If {
                condition: self.expression_before("then")?,
                then: self.block()?,
                otherwise: if self.accept("else") { self.block()? } else { Vec::new() },
            },
            "while" => Statement::While { condition: self.expression_before("do")?, body: self.block()? },
            "repeat" => {
                let body = self.list(";", Self::statement)?;
                self.expect("until")?;
                Statement::Repeat { body, until: self.expression()? }
            }
            "for" => {
                let Some(Meaning::Variable(counter)) = self.name() else { bail!("expected a variable") };
                self.expect(":=")?;
                let first = self.expression_before("to")?;
                let last = self.expression_before("do")?;
                Statement::For(For { counter, first, last, direction: Direction::Up, body: self.block()? })
            }
            "case" => {
                let selector = self.expression_before("of")?;
                let arms = self.list(";", Self::arm)?;
                self.expect("end")?;
                Statement::Case { selector, arms, otherwise: Vec::new() }
            }
            other => bail!("`{other}` is not known"),
        })
    }

    fn arm(&mut self) -> Result<Arm> {
        let values = self.list(",", Self::number)?;
        self.expect(":")?;
        Ok(Arm { values, body: self.block()? })
    }

    fn place(&mut self, variable: VariableId) -> Result<Place> {
        Ok(if self.accept("[") { element(variable, self.expression_before("]")?) } else { variable.into() })
    }

    fn call(&mut self, routine: RoutineId) -> Result<Call> {
        let mut arguments = Vec::new();
        for parameter in self.program[routine].parameters.clone() {
            self.expect(if arguments.is_empty() { "(" } else { "," })?;
            arguments.push(match (self.program[parameter].is_reference, self.expression()?) {
                (false, value) => Argument::Value(value),
                (true, Expression::Load(place)) => Argument::Reference(place),
                (true, _) => bail!("expected a variable"),
            });
        }
        if !arguments.is_empty() {
            self.expect(")")?;
        }
        Ok(Call { routine, arguments })
    }

    fn expression(&mut self) -> Result<Expression> {
        let left = self.sum()?;
        Ok(match self.accept_any(&COMPARISONS) {
            Some(comparison) => compare(left, comparison, self.sum()?),
            None => left,
        })
    }

    fn sum(&mut self) -> Result<Expression> {
        self.chain(&SUMS, ("or", Connective::Or), Self::product)
    }

    fn product(&mut self) -> Result<Expression> {
        self.chain(&PRODUCTS, ("and", Connective::And), Self::factor)
    }

    /// Operands with operators of one rank between them.
    fn chain(
        &mut self,
        operators: &[(&str, Operator)],
        connective: (&str, Connective),
        operand: fn(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let mut left = operand(self)?;
        loop {
            if let Some(operator) = self.accept_any(operators) {
                left = binary(left, operator, operand(self)?);
            } else if let Some(connective) = self.accept_any(&[connective]) {
                left = connect(left, connective, operand(self)?);
            } else {
                return Ok(left);
            }
        }
    }

    fn factor(&mut self) -> Result<Expression> {
        match self.name() {
            Some(Meaning::Routine(routine)) => self.call(routine).map(Expression::Call),
            Some(Meaning::Variable(variable)) => self.place(variable).map(Expression::Load),
            None if self.accept("(") => self.expression_before(")"),
            None => self.number().map(Expression::Constant),
        }
    }
}
