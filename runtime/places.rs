//! Names for code offsets: `subroutine+offset`, and a source line where one is known.

use super::wire::record;
use alloc::{format, string::String, vec::Vec};

/// The code from `offset` up to the next such record comes from this line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line {
    pub offset: u32,
    /// An index into [`Lines::files`].
    pub file: u32,
    /// Counted from 1; 0 if the code has no source.
    pub number: u32,
}

record!(Line { offset, file, number });

#[derive(Clone, Debug, Default)]
pub struct Lines {
    pub files: Vec<String>,
    /// Sorted by offset.
    pub rows: Vec<Line>,
}

record!(Lines { files, rows });

impl Lines {
    /// Adds a row, at an offset no lower than any before it.
    pub fn push(&mut self, offset: u32, file: &str, number: u32) {
        let known = self.files.iter().rposition(|known| known == file);
        let file = known.unwrap_or_else(|| {
            self.files.push(file.into());
            self.files.len() - 1
        }) as u32;
        if self.rows.last().is_none_or(|last| (last.file, last.number) != (file, number)) {
            self.rows.push(Line { offset, file, number });
        }
    }

    /// Adds the lines of code that has been placed at `start`, after all the rest.
    pub fn append(&mut self, other: &Self, start: u32) {
        self.push(start, "-", 0);
        other.rows.iter().for_each(|row| self.push(start + row.offset, &other.files[row.file as usize], row.number));
    }

    pub fn at(&self, offset: u32) -> Option<Line> {
        let after = self.rows.partition_point(|row| row.offset <= offset);
        self.rows[..after].last().copied().filter(|row| row.number != 0)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Places {
    /// The start and printable name of each subroutine, sorted by start.
    pub subroutines: Vec<(u32, String)>,
    pub lines: Lines,
}

record!(Places { subroutines, lines });

impl Places {
    /// The last subroutine that starts at or before `offset`.
    pub fn subroutine(&self, offset: u32) -> (u32, &str) {
        let after = self.subroutines.partition_point(|(start, _)| *start <= offset);
        self.subroutines[..after].last().map_or((0, "code"), |(start, name)| (*start, name))
    }

    /// `subroutine+offset`.
    pub fn label(&self, offset: u32) -> String {
        let (start, name) = self.subroutine(offset);
        format!("{name}+{}", offset - start)
    }

    /// A subroutine's name, or the label of any other offset.
    pub fn name(&self, offset: u32) -> String {
        match self.subroutine(offset) {
            (start, name) if start == offset => name.into(),
            _ => self.label(offset),
        }
    }

    /// Prints one line of a trace: an instruction, and the last few of the words that it can see.
    pub fn trace(&self, offset: u32, instruction: &str, words: impl DoubleEndedIterator<Item = i32>) {
        const SHOWN: usize = 4;
        let top: Vec<i32> = words.rev().take(SHOWN + 1).collect();
        let shown: String = top.iter().take(SHOWN).rev().map(|word| format!(" {word}")).collect();
        let more = if top.len() > SHOWN { " .." } else { "" };
        super::sys::complain(&format!("{:<20} {instruction:<24} |{more}{shown}\n", self.describe(offset)));
    }

    /// The label, and the source line if there is one.
    pub fn describe(&self, offset: u32) -> String {
        let label = self.label(offset);
        match self.lines.at(offset) {
            Some(line) => format!("{label} ({}:{})", self.lines.files[line.file as usize], line.number),
            None => label,
        }
    }
}
