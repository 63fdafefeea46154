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
    no_aliases(function)?;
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
    // It cannot judge these without a target. It does so later, or lowering replaces them.
    let needs_target =
        |inst: Inst| matches!(function.ir.dfg.insts[inst].opcode(), Opcode::GetFramePointer | Opcode::SetPinnedReg);
    errors.0.retain(|error| !matches!(error.location, AnyEntity::Inst(inst) if needs_target(inst)));
    ensure!(errors.is_empty(), "{errors}");
    Ok(())
}

/// This takes Cranelift's list of operands, so it also checks that [`super::graph::for_each_operand`] misses none.
fn no_aliases(function: &Function) -> Result<()> {
    let dfg = &function.ir.dfg;
    for inst in function.insts() {
        for operand in dfg.inst_values(inst) {
            ensure!(dfg.value_is_real(operand), "{operand} is an alias, in `{}`", dfg.display_inst(inst));
        }
    }
    Ok(())
}

/// The check on entry must cover every slot.
fn slots(function: &Function, memory: &MemoryMap) -> Result<()> {
    for (index, slot) in &function.slots {
        ensure!(function.frame.extent.contains(slot.bytes), "{index} lies outside the frame");
        if function.frame.overflow == Overflow::Faults {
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
    if let Some(region) = function.discarded(inst) {
        ensure!(matches!(region, Region::Stack(_) | Region::Data(_)), "it cannot discard {region}");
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
    ensure!(
        !access.may_trap || matches!(region, Region::Unknown | Region::Besides(_)),
        "it may trap, although it lies in {region}"
    );
    ensure!(!(access.is_store && region == Region::Record), "only the runtime changes its records");

    let (slot, bytes) = match region {
        Region::Slot(slot, bytes) => (Some(slot), bytes),
        Region::Data(bytes) | Region::Code(bytes) => (None, bytes),
        Region::Unknown | Region::Besides(_) | Region::Stack(_) | Region::Heap | Region::Record | Region::Host => {
            return Ok(());
        }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::{Builder, Place, Slot};
    use crate::runtime::fault::Fault;
    use cranelift_codegen::ir::InstBuilder;

    const DATA: u32 = 0x1_0000;

    /// What the verifier says of a function that loads from the data, once `spoil` has been at it.
    fn complaint(spoil: impl FnOnce(&mut Function, Inst)) -> Option<String> {
        let mut subject = Function::new("f".into(), &[], &[I32]);
        let (mut builder, _) = Builder::start(&mut subject, false);
        builder.at(0);
        let value = builder.load(I32, Place::Data(DATA));
        builder.ins().return_(&[value]);
        let load = subject.ir.dfg.value_def(value).unwrap_inst();
        spoil(&mut subject, load);
        let memory = MemoryMap { data: DATA..DATA + 8, stack_slack: 16, ..MemoryMap::default() };
        function(&subject, &memory).err().map(|error| format!("{error:#}"))
    }

    #[track_caller]
    fn assert_complains(words: &str, spoil: impl FnOnce(&mut Function, Inst)) {
        let complaint = complaint(spoil).expect("it is broken");
        assert!(complaint.contains(words), "{complaint}");
    }

    #[test]
    fn a_region_may_be_lost() {
        assert_eq!(complaint(|_, _| {}), None);
        assert_eq!(complaint(|function, load| function.regions[load] = Region::Unknown), None);
    }

    #[test]
    fn a_region_must_exist_and_agree_with_the_address() {
        let data_at = |offset: u32| Region::Data(Span::of((DATA + offset).into(), I32));
        assert_complains("but its address is in", |function, load| function.regions[load] = data_at(4));
        assert_complains("there is no data", |function, load| function.regions[load] = data_at(6));
        assert_complains("its address cannot reach", |function, load| function.regions[load] = Region::Host);
    }

    #[test]
    fn a_trap_needs_a_fault() {
        assert_complains("its site does not say", |function, load| {
            let mut builder = Builder::editing(function);
            builder.before(load).at(0);
            let address = builder.int(I32, 0);
            builder.load(I32, Place::Pointer(address, Fault::Unmapped));
            function.sites.iter_mut().for_each(|site| site.fault = None);
        });
    }

    #[test]
    fn the_check_on_entry_must_cover_the_slots() {
        let slot = Slot { bytes: Span { start: 8, end: 20 }, is_private: true };
        assert_complains("past the stack's slack", |function, _| _ = function.add_slot(slot));
    }

    #[test]
    fn the_rules_of_cranelift_must_hold() {
        assert_complains("which has no block", |function, load| function.ir.layout.remove_inst(load));
    }
}
