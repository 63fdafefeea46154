//! Declarations, their specifiers, and initialisers.

use super::super::message::{Message, Result, fail, message};
use super::ast::*;
use super::lexer::{Kind, Token};
use super::parser::{Parser, Role};

/// What a keyword among the specifiers says.
enum Word {
    Storage(Storage),
    Qualifier,
    Basic,
    /// Any other that is read by a rule of its own.
    Special,
    /// With what to say of it.
    Refused(&'static str),
}

fn specifier_word(keyword: &str) -> Option<Word> {
    Some(match keyword {
        "typedef" => Word::Storage(Storage::Typedef),
        "extern" => Word::Storage(Storage::Extern),
        "static" => Word::Storage(Storage::Static),
        "auto" | "register" => Word::Storage(Storage::Automatic),
        "const" | "volatile" | "restrict" => Word::Qualifier,
        "void" | "_Bool" | "char" | "short" | "int" | "long" | "signed" | "unsigned" | "float" | "double" => {
            Word::Basic
        }
        "struct" | "union" | "enum" | "__typeof__" | "__auto_type" | "inline" | "_Noreturn" | "_Alignas"
        | "__attribute__" => Word::Special,
        "_Complex" => Word::Refused("complex numbers are not supported"),
        "_Atomic" => Word::Refused("atomics are not supported"),
        "_Thread_local" => Word::Refused("threads are not supported"),
        "_Float128" | "_Decimal64" => Word::Refused("extended floating types are not supported"),
        "__int128" => Word::Refused("128-bit integers are not supported"),
        _ => return None,
    })
}

/// Where specifiers stand, which decides the ones that are allowed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Setting {
    Declaration,
    /// In a type name or a member, which has no storage class.
    Type,
}

