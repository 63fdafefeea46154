//! Calls of builtins whose arguments are constants, and which may stand where a constant must.

use super::super::super::tree::{Callee, Expr, ExprKind};
use super::super::{Checker, build};
use super::PREFIX;

impl Checker {
    /// Only a call that was written with the prefix is folded, since a program may have its own `strlen`.
    pub(in super::super) fn fold_call(&mut self, call: &Expr) -> Option<Expr> {
        let ExprKind::Call(Callee::Direct(id), args) = &*call.kind else { return None };
        let name = self.symbols[id.0].name.clone();
        if self.builtins.get(&*name) != Some(id) {
            return None;
        }
        let name = name.strip_prefix(PREFIX).unwrap_or(&name);
        let integer = |value: i64| build::int(value, &call.ty);
        let float = |value: f64| build::float(value, &call.ty);
        let kinds: Vec<_> = args.iter().map(|arg| &*arg.kind).collect();
        Some(match (name, &kinds[..]) {
            ("strlen", _) => integer(self.constant_string(&args[0])?.len() as i64),
            ("strcmp", _) => integer(self.constant_string(&args[0])?.cmp(&self.constant_string(&args[1])?) as i64),
            ("nan" | "nanf" | "nanl", _) if self.constant_string(&args[0])?.is_empty() => float(f64::NAN),
            ("fabs" | "fabsf" | "fabsl", [ExprKind::Float(x)]) => float(x.abs()),
            ("copysign" | "copysignf" | "copysignl", [ExprKind::Float(x), ExprKind::Float(y)]) => float(x.copysign(*y)),
            ("isnan", [ExprKind::Float(x)]) => integer(x.is_nan().into()),
            ("isinf", [ExprKind::Float(x)]) if *x >= 0.0 => integer(x.is_infinite().into()),
            ("isfinite", [ExprKind::Float(x)]) => integer(x.is_finite().into()),
            ("abs" | "labs" | "llabs", [ExprKind::Int(x)]) => integer(x.wrapping_abs()),
            (_, [ExprKind::Int(x)]) => integer(of_bits(name, *x, args[0].ty.bits())?),
            _ => return None,
        })
    }
}

/// A count or a swap of the bits of an integer with this width.
fn of_bits(name: &str, value: i64, width: u32) -> Option<i64> {
    let unused = 64 - width;
    let bits = (value as u64) << unused >> unused;
    let count = match name.trim_end_matches('l') {
        "bswap16" | "bswap32" | "bswap64" => return Some((bits.swap_bytes() >> unused) as i64),
        "clz" => bits.leading_zeros() - unused,
        "ctz" => bits.trailing_zeros().min(width),
        "clrsb" => (value ^ value >> 63).leading_zeros() - unused - 1,
        "ffs" if bits == 0 => 0,
        "ffs" => bits.trailing_zeros() + 1,
        "popcount" => bits.count_ones(),
        "parity" => bits.count_ones() % 2,
        _ => return None,
    };
    Some(count.into())
}
