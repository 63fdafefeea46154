//! From pieces to typed values.

use super::pieces::{Origin, Piece, State};
use crate::ir::{Builder, Place, Ssa};
use cranelift_codegen::ir::{Block, Inst, InstBuilder, Type, Value};
use rustc_hash::FxHashMap;

/// Some bytes of the slots, read as one type. Each is an SSA variable of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct View {
    pub offset: i32,
    pub ty: Type,
}

#[derive(Default)]
pub struct Reader {
    /// Where offset 0 is at each reload.
    pub homes: FxHashMap<Inst, Place>,
    loads: FxHashMap<(Inst, View), Value>,
}

impl Reader {
    /// Bits are reinterpreted, split or joined only where the view disagrees with what was written.
    pub fn read(&mut self, ssa: &mut Ssa<View>, builder: &mut Builder, state: &State, view: View) -> Value {
        let View { offset, ty } = view;
        let pieces = state.gather(offset, ty.bytes() as i32);
        if let [piece] = pieces[..] {
            return self.extract(ssa, builder, state.head, piece, ty);
        }
        let mut joined = None;
        let mut position = 0;
        for part in pieces.into_iter().flat_map(powers_of_two) {
            let narrow = Type::int_with_byte_size(part.len as u16).expect("it has 1, 2 or 4 bytes");
            let bits = self.extract(ssa, builder, state.head, part, narrow);
            let bits = builder.ins().uextend(ty.as_int(), bits);
            let shift = significance(builder, ty, position, part.len);
            let bits = builder.ins().ishl_imm_u(bits, shift);
            joined = Some(joined.map_or(bits, |joined| builder.ins().bor(joined, bits)));
            position += part.len;
        }
        builder.reinterpret(joined.expect("a type has bytes"), ty)
    }

    /// A piece as a value of its own size.
    fn extract(&mut self, ssa: &mut Ssa<View>, builder: &mut Builder, head: Block, piece: Piece, ty: Type) -> Value {
        let view = View { offset: piece.start, ty };
        match piece.origin {
            Origin::Value(value) => part_of(builder, value, piece.start, ty),
            Origin::Head if head == builder.function.entry() => builder.constant(ty, 0),
            Origin::Head => ssa.at_start(builder, head, view, ty),
            Origin::Home(point) => {
                let place = self.homes[&point].plus(piece.start);
                let load = || builder.just_before(point, |builder| builder.load(ty, place));
                *self.loads.entry((point, view)).or_insert_with(load)
            }
        }
    }
}

/// Cuts a piece into parts that each have the size of an integer type.
fn powers_of_two(mut rest: Piece) -> impl Iterator<Item = Piece> {
    std::iter::from_fn(move || {
        let part = rest.slice(0, 1 << rest.len.checked_ilog2()?);
        rest = rest.slice(part.len, rest.len - part.len);
        Some(part)
    })
}

/// The `ty` that starts at byte `start` of a value.
fn part_of(builder: &mut Builder, value: Value, start: i32, ty: Type) -> Value {
    let whole = builder.type_of(value);
    if whole.bytes() == ty.bytes() {
        return builder.reinterpret(value, ty);
    }
    let bits = builder.reinterpret(value, whole.as_int());
    let shift = significance(builder, whole, start, ty.bytes() as i32);
    let bits = if shift == 0 { bits } else { builder.ins().ushr_imm_u(bits, shift) };
    let part = builder.ins().ireduce(ty.as_int(), bits);
    builder.reinterpret(part, ty)
}

/// The bit position in a `whole` of the `len` bytes that start at its byte `start`.
fn significance(builder: &Builder, whole: Type, start: i32, len: i32) -> i64 {
    8 * i64::from(if builder.big_endian { whole.bytes() as i32 - start - len } else { start })
}
