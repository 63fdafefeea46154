//! Gives the values of a hot loop live ranges of their own, by copying each on the way in and out.
//!
//! Cranelift's register allocator joins all the values that flow into each other, and gives up on such
//! a bundle after splitting it twice: it then lives on the stack even in the innermost loop. A copy
//! that it cannot join keeps what happens around a loop from spoiling the loop. So this pass runs after
//! Cranelift's optimiser, which would remove the copies. Each gives the value that it is given.

use crate::ir::graph::{self, Edge, Values};
use crate::ir::pattern::Patterns;
use crate::ir::{Builder, Function, Ssa};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::loops::{Loop, Loops};
use cranelift_codegen::ir::types::{F32, F64, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most instructions in a loop, and exits from it. A larger loop needs no help to lose a register.
const MAX_SIZE: usize = 300;
const MAX_EXITS: usize = 16;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let chosen: Vec<_> = loops.all().filter(|&it| is_worth_isolating(function, loops, it)).collect();
    if chosen.is_empty() {
        return Change::Nothing;
    }
    // Each of a loop's values is to be known outside it by the copy at the exit that was taken.
    let mut exits = FxHashMap::default();
    let mut owners = FxHashMap::default();
    for &it in &chosen {
        let blocks = &loops.shape(it).own_blocks;
        owners.extend(blocks.iter().map(|&block| (block, it)));
        for edge in exits_of(function, loops, it) {
            let jump = edge.split(&mut function.ir);
            exits.insert(graph::block_of(&function.ir, jump), it);
        }
    }
    let copier = Copier::new(function, loops);
    for &it in &chosen {
        copy_on_entry(function, &copier, loops, it, &exits);
    }
    copy_on_exit(function, &copier, &owners, &exits);
    Change::Edges
}

fn exits_of(function: &Function, loops: &Loops, it: Loop) -> Vec<Edge> {
    let edges = loops.shape(it).own_blocks.iter().flat_map(|&block| graph::edges(&function.ir, block));
    edges.filter(|edge| !loops.contains(it, edge.target(&function.ir))).collect()
}

fn is_worth_isolating(function: &Function, loops: &Loops, it: Loop) -> bool {
    let ir = &function.ir;
    let shape = loops.shape(it);
    shape.inner_loops.is_empty()
        && shape.entries.len() == 1
        && !ir.layout.is_cold(loops.header(it))
        && loops.blocks(ir, it, MAX_SIZE).is_some_and(|blocks| !blocks.iter().any(|&block| graph::has_call(ir, block)))
        && exits_of(function, loops, it).len() <= MAX_EXITS
        && loops.all().nth(1).is_some()
}

struct Copier {
    /// The loops that lie in one with calls. No float register survives a call, so only there is a
    /// float worth its copy, which goes through an integer register.
    beside_calls: FxHashSet<Loop>,
}

impl Copier {
    fn new(function: &Function, loops: &Loops) -> Self {
        let shapes = loops.all().map(|it| loops.shape(it));
        let calling = shapes.filter(|shape| shape.own_blocks.iter().any(|&block| graph::has_call(&function.ir, block)));
        Self { beside_calls: calling.flat_map(|shape| shape.inner_loops.iter().copied()).collect() }
    }

    /// A copy whose instruction does not ask for its operand's register.
    fn copy(&self, builder: &mut Builder, it: Loop, value: Value) -> Value {
        match builder.type_of(value) {
            _ if builder.ir().dfg.constant(value).is_some() => value,
            I32 => {
                let wide = builder.ins().sextend(I64, value);
                builder.ins().ireduce(I32, wide)
            }
            I64 => builder.ins().imul_imm_s(value, 1),
            ty @ (F32 | F64) if self.beside_calls.contains(&it) => {
                let bits = builder.reinterpret(value, ty.as_int());
                builder.reinterpret(bits, ty)
            }
            _ => value,
        }
    }
}

fn copy_on_entry(function: &mut Function, copier: &Copier, loops: &Loops, it: Loop, exits: &FxHashMap<Block, Loop>) {
    let ir = &mut function.ir;
    // The way in may have been the way out of another loop.
    let mut entry = loops.shape(it).entries[0];
    if exits.contains_key(&entry.target(ir)) {
        entry = graph::jump_from(ir, entry.target(ir)).expect("an exit ends in a jump");
    }
    let jump = entry.split(ir);
    let mut insts: Vec<_> = loops.shape(it).own_blocks.iter().flat_map(|&block| ir.layout.block_insts(block)).collect();
    let mut builder = Builder::editing(function);
    builder.before(jump);

    let firsts: Values = builder.ir().dfg.inst_values(jump).collect();
    let firsts: Values = firsts.into_iter().map(|value| copier.copy(&mut builder, it, value)).collect();
    builder.ir().dfg.overwrite_inst_values(jump, firsts.into_iter());

    let mut copies = FxHashMap::default();
    for inst in insts.drain(..) {
        let mut operands: Values = builder.ir().dfg.inst_values(inst).collect();
        for operand in &mut operands {
            if loops.is_defined_outside(builder.ir(), it, *operand) {
                *operand = *copies.entry(*operand).or_insert_with(|| copier.copy(&mut builder, it, *operand));
            }
        }
        builder.ir().dfg.overwrite_inst_values(inst, operands.into_iter());
    }
}

fn copy_on_exit(
    function: &mut Function,
    copier: &Copier,
    owners: &FxHashMap<Block, Loop>,
    exits: &FxHashMap<Block, Loop>,
) {
    let mut copies = FxHashMap::default();
    Ssa::rename(function, |ssa, builder, block, value| {
        let Some(&owner) = owners.get(&graph::defining_block(builder.ir(), value)) else { return value };
        if owners.get(&block) == Some(&owner) {
            value
        } else if exits.get(&block) == Some(&owner) {
            let first = builder.ir().layout.first_inst(block).expect("no block is empty");
            *copies
                .entry((block, value))
                .or_insert_with(|| builder.just_before(first, |builder| copier.copy(builder, owner, value)))
        } else {
            ssa.at_start(builder, block, value, builder.type_of(value))
        }
    });
}
