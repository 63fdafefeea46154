//! Structs and unions.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{self, Base, Expression, MemberDeclaration, MemberDeclarator, Name, Specifiers};
use super::super::types::{Field, Kind, Length, MAX_SIZE, Packer, Record, Type};
use super::Checker;
use super::attributes::Attributes;
use std::rc::Rc;

impl Checker {
    /// The type that a tag has here, or else a new one. A definition looks only in the current scope.
    pub(super) fn tagged(&mut self, tag: Option<&Name>, defines: bool, new: impl FnOnce() -> Kind) -> Type {
        let Some(Name { text, .. }) = tag else { return new().into() };
        let known = if defines { self.tags.get_here(text) } else { self.tags.get(text) };
        known.cloned().unwrap_or_else(|| {
            let ty = Type::from(new());
            self.tags.insert(text, ty.clone());
            ty
        })
    }

    pub(super) fn record(&mut self, node: &ast::Record) -> Result<Type> {
        let ast::Record { is_union, span, .. } = *node;
        let ty = self.tagged(node.tag.as_ref(), node.members.is_some() || node.stands_alone, || {
            let tag = node.tag.as_ref().map(|tag| tag.text.clone());
            Kind::Record(Rc::new(Record { tag, is_union, layout: Default::default() }))
        });
        let record = match &ty.kind {
            Kind::Record(record) if record.is_union == is_union => record,
            _ => return fail(span, format!("this tag already names `{ty}`")),
        };
        let Some(members) = &node.members else { return Ok(ty) };

        let attributes = self.attributes(Attributes::default(), &node.attributes)?;
        attributes.resize(ty.clone())?;
        let mut packer = Packer::new(is_union, node.pack);
        for declaration in members {
            match declaration {
                MemberDeclaration::StaticAssert(assertion) => self.static_assert(assertion)?,
                MemberDeclaration::Members(specifiers, declarators) => {
                    self.members(&mut packer, specifiers, declarators, attributes.packed.is_some())?;
                }
            }
        }
        let Some(layout) = packer.finish(attributes.align) else {
            return fail(span, format!("this type is larger than the limit of {} MiB", MAX_SIZE >> 20));
        };
        if record.layout.set(layout).is_err() {
            return fail(span, format!("`{ty}` is already defined"));
        }
        Ok(ty)
    }

    fn members(
        &mut self,
        packer: &mut Packer,
        specifiers: &Specifiers,
        declarators: &[MemberDeclarator],
        is_packed: bool,
    ) -> Result<()> {
        let base = self.specifiers(specifiers)?;
        if declarators.is_empty() && base.ty.is_record() {
            let is_untagged = matches!(&specifiers.base, Some(Base::Record(record)) if record.tag.is_none());
            if !is_untagged && !self.dialect.has_ms_extensions {
                self.warn(specifiers.span, "this declares no member, unless with -fms-extensions".into());
                return Ok(());
            }
            let field = Field { name: None, ty: base.ty, width: None, is_packed, align: base.attributes.align };
            return place(packer, field, specifiers.span);
        }
        for MemberDeclarator { declarator, width } in declarators {
            let declared = self.declarator(&base, declarator)?;
            let name = declarator.name.as_ref().map(|name| name.text.clone());
            let width = width.as_ref().map(|width| self.bit_width(width, &declared.ty, name.is_some())).transpose()?;
            let is_packed = is_packed || declared.attributes.packed.is_some();
            let field = Field { name, ty: declared.ty, width, is_packed, align: declared.attributes.align };
            place(packer, field, declarator.span)?;
        }
        Ok(())
    }

    fn bit_width(&mut self, width: &Expression, ty: &Type, is_named: bool) -> Result<u32> {
        if !ty.is_integer() {
            return fail(width.span, format!("a bit-field cannot have the type `{ty}`"));
        }
        let most = if ty.is_bool() { 1 } else { ty.bits() };
        match self.integer_constant(width)? {
            bits if (is_named.into()..=most.into()).contains(&bits) => Ok(bits as u32),
            bits => fail(width.span, format!("a bit-field of type `{ty}` cannot be {bits} bits wide")),
        }
    }
}

fn place(packer: &mut Packer, field: Field, span: Span) -> Result<()> {
    let is_flexible = |ty: &Type| matches!(ty.kind, Kind::Array(_, Length::Absent));
    if packer.last().is_some_and(|last| is_flexible(&last.ty)) {
        return fail(span, "a flexible array must be the last member");
    }
    if field.ty.is_variably_modified() {
        return fail(span, "variable-length arrays in structs are not supported");
    }
    if field.ty.signature().is_some() {
        return fail(span, "a member cannot be a function, though it can point to one");
    }
    if field.ty.size().is_none() && !is_flexible(&field.ty) {
        return fail(span, format!("a member cannot have the incomplete type `{}`", field.ty));
    }
    packer.place(field).or_else(|name| fail(span, format!("there is already a member `{name}`")))
}
