//! Joining objects into one, and turning that into an image.

use super::object::{self, Kind, MAX_ALIGN, MAX_CODE, MAX_DATA, Object, Symbol};
use super::{promises, sweep};
use crate::diagnostic::printable;
use crate::runtime::ckpm::image::{self, CODE, Image};
use crate::runtime::ckpm::isa::Op;
use anyhow::{Result, bail, ensure};
use rustc_hash::FxHashMap;

/// The address of an import that nothing defines, in an image that is only inspected.
pub const UNDEFINED: u32 = 0xffff_0000;
/// Parts the code of two objects, so that running off the end of one is still a fault.
const UNASSIGNED_OPCODE: u8 = 0x07;

/// Joins objects, and binds each import that one of them defines.
pub fn link(objects: Vec<Object>, allow_missing: bool) -> Result<Object> {
    let first = &objects[0];
    if let Some(other) = objects.iter().find(|object| object.big_endian != first.big_endian) {
        let files = |big| {
            objects
                .iter()
                .filter(|object| object.big_endian == big)
                .map(|object| &*object.name)
                .collect::<Vec<_>>()
                .join(", ")
        };
        let order = |big| if big { "big-endian" } else { "little-endian" };
        let (a, b) = (first.big_endian, other.big_endian);
        bail!("cannot link files of different byte orders: {} in {}, {} in {}", order(a), files(a), order(b), files(b));
    }
    let names: Vec<_> = objects.iter().map(|object| object.name.clone()).collect();
    let mut linked = Object { name: names.join(", "), big_endian: first.big_endian, ..Object::default() };
    let mut owners = Vec::new();
    for (index, object) in objects.into_iter().enumerate() {
        owners.extend(object.symbols.iter().map(|_| &*names[index]));
        append(&mut linked, object, index > 0)?;
    }

    let mut groups = FxHashMap::<&[u8], (Vec<usize>, Vec<usize>)>::default();
    for (index, symbol) in linked.symbols.iter().enumerate() {
        match symbol.kind {
            Kind::Import if !symbol.uses.is_empty() => groups.entry(&symbol.name).or_default().1.push(index),
            Kind::Code | Kind::Data if symbol.global => groups.entry(&symbol.name).or_default().0.push(index),
            _ => {}
        }
    }
    let (mut errors, mut bindings) = (Vec::new(), Vec::new());
    let files = |indices: &[usize]| indices.iter().map(|&index| owners[index]).collect::<Vec<_>>().join(", ");
    for (name, (definitions, imports)) in groups {
        match definitions[..] {
            [] if allow_missing => {}
            [] => errors.push(format!("missing symbol `{}`, imported by {}", printable(name), files(&imports))),
            [definition] => bindings.extend(imports.into_iter().map(|import| (import, definition))),
            _ => errors.push(format!("duplicate symbol `{}`, defined in {}", printable(name), files(&definitions))),
        }
    }
    errors.sort();
    ensure!(errors.is_empty(), "cannot link:\n  {}", errors.join("\n  "));

    bindings.sort_unstable();
    for (import, definition) in bindings {
        let uses = std::mem::take(&mut linked.symbols[import].uses);
        linked.symbols[definition].uses.extend(uses);
    }
    // A single object that is only inspected is shown as it is.
    if names.len() > 1 || !allow_missing {
        linked.symbols.retain(|symbol| symbol.kind != Kind::Import || !symbol.uses.is_empty());
    }
    linked.check_names()?;
    Ok(linked)
}

/// What a file's code or data must start at a multiple of. A symbol `ckaot.align.BYTES.ANYTHING` can ask for
/// more than the format gives.
fn alignment(object: &Object, segment: Kind) -> usize {
    let asked = |symbol: &Symbol| {
        let digits = symbol.name.strip_prefix(b"ckaot.align.")?.split(|&byte| byte == b'.').next()?;
        str::from_utf8(digits).ok()?.parse().ok().filter(|&bytes: &usize| bytes.is_power_of_two() && bytes <= MAX_ALIGN)
    };
    let least = if segment == Kind::Data { 8 } else { 1 };
    object.symbols.iter().filter(|symbol| symbol.kind == segment).filter_map(asked).fold(least, usize::max)
}

