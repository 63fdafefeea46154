//! The symbols by which a compiler promises more than the format does. `docs/ckpmvm.md` has the terms.
//!
//! Their names are part of the file format, so the C compiler spells them out as any other would.

use super::object::{Kind, Symbol};
use std::ops::Range;

/// Starts the name of a subroutine whose FP and SP as it pushes them, and whose computed returns, serve
/// only for long jumps.
pub const LONG_JUMP: &[u8] = b"ckaot.long_jump";

/// Bytes of the code that are never run.
pub const TABLE: Brackets = Brackets { kind: Kind::Code, start: b"ckaot.table", end: b"ckaot.end_table" };
/// Data that no pointer reaches.
pub const UNREACHED: Brackets = Brackets { kind: Kind::Data, start: b"ckaot.unreached", end: b"ckaot.end_unreached" };
/// Data that keeps its first value.
pub const CONSTANT: Brackets = Brackets { kind: Kind::Data, start: b"ckaot.constant", end: b"ckaot.end_constant" };

/// How the names start of two symbols that enclose some bytes.
pub struct Brackets {
    kind: Kind,
    start: &'static [u8],
    end: &'static [u8],
}

impl Brackets {
    /// The offsets that are enclosed, in order.
    pub fn enclosed(&self, symbols: &[Symbol]) -> Vec<Range<u32>> {
        let opens = |symbol: &Symbol| symbol.name.starts_with(self.start);
        let is_bracket =
            |symbol: &&Symbol| symbol.kind == self.kind && (opens(symbol) || symbol.name.starts_with(self.end));
        let mut brackets: Vec<_> = symbols.iter().filter(is_bracket).collect();
        // One file's may end where the next one's starts.
        brackets.sort_by_key(|symbol| (symbol.offset, opens(symbol)));
        let pairs = brackets.windows(2).filter(|pair| opens(pair[0]) && !opens(pair[1]));
        pairs.map(|pair| pair[0].offset..pair[1].offset).collect()
    }
}
