//! A *stretch*: instructions in a row that are pure, or access guest memory. So it has no check that a load relies on.

use super::VECTOR_BYTES;
use crate::ir::pattern::Patterns;
use crate::ir::{Access, Function, Region, Span};
use cranelift_codegen::ir::{Block, Inst, Value};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

/// Planning takes the square of this.
const MAX_ACCESSES: usize = 256;
/// The longer a family, the more often it lies across two granules.
const MAX_FAMILY_BYTES: i64 = 256;
/// How deep the computation of a base may be that is moved up to the tests.
const MAX_BASE_DEPTH: usize = 6;

/// The indices of the accesses that fill one vector, in the order of their addresses.
pub type Row = SmallVec<[usize; 4]>;

pub struct Stretch {
    pub insts: FxHashSet<Inst>,
    /// In their order: [`MAX_ACCESSES`] at most, from the first of a float. The families are tested before that one.
    pub accesses: Vec<Access>,
    pub families: Vec<Family>,
}

/// All accesses of floats from one base that may fault.
pub struct Family {
    pub base: Value,
    /// Counted from the base.
    pub bytes: Span,
    pub members: Vec<usize>,
    /// The pure instructions that must move for the base to be known at the tests, each after its operands. One
    /// may be listed again, here or in another family.
    pub base_insts: Vec<Inst>,
}

/// Those that store two floats or more.
pub fn all_in(function: &Function, block: Block) -> Vec<Stretch> {
    let stores_float = |inst: &Inst| function.access(*inst).is_some_and(|it| it.is_store && it.ty.is_float());
    if function.ir.layout.block_insts(block).filter(stores_float).count() < 2 {
        return Vec::new();
    }
    let belongs = |inst| function.access(inst).map_or(function.ir.dfg.is_pure(inst), |it| it.region != Region::Host);
    let insts: Vec<_> = function.ir.layout.block_insts(block).collect();
    let runs = insts.split(|&inst| !belongs(inst));
    runs.filter(|run| run.iter().copied().filter(stores_float).count() >= 2)
        .map(|run| Stretch::new(function, run))
        .collect()
}

impl Stretch {
    fn new(function: &Function, insts: &[Inst]) -> Self {
        let accesses = insts.iter().filter_map(|&inst| function.access(inst));
        let accesses = accesses.skip_while(|access| !access.ty.is_float()).take(MAX_ACCESSES).collect();
        let mut this = Self { insts: insts.iter().copied().collect(), accesses, families: Vec::new() };
        this.families = this.find_families(function);
        this
    }

    fn find_families(&self, function: &Function) -> Vec<Family> {
        let mut families = Vec::<Family>::new();
        for (index, access) in self.accesses.iter().enumerate().filter(|(_, it)| it.may_trap && it.ty.is_float()) {
            let Some(base) = access.sum.base else { continue };
            let bytes = Span::of(access.sum.offset, access.ty);
            if let Some(family) = families.iter_mut().find(|family| family.base == base) {
                family.bytes = family.bytes.hull(bytes);
                family.members.push(index);
            } else if let Some(base_insts) = self.needed_early(function, base, MAX_BASE_DEPTH) {
                families.push(Family { base, bytes, members: vec![index], base_insts });
            }
        }
        families.retain(|family| family.bytes.len() <= MAX_FAMILY_BYTES);
        families
    }

    /// The instructions that must move for a value to be known before the first access. It is `None` if one cannot.
    fn needed_early(&self, function: &Function, value: Value, depth: usize) -> Option<Vec<Inst>> {
        let ir = &function.ir;
        let is_late = |inst: &Inst| self.insts.contains(inst) && ir.layout.pp_cmp(*inst, self.accesses[0].inst).is_ge();
        let Some(inst) = ir.dfg.value_def(value).inst().filter(is_late) else { return Some(Vec::new()) };
        if depth == 0 || !ir.dfg.is_pure(inst) {
            return None;
        }
        let mut needed = Vec::new();
        for &operand in ir.dfg.inst_args(inst) {
            needed.extend(self.needed_early(function, operand, depth - 1)?);
        }
        needed.push(inst);
        Some(needed)
    }

    /// The index of the family that an access is a member of.
    pub fn family_of(&self, access: usize) -> Option<usize> {
        self.families.iter().position(|family| family.members.contains(&access))
    }

    /// Whether an access is its family's first load or first store.
    pub fn is_probe(&self, access: usize) -> bool {
        let is_alike = |&&member: &&usize| self.accesses[member].is_store == self.accesses[access].is_store;
        self.family_of(access)
            .is_some_and(|family| self.families[family].members.iter().find(is_alike) == Some(&access))
    }

    /// Whether some loads, or some stores, can become one.
    pub fn is_row(&self, row: &[usize]) -> bool {
        let first = self.accesses[row[0]];
        let offsets = (first.sum.offset..).step_by(first.ty.bytes() as usize);
        let is_in_place = |(&index, offset): (&usize, i64)| {
            let access = self.accesses[index];
            let can_move = !access.may_trap || self.family_of(index).is_some();
            let is_alike = access.ty == first.ty && access.may_trap == first.may_trap;
            can_move && is_alike && access.sum.base == first.sum.base && access.sum.offset == offset
        };
        row.len() as u32 * first.ty.bytes() == VECTOR_BYTES && row.iter().zip(offsets).all(is_in_place)
    }

    /// Rows of loads or of stores that share no access, in the order of their last accesses.
    pub fn rows(&self, are_stores: bool) -> Vec<Row> {
        let place = |&index: &usize| (self.accesses[index].sum.base, self.accesses[index].sum.offset);
        let is_wanted =
            |&index: &usize| self.accesses[index].is_store == are_stores && self.accesses[index].ty.is_float();
        let mut sorted: Vec<_> = (0..self.accesses.len()).filter(is_wanted).collect();
        sorted.sort_by_key(place);
        sorted.dedup_by_key(|index| place(index));

        let mut rows = Vec::new();
        let mut rest = &sorted[..];
        while let [first, ..] = rest {
            let lanes = (VECTOR_BYTES / self.accesses[*first].ty.bytes()) as usize;
            let row = rest.get(..lanes).filter(|row| self.is_row(row));
            rows.extend(row.map(Row::from_slice));
            rest = &rest[row.map_or(1, <[_]>::len)..];
        }
        rows.sort_by_key(|row| last_of(row));
        rows
    }
}

pub fn first_of(row: &[usize]) -> usize {
    *row.iter().min().expect("a row has lanes")
}

pub fn last_of(row: &[usize]) -> usize {
    *row.iter().max().expect("a row has lanes")
}
