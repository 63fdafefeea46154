//! Declarations of objects, functions and typedefs, and their linkage.

use super::super::tree::{Data, Definition, Statement, Symbol, SymbolId};
use super::super::types::{Kind, Type};
use super::super::{Result, fail, literal};
use super::specifiers::{Declared, Specified};
use super::{Checker, Meaning};
use lang_c::ast::StorageClassSpecifier::{Extern, Static, Typedef};
use lang_c::ast::{Declaration, Initializer, StaticAssert};
use lang_c::span::{Node, Span};

/// What the declarations of a name with linkage have said so far.
pub struct Linkage {
    symbol: SymbolId,
    span: Span,
    is_static: bool,
    /// Whether it is defined as zero, unless an initialiser turns up.
    is_tentative: bool,
}

impl Checker {
    pub(super) fn static_assert(&mut self, assertion: &Node<StaticAssert>) -> Result<()> {
        let message: String = assertion.node.message.node.iter().map(|part| literal::split(part).1).collect();
        match self.integer_constant(&assertion.node.expression)? {
            0 => fail(assertion.span, format!("static assertion failed: {message}")),
            _ => Ok(()),
        }
    }

    /// Inside a function, adds the initialisations to the current block.
    pub(super) fn declaration(&mut self, declaration: &Declaration) -> Result<()> {
        // `struct s;` declares a new type even if an outer scope has the tag.
        self.function.declares_tag = declaration.declarators.is_empty() && declaration.specifiers.len() == 1;
        let specified = self.specifiers(&declaration.specifiers)?;
        self.function.declares_tag = false;
        for item in &declaration.declarators {
            let declared = self.declarator(specified.ty.clone(), &item.node.declarator)?;
            let (name, initialiser) = (declared.name.clone().unwrap_or_default(), item.node.initializer.as_ref());
            let is_function = declared.ty.signature().is_some();
            let is_external = specified.storage == Some(Extern) && !self.at_file_scope();
            if let Some(initialiser) =
                initialiser.filter(|_| is_function || is_external || specified.storage == Some(Typedef))
            {
                return fail(initialiser.span, format!("`{name}` cannot be initialised here"));
            }
            match specified.storage {
                Some(Typedef) => self.bind(&name, declared.span, Meaning::Typedef(declared.ty))?,
                _ if self.at_file_scope() || is_function || is_external => {
                    let symbol = self.link(&declared, &specified)?;
                    if let Some(initialiser) = initialiser {
                        self.claim_definition(symbol, &declared)?;
                        self.initialise_static(symbol, initialiser)?;
                    }
                }
                Some(Static) => {
                    let symbol = self.new_static(&name, &declared.ty, Data::default());
                    self.bind(&name, declared.span, Meaning::Symbol(symbol))?;
                    initialiser.map_or(Ok(()), |initialiser| self.initialise_static(symbol, initialiser))?;
                    self.symbols[symbol.0].align = declared.ty.align().max(specified.align);
                    require_complete(&self.symbols[symbol.0].ty, &name, declared.span)?;
                }
                _ if specified.align > 4 => {
                    return fail(declared.span, "a local variable cannot be aligned to more than 4 bytes");
                }
                _ => self.local(&name, &declared, initialiser)?,
            }
        }
        Ok(())
    }

    fn local(&mut self, name: &str, declared: &Declared, initialiser: Option<&Node<Initializer>>) -> Result<()> {
        let (id, mut variable) = self.new_local(&declared.ty);
        self.function.block.locals.push(id);
        self.bind(name, declared.span, Meaning::Value(variable.clone()))?;
        if let Some(initialiser) = initialiser {
            let (ty, items) = self.initialiser(&declared.ty, initialiser)?;
            (self.function.locals[id.0].ty, variable.ty) = (ty.clone(), ty);
            self.scope().names.insert(name.into(), Meaning::Value(variable.clone()));
            let effects = self.initialise_local(&variable, items, initialiser.span)?;
            self.function.block.statements.push(Statement::Position(declared.span.start));
            self.function.block.statements.extend(effects.into_iter().map(Statement::Expr));
        }
        require_complete(&variable.ty, name, declared.span)
    }

    /// Declares a name with linkage, or adds to what is known of it.
    pub(super) fn link(&mut self, declared: &Declared, specified: &Specified) -> Result<SymbolId> {
        let (name, span, is_static) =
            (declared.name.clone().unwrap_or_default(), declared.span, specified.storage == Some(Static));
        let (is_function, at_file_scope) = (declared.ty.signature().is_some(), self.at_file_scope());
        let linkage = self.linked.entry(name.clone()).or_insert_with(|| {
            self.symbols.push(Symbol {
                name: name.clone(),
                ty: declared.ty.clone(),
                align: 1,
                global: false,
                definition: None,
            });
            Linkage { symbol: SymbolId(self.symbols.len() - 1), span, is_static, is_tentative: false }
        });
        let (id, symbol) = (linkage.symbol, &mut self.symbols[linkage.symbol.0]);
        if !symbol.ty.is_compatible(&declared.ty) {
            return fail(span, format!("`{name}` was declared as `{}`, but here it is `{}`", symbol.ty, declared.ty));
        }
        if is_static && !linkage.is_static {
            return fail(span, format!("`{name}` was not `static` when it was first declared"));
        }
        if declared.ty.size().is_some() || declared.ty.signature().is_some_and(|signature| signature.params.is_some()) {
            symbol.ty = declared.ty.clone();
        }
        symbol.align = symbol.align.max(specified.align);
        // A function that is only ever declared `inline` has no external definition here.
        symbol.global |=
            !linkage.is_static && at_file_scope && (!specified.is_inline || specified.storage == Some(Extern));
        linkage.is_tentative |= !is_function && specified.storage != Some(Extern);
        self.bind(&name, span, Meaning::Symbol(id))?;
        Ok(id)
    }

    pub(super) fn claim_definition(&self, symbol: SymbolId, declared: &Declared) -> Result<()> {
        match &self.symbols[symbol.0] {
            Symbol { definition: Some(_), name, .. } => fail(declared.span, format!("`{name}` is already defined")),
            _ => Ok(()),
        }
    }

    /// Turns the tentative definitions into real ones.
    pub(super) fn finish_symbols(&mut self) -> Result<()> {
        let mut tentative: Vec<_> = self.linked.values().filter(|linkage| linkage.is_tentative).collect();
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

pub fn require_complete(ty: &Type, name: &str, span: Span) -> Result<()> {
    ty.size().map(drop).map_or_else(|| fail(span, format!("`{name}` has the incomplete type `{ty}`")), Ok)
}
