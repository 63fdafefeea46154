//! Running `lang-c`, on input that it can cope with, and making sense of its errors.

use super::{Error, Result};
use lang_c::ast::TranslationUnit;
use lang_c::driver::{Config, parse_preprocessed};

/// The most tokens that may be open at once: a bound on the depth of the syntax tree.
const MAX_OPEN_TOKENS: usize = 20_000;
const MAX_BRACKETS: usize = 1024;
/// The parser reads a type name inside a type name twice, so their nesting costs exponential time.
const MAX_TYPE_NESTING: usize = 10;
const TYPE_WORDS: &[&str] = &[
    "void",
    "char",
    "short",
    "int",
    "long",
    "float",
    "double",
    "signed",
    "unsigned",
    "struct",
    "union",
    "enum",
    "const",
    "typeof",
    "__typeof__",
];

pub fn parse(text: &str) -> Result<TranslationUnit> {
    check_nesting(text)?;
    parse_preprocessed(&Config::with_gcc(), text.into()).map(|parse| parse.unit).map_err(|error| {
        let (before, mut after): (Vec<_>, Vec<_>) =
            tokens(text).partition(|(start, token)| start + token.len() <= error.offset);
        after.push((text.trim_end().len().saturating_sub(1), ""));
        let ((start, found), (previous_start, previous)) = (after[0], before.last().copied().unwrap_or((0, "")));
        let is_name = |token: &str| token.starts_with(|c: char| c.is_alphabetic() || c == '_');
        let starts_statement =
            before.len() < 2 || matches!(before[before.len() - 2].1, ";" | "{" | "}" | "static" | "const" | "extern");
        let closer = [";", ")", "]", "}"].into_iter().find(|closer| error.expected.contains(closer));
        let shown = if found.is_empty() { "the end of the file".into() } else { format!("`{found}`") };
        let (start, token, message) = match closer {
            _ if is_name(previous) && is_name(found) && starts_statement && !TYPE_WORDS.contains(&found) => {
                (previous_start, previous, format!("unknown type name `{previous}`"))
            }
            _ if error.expected.contains("~") && !error.expected.contains("}") => {
                (start, found, format!("expected an expression before {shown}"))
            }
            // What is missing belongs to the end of the earlier line.
            Some(closer) if text[previous_start..start.max(previous_start)].contains('\n') => {
                (previous_start, previous, format!("expected `{closer}` after `{previous}`"))
            }
            Some(closer) => (start, found, format!("expected `{closer}` before {shown}")),
            None => (start, found, format!("syntax error at {shown}")),
        };
        Error { span: start..start + token.len(), message }
    })
}

/// Words, literals and single marks, each with its position. Directives are skipped.
fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, next)| next).trim_start();
        }
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let len = match rest.chars().next()? {
            quote @ ('"' | '\'') => {
                let mut escaped = true;
                let end = rest.find(|c| {
                    !std::mem::replace(&mut escaped, false) && {
                        escaped = c == '\\';
                        c == quote || c == '\n'
                    }
                });
                end.map_or(rest.len(), |end| end + 1)
            }
            first if is_word(first) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
            first => first.len_utf8(),
        };
        let (start, (token, after)) = (text.len() - rest.len(), rest.split_at(len));
        rest = after;
        Some((start, token))
    })
}

/// Refuses text that would overflow the parser's stack, or take it for ever.
fn check_nesting(text: &str) -> Result<()> {
    // For each open bracket: how many tokens were open before it, and how many type names.
    let mut brackets = vec![(0, 0)];
    let (mut open, mut tokens) = (0, tokens(text).peekable());
    let mut previous = ["", ""];
    while let Some((start, token)) = tokens.next() {
        let (next, (outer, types)) = (tokens.peek().map_or("", |next| next.1), brackets[brackets.len() - 1]);
        open += 1;
        match token {
            "(" | "[" | "{" => {
                let opens_type = (token == "(" && matches!(previous[1], "sizeof" | "typeof" | "__typeof__"))
                    || (token != "(" && previous[0] == "(" && TYPE_WORDS.contains(&previous[1]));
                brackets.push((open, types + usize::from(opens_type)));
            }
            ")" | "]" | "}" if brackets.len() > 1 => {
                brackets.pop();
                let ends_statement = token == "}"
                    && next != "else"
                    && next.starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '{');
                open = if ends_statement { brackets[brackets.len() - 1].0 } else { outer };
            }
            ";" | "," if next != "else" => open = outer,
            _ => {}
        }
        if open > MAX_OPEN_TOKENS || brackets.len() > MAX_BRACKETS || types > MAX_TYPE_NESTING {
            let message = format!(
                "this is nested too deeply: the limits are {MAX_BRACKETS} brackets, {MAX_OPEN_TOKENS} operators and operands, and {MAX_TYPE_NESTING} type names"
            );
            return Err(Error { span: start..start + token.len(), message });
        }
        previous = [previous[1], token];
    }
    Ok(())
}
