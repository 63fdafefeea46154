//! Function definitions: their parameters, variables and blocks.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{FunctionDefinition, Name, Parameters, TypeName, Variables};
use super::super::tree::{Block, Definition, Expr, ExprKind, Function, Local, LocalId, Statement, SymbolId};
use super::super::types::{Class, Kind, Signature, Type};
use super::calls::{MAX_ARGUMENTS, default_promotion};
use super::declaration::require_complete;
use super::declarators::{adjusted, function_type};
use super::labels::Labels;
use super::places::Place;
use super::{Checker, Meaning, build};
use rustc_hash::FxHashMap;

/// The most bytes that all the variables of one function may take.
const MAX_VARIABLES: u64 = 128 << 20;

/// What is known of the function being checked.
#[derive(Default)]
pub struct Context {
    pub name: String,
    /// `None` outside any function.
    pub result: Option<Type>,
    pub locals: Vec<Local>,
    /// The innermost block, so far.
    pub block: Block,
    pub labels: Labels,
    pub variable_arguments: Option<Expr>,
    /// Where a struct result goes.
    pub result_pointer: Option<Expr>,
    pub in_prototype: bool,
}

/// A parameter, as a call passes it.
struct Received {
    local: LocalId,
    ty: Type,
}

impl Checker {
    pub(super) fn function_definition(&mut self, definition: &FunctionDefinition) -> Result<Function> {
        let FunctionDefinition { specifiers, declarator, .. } = definition;
        let name = declarator.name.as_ref().expect("the parser requires one");
        let base = self.specifiers(specifiers)?;
        let (_, to_result) = declarator.derivations.split_last().expect("it is a function");
        let result = self.derive(base, to_result, name.span)?.unqualified();
        if !result.is_void() {
            require_complete(&result, "the result", name.span)?;
        }

        self.function = Context { name: name.to_string(), result: Some(result.clone()), ..Context::default() };
        let (body, (symbol, params)) = self.block(|this| {
            let entered = this.enter(definition, name, &result)?;
            this.items(&definition.body)?;
            this.push(Statement::Position(definition.closing_brace.start));
            Ok(entered)
        })?;
        let Context { locals, labels, .. } = std::mem::take(&mut self.function);
        if locals.iter().map(|local| u64::from(local.ty.size().unwrap_or(0))).sum::<u64>() > MAX_VARIABLES {
            return fail(name.span, format!("this function's variables pass the limit of {} MiB", MAX_VARIABLES >> 20));
        }
        self.symbols[symbol.0].definition = Some(Definition::Function);
        Ok(Function { symbol, span: name.span, params, locals, labels: labels.finish()?, body })
    }

    /// Declares a function and its parameters. Gives a local for each word that a call passes.
    fn enter(
        &mut self,
        definition: &FunctionDefinition,
        name: &Name,
        result: &Type,
    ) -> Result<(SymbolId, Vec<LocalId>)> {
        let (received, is_variadic) = match definition.declarator.parameters().expect("it is a function") {
            Parameters::Prototype { list, is_variadic } => (self.receive_all(list)?, *is_variadic),
            Parameters::Names(names) => (self.receive_old_style(name, names, &definition.declarations)?, false),
        };
        let types = received.iter().map(|param| param.ty.clone()).collect();
        let ty = function_type(result, Some(types), is_variadic, name.span)?;
        check_signature(name, ty.signature().expect("it is a function"))?;
        let symbol = self.merge_declaration(name, &ty, &definition.specifiers, true)?;
        self.claim_definition(symbol, name)?;
        if !matches!(self.names.insert_outermost(&name.text, Meaning::Symbol(symbol)), None | Some(Meaning::Symbol(_)))
        {
            return fail(name.span, format!("`{name}` is already declared in this scope"));
        }

        let mut params: Vec<_> = received.iter().map(|param| param.local).collect();
        let mut hidden = |this: &mut Self| {
            let (id, pointer) = this.new_local(&result.pointer());
            params.push(id);
            pointer
        };
        self.function.variable_arguments = is_variadic.then(|| hidden(self));
        self.function.result_pointer = result.is_record().then(|| hidden(self));
        Ok((symbol, params))
    }

    fn receive_all(&mut self, list: &[TypeName]) -> Result<Vec<Received>> {
        let mut received = Vec::new();
        for parameter in list {
            if let Some(ty) = self.parameter_type(parameter, list.len())? {
                let TypeName { declarator, .. } = parameter;
                received.push(self.receive(declarator.name.as_ref(), &ty, ty.clone(), declarator.span)?);
            }
        }
        Ok(received)
    }

