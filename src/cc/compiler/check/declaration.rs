//! Declarations of objects, functions and typedefs.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Declaration, Declarator, Initialiser, Name, Specifiers, StaticAssert, Storage};
use super::super::tree::{Data, Statement};
use super::super::types::Type;
use super::{Checker, Meaning};

impl Checker {
    pub(super) fn static_assert(&mut self, StaticAssert { condition, message }: &StaticAssert) -> Result<()> {
        match self.integer_constant(condition)? {
            0 => fail(condition.span, format!("static assertion failed: {}", message.escape_debug())),
            _ => Ok(()),
        }
    }

    /// Inside a function, adds the initialisations to the current block.
    pub(super) fn declaration(&mut self, declaration: &Declaration) -> Result<()> {
        let variables = match declaration {
            Declaration::StaticAssert(assertion) => return self.static_assert(assertion),
            Declaration::Variables(variables) => variables,
        };
        let base = self.specifiers(&variables.specifiers)?;
        for (declarator, initialiser) in &variables.declarators {
            self.declare(&variables.specifiers, base.clone(), declarator, initialiser.as_ref())?;
        }
        Ok(())
    }

    fn declare(
        &mut self,
        specifiers: &Specifiers,
        base: Type,
        declarator: &Declarator,
        initialiser: Option<&Initialiser>,
    ) -> Result<()> {
        let name = declarator.name.as_ref().expect("the parser requires one");
        let ty = self.declarator(base, declarator)?;
        let align = self.alignment(&specifiers.attributes)?;
        let is_typedef = specifiers.storage == Some(Storage::Typedef);
        let is_elsewhere =
            ty.signature().is_some() || (specifiers.storage == Some(Storage::Extern) && !self.at_file_scope());
        if let Some(initialiser) = initialiser.filter(|_| is_typedef || is_elsewhere) {
            return fail(initialiser.span(), format!("`{name}` cannot be initialised here"));
        }
        if is_typedef {
            self.bind(name, Meaning::Typedef(ty))
        } else if self.at_file_scope() || is_elsewhere {
            let symbol = self.link(name, &ty, specifiers)?;
            let Some(initialiser) = initialiser else { return Ok(()) };
            self.claim_definition(symbol, name)?;
            self.initialise_static(symbol, initialiser)
        } else if specifiers.storage == Some(Storage::Static) {
            self.static_local(name, &ty, align, initialiser)
        } else if align > 4 {
            fail(name.span, "a local variable cannot be aligned to more than 4 bytes")
        } else {
            self.local(name, &ty, initialiser)
        }
    }

    fn static_local(&mut self, name: &Name, ty: &Type, align: u32, initialiser: Option<&Initialiser>) -> Result<()> {
        let symbol = self.new_static(&name.text, ty, Data::default());
        self.symbols[symbol.0].align = ty.align().max(align);
        self.bind(name, Meaning::Symbol(symbol))?;
        if let Some(initialiser) = initialiser {
            self.initialise_static(symbol, initialiser)?;
        }
        require_complete(&self.symbols[symbol.0].ty, &name.text, name.span)
    }

    fn local(&mut self, name: &Name, ty: &Type, initialiser: Option<&Initialiser>) -> Result<()> {
        let (id, mut variable) = self.new_local(ty);
        self.function.block.locals.push(id);
        self.bind(name, Meaning::Value(variable.clone()))?;
        if let Some(initialiser) = initialiser {
            let (ty, items) = self.initialiser(ty, initialiser)?;
            // The initialiser may have given an array its length.
            self.function.locals[id.0].ty = ty.clone();
            variable.ty = ty;
            self.names.insert(&name.text, Meaning::Value(variable.clone()));
            let effects = self.initialise_local(&variable, items, initialiser.span())?;
            self.push(Statement::Position(name.span.start));
            self.function.block.statements.extend(effects.into_iter().map(Statement::Expr));
        }
        require_complete(&variable.ty, &name.text, name.span)
    }
}

pub fn require_complete(ty: &Type, name: &str, span: Span) -> Result<()> {
    match ty.size() {
        Some(_) => Ok(()),
        None => fail(span, format!("`{name}` has the incomplete type `{ty}`")),
    }
}