fn append(linked: &mut Object, mut object: Object, follows_another: bool) -> Result<()> {
    if follows_another {
        linked.code.push(UNASSIGNED_OPCODE);
    }
    linked.code.resize(linked.code.len().next_multiple_of(alignment(&object, Kind::Code)), UNASSIGNED_OPCODE);
    linked.data.resize(linked.data.len().next_multiple_of(alignment(&object, Kind::Data)), 0);
    let (code_start, data_start) = (linked.code.len() as u32, linked.data.len() as u32);
    ensure!(
        linked.code.len() + object.code.len() <= MAX_CODE,
        "{}: the linked code passes the limit of {} MiB",
        object.name,
        MAX_CODE >> 20
    );
    ensure!(
        linked.data.len() + object.data.len() <= MAX_DATA,
        "{}: the linked data passes the limit of {} MiB",
        object.name,
        MAX_DATA >> 20
    );
    if follows_another {
        relocate_jumps(&mut object, code_start);
    }

    linked.lines.append(&object.lines, code_start);
    linked.code.extend(object.code);
    linked.data.extend(object.data);
    linked.symbols.extend(object.symbols.into_iter().map(|mut symbol| {
        symbol.uses.iter_mut().for_each(|at| *at += code_start);
        symbol.offset += match symbol.kind {
            Kind::Import => 0,
            Kind::Data => data_start,
            Kind::Code => code_start,
        };
        symbol
    }));
    Ok(())
}

/// Moves the targets of `jmp` and `jsr` instructions that are on no chain.
fn relocate_jumps(object: &mut Object, by: u32) {
    let image = to_image(object, 0);
    for found in sweep::instructions(&image, &object.symbols) {
        let operand = found.offset + 1;
        let overlaps_chain = (operand.saturating_sub(3)..operand + 4).any(|at| image.is_chained(at));
        if matches!(found.inst.op, Op::Jmp | Op::Jsr) && !overlaps_chain {
            match image.target(found.offset, found.inst) {
                Ok(target) => object::set_operand(&mut object.code, operand, target + by),
                // It must go on faulting, however much code is added.
                Err(_) if found.reached => object::set_operand(&mut object.code, operand, i32::MAX as u32),
                Err(_) => {}
            }
        }
    }
}

/// The offset of `main`: the global one, or else the only local one.
pub fn find_main(object: &Object) -> Result<u32> {
    let named: Vec<&Symbol> =
        object.symbols.iter().filter(|symbol| symbol.name == b"main" && symbol.kind != Kind::Import).collect();
    let main = match (named.iter().find(|symbol| symbol.global), &named[..]) {
        (Some(main), _) | (None, [main]) => main,
        (None, []) => bail!("{}: there is no symbol `main` to start at", object.name),
        (None, _) => bail!("{}: there are {} local symbols named `main`; export one", object.name, named.len()),
    };
    ensure!(main.kind == Kind::Code, "{}: the symbol `main` is in the data segment", object.name);
    Ok(main.offset)
}

/// Fills in the address of each symbol.
pub fn to_image(object: &Object, main: u32) -> Image {
    let (mut code, mut chained) = (object.code.clone(), Vec::new());
    let data_address = image::data_address(code.len() as u32);
    for symbol in &object.symbols {
        let address = match symbol.kind {
            Kind::Import => UNDEFINED,
            Kind::Data => data_address + symbol.offset,
            Kind::Code => CODE + symbol.offset,
        };
        symbol.uses.iter().for_each(|&at| object::set_operand(&mut code, at, address));
        chained.extend(&symbol.uses);
    }
    chained.sort_unstable();
    let used = object.data.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    Image {
        big_endian: object.big_endian,
        code,
        data: object.data[..used].to_vec(),
        data_len: object.data.len() as u32,
        chained,
        tables: promises::TABLE.enclosed(&object.symbols).into_iter().map(|table| (table.start, table.end)).collect(),
        main,
    }
}
