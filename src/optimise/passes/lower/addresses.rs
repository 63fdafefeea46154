//! Turns each guest address into a host address: the base of guest memory, plus the address. Where that
//! base is 0, it takes no register.
//!
//! No access needs a check, because every 32-bit offset from the base is reserved, and traps unless
//! the guest may use it. A small constant is added after widening, where the guest's sum would have
//! wrapped. The runtime's guards make both sums unmapped in that case; see `runtime::memory`.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Access, Builder, Function, Region};
use crate::optimise::passes::prefetch;
use crate::runtime::memory::{GRANULE, Placement};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Endianness, InstBuilder, MemFlagsData, Opcode, TrapCode, Value};
use std::ops::RangeInclusive;

/// The runtime's variable that holds the host address of guest address 0.
const MEMORY_BASE: &str = "ckaot_memory_base";

/// The trap codes that guest accesses take in turn, so that nearby ones can be told apart.
pub const ACCESS_TRAPS: RangeInclusive<u8> = 2..=240;

/// A larger constant is rounded to a multiple of this, and only the rest is a displacement. A guard is
/// one granule, so it holds the whole access.
const ROUNDING: i64 = GRANULE as i64;
pub const MAX_DISPLACEMENT: i64 = ROUNDING / 2;

pub fn to_host(function: &mut Function, placement: Placement) {
    let accesses = function.insts().filter_map(|inst| function.access(inst));
    let accesses: Vec<_> = accesses.filter(|access| access.region != Region::Host).collect();
    let prefetches = prefetch::all_in(function);
    if accesses.is_empty() && prefetches.is_empty() {
        return;
    }
    let memory = (placement == Placement::Anywhere).then(|| load_memory_base(function));
    let mut builder = Builder::editing(function);
    for (access, code) in accesses.into_iter().zip(ACCESS_TRAPS.cycle()) {
        rebase(builder.before(access.inst), &access, memory, TrapCode::unwrap_user(code));
    }
    prefetch::lower(&mut builder, &prefetches, |builder, address| on_host(builder, memory, Some(address)));
}

fn load_memory_base(function: &mut Function) -> Value {
    let first = function.ir.layout.first_inst(function.entry()).expect("no block is empty");
    let mut builder = Builder::editing(function);
    let address = builder.before(first).runtime_variable(MEMORY_BASE);
    builder.ins().load(I64, MemFlagsData::trusted().with_readonly().with_can_move(), address, 0)
}

/// Either is `None` if it is 0.
fn on_host(builder: &mut Builder, memory: Option<Value>, address: Option<Value>) -> Value {
    let offset = address.map(|address| builder.ins().uextend(I64, address));
    match (memory, offset) {
        (Some(memory), Some(offset)) => builder.ins().iadd(memory, offset),
        _ => memory.or(offset).unwrap_or_else(|| builder.int(I64, 0)),
    }
}

fn rebase(builder: &mut Builder, access: &Access, memory: Option<Value>, code: TrapCode) {
    let (variable, displacement) = displace(builder, access.address);
    let host = on_host(builder, memory, variable);
    let mut flags = MemFlagsData::new().with_trap_code(access.may_trap.then_some(code));
    if access.is_store && access.may_trap {
        // Besides what `fence` prevents, Cranelift removes a store of what was just loaded, although the store may be the one that
        // traps. It does not match accesses whose byte orders are spelled differently.
        flags.set_endianness(Endianness::Little);
    }
    let replacement = builder.ir().replace(access.inst);
    if access.is_store {
        replacement.store(flags, access.value, host, displacement);
    } else {
        replacement.load(access.ty, flags, host, displacement);
    }
}

/// An address as a variable part, if it has one, and a displacement.
fn displace(builder: &mut Builder, address: Value) -> (Option<Value>, i32) {
    let dfg = &builder.function.ir.dfg;
    if let Some(constant @ 0..) = dfg.constant(address) {
        return (None, constant as i32);
    }
    let mut variable = address;
    let mut displacement = 0;
    while let Node::WithConst(Opcode::Iadd, inner, amount) = dfg.node(variable)
        && (displacement + amount).abs() <= MAX_DISPLACEMENT
    {
        variable = inner;
        displacement += amount;
    }
    // Neighbours then share the sum with the rest of a large constant.
    if let Node::WithConst(Opcode::Iadd, inner, amount) = dfg.node(variable) {
        let whole = amount + displacement;
        let rounded = (whole + ROUNDING / 2).div_euclid(ROUNDING) * ROUNDING;
        return (Some(builder.add(inner, rounded)), (whole - rounded) as i32);
    }
    (Some(variable), displacement as i32)
}
