//! Joins the accesses that read or write a word piece by piece, in either byte order, as portable code does.
//!
//! Nothing but pure instructions may stand between the pieces. Memory is mapped by granules, so within one granule
//! the first piece faults or none does, and the joined access takes its site. A word that lies across two is rare.
//! Its pieces are then accessed first, for their faults alone.
//!
//! The joined access has no region, so no pass that asks what overlaps may come later.

mod bytes;

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Access, Builder, Function, Region, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::runtime::memory::GRANULE;
use bytes::{Byte, Origins};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I16, I32};
use cranelift_codegen::ir::{Block, Inst, InstBuilder, Type, Value};
use rustc_hash::FxHashMap;

/// Fewer pieces that may fault do not pay for the test.
const MIN_FAULTING_PIECES: usize = 4;

/// Accesses that together have just the bytes of a word.
struct Word {
    /// In the order in which they are made.
    pieces: Vec<Access>,
    /// That of its first byte, from the base of the pieces' addresses.
    offset: i64,
    ty: Type,
    is_swapped: bool,
    /// What is made of the loads, or what the stores take their bytes from, and the lowest of those.
    value: Value,
    lowest_byte: usize,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let mut words = Vec::new();
    for &block in facts.order(function).iter().filter(|&&block| !function.ir.layout.is_cold(block)) {
        let runs = runs(function, block);
        if !runs.is_empty() {
            let known = words.len();
            find_words(function, block, &runs, &mut words);
            words[known..].sort_by(|a, b| function.ir.layout.pp_cmp(a.pieces[0].inst, b.pieces[0].inst));
        }
    }
    // Last first, so that splitting a block never moves an instruction twice.
    for word in words.iter().rev() {
        join(&mut Builder::editing(function), word);
    }
    Change::edges_if(!words.is_empty())
}

/// The series of two or more loads, or stores, from one base that have only pure instructions between them.
fn runs(function: &Function, block: Block) -> Vec<Vec<Access>> {
    let impure = function.ir.layout.block_insts(block).filter(|&inst| !function.ir.dfg.is_pure(inst));
    let is_piece = |it: &Access| it.ty.is_int() && it.ty.bytes() < 8 && it.region != Region::Host;
    let accesses: Vec<_> = impure.map(|inst| function.access(inst).filter(is_piece)).collect();
    let kind = |access: &Option<Access>| access.map(|it| (it.sum.base, it.is_store, it.may_trap));
    let runs = accesses.chunk_by(|a, b| a.is_some() && kind(a) == kind(b));
    runs.filter(|run| run.len() > 1).map(|run| run.iter().flatten().copied().collect()).collect()
}

fn find_words(function: &Function, block: Block, runs: &[Vec<Access>], words: &mut Vec<Word>) {
    let dfg = &function.ir.dfg;
    let mut origins = Origins::default();
    let values: Vec<_> =
        function.ir.layout.block_insts(block).flat_map(|inst| dfg.inst_results(inst)).copied().collect();
    values.iter().for_each(|&value| origins.add(dfg, value));

    // For each load that is still free, its run and its place there.
    let mut loads = FxHashMap::default();
    for run in runs {
        let mut rest = &run[..];
        while let [first, ..] = rest {
            if !first.is_store {
                loads.insert(first.value, (&run[..], run.len() - rest.len()));
            }
            let stored = |count| stored_word(function, &origins, rest.get(..count).filter(|_| first.is_store)?);
            let word = [8, 4, 2].into_iter().find_map(stored);
            rest = &rest[word.as_ref().map_or(1, |word| word.pieces.len())..];
            words.extend(word);
        }
    }
    // A whole word comes after its parts.
    for &value in values.iter().rev().filter(|&&value| matches!(dfg.node(value), Node::Binary(..))) {
        if let Some(word) = loaded_word(&origins.of(dfg, value), value, &loads) {
            word.pieces.iter().for_each(|piece| _ = loads.remove(&piece.value));
            words.push(word);
        }
    }
}

fn loaded_word(bytes: &[Byte], value: Value, loads: &FxHashMap<Value, (&[Access], usize)>) -> Option<Word> {
    let len = bytes.iter().rposition(|&byte| byte != Byte::Zero)? + 1;
    let source = |&byte: &Byte| match byte {
        Byte::Of(loaded, index) => loads.get(&loaded).map(|&(run, place)| (run, place, index)),
        Byte::Zero | Byte::Unknown => None,
    };
    let sources: Vec<_> = bytes[..len].iter().map(source).collect::<Option<_>>()?;
    let (run, ..) = sources[0];
    let places = || sources.iter().map(|&(_, place, _)| place);
    let is_one_run = sources.iter().all(|&(own, ..)| std::ptr::eq(own, run));
    let pieces = run.get(places().min()?..=places().max()?).filter(|_| is_one_run)?;
    let offsets: Vec<_> = sources.iter().map(|&(_, place, index)| run[place].sum.offset + index as i64).collect();
    word(pieces, &offsets, value, 0)
}

