//! Archives of objects, as `ar` makes them. A member is linked only if something needs it.

use super::object::{Kind, Object, Symbol};
use crate::diagnostic::printable;
use crate::input::Input;
use anyhow::{Context, Result, ensure};
use object::read::archive::ArchiveFile;
use rustc_hash::{FxHashMap, FxHashSet};

pub fn has_magic(bytes: &[u8]) -> bool {
    bytes.starts_with(&object::archive::MAGIC) || bytes.starts_with(&object::archive::THIN_MAGIC)
}

pub fn members(input: &Input) -> Result<Vec<Object>> {
    let damaged = || format!("{}: this archive is damaged", input.name);
    let archive = ArchiveFile::parse(&*input.bytes).with_context(damaged)?;
    ensure!(!archive.is_thin(), "{}: thin archives are not supported", input.name);
    let mut members = Vec::new();
    for member in archive.members() {
        let member = member.with_context(damaged)?;
        let name = format!("{}({})", input.name, printable(member.name()));
        members.push(Object::read(&name, member.data(&*input.bytes).with_context(damaged)?)?);
    }
    Ok(members)
}

fn exports(object: &Object) -> impl Iterator<Item = &[u8]> {
    object.symbols.iter().filter(|symbol| symbol.global && symbol.kind != Kind::Import).map(|symbol| &*symbol.name)
}

fn imports(object: &Object) -> impl Iterator<Item = &[u8]> {
    let is_used = |symbol: &&Symbol| symbol.kind == Kind::Import && !symbol.uses.is_empty();
    object.symbols.iter().filter(is_used).map(|symbol| &*symbol.name)
}

/// The members that give `main`, or what some objects import, or what those members import in turn. The
/// first that defines a name is taken. `needed_by` gives the name that an import depends on.
pub fn needed(members: Vec<Object>, objects: &[Object], needed_by: impl Fn(&[u8]) -> &[u8]) -> Vec<Object> {
    let mut providers = FxHashMap::default();
    for (index, member) in members.iter().enumerate().rev() {
        providers.extend(exports(member).map(|name| (name, index)));
    }
    let mut defined: FxHashSet<_> = objects.iter().flat_map(exports).collect();
    let mut work: Vec<_> = objects.iter().flat_map(imports).chain([&b"main"[..]]).collect();
    let mut is_needed = vec![false; members.len()];
    while let Some(name) = work.pop().map(&needed_by) {
        if let Some(&index) = providers.get(name).filter(|_| !defined.contains(name)) {
            is_needed[index] = true;
            defined.extend(exports(&members[index]));
            work.extend(imports(&members[index]));
        }
    }
    members.into_iter().zip(is_needed).filter_map(|(member, is_needed)| is_needed.then_some(member)).collect()
}
