//! Replaces a load by the value that is known to be there, and moves loads out of loops.
//!
//! If every path to a load has stored or loaded the same bytes, and not changed them since, then
//! the load gives that value. Nor can it trap, since the earlier access did not.
//!
//! Failing that, the paths within the load's loop may still all be known. The preheader then gets a
//! load of its own, so a variable in memory is read once and kept in a register. That load is sound
//! if it cannot trap anywhere, or if the loop starts by making it anyway.

use crate::ir::graph::{self, Edge};
use crate::ir::pattern::Patterns;
use crate::ir::{Access, Builder, Function, Ssa};
use crate::optimise::Change;
use crate::optimise::analysis::loops::Loop;
use crate::optimise::analysis::reaching::{self, Crossing, Reaching};
use crate::optimise::analysis::{Facts, alias};
use cranelift_codegen::ir::{Block, Inst, Opcode, Value};
use rustc_hash::FxHashMap;

/// How far into a loop's header its first effect is looked for.
const MAX_PRELUDE: usize = 300;

/// The most instructions that are moved out of a loop to compute an address.
const MAX_RAISED: usize = 12;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let insts = facts.order(function).iter().flat_map(|&block| function.ir.layout.block_insts(block));
    let mut work: Vec<_> = insts.filter(|&inst| function.ir.dfg.insts[inst].opcode() == Opcode::Load).collect();
    work.reverse();
    let mut has_changed = false;
    while let Some(inst) = work.pop() {
        let load = function.access(inst).expect("it is a load");
        if let Some(reaching) = search(function, facts, &load, None) {
            replace(function, facts, &load, reaching);
            has_changed = true;
            continue;
        }

        let Some(it) = facts.loops(function).innermost(graph::block_of(&function.ir, inst)) else { continue };
        if !alias::may_speculate(&load) && !is_first_effect(function, facts.loops(function).header(it), inst) {
            continue;
        }
        has_changed |= raise_base(function, facts, &load, it);
        let entry = facts.loops(function).entry(it);
        if let Some(Reaching::Blocks(mut definitions)) = search(function, facts, &load, Some(entry)) {
            let early = load_before(function, &load, entry.branch);
            definitions.insert(entry.source(&function.ir), function.ir.dfg.first_result(early));
            replace(function, facts, &load, Reaching::Blocks(definitions));
            // It may be known already, or leave the next loop too.
            work.push(early);
            has_changed = true;
        }
    }
    Change::instructions_if(has_changed)
}

fn search(function: &Function, facts: &Facts, load: &Access, stop_at: Option<Edge>) -> Option<Reaching> {
    let ir = &function.ir;
    let loops = facts.loops(function);
    let start = graph::block_of(ir, load.inst);
    reaching::search(function, facts, load, |edge| {
        let repeated = loops.headed_by(edge.target(ir)).filter(|&it| loops.back_edge(it) == edge);
        // A value that only some rounds need is not worth a register in all of them.
        let each_round_loads =
            |it| loops.contains(it, start) && facts.dominators(function).block_dominates(start, edge.source(ir));
        if Some(edge) == stop_at {
            Crossing::Stop
        } else if repeated.is_none_or(each_round_loads) {
            Crossing::Follow
        } else {
            Crossing::GiveUp
        }
    })
}

/// Whether a block does nothing before `inst` that could be seen, or that `inst` could depend on
/// for its safety.
fn is_first_effect(function: &Function, block: Block, inst: Inst) -> bool {
    let mut prelude = function.ir.layout.block_insts(block).take(MAX_PRELUDE);
    let has_effect = |other: Inst| !function.ir.dfg.is_removable(other) && function.discarded(other).is_none();
    prelude.find(|&other| other == inst || has_effect(other)) == Some(inst)
}

/// Moves the instructions that compute a load's base to the preheader, if that is all that ties it to
/// the loop. That is sound for any pure instruction.
fn raise_base(function: &mut Function, facts: &Facts, load: &Access, it: Loop) -> bool {
    let loops = facts.loops(function);
    let ir = &mut function.ir;
    // Each comes before its operands, which may come more than once.
    let mut insts = Vec::new();
    let mut work = Vec::from_iter(alias::variable_base(load));
    while let Some(value) = work.pop() {
        if !loops.is_defined_outside(ir, it, value) {
            let pure = ir.dfg.value_def(value).inst().filter(|&inst| ir.dfg.is_pure(inst) && insts.len() < MAX_RAISED);
            let Some(inst) = pure else { return false };
            insts.push(inst);
            work.extend(ir.dfg.inst_args(inst));
        }
    }
    for &inst in insts.iter().rev() {
        if loops.contains(it, graph::block_of(ir, inst)) {
            graph::move_before(ir, inst, loops.entry(it).branch);
        }
    }
    !insts.is_empty()
}

/// Makes the same load before `point`, which its variable base must dominate.
fn load_before(function: &mut Function, load: &Access, point: Inst) -> Inst {
    let mut builder = Builder::editing(function);
    builder.before(point);
    let address_type = builder.type_of(load.address);
    let address = builder.fixed_address(load).unwrap_or_else(|| match load.sum.base {
        Some(base) => builder.add(base, load.sum.offset),
        None => builder.int(address_type, load.sum.offset),
    });
    let ir = &mut function.ir;
    let copy = ir.dfg.clone_inst(load.inst);
    ir.dfg.inst_args_mut(copy)[0] = address;
    ir.layout.insert_inst(copy, point);
    let location = ir.srcloc(load.inst);
    ir.set_srcloc(copy, location);
    function.regions[copy] = load.region;
    copy
}

fn replace(function: &mut Function, facts: &Facts, load: &Access, reaching: Reaching) {
    let value = match reaching {
        Reaching::Local(value) => Builder::editing(function).before(load.inst).reinterpret(value, load.ty),
        Reaching::Blocks(definitions) => carry(function, facts, load, &definitions),
    };
    graph::replace_with(&mut function.ir, load.inst, &[value]);
}

/// Brings the value from the ends of the blocks that have it to the load.
fn carry(function: &mut Function, facts: &Facts, load: &Access, definitions: &FxHashMap<Block, Value>) -> Value {
    let predecessors = facts.predecessors(function);
    let block = graph::block_of(&function.ir, load.inst);
    let mut builder = Builder::editing(function);
    let mut ssa = Ssa::default();
    let carried = ssa.at_start(&mut builder, block, (), load.ty);
    ssa.complete(&mut builder, predecessors, |ssa, builder, edge, ()| {
        let source = edge.source(builder.ir());
        match definitions.get(&source) {
            Some(&value) => builder.reinterpret(value, load.ty),
            None => ssa.at_start(builder, source, (), load.ty),
        }
    });
    carried
}