fn stored_word(function: &Function, origins: &Origins, pieces: &[Access]) -> Option<Word> {
    let mut stored = Vec::new();
    for piece in pieces {
        let bytes = origins.of(&function.ir.dfg, piece.value);
        for (offset, &byte) in (piece.sum.offset..).zip(&bytes[..piece.ty.bytes() as usize]) {
            let Byte::Of(value, index) = byte else { return None };
            stored.push((value, index, offset));
        }
    }
    stored.sort_unstable();
    let (value, lowest, _) = stored[0];
    let is_whole = (lowest..).zip(&stored).all(|(next, &(own, index, _))| own == value && index == next);
    let offsets: Vec<_> = stored.iter().map(|&(.., offset)| offset).collect();
    word(pieces, &offsets, value, lowest).filter(|_| is_whole)
}

/// `offsets` says where each byte of the word lies, from its lowest.
fn word(pieces: &[Access], offsets: &[i64], value: Value, lowest_byte: usize) -> Option<Word> {
    let ty = Type::int_with_byte_size(offsets.len() as u16).filter(|ty| ty.bytes() <= 8)?;
    let goes_by = |step| offsets.windows(2).all(|pair| pair[1] - pair[0] == step);
    let has_no_more = pieces.iter().map(|piece| piece.ty.bytes()).sum::<u32>() == ty.bytes();
    let pays = pieces.len() >= if pieces[0].may_trap { MIN_FAULTING_PIECES } else { 2 };
    let offset = *offsets.iter().min()?;
    let word = || Word { pieces: pieces.to_vec(), offset, ty, is_swapped: goes_by(-1), value, lowest_byte };
    (has_no_more && pays && (goes_by(1) || goes_by(-1))).then(word)
}

/// Loads are made where the first was, and stores where the last was. All that they need is at hand there.
fn join(builder: &mut Builder, word: &Word) {
    let first = word.pieces[0];
    let at = if first.is_store { word.pieces[word.pieces.len() - 1].inst } else { first.inst };
    let start = address(builder.before(at), &first, word.offset);
    if first.may_trap {
        probe_if_across(builder, word, start, at);
    }
    builder.before(at);
    let swapped = |builder: &mut Builder, value| if word.is_swapped { builder.ins().bswap(value) } else { value };
    let ir = builder.ir();
    let flags = ir.dfg.insts[first.inst].memflags_data(&ir.dfg).expect("it is an access");
    let site = ir.srcloc(first.inst);
    if first.is_store {
        let value = part(builder, word.value, word.lowest_byte as i64, word.ty);
        let value = swapped(builder, value);
        let store = builder.ins().store(flags, value, start, 0);
        builder.ir().set_srcloc(store, site);
        word.pieces.iter().for_each(|piece| builder.ir().layout.remove_inst(piece.inst));
        return;
    }
    let loaded = builder.ins().load(word.ty, flags, start, 0);
    let value = swapped(builder, loaded);
    let ty = builder.type_of(word.value);
    let value = builder.resize(value, ty, false);
    // Something else may need a piece.
    let parts: Vec<_> =
        word.pieces.iter().map(|it| part(builder, loaded, it.sum.offset - word.offset, it.ty)).collect();
    let ir = builder.ir();
    graph::replace_with(ir, ir.dfg.value_def(word.value).unwrap_inst(), &[value]);
    word.pieces.iter().zip(parts).for_each(|(piece, part)| graph::replace_with(ir, piece.inst, &[part]));
}

fn address(builder: &mut Builder, piece: &Access, offset: i64) -> Value {
    match piece.sum.base {
        Some(base) => builder.add(base, offset),
        None => builder.int(I32, offset),
    }
}

fn part(builder: &mut Builder, whole: Value, lowest_byte: i64, ty: Type) -> Value {
    let shifted = if lowest_byte == 0 { whole } else { builder.ins().ushr_imm_u(whole, 8 * lowest_byte) };
    builder.resize(shifted, ty, false)
}

/// Whether so many bytes from an address lie in two granules.
pub(super) fn lies_across(builder: &mut Builder, start: Value, len: u32) -> Value {
    const _: () = assert!(GRANULE == 1 << 16);
    let in_granule = builder.ins().ireduce(I16, start);
    let in_granule = builder.ins().uextend(I32, in_granule);
    builder.compare(IntCC::UnsignedGreaterThan, in_granule, (GRANULE - len).into())
}

/// Before `at`, accesses each piece if the word lies in two granules.
fn probe_if_across(builder: &mut Builder, word: &Word, start: Value, at: Inst) {
    let is_across = lies_across(builder, start, word.ty.bytes());
    let across = builder.cold_block();
    let rest = builder.block();
    builder.ins().brif(is_across, across, &[], rest, &[]);
    builder.ir().layout.split_block(rest, at);
    builder.switch_to(across);
    let jump = builder.ins().jump(rest, &[]);
    for piece in &word.pieces {
        let address = address(builder.before(jump), piece, piece.sum.offset);
        let ir = builder.ir();
        let probe = ir.dfg.clone_inst(piece.inst);
        *ir.dfg.inst_args_mut(probe).last_mut().expect("an access ends with its address") = address;
        ir.layout.insert_inst(probe, jump);
        let site = ir.srcloc(piece.inst);
        ir.set_srcloc(probe, site);
    }
}
