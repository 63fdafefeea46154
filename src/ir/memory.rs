//! What memory is made of, and what is known of each access to it.

use super::Function;
use super::pattern::{Node, Patterns, Sum};
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, StackSlot, Type, Value};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// The parts of guest memory whose addresses are known at translation. They do not overlap.
#[derive(Clone, Default)]
pub struct MemoryMap {
    /// Can always be read and written.
    pub data: Range<u32>,
    /// Can always be read, and never changes.
    pub code: Range<u32>,
    /// Where frames lie.
    pub stack: Range<u32>,
    /// How many bytes past the stack's end can be read and written too.
    pub stack_slack: u32,
    pub unreached: Unreached,
    pub known: Known,
}

/// The bytes of the code and the data that every load finds the same.
#[derive(Clone, Default)]
pub struct Known(Arc<[(u32, Vec<u8>)]>);

impl Known {
    /// From runs of bytes, each with its address.
    pub fn new(runs: impl IntoIterator<Item = (u32, Vec<u8>)>) -> Self {
        let mut runs: Vec<_> = runs.into_iter().collect();
        runs.sort_by_key(|&(address, _)| address);
        Self(runs.into())
    }

    pub fn bytes(&self, span: Span) -> Option<&[u8]> {
        let before = &self.0[..self.0.partition_point(|&(address, _)| i64::from(address) <= span.start)];
        let (address, run) = before.last()?;
        run.get((span.start - i64::from(*address)) as usize..)?.get(..span.len() as usize)
    }

    /// What a load of a scalar gives. Every target is little-endian.
    pub fn load(&self, address: i64, ty: Type) -> Option<u64> {
        let mut bits = [0; 8];
        bits.get_mut(..ty.bytes() as usize)?.copy_from_slice(self.bytes(Span::of(address, ty))?);
        Some(u64::from_le_bytes(bits))
    }
}

/// The parts of the data that are accessed only by their addresses, and never through a pointer.
#[derive(Clone, Default)]
pub struct Unreached(Arc<[Span]>);

impl Unreached {
    /// The spans must be in order.
    pub fn new(spans: impl IntoIterator<Item = Span>) -> Self {
        Self(spans.into_iter().collect())
    }

    pub fn contains(&self, bytes: Span) -> bool {
        let before = &self.0[..self.0.partition_point(|span| span.start <= bytes.start)];
        before.last().is_some_and(|span| span.contains(bytes))
    }
}

/// A run of bytes. It is wide enough that no sum of 32-bit quantities overflows it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: i64,
    pub end: i64,
}

impl Span {
    /// The bytes of a value that starts at `start`.
    pub fn of(start: i64, ty: Type) -> Self {
        Self { start, end: start + i64::from(ty.bytes()) }
    }

    pub fn len(self) -> i64 {
        self.end - self.start
    }

    pub fn shifted(self, by: i64) -> Self {
        Self { start: self.start + by, end: self.end + by }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.start < other.end && other.start < self.end
    }

    pub fn contains(self, other: Self) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// The least span that contains both.
    pub fn hull(self, other: Self) -> Self {
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }
}

impl<T: Copy + Into<i64>> From<&Range<T>> for Span {
    fn from(range: &Range<T>) -> Self {
        Self { start: range.start.into(), end: range.end.into() }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}..{}", self.start, self.end)
    }
}

/// A part of a function's frame. It lies just where the interpreter would have those bytes, so the
/// slots of subroutines that were inlined into one function may overlap.
#[derive(Clone, Copy)]
pub struct Slot {
    /// Counted from the address of the frame.
    pub bytes: Span,
    /// Whether it can be reached only through its own `stack_addr`, and is dead once its subroutine
    /// has returned. Otherwise callers, callees and the interpreter may all use it.
    pub is_private: bool,
}

/// Where an access lies whenever it is run. That may rest on the checks that lead to it, but not on
/// how its address is spelled, so it stays true as passes rewrite and copy the code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Region {
    /// Anywhere, or nowhere. Only such an access and the next may trap.
    #[default]
    Unknown,
    /// The same, but for some bytes.
    Besides(Excluded),
    /// Within these bytes of a slot, counted from its start.
    Slot(StackSlot, Span),
    /// In the stack, at or above this byte of the function's frame.
    Stack(i64),
    /// Within these addresses of [`MemoryMap::data`].
    Data(Span),
    /// Within these addresses of [`MemoryMap::code`].
    Code(Span),
    /// Within a block that the runtime has allocated.
    Heap,
    /// In the runtime's own records, which only calls change. The address is mapped whatever the
    /// values that it is computed from.
    Record,
    /// Outside guest memory.
    Host,
}

