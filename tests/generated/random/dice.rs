//! Random choices, which a seed decides on any host.

use std::cell::RefCell;
use std::ops::RangeInclusive;

/// It rolls through a shared reference, so that a generator can choose among its own fields.
pub struct Dice(RefCell<fastrand::Rng>);

impl Dice {
    /// Dice of one seed and different purposes are unrelated.
    pub fn new(seed: u64, purpose: &str) -> Self {
        let mix = |state: u64, byte: u8| fastrand::Rng::with_seed(state ^ u64::from(byte)).u64(..);
        Self(RefCell::new(fastrand::Rng::with_seed(purpose.bytes().fold(seed, mix))))
    }

    pub fn within(&self, range: RangeInclusive<i32>) -> i32 {
        self.0.borrow_mut().i32(range)
    }

    pub fn bits(&self) -> u64 {
        self.0.borrow_mut().u64(..)
    }

    pub fn one_in(&self, odds: i32) -> bool {
        self.within(1..=odds) == 1
    }

    pub fn percent(&self, chance: i32) -> bool {
        self.within(1..=100) <= chance
    }

    /// Gives `None` if there is nothing to pick.
    pub fn try_pick<T>(&self, items: impl IntoIterator<Item = T>) -> Option<T> {
        let mut items: Vec<T> = items.into_iter().collect();
        let last = items.len().checked_sub(1)?;
        Some(items.swap_remove(self.within(0..=last as i32) as usize))
    }

    pub fn pick<T>(&self, items: impl IntoIterator<Item = T>) -> T {
        self.try_pick(items).expect("there is something to pick")
    }

    /// Picks an item with a chance in proportion to the weight before it.
    pub fn weighted<T: Copy>(&self, choices: &[(i32, T)]) -> T {
        let mut roll = self.within(1..=choices.iter().map(|(weight, _)| weight).sum());
        for &(weight, item) in choices {
            if roll <= weight {
                return item;
            }
            roll -= weight;
        }
        unreachable!("the roll is at most the sum of the weights")
    }

    /// Mostly a small number, and now and then one at which arithmetic or a narrow type overflows.
    pub fn integer(&self) -> i32 {
        const EDGES: [i32; 10] = [127, 128, 255, 256, -129, 32767, -32768, 65536, i32::MAX, i32::MIN];
        match self.within(1..=20) {
            1 => self.pick(EDGES),
            2 => self.within(-100_000..=100_000),
            3..=8 => self.within(-20..=100),
            _ => self.within(0..=9),
        }
    }

    pub fn letter(&self) -> u8 {
        self.pick(b'a'..=b'z')
    }
}
