//! Short ways to write parts of a tree. A number, a variable or a place stands for its value.

use super::tree::{Comparison, Connective, Element, Expression, Operator, Place, Statement, VariableId};

impl From<VariableId> for Place {
    fn from(variable: VariableId) -> Self {
        Self::Variable(variable)
    }
}

impl From<i32> for Expression {
    fn from(value: i32) -> Self {
        Self::Constant(value)
    }
}

impl From<VariableId> for Expression {
    fn from(variable: VariableId) -> Self {
        Self::Load(variable.into())
    }
}

impl From<Place> for Expression {
    fn from(place: Place) -> Self {
        Self::Load(place)
    }
}

pub fn binary(left: impl Into<Expression>, operator: Operator, right: impl Into<Expression>) -> Expression {
    Expression::Binary(operator, Box::new(left.into()), Box::new(right.into()))
}

pub fn compare(left: impl Into<Expression>, comparison: Comparison, right: impl Into<Expression>) -> Expression {
    Expression::Compare(comparison, Box::new(left.into()), Box::new(right.into()))
}

pub fn connect(left: Expression, connective: Connective, right: Expression) -> Expression {
    Expression::Connect(connective, Box::new(left), Box::new(right))
}

/// Adds a constant as a programmer would: not at all if it is 0, and by subtraction if it is negative.
pub fn plus(value: impl Into<Expression>, amount: i32) -> Expression {
    match amount {
        0 => value.into(),
        ..0 => binary(value, Operator::Subtract, -amount),
        _ => binary(value, Operator::Add, amount),
    }
}

/// An element whose index is not checked.
pub fn element(array: VariableId, index: impl Into<Expression>) -> Place {
    Place::Element(Element { array, index: Box::new(index.into()), is_checked: false })
}

pub fn checked_element(array: VariableId, index: impl Into<Expression>) -> Place {
    Place::Element(Element { array, index: Box::new(index.into()), is_checked: true })
}

pub fn assign(place: impl Into<Place>, value: impl Into<Expression>) -> Statement {
    Statement::Assign(place.into(), value.into())
}

pub fn increase(variable: VariableId, amount: i32) -> Statement {
    assign(variable, plus(variable, amount))
}

pub fn when(condition: Expression, then: Vec<Statement>) -> Statement {
    Statement::If { condition, then, otherwise: Vec::new() }
}

pub fn write(value: impl Into<Expression>) -> Statement {
    Statement::Write(value.into())
}
