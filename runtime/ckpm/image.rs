//! A linked program with its addresses filled in, and where everything lies in guest memory.
//!
//! From low to high, with an unmapped granule before each: code, data, arguments, stack, heap.

use super::isa::{Inst, Op};
use crate::runtime::Limits;
use crate::runtime::fault::Fault;
use crate::runtime::memory::GRANULE;
use crate::runtime::wire::record;
use alloc::vec::Vec;

/// The address of the first instruction.
pub const CODE: u32 = GRANULE;
/// The return address that `main` is given.
pub const EXIT: u32 = 0xffff_e817;
/// Room for the program's arguments: more than Linux lets a process have.
const ARGS_LEN: u32 = 16 << 20;

/// Room after the stack. Native code checks only that a frame starts within the stack, so an
/// executable may map this for the rest of the frame. The interpreter leaves it unmapped.
pub const STACK_SLACK: u32 = 4 << 20;

/// The start of the region that follows one which ends at `end`.
const fn after(end: u32) -> u32 {
    end.next_multiple_of(GRANULE) + GRANULE
}

/// The address of the data that goes with `code_len` bytes of code.
pub const fn data_address(code_len: u32) -> u32 {
    after(CODE + code_len)
}

#[derive(Clone, Debug)]
pub struct Image {
    pub big_endian: bool,
    pub code: Vec<u8>,
    /// The data up to its last byte that is not zero, and its full length.
    pub data: Vec<u8>,
    pub data_len: u32,
    /// The sorted offsets of the operands that hold a symbol's address.
    pub chained: Vec<u32>,
    /// The offsets at which each table starts and ends, in order. Its compiler has promised that it is never run.
    pub tables: Vec<(u32, u32)>,
    /// The offset of `main`.
    pub main: u32,
}

record!(Image { big_endian, code, data, data_len, chained, tables, main });

impl Image {
    pub fn code_len(&self) -> u32 {
        self.code.len() as u32
    }

    pub fn data_address(&self) -> u32 {
        data_address(self.code_len())
    }

    /// Whether all of `len` bytes from an address are in the data. With no bytes, its end counts.
    pub fn is_data(&self, address: u32, len: u32) -> bool {
        address
            .checked_sub(self.data_address())
            .is_some_and(|offset| u64::from(offset) + u64::from(len) <= self.data_len.into())
    }

    pub fn args_address(&self) -> u32 {
        after(self.data_address() + self.data_len)
    }

    pub fn stack(&self, limits: &Limits) -> core::ops::Range<u32> {
        let start = after(self.args_address() + ARGS_LEN);
        start..start + limits.stack_size
    }

    pub fn heap_address(&self, limits: &Limits) -> u32 {
        after(self.stack(limits).end + STACK_SLACK)
    }

    pub fn decode(&self, at: u32) -> Result<Inst, Fault> {
        Inst::decode(&self.code, at)
    }

    pub fn is_chained(&self, operand: u32) -> bool {
        self.chained.binary_search(&operand).is_ok()
    }

    /// The offset of a code address. The end of the code counts: it faults only when it is run.
    pub fn offset_of(&self, address: u32) -> Result<u32, Fault> {
        Some(address.wrapping_sub(CODE)).filter(|&offset| offset <= self.code_len()).ok_or(Fault::OutsideCode)
    }

    pub fn is_in_table(&self, offset: u32) -> bool {
        let before = &self.tables[..self.tables.partition_point(|&(start, _)| start <= offset)];
        before.last().is_some_and(|&(_, end)| offset < end)
    }

    /// The offset of a code address that may be meant to be run.
    pub fn runnable_offset(&self, address: u32) -> Option<u32> {
        self.offset_of(address).ok().filter(|&offset| !self.is_in_table(offset))
    }

    /// Where the branch, `jmp` or `jsr` at offset `at` leads.
    pub fn target(&self, at: u32, inst: Inst) -> Result<u32, Fault> {
        let origin = match inst.op {
            Op::Branch(_) => CODE + at,
            _ if self.is_chained(at + 1) => 0,
            _ => CODE,
        };
        self.offset_of(origin.wrapping_add_signed(inst.operand))
    }
}