    /// Arguments are passed as an earlier prototype says, and otherwise promoted.
    fn receive_old_style(&mut self, function: &Name, names: &[Name], types: &[Variables]) -> Result<Vec<Received>> {
        let earlier = self.linked.get(&function.text).and_then(|it| self.symbols[it.symbol.0].ty.signature());
        let prototype = earlier.and_then(|signature| signature.params.clone()).unwrap_or_default();
        let passed = |index: usize, ty: &Type| match prototype.get(index) {
            Some(own) if own.unqualified().is_compatible(&ty.unqualified()) => own.clone(),
            _ => default_promotion(ty),
        };
        let indices: FxHashMap<_, _> = names.iter().enumerate().map(|(index, name)| (&name.text, index)).collect();
        let mut declared = FxHashMap::default();
        for Variables { specifiers, declarators } in types {
            let base = self.specifiers(specifiers)?;
            for (declarator, initialiser) in declarators {
                let name = declarator.name.as_ref().expect("the parser requires one");
                let Some(&index) = indices.get(&name.text).filter(|_| initialiser.is_none()) else {
                    return fail(
                        name.span,
                        format!("`{name}` is not a parameter; is a `;` or `{{` missing before it?"),
                    );
                };
                let ty = adjusted(&self.declarator(base.clone(), declarator)?, declarator);
                declared.insert(index, self.receive(Some(name), &ty, passed(index, &ty), name.span)?);
            }
        }
        let receive = |(index, name): (usize, &Name)| match declared.remove(&index) {
            Some(received) => Ok(received),
            None => self.receive(Some(name), &Type::int(), Type::int(), name.span),
        };
        names.iter().enumerate().map(receive).collect()
    }

    /// Binds a parameter's name, to a copy unless the argument is just what is wanted.
    fn receive(&mut self, name: Option<&Name>, ty: &Type, passed: Type, span: Span) -> Result<Received> {
        require_complete(ty, name.map_or("the parameter", |name| &name.text), span)?;
        let (local, mut variable) = self.new_local(&if passed.is_record() { passed.pointer() } else { passed.clone() });
        if passed.is_record() || !passed.is_compatible(ty) {
            let value = if passed.is_record() { build::deref(variable, &passed) } else { build::cast(variable, ty) };
            let (id, copy) = self.new_local(ty);
            let store = self.store(Place::plain(copy.clone()), value);
            self.function.block.locals.push(id);
            self.push(Statement::Expr(store));
            variable = copy;
        }
        if let Some(name) = name {
            self.bind(name, Meaning::Value(variable))?;
        }
        Ok(Received { local, ty: passed })
    }

    /// A variable of the current function. It belongs to no block yet.
    pub(super) fn new_local(&mut self, ty: &Type) -> (LocalId, Expr) {
        let id = LocalId(self.function.locals.len());
        self.function.locals.push(Local { ty: ty.clone(), in_memory: !ty.is_scalar() });
        (id, Expr::new(ExprKind::Local(id), ty.clone()))
    }

    pub(super) fn push(&mut self, statement: Statement) {
        self.function.block.statements.push(statement);
    }

    /// Collects what `body` adds in a block and scope of its own.
    pub(super) fn block<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<(Block, T)> {
        let outer = std::mem::take(&mut self.function.block);
        self.function.labels.enter_block();
        let result = self.scoped(body)?;
        self.function.labels.leave_block();
        Ok((std::mem::replace(&mut self.function.block, outer), result))
    }

    /// Checks what will never run, so that its temporaries take no room.
    pub(super) fn unevaluated<T>(&mut self, body: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let first = self.function.locals.len();
        let result = body(self)?;
        self.function.locals[first..].fill_with(|| Local { ty: Kind::Void.into(), in_memory: false });
        Ok(result)
    }
}

fn check_signature(name: &Name, signature: &Signature) -> Result<()> {
    let passed = signature.passed();
    let suits_main = passed.len() <= 2
        && passed.iter().all(|&class| class == Class::Int)
        && matches!(signature.result.class(), Class::Void | Class::Int);
    if &*name.text == "main" && !suits_main {
        return fail(name.span, "`main` must be `int main(void)` or `int main(int, char **)`");
    }
    if passed.len() > MAX_ARGUMENTS {
        return fail(name.span, format!("a function may have at most {MAX_ARGUMENTS} parameters"));
    }
    Ok(())
}
