//! Cuts a frame's slot into one for each variable, where a compiler has promised that no pointer leads from one
//! to the next. A variable whose address goes nowhere can then become values, whatever happens to the others.
//!
//! Each part keeps its place in the frame, so no address changes. This must see the additions as the lifter has
//! made them: once their constants are folded, the end of one variable looks like the start of the next.

use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function, Place, Region, Slot, Span, graph};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::{Inst, Opcode, StackSlot};
use std::collections::BTreeSet;

pub(super) fn run(function: &mut Function, _: &Facts) -> Change {
    let mut cuts: BTreeSet<_> = std::mem::take(&mut function.frame.cuts).into_iter().collect();
    let Some((whole, &slot)) = function.slots.iter().next().filter(|(_, slot)| slot.is_private && !cuts.is_empty())
    else {
        return Change::Nothing;
    };
    let Some(sums) = sums(function, whole) else { return Change::Nothing };
    let in_slot = |inst| match function.regions[inst] {
        Region::Slot(own, bytes) if own == whole => Some((inst, bytes)),
        _ => None,
    };
    let accesses: Vec<_> = function.insts().filter_map(in_slot).collect();

    cuts.retain(|&cut| cut < slot.bytes.len());
    for (_, bytes) in &accesses {
        let straddled: Vec<_> = cuts.range(bytes.start + 1..bytes.end).copied().collect();
        straddled.iter().for_each(|cut| _ = cuts.remove(cut));
    }
    cuts.extend([0, slot.bytes.len()]);
    let cuts = Vec::from_iter(cuts);
    let add_part = |ends: &[i64]| {
        function.add_slot(Slot { bytes: Span { start: ends[0], end: ends[1] }.shifted(slot.bytes.start), ..slot })
    };
    let parts: Vec<_> = cuts.windows(2).map(add_part).collect();
    let part_at = |offset: i64| {
        let index = cuts.partition_point(|&cut| cut <= offset) - 1;
        (parts[index], cuts[index])
    };

    let mut builder = Builder::editing(function);
    for (inst, bytes) in accesses {
        let (part, start) = part_at(bytes.start);
        builder.function.regions[inst] = Region::Slot(part, bytes.shifted(-start));
        let address = builder.before(inst).address(Place::Slot(part, (bytes.start - start) as i32));
        *builder.ir().dfg.inst_args_mut(inst).last_mut().expect("an access ends with its address") = address;
    }
    for (inst, offset) in sums {
        let (part, start) = part_at(offset);
        let address = builder.before(inst).address(Place::Slot(part, (offset - start) as i32));
        graph::replace_with(builder.ir(), inst, &[address]);
    }
    graph::resolve_aliases(builder.ir());
    Change::Instructions
}

/// Each addition of a constant to the address of the slot, with that constant. It is `None` if the address is
/// used for anything else than those, and accesses to the start of the slot.
fn sums(function: &Function, whole: StackSlot) -> Option<Vec<(Inst, i64)>> {
    let dfg = &function.ir.dfg;
    let offsets = 0..function.slots[whole].bytes.len();
    let is_slot = |value| dfg.node(value) == Node::Slot(whole);
    let mut sums = Vec::new();
    for inst in function.insts().filter(|&inst| dfg.inst_values(inst).any(is_slot)) {
        let result = dfg.inst_results(inst).first().map(|&result| dfg.node(result));
        match (function.access(inst), result) {
            (Some(access), _) if access.is_fixed() && !is_slot(access.value) => {}
            (_, Some(Node::WithConst(Opcode::Iadd, _, offset))) if offsets.contains(&offset) => {
                sums.push((inst, offset))
            }
            _ => return None,
        }
    }
    Some(sums)
}
