//! Where each byte of an integer comes from.

use crate::ir::pattern::{Node, Patterns};
use cranelift_codegen::ir::{DataFlowGraph, Opcode, Value};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Byte {
    Zero,
    /// A byte of another value, counted from its lowest.
    Of(Value, usize),
    Unknown,
}

/// From the lowest. Those past the end of the type are zero.
pub type Bytes = [Byte; 8];

/// Has the values that only move bytes about.
#[derive(Default)]
pub struct Origins(FxHashMap<Value, Bytes>);

impl Origins {
    pub fn of(&self, dfg: &DataFlowGraph, value: Value) -> Bytes {
        self.0.get(&value).copied().unwrap_or_else(|| within(dfg, value, |index| Byte::Of(value, index)))
    }

    /// A value's operands must have been added before it.
    pub fn add(&mut self, dfg: &DataFlowGraph, value: Value) {
        let ty = dfg.value_type(value);
        if ty.is_int()
            && ty.bytes() <= 8
            && let Some(bytes) = self.find(dfg, value)
        {
            self.0.insert(value, within(dfg, value, |index| bytes[index]));
        }
    }

    fn find(&self, dfg: &DataFlowGraph, value: Value) -> Option<Bytes> {
        use Opcode::*;
        let len = |value| dfg.value_type(value).bytes() as usize;
        let whole_bytes =
            |bits: i64| (bits % 8 == 0 && (0..8 * len(value) as i64).contains(&bits)).then_some(bits as usize / 8);
        let moved = |from, byte: &dyn Fn(&Bytes, usize) -> Byte| {
            let bytes = self.of(dfg, from);
            Some(within(dfg, value, |index| byte(&bytes, index)))
        };
        match dfg.node(value) {
            Node::Unary(Uextend | Ireduce, a) => Some(self.of(dfg, a)),
            Node::Unary(Sextend, a) => moved(a, &|it, index| if index < len(a) { it[index] } else { Byte::Unknown }),
            Node::Unary(Bswap, a) => moved(a, &|it, index| it[len(a) - 1 - index]),
            Node::WithConst(Ishl, a, bits) => {
                let by = whole_bytes(bits)?;
                moved(a, &|it, index| index.checked_sub(by).map_or(Byte::Zero, |from| it[from]))
            }
            Node::WithConst(opcode @ (Ushr | Sshr), a, bits) => {
                let by = whole_bytes(bits)?;
                let filler = if opcode == Ushr { Byte::Zero } else { Byte::Unknown };
                moved(a, &|it, index| if index + by < len(a) { it[index + by] } else { filler })
            }
            Node::WithConst(Band, a, mask) if mask.to_le_bytes().iter().all(|byte| [0, 0xff].contains(byte)) => {
                moved(a, &|it, index| if mask.to_le_bytes()[index] == 0 { Byte::Zero } else { it[index] })
            }
            Node::Binary(Bor | Bxor | Iadd, a, b) => {
                let [a, b] = [a, b].map(|it| self.of(dfg, it));
                let are_apart = a.iter().zip(&b).all(|(&a, &b)| a == Byte::Zero || b == Byte::Zero);
                are_apart.then(|| std::array::from_fn(|index| if a[index] == Byte::Zero { b[index] } else { a[index] }))
            }
            _ => None,
        }
    }
}

fn within(dfg: &DataFlowGraph, value: Value, byte: impl Fn(usize) -> Byte) -> Bytes {
    let len = dfg.value_type(value).bytes() as usize;
    std::array::from_fn(|index| if index < len { byte(index) } else { Byte::Zero })
}
