//! Function definitions: their parameters, variables and blocks.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{FunctionDefinition, Name, Parameters, Storage, TypeName, Variables};
use super::super::tree::{Block, Definition, Expr, Function, Local, LocalId, Statement, SymbolId};
use super::super::types::{Class, Signature, Type};
use super::calls::MAX_ARGUMENTS;
use super::constant::Constant;
use super::declaration::{name_of, require_complete};
use super::declarators::{adjusted, function_type};
use super::labels::Labels;
use super::linkage::Role;
use super::places::Place;
use super::specifiers::Declared;
use super::{Checker, Meaning, automatic, build};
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
    /// The variables that live as long as the function, wherever they are declared.
    pub hoisted: Vec<LocalId>,
    /// The values of the `const` variables and temporaries that are known.
    pub constants: FxHashMap<LocalId, Constant>,
    /// What must be evaluated for the types that have just been made.
    pub lengths: Vec<Expr>,
    /// The variable that holds its level, if it needs one; see `automatic`.
    pub level: Option<Expr>,
    pub has_computed_goto: bool,
    pub in_parameter: bool,
    pub in_static_initialiser: bool,
}

/// A parameter, as a call passes it.
struct Received {
    local: LocalId,
    ty: Type,
}

impl Checker {
    pub(super) fn function_definition(&mut self, definition: &FunctionDefinition) -> Result<Function> {
        let FunctionDefinition { specifiers, declarator, has_computed_goto, .. } = definition;
        let name = name_of(declarator);
        if specifiers.storage == Some(Storage::Typedef) {
            return fail(name.span, "a `typedef` cannot have a body");
        }
        let base = self.specifiers(specifiers)?;
        let attributes = self.attributes(base.attributes, &declarator.attributes)?;
        let (_, to_result) = declarator.derivations.split_last().expect("it is a function");
        let result = self.derive(base.ty, to_result, name.span)?.unqualified();
        if !result.is_void() {
            require_complete(&result, "the result", name.span)?;
        }

        self.function = Context {
            name: name.to_string(),
            result: Some(result.clone()),
            has_computed_goto: *has_computed_goto,
            ..Context::default()
        };
        if *has_computed_goto {
            self.allow_computed_jumps();
        }
        let (mut body, (symbol, params)) = self.block(|this| {
            let entered = this.enter(definition, Declared { ty: result, attributes })?;
            this.with_dispatch(|this| this.items(&definition.body))?;
            this.push(Statement::Position(definition.closing_brace.start));
            Ok(entered)
        })?;
        let Context { locals, labels, hoisted, level, .. } = std::mem::take(&mut self.function);
        body.locals.extend(hoisted);
        body.statements.splice(..0, level.clone().map(|level| Statement::Expr(automatic::enter(level))));
        let epilogue = level.map(automatic::release);
        if locals.iter().map(|local| u64::from(local.ty.size().unwrap_or(0))).sum::<u64>() > MAX_VARIABLES {
            return fail(name.span, format!("this function's variables pass the limit of {} MiB", MAX_VARIABLES >> 20));
        }
        self.symbols[symbol.0].definition = Some(Definition::Function);
        Ok(Function { symbol, span: name.span, params, locals, labels: labels.finish()?, body, epilogue })
    }

    /// Declares a function and its parameters. Gives a local for each word that a call passes.
    fn enter(&mut self, definition: &FunctionDefinition, result: Declared) -> Result<(SymbolId, Vec<LocalId>)> {
        let name = name_of(&definition.declarator);
        let parameters = definition.declarator.parameters().expect("it is a function");
        let (received, is_variadic) = match parameters {
            Parameters::Prototype { list, is_variadic } => (self.receive_all(list)?, *is_variadic),
            Parameters::Names(names) => (self.receive_old_style(name, names, &definition.declarations)?, false),
        };
        let Declared { ty: result, attributes } = result;
        let signature = Signature {
            result: result.clone(),
            params: Some(received.iter().map(|param| param.ty.clone()).collect()),
            variadic: is_variadic,
            is_prototype: matches!(parameters, Parameters::Prototype { .. }),
        };
        check_signature(name, &signature)?;
        let declared = Declared { ty: function_type(signature, name.span)?, attributes };
        let symbol = self.link(name, &declared, &definition.specifiers, Role::Definition)?;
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
            if let Some(Declared { ty, .. }) = self.computing_lengths(|this| this.parameter(parameter, list.len()))? {
                let TypeName { declarator, .. } = parameter;
                received.push(self.receive(declarator.name.as_ref(), &ty, ty.clone(), declarator.span)?);
            }
        }
        Ok(received)
    }

    /// Arguments are passed as an earlier prototype says, and otherwise promoted.
    fn receive_old_style(&mut self, function: &Name, names: &[Name], types: &[Variables]) -> Result<Vec<Received>> {
        let earlier = self.linked.get(&function.text).and_then(|it| self.symbols[it.symbol.0].ty.signature());
        let prototype = earlier
            .filter(|signature| signature.is_prototype)
            .and_then(|signature| signature.params.clone())
            .unwrap_or_default();
        let passed = |index: usize, ty: &Type| match prototype.get(index) {
            Some(own) if own.is_like(ty) => own.clone(),
            _ => ty.promoted_argument(),
        };
        let indices: FxHashMap<_, _> = names.iter().enumerate().map(|(index, name)| (&name.text, index)).collect();
        let mut declared = FxHashMap::default();
        for Variables { specifiers, declarators } in types {
            let base = self.computing_lengths(|this| this.specifiers(specifiers))?;
            for (declarator, initialiser) in declarators {
                let name = name_of(declarator);
                let Some(&index) = indices.get(&name.text).filter(|_| initialiser.is_none()) else {
                    return fail(
                        name.span,
                        format!("`{name}` is not a parameter; is a `;` or `{{` missing before it?"),
                    );
                };
                let ty = adjusted(&self.computing_lengths(|this| this.declarator(&base, declarator))?.ty, declarator);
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
        require_complete(ty, name.map_or("the parameter".into(), |name| format!("`{name}`")), span)?;
        let (local, mut variable) = self.new_local(&if passed.is_record() { passed.pointer() } else { passed.clone() });
        if passed.is_record() || !passed.is_compatible(ty) {
            let value = if passed.is_record() { build::deref(variable, &passed) } else { build::cast(variable, ty) };
            let copy = self.unnamed_variable(ty);
            let store = self.store(Place::plain(copy.clone()), value);
            self.push(Statement::Expr(store));
            variable = copy;
        }
        if let Some(name) = name {
            self.bind(name, Meaning::Variable { lvalue: variable, align: None })?;
        }
        Ok(Received { local, ty: passed })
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
