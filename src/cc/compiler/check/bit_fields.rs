//! Reading and writing bit-fields, through the integers that hold them.

use super::super::tree::{Expr, Operator};
use super::super::types::{Bits, Rank, Type};
use super::{Checker, build};

/// An unsigned integer in memory that holds some of a field's bits.
struct Unit {
    offset: u32,
    ty: Type,
    /// Where those bits start in the unit and in the field, and how many there are.
    shift: u32,
    position: u32,
    width: u32,
}

fn mask(width: u32) -> i64 {
    (u64::MAX >> (64 - width)) as i64
}

/// A packed field is taken in pieces, so that no byte beyond it is touched.
fn units(declared: &Type, Bits { shift, width, is_packed }: Bits) -> Vec<Unit> {
    let end = shift + width;
    let bytes = match declared.bits() {
        _ if is_packed => end.div_ceil(8),
        64 if end <= 32 => 4,
        bits => bits / 8,
    };
    let mut units = Vec::new();
    let mut offset = 0;
    while offset < bytes {
        let size = 1 << (bytes - offset).min(8).ilog2();
        let start = shift.max(8 * offset);
        let stop = end.min(8 * (offset + size));
        let ty = Type::integer(Rank::of_size(size), false);
        units.push(Unit { offset, ty, shift: start - 8 * offset, position: start - shift, width: stop - start });
        offset += size;
    }
    units
}

/// The type of a field's value, which is `int` wherever that can hold it.
fn value_type(declared: &Type, width: u32) -> Type {
    let signed = !declared.is_unsigned();
    match width {
        ..32 => Type::int(),
        32 => Type::integer(Rank::Int, signed),
        64 => declared.unqualified(),
        _ => Type::integer(Rank::Wide(width), signed),
    }
}

/// The integer type in which bits below this one are handled.
fn working_type(end: u32, signed: bool) -> Type {
    Type::integer(if end > 32 { Rank::LongLong } else { Rank::Int }, signed)
}

/// Some bits of an integer, extended.
pub fn extract(whole: Expr, shift: u32, width: u32, signed: bool) -> Expr {
    let whole = build::cast(whole, &working_type(shift + width, signed));
    if signed {
        let unused = i64::from(whole.ty.bits() - width);
        build::with_const(Operator::Shr, build::with_const(Operator::Shl, whole, unused - i64::from(shift)), unused)
    } else {
        build::with_const(Operator::And, build::with_const(Operator::Shr, whole, shift.into()), mask(width))
    }
}

impl Checker {
    /// `lvalue` has the field's declared type, and starts at its first unit.
    pub(super) fn load_bits(&mut self, lvalue: Expr, bits: Bits) -> Expr {
        let signed = !lvalue.ty.is_unsigned();
        let ty = value_type(&lvalue.ty, bits.width);
        let units = units(&lvalue.ty, bits);
        if let [unit] = &units[..] {
            return build::cast(extract(build::part(lvalue, 0, &unit.ty), bits.shift, bits.width, signed), &ty);
        }
        let (lvalue, pin) = self.pin(lvalue);
        let piece = |unit: &Unit| {
            let piece = extract(build::part(lvalue.clone(), unit.offset, &unit.ty), unit.shift, unit.width, false);
            let piece = build::cast(piece, &working_type(bits.width, false));
            build::with_const(Operator::Shl, piece, unit.position.into())
        };
        let joined = units.iter().map(piece).reduce(|all, piece| build::binary(Operator::Or, all, piece));
        pin.around(build::cast(extract(joined.expect("it has units"), 0, bits.width, signed), &ty))
    }

    /// Stores a value of the field's declared type, and gives the field's new value.
    pub(super) fn store_bits(&mut self, lvalue: Expr, bits: Bits, value: Expr) -> Expr {
        let (value, held) = self.hold(value);
        let (lvalue, pin) = self.pin(lvalue);
        let store = |unit: Unit| {
            let place = build::part(lvalue.clone(), unit.offset, &unit.ty);
            let wide = unit.ty.promoted();
            let mask = mask(unit.width) << unit.shift;
            let old = build::with_const(Operator::And, build::cast(place.clone(), &wide), !mask);
            let new = build::cast(value.clone(), &value.ty.promoted());
            let new = build::cast(build::with_const(Operator::Shr, new, unit.position.into()), &wide);
            let new = build::with_const(Operator::And, build::with_const(Operator::Shl, new, unit.shift.into()), mask);
            build::assign(place, build::cast(build::binary(Operator::Or, old, new), &unit.ty))
        };
        let stores = units(&lvalue.ty, bits).into_iter().map(store).collect();
        let stored = extract(value, 0, bits.width, !lvalue.ty.is_unsigned());
        held.around(pin.around(build::sequence(stores, build::cast(stored, &value_type(&lvalue.ty, bits.width)))))
    }
}
