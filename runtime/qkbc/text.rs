//! The console, which is UTF-8 outside and UTF-16 inside, and floats as .NET spells them.

use crate::runtime::files::{Files, STDIN, STDOUT};
use alloc::{format, string::String};

pub struct Console {
    pub files: Files,
    /// A high surrogate that was written, and a low one that is still to be read.
    high: Option<u16>,
    low: Option<u16>,
}

impl Console {
    pub fn new() -> Self {
        Self { files: Files::new(false), high: None, low: None }
    }

    pub fn put(&mut self, unit: u16) {
        if unit < 0x80 && self.high.is_none() {
            self.files.put(STDOUT, unit as u8);
            return;
        }
        let is_high = (0xd800..0xdc00).contains(&unit);
        let units =
            core::mem::replace(&mut self.high, is_high.then_some(unit)).into_iter().chain((!is_high).then_some(unit));
        for character in char::decode_utf16(units) {
            self.files
                .write(STDOUT, character.unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(&mut [0; 4]).as_bytes());
        }
    }

    /// Gives 0 at the end of the input.
    pub fn get(&mut self) -> u16 {
        if let Some(low) = self.low.take() {
            return low;
        }
        let (mut bytes, mut len) = ([0; 4], 0);
        while let Some(&next) = self.files.peek(STDIN).and_then(<[u8]>::first) {
            bytes[len] = next;
            let decoded = core::str::from_utf8(&bytes[..=len]);
            let is_malformed = decoded.is_err_and(|error| error.error_len().is_some());
            // A byte that spoils a sequence is the start of the next.
            if !is_malformed || len == 0 {
                self.files.get(STDIN);
            }
            len += 1;
            if let Ok(text) = decoded {
                self.low = text.encode_utf16().nth(1);
                return text.encode_utf16().next().unwrap_or(0);
            }
            if is_malformed {
                break;
            }
        }
        if len == 0 { 0 } else { char::REPLACEMENT_CHARACTER as u16 }
    }
}

pub fn spell_float(value: f32) -> String {
    let scientific = format!("{value:e}");
    match scientific.split_once('e').and_then(|(digits, exponent)| Some((digits, exponent.parse::<i32>().ok()?))) {
        Some((_, -4..=8)) => format!("{value}"),
        Some((digits, exponent)) => format!("{digits}E{exponent:+03}"),
        None => scientific.replace("inf", "Infinity"),
    }
}
