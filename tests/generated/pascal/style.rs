//! The choices that a compiler has on every machine.

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub order: Order,
    pub conditions: Conditions,
    pub loops: Loops,
    pub cases: Cases,
}

/// The choices that a program can observe, since functions have effects.
#[derive(Clone, Copy, Debug)]
pub struct Order {
    pub arguments: Arguments,
    pub assignment: Assignment,
}

/// The order in which arguments are evaluated and passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arguments {
    LeftToRight,
    RightToLeft,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assignment {
    AddressFirst,
    ValueFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conditions {
    /// A boolean becomes 0 or 1 only where its value is needed.
    Jumping,
    /// Each comparison and connective gives 0 or 1, which is then tested.
    Materialised,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loops {
    TestAtTop,
    /// The test is at the bottom, and the loop is entered by a jump to it.
    JumpToTest,
    /// A copy of the test guards the loop. A counter stops at its last value.
    Guarded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cases {
    Chain,
    BinarySearch,
}

impl Arguments {
    /// Puts arguments or parameters in this order.
    pub fn arrange<T>(self, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let mut items: Vec<T> = items.into_iter().collect();
        if self == Self::RightToLeft {
            items.reverse();
        }
        items
    }
}
