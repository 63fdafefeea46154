//! Names that have linkage, which any number of declarations may describe.
//!
//! Old C calls functions whose parameters it has not declared. For a name of the library's they are
//! *guessed* to be the library's, until a later declaration says otherwise.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Name, Specifiers, Storage};
use super::super::tree::{Data, Definition, Inlining, Knowledge, Symbol, SymbolId};
use super::super::types::{Class, Kind, Length, Signature, Type};
use super::declaration::require_complete;
use super::specifiers::Declared;
use super::{Checker, Meaning};
use std::rc::Rc;

/// What a name's declarations have said, beyond what its symbol tells.
pub struct Linkage {
    pub symbol: SymbolId,
    /// Of the first.
    span: Span,
    /// Whether `inline` has GNU's old meaning for it.
    is_gnu_inline: bool,
    /// Whether its definition is GNU's `extern inline`, which stands in for one that may yet follow.
    is_stand_in: bool,
    /// Whether it has been called while its parameters were unknown.
    pub is_called_blindly: bool,
}

/// What kind of declaration it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    InBlock,
    InFile,
    Definition,
}

impl Checker {
    /// Declares a name with linkage, or adds to what is known of it.
    pub(super) fn link(
        &mut self,
        name: &Name,
        declared: &Declared,
        specifiers: &Specifiers,
        role: Role,
    ) -> Result<SymbolId> {
        if declared.ty.is_variably_modified() {
            return fail(name.span, format!("`{name}` has linkage, so the sizes in its type must be constant"));
        }
        let is_static = specifiers.storage == Some(Storage::Static);
        let is_extern = specifiers.storage == Some(Storage::Extern);
        let id = match self.linked.get(&name.text) {
            Some(linkage) => linkage.symbol,
            None => self.first_declaration(name, &declared.ty, is_static),
        };
        self.merge_type(name, &declared.ty)?;

        let linkage = self.linked.get_mut(&name.text).expect("it has been declared");
        let symbol = &mut self.symbols[id.0];
        linkage.is_gnu_inline |= self.dialect.has_gnu_inline || declared.attributes.is_gnu_inline;
        if role == Role::Definition && std::mem::take(&mut linkage.is_stand_in) {
            symbol.definition = None;
            symbol.is_internal |= is_static;
        }
        if is_static && !symbol.is_internal {
            return fail(name.span, format!("`{name}` was not `static` when it was first declared"));
        }
        let is_object = declared.ty.signature().is_none();
        if is_object && symbol.is_internal && specifiers.storage.is_none() {
            return fail(name.span, format!("`{name}` was `static` when it was first declared"));
        }
        symbol.align = symbol.align.max(declared.attributes.align);
        symbol.is_tentative |= is_object && !is_extern;

        let is_inline = specifiers.is_inline;
        symbol.inlining =
            symbol.inlining.max(declared.attributes.inlining).max(is_inline.then_some(Inlining::Preferred));
        linkage.is_stand_in |= role == Role::Definition && linkage.is_gnu_inline && is_inline && is_extern;
        symbol.global = match role {
            _ if symbol.is_internal => false,
            Role::InBlock => symbol.global,
            Role::Definition if linkage.is_stand_in => false,
            Role::InFile if linkage.is_stand_in => symbol.global || (is_inline && !is_extern),
            // In C99, a function that is only ever declared `inline` has no external definition here.
            _ => symbol.global || linkage.is_gnu_inline || !is_inline || is_extern,
        };
        Ok(id)
    }

    fn first_declaration(&mut self, name: &Name, ty: &Type, is_static: bool) -> SymbolId {
        let mut symbol = Symbol::new(name.to_string(), ty.clone(), is_static);
        // A variadic function is called in a way of its own, so that guess must be sure. C reserves the
        // names of all the others.
        let may_be_guessed = !is_static && &*name.text != "open";
        if let Some(own) = ty.signature().filter(|own| own.params.is_none() && may_be_guessed)
            && let Some(known) = self.library.signature(&name.text)
        {
            let guess = Signature { result: own.result.clone(), is_prototype: false, ..known };
            symbol.ty = Kind::Function(Rc::new(guess)).into();
            symbol.knowledge = Knowledge::GuessedParameters;
        }
        let symbol = self.add_symbol(symbol);
        let linkage =
            Linkage { symbol, span: name.span, is_gnu_inline: false, is_stand_in: false, is_called_blindly: false };
        self.linked.insert(name.text.clone(), linkage);
        symbol
    }

