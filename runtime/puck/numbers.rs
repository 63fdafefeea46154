//! `INU`, `INI` and `INF`: numbers from standard input, with one byte of look-ahead.

use super::isa::Op;
use crate::runtime::files::{Files, STDIN};
use alloc::string::String;

struct Scanner<'a> {
    files: &'a mut Files,
    text: String,
}

impl Scanner<'_> {
    fn accept(&mut self, wanted: impl Fn(u8) -> bool) -> bool {
        let next = self.files.peek(STDIN).and_then(<[u8]>::first).copied().filter(|&byte| wanted(byte));
        self.text.extend(next.and_then(|_| self.files.get(STDIN)).map(char::from));
        next.is_some()
    }

    fn digits(&mut self) {
        while self.accept(|byte| byte.is_ascii_digit()) {}
    }
}

/// The bits of the number that `op` reads, if there is one.
pub fn read(files: &mut Files, op: Op) -> Option<u32> {
    let mut scanner = Scanner { files, text: String::new() };
    while scanner.accept(|byte| matches!(byte, 9..=13 | b' ')) {
        scanner.text.clear();
    }
    scanner.accept(|byte| byte == b'+' || (byte == b'-' && op != Op::Inu));
    scanner.digits();
    match op {
        Op::Inu => return scanner.text.parse().ok(),
        Op::Ini => return scanner.text.parse().ok().map(i32::cast_unsigned),
        _ => {}
    }
    if scanner.accept(|byte| byte == b'.') {
        scanner.digits();
    }
    if scanner.accept(|byte| matches!(byte, b'e' | b'E')) {
        scanner.accept(|byte| matches!(byte, b'+' | b'-'));
        scanner.digits();
    }
    scanner.text.parse().ok().map(f32::to_bits)
}
