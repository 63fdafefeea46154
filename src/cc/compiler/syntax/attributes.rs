//! Attributes, written `__attribute__((...))` or `[[...]]`. Each is honoured, harmless or refused.

use super::super::message::{Result, Span, fail, message};
use super::ast::{Attribute, AttributeKind, Expression, TypeOrExpression};
use super::lexer::Kind;
use super::parser::Parser;
use super::pragma::meaningful_option;

const HONOURED: &str = "aligned always_inline gnu_inline mode noinline packed";

/// Hints, promises and requests for warnings. The calling conventions are here because no program can
/// tell them apart without assembly.
const HARMLESS: &str = "\
    _Noreturn access alloc_align alloc_size artificial assume assume_aligned cdecl cf_check cold const \
    counted_by deprecated designated_init error externally_visible fallthrough fastcall fentry_name fentry_section \
    flag_enum flatten force_align_arg_pointer format format_arg function_return gcc_struct hot indirect_branch leaf \
    malloc may_alias maybe_unused ms_abi no_address_safety_analysis no_icf no_instrument_function \
    no_profile_instrument_function no_reorder no_sanitize no_sanitize_address no_sanitize_coverage \
    no_sanitize_thread no_sanitize_undefined no_split_stack no_stack_limit no_stack_protector nocf_check noclone \
    nocommon nodiscard noinit noipa nonnull nonstring noplt noreturn nothrow optimize \
    patchable_function_entry pure regparm reproducible retain returns_nonnull returns_twice section sentinel simd \
    sseregparm stack_protect stdcall sysv_abi target target_clones thiscall tls_model unavailable uninitialized \
    unsequenced unused used visibility warn_if_not_aligned warn_unused warn_unused_result warning \
    zero_call_used_regs";

/// These change layout, linkage or control flow in ways that are not provided.
const REFUSED: &str = "\
    alias cleanup common constructor copy destructor ext_vector_type hardbool ifunc interrupt ms_struct naked \
    overloadable scalar_storage_order symver transparent_union vector_size weak weakref";

/// All that can be used.
pub fn attribute_names() -> impl Iterator<Item = &'static str> {
    HONOURED.split(' ').chain(HARMLESS.split(' '))
}

fn is_among(names: &str, name: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

/// A word without the underscores that may surround it.
fn plain(word: &str) -> &str {
    word.strip_prefix("__").and_then(|rest| rest.strip_suffix("__")).unwrap_or(word)
}

pub fn require_idle(attributes: &[Attribute]) -> Result<()> {
    let is_hint =
        |attribute: &&Attribute| matches!(attribute.kind, AttributeKind::AlwaysInline | AttributeKind::NoInline);
    attributes
        .iter()
        .find(|attribute| !is_hint(attribute))
        .map_or(Ok(()), |attribute| fail(attribute.span, "this attribute has no meaning here"))
}

impl<'a> Parser<'a> {
    pub(super) fn is_at_attribute(&self) -> bool {
        self.is_at("__attribute__") || (self.is_at("[") && self.following.fixed() == "[")
    }

    /// Any number of lists of attributes.
    pub(super) fn attributes(&mut self) -> Result<Vec<Attribute>> {
        let mut attributes = Vec::new();
        while self.is_at_attribute() {
            let [opener, closer] = if self.eat("__attribute__") { ["(", ")"] } else { ["[", "]"] };
            self.expect(opener)?;
            self.expect(opener)?;
            let list = self.list_until(closer, |this| {
                if this.is_at(",") || this.is_at(closer) { Ok(None) } else { this.nested(Self::attribute) }
            })?;
            attributes.extend(list.into_iter().flatten());
            self.expect(closer)?;
        }
        Ok(attributes)
    }

    /// Attributes in a place where none of those that are honoured has a meaning.
    pub(super) fn idle_attributes(&mut self) -> Result<()> {
        require_idle(&self.attributes()?)
    }

    /// Gives nothing for one that changes nothing.
    fn attribute(&mut self) -> Result<Option<Attribute>> {
        let (mut name, mut span) = self.attribute_name()?;
        // The prefix of `[[gnu::packed]]`.
        if self.eat(":") {
            self.expect(":")?;
            (name, span) = self.attribute_name()?;
        }
        let kind = match name {
            "packed" => AttributeKind::Packed,
            "aligned" => AttributeKind::Aligned(self.optional_argument()?.map(TypeOrExpression::Expression)),
            "mode" => AttributeKind::Mode(self.in_parentheses(Self::attribute_name)?.0.into()),
            "gnu_inline" => AttributeKind::GnuInline,
            "always_inline" => AttributeKind::AlwaysInline,
            "noinline" => AttributeKind::NoInline,
            "vector_size" => return fail(span, "vector types are not supported: this is the attribute `vector_size`"),
            _ if is_among(REFUSED, name) => return fail(span, format!("the attribute `{name}` is not supported")),
            _ => {
                self.ignore_attribute(name, span)?;
                return Ok(None);
            }
        };
        // Empty parentheses may follow any attribute.
        if self.eat("(") {
            self.expect(")")?;
        }
        Ok(Some(Attribute { kind, span }))
    }

    /// It may be a keyword, as `const` is.
    fn attribute_name(&mut self) -> Result<(&'a str, Span)> {
        let is_keyword = self.token.fixed().starts_with(|c: char| c == '_' || c.is_ascii_alphabetic());
        if self.token.kind != Kind::Name && !is_keyword {
            return Err(self.unexpected("the name of an attribute"));
        }
        let span = self.advance();
        Ok((plain(self.text_of(span)), span))
    }

    fn optional_argument(&mut self) -> Result<Option<Expression>> {
        if !self.is_at("(") || self.following.fixed() == ")" {
            return Ok(None);
        }
        self.in_parentheses(Self::assignment).map(Some)
    }

    /// One that GCC does not know either gets a warning.
    fn ignore_attribute(&mut self, name: &str, span: Span) -> Result<()> {
        let arguments = self.skip_arguments()?;
        let meaningful = match name {
            "optimize" => meaningful_option(arguments),
            // The system runs the functions that these sections point to.
            "section" => ["init_array", "fini_array", ".ctors", ".dtors"].into_iter().find(|it| arguments.contains(it)),
            _ => None,
        };
        if let Some(argument) = meaningful {
            return fail(span, format!("the attribute `{name}` is not supported with `{argument}`"));
        }
        if !is_among(HARMLESS, name) {
            self.warnings.push(message(span, format!("the unknown attribute `{name}` is ignored")));
        }
        Ok(())
    }

    /// Passes over any tokens in parentheses, and gives their text.
    fn skip_arguments(&mut self) -> Result<&'a str> {
        if !self.is_at("(") {
            return Ok("");
        }
        let start = self.advance();
        let mut open = 1;
        while open > 0 {
            match self.token.kind {
                Kind::Fixed("(") => open += 1,
                Kind::Fixed(")") => open -= 1,
                Kind::Fixed(";") | Kind::End | Kind::Unclosed => return Err(self.missing("`)`")),
                _ => {}
            }
            self.advance();
        }
        Ok(self.text_of(self.since(start)))
    }
}
