//! Which parameters are *transparent*: pointers that are followed to fixed offsets, and never kept or looked at.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Callee, FuncIndex, Function, Module, Region, Span};
use crate::optimise::analysis::calls::CallGraph;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32, F64, I8, I16, I32, I64};
use cranelift_codegen::ir::{DataFlowGraph, Inst, Opcode, Type, Value, ValueDef};
use rayon::prelude::*;

/// The most different accesses through one parameter. That also ends the search where recursion moves a pointer on.
const MAX_TOUCHES: usize = 24;
/// Some bytes that a pointer leads to, as one value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Field {
    pub offset: i64,
    pub ty: Type,
    pub is_written: bool,
}

impl Field {
    pub fn bytes(self) -> Span {
        Span::of(self.offset, self.ty)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Param {
    pub function: FuncIndex,
    pub place: usize,
}

/// What becomes of a transparent parameter.
#[derive(Clone, Default)]
pub struct Usage {
    /// The accesses through it, with those of the callees. They may overlap.
    touches: Vec<Field>,
    /// Whether it is compared with 0, here or by a callee. Nothing may be added to it before that.
    is_tested: bool,
    /// The parameters that it is passed to, with the offset that is added.
    pub passed: Vec<(Param, i64)>,
}

pub struct Usages(SecondaryMap<FuncIndex, Vec<Option<Usage>>>);

impl Usages {
    /// Each parameter is assumed to be transparent until a use shows that it is not. None in `fixed` is.
    pub fn new(module: &Module, graph: &CallGraph, fixed: &EntitySet<FuncIndex>) -> Self {
        let free: Vec<_> = graph.callees_first.iter().copied().filter(|&index| !fixed.contains(index)).collect();
        let own: Vec<_> = free.par_iter().map(|&index| (index, own_usages(&module.functions[index]))).collect();
        let mut this = Self(own.into_iter().collect());
        let mut work: Vec<_> = free.into_iter().rev().collect();
        let mut settled = EntitySet::new();
        while let Some(function) = work.pop() {
            if !settled.insert(function) {
                continue;
            }
            let changes = (0..this.0[function].len()).filter(|&place| this.add_callees(Param { function, place }));
            if changes.count() > 0 {
                work.extend(graph.callers[function].iter().filter(|&&caller| settled.remove(caller)));
            }
        }
        this
    }

    pub fn of(&self, param: Param) -> Option<&Usage> {
        self.0[param.function].get(param.place)?.as_ref()
    }

    /// Says whether that has changed anything.
    fn add_callees(&mut self, param: Param) -> bool {
        let Some(old) = self.of(param) else { return false };
        let new = old.passed.iter().try_fold(old.clone(), |mut usage, &(callee, by)| {
            let passed_to = self.of(callee).filter(|it| by == 0 || !it.is_tested)?;
            usage.is_tested |= passed_to.is_tested;
            passed_to.touches.iter().try_for_each(|&touch| usage.add(Field { offset: touch.offset + by, ..touch }))?;
            Some(usage)
        });
        let has_changed =
            new.as_ref().is_none_or(|new| new.touches.len() != old.touches.len() || new.is_tested != old.is_tested);
        self.0[param.function][param.place] = new;
        has_changed
    }
}

impl Usage {
    fn add(&mut self, touch: Field) -> Option<()> {
        if !self.touches.contains(&touch) {
            self.touches.push(touch);
        }
        (self.touches.len() <= MAX_TOUCHES).then_some(())
    }

    /// Just the bytes that are accessed, as values that do not overlap.
    pub fn fields(&self) -> Vec<Field> {
        let mut fields = Vec::new();
        let mut end = i64::MIN;
        let left = |end| self.touches.iter().filter(move |touch| touch.bytes().end > end);
        while let Some(offset) = left(end).map(|touch| touch.offset.max(end)).min() {
            let reach = left(offset).filter(|touch| touch.offset <= offset).map(|touch| touch.bytes().end).max();
            let ty = self.type_at(offset, reach.expect("an access has that byte") - offset);
            let bytes = Span::of(offset, ty);
            let is_written = self.touches.iter().any(|touch| touch.is_written && touch.bytes().overlaps(bytes));
            fields.push(Field { offset, ty, is_written });
            end = bytes.end;
        }
        fields
    }

    /// A type of at most `room` bytes. A struct is copied in longs, so other accesses tell more of what it holds.
    fn type_at(&self, offset: i64, room: i64) -> Type {
        let has = |ty| self.touches.iter().any(|touch| touch.offset == offset && touch.ty == ty);
        let long = Span::of(offset, I64);
        let has_part = self.touches.iter().any(|touch| touch.ty.bytes() < 8 && long.contains(touch.bytes()));
        let has_word = self.touches.iter().any(|touch| touch.ty.bytes() == 4 && long.contains(touch.bytes()));
        match room {
            8.. if has(F64) && !has_part => F64,
            // A union of a double and something less stays whole, and so does what is only copied.
            8.. if has(F64) || !has_word => I64,
            4.. if has(F32) && !has(I32) => F32,
            4.. => I32,
            2.. => I16,
            _ => I8,
        }
    }
}

/// The place of the parameter that a value is a constant offset from, and that offset.
pub fn from_param(function: &Function, value: Value) -> Option<(usize, i64)> {
    let dfg = &function.ir.dfg;
    let sum = dfg.sum(value);
    match dfg.value_def(sum.base?) {
        ValueDef::Param(block, place) if block == function.entry() => Some((place, sum.offset)),
        _ => None,
    }
}

/// If an instruction tests whether a value is 0: what it gives if that is not.
pub fn null_test(dfg: &DataFlowGraph, inst: Inst) -> Option<bool> {
    match dfg.node(*dfg.inst_results(inst).first()?) {
        Node::Compare(cc @ (IntCC::Equal | IntCC::NotEqual), _, zero) if dfg.constant(zero) == Some(0) => {
            Some(cc == IntCC::NotEqual)
        }
        _ => None,
    }
}

fn own_usages(function: &Function) -> Vec<Option<Usage>> {
    let mut usages: Vec<_> = function.param_types().into_iter().map(|ty| (ty == I32).then(Usage::default)).collect();
    for inst in function.insts() {
        for (position, operand) in function.ir.dfg.inst_values(inst).enumerate() {
            let Some((place, offset)) = from_param(function, operand) else { continue };
            let Some(usage) = &mut usages[place] else { continue };
            if add_use(function, inst, position, offset, usage).is_none() {
                usages[place] = None;
            }
        }
    }
    usages
}

/// Gives `None` if the use is not a transparent one.
fn add_use(function: &Function, inst: Inst, position: usize, offset: i64, usage: &mut Usage) -> Option<()> {
    let dfg = &function.ir.dfg;
    if let Some(access) = function.access(inst) {
        let is_address = position == usize::from(access.is_store);
        let is_plain = is_address && access.region == Region::Unknown && !access.ty.is_vector();
        return if is_plain { usage.add(Field { offset, ty: access.ty, is_written: access.is_store }) } else { None };
    }
    if let Some(Callee::Function(callee)) = function.called_by(inst) {
        usage.passed.push((Param { function: callee, place: position }, offset));
        return Some(());
    }
    let is_sum = dfg.insts[inst].opcode() == Opcode::Iadd && from_param(function, dfg.first_result(inst)).is_some();
    let is_test = offset == 0 && null_test(dfg, inst).is_some();
    usage.is_tested |= is_test;
    (is_sum || is_test).then_some(())
}
