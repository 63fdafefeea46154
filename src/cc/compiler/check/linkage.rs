//! Names that have linkage, which any number of declarations may describe.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Name, Specifiers, Storage};
use super::super::tree::{Data, Definition, Symbol, SymbolId};
use super::super::types::{Kind, Type};
use super::declaration::require_complete;
use super::{Checker, Meaning};

/// A name's symbol, and its first declaration.
pub struct Linkage {
    pub symbol: SymbolId,
    span: Span,
}

impl Checker {
    /// Declares a name with linkage, or adds to what is known of it.
    pub(super) fn link(&mut self, name: &Name, ty: &Type, specifiers: &Specifiers) -> Result<SymbolId> {
        let at_file_scope = self.at_file_scope();
        let id = self.merge_declaration(name, ty, specifiers, at_file_scope)?;
        self.bind(name, Meaning::Symbol(id))?;
        Ok(id)
    }

    /// The same, without binding the name.
    pub(super) fn merge_declaration(
        &mut self,
        name: &Name,
        ty: &Type,
        specifiers: &Specifiers,
        at_file_scope: bool,
    ) -> Result<SymbolId> {
        let align = self.alignment(&specifiers.attributes)?;
        let is_static = specifiers.storage == Some(Storage::Static);
        let is_extern = specifiers.storage == Some(Storage::Extern);
        if !self.linked.contains_key(&name.text) {
            let symbol = Symbol::new(name.to_string(), ty.clone(), is_static);
            let linkage = Linkage { symbol: self.add_symbol(symbol), span: name.span };
            self.linked.insert(name.text.clone(), linkage);
        }
        let linkage = &self.linked[&name.text];
        let symbol = &mut self.symbols[linkage.symbol.0];
        if !symbol.ty.is_compatible(ty) {
            return fail(name.span, format!("`{name}` was declared as `{}`, but here it is `{ty}`", symbol.ty));
        }
        if is_static && !symbol.is_internal {
            return fail(name.span, format!("`{name}` was not `static` when it was first declared"));
        }
        symbol.ty = ty.composite(&symbol.ty);
        symbol.align = symbol.align.max(align);
        // A function that is only ever declared `inline` has no external definition here.
        symbol.global |= !symbol.is_internal && at_file_scope && (!specifiers.is_inline || is_extern);
        symbol.is_tentative |= ty.signature().is_none() && !is_extern;
        Ok(linkage.symbol)
    }

    pub(super) fn claim_definition(&self, symbol: SymbolId, name: &Name) -> Result<()> {
        match self.symbols[symbol.0].definition {
            Some(_) => fail(name.span, format!("`{name}` is already defined")),
            None => Ok(()),
        }
    }

    /// Turns the tentative definitions into real ones, at the end of the file.
    pub fn finish(&mut self) -> Result<()> {
        let mut tentative: Vec<_> =
            self.linked.values().filter(|linkage| self.symbols[linkage.symbol.0].is_tentative).collect();
        tentative.sort_by_key(|linkage| linkage.symbol);
        for linkage in tentative {
            let symbol = &mut self.symbols[linkage.symbol.0];
            if let Kind::Array(element, None) = &symbol.ty.kind {
                symbol.ty = element.array(Some(1));
            }
            require_complete(&symbol.ty, &symbol.name, linkage.span)?;
            symbol.definition.get_or_insert(Definition::Data(Data::default()));
        }
        Ok(())
    }
}
