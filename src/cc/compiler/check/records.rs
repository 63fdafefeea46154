//! Structs, unions and enums.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{self, Expression, MemberDeclaration};
use super::super::types::{Bits, Kind, Layout, MAX_SIZE, Member, Rank, Record, Type};
use super::specifiers::refuse_attributes;
use super::{Checker, Meaning, build};
use std::rc::Rc;

/// A layout in the making.
struct Packer {
    layout: Layout,
    is_union: bool,
    /// In bits: where the next member may go, and the furthest end of any.
    next: u64,
    end: u64,
}

impl Packer {
    fn place(&mut self, name: Option<String>, ty: Type, width: Option<u32>) {
        let (unit, size) = (8 * u64::from(ty.align()), 8 * u64::from(ty.size().unwrap_or(0)));
        let mut start = if self.is_union { 0 } else { self.next };
        // A bit-field may not span more alignment units than its type does.
        if width.is_none_or(|width| width == 0 || start % unit + u64::from(width) > size) {
            start = start.next_multiple_of(unit);
        }
        self.next = start + width.map_or(size, u64::from);
        self.end = self.end.max(self.next);
        if name.is_some() || width.is_none() {
            self.layout.align = self.layout.align.max(ty.align());
            let bits = width.map(|width| Bits { shift: (start % unit) as u32, width });
            self.layout.members.push(Member { name, ty, offset: ((start - start % unit) / 8) as u32, bits });
        }
    }
}

impl Checker {
    /// The type that a tag has here. A definition looks only in the current scope.
    fn find_tag(&self, tag: &str, defines: bool) -> Option<Type> {
        if defines { self.tags.get_here(tag) } else { self.tags.get(tag) }.cloned()
    }

    pub(super) fn record(&mut self, node: &ast::Record) -> Result<Type> {
        refuse_attributes(&node.attributes)?;
        if node.pack.is_some() {
            return fail(node.span, "`#pragma pack` is not supported");
        }
        let ast::Record { is_union, span, .. } = *node;
        let defines = node.members.is_some() || node.stands_alone;
        let ty = node.tag.as_ref().and_then(|tag| self.find_tag(&tag.text, defines)).unwrap_or_else(|| {
            let tag = node.tag.as_ref().map_or("<anonymous>".into(), ast::Name::to_string);
            let ty = Type::from(Kind::Record(Rc::new(Record { tag, is_union, layout: Default::default() })));
            node.tag.iter().for_each(|tag| self.tags.insert(&tag.text, ty.clone()));
            ty
        });
        match (&ty.kind, &node.members) {
            (Kind::Record(record), None) if record.is_union == is_union => Ok(ty),
            (Kind::Record(record), Some(members)) if record.is_union == is_union => {
                let layout = self.layout(members, is_union, span)?;
                record.layout.set(layout).or_else(|_| fail(span, format!("`{ty}` is already defined")))?;
                Ok(ty)
            }
            _ => fail(span, "this tag already names another kind of type"),
        }
    }

    fn layout(&mut self, declarations: &[MemberDeclaration], is_union: bool, span: Span) -> Result<Layout> {
        let mut packer = Packer { layout: Layout { align: 1, ..Layout::default() }, is_union, next: 0, end: 0 };
        let mut names = std::collections::HashSet::new();
        for declaration in declarations {
            let (specifiers, declarators) = match declaration {
                MemberDeclaration::Members(specifiers, declarators) => (specifiers, declarators),
                MemberDeclaration::StaticAssert(assertion) => {
                    self.static_assert(assertion)?;
                    continue;
                }
            };
            refuse_attributes(&specifiers.attributes)?;
            let base = self.specifiers(specifiers)?;
            if declarators.is_empty() && matches!(&base.kind, Kind::Record(record) if record.tag.starts_with('<')) {
                packer.place(None, base.clone(), None);
            }
            for ast::MemberDeclarator { declarator, width } in declarators {
                let name = declarator.name.as_ref().map(ast::Name::to_string);
                let ty = self.declarator(base.clone(), declarator)?;
                let follows_flexible = packer.layout.members.last().is_some_and(|last| last.ty.size().is_none());
                if follows_flexible || (ty.size().is_none() && !matches!(ty.kind, Kind::Array(..))) {
                    return fail(
                        declarator.span,
                        if follows_flexible {
                            "a flexible array must be the last member".into()
                        } else {
                            format!("a member cannot have the incomplete type `{ty}`")
                        },
                    );
                }
                if name.as_ref().is_some_and(|name| !names.insert(name.clone())) {
                    return fail(declarator.span, "there is already a member of this name");
                }
                let width = width.as_ref().map(|width| self.bit_width(width, &ty, name.is_some())).transpose()?;
                packer.place(name, ty, width);
            }
        }
        match packer.end.div_ceil(8).next_multiple_of(packer.layout.align.into()) {
            size if size > MAX_SIZE.into() => {
                fail(span, format!("this type is larger than the limit of {} MiB", MAX_SIZE >> 20))
            }
            size => Ok(Layout { size: size as u32, ..packer.layout }),
        }
    }

    fn bit_width(&mut self, width: &Expression, ty: &Type, is_named: bool) -> Result<u32> {
        let most = if ty.is_bool() { 1 } else { 8 * ty.size().unwrap_or(0) };
        match self.integer_constant(width)? {
            _ if !ty.is_integer() => fail(width.span, format!("a bit-field cannot have the type `{ty}`")),
            bits if (is_named.into()..=most.into()).contains(&bits) => Ok(bits as u32),
            bits => fail(width.span, format!("a bit-field of type `{ty}` cannot be {bits} bits wide")),
        }
    }

    /// As with GCC, an enum is `unsigned` unless one of its constants is negative.
    pub(super) fn enumeration(&mut self, node: &ast::Enumeration) -> Result<Type> {
        refuse_attributes(&node.attributes)?;
        let tag = node.tag.as_ref();
        let constants = node.constants.as_deref().unwrap_or_default();
        match tag.and_then(|tag| Some((tag.span, self.find_tag(&tag.text, !constants.is_empty())?))) {
            Some((_, ty)) if constants.is_empty() && ty.is_integer() => return Ok(ty),
            Some((span, _)) => return fail(span, "this tag is already defined"),
            None if constants.is_empty() => return Ok(Type::size_t()),
            None => {}
        }
        let (mut next, mut signed) = (0, false);
        for (name, value) in constants {
            let value = value.as_ref().map_or(Ok(next), |value| self.integer_constant(value))?;
            if !(i32::MIN.into()..=u32::MAX.into()).contains(&value) {
                return fail(name.span, "this constant does not fit in 32 bits");
            }
            let ty = Type::integer(Rank::Int, value <= i32::MAX.into());
            self.bind(name, Meaning::Value(build::int(value, &ty)))?;
            (next, signed) = (value + 1, signed || value < 0);
        }
        let ty = Type::integer(Rank::Int, signed);
        tag.iter().for_each(|tag| self.tags.insert(&tag.text, ty.clone()));
        Ok(ty)
    }
}
