//! `<fpt>` and `<dub>`.

use super::super::host::Host;
use super::Native::{self, *};
use super::int;
use alloc::format;

/// A dub is its own bits, with the halves swapped so that only zero compares equal to NULL.
fn dub(value: f64) -> u64 {
    value.to_bits().rotate_left(32)
}

/// As x86 converts: what does not fit gives the least int.
fn truncate(value: f64) -> u64 {
    int(if value < 2_147_483_648.0 { value as i32 } else { i32::MIN })
}

impl Host {
    pub(super) fn number_function(&mut self, native: Native, a: u64, b: u64) -> u64 {
        let [x, y] = [a, b].map(|bits| f64::from_bits(bits.rotate_left(32)));
        let [f, g] = [a, b].map(|bits| f32::from_bits(bits as u32));
        let fpt = |value: f32| value.to_bits().into();
        match native {
            dadd => dub(x + y),
            dsub => dub(x - y),
            dmul => dub(x * y),
            ddiv => dub(x / y),
            dless => (x < y).into(),
            dtoi => truncate(x),
            itod => dub((a as i32).into()),
            fadd => fpt(f + g),
            fsub => fpt(f - g),
            fmul => fpt(f * g),
            fdiv => fpt(f / g),
            fless => (f < g).into(),
            ftoi => truncate(f.into()),
            itof => fpt(a as i32 as f32),
            print_dub | print_fpt => {
                self.show(format!("{:.6}", if native == print_dub { x } else { f.into() }).to_ascii_lowercase())
            }
            print_hex => self.show(format!("{:x}", a as u32)),
            _ => self.show(format!("{}", a as i32)),
        }
    }
}
