//! What symbols are called in assembly, and how they are called.

use super::super::tree::{Knowledge, Symbol, SymbolId};
use super::super::types::shape;
use super::super::{Usage, names};

pub struct Naming {
    /// Tells this unit's private symbols from those of others.
    pub tag: String,
    /// The library's units are put together in one file.
    pub in_library: bool,
}

#[derive(Clone, Copy)]
pub struct Symbols<'a> {
    pub table: &'a [Symbol],
    pub naming: &'a Naming,
}

impl<'a> Symbols<'a> {
    pub fn get(self, id: SymbolId) -> &'a Symbol {
        &self.table[id.0]
    }

    /// Its name in the object file. That of a function is settled only at the end of the file. Only a static
    /// function keeps a name that another unit may use too, so that backtraces read well.
    pub fn name(self, id: SymbolId) -> String {
        let symbol = self.get(id);
        let is_tagged = symbol.is_internal && (symbol.ty.signature().is_none() || self.naming.in_library);
        if is_tagged { self.tagged(symbol) } else { symbol.name.clone() }
    }

    fn tagged(self, symbol: &Symbol) -> String {
        format!("{}.{}", symbol.name, self.naming.tag)
    }

    /// The name by which a dispatcher calls a function.
    pub fn pointer_target(self, id: SymbolId) -> String {
        let symbol = self.get(id);
        if symbol.definition.is_some() && !symbol.global { self.tagged(symbol) } else { self.name(id) }
    }

    /// The name whose address is that of an object, or the value of a pointer to a function.
    pub fn address(self, id: SymbolId) -> String {
        let Some(signature) = self.get(id).ty.signature() else { return self.name(id) };
        let mut shape = shape(signature.result.class(), signature.passed());
        if self.usage(id).takes.is_none() {
            shape.truncate(1);
            shape.push(names::UNKNOWN_ARGUMENTS);
        }
        format!("{}{shape}.{}", names::POINTER, self.pointer_target(id))
    }

    pub fn usage(self, id: SymbolId) -> Usage {
        let symbol = self.get(id);
        let signature = symbol.ty.signature().expect("it is a function");
        if symbol.is_main() {
            return Usage { takes: Some(8), gives: Some(4) };
        }
        let are_params_known = symbol.knowledge == Knowledge::Declared && signature.params.is_some();
        Usage {
            takes: are_params_known.then(|| signature.passed().iter().map(|class| class.size()).sum()),
            gives: (symbol.knowledge != Knowledge::Implicit).then(|| signature.result.class().size()),
        }
    }
}
