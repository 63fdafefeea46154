//! Which exposed cells a subroutine may look at through a pointer.
//!
//! A compiler that reaches its locals by address leaves frame addresses in a cell all the time. If
//! that cell is exposed, such an address escapes to any load that may read the cell. But a load
//! through the cell itself finds only its own pointer there, and most compilers use just one cell.

use crate::machines::ckpm::analysis::Located;
use crate::machines::ckpm::analysis::blocks::Blocks;
use crate::machines::ckpm::analysis::targets::Targets;
use crate::runtime::ckpm::isa::Op;
use crate::runtime::exports::Effect;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Watch {
    Nothing,
    AllBut(u32),
    All,
}

impl Watch {
    /// What some code looks at by itself.
    pub fn of(blocks: &Blocks, targets: &Targets) -> Self {
        let watch = |located: Located| match located.inst.op {
            _ if targets.effect_of(located) != Effect::Reads => Self::Nothing,
            Op::Load(..) => Self::AllBut(located.inst.operand.cast_unsigned()),
            _ => Self::All,
        };
        blocks.instructions().map(watch).fold(Self::Nothing, Self::union)
    }

    pub fn union(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, watch) | (watch, Self::Nothing) => watch,
            _ if self == other => self,
            _ => Self::All,
        }
    }

    pub fn includes(self, cell: u32) -> bool {
        self != Self::Nothing && self != Self::AllBut(cell)
    }
}
