//! Types as C writes them.

use super::{Integer, Kind, Length, Rank, Signature, Type};
use std::fmt;

/// Parameter lists that lie this deep in others are left out, since typedefs can make them huge.
const MAX_NESTING: usize = 3;

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&spell(self, "", 0))
    }
}

/// Writes a type around a declarator.
fn spell(ty: &Type, inner: &str, nesting: usize) -> String {
    let constant = if ty.qualifiers.is_const { "const " } else { "" };
    let volatile = if ty.qualifiers.is_volatile { "volatile " } else { "" };
    let tagged = |keyword: &str, tag: Option<&str>| format!("{keyword} {}", tag.unwrap_or("<anonymous>"));
    let name = match &ty.kind {
        Kind::Pointer(to) => {
            let pointer = format!("*{constant}{volatile}{inner}");
            let needs_parentheses = matches!(to.kind, Kind::Array(..) | Kind::Function(_));
            return spell(to, &if needs_parentheses { format!("({pointer})") } else { pointer }, nesting);
        }
        Kind::Array(element, length) => {
            let length = match length {
                Length::Absent => String::new(),
                Length::Fixed(count) => count.to_string(),
                Length::Variable(_) => "*".into(),
            };
            return spell(element, &format!("{inner}[{length}]"), nesting);
        }
        Kind::Function(signature) => {
            return spell(&signature.result, &format!("{inner}({})", parameters(signature, nesting)), nesting);
        }
        Kind::Void => "void".into(),
        Kind::Float => "float".into(),
        Kind::Double => "double".into(),
        Kind::LongDouble => "long double".into(),
        Kind::Record(record) => tagged(if record.is_union { "union" } else { "struct" }, record.tag.as_deref()),
        Kind::Enumeration(enumeration) => tagged("enum", enumeration.tag.as_deref()),
        Kind::Integer(integer) => integer_name(*integer),
    };
    format!("{constant}{volatile}{name} {inner}").trim_end().into()
}

fn parameters(signature: &Signature, nesting: usize) -> String {
    match signature.params.as_deref() {
        None => String::new(),
        Some([]) => "void".into(),
        Some(_) if nesting == MAX_NESTING => "...".into(),
        Some(params) => {
            let named = params.iter().map(|param| spell(param, "", nesting + 1));
            named.chain(signature.variadic.then(|| "...".into())).collect::<Vec<_>>().join(", ")
        }
    }
}

fn integer_name(Integer { rank, signed }: Integer) -> String {
    let sign = if signed { "" } else { "unsigned " };
    match rank {
        Rank::Bool => "_Bool".into(),
        Rank::PlainChar => "char".into(),
        Rank::Char if signed => "signed char".into(),
        Rank::Char => "unsigned char".into(),
        Rank::Short => format!("{sign}short"),
        Rank::Int => format!("{sign}int"),
        Rank::Long => format!("{sign}long"),
        Rank::Wide(bits) => format!("{sign}long long:{bits}"),
        Rank::LongLong => format!("{sign}long long"),
    }
}
