//! Removes loads of what is already known, and stores that nothing can see.
//!
//! From each load, every path is followed backwards until it stores or loads the same bytes. If all
//! do, block parameters carry the value instead. A path that leaves the load's loop gets a load of
//! its own there, so a variable in memory is read once before a loop and then kept in a register.

use super::graph::{self, Edge, Loops, Predecessors};
use super::pattern::{Access, Node, Patterns};
use crate::backend::{Builder, Callee, Effect, Function};
use cranelift_codegen::ir::{Block, DataFlowGraph, Inst, InstBuilder, Opcode, Value, ValueDef};
use cranelift_codegen::loop_analysis::Loop;
use std::collections::BTreeMap;

/// How many instructions may be looked at for one load.
const BUDGET: usize = 300;
/// How many later stores a store is compared with.
const WINDOW: usize = 24;

fn may_overlap(dfg: &DataFlowGraph, a: &Access, b: &Access) -> bool {
    let is_slot =
        |access: &Access| !access.may_trap && access.base.is_some_and(|base| matches!(dfg.node(base), Node::Slot(_)));
    if a.is_record != b.is_record {
        return false;
    }
    if a.base == b.base {
        let distance = b.offset.wrapping_sub(a.offset) as i32;
        return distance < a.ty.bytes() as i32 && distance > -(b.ty.bytes() as i32);
    }
    (a.may_trap || b.may_trap) && !(is_slot(a) && b.base.is_none()) && !(is_slot(b) && a.base.is_none())
}

/// Says whether anything changed.
pub(super) fn run(function: &mut Function) -> bool {
    let (order, mut changed) = (graph::reverse_postorder(&function.ir), false);
    let is_load = |inst: &Inst| function.ir.dfg.access(*inst).is_some_and(|access| !access.is_store);
    let mut work: Vec<_> =
        order.iter().flat_map(|&block| function.ir.layout.block_insts(block)).filter(is_load).collect();
    if !work.is_empty() {
        let (predecessors, loops) = (graph::predecessors(&function.ir), Loops::new(&function.ir));
        work.reverse();
        while let Some(load) = work.pop() {
            let block = function.ir.layout.inst_block(load).expect("the load is in the layout");
            let hoists_from = loops
                .innermost_loop(block)
                .filter(|&it| can_hoist(function, load, loops.loop_header(it), &predecessors, &loops));
            raise_mask(function, load);
            let search = |limit| Search::run(function, &predecessors, &loops, load, limit);
            if let Some(search) = search(None).or_else(|| search(Some(hoists_from?))) {
                work.extend(search.apply(function, &predecessors, load));
                changed = true;
            }
        }
    }
    order.into_iter().for_each(|block| remove_dead_stores(function, block));
    changed
}

/// A record's index is masked to keep it within its table. The load can rise only as far as the mask
/// has, so that goes to the block that defines the index.
fn raise_mask(function: &mut Function, load: Inst) -> Option<()> {
    let ir = &function.ir;
    let base = ir.dfg.access(load).filter(|access| access.is_record)?.base?;
    let Node::WithConst(Opcode::Band, index, mask) = ir.dfg.node(base) else { return None };
    let home = match ir.dfg.value_def(index) {
        ValueDef::Param(block, _) => block,
        definition => ir.layout.inst_block(definition.inst()?)?,
    };
    let old = ir.dfg.value_def(base).inst().filter(|&old| ir.layout.inst_block(old) != Some(home))?;
    let end = graph::terminator(ir, home);
    let mut builder = Builder::editing(function);
    let raised = builder.before(end).ins().band_imm_u(index, mask);
    graph::replace_with(builder.ir(), old, &[raised]);
    Some(())
}

/// A load that may trap moves only if it is the first thing that the loop does.
fn can_hoist(function: &Function, load: Inst, header: Block, predecessors: &Predecessors, loops: &Loops) -> bool {
    let ir = &function.ir;
    let enters_for_sure =
        |edge: &Edge| loops.is_back_edge(ir, *edge) || ir.dfg.insts[edge.branch].opcode() == Opcode::Jump;
    ir.dfg.is_removable(load)
        || (ir.layout.block_insts(header).take(BUDGET).find(|&inst| !ir.dfg.is_removable(inst)) == Some(load)
            && predecessors[header].iter().all(enters_for_sure))
}

/// What some instructions say of the bytes that a load reads.
enum Scan {
    Known(Value),
    Untouched,
}

/// Where a load's value comes from.
struct Search {
    access: Access,
    /// The blocks that must be given the value, and those that have it at their ends.
    receivers: Vec<Block>,
    sources: BTreeMap<Block, Value>,
    /// The blocks before the loop that must load it.
    loaders: Vec<Block>,
    /// The value, if it is in the load's own block.
    local: Option<Value>,
}

