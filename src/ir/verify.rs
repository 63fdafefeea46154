//! Checks a function: by Cranelift's rules, and by those that `ir` adds.

use super::{Access, Function, MemoryMap, Overflow, Region, Span};
use anyhow::{Context, Result, bail, ensure};
use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Inst, Opcode};
use cranelift_codegen::settings::{self, Flags};
use std::sync::LazyLock;

/// With flags but no target, Cranelift's verifier takes addresses of any width.
static FLAGS: LazyLock<Flags> = LazyLock::new(|| Flags::new(settings::builder()));

pub fn function(function: &Function, memory: &MemoryMap) -> Result<()> {
    by_cranelift(function)?;
    if function.is_lowered {
        return Ok(());
    }
    slots(function, memory)?;
    for inst in function.insts() {
        instruction(function, memory, inst).with_context(|| format!("in `{}`", function.ir.dfg.display_inst(inst)))?;
    }
    Ok(())
}

fn by_cranelift(function: &Function) -> Result<()> {
    let Err(mut errors) = cranelift_codegen::verify_function(&function.ir, &*FLAGS) else { return Ok(()) };
    // It cannot judge this instruction without a target, and does so later.
    let needs_target = |inst: Inst| function.ir.dfg.insts[inst].opcode() == Opcode::GetFramePointer;
    errors.0.retain(|error| !matches!(error.location, AnyEntity::Inst(inst) if needs_target(inst)));
    ensure!(errors.is_empty(), "{errors}");
    Ok(())
}

/// The check on entry must cover every slot.
fn slots(function: &Function, memory: &MemoryMap) -> Result<()> {
    for (index, slot) in &function.slots {
        ensure!(function.frame.extent.contains(slot.bytes), "{index} lies outside the frame");
        if function.frame.overflow == Overflow::Faults {
            ensure!(slot.is_private, "{index} is shared, but nobody else has the frame");
            ensure!(slot.bytes.end <= memory.stack_slack.into(), "{index} may lie past the stack's slack");
        }
    }
    Ok(())
}

fn instruction(function: &Function, memory: &MemoryMap, inst: Inst) -> Result<()> {
    let data = &function.ir.dfg.insts[inst];
    let opcode = data.opcode();
    if let Some(site) = function.site_index(inst) {
        ensure!((site as usize) < function.sites.len(), "its site does not exist");
    }
    let may_trap = match function.access(inst) {
        Some(access) => {
            ensure!(matches!(opcode, Opcode::Load | Opcode::Store), "only `load` and `store` are understood");
            ensure!(data.load_store_offset() == Some(0), "its offset is not part of its address");
            region(function, memory, &access)?;
            access.may_trap
        }
        None => {
            ensure!(opcode.is_call() || !(opcode.can_load() || opcode.can_store()), "it accesses memory unseen");
            // A plain `trap` ends a block that control never leaves.
            opcode.can_trap() && opcode != Opcode::Trap
        }
    };
    let has_fault = function.sites_of(inst).next().is_some_and(|site| site.fault.is_some());
    ensure!(has_fault || !may_trap, "it may trap, and its site does not say what that means");
    Ok(())
}

fn region(function: &Function, memory: &MemoryMap, access: &Access) -> Result<()> {
    let region = access.region;
    let is_guest = function.ir.dfg.value_type(access.address) == I32;
    ensure!(is_guest != (region == Region::Host), "its region is {region}, which its address cannot reach");
    ensure!(!access.may_trap || region == Region::Unknown, "it may trap, although it lies in {region}");
    ensure!(!(access.is_store && region == Region::Record), "only the runtime changes its records");

    let (slot, bytes) = match region {
        Region::Slot(slot, bytes) => (Some(slot), bytes),
        Region::Data(bytes) | Region::Code(bytes) => (None, bytes),
        Region::Unknown | Region::Heap | Region::Record | Region::Host => return Ok(()),
    };
    ensure!(slot.is_none_or(|slot| function.slots.is_valid(slot)), "its slot does not exist");
    ensure!(bytes.contains(Span::of(bytes.start, access.ty)), "it does not fit in {region}");
    ensure!(function.region_of(memory, slot, bytes, access.is_store) == Some(region), "there is no {region}");

    // Where the address spells out a place, the region must agree. An index that was found to be in
    // range says nothing of code that is never run, so only a fixed place is held to that.
    if access.is_fixed()
        && let Some(evident) = function.evident_region(memory, access)
        && evident != region
    {
        bail!("its region is {region}, but its address is in {evident}");
    }
    Ok(())
}
