//! Preprocessed C to CKPMvm assembly. `docs/c.md` describes the language and the conventions.
//!
//! `syntax` gives a syntax tree, `check` turns that into the typed and much smaller language of
//! `tree`, and `emit` writes plain stack code for it. Optimising is left to the lifter.
//!
//! This folder uses nothing else of ckaot, because `build.rs` compiles the C library with it.

mod check;
mod dialect;
mod emit;
pub mod lines;
pub mod message;
pub mod names;
mod scopes;
mod syntax;
mod tree;
mod types;

#[allow(unused_imports, reason = "only `build.rs` calls it")]
pub use check::builtin_names;
pub use dialect::{Dialect, Laxity};
pub use syntax::attribute_names;

use message::{Message, Result, Span};
use std::collections::BTreeSet;

/// The unused bytes on either side of the objects that no pointer may change. So an array's index that is
/// a little out of bounds still does the same in native code as in the interpreter.
const MARGIN: u32 = 256;

/// One function or object, as assembly.
pub struct Item {
    pub name: String,
    pub global: bool,
    pub text: String,
    /// The symbols that it needs.
    pub references: BTreeSet<String>,
    pub usage: Usage,
    pub section: Section,
}

/// The items that lie together, for the sake of a promise to the translator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Plain,
    /// Objects that no pointer is made to, unless by another unit.
    Unreached,
    /// Constant objects in the code, where a store faults.
    Table,
    /// Constant objects in the data. Only there can they hold addresses.
    Constant,
}

impl Item {
    /// One whose usage is unknown.
    pub fn new(name: String, global: bool, text: String, references: BTreeSet<String>) -> Self {
        Self { name, global, text, references, usage: Usage::default(), section: Section::Plain }
    }

    fn source(&self) -> String {
        let export =
            if self.global { format!("        .export {}\n", names::quote(&self.name)) } else { String::new() };
        format!("\n{export}{}", self.text)
    }
}

/// The bytes that a function takes from the stack and leaves there, as far as they are known.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    pub takes: Option<u32>,
    pub gives: Option<u32>,
}

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    pub dialect: Dialect,
    /// All the declarations of the library, preprocessed.
    pub library: &'static str,
    /// The units of the library have names, which all their static symbols carry, so that their items
    /// can be put together in one file.
    pub library_name: Option<&'a str>,
}

pub struct Output {
    pub items: Vec<Item>,
    /// In the order of their places.
    pub warnings: Vec<Message>,
}

/// Compiles a translation unit.
pub fn compile(text: &str, options: Options) -> Result<Output> {
    /// Enough for the deepest nesting that the parser lets through. Only what is used costs memory.
    const STACK: usize = 512 << 20;
    let work = || compile_declarations(text, options);
    std::thread::scope(|scope| match std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(error) => message::fail(Span::default(), format!("cannot reserve a stack for the compiler: {error}")),
    })
}

fn compile_declarations(text: &str, options: Options) -> Result<Output> {
    let mut parser = syntax::Parser::new(text);
    let mut checker = check::Checker::new(options.dialect, options.library);
    let mut unit = emit::Unit::new(text, options.library_name);
    while let Some(external) = parser.external()? {
        if let Some(function) = checker.external(&external)? {
            unit.add_function(&checker.symbols, &function)?;
        }
    }
    checker.finish()?;
    let mut warnings = parser.warnings;
    warnings.append(&mut checker.warnings);
    warnings.sort_by_key(|warning| warning.span.start);
    Ok(Output { items: unit.finish(&checker.symbols), warnings })
}

/// Items as one assembly source. What they need and do not define is imported.
pub fn assembly<'a>(items: impl IntoIterator<Item = &'a Item> + Clone) -> String {
    let defined: BTreeSet<&str> = items.clone().into_iter().map(|item| &*item.name).collect();
    let needed: BTreeSet<&str> =
        items.clone().into_iter().flat_map(|item| &item.references).map(|name| &**name).chain([names::CELL]).collect();
    let imports = needed.difference(&defined).map(|name| format!("        .import {}\n", names::quote(name)));
    let mut text: String = imports.collect();
    let of = |section| items.clone().into_iter().filter(|item| item.section == section).collect::<Vec<_>>();
    let mut unreached = of(Section::Unreached);
    // What another file takes the address of reaches up to the next global symbol.
    unreached.sort_by_key(|item| item.global);
    text += &enclose(&unreached, ".data", names::UNREACHED, MARGIN);
    text += &enclose(&of(Section::Constant), ".data", names::CONSTANT, MARGIN);
    text.extend(of(Section::Plain).into_iter().map(Item::source));
    text += &enclose(&of(Section::Table), ".code", names::TABLE, 0);
    text
}

/// Some items between two labels. An unused byte keeps the last one's label within them, even if it is empty.
fn enclose(items: &[&Item], segment: &str, [start, end]: [&str; 2], margin: u32) -> String {
    if items.is_empty() {
        return String::new();
    }
    let body: String = items.iter().map(|item| item.source()).collect();
    let margin = format!("        .zero {margin}\n");
    format!("\n        {segment}\n{margin}{start}:\n{body}        .zero 1\n{end}:\n{margin}")
}
