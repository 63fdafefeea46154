//! Declarators, parameters and type names.

use super::super::message::{Result, fail};
use super::super::types::Qualifiers;
use super::ast::*;
use super::declarations::Setting;
use super::lexer::Kind;
use super::parser::{Parser, Role};

/// Whether a declarator has a name.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Naming {
    Required,
    /// In a parameter.
    Optional,
    /// In a type name.
    Forbidden,
}

impl Parser<'_> {
    /// A declarator, with the attributes around it.
    pub(super) fn named_declarator(&mut self) -> Result<Declarator> {
        let before = self.attributes()?;
        let mut declarator = self.declarator(Naming::Required)?;
        declarator.attributes.extend(before);
        declarator.attributes.extend(self.attributes()?);
        if self.is_at_asm() {
            return fail(self.token.span, "assembler names are not supported");
        }
        Ok(declarator)
    }

    pub(super) fn type_name(&mut self) -> Result<TypeName> {
        if !self.starts_specifiers(self.token) {
            return Err(self.unexpected("a type"));
        }
        let specifiers = self.specifiers(Setting::Type)?;
        Ok(TypeName { specifiers, declarator: self.declarator(Naming::Forbidden)? })
    }

    pub(super) fn type_or_expression(&mut self) -> Result<TypeOrExpression> {
        if self.starts_specifiers(self.token) {
            Ok(TypeOrExpression::Type(Box::new(self.nested(Self::type_name)?)))
        } else {
            self.expression().map(TypeOrExpression::Expression)
        }
    }

    pub(super) fn qualifiers(&mut self) -> Result<Qualifiers> {
        let mut qualifiers = Qualifiers::default();
        loop {
            match self.token.fixed() {
                "const" => qualifiers.is_const = true,
                "volatile" => qualifiers.is_volatile = true,
                "restrict" => {}
                "_Atomic" => return fail(self.token.span, "atomics are not supported"),
                _ => return Ok(qualifiers),
            }
            self.advance();
        }
    }

    /// Pointers apply to the base type first, then the suffixes from the right, and then whatever is
    /// in parentheses.
    fn declarator(&mut self, naming: Naming) -> Result<Declarator> {
        self.nested(|this| {
            let mut derivations = this.pointers()?;
            let mut suffixes = Vec::new();
            let mut inner = Declarator { span: this.token.span, ..Declarator::default() };
            if this.token.kind == Kind::Name && naming != Naming::Forbidden {
                inner.name = this.optional_name()?;
            } else if this.eat("(") {
                let attributes = this.attributes()?;
                if naming != Naming::Required && this.is_at_parameters() {
                    suffixes.push(Derivation::Function(this.parameters(attributes)?));
                } else {
                    inner = this.declarator(naming)?;
                    inner.derivations.insert(0, Derivation::Attributes(attributes));
                    this.expect(")")?;
                }
            } else if naming == Naming::Required {
                return Err(this.missing("a name"));
            }
            while let Some(suffix) = this.suffix(&mut inner.attributes)? {
                suffixes.push(suffix);
                this.push_down()?;
            }
            derivations.extend(suffixes.into_iter().rev());
            derivations.append(&mut inner.derivations);
            // Some are about the function, wherever they stand.
            for derivation in &mut derivations {
                if let Derivation::Attributes(list) = derivation {
                    inner.attributes.extend(list.extract_if(.., |it| it.kind.is_about_inlining()));
                }
            }
            derivations.retain(|derivation| !matches!(derivation, Derivation::Attributes(list) if list.is_empty()));
            Ok(Declarator { derivations, ..inner })
        })
    }

    fn pointers(&mut self) -> Result<Vec<Derivation>> {
        let mut derivations = Vec::new();
        while self.eat("*") {
            self.push_down()?;
            let mut qualifiers = self.qualifiers()?;
            let mut attributes = Vec::new();
            while self.is_at_attribute() {
                attributes.extend(self.attributes()?);
                qualifiers = qualifiers.and(self.qualifiers()?);
            }
            derivations.extend([Derivation::Pointer(qualifiers), Derivation::Attributes(attributes)]);
        }
        Ok(derivations)
    }

    /// After a `(` where no name is needed: a typedef's name starts a parameter, and is not declared anew.
    fn is_at_parameters(&self) -> bool {
        self.is_at(")") || self.starts_specifiers(self.token)
    }

    fn suffix(&mut self, attributes: &mut Vec<Attribute>) -> Result<Option<Derivation>> {
        if self.is_at("[") && self.is_at_attribute() {
            attributes.extend(self.attributes()?);
        }
        if self.eat("(") {
            let attributes = self.attributes()?;
            return Ok(Some(Derivation::Function(self.parameters(attributes)?)));
        }
        if !self.eat("[") {
            return Ok(None);
        }
        let mut qualifiers = self.qualifiers()?;
        while self.eat("static") || self.is_at("__attribute__") {
            self.idle_attributes()?;
            qualifiers = qualifiers.and(self.qualifiers()?);
        }
        let length = match self.token.fixed() {
            "]" => Length::Absent,
            "*" if self.following.fixed() == "]" => {
                self.advance();
                Length::Unspecified
            }
            _ => Length::Given(self.assignment()?),
        };
        self.expect("]")?;
        Ok(Some(Derivation::Array { length, qualifiers }))
    }

    /// What follows a function's `(`, and any attributes of its first parameter.
    fn parameters(&mut self, mut attributes: Vec<Attribute>) -> Result<Parameters> {
        let is_name = self.token.kind == Kind::Name && self.role_of(self.token) != Some(Role::Type);
        if self.is_at(")") || (is_name && matches!(self.following.fixed(), "," | ")")) {
            return self.list_until(")", |this| this.name("the name of a parameter")).map(Parameters::Names);
        }
        self.scoped(|this| {
            let mut list = Vec::new();
            loop {
                let mut parameter = this.parameter()?;
                parameter.specifiers.attributes.append(&mut attributes);
                this.declare_parameter(&parameter);
                list.push(parameter);
                let is_last = !this.eat(",");
                let is_variadic = !is_last && this.eat("...");
                if is_last || is_variadic {
                    if !this.eat(")") {
                        return Err(this.missing(if is_last { "`,` or `)`" } else { "`)`" }));
                    }
                    return Ok(Parameters::Prototype { list, is_variadic });
                }
            }
        })
    }

    fn parameter(&mut self) -> Result<TypeName> {
        if !self.starts_specifiers(self.token) && !self.is_at_attribute() {
            if self.token.kind == Kind::Name {
                return fail(self.token.span, format!("unknown type name `{}`", self.text_of(self.token.span)));
            }
            return Err(self.unexpected("a parameter"));
        }
        let specifiers = self.specifiers(Setting::Declaration)?;
        let mut declarator = self.declarator(Naming::Optional)?;
        declarator.attributes.extend(self.attributes()?);
        Ok(TypeName { specifiers, declarator })
    }
}
