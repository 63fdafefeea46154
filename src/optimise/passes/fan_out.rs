//! Makes a function of each way through a [selector](crate::optimise::analysis::selector), and lets callers
//! go straight to the right one through a table. A call through a pointer is then one native call.
//!
//! Such a *case* does all that the selector does for its values, and has the same signature, frame and sites. The
//! selector calls its cases from no site, so no backtrace shows both. Calls keep naming the selector until all is
//! lowered. Its own calls keep the cases in the program, and whatever is found about it holds for them too.

use crate::ir::graph::{self, Edge, Values};
use crate::ir::pattern::Patterns;
use crate::ir::{Builder, CallTable, Callee, FuncIndex, Function, Module, Place};
use crate::optimise::Change;
use crate::optimise::analysis::selector::Selector;
use crate::optimise::copy::Copies;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, Block, Inst, InstBuilder};
use rustc_hash::{FxHashMap, FxHashSet};

/// Code that several ways share is copied into each. This many instructions may be, for each way.
const SHARED_PER_CASE: usize = 24;
/// The tests on the way are copied too, but most of their instructions are then swept away.
const TEST_DISCOUNT: usize = 4;

/// The values that leave the tests for one block, with the same arguments.
struct Case {
    /// The edges that one of them takes.
    way: Vec<Edge>,
    /// The blocks that may follow.
    body: Vec<Block>,
    exits: FxHashSet<Edge>,
}

/// Adds the cases of a selector to the module and gives them, unless they would be too large.
pub fn split(module: &mut Module, index: FuncIndex, selector: &Selector) -> Option<Vec<FuncIndex>> {
    let (cases, choices) = cases(&module.functions[index], selector)?;
    let mut made = Vec::new();
    for case in &cases {
        let function = case_function(&module.functions[index], case);
        made.push(module.functions.push(function));
    }
    let function = &mut module.functions[index];
    for (case, &callee) in cases.iter().zip(&made) {
        let block = calling_block(function, callee);
        case.exits.iter().for_each(|exit| exit.redirect(&mut function.ir, block, &[]));
    }
    let targets = choices.into_iter().map(|choice| choice.map_or(index, |case| made[case])).collect();
    function.table = Some(CallTable { param: selector.index, first: *selector.values.start(), targets });
    Some(made)
}

/// The cases, and which of them each value has. One that leads to cold code has none.
fn cases(function: &Function, selector: &Selector) -> Option<(Vec<Case>, Vec<Option<usize>>)> {
    let ir = &function.ir;
    let mut room = function.insts().count();
    let mut cases = Vec::<Case>::new();
    let mut numbers = FxHashMap::default();
    let mut choices = Vec::new();
    for value in selector.values.clone() {
        let way = selector.way(function, value);
        let exit = *way.last().expect("the entry has a test");
        if ir.layout.is_cold(exit.target(ir)) {
            choices.push(None);
            continue;
        }
        let number = *numbers.entry((exit.target(ir), exit.args(ir))).or_insert(cases.len());
        if number == cases.len() {
            let body = reachable_from(ir, exit.target(ir));
            let tests: Vec<_> = way.iter().map(|edge| edge.source(ir)).collect();
            let copied = graph::size_of(ir, &body) + graph::size_of(ir, &tests) / TEST_DISCOUNT;
            room = (room + SHARED_PER_CASE).checked_sub(copied)?;
            cases.push(Case { way, body, exits: FxHashSet::default() });
        }
        cases[number].exits.insert(exit);
        choices.push(Some(number));
    }
    (!cases.is_empty()).then_some((cases, choices))
}

fn reachable_from(ir: &ir::Function, start: Block) -> Vec<Block> {
    let mut seen = FxHashSet::from_iter([start]);
    let mut blocks = vec![start];
    let mut done = 0;
    while let Some(&block) = blocks.get(done) {
        blocks.extend(graph::edges(ir, block).map(|edge| edge.target(ir)).filter(|&next| seen.insert(next)));
        done += 1;
    }
    blocks
}

/// The tests do nothing, and what the body takes from them is made on every way to it. So one way stands for all.
fn case_function(selector: &Function, case: &Case) -> Function {
    let mut function = selector.without_body();
    Copies::of_way(&mut function, selector, &case.way, &case.body);
    function
}

/// A block that leaves the whole call to a case.
fn calling_block(selector: &mut Function, case: FuncIndex) -> Block {
    let params = Values::from_slice(selector.ir.dfg.block_params(selector.entry()));
    let returns = selector.return_types();
    let mut builder = Builder::editing(selector);
    let block = builder.block();
    builder.switch_to(block);
    let results = builder.call_here(case, &params, &returns);
    builder.ins().return_(&results);
    block
}

/// Leads a lowered function's calls of selectors through their tables.
pub fn call_through_tables(function: &mut Function, tables: &SecondaryMap<FuncIndex, Option<CallTable>>) -> Change {
    let mut has_changed = false;
    // Last call first, so that splitting a block never moves an instruction twice.
    for (call, callee) in function.calls().collect::<Vec<_>>().into_iter().rev() {
        let is_cold = function.ir.layout.is_cold(graph::block_of(&function.ir, call));
        if let Some(table) = tables[callee].as_ref().filter(|_| !is_cold) {
            call_through(function, call, callee, table);
            has_changed = true;
        }
    }
    Change::edges_if(has_changed)
}

fn call_through(function: &mut Function, call: Inst, selector: FuncIndex, table: &CallTable) {
    let dfg = &function.ir.dfg;
    let args = Values::from_slice(dfg.inst_args(call));
    let signature = dfg.call_signature(call).expect("it is a call");
    if let Some(value) = dfg.constant(args[table.param]) {
        let target = table.targets.get((value - table.first) as u32 as usize).copied().unwrap_or(selector);
        let signature = dfg.signatures[signature].clone();
        // The frame is among the arguments by now, so both kinds of call are alike.
        let reference = function.reference(Callee::Function(target), signature);
        function.ir.replace(call).call(reference, &args);
        return;
    }

    let rest = graph::split_after(&mut function.ir, call);
    let mut builder = Builder::editing(function);
    let index = builder.before(call).add(args[table.param], -table.first);
    let is_listed = builder.compare(IntCC::UnsignedLessThan, index, table.targets.len() as i64);
    let listed = builder.block();
    let unlisted = builder.cold_block();
    builder.ins().brif(is_listed, listed, &[], unlisted, &[]);
    builder.ir().layout.split_block(unlisted, call);
    builder.switch_to(unlisted);
    let results = graph::block_args(builder.ir().dfg.inst_results(call));
    builder.ins().jump(rest, &results);

    builder.ir().layout.insert_block(listed, rest);
    builder.switch_to(listed);
    let index = builder.ins().uextend(I64, index);
    let offset = builder.ins().ishl_imm_u(index, I64.bytes().ilog2() as i64);
    let start = builder.runtime_variable(&CallTable::symbol(selector));
    let entry = builder.ins().iadd(start, offset);
    let target = builder.load(I64, Place::Host(entry, 0));
    let indirect = builder.ins().call_indirect(signature, target, &args);
    let results = graph::block_args(builder.ir().dfg.inst_results(indirect));
    builder.ins().jump(rest, &results);
}