    fn merge_type(&mut self, name: &Name, ty: &Type) -> Result<()> {
        let linkage = &self.linked[&name.text];
        let symbol = &mut self.symbols[linkage.symbol.0];
        let conflict = |old: &Type| fail(name.span, format!("`{name}` was declared as `{old}`, but here it is `{ty}`"));
        let (Some(old), Some(new)) = (symbol.ty.signature(), ty.signature()) else {
            if !symbol.ty.is_compatible(ty) {
                return conflict(&symbol.ty);
            }
            symbol.ty = ty.composite(&symbol.ty);
            return Ok(());
        };
        if linkage.is_called_blindly && !old.is_prototype && !suits_blind_calls(old, new, symbol.knowledge) {
            return fail(name.span, format!("`{name}` has been called without a prototype, but here it is `{ty}`"));
        }
        match symbol.knowledge {
            Knowledge::Declared if symbol.ty.is_compatible(ty) => symbol.ty = ty.composite(&symbol.ty),
            // It says nothing new.
            _ if new.params.is_none() && old.result.is_like(&new.result) => {}
            Knowledge::Declared => return conflict(&symbol.ty),
            Knowledge::GuessedParameters if !old.result.is_like(&new.result) => return conflict(&symbol.ty),
            Knowledge::GuessedParameters | Knowledge::Implicit => {
                symbol.ty = ty.clone();
                symbol.knowledge = Knowledge::Declared;
            }
        }
        Ok(())
    }

    /// Declares a function because it is called.
    pub(super) fn declare_implicitly(&mut self, name: &Name) -> Result<()> {
        let text = format!("the function `{name}` is not declared; is an #include missing?");
        self.tolerate_implicit(name.span, text)?;
        let symbol = match self.linked.get(&name.text) {
            Some(linkage) => linkage.symbol,
            None => {
                let result = self.library.signature(&name.text).map_or(Type::int(), |known| known.result);
                let signature = Signature { result, params: None, variadic: false, is_prototype: false };
                let symbol = self.first_declaration(name, &Kind::Function(Rc::new(signature)).into(), false);
                self.symbols[symbol.0].knowledge = Knowledge::Implicit;
                symbol
            }
        };
        self.bind(name, Meaning::Symbol(symbol))
    }

    pub(super) fn claim_definition(&self, symbol: SymbolId, name: &Name) -> Result<()> {
        match self.symbols[symbol.0].definition {
            Some(_) => fail(name.span, format!("`{name}` is already defined")),
            None => Ok(()),
        }
    }

    /// Settles what was open until the end of the file.
    pub fn finish(&mut self) -> Result<()> {
        let mut linkages: Vec<_> = self.linked.values().collect();
        linkages.sort_by_key(|linkage| linkage.symbol);
        for linkage in linkages {
            let symbol = &mut self.symbols[linkage.symbol.0];
            if symbol.is_tentative {
                if let Kind::Array(element, Length::Absent) = &symbol.ty.kind {
                    symbol.ty.kind = element.array(Length::Fixed(1)).kind;
                }
                require_complete(&symbol.ty, format_args!("`{}`", symbol.name), linkage.span)?;
                symbol.definition.get_or_insert(Definition::Data(Data::default()));
            }
            // A private function must not take the calls of a builtin that are meant for the library.
            let is_private = !symbol.global && matches!(symbol.definition, Some(Definition::Function));
            if is_private && self.builtins.contains_key(&*symbol.name) {
                symbol.name += ".own";
            }
        }
        Ok(())
    }
}

/// Whether calls that were made for what was known of a function are right for what it turns out to be.
/// Arguments that are too many or too few do no harm, and nor does a result that is not there.
fn suits_blind_calls(assumed: &Signature, actual: &Signature, knowledge: Knowledge) -> bool {
    let is_float = |ty: &Type| ty.class() == Class::Float;
    let mut params = actual.params.iter().flatten().enumerate();
    let was_passed_as_float =
        |index| assumed.params.as_ref().and_then(|params| params.get(index)).is_some_and(is_float);
    let takes_the_same = actual.params.is_none()
        || (assumed.variadic == actual.variadic
            && params.all(|(index, ty)| is_float(ty) == was_passed_as_float(index)));
    let gives_the_same = knowledge != Knowledge::Implicit
        || actual.result.is_void()
        || assumed.result.is_void()
        || (actual.result.is_scalar() && actual.result.class() == assumed.result.class());
    takes_the_same && gives_the_same
}
