//! The types of the library's functions, for builtins and for old C that does not declare them.

use super::super::dialect::Dialect;
use super::super::syntax::Parser;
use super::super::types::{Signature, Type};
use super::Checker;
use rustc_hash::FxHashMap;
use std::cell::OnceCell;

#[derive(Default)]
pub struct Library {
    /// All of its headers, preprocessed. Few files need them to be read.
    declarations: &'static str,
    signatures: OnceCell<FxHashMap<String, Signature>>,
}

impl Library {
    pub fn new(declarations: &'static str) -> Self {
        Self { declarations, signatures: OnceCell::new() }
    }

    pub fn signature(&self, name: &str) -> Option<Signature> {
        self.signatures.get_or_init(|| read(self.declarations)).get(name).cloned()
    }
}

pub fn read(declarations: &str) -> FxHashMap<String, Signature> {
    const SOUND: &str = "the library has been compiled with these declarations";
    let mut parser = Parser::new(declarations);
    let mut checker = Checker::new(Dialect::default(), "");
    while let Some(external) = parser.external().expect(SOUND) {
        checker.external(&external).expect(SOUND);
    }
    let functions = checker.symbols.into_iter().filter(|symbol| !symbol.is_internal);
    functions.filter_map(|symbol| Some((symbol.name, portable(symbol.ty.signature()?)?))).collect()
}

/// The structs that have been read here are not the program's. So a pointer to one becomes `void *`, and
/// a function that gives one is left out.
fn portable(signature: &Signature) -> Option<Signature> {
    let portable =
        |ty: &Type| if ty.pointee().is_some_and(Type::is_record) { Type::void().pointer() } else { ty.clone() };
    let params = signature.params.as_ref().map(|params| params.iter().map(portable).collect());
    (!signature.result.is_record()).then(|| Signature { result: portable(&signature.result), params, ..*signature })
}
