//! Recognises a count of trailing zeroes that is made with a table, as portable code does: the lowest set bit,
//! `x & -x`, is hashed to an index.
//!
//! That bit has only as many values as `x` has bits, and 0. The load is evaluated for each of them, so the
//! spelling of the hash does not matter. Each finds constant data, so the load cannot trap.

use crate::ir::pattern::{Assumption, Node, Patterns, signed};
use crate::ir::{Access, Builder, Function, Known, Region, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{DataFlowGraph, InstBuilder, Opcode, Value};

/// Through how many operations the address is followed.
const MAX_DEPTH: usize = 8;

struct Count {
    load: Access,
    counted: Value,
    /// What the table gives if no bit is set.
    for_zero: i64,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let accesses = function.insts().filter_map(|inst| function.access(inst));
    let loads = accesses.filter(|it| !it.is_store && it.ty.is_int() && it.region != Region::Host);
    let counts: Vec<_> = loads.filter_map(|load| recognise(&function.ir.dfg, &facts.memory.known, load)).collect();
    let change = Change::instructions_if(!counts.is_empty());
    for Count { load, counted, for_zero } in counts {
        let mut builder = Builder::editing(function);
        let zeroes = builder.before(load.inst).ins().ctz(counted);
        // For 0 that is the width, whose low bits are 0.
        let zeroes = if for_zero == 0 {
            let below_width = builder.int(builder.type_of(counted), (builder.type_of(counted).bits() - 1).into());
            builder.ins().band(zeroes, below_width)
        } else {
            let for_zero = builder.int(builder.type_of(counted), for_zero);
            builder.ins().select(counted, zeroes, for_zero)
        };
        let result = builder.resize(zeroes, load.ty, true);
        graph::replace_with(&mut function.ir, load.inst, &[result]);
    }
    change
}

fn recognise(dfg: &DataFlowGraph, known: &Known, load: Access) -> Option<Count> {
    let (lowest, counted) = lowest_bit_in(dfg, load.address)?;
    let ty = dfg.value_type(counted);
    let loaded = |bit: i64| {
        let address = Assumption { value: lowest, constant: signed(ty, bit) }.fold(dfg, load.address, MAX_DEPTH)?;
        Some(signed(load.ty, known.load(address, load.ty)? as i64))
    };
    let for_zero = loaded(0).filter(|&entry| signed(ty, entry) == entry)?;
    (0..i64::from(ty.bits())).all(|place| loaded(1 << place) == Some(place)).then_some(Count {
        load,
        counted,
        for_zero,
    })
}

/// The `x & -x` that a value is computed from with nothing but constants, and its `x`.
fn lowest_bit_in(dfg: &DataFlowGraph, mut value: Value) -> Option<(Value, Value)> {
    let negates = |a, b| match dfg.node(a) {
        Node::Unary(Opcode::Ineg, operand) => operand == b,
        Node::Binary(Opcode::Isub, zero, operand) => operand == b && dfg.constant(zero) == Some(0),
        _ => false,
    };
    for _ in 0..MAX_DEPTH {
        match dfg.node(value) {
            Node::Binary(Opcode::Band, a, b) | Node::Binary(Opcode::Band, b, a) if negates(a, b) => {
                return Some((value, b));
            }
            Node::Unary(_, operand) | Node::WithConst(_, operand, _) => value = operand,
            _ => return None,
        }
    }
    None
}
