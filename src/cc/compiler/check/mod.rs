//! Names, types and constraints: from the syntax tree to `tree`.
//!
//! `specifiers` and `records` make types, `declaration` and `initialiser` objects, and `statement`
//! control flow. `expression` checks operands, with `operators` and `calls`; `places` rewrites what
//! is not a plain scalar access; `build` constructs the nodes.

mod build;
mod calls;
mod declaration;
mod expression;
mod initialiser;
mod operators;
mod places;
mod records;
mod specifiers;
mod statement;

use super::Result;
use super::tree::{Data, Definition, Expr, ExprKind, Local, LocalId, Symbol, SymbolId};
use super::types::Type;
use lang_c::ast::{ExternalDeclaration, TranslationUnit};
use lang_c::span::Span;
use std::collections::HashMap;

/// What an ordinary identifier stands for.
#[derive(Clone)]
enum Meaning {
    Value(Expr),
    /// Looked up anew at each use, since a later declaration may complete its type.
    Symbol(SymbolId),
    Typedef(Type),
}

#[derive(Default)]
struct Scope {
    names: HashMap<String, Meaning>,
    tags: HashMap<String, Type>,
}

#[derive(Default)]
struct Checker {
    scopes: Vec<Scope>,
    symbols: Vec<Symbol>,
    /// The symbols that have linkage.
    linked: HashMap<String, declaration::Linkage>,
    strings: HashMap<(u32, Vec<u8>), SymbolId>,
    /// Holds temporaries even outside a function, for operands that are never evaluated.
    function: statement::Context,
}

pub fn check(unit: &TranslationUnit) -> Result<Vec<Symbol>> {
    let mut checker = Checker { scopes: vec![Scope::default()], ..Checker::default() };
    let va_list = Type::of_size(1).pointer();
    checker.scopes[0].names.insert("__builtin_va_list".into(), Meaning::Typedef(va_list));
    for declaration in &unit.0 {
        match &declaration.node {
            ExternalDeclaration::Declaration(declaration) => checker.declaration(&declaration.node)?,
            ExternalDeclaration::StaticAssert(assertion) => checker.static_assert(assertion)?,
            ExternalDeclaration::FunctionDefinition(function) => checker.function_definition(function)?,
        }
    }
    checker.finish_symbols()?;
    Ok(checker.symbols)
}

impl Checker {
    fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the file's scope is never left")
    }

    fn at_file_scope(&self) -> bool {
        self.scopes.len() == 1
    }

    fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.scopes.push(Scope::default());
        let result = body(self);
        self.scopes.pop();
        result
    }

    fn lookup(&self, name: &str) -> Option<&Meaning> {
        self.scopes.iter().rev().find_map(|scope| scope.names.get(name))
    }

    fn bind(&mut self, name: &str, span: Span, meaning: Meaning) -> Result<()> {
        let is_repeat = match (self.scope().names.get(name), &meaning) {
            (None, _) => true,
            (Some(Meaning::Symbol(old)), Meaning::Symbol(new)) => old == new,
            (Some(Meaning::Typedef(old)), Meaning::Typedef(new)) => old.is_compatible(new),
            _ => false,
        };
        self.scope().names.insert(name.into(), meaning);
        if is_repeat { Ok(()) } else { super::fail(span, format!("`{name}` is already declared in this scope")) }
    }

    /// A variable of the current function. It belongs to no block yet.
    fn new_local(&mut self, ty: &Type) -> (LocalId, Expr) {
        let id = LocalId(self.function.locals.len());
        self.function.locals.push(Local { ty: ty.clone(), in_memory: !ty.is_scalar() });
        (id, Expr::new(ExprKind::Local(id), ty.clone()))
    }

    /// A static object with no linkage.
    fn new_static(&mut self, name: &str, ty: &Type, data: Data) -> SymbolId {
        let name = format!("{name}.{}", self.symbols.len());
        self.symbols.push(Symbol {
            name,
            ty: ty.clone(),
            align: ty.align(),
            global: false,
            definition: Some(Definition::Data(data)),
        });
        SymbolId(self.symbols.len() - 1)
    }

    fn global(&self, id: SymbolId) -> Expr {
        Expr::new(ExprKind::Global(id), self.symbols[id.0].ty.clone())
    }
}
