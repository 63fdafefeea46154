//! Arithmetic on raw bits. A 32-bit value is in the low half; the high half is ignored.
//!
//! Everything is inlined, so that a caller with a constant opcode gets just that operation.

use super::isa::{Arith, Ty};
use core::cmp::Ordering;

#[inline(always)]
pub fn constant(ty: Ty, value: i8) -> u64 {
    convert(Ty::Int, ty, value as u64)
}

#[inline(always)]
fn sign_of(ordering: Option<Ordering>) -> u64 {
    ordering.unwrap_or(Ordering::Greater) as i64 as u64
}

/// Gives `None` for an integer division by zero.
#[inline(always)]
pub fn binary(arith: Arith, ty: Ty, a: u64, b: u64) -> Option<u64> {
    macro_rules! integer {
        ($int:ty) => {{
            let (a, b) = (a as $int, b as $int);
            (match arith {
                Arith::Add => a.wrapping_add(b),
                Arith::Sub => a.wrapping_sub(b),
                Arith::Mul => a.wrapping_mul(b),
                Arith::Div | Arith::Rem if b == 0 => return None,
                Arith::Div => a.wrapping_div(b),
                Arith::Rem => a.wrapping_rem(b),
                Arith::Shl => a.wrapping_shl(b as u32),
                Arith::Shr => a.wrapping_shr(b as u32),
                Arith::And => a & b,
                Arith::Or => a | b,
                Arith::Xor => a ^ b,
                Arith::Cmp => a.cmp(&b) as $int,
            }) as u64
        }};
    }
    macro_rules! float {
        ($float:ty, $fmod:path) => {{
            let (a, b) = (<$float>::from_bits(a as _), <$float>::from_bits(b as _));
            match arith {
                Arith::Add => (a + b).to_bits().into(),
                Arith::Sub => (a - b).to_bits().into(),
                Arith::Mul => (a * b).to_bits().into(),
                Arith::Div => (a / b).to_bits().into(),
                Arith::Rem => $fmod(a, b).to_bits().into(),
                _ => sign_of(a.partial_cmp(&b)),
            }
        }};
    }
    Some(match ty {
        Ty::Byte | Ty::Short | Ty::Int => integer!(i32),
        Ty::Long => integer!(i64),
        Ty::Float => float!(f32, libm::fmodf),
        Ty::Double => float!(f64, libm::fmod),
    })
}

#[inline(always)]
pub fn negate(ty: Ty, a: u64) -> u64 {
    if ty.is_float() { a ^ (1 << (8 * ty.size() - 1)) } else { a.wrapping_neg() }
}

/// Rust's casts are the machine's: they round to nearest, or truncate and saturate.
#[inline(always)]
pub fn convert(from: Ty, to: Ty, a: u64) -> u64 {
    macro_rules! cast {
        ($value:expr) => {
            match to {
                Ty::Byte => $value as i8 as u64,
                Ty::Short => $value as i16 as u64,
                Ty::Int => $value as i32 as u64,
                Ty::Long => $value as i64 as u64,
                Ty::Float => ($value as f32).to_bits().into(),
                Ty::Double => ($value as f64).to_bits(),
            }
        };
    }
    match from {
        Ty::Byte | Ty::Short | Ty::Int => cast!(a as i32),
        Ty::Long => cast!(a as i64),
        Ty::Float => cast!(f32::from_bits(a as u32)),
        Ty::Double => cast!(f64::from_bits(a)),
    }
}

/// What a load of `ty` pushes, given the bits that it read.
#[inline(always)]
pub fn widen(ty: Ty, bits: u64) -> u64 {
    if ty.size() < 4 { convert(Ty::Int, ty, bits) } else { bits }
}

/// Converts between a value of `size` bytes and its bytes in guest memory, read as little-endian.
#[inline(always)]
pub fn reorder(big_endian: bool, size: u32, bits: u64) -> u64 {
    if big_endian { bits.swap_bytes() >> (64 - 8 * size) } else { bits }
}
