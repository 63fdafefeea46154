//! From the guest's view of memory to the host's: stack slots get addresses, and addresses a base.

use super::graph::{self, Values};
use super::pattern::{Node, Patterns};
use crate::backend::builder::TRAP;
use crate::backend::module::Site;
use crate::backend::{Builder, Callee, Frame, FuncIndex, Function, Module};
use crate::runtime::fault::Fault;
use crate::runtime::memory::GRANULE;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    AbiParam, Endianness, ExternalName, GlobalValueData, Inst, InstBuilder, InstructionData, MemFlagsData, StackSlot,
    TrapCode, Value,
};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

/// The runtime's variable that holds the host address of guest address 0.
pub const MEMORY_BASE: &str = "ckaot_memory_base";

/// The trap codes that guest accesses take in turn, so that nearby ones can be told apart.
pub const ACCESS_TRAPS: RangeInclusive<u8> = 2..=240;

pub(super) fn run(module: &mut Module) {
    let (takes_top, stack_end) = (need_top(module), module.stack_end);
    let bodies: Vec<_> =
        module.functions.iter_mut().filter(|(_, function)| function.ir.layout.entry_block().is_some()).collect();
    rayon::iter::ParallelIterator::for_each(
        rayon::iter::IntoParallelIterator::into_par_iter(bodies),
        |(index, function)| {
            place_slots(function, takes_top[index], &takes_top, stack_end);
            address_host_memory(function);
            super::tidy::run(function);
        },
    );
}

pub(super) fn used_slots(function: &Function) -> BTreeSet<StackSlot> {
    function.insts().filter_map(|inst| function.ir.dfg.insts[inst].stack_slot()).collect()
}

/// The functions that must be told where the guest stack is free: those with an implicit frame
/// that have stack slots, or call one that must be told.
fn need_top(module: &Module) -> SecondaryMap<FuncIndex, bool> {
    let (mut callers, mut work) = (SecondaryMap::<FuncIndex, Vec<FuncIndex>>::new(), Vec::new());
    for (index, function) in module.functions.iter().filter(|(_, function)| function.frame == Frame::Implicit) {
        function.calls().for_each(|(_, callee)| callers[callee].push(index));
        work.extend((!used_slots(function).is_empty()).then_some(index));
    }
    let mut needs = SecondaryMap::<FuncIndex, bool>::new();
    while let Some(index) = work.pop() {
        if !std::mem::replace(&mut needs[index], true) {
            work.extend(&callers[index]);
        }
    }
    needs
}

fn place_slots(function: &mut Function, takes_top: bool, callees: &SecondaryMap<FuncIndex, bool>, stack_end: u32) {
    let mut size = 0u32;
    let offsets: BTreeMap<_, _> = used_slots(function)
        .into_iter()
        .map(|slot| {
            let offset = size;
            size += function.ir.sized_stack_slots[slot].size.next_multiple_of(8);
            (slot, offset)
        })
        .collect();
    function.ir.sized_stack_slots.clear();

    let entry = function.ir.layout.entry_block().expect("the function has a body");
    let (base, reserved) = match function.frame {
        Frame::Explicit { size } => (function.ir.dfg.block_params(entry)[0], size.next_multiple_of(8)),
        Frame::Implicit if takes_top => {
            function.ir.signature.params.push(AbiParam::new(I32));
            (function.ir.dfg.append_block_param(entry, I32), 0)
        }
        Frame::Implicit => return,
    };

    let insts: Vec<Inst> = function.insts().collect();
    if size > 0 {
        let offset = function.origin.unwrap_or(0);
        let site = function.add_site(Site { offset, caller: None, fault: Some(Fault::StackOverflow) });
        let mut builder = Builder::editing(function);
        let limit = stack_end.saturating_sub(reserved).saturating_sub(size);
        let overflows = builder.before(insts[0]).compare(IntCC::UnsignedGreaterThan, base, limit.into());
        let check = builder.ins().trapnz(overflows, TRAP);
        function.ir.set_srcloc(check, site);
    }
    let mut extended = BTreeSet::new();
    for inst in insts {
        let passes_top = matches!(function.called_by(inst), Some(Callee::Function(callee)) if callees[callee]);
        let mut builder = Builder::editing(function);
        match builder.before(inst).ir().dfg.insts[inst] {
            InstructionData::StackAddr { stack_slot, .. } => {
                let address = builder.add(base, (reserved + offsets[&stack_slot]).into());
                graph::replace_with(builder.ir(), inst, &[address]);
            }
            InstructionData::Call { func_ref, .. } if passes_top => {
                let top = builder.add(base, (reserved + size).into());
                let dfg = &mut builder.ir().dfg;
                if let InstructionData::Call { args, .. } = &mut dfg.insts[inst] {
                    args.push(top, &mut dfg.value_lists);
                }
                if extended.insert(func_ref) {
                    dfg.signatures[dfg.ext_funcs[func_ref].signature].params.push(AbiParam::new(I32));
                }
            }
            _ => {}
        }
    }
}

/// An address as a variable part and a displacement. The runtime's guards make a displacement of
/// less than a granule safe to add without wrapping.
fn displace(builder: &mut Builder, address: Value) -> (Option<Value>, i32) {
    let dfg = &builder.ir().dfg;
    let (mut base, mut displacement) = (address, 0);
    loop {
        match dfg.node(base) {
            Node::Const(constant @ 0..) if displacement == 0 => return (None, constant as i32),
            Node::WithConst(cranelift_codegen::ir::Opcode::Iadd, inner, amount)
                if (displacement + amount).abs() < i64::from(GRANULE) - 16 =>
            {
                (base, displacement) = (inner, displacement + amount);
            }
            _ => return (Some(base), displacement as i32),
        }
    }
}

fn address_host_memory(function: &mut Function) {
    let accesses: Vec<_> = function.insts().filter_map(|inst| Some((inst, function.ir.dfg.access(inst)?))).collect();
    if accesses.is_empty() {
        return;
    }
    let name = ExternalName::testcase(MEMORY_BASE);
    let variable = function.ir.create_global_value(GlobalValueData::Symbol {
        name,
        offset: 0.into(),
        colocated: true,
        tls: false,
    });
    let entry = function.ir.layout.entry_block().expect("the function has a body");
    let mut builder = Builder::editing(function);
    let memory = builder.at_top_of(entry, |builder| {
        let variable = builder.ins().symbol_value(I64, variable);
        builder.ins().load(I64, MemFlagsData::trusted().with_readonly().with_can_move(), variable, 0)
    });

    for ((inst, access), code) in accesses.into_iter().zip(ACCESS_TRAPS.cycle()) {
        let (base, displacement) = displace(builder.before(inst), access.address);
        let host = base.map_or(memory, |base| {
            let base = builder.ins().uextend(I64, base);
            builder.ins().iadd(memory, base)
        });
        let flags = MemFlagsData::new().with_trap_code(access.may_trap.then(|| TrapCode::unwrap_user(code)));
        let stored: Values = access.is_store.then_some(access.value).into_iter().collect();
        match stored[..] {
            // Cranelift removes a store of what was just loaded, although the store may be the one
            // that traps. It does not match accesses whose byte orders are spelled differently.
            [value] if access.may_trap => {
                _ = builder.ir().replace(inst).store(
                    flags.with_endianness(Endianness::Little),
                    value,
                    host,
                    displacement,
                )
            }
            [value] => _ = builder.ir().replace(inst).store(flags, value, host, displacement),
            _ => _ = builder.ir().replace(inst).load(access.ty, flags, host, displacement),
        }
    }
}