impl Search {
    fn run(
        function: &Function,
        predecessors: &Predecessors,
        loops: &Loops,
        load: Inst,
        limit: Option<Loop>,
    ) -> Option<Self> {
        let (ir, mut budget) = (&function.ir, BUDGET);
        let (access, start) = (ir.dfg.access(load)?, ir.layout.inst_block(load)?);
        let mut search =
            Self { access, receivers: vec![start], sources: BTreeMap::new(), loaders: Vec::new(), local: None };
        if let Scan::Known(value) = search.scan(function, start, ir.layout.prev_inst(load), &mut budget)? {
            return Some(Self { local: Some(value), ..search });
        }
        let (mut next, mut seen) = (0, Vec::new());
        while let Some(&block) = search.receivers.get(next) {
            next += 1;
            budget = budget.checked_sub(predecessors[block].len()).filter(|_| !predecessors[block].is_empty())?;
            for &edge in &predecessors[block] {
                let source = edge.source(ir);
                // A value that only some rounds need is not worth a register in all of them.
                let is_inner = loops.is_loop_header(block).is_some_and(|it| !loops.is_in_loop(start, it));
                if loops.is_back_edge(ir, edge) && (is_inner || !loops.dominators.block_dominates(start, source)) {
                    return None;
                }
                if seen.contains(&source) {
                    continue;
                }
                seen.push(source);
                if limit.is_some_and(|limit| !loops.is_in_loop(source, limit)) {
                    search.loaders.push(source);
                    continue;
                }
                match search.scan(function, source, ir.layout.last_inst(source), &mut budget)? {
                    Scan::Known(value) => _ = search.sources.insert(source, value),
                    Scan::Untouched => search.receivers.push(source),
                }
            }
        }
        Some(search)
    }

    /// Goes backwards from `from`. Gives `None` if the bytes may change, or the address does.
    fn scan(&self, function: &Function, block: Block, from: Option<Inst>, budget: &mut usize) -> Option<Scan> {
        let (ir, wanted) = (&function.ir, &self.access);
        let definition = wanted.base.map(|base| ir.dfg.value_def(base));
        for inst in std::iter::successors(from, |&inst| ir.layout.prev_inst(inst)) {
            *budget = budget.checked_sub(1)?;
            match ir.dfg.access(inst) {
                _ if definition.is_some_and(|definition| definition.inst() == Some(inst)) => return None,
                Some(other)
                    if (other.base, other.offset, other.ty.bytes())
                        == (wanted.base, wanted.offset, wanted.ty.bytes()) =>
                {
                    return Some(Scan::Known(other.value));
                }
                Some(other) if other.is_store && may_overlap(&ir.dfg, wanted, &other) => return None,
                None if function
                    .called_by(inst)
                    .is_some_and(|callee| !matches!(callee, Callee::Runtime(_, Effect::Reads))) =>
                {
                    return None;
                }
                _ => {}
            }
        }
        (!matches!(definition, Some(ValueDef::Param(own, _)) if own == block)).then_some(Scan::Untouched)
    }

    /// Gives the loads that it adds.
    fn apply(mut self, function: &mut Function, predecessors: &Predecessors, load: Inst) -> Vec<Inst> {
        let (ty, mut builder) = (self.access.ty, Builder::editing(function));
        let mut added = Vec::new();
        for &block in &self.loaders {
            let branch = graph::terminator(builder.ir(), block);
            let address = match self.access.base {
                Some(base) => builder.before(branch).add(base, self.access.offset),
                None => builder.before(branch).int(cranelift_codegen::ir::types::I32, self.access.offset),
            };
            let ir = builder.ir();
            let copy = ir.dfg.clone_inst(load);
            ir.dfg.inst_args_mut(copy)[0] = address;
            ir.layout.insert_inst(copy, branch);
            ir.set_srcloc(copy, ir.srcloc(load));
            self.sources.insert(block, ir.dfg.first_result(copy));
            added.push(copy);
        }
        let value = self.local.unwrap_or_else(|| {
            // Big-endian data is carried in the order that arithmetic needs, where its swaps cancel.
            let dfg = &builder.ir().dfg;
            let is_swap = |&value| matches!(dfg.node(value), Node::Unary(Opcode::Bswap, _));
            let swaps = ty.is_int() && self.sources.values().any(is_swap);
            let reorder = |builder: &mut Builder, value| if swaps { builder.ins().bswap(value) } else { value };
            let params: Vec<_> = self.receivers.iter().map(|&block| builder.param(block, ty)).collect();
            for edge in self.receivers.iter().flat_map(|&block| &predecessors[block]) {
                let source = edge.source(builder.ir());
                let value = match self.sources.get(&source) {
                    Some(&value) => {
                        let value = builder.before(edge.branch).reinterpret(value, ty);
                        reorder(&mut builder, value)
                    }
                    None => params[self.receivers.iter().position(|&block| block == source).expect("it was searched")],
                };
                edge.push_arg(builder.ir(), value);
            }
            reorder(builder.before(load), params[0])
        });
        let value = builder.before(load).reinterpret(value, ty);
        graph::replace_with(builder.ir(), load, &[value]);
        added
    }
}

/// A fault ends the program, so only a load or a call can see a store before the next one.
fn remove_dead_stores(function: &mut Function, block: Block) {
    let mut later = Vec::<Access>::new();
    let mut next = function.ir.layout.last_inst(block);
    while let Some(inst) = next {
        let ir = &mut function.ir;
        next = ir.layout.prev_inst(inst);
        match ir.dfg.access(inst) {
            Some(store) if store.is_store => {
                let end = |access: &Access| access.offset + i64::from(access.ty.bytes());
                if !store.may_trap
                    && later
                        .iter()
                        .any(|it| it.base == store.base && it.offset <= store.offset && end(it) >= end(&store))
                {
                    ir.layout.remove_inst(inst);
                } else {
                    later.insert(0, store);
                    later.truncate(WINDOW);
                }
            }
            Some(load) => later.retain(|store| !may_overlap(&ir.dfg, store, &load)),
            None if ir.dfg.insts[inst].opcode().is_call() => later.clear(),
            None => {}
        }
    }
}
