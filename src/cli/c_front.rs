//! Joins the C compiler to CKPMvm. Neither imports the other.

use crate::cc;
use crate::input::{Input, Source};
use crate::machines::ckpm::{self, Compiler, Linkage};
use anyhow::{Result, ensure};

pub struct CFront {
    pub flags: cc::Flags,
    /// Whether text of no known kind is C, rather than assembly.
    pub is_default: bool,
}

/// Gives the assembly, and prints any warnings.
pub fn compile(input: &Input, flags: &cc::Flags) -> Result<String> {
    let cc::Compiled { assembly, warnings } = cc::compile(input, flags)?;
    super::terminal::print_warnings(&warnings);
    Ok(assembly)
}

impl CFront {
    pub fn is_c(&self, input: &Input) -> bool {
        ckpm::is_source(input) && (input.has_extension(&["c"]) || (self.is_default && !input.has_extension(&["ckasm"])))
    }
}

impl Compiler for CFront {
    fn compile(&self, input: &Input, big_endian: bool) -> Result<Option<Source>> {
        if !self.is_c(input) {
            return Ok(None);
        }
        ensure!(!big_endian, "{}: C is compiled for a little-endian machine only", input.name);
        let text = compile(input, &self.flags)?;
        Ok(Some(Source { name: format!("{} (as assembly)", input.name), text }))
    }

    fn library(&self, Linkage { imports, exports }: Linkage) -> Result<Option<Source>> {
        let has_c = imports.contains(cc::CELL) && !exports.contains_key(cc::CELL);
        if !has_c {
            return Ok(None);
        }
        let exports =
            exports.into_iter().map(|(name, it)| (name, cc::Usage { takes: it.takes, gives: it.gives })).collect();
        let text = cc::support(&cc::Needs { imports, exports })?;
        Ok(Some(Source { name: "the C library".into(), text }))
    }

    fn needed_by<'a>(&self, import: &'a [u8]) -> &'a [u8] {
        str::from_utf8(import).ok().and_then(cc::function_behind).map_or(import, str::as_bytes)
    }
}
