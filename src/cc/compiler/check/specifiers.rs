//! Types, from specifiers and declarators.

use super::super::types::{Kind, MAX_SIZE, Rank, Signature, Type};
use super::super::{Result, fail};
use super::{Checker, Meaning};
use lang_c::ast::*;
use lang_c::span::{Node, Span};
use std::rc::Rc;

#[derive(Clone)]
pub struct Specified {
    pub ty: Type,
    pub storage: Option<StorageClassSpecifier>,
    pub is_inline: bool,
    pub align: u32,
}

/// What a declarator declares.
pub struct Declared {
    pub name: Option<String>,
    pub span: Span,
    pub ty: Type,
    /// If it is a function, its parameters. An old-style list leaves them all `int`.
    pub params: Vec<Declared>,
}

/// Attributes that change what a program means, and so cannot be ignored.
pub fn refuse_attributes(extensions: &[Node<Extension>]) -> Result<()> {
    const REFUSED: &[&str] = &[
        "packed",
        "aligned",
        "mode",
        "vector_size",
        "cleanup",
        "constructor",
        "destructor",
        "alias",
        "weak",
        "transparent_union",
    ];
    for extension in extensions {
        match &extension.node {
            Extension::Attribute(attribute) if REFUSED.contains(&attribute.name.node.trim_matches('_')) => {
                return fail(attribute.name.span, format!("the attribute `{}` is not supported", attribute.name.node));
            }
            Extension::AsmLabel(_) => return fail(extension.span, "assembler names are not supported"),
            _ => {}
        }
    }
    Ok(())
}

fn qualify(ty: Type, qualifier: &Node<TypeQualifier>) -> Result<Type> {
    match qualifier.node {
        TypeQualifier::Atomic => fail(qualifier.span, "atomics are not supported"),
        ref other => Ok(ty.qualified(*other == TypeQualifier::Const, *other == TypeQualifier::Volatile)),
    }
}

impl Checker {
    pub(super) fn specifiers(&mut self, list: &[Node<DeclarationSpecifier>]) -> Result<Specified> {
        let (mut types, mut qualifiers) = (Vec::new(), Vec::new());
        let (mut storage, mut is_inline, mut align) = (None, false, 1);
        for specifier in list {
            match &specifier.node {
                DeclarationSpecifier::TypeSpecifier(ty) => types.push(ty),
                DeclarationSpecifier::TypeQualifier(qualifier) => qualifiers.push(qualifier),
                DeclarationSpecifier::StorageClass(class) if class.node == StorageClassSpecifier::ThreadLocal => {
                    return fail(class.span, "threads are not supported");
                }
                DeclarationSpecifier::StorageClass(class) if storage.is_some() => {
                    return fail(class.span, "there is already a storage class");
                }
                DeclarationSpecifier::StorageClass(class) => storage = Some(class.node.clone()),
                DeclarationSpecifier::Function(function) => is_inline |= function.node == FunctionSpecifier::Inline,
                DeclarationSpecifier::Extension(extensions) => refuse_attributes(extensions)?,
                DeclarationSpecifier::Alignment(alignment) => {
                    align = match &alignment.node {
                        AlignmentSpecifier::Type(name) => self.type_name(&name.node)?.align(),
                        AlignmentSpecifier::Constant(value) => self.integer_constant(value)?.clamp(1, 16) as u32,
                    };
                    if align > 8 {
                        return fail(alignment.span, "alignments above 8 are not supported");
                    }
                }
            }
        }
        Ok(Specified { ty: self.base_type(&types, &qualifiers)?, storage, is_inline, align })
    }

    pub(super) fn specifier_qualifiers(&mut self, list: &[Node<SpecifierQualifier>]) -> Result<Type> {
        let (mut types, mut qualifiers) = (Vec::new(), Vec::new());
        for specifier in list {
            match &specifier.node {
                SpecifierQualifier::TypeSpecifier(ty) => types.push(ty),
                SpecifierQualifier::TypeQualifier(qualifier) => qualifiers.push(qualifier),
                SpecifierQualifier::Extension(extensions) => refuse_attributes(extensions)?,
            }
        }
        self.base_type(&types, &qualifiers)
    }

