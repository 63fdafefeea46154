//! Unwind tables for every function, and line tables when the source is known.

use super::compile::Compiled;
use super::target::Target;
use crate::runtime::places::{Line, Places};
use anyhow::Result;
use gimli::write::{
    Address, AttributeValue, DwarfUnit, EhFrame, EndianVec, FileId, FrameTable, LineProgram, LineString,
    RelocateWriter, Relocation, RelocationTarget, Sections,
};
use gimli::{Encoding, Format, LittleEndian, SectionId};
use object::write::{Object, StandardSection, SymbolId};
use object::{RelocationEncoding, RelocationFlags, RelocationKind, SectionKind};
use rustc_hash::FxHashMap;

/// A function and its symbol. An [`Address::Symbol`] is an index into a list of these.
pub(super) struct Placed<'a> {
    pub compiled: &'a Compiled,
    pub symbol: SymbolId,
}

#[derive(Clone)]
struct Section {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

impl Section {
    fn new() -> Self {
        Self { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() }
    }
}

impl RelocateWriter for Section {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}

pub(super) fn write(object: &mut Object, functions: &[Placed], places: &Places, target: &Target) -> Result<()> {
    let mut sections = Vec::new();
    if let Some(section) = unwind_tables(functions, target)? {
        sections.push((SectionId::EhFrame, section));
    }
    if !places.lines.files.is_empty() && !functions.is_empty() {
        debug_info(functions, places)?.for_each(|id, section| -> Result<()> {
            sections.extend((!section.bytes.slice().is_empty()).then(|| (id, section.clone())));
            Ok(())
        })?;
    }

    let mut ids = FxHashMap::default();
    for (id, section) in &sections {
        let created = match id {
            SectionId::EhFrame => object.section_id(StandardSection::EhFrame),
            _ => object.add_section(Vec::new(), id.name().into(), SectionKind::Debug),
        };
        object.append_section_data(created, section.bytes.slice(), if *id == SectionId::EhFrame { 8 } else { 1 });
        ids.insert(*id, created);
    }
    for (id, section) in &sections {
        for relocation in &section.relocations {
            let symbol = match relocation.target {
                RelocationTarget::Symbol(index) => functions[index].symbol,
                RelocationTarget::Section(id) => object.section_symbol(ids[&id]),
            };
            let kind = if relocation.eh_pe.is_some() { RelocationKind::Relative } else { RelocationKind::Absolute };
            let flags = match (kind, object.architecture()) {
                (RelocationKind::Relative, object::Architecture::Riscv64) => {
                    RelocationFlags::Elf { r_type: object::elf::R_RISCV_32_PCREL }
                }
                _ => {
                    RelocationFlags::Generic { kind, encoding: RelocationEncoding::Generic, size: relocation.size * 8 }
                }
            };
            let (offset, addend) = (relocation.offset as u64, relocation.addend);
            object.add_relocation(ids[id], object::write::Relocation { offset, symbol, addend, flags })?;
        }
    }
    Ok(())
}

fn address(symbol: usize) -> Address {
    Address::Symbol { symbol, addend: 0 }
}

fn unwind_tables(functions: &[Placed], target: &Target) -> Result<Option<Section>> {
    let Some(mut common) = target.thorough.create_systemv_cie().filter(|_| !functions.is_empty()) else {
        return Ok(None);
    };
    common.fde_address_encoding = gimli::DW_EH_PE_pcrel | gimli::DW_EH_PE_sdata4;
    let mut table = FrameTable::default();
    let common = table.add_cie(common);
    for (index, function) in functions.iter().enumerate() {
        if let Some(unwind) = &function.compiled.unwind {
            table.add_fde(common, unwind.to_fde(address(index)));
        }
    }
    let mut section = EhFrame(Section::new());
    table.write_eh_frame(&mut section)?;
    Ok(Some(section.0))
}

fn debug_info(functions: &[Placed], places: &Places) -> Result<Sections<Section>> {
    let encoding = Encoding { format: Format::Dwarf32, version: 4, address_size: 8 };
    let folder = std::env::current_dir().map_or(b".".to_vec(), |folder| folder.into_os_string().into_encoded_bytes());
    let text = |name: &str| LineString::String(name.into());
    let first_file = places.lines.files.iter().find(|name| *name != "-").unwrap_or(&places.lines.files[0]);

    let mut dwarf = DwarfUnit::new(encoding);
    let mut lines = LineProgram::new(
        encoding,
        Default::default(),
        LineString::String(folder.clone()),
        None,
        text(first_file),
        None,
    );
    let directory = lines.default_directory();
    let files: Vec<FileId> =
        places.lines.files.iter().map(|name| lines.add_file(text(name), directory, None)).collect();

    let root = dwarf.unit.root();
    for (index, Placed { compiled, .. }) in functions.iter().enumerate() {
        let Some(first) = compiled.function.origin.and_then(|origin| places.lines.at(origin)) else { continue };
        lines.begin_sequence(Some(address(index)));
        let mut add_row = |offset: u32, line: Line| {
            let row = lines.row();
            (row.address_offset, row.file, row.line) = (offset.into(), files[line.file as usize], line.number.into());
            lines.generate_row();
        };
        // The first row is the prologue: a debugger puts a function's breakpoint at the second.
        add_row(0, first);
        let mut previous = None;
        for &(offset, site) in &compiled.spans {
            let Some(line) = places.lines.at(compiled.function.sites[site as usize].offset) else { continue };
            if previous.replace((line.file, line.number)) != Some((line.file, line.number)) {
                add_row(offset, line);
            }
        }
        lines.end_sequence(compiled.code.len() as u64);

        let entry = dwarf.unit.add(root, gimli::DW_TAG_subprogram);
        let entry = dwarf.unit.get_mut(entry);
        entry.set(gimli::DW_AT_name, AttributeValue::String(compiled.function.name.clone().into()));
        entry.set(gimli::DW_AT_decl_file, AttributeValue::FileIndex(Some(files[first.file as usize])));
        entry.set(gimli::DW_AT_decl_line, AttributeValue::Udata(first.number.into()));
        entry.set(gimli::DW_AT_low_pc, AttributeValue::Address(address(index)));
        entry.set(gimli::DW_AT_high_pc, AttributeValue::Udata(compiled.code.len() as u64));
    }
    dwarf.unit.line_program = lines;

    let root = dwarf.unit.get_mut(root);
    root.set(gimli::DW_AT_producer, AttributeValue::String(concat!("ckaot ", env!("CARGO_PKG_VERSION")).into()));
    root.set(gimli::DW_AT_language, AttributeValue::Language(gimli::DW_LANG_C99));
    root.set(gimli::DW_AT_name, AttributeValue::String(first_file.clone().into()));
    root.set(gimli::DW_AT_comp_dir, AttributeValue::String(folder));
    let mut sections = Sections::new(Section::new());
    dwarf.write(&mut sections)?;
    Ok(sections)
}