/// Bytes that an access has been checked to miss. A span that is not needed is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Excluded {
    pub frame: Span,
    pub data: [Span; 2],
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Region::Unknown => f.write_str("unknown"),
            Region::Besides(Excluded { frame, data: [a, b] }) => write!(f, "besides frame {frame}, data {a} and {b}"),
            Region::Slot(slot, bytes) => write!(f, "{slot} {bytes}"),
            Region::Stack(floor) => write!(f, "stack {floor}.."),
            Region::Data(bytes) => write!(f, "data {bytes}"),
            Region::Code(bytes) => write!(f, "code {bytes}"),
            Region::Heap => f.write_str("heap"),
            Region::Record => f.write_str("record"),
            Region::Host => f.write_str("host"),
        }
    }
}

/// A load or store.
#[derive(Clone, Copy)]
pub struct Access {
    pub inst: Inst,
    pub address: Value,
    /// The address, taken apart.
    pub sum: Sum,
    /// What is loaded or stored.
    pub value: Value,
    pub ty: Type,
    pub is_store: bool,
    pub may_trap: bool,
    pub region: Region,
}

impl Access {
    /// Whether the region alone tells the address.
    pub fn is_fixed(&self) -> bool {
        match self.region {
            Region::Slot(_, bytes) | Region::Data(bytes) | Region::Code(bytes) => {
                bytes.len() == i64::from(self.ty.bytes())
            }
            Region::Unknown | Region::Besides(_) | Region::Stack(_) | Region::Heap | Region::Record | Region::Host => {
                false
            }
        }
    }
}

impl Function {
    /// What `inst` accesses, if it is a load or a store.
    #[inline]
    pub fn access(&self, inst: Inst) -> Option<Access> {
        let dfg = &self.ir.dfg;
        let (address, value) = match dfg.insts[inst] {
            InstructionData::Load { arg, .. } => (arg, dfg.first_result(inst)),
            InstructionData::Store { args: [value, address], .. } => (address, dfg.resolve_aliases(value)),
            _ => return None,
        };
        debug_assert!(!self.is_lowered, "a lowered access has an offset of its own, and no region");
        Some(Access {
            inst,
            address,
            sum: dfg.sum(address),
            value,
            ty: dfg.value_type(value),
            is_store: dfg.insts[inst].opcode().can_store(),
            may_trap: dfg.insts[inst].memflags_trap_code(dfg).is_some(),
            region: self.regions[inst],
        })
    }

    /// What `inst` discards, if it is a discard.
    pub fn discarded(&self, inst: Inst) -> Option<Region> {
        (self.ir.dfg.insts[inst].opcode() == Opcode::SequencePoint).then(|| self.regions[inst])
    }

    /// The bytes of the frame that a part of a slot takes.
    pub fn in_frame(&self, slot: StackSlot, bytes: Span) -> Span {
        bytes.shifted(self.slots[slot].bytes.start)
    }

    /// The region of an access that lies within `bytes`, counted from a slot or else from guest
    /// address 0. It is `None` unless one object holds them all, and allows the access.
    pub fn region_of(
        &self,
        memory: &MemoryMap,
        slot: Option<StackSlot>,
        bytes: Span,
        is_store: bool,
    ) -> Option<Region> {
        match slot {
            Some(slot) => {
                let whole = Span { start: 0, end: self.slots[slot].bytes.len() };
                whole.contains(bytes).then_some(Region::Slot(slot, bytes))
            }
            None if Span::from(&memory.data).contains(bytes) => Some(Region::Data(bytes)),
            None if Span::from(&memory.code).contains(bytes) && !is_store => Some(Region::Code(bytes)),
            None => None,
        }
    }

    /// The region that an address spells out, by being a constant or a slot plus a constant.
    pub fn evident_region(&self, memory: &MemoryMap, access: &Access) -> Option<Region> {
        let slot = match access.sum.base.map(|base| self.ir.dfg.node(base)) {
            _ if access.region == Region::Host => return None,
            None => None,
            Some(Node::Slot(slot)) => Some(slot),
            Some(_) => return None,
        };
        self.region_of(memory, slot, Span::of(access.sum.offset, access.ty), access.is_store)
    }

    /// Records where an access has turned out to lie, and so that it cannot trap.
    pub fn set_region(&mut self, inst: Inst, region: Region) {
        debug_assert_ne!(region, Region::Unknown);
        let dfg = &mut self.ir.dfg;
        let flags = dfg.insts[inst].memflags_data(dfg).expect("it is an access").with_notrap();
        *dfg.insts[inst].memflags_mut().expect("it is an access") = dfg.mem_flags.insert_unchecked(flags);
        self.regions[inst] = region;
    }
}
