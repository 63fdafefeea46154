//! Telling instructions from other bytes, with no regard to the stack.
//!
//! Control flow is followed from every code symbol. What that leaves is decoded in sequence, since a
//! computed return can lead anywhere. Only tables are left out.

use super::object::{Kind, Symbol};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::Inst;

pub struct Found {
    pub offset: u32,
    pub inst: Inst,
    /// Whether control flow leads here. If not, these bytes may be junk.
    pub reached: bool,
}

/// The instructions that control flow leads to, in no order. They can overlap.
pub fn reached(image: &Image, symbols: &[Symbol]) -> Vec<Found> {
    let mut starts = vec![false; image.code.len() + 1];
    let labels = symbols.iter().filter(|symbol| symbol.kind == Kind::Code).map(|symbol| symbol.offset);
    let mut work: Vec<u32> = labels.filter(|&offset| !image.is_in_table(offset)).collect();
    let mut found = Vec::new();
    while let Some(offset) = work.pop() {
        if std::mem::replace(&mut starts[offset as usize], true) {
            continue;
        }
        let Ok(inst) = image.decode(offset) else { continue };
        found.push(Found { offset, inst, reached: true });
        work.extend(inst.op.continues().then_some(offset + inst.size()));
        work.extend(inst.op.is_transfer().then(|| image.target(offset, inst).ok()).flatten());
    }
    found
}

/// The instructions, sorted by offset. Only those that are reached can overlap.
pub fn instructions(image: &Image, symbols: &[Symbol]) -> Vec<Found> {
    let mut found = reached(image, symbols);
    let mut covered = vec![false; image.code.len()];
    for &(start, end) in &image.tables {
        covered[start as usize..end as usize].fill(true);
    }
    for Found { offset, inst, .. } in &found {
        covered[*offset as usize..][..inst.size() as usize].fill(true);
    }

    let mut offset = 0;
    while offset < image.code_len() {
        let is_free = |inst: &Inst| !covered[offset as usize..][..inst.size() as usize].contains(&true);
        // Most bytes are covered, and need not be decoded.
        let inst = if covered[offset as usize] { None } else { image.decode(offset).ok().filter(is_free) };
        found.extend(inst.map(|inst| Found { offset, inst, reached: false }));
        offset += inst.map_or(1, Inst::size);
    }
    found.sort_unstable_by_key(|found| found.offset);
    found
}