impl Parser<'_> {
    /// The next declaration of the file, if there is one.
    pub fn external(&mut self) -> Result<Option<External>> {
        loop {
            self.apply_pragmas()?;
            if self.token.kind == Kind::End {
                return Ok(None);
            } else if self.is_at_asm() {
                self.asm()?;
            } else if !self.eat(";") && !self.eat("__extension__") {
                return self.nested(Self::declaration_or_function).map(Some);
            }
        }
    }

    fn declaration_or_function(&mut self) -> Result<External> {
        if self.is_at("_Static_assert") {
            return self.declaration(Vec::new()).map(External::Declaration);
        }
        // With an implicit `int`, a declaration starts with its declarator.
        let starts_declarator = self.token.kind == Kind::Name || self.is_at("*") || self.is_at("(");
        if !self.starts_specifiers(self.token) && !self.is_at_attribute() && !starts_declarator {
            return Err(self.unexpected("a declaration"));
        }
        let specifiers = self.specifiers(Setting::Declaration)?;
        let first = self.first_declarator(&specifiers)?;
        match first {
            Some(declarator) if self.is_at_body(&declarator) => {
                self.function(specifiers, declarator).map(External::Function)
            }
            _ => Ok(External::Declaration(Declaration::Variables(self.variables(specifiers, first)?))),
        }
    }

    fn is_at_body(&self, declarator: &Declarator) -> bool {
        match declarator.parameters() {
            Some(Parameters::Names(names)) if !names.is_empty() => {
                self.is_at("{") || self.starts_specifiers(self.token)
            }
            Some(_) => self.is_at("{"),
            None => false,
        }
    }

    fn function(&mut self, specifiers: Specifiers, declarator: Declarator) -> Result<FunctionDefinition> {
        self.has_computed_goto = false;
        self.scoped(|this| {
            match declarator.parameters().expect("it has a body") {
                Parameters::Names(names) => names.iter().for_each(|name| this.roles.insert(&name.text, Role::Value)),
                Parameters::Prototype { list, .. } => list.iter().for_each(|it| this.declare_parameter(it)),
            }
            let mut declarations = Vec::new();
            while this.starts_specifiers(this.token) {
                let specifiers = this.specifiers(Setting::Declaration)?;
                let first = this.first_declarator(&specifiers)?;
                declarations.push(this.variables(specifiers, first)?);
            }
            let (body, closing_brace) = this.braced_items()?;
            let has_computed_goto = this.has_computed_goto;
            Ok(FunctionDefinition { specifiers, declarator, declarations, body, closing_brace, has_computed_goto })
        })
    }

    /// Binds the names that a parameter brings into scope: its own, and any constants of its type.
    pub(super) fn declare_parameter(&mut self, parameter: &TypeName) {
        if let Some(Base::Enumeration(enumeration)) = &parameter.specifiers.base {
            for (name, _) in enumeration.constants.iter().flatten() {
                self.roles.insert(&name.text, Role::Value);
            }
        }
        if let Some(name) = &parameter.declarator.name {
            self.roles.insert(&name.text, Role::Value);
        }
    }

    /// A declaration in a block, of which some attributes may have been read already.
    pub(super) fn declaration(&mut self, attributes: Vec<Attribute>) -> Result<Declaration> {
        if self.is_at("_Static_assert") {
            return self.static_assert().map(Declaration::StaticAssert);
        }
        let mut specifiers = self.specifiers(Setting::Declaration)?;
        specifiers.attributes.extend(attributes);
        let first = self.first_declarator(&specifiers)?;
        if let Some(declarator) = first.as_ref().filter(|declarator| self.is_at_body(declarator)) {
            return fail(declarator.span, "nested functions are not supported; or is a `}` missing before this?");
        }
        self.variables(specifiers, first).map(Declaration::Variables)
    }

    fn static_assert(&mut self) -> Result<StaticAssert> {
        self.expect("_Static_assert")?;
        let assertion = self.in_parentheses(|this| {
            let condition = this.conditional()?;
            let message = if this.eat(",") { this.plain_string()? } else { String::new() };
            Ok(StaticAssert { condition, message })
        })?;
        self.expect(";")?;
        Ok(assertion)
    }

    fn first_declarator(&mut self, specifiers: &Specifiers) -> Result<Option<Declarator>> {
        if self.is_at(";") { Ok(None) } else { self.declared(specifiers).map(Some) }
    }

    /// A declarator, whose name is in scope from here on.
    fn declared(&mut self, specifiers: &Specifiers) -> Result<Declarator> {
        let declarator = self.named_declarator()?;
        let role = if specifiers.storage == Some(Storage::Typedef) { Role::Type } else { Role::Value };
        self.roles.insert(&declarator.name.as_ref().expect("it is named").text, role);
        Ok(declarator)
    }

    /// The rest of a declaration, after its first declarator.
    fn variables(&mut self, specifiers: Specifiers, first: Option<Declarator>) -> Result<Variables> {
        let mut declarators = Vec::new();
        let mut next = first;
        while let Some(declarator) = next {
            let initialiser = if self.eat("=") { Some(self.initialiser()?) } else { None };
            declarators.push((declarator, initialiser));
            next = if self.eat(",") { Some(self.declared(&specifiers)?) } else { None };
        }
        self.expect(";")?;
        Ok(Variables { specifiers, declarators })
    }

    pub(super) fn starts_specifiers(&self, token: Token) -> bool {
        specifier_word(token.fixed()).is_some()
            || self.role_of(token) == Some(Role::Type)
            || self.is_gnu_word(token, "typeof")
    }

    /// Whether the next token is a name that was never declared, and is used as only a type can be.
    pub(super) fn is_at_unknown_type(&self) -> bool {
        let is_unknown = self.token.kind == Kind::Name && self.role_of(self.token).is_none();
        let starts_declarator = self.following.kind == Kind::Name || matches!(self.following.fixed(), "*" | "const");
        starts_declarator && is_unknown
    }

    /// Any number of specifiers.
    pub(super) fn specifiers(&mut self, setting: Setting) -> Result<Specifiers> {
        let mut specifiers = Specifiers { span: self.token.span, ..Specifiers::default() };
        while self.specifier(&mut specifiers, setting)? {
            specifiers.span = self.since(specifiers.span);
        }
        if specifiers.base.is_none() && self.is_at_unknown_type() {
            return fail(self.token.span, format!("unknown type name `{}`", self.text_of(self.token.span)));
        }
        Ok(specifiers)
    }

    /// Adds the next specifier, and says whether there was one.
    fn specifier(&mut self, specifiers: &mut Specifiers, setting: Setting) -> Result<bool> {
        let Token { span, .. } = self.token;
        let keyword = self.token.fixed();
        match specifier_word(keyword) {
            _ if self.is_at_attribute() => specifiers.attributes.extend(self.attributes()?),
            Some(Word::Refused(text)) => return fail(span, text),
            Some(Word::Storage(_)) if setting == Setting::Type => {
                return fail(span, format!("`{keyword}` is not allowed here"));
            }
            Some(Word::Storage(storage)) => {
                if specifiers.storage.replace(storage).is_some() {
                    return fail(span, "there is already a storage class");
                }
                self.advance();
            }
            Some(Word::Qualifier) => specifiers.qualifiers = specifiers.qualifiers.and(self.qualifiers()?),
            Some(Word::Basic) => {
                let Base::Words(words) = specifiers.base.get_or_insert(Base::Words(Vec::new())) else {
                    return Err(self.second_type());
                };
                words.push(keyword);
                self.advance();
            }
            Some(Word::Special) if matches!(keyword, "inline" | "_Noreturn") => {
                specifiers.is_inline |= keyword == "inline";
                self.advance();
            }
            Some(Word::Special) if keyword == "_Alignas" => {
                self.advance();
                let operand = self.in_parentheses(Self::type_or_expression)?;
                specifiers.attributes.push(Attribute { kind: AttributeKind::Aligned(Some(operand)), span });
            }
            Some(Word::Special) if specifiers.base.is_some() => return Err(self.second_type()),
            // After a type, a typedef's name is being declared anew.
            _ if specifiers.base.is_none() && self.starts_specifiers(self.token) => {
                let is_first = span == specifiers.span;
                specifiers.base = Some(self.nested(|this| this.base(is_first))?);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn second_type(&self) -> Message {
        message(self.token.span, "this declaration has a type already; is a `;` missing before this?")
    }

    /// A type that is not made of basic words.
    fn base(&mut self, is_first_specifier: bool) -> Result<Base> {
        Ok(match self.token.fixed() {
            "struct" | "union" => Base::Record(Box::new(self.record(is_first_specifier)?)),
            "enum" => Base::Enumeration(Box::new(self.enumeration()?)),
            _ if self.eat("__auto_type") => Base::Inferred,
            _ if self.role_of(self.token) == Some(Role::Type) => Base::Typedef(self.name("a type")?),
            _ => {
                self.advance();
                Base::TypeOf(self.in_parentheses(Self::type_or_expression)?)
            }
        })
    }

    fn record(&mut self, is_first_specifier: bool) -> Result<Record> {
        let is_union = self.is_at("union");
        let keyword = self.advance();
        let mut attributes = self.attributes()?;
        let tag = self.tag()?;
        let stands_alone = is_first_specifier && self.is_at(";");
        let mut members = None;
        let mut pack = None;
        if self.eat("{") {
            members = Some(self.members()?);
            pack = self.apply_pragmas()?;
            self.expect("}")?;
            attributes.extend(self.attributes()?);
        }
        let span = tag.as_ref().map_or(keyword, |tag| tag.span);
        Ok(Record { span, is_union, tag, members, stands_alone, attributes, pack })
    }

    /// Only a type with a body can do without one.
    fn tag(&mut self) -> Result<Option<Name>> {
        if self.is_at("{") { Ok(None) } else { self.name("a tag or `{`").map(Some) }
    }

    fn members(&mut self) -> Result<Vec<MemberDeclaration>> {
        let mut members = Vec::new();
        while !self.is_at("}") {
            if self.eat(";") || self.eat("__extension__") {
                continue;
            }
            if self.is_at("_Static_assert") {
                members.push(MemberDeclaration::StaticAssert(self.static_assert()?));
                continue;
            }
            if !self.starts_specifiers(self.token) && !self.is_at_attribute() && !self.is_at_unknown_type() {
                return Err(self.unexpected("a member or `}`"));
            }
            let specifiers = self.specifiers(Setting::Type)?;
            let mut declarators = Vec::new();
            while if declarators.is_empty() { !self.is_at(";") && !self.is_at("}") } else { self.eat(",") } {
                declarators.push(self.member_declarator()?);
            }
            members.push(MemberDeclaration::Members(specifiers, declarators));
            // GCC lets the last semicolon be left out.
            if !self.is_at("}") {
                self.expect(";")?;
            }
        }
        Ok(members)
    }

    fn member_declarator(&mut self) -> Result<MemberDeclarator> {
        let mut declarator = if self.is_at(":") {
            Declarator { span: self.token.span, ..Declarator::default() }
        } else {
            self.named_declarator()?
        };
        let width = if self.eat(":") { Some(self.conditional()?) } else { None };
        declarator.attributes.extend(self.attributes()?);
        Ok(MemberDeclarator { declarator, width })
    }

    fn enumeration(&mut self) -> Result<Enumeration> {
        let keyword = self.advance();
        let mut attributes = self.attributes()?;
        let tag = self.tag()?;
        let mut constants = None;
        if self.eat("{") {
            if self.is_at("}") {
                return Err(self.unexpected("the name of a constant"));
            }
            constants = Some(self.list_until("}", Self::enumerator)?);
            attributes.extend(self.attributes()?);
        }
        Ok(Enumeration { span: tag.as_ref().map_or(keyword, |tag| tag.span), tag, constants, attributes })
    }

    fn enumerator(&mut self) -> Result<(Name, Option<Expression>)> {
        let name = self.name("the name of a constant")?;
        self.idle_attributes()?;
        let value = if self.eat("=") { Some(self.conditional()?) } else { None };
        self.roles.insert(&name.text, Role::Value);
        Ok((name, value))
    }

    fn initialiser(&mut self) -> Result<Initialiser> {
        if self.is_at("{") {
            self.list().map(Initialiser::List)
        } else {
            self.assignment().map(Initialiser::Expression)
        }
    }

    pub(super) fn list(&mut self) -> Result<List> {
        let start = self.expect("{")?;
        let entries = self.nested(|this| this.list_until("}", Self::entry))?;
        Ok(List { span: self.since(start), entries })
    }

    fn entry(&mut self) -> Result<Entry> {
        let mut designators = Vec::new();
        // GNU's old forms are `name: value` and `[index] value`.
        if self.token.kind == Kind::Name && self.following.fixed() == ":" {
            designators.push(Designator::Member(self.name("a member")?));
            self.advance();
        } else {
            designators = self.nested(Self::designators)?;
            match designators[..] {
                [] => {}
                [Designator::Index(_)] if !self.is_at("=") => {}
                _ => _ = self.expect("=")?,
            }
        }
        Ok(Entry { designators, initialiser: self.initialiser()? })
    }

    pub(super) fn designators(&mut self) -> Result<Vec<Designator>> {
        let mut designators = Vec::new();
        loop {
            if self.eat(".") {
                designators.push(Designator::Member(self.name("the name of a member")?));
            } else if self.eat("[") {
                designators.push(Designator::Index(self.range()?));
                self.expect("]")?;
            } else {
                return Ok(designators);
            }
            self.push_down()?;
        }
    }

    pub(super) fn range(&mut self) -> Result<Range> {
        let first = self.conditional()?;
        let last = if self.eat("...") { Some(self.conditional()?) } else { None };
        Ok(Range { first, last })
    }
}
