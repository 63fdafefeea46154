//! What is known of the words of a frame, and of the scratch cells, at one point of the code.
//!
//! A word that is not listed is unknown. It may be a pointer into the frame, but then only one that
//! has escaped. So every operation that stops tracking an address, which the program may still have,
//! gives that address back for the caller to let escape.

use super::reach::Address;
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::ops::Range;

const WORD: i32 = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Word {
    Constant(i32),
    Address(Address),
}

/// Where a word is kept.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Spot {
    Frame(i32),
    Cell(u32),
}

/// Addresses that can no longer be followed.
pub type Lost = SmallVec<[Address; 2]>;

fn addresses(words: impl IntoIterator<Item = Word>) -> Lost {
    let address = |word| match word {
        Word::Address(address) => Some(address),
        Word::Constant(_) => None,
    };
    words.into_iter().filter_map(address).collect()
}

/// No two words overlap.
#[derive(Clone, Default)]
pub struct Words(BTreeMap<Spot, Word>);

impl Words {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn get(&self, spot: Spot) -> Option<Word> {
        self.0.get(&spot).copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Spot, Word)> {
        self.0.iter().map(|(&spot, &word)| (spot, word))
    }

    /// The words that have a byte in a range of positions.
    fn overlapping(&self, bytes: &Range<i32>) -> SmallVec<[(i32, Word); 2]> {
        if bytes.is_empty() {
            return SmallVec::new();
        }
        let spots = Spot::Frame(bytes.start.saturating_sub(WORD - 1))..Spot::Frame(bytes.end);
        let in_frame = |(&spot, &word)| match spot {
            Spot::Frame(position) => (position, word),
            Spot::Cell(_) => unreachable!("cells sort after the frame"),
        };
        self.0.range(spots).map(in_frame).collect()
    }

    /// The bytes are read by something that is not followed. They stay as they are.
    #[must_use]
    pub fn reveal(&self, bytes: Range<i32>) -> Lost {
        addresses(self.overlapping(&bytes).into_iter().map(|(_, word)| word))
    }

    /// The bytes may be read, and may or may not be changed.
    #[must_use]
    pub fn forget(&mut self, bytes: Range<i32>) -> Lost {
        let words = self.overlapping(&bytes);
        for &(position, _) in &words {
            self.0.remove(&Spot::Frame(position));
        }
        addresses(words.into_iter().map(|(_, word)| word))
    }

    /// The bytes are overwritten, or used up by arithmetic. Only an address that is left in part is lost.
    #[must_use]
    pub fn clear(&mut self, bytes: Range<i32>) -> Lost {
        let words = self.overlapping(&bytes);
        for &(position, _) in &words {
            self.0.remove(&Spot::Frame(position));
        }
        addresses(words.into_iter().filter(|&(position, _)| !holds(&bytes, position)).map(|(_, word)| word))
    }

    /// Stores a whole word, which may be unknown.
    #[must_use]
    pub fn put(&mut self, spot: Spot, word: Option<Word>) -> Lost {
        let lost = match spot {
            Spot::Frame(position) => self.clear(position..position + WORD),
            Spot::Cell(_) => {
                self.0.remove(&spot);
                Lost::new()
            }
        };
        self.0.extend(word.map(|word| (spot, word)));
        lost
    }

    /// Copies bytes within the frame. The ranges may overlap.
    #[must_use]
    pub fn copy(&mut self, to: i32, from: Range<i32>) -> Lost {
        let source = self.overlapping(&from);
        let mut lost = self.clear(to..to + (from.end - from.start));
        for (position, word) in source {
            if holds(&from, position) {
                self.0.insert(Spot::Frame(position - from.start + to), word);
            } else {
                lost.extend(addresses([word]));
            }
        }
        lost
    }

    /// Stops tracking the words that `keep` refuses.
    #[must_use]
    pub fn retain(&mut self, mut keep: impl FnMut(Spot, Word) -> bool) -> Lost {
        addresses(self.0.extract_if(.., |&spot, &mut word| !keep(spot, word)).map(|(_, word)| word))
    }

    /// Keeps what is also known on another path to the same place.
    #[must_use]
    pub fn meet(&mut self, other: &Self) -> Lost {
        let mut lost = self.retain(|spot, word| other.get(spot) == Some(word));
        lost.extend(self.lacking_from(other));
        lost
    }

    /// The addresses that `other` has, and these words do not.
    #[must_use]
    pub fn lacking_from(&self, other: &Self) -> Lost {
        addresses(other.iter().filter(|&(spot, word)| self.get(spot) != Some(word)).map(|(_, word)| word))
    }
}

/// Whether all of the word at `position` is among the bytes.
fn holds(bytes: &Range<i32>, position: i32) -> bool {
    bytes.start <= position && position + WORD <= bytes.end
}
