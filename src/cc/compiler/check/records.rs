//! Structs, unions and enums.

use super::super::types::{Bits, Kind, Layout, MAX_SIZE, Member, Rank, Record, Type};
use super::super::{Result, fail};
use super::{Checker, Meaning, build};
use lang_c::ast::{EnumType, Expression, StructDeclaration, StructKind, StructType};
use lang_c::span::{Node, Span};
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
        self.scopes
            .iter()
            .rev()
            .take(if defines { 1 } else { usize::MAX })
            .find_map(|scope| scope.tags.get(tag))
            .cloned()
    }

    pub(super) fn record(&mut self, node: &Node<StructType>) -> Result<Type> {
        let (is_union, tag) =
            (node.node.kind.node == StructKind::Union, node.node.identifier.as_ref().map(|tag| &tag.node.name));
        let defines = node.node.declarations.is_some() || std::mem::take(&mut self.function.declares_tag);
        let ty = tag.and_then(|tag| self.find_tag(tag, defines)).unwrap_or_else(|| {
            let record =
                Record { tag: tag.cloned().unwrap_or("<anonymous>".into()), is_union, layout: Default::default() };
            let ty = Type::from(Kind::Record(Rc::new(record)));
            self.scope().tags.extend(tag.map(|tag| (tag.clone(), ty.clone())));
            ty
        });
        let span = node.node.identifier.as_ref().map_or(node.node.kind.span, |tag| tag.span);
        match (&ty.kind, &node.node.declarations) {
            (Kind::Record(record), None) if record.is_union == is_union => Ok(ty),
            (Kind::Record(record), Some(members)) if record.is_union == is_union => {
                let layout = self.layout(members, is_union, span)?;
                record.layout.set(layout).or_else(|_| fail(span, format!("`{ty}` is already defined")))?;
                Ok(ty)
            }
            _ => fail(span, "this tag already names another kind of type"),
        }
    }

    fn layout(&mut self, declarations: &[Node<StructDeclaration>], is_union: bool, span: Span) -> Result<Layout> {
        let mut packer = Packer { layout: Layout { align: 1, ..Layout::default() }, is_union, next: 0, end: 0 };
        let mut names = std::collections::HashSet::new();
        for declaration in declarations {
            let field = match &declaration.node {
                StructDeclaration::Field(field) => &field.node,
                StructDeclaration::StaticAssert(assertion) => {
                    self.static_assert(assertion)?;
                    continue;
                }
            };
            let base = self.specifier_qualifiers(&field.specifiers)?;
            if field.declarators.is_empty() && matches!(&base.kind, Kind::Record(record) if record.tag.starts_with('<'))
            {
                packer.place(None, base.clone(), None);
            }
            for declarator in &field.declarators {
                let (name, ty) = match &declarator.node.declarator {
                    Some(declarator) => {
                        self.declarator(base.clone(), declarator).map(|declared| (declared.name, declared.ty))?
                    }
                    None => (None, base.clone()),
                };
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
                let width = declarator
                    .node
                    .bit_width
                    .as_ref()
                    .map(|width| self.bit_width(width, &ty, name.is_some()))
                    .transpose()?;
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

    fn bit_width(&mut self, width: &Node<Expression>, ty: &Type, is_named: bool) -> Result<u32> {
        let most = if ty.is_bool() { 1 } else { 8 * ty.size().unwrap_or(0) };
        match self.integer_constant(width)? {
            _ if !ty.is_integer() => fail(width.span, format!("a bit-field cannot have the type `{ty}`")),
            bits if (is_named.into()..=most.into()).contains(&bits) => Ok(bits as u32),
            bits => fail(width.span, format!("a bit-field of type `{ty}` cannot be {bits} bits wide")),
        }
    }

    /// As with GCC, an enum is `unsigned` unless one of its constants is negative.
    pub(super) fn enumeration(&mut self, node: &Node<EnumType>) -> Result<Type> {
        let (tag, constants) = (node.node.identifier.as_ref(), &node.node.enumerators);
        match tag.and_then(|tag| Some((tag.span, self.find_tag(&tag.node.name, !constants.is_empty())?))) {
            Some((_, ty)) if constants.is_empty() && ty.is_integer() => return Ok(ty),
            Some((span, _)) => return fail(span, "this tag is already defined"),
            None if constants.is_empty() => return Ok(Type::size_t()),
            None => {}
        }
        let (mut next, mut signed) = (0, false);
        for constant in constants {
            let value = constant.node.expression.as_ref().map_or(Ok(next), |value| self.integer_constant(value))?;
            if !(i32::MIN.into()..=u32::MAX.into()).contains(&value) {
                return fail(constant.span, "this constant does not fit in 32 bits");
            }
            let (name, ty) = (&constant.node.identifier, Type::integer(Rank::Int, value <= i32::MAX.into()));
            self.bind(&name.node.name, name.span, Meaning::Value(build::int(value, &ty)))?;
            (next, signed) = (value + 1, signed || value < 0);
        }
        let ty = Type::integer(Rank::Int, signed);
        self.scope().tags.extend(tag.map(|tag| (tag.node.name.clone(), ty.clone())));
        Ok(ty)
    }
}