    fn base_type(&mut self, types: &[&Node<TypeSpecifier>], qualifiers: &[&Node<TypeQualifier>]) -> Result<Type> {
        use TypeSpecifier::*;
        if let Some(refused) = types.iter().find(|ty| matches!(ty.node, Complex | Atomic(_) | TS18661Float(_))) {
            let what = if refused.node == Complex {
                "complex numbers"
            } else if matches!(refused.node, Atomic(_)) {
                "atomics"
            } else {
                "extended floating types"
            };
            return fail(refused.span, format!("{what} are not supported"));
        }
        let count = |wanted: TypeSpecifier| types.iter().filter(|ty| ty.node == wanted).count();
        let (signs, longs, signed) = (count(Signed) + count(Unsigned), count(Long), count(Unsigned) == 0);
        let mut others: Vec<_> =
            types.iter().map(|ty| &ty.node).filter(|ty| !matches!(ty, Signed | Unsigned | Long)).collect();
        others.sort_by_key(|ty| **ty == Int);
        let ty = match (&others[..], longs, signs) {
            ([] | [Int], 0..=2, 0 | 1) => Type::integer([Rank::Int, Rank::Long, Rank::LongLong][longs], signed),
            ([Short] | [Short, Int], 0, 0 | 1) => Type::integer(Rank::Short, signed),
            ([Char], 0, 0 | 1) => Type::integer([Rank::PlainChar, Rank::Char][signs], signed),
            ([Bool], 0, 0) => Type::integer(Rank::Bool, false),
            ([Void], 0, 0) => Kind::Void.into(),
            ([Float], 0, 0) => Kind::Float.into(),
            ([Double], 0, 0) => Kind::Double.into(),
            ([Double], 1, 0) => Kind::LongDouble.into(),
            ([Struct(record)], 0, 0) => self.record(record)?,
            ([Enum(enumeration)], 0, 0) => self.enumeration(enumeration)?,
            ([TypeOf(of)], 0, 0) => match &of.node {
                lang_c::ast::TypeOf::Expression(expression) => self.expression(expression)?.ty,
                lang_c::ast::TypeOf::Type(name) => self.type_name(&name.node)?,
            },
            ([TypedefName(name)], 0, 0) => match self.lookup(&name.node.name) {
                Some(Meaning::Typedef(ty)) => ty.clone(),
                _ => return fail(name.span, format!("`{}` is not a type", name.node.name)),
            },
            _ => {
                return fail(
                    Span::span(types[0].span.start, types[types.len() - 1].span.end),
                    "these words do not make a type",
                );
            }
        };
        qualifiers.iter().try_fold(ty, |ty, qualifier| qualify(ty, qualifier))
    }

    pub(super) fn type_name(&mut self, name: &TypeName) -> Result<Type> {
        let base = self.specifier_qualifiers(&name.specifiers)?;
        name.declarator.as_ref().map_or(Ok(base.clone()), |declarator| Ok(self.declarator(base, declarator)?.ty))
    }

    /// Pointers bind to the base type first, then the suffixes from the right, then what is in
    /// parentheses.
    pub(super) fn declarator(&mut self, mut ty: Type, declarator: &Node<Declarator>) -> Result<Declared> {
        refuse_attributes(&declarator.node.extensions)?;
        let (pointers, suffixes): (Vec<_>, Vec<_>) =
            declarator.node.derived.iter().partition(|it| matches!(it.node, DerivedDeclarator::Pointer(_)));
        let mut params = Vec::new();
        for derived in pointers.into_iter().chain(suffixes.into_iter().rev()) {
            (ty, params) = self.derive(ty, derived)?;
        }
        match &declarator.node.kind.node {
            DeclaratorKind::Abstract => Ok(Declared { name: None, span: declarator.span, ty, params }),
            DeclaratorKind::Identifier(name) => {
                Ok(Declared { name: Some(name.node.name.clone()), span: name.span, ty, params })
            }
            DeclaratorKind::Declarator(inner) => {
                let declared = self.declarator(ty, inner)?;
                Ok(if declared.params.is_empty() && !has_suffix(&inner.node) {
                    Declared { params, ..declared }
                } else {
                    declared
                })
            }
        }
    }

