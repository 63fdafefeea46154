//! Recognises a count of trailing or leading zeroes as portable code makes it. That first reduces `x` to a *mark*,
//! which depends only on the place of its lowest or highest bit. A table or a multiplication then gives the count.
//!
//! A mark has only as many values as `x` has bits, and one for 0. The result is evaluated for each of them, so the
//! spelling of the rest does not matter. A table must be constant data for each, so its load cannot trap.

use crate::ir::pattern::{Assumption, Node, Patterns, signed};
use crate::ir::{Builder, Function, Known, Region, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{DataFlowGraph, Inst, InstBuilder, Opcode, Value};

/// Through how many operations a result is followed back to its mark.
const MAX_DEPTH: usize = 8;
/// A count may be in bits, or in units up to bytes.
const MAX_SHIFT: i64 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    /// `x & -x`
    LowestBit,
    /// `x ^ (x - 1)`
    UpToLowest,
    /// `x | x >> 1`, and so on until every bit below the highest is set.
    UpToHighest,
}

#[derive(Clone, Copy)]
struct Mark {
    value: Value,
    form: Form,
    counted: Value,
}

/// How a result follows from the place of the bit.
#[derive(Clone, Copy)]
struct Scale {
    counts_from_top: bool,
    shift: i64,
}

struct Count {
    inst: Inst,
    mark: Mark,
    scale: Scale,
    /// The result if no bit is set.
    for_zero: i64,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let counts: Vec<_> = function.insts().filter_map(|inst| recognise(function, &facts.memory.known, inst)).collect();
    let change = Change::instructions_if(!counts.is_empty());
    for count in counts {
        let result = emit(Builder::editing(function).before(count.inst), &count);
        graph::replace_with(&mut function.ir, count.inst, &[result]);
    }
    change
}

fn emit(builder: &mut Builder, &Count { inst, mark, scale, for_zero }: &Count) -> Value {
    let ty = builder.type_of(mark.counted);
    let is_from_top = mark.form == Form::UpToHighest;
    let zeroes = builder.unary(if is_from_top { Opcode::Clz } else { Opcode::Ctz }, mark.counted);
    let highest_place = builder.int(ty, (ty.bits() - 1).into());
    let place = if scale.counts_from_top == is_from_top { zeroes } else { builder.ins().bxor(zeroes, highest_place) };
    let scaled = builder.ins().ushr_imm_u(place, scale.shift);
    let has_bit = builder.compare(IntCC::NotEqual, mark.counted, 0);
    let for_zero = builder.int(ty, for_zero);
    let result = builder.ins().select(has_bit, scaled, for_zero);
    let old = builder.function.ir.dfg.first_result(inst);
    builder.resize(result, builder.type_of(old), true)
}

/// The last step of a count is a load from a table, or a shift that takes the top of a product.
fn recognise(function: &Function, known: &Known, inst: Inst) -> Option<Count> {
    let dfg = &function.ir.dfg;
    let load = function.access(inst).filter(|it| !it.is_store && it.ty.is_int() && it.region != Region::Host);
    let computed = match dfg.insts[inst].opcode() {
        Opcode::Ushr | Opcode::Sshr => Some(dfg.first_result(inst)).filter(|&it| dfg.value_type(it).is_int())?,
        _ => load?.address,
    };
    let mark = mark_in(dfg, computed)?;
    let ty = dfg.value_type(mark.counted);
    let result_for = |x: u64| {
        let assumption = Assumption { value: mark.value, constant: signed(ty, mark.form.of(x) as i64) };
        let constant = assumption.fold(dfg, computed, MAX_DEPTH)?;
        load.map_or(Some(constant), |load| Some(signed(load.ty, known.load(constant, load.ty)? as i64)))
    };
    let for_zero = result_for(0).filter(|&result| signed(ty, result) == result)?;
    let width = i64::from(ty.bits());
    let results = (0..width).map(|place| result_for(1 << place)).collect::<Option<Vec<_>>>()?;
    let fits = |&Scale { counts_from_top, shift }: &Scale| {
        let expected = |place| (if counts_from_top { width - 1 - place } else { place }) >> shift;
        (0..width).map(expected).eq(results.iter().copied())
    };
    let scales = |shift| [false, true].map(|counts_from_top| Scale { counts_from_top, shift });
    let scale = (0..=MAX_SHIFT).flat_map(scales).find(fits)?;
    Some(Count { inst, mark, scale, for_zero })
}

impl Form {
    /// The mark of a number that has at most one bit.
    fn of(self, x: u64) -> u64 {
        match self {
            Form::LowestBit => x,
            Form::UpToLowest => x ^ x.wrapping_sub(1),
            Form::UpToHighest => x | x.saturating_sub(1),
        }
    }
}

/// The mark that a value is computed from with nothing but constants.
fn mark_in(dfg: &DataFlowGraph, mut value: Value) -> Option<Mark> {
    for _ in 0..MAX_DEPTH {
        match dfg.node(value) {
            Node::Unary(_, operand) | Node::WithConst(_, operand, _) => value = operand,
            _ => return as_mark(dfg, value),
        }
    }
    None
}

fn as_mark(dfg: &DataFlowGraph, value: Value) -> Option<Mark> {
    let Node::Binary(opcode, a, b) = dfg.node(value) else { return None };
    let mark = |form, counted| Some(Mark { value, form, counted });
    [(a, b), (b, a)].into_iter().find_map(|(other, x)| match (opcode, dfg.node(other)) {
        _ if !dfg.value_type(value).is_int() => None,
        (Opcode::Band, Node::Unary(Opcode::Ineg, same)) if same == x => mark(Form::LowestBit, x),
        (Opcode::Band, Node::Binary(Opcode::Isub, zero, same)) if same == x && dfg.constant(zero) == Some(0) => {
            mark(Form::LowestBit, x)
        }
        (Opcode::Bxor, Node::WithConst(Opcode::Iadd, same, -1)) if same == x => mark(Form::UpToLowest, x),
        (Opcode::Bor, _) => mark(Form::UpToHighest, smeared(dfg, value)?),
        _ => None,
    })
}

/// The `x` of a value that is `x` with its highest bit copied into all below.
fn smeared(dfg: &DataFlowGraph, mut value: Value) -> Option<Value> {
    // Each bit of this is a distance by which the bits are copied.
    let mut distances = 1_u64;
    let width = dfg.value_type(value).bits();
    for _ in 0..width.ilog2() {
        let Node::Binary(Opcode::Bor, a, b) = dfg.node(value) else { return None };
        let (inner, count) = [(a, b), (b, a)].into_iter().find_map(|(shifted, x)| match dfg.node(shifted) {
            Node::WithConst(Opcode::Ushr, same, count) if same == x => Some((x, count as u32 % width)),
            _ => None,
        })?;
        distances |= distances << count;
        value = inner;
    }
    (distances.trailing_ones() >= width).then_some(value)
}
