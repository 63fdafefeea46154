//! What follows from the meaning of the tree's operators, for the evaluator and the compilers alike.

use super::tree::{Comparison, Connective, Direction};

impl Comparison {
    pub fn holds(self, left: i32, right: i32) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }
}

impl Connective {
    /// The value of the first operand that is then the result.
    pub fn decided_by(self) -> bool {
        self == Self::Or
    }
}

impl Direction {
    pub fn step(self) -> i32 {
        match self {
            Self::Up => 1,
            Self::Down => -1,
        }
    }

    /// How a counter compares with its last value while the loop goes on.
    pub fn goes_on(self) -> Comparison {
        match self {
            Self::Up => Comparison::LessOrEqual,
            Self::Down => Comparison::GreaterOrEqual,
        }
    }
}
