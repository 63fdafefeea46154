//! Copying a loop, and putting the planned checks into the copy.

use super::plan::Plan;
use crate::ir::graph::Edge;
use crate::ir::{Access, Builder, Excluded, Function, Place, Region};
use crate::optimise::analysis::guess::{Guess, MAX_TERMS};
use crate::optimise::duplicate::Duplicator;
use crate::runtime::slow_paths::SlowPath;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{self, Inst, InstBuilder, InstructionData, Opcode, StackSlot, Value};

pub fn carry_out(function: &mut Function, duplicator: &mut Duplicator, plan: Plan) {
    let Plan { ways_in, mut blocks, checks, slot } = plan;
    let entry = ways_in.map(|ways| ways.entry).unwrap_or_else(|| {
        let first = function.ir.layout.first_inst(blocks[0]).expect("no block is empty");
        let edge = start_block_at(&mut function.ir, first);
        blocks[0] = edge.target(&function.ir);
        edge
    });
    let mut jumps = Vec::new();
    for check in &checks {
        let edge = start_block_at(&mut function.ir, check.access);
        blocks.push(edge.target(&function.ir));
        jumps.push((edge.branch, edge.target(&function.ir)));
    }

    let copies = duplicator.copy(function, &blocks);
    for edge in [entry].into_iter().chain(ways_in.map(|ways| ways.back_edge)) {
        edge.retarget(&mut function.ir, copies.blocks[&blocks[0]]);
    }
    let mut failures = Vec::new();
    for (check, (jump, slow)) in checks.iter().zip(jumps) {
        let jump = copies.insts[&jump];
        let access = function.access(copies.insts[&check.access]).expect("it is an access");
        let base = check.base.map(|(term, guess)| (copies.values.get(&term).copied().unwrap_or(term), guess));
        let mut builder = Builder::editing(function);
        // A branch for each, so that one which is repeated can be dropped.
        for passes in tests(builder.before(jump), access, check.region, base, slot) {
            let next = start_block_at(builder.ir(), jump);
            let fast = next.target(builder.ir());
            builder.ir().replace(next.branch).brif(passes, fast, &[], slow, &[]);
            failures.push(Edge { index: 1, ..next });
        }
    }
    for block in blocks {
        function.ir.layout.set_cold(block);
    }
    for edge in failures {
        Builder::editing(function).note_on(edge, SlowPath::Guard);
    }
}

/// Has an instruction start a new block, and gives the jump to it from those before it.
fn start_block_at(ir: &mut ir::Function, inst: Inst) -> Edge {
    let block = ir.dfg.make_block();
    let location = ir.srcloc(inst);
    let branch = FuncCursor::new(ir).at_inst(inst).ins().jump(block, &[]);
    ir.set_srcloc(branch, location);
    ir.layout.split_block(block, inst);
    Edge { branch, index: 0 }
}

/// Emits the conditions under which an access lies in a region, and gives it that region.
fn tests(
    builder: &mut Builder,
    mut access: Access,
    region: Region,
    base: Option<(Value, Guess)>,
    any_slot: Option<StackSlot>,
) -> Vec<Value> {
    let size = i64::from(access.ty.bytes());
    let (slot, bytes) = match region {
        Region::Slot(slot, bytes) => (Some(slot), bytes),
        Region::Data(bytes) | Region::Code(bytes) => (None, bytes),
        Region::Besides(excluded) => {
            builder.function.regions[access.inst] = region;
            return misses(builder, &access, excluded, any_slot);
        }
        region => unreachable!("no check is planned for {region}"),
    };
    let mut tests = Vec::new();
    if let Some((term, Guess { slot, offset, .. })) = base {
        let guessed = address(builder, slot, offset);
        tests.push(builder.ins().icmp(IntCC::Equal, term, guessed));
        access.address = substitute(builder, access.address, [term, guessed], &mut { MAX_TERMS });
    }
    let start = address(builder, slot, bytes.start);
    let offset = builder.ins().isub(access.address, start);
    tests.push(builder.compare(IntCC::UnsignedLessThan, offset, bytes.len() - size + 1));

    // A fixed region must agree with the address wherever the access is moved to.
    let address = if bytes.len() == size { start } else { access.address };
    *builder.ir().dfg.inst_args_mut(access.inst).last_mut().expect("the address comes last") = address;
    builder.function.set_region(access.inst, region);
    tests
}

fn address(builder: &mut Builder, slot: Option<StackSlot>, offset: i64) -> Value {
    let origin = match slot {
        Some(slot) => builder.address(Place::Slot(slot, 0)),
        None => builder.int(I32, 0),
    };
    builder.add(origin, offset)
}

/// Emits a sum again, with one value in the place of another that equals it.
fn substitute(builder: &mut Builder, sum: Value, [old, new]: [Value; 2], fuel: &mut usize) -> Value {
    let dfg = &builder.function.ir.dfg;
    match dfg.value_def(sum).inst().map(|inst| dfg.insts[inst]) {
        _ if sum == old => new,
        Some(InstructionData::Binary { opcode: opcode @ (Opcode::Iadd | Opcode::Isub), args }) if *fuel > 0 => {
            *fuel -= 1;
            let [a, b] = args.map(|term| substitute(builder, term, [old, new], fuel));
            let (inst, dfg) = builder.ins().Binary(opcode, I32, a, b);
            dfg.first_result(inst)
        }
        _ => sum,
    }
}

fn misses(builder: &mut Builder, access: &Access, excluded: Excluded, any_slot: Option<StackSlot>) -> Vec<Value> {
    let size = i64::from(access.ty.bytes());
    let mut spans = Vec::new();
    if excluded.frame.len() > 0 {
        let slot = any_slot.expect("a variable lies in the frame");
        spans.push((Some(slot), excluded.frame.shifted(-builder.function.slots[slot].bytes.start)));
    }
    spans.extend(excluded.data.into_iter().filter(|span| span.len() > 0).map(|span| (None, span)));

    let mut tests = Vec::new();
    for (slot, span) in spans {
        // An access overlaps the span if it starts here or at one of so many addresses above.
        let lowest = address(builder, slot, span.start - size + 1);
        let offset = builder.ins().isub(access.address, lowest);
        tests.push(builder.compare(IntCC::UnsignedGreaterThanOrEqual, offset, span.len() + size - 1));
    }
    tests
}
