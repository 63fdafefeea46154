//! Makes a loop of a function's calls of itself whose results it only returns.
//!
//! This comes after lowering, when the address of the guest's frame is an argument like any other. So each round has
//! the guest frame that its call would have had, but no native one. Native frames give a backtrace, and overflow their
//! stack. In their place each round updates a [`Note`], and faults if the interpreter could not have made so many calls.
//! That count starts anew in each native frame, so no other function may lead back to this one.

use crate::ir::{Builder, Callee, FuncIndex, Function, Site, TRAP, TailLoop, graph};
use crate::optimise::Change;
use crate::optimise::analysis::calls::CallGraph;
use crate::runtime::fault::Fault;
use crate::runtime::tail_calls::{Note, SITE_BITS};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Inst, InstBuilder, MemFlagsData, Opcode, StackSlot, StackSlotData, StackSlotKind, Value};
use std::mem::offset_of;

/// As many as a [`Note`] can tell apart.
const MAX_CALLS: usize = 1 << SITE_BITS;
/// How many jumps may lie between a call and the return.
const MAX_JUMPS: usize = 4;

/// A function's calls of itself, if all of them can become rounds. Beside other such calls, a loop would only make the
/// native frames larger.
pub fn tail_calls(function: &Function, index: FuncIndex, graph: &CallGraph) -> Option<Vec<Inst>> {
    let leads_back = |(_, callee)| callee != index && graph.is_recursive_call(index, callee);
    if function.opaque || function.calls().any(leads_back) {
        return None;
    }
    let calls: Vec<_> = function.calls().filter(|&(_, callee)| callee == index).map(|(call, _)| call).collect();
    let is_plain = |call| function.called_by(call) == Some(Callee::Function(index));
    // Where calls take no guest stack, nothing tells how many would fit.
    let can_be_round = |&call: &Inst| is_plain(call) && function.depth_of(call) > 0 && is_only_returned(function, call);
    ((1..=MAX_CALLS).contains(&calls.len()) && calls.iter().all(can_be_round)).then_some(calls)
}

/// Whether the function does nothing after a call but return its results.
pub fn is_only_returned(function: &Function, call: Inst) -> bool {
    let ir = &function.ir;
    let mut results = ir.dfg.inst_results(call).to_vec();
    let mut next = ir.layout.next_inst(call);
    for _ in 0..=MAX_JUMPS {
        let mut rest = std::iter::successors(next, |&inst| ir.layout.next_inst(inst));
        let inst = rest.find(|&inst| function.discarded(inst).is_none()).expect("a block ends in a branch");
        match ir.dfg.insts[inst].opcode() {
            Opcode::Return => return ir.dfg.inst_args(inst) == results,
            Opcode::Jump => {
                let edge = graph::Edge { branch: inst, index: 0 };
                let args = edge.args(ir);
                for result in &mut results {
                    if let Some(place) = args.iter().position(|arg| arg == result) {
                        *result = ir.dfg.block_params(edge.target(ir))[place];
                    }
                }
                next = ir.layout.first_inst(edge.target(ir));
            }
            _ => return false,
        }
    }
    false
}

pub fn run(function: &mut Function, index: FuncIndex, graph: &CallGraph, guest_stack: u32) -> Change {
    let Some(calls) = tail_calls(function, index, graph) else { return Change::Nothing };
    // A note counts the inlined calls too, so each has its share of a round's depth.
    let depth_for_each = |&call: &Inst| (function.depth_of(call) / function.sites_of(call).count() as i64).max(1);
    let least_depth = calls.iter().map(depth_for_each).min().expect("there is a call");
    let most_calls = i64::from(guest_stack) / least_depth;

    let data =
        StackSlotData::new(StackSlotKind::ExplicitSlot, size_of::<Note>() as u32, align_of::<Note>().ilog2() as u8);
    let note = function.ir.create_sized_stack_slot(data);
    let sites = calls.iter().map(|&call| function.site_index(call).expect("it has a depth")).collect();
    function.tail_loop = Some(TailLoop { note, sites });

    let header = function.entry();
    let mut builder = Builder::editing(function);
    add_entry(&mut builder, note);
    let history = builder.param(header, I64);
    let count = builder.param(header, I32);
    for (place, &call) in (0..).zip(&calls) {
        let nested: Vec<_> = builder.function.sites_of(call).collect();
        let count = builder.before(call).add(count, nested.len() as i64);
        let overflows = builder.compare(IntCC::UnsignedGreaterThan, count, most_calls);
        builder.with_site(Site { fault: Some(Fault::StackOverflow), ..nested[0] }).trapnz(overflows, TRAP);
        set(&mut builder, note, offset_of!(Note, calls), count);
        let mut history = history;
        if calls.len() > 1 {
            history = builder.ins().ishl_imm_u(history, i64::from(SITE_BITS));
            history = builder.add(history, place);
            set(&mut builder, note, offset_of!(Note, history), history);
        }
        let args = [builder.function.ir.dfg.inst_args(call), &[history, count]].concat();
        builder.ins().jump(header, &graph::block_args(&args));
        // Nothing leads to the call and what follows it any more.
        let unreachable = builder.block();
        builder.ir().layout.split_block(unreachable, call);
    }
    Change::Edges
}

/// Puts a block before the old entry, which starts the note and hands on the parameters, a history and a count.
fn add_entry(builder: &mut Builder, note: StackSlot) {
    let header = builder.function.entry();
    let entry = builder.block();
    builder.ir().layout.insert_block(entry, header);
    builder.switch_to(entry);
    let mut args: Vec<_> = builder.function.param_types().into_iter().map(|ty| builder.param(entry, ty)).collect();
    let history = builder.int(I64, 0);
    let count = builder.int(I32, 0);
    set(builder, note, offset_of!(Note, calls), count);
    args.extend([history, count]);
    builder.ins().jump(header, &graph::block_args(&args));
}

fn set(builder: &mut Builder, note: StackSlot, field: usize, value: Value) {
    let address = builder.ins().stack_addr(I64, note, 0);
    builder.ins().store(MemFlagsData::trusted(), value, address, field as i32);
}
