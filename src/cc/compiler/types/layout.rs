//! Where the members of a struct or union lie, by the rules of `gcc -m32`.

use super::{MAX_SIZE, Type};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Default)]
pub struct Layout {
    /// Without the unnamed bit-fields.
    pub members: Vec<Member>,
    /// For each name, the member that has it or is anonymous and holds it.
    indices: FxHashMap<Rc<str>, usize>,
    pub size: u32,
    pub align: u32,
}

#[derive(Clone)]
pub struct Member {
    /// `None` for an anonymous struct or union.
    pub name: Option<Rc<str>>,
    pub ty: Type,
    pub offset: u32,
    pub align: u32,
    pub bits: Option<Bits>,
}

/// Where a bit-field lies within the bytes at its member's offset.
#[derive(Clone, Copy)]
pub struct Bits {
    pub shift: u32,
    pub width: u32,
    /// Whether it starts in the first of those bytes, and only those that it touches are sure to exist.
    /// Otherwise they are a whole object of its type.
    pub is_packed: bool,
}

/// A member that is to be placed.
pub struct Field {
    pub name: Option<Rc<str>>,
    pub ty: Type,
    pub width: Option<u32>,
    /// By an attribute of its own or of the whole.
    pub is_packed: bool,
    /// By an attribute of its own.
    pub align: Option<u32>,
}

/// A layout in the making.
pub struct Packer {
    layout: Layout,
    is_union: bool,
    /// The limit that `#pragma pack` sets on the members' alignments.
    limit: Option<u32>,
    /// In bits: the furthest end of any member.
    end: u64,
}

impl Packer {
    pub fn new(is_union: bool, limit: Option<u32>) -> Self {
        Self { layout: Layout { align: 1, ..Layout::default() }, is_union, limit, end: 0 }
    }

    pub fn last(&self) -> Option<&Member> {
        self.layout.members.last()
    }

    /// Fails with a name that it would bring for a second time.
    pub fn place(&mut self, field: Field) -> Result<(), Rc<str>> {
        let next = if self.is_union { 0 } else { self.end };
        let (start, align) = match field.width {
            None => self.fit_object(&field, next),
            // It only aligns what follows, and does so even in a packed struct.
            Some(0) => (aligned(next, field.ty.align().max(field.align.unwrap_or(1))), 1),
            Some(width) => self.fit_bits(&field, next, width),
        };
        let size = field.width.map_or(8 * u64::from(field.ty.size().unwrap_or(0)), u64::from);
        self.end = self.end.max(start + size);
        if field.name.is_none() && field.width.is_some() {
            return Ok(());
        }

        let Field { name, ty, width, .. } = field;
        let is_packed = field.is_packed || self.limit.is_some() || ty.given_align.is_some();
        let unit = if width.is_none() || is_packed { 8 } else { 8 * u64::from(ty.align()) };
        let bits = width.map(|width| Bits { shift: (start % unit) as u32, width, is_packed });
        let offset = u32::try_from((start - start % unit) / 8).unwrap_or(u32::MAX);
        self.layout.align = self.layout.align.max(align);
        self.layout.add(Member { name, ty, offset, align, bits })
    }

    /// Gives the bit at which it starts, and the alignment that it asks of the whole.
    fn fit_object(&self, field: &Field, next: u64) -> (u64, u32) {
        let natural = if field.is_packed { 1 } else { field.ty.align() };
        let align = self.limited(natural.max(field.align.unwrap_or(1)));
        (aligned(next, align), align)
    }

    fn fit_bits(&self, field: &Field, next: u64, width: u32) -> (u64, u32) {
        // One that is just like an integer of its width, where it stands, is placed as that would be.
        let is_whole = width >= 8
            && width.is_power_of_two()
            && next.is_multiple_of(width.into())
            && (width == 8 || !field.is_packed);
        let asked = match field.align {
            Some(align) if is_whole => Some(align.max(width / 8)),
            None if is_whole => Some(Type::of_size(width / 8).align()),
            align => align,
        };
        let asked = asked.map(|align| self.limited(align));
        let mut start = asked.map_or(next, |align| aligned(next, align));
        let natural = match self.limit {
            Some(limit) => field.ty.align().min(limit),
            None if field.is_packed => 1,
            None if is_whole => field.ty.align(),
            None => {
                // It may not span more units of alignment than its type does.
                let unit = 8 * u64::from(field.ty.align());
                if (start % unit + u64::from(width)).div_ceil(unit) > u64::from(field.ty.bits()) / unit {
                    start = start.next_multiple_of(unit);
                }
                field.ty.align()
            }
        };
        (start, natural.max(asked.unwrap_or(1)))
    }

    fn limited(&self, align: u32) -> u32 {
        self.limit.map_or(align, |limit| align.min(limit))
    }

    /// `None` if it is too large.
    pub fn finish(self, least_align: Option<u32>) -> Option<Layout> {
        let align = self.layout.align.max(least_align.unwrap_or(1));
        let size = u32::try_from(aligned(self.end, align) / 8).ok().filter(|&size| size <= MAX_SIZE)?;
        Some(Layout { size, align, ..self.layout })
    }
}

fn aligned(bit: u64, bytes: u32) -> u64 {
    bit.next_multiple_of(8 * u64::from(bytes))
}

impl Layout {
    fn add(&mut self, member: Member) -> Result<(), Rc<str>> {
        let names: Vec<_> = match &member.name {
            Some(name) => vec![name.clone()],
            None => member.ty.layout().into_iter().flat_map(|inner| inner.indices.keys().cloned()).collect(),
        };
        let index = self.members.len();
        self.members.push(member);
        let repeated = names.into_iter().filter(|name| self.indices.insert(name.clone(), index).is_some()).min();
        repeated.map_or(Ok(()), Err)
    }
}

impl Type {
    /// The chain of members that leads to a name, through anonymous ones, each with its index.
    pub fn find_member(&self, name: &str) -> Option<Vec<(usize, &Member)>> {
        let mut chain = Vec::new();
        let mut layout = self.layout()?;
        loop {
            let index = *layout.indices.get(name)?;
            let member = &layout.members[index];
            chain.push((index, member));
            if member.name.is_some() {
                return Some(chain);
            }
            layout = member.ty.layout()?;
        }
    }
}
