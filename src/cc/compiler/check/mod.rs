//! Names, types and constraints: from the syntax tree to `tree`.
//!
//! | Modules | Check |
//! |---|---|
//! | `specifiers`, `declarators`, `attributes`, `records`, `enumerations` | Types |
//! | `declaration`, `linkage`, `library`, `automatic` | Objects and functions |
//! | `initialiser`, `objects`, `constant` | Their first values |
//! | `function`, `statement`, `labels`, `fences`, `computed_jumps`, `barrier` | Definitions and control flow |
//! | `expression`, `literals`, `conversions`, `operators`, `measures`, `calls`, `builtins` | Operands |
//!
//! `places` and `bit_fields` rewrite each access that is not to a plain scalar, and `build` constructs
//! the nodes.

mod attributes;
mod automatic;
mod barrier;
mod bit_fields;
mod build;
mod builtins;
mod calls;
mod computed_jumps;
mod constant;
mod conversions;
mod declaration;
mod declarators;
mod enumerations;
mod expression;
mod fences;
mod function;
mod initialiser;
mod labels;
mod library;
mod linkage;
mod literals;
mod measures;
mod objects;
mod operators;
mod places;
mod records;
mod specifiers;
mod statement;

pub use builtins::builtin_names;

use super::dialect::{Dialect, Laxity};
use super::message::{Message, Result, Span, fail, message};
use super::scopes::Scopes;
use super::syntax::ast::{External, Name};
use super::syntax::literal::Encoding;
use super::tree::{Data, Definition, Expr, ExprKind, Function, Literal, Symbol, SymbolId};
use super::types::{Rank, Type};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// What an ordinary identifier stands for.
#[derive(Clone)]
enum Meaning {
    /// An enum's constant.
    Value(Expr),
    /// An automatic variable, with any alignment that its declaration asks for.
    Variable {
        lvalue: Expr,
        align: Option<u32>,
    },
    /// Looked up anew at each use, since a later declaration may complete its type.
    Symbol(SymbolId),
    Typedef(Type),
}

#[derive(Default)]
pub struct Checker {
    dialect: Dialect,
    pub warnings: Vec<Message>,
    names: Scopes<Meaning>,
    tags: Scopes<Type>,
    pub symbols: Vec<Symbol>,
    /// The names that have linkage.
    linked: FxHashMap<Rc<str>, linkage::Linkage>,
    library: library::Library,
    /// The library's functions that builtins stand for, by their own names.
    builtins: FxHashMap<String, SymbolId>,
    strings: FxHashMap<(Encoding, Vec<u8>), SymbolId>,
    /// Holds temporaries even outside a function, for operands that are never evaluated.
    function: function::Context,
}

impl Checker {
    /// `library` is the text of all its declarations.
    pub fn new(dialect: Dialect, library: &'static str) -> Self {
        let mut checker = Self { dialect, library: library::Library::new(library), ..Self::default() };
        checker.names.insert(&"__builtin_va_list".into(), Meaning::Typedef(Type::of_size(1).pointer()));
        checker
    }

    /// Gives the function that it defines, if any.
    pub fn external(&mut self, external: &External) -> Result<Option<Function>> {
        match external {
            External::Declaration(declaration) => self.declaration(declaration).map(|()| None),
            External::Function(definition) => self.function_definition(definition).map(Some),
        }
    }

    fn warn(&mut self, span: Span, text: String) {
        self.warnings.push(message(span, text));
    }

    /// Meets something that GCC takes only with `-fpermissive` or in C89, and always warns of.
    fn tolerate(&mut self, span: Span, text: String) -> Result<()> {
        if self.dialect.laxity == Laxity::Refused {
            return fail(span, text);
        }
        self.warn(span, text);
        Ok(())
    }

    /// Meets something that was right in C89.
    fn tolerate_implicit(&mut self, span: Span, text: String) -> Result<()> {
        match self.dialect.laxity {
            Laxity::Refused => fail(span, text + " (old C needs -std=gnu89 or -fpermissive)"),
            Laxity::Warned => self.tolerate(span, text),
            Laxity::Traditional => Ok(()),
        }
    }

    fn plain_char(&self) -> Type {
        Type::integer(Rank::PlainChar, !self.dialect.has_unsigned_char)
    }

    fn at_file_scope(&self) -> bool {
        self.names.is_outermost()
    }

    fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.names.enter();
        self.tags.enter();
        let result = body(self)?;
        self.names.leave();
        self.tags.leave();
        Ok(result)
    }

    fn bind(&mut self, name: &Name, meaning: Meaning) -> Result<()> {
        let is_allowed = match (self.names.get_here(&name.text), &meaning) {
            (None, _) => true,
            (Some(Meaning::Symbol(old)), Meaning::Symbol(new)) => old == new,
            (Some(Meaning::Typedef(old)), Meaning::Typedef(new)) => old.is_compatible(new),
            _ => false,
        };
        if !is_allowed {
            return fail(name.span, format!("`{name}` is already declared in this scope"));
        }
        self.names.insert(&name.text, meaning);
        Ok(())
    }

    fn add_symbol(&mut self, symbol: Symbol) -> SymbolId {
        self.symbols.push(symbol);
        SymbolId(self.symbols.len() - 1)
    }

    /// A static object with no linkage.
    fn new_static(&mut self, name: &str, ty: &Type, data: Data) -> SymbolId {
        let symbol = Symbol::new(format!("{name}.{}", self.symbols.len()), ty.clone(), true);
        self.add_symbol(Symbol { definition: Some(Definition::Data(data)), ..symbol })
    }

    fn new_literal(&mut self, literal: Literal, ty: &Type, data: Data) -> SymbolId {
        let name = match literal {
            Literal::String => "string",
            Literal::Compound => "literal",
        };
        let id = self.new_static(name, ty, data);
        self.symbols[id.0].literal = Some(literal);
        id
    }

    fn global(&self, id: SymbolId) -> Expr {
        Expr::new(ExprKind::Global(id), self.symbols[id.0].ty.clone())
    }
}
