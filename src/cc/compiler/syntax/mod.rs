//! From preprocessed text to a syntax tree, one declaration of the file at a time.
//!
//! `lexer` gives tokens, `literal` their values, and `pragma` reads what stands between them. `parser`
//! is the state of a recursive descent, whose rules are in `declarations`, `declarators`, `attributes`,
//! `statements` and `expressions`. They build the types of `ast`.
//!
//! The grammar is C11 with GNU's additions. It needs to know only which names are typedefs.

pub mod ast;
mod attributes;
mod declarations;
mod declarators;
mod expressions;
mod lexer;
pub mod literal;
mod parser;
mod pragma;
mod statements;

pub use attributes::attribute_names;
pub use parser::Parser;