    fn derive(&mut self, ty: Type, derived: &Node<DerivedDeclarator>) -> Result<(Type, Vec<Declared>)> {
        let function = |params, variadic| match ty.kind {
            Kind::Array(..) | Kind::Function(_) => fail(derived.span, format!("a function cannot return `{ty}`")),
            _ => Ok(Type::from(Kind::Function(Rc::new(Signature { result: ty.unqualified(), params, variadic })))),
        };
        match &derived.node {
            DerivedDeclarator::Pointer(qualifiers) | DerivedDeclarator::Block(qualifiers) => {
                let qualify = |ty, qualifier: &Node<_>| {
                    if let PointerQualifier::TypeQualifier(it) = &qualifier.node { qualify(ty, it) } else { Ok(ty) }
                };
                Ok((qualifiers.iter().try_fold(ty.pointer(), qualify)?, Vec::new()))
            }
            DerivedDeclarator::Array(array) => {
                let Some(size) = ty.size() else {
                    return fail(derived.span, format!("an array's elements cannot have the incomplete type `{ty}`"));
                };
                let len = match &array.node.size {
                    ArraySize::Unknown | ArraySize::VariableUnknown => None,
                    ArraySize::VariableExpression(len) | ArraySize::StaticExpression(len) => {
                        self.array_len(len, size)?
                    }
                };
                Ok((ty.array(len), Vec::new()))
            }
            DerivedDeclarator::KRFunction(names) => {
                let params = names.iter().map(|name| Declared {
                    name: Some(name.node.name.clone()),
                    span: name.span,
                    ty: Type::int(),
                    params: Vec::new(),
                });
                Ok((function(None, false)?, params.collect()))
            }
            DerivedDeclarator::Function(prototype) => {
                let params = self.parameters(&prototype.node.parameters)?;
                let types = params.iter().map(|param| param.ty.clone()).collect();
                Ok((function(Some(types), prototype.node.ellipsis == Ellipsis::Some)?, params))
            }
        }
    }

    fn array_len(&mut self, len: &Node<Expression>, element_size: u32) -> Result<Option<u32>> {
        let value = self.value(len)?;
        match value.as_int().filter(|_| value.ty.is_integer()) {
            Some(count) if count < 0 && !value.ty.is_unsigned() => fail(len.span, "an array's size cannot be negative"),
            Some(count) if count as u64 <= u64::from(MAX_SIZE / element_size.max(1)) => Ok(Some(count as u32)),
            Some(_) => fail(len.span, format!("this array is larger than the limit of {} MiB", MAX_SIZE >> 20)),
            // A parameter is a pointer, whatever its size is said to be.
            None if self.function.in_prototype && value.ty.is_integer() => Ok(None),
            None => {
                fail(len.span, "variable-length arrays are not supported; an array's size must be an integer constant")
            }
        }
    }

    fn parameters(&mut self, list: &[Node<ParameterDeclaration>]) -> Result<Vec<Declared>> {
        let outer = std::mem::replace(&mut self.function.in_prototype, true);
        let params = self.scoped(|this| {
            let mut params = Vec::new();
            for param in list {
                let base = this.specifiers(&param.node.specifiers)?.ty;
                let declared = match &param.node.declarator {
                    Some(declarator) => this.declarator(base, declarator)?,
                    None => Declared { name: None, span: param.span, ty: base, params: Vec::new() },
                };
                match (declared.ty.is_void(), &declared.name) {
                    (true, None) if list.len() == 1 => continue,
                    (true, _) => return fail(declared.span, "a parameter cannot be `void`"),
                    (false, Some(name)) => {
                        let (_, value) = this.new_local(&Type::int());
                        this.bind(
                            name,
                            declared.span,
                            Meaning::Value(super::super::tree::Expr { ty: adjusted(&declared.ty), ..value }),
                        )?;
                    }
                    (false, None) => {}
                }
                params.push(Declared { ty: adjusted(&declared.ty), ..declared });
            }
            Ok(params)
        });
        self.function.in_prototype = outer;
        params
    }
}

fn has_suffix(declarator: &Declarator) -> bool {
    declarator.derived.iter().any(|derived| !matches!(derived.node, DerivedDeclarator::Pointer(_)))
        || matches!(&declarator.kind.node, DeclaratorKind::Declarator(inner) if has_suffix(&inner.node))
}

/// The type that a parameter really has.
pub fn adjusted(ty: &Type) -> Type {
    match &ty.kind {
        Kind::Array(element, _) => element.pointer(),
        Kind::Function(_) => ty.pointer(),
        _ => ty.clone(),
    }
}
