//! Makes one test of several that compare neighbouring bytes, and go the same way if any differ. A search for
//! matches is full of those, and a processor foresees none of them well.
//!
//! The first test's loads are still made. Memory is mapped by granules, so if each word lies within one granule, the
//! other loads cannot fault. Nothing else in the later tests has any effect. Where a word lies
//! across two granules, a copy of the tests is run as they were.
//!
//! The words have no region, so no pass that asks what overlaps may come later.

use super::join::lies_across;
use crate::ir::graph::{self, Edge, Predecessors};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Access, Builder, Function, Region};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::bits::Bits;
use crate::optimise::duplicate::Duplicator;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{self, Block, Inst, InstBuilder, InstructionData, Opcode, Type, Value};
use std::cell::LazyCell;

/// How many tests can become one.
const LENGTHS: [usize; 3] = [8, 4, 2];
/// To put more bytes together from registers would cost more than it saves.
const MAX_GIVEN: usize = 2;
/// The most instructions in the block of a later test. They are run even if an earlier one fails.
const MAX_SIZE: usize = 12;

/// A branch on whether a loaded byte equals another.
#[derive(Clone, Copy)]
struct Test {
    if_equal: Edge,
    if_different: Edge,
    comparison: Inst,
    load: Access,
    other: Other,
}

#[derive(Clone, Copy)]
enum Other {
    Loaded(Access),
    /// The operand of the comparison that has this place.
    Given(usize),
}

impl Test {
    fn loads(&self) -> impl Iterator<Item = Access> + use<> {
        let other = if let Other::Loaded(load) = self.other { Some(load) } else { None };
        [self.load].into_iter().chain(other)
    }
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let series = find(function, facts);
    let mut duplicator = Duplicator::default();
    for tests in &series {
        add_slow_path(function, &mut duplicator, tests);
    }
    let change = duplicator.finish(function);
    for tests in &series {
        fuse(&mut Builder::editing(function), tests);
    }
    change
}

fn find(function: &Function, facts: &Facts) -> Vec<Vec<Test>> {
    let ir = &function.ir;
    let bits = LazyCell::new(|| Bits::new(function, facts));
    let is_byte = |value| bits.as_ref().is_some_and(|bits| bits.of(value) <= u8::MAX.into());
    let mut taken = EntitySet::new();
    let mut series = Vec::new();
    for &block in facts.order(function).iter().filter(|&&block| !ir.layout.is_cold(block)) {
        let Some(first) = test_in(function, block).filter(|_| !taken.contains(block)) else { continue };
        let next = |test: &Test| following(function, facts.predecessors(function), test);
        let chain: Vec<_> = std::iter::successors(Some(first), next).take(LENGTHS[0]).collect();
        let mut starts = LENGTHS.iter().filter_map(|&len| chain.get(..len));
        if let Some(tests) = starts.find(|tests| are_words(ir, tests, is_byte)) {
            taken.extend(tests.iter().map(|test| test.if_equal.source(ir)));
            series.push(tests.to_vec());
        }
    }
    series
}

/// A value without its extension, and that.
fn unextended(ir: &ir::Function, value: Value) -> (Value, Option<Opcode>) {
    match ir.dfg.node(value) {
        Node::Unary(how @ (Opcode::Uextend | Opcode::Sextend), narrow) => (narrow, Some(how)),
        _ => (value, None),
    }
}

fn test_in(function: &Function, block: Block) -> Option<Test> {
    let ir = &function.ir;
    let branch = graph::terminator(ir, block);
    let InstructionData::Brif { arg, .. } = ir.dfg.insts[branch] else { return None };
    let Node::Compare(cc @ (IntCC::Equal | IntCC::NotEqual), a, b) = ir.dfg.node(arg) else { return None };
    let loaded = |operand| {
        let load = function.access(ir.dfg.value_def(unextended(ir, operand).0).inst()?)?;
        (load.ty == I8 && load.region != Region::Host && graph::block_of(ir, load.inst) == block).then_some(load)
    };
    let (load, other) = match (loaded(a), loaded(b)) {
        (Some(a), Some(b)) => (a, Other::Loaded(b)),
        (Some(a), None) => (a, Other::Given(1)),
        (None, Some(b)) => (b, Other::Given(0)),
        (None, None) => return None,
    };
    let edge_if = |holds: bool| Edge { branch, index: usize::from(!holds) };
    let test = Test {
        if_equal: edge_if(cc == IntCC::Equal),
        if_different: edge_if(cc == IntCC::NotEqual),
        comparison: ir.dfg.value_def(arg).unwrap_inst(),
        load,
        other,
    };
    // Nothing may change the bytes before the branch.
    let is_own = |inst| test.loads().any(|load| load.inst == inst);
    effects_backwards(ir, block).take(test.loads().count()).all(is_own).then_some(test)
}

/// The instructions of a block that are not pure, but for its branch.
fn effects_backwards(ir: &ir::Function, block: Block) -> impl Iterator<Item = Inst> {
    ir.layout.block_insts(block).rev().skip(1).filter(|&inst| !ir.dfg.is_pure(inst))
}

/// The test that only this one leads to, if it does nothing else and fails in the same way.
fn following(function: &Function, predecessors: &Predecessors, test: &Test) -> Option<Test> {
    let ir = &function.ir;
    let block = test.if_equal.target(ir);
    let has_one_way_in = predecessors[block].len() == 1 && ir.dfg.num_block_params(block) == 0;
    let next = test_in(function, block).filter(|_| has_one_way_in && graph::size_of(ir, &[block]) <= MAX_SIZE)?;
    let only_tests = effects_backwards(ir, block).count() == next.loads().count();
    let failure = |test: &Test| (test.if_different.target(ir), test.if_different.args(ir));
    (only_tests && failure(test) == failure(&next)).then_some(next)
}

/// Whether some tests compare just the bytes of one word with those of another.
fn are_words(ir: &ir::Function, tests: &[Test], is_byte: impl Fn(Value) -> bool) -> bool {
    let first = tests[0];
    let distance = |from: Access, to: Access| (from.sum.base == to.sum.base).then_some(to.sum.offset - from.sum.offset);
    let Some(mut distances) = tests.iter().map(|it| distance(first.load, it.load)).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let is_alike = |test: &Test| match (first.other, test.other) {
        (Other::Loaded(from), Other::Loaded(to)) => distance(from, to) == distance(first.load, test.load),
        // A test for a constant mostly fails at once, and is foreseen well.
        (Other::Given(_), Other::Given(place)) => {
            tests.len() <= MAX_GIVEN && ir.dfg.constant(ir.dfg.inst_args(test.comparison)[place]).is_none()
        }
        _ => false,
    };
    distances.sort_unstable();
    distances.windows(2).all(|pair| pair[0] + 1 == pair[1])
        && tests.iter().all(is_alike)
        && tests.iter().all(|test| compares_bytes(ir, test, &is_byte))
}

/// Whether the operands are equal just if their low bytes are.
fn compares_bytes(ir: &ir::Function, test: &Test, is_byte: impl Fn(Value) -> bool) -> bool {
    let &[a, b] = ir.dfg.inst_args(test.comparison) else { unreachable!("a comparison has two operands") };
    let [(a_narrow, a_how), (b_narrow, b_how)] = [a, b].map(|operand| unextended(ir, operand));
    let are_extended_alike = a_how == b_how && [a_narrow, b_narrow].iter().all(|&it| ir.dfg.value_type(it) == I8);
    are_extended_alike || (is_byte(a) && is_byte(b))
}

/// How far a test's bytes lie from the starts of their words.
fn place_in_word(tests: &[Test], test: &Test) -> i64 {
    test.load.sum.offset - tests.iter().map(|it| it.load.sum.offset).min().expect("there are tests")
}

fn word_type(tests: &[Test]) -> Type {
    Type::int_with_byte_size(tests.len() as u16).expect("it is one of the lengths")
}

/// Where the word starts that a load of the first test reads a byte of.
fn word_start(builder: &mut Builder, tests: &[Test], load: Access) -> Value {
    // Copying may have renamed the address.
    let address = builder.function.ir.dfg.inst_args(load.inst)[0];
    builder.add(address, -place_in_word(tests, &tests[0]))
}

/// Just before the first branch, goes to a copy of it and of the later tests if a word lies across two granules.
fn add_slow_path(function: &mut Function, duplicator: &mut Duplicator, tests: &[Test]) {
    let branch = tests[0].if_equal.branch;
    let ir = &mut function.ir;
    let mut from = graph::block_of(ir, branch);
    let fast = ir.dfg.make_block();
    ir.layout.split_block(fast, branch);
    let blocks: Vec<_> = tests.iter().map(|test| test.if_equal.source(ir)).collect();
    let copies = duplicator.copy(function, &blocks);
    copies.blocks.values().for_each(|&copy| function.ir.layout.set_cold(copy));

    let mut builder = Builder::editing(function);
    for load in tests[0].loads() {
        builder.switch_to(from);
        let start = word_start(&mut builder, tests, load);
        let is_across = lies_across(&mut builder, start, word_type(tests).bytes());
        from = builder.block();
        builder.ins().brif(is_across, copies.blocks[&fast], &[], from, &[]);
    }
    builder.switch_to(from);
    builder.ins().jump(fast, &[]);
}

fn fuse(builder: &mut Builder, tests: &[Test]) {
    let ty = word_type(tests);
    let (last, earlier) = tests.split_last().expect("there are tests");
    let mut words = Vec::new();
    for (index, load) in tests[0].loads().enumerate() {
        let start = word_start(builder.before(tests[0].if_equal.branch), tests, load);
        words.push(builder.load_mapped(ty, start, Region::Unknown));
        // Something else may need a byte.
        for test in &tests[1..] {
            let piece = test.loads().nth(index).expect("all tests have as many loads").inst;
            let shifted = builder.before(piece).ins().ushr_imm_u(words[index], 8 * place_in_word(tests, test));
            let byte = builder.resize(shifted, I8, false);
            graph::replace_with(builder.ir(), piece, &[byte]);
        }
    }
    builder.before(last.if_equal.branch);
    let other = words.get(1).copied().unwrap_or_else(|| given_word(builder, tests));
    let cc = if last.if_equal.index == 0 { IntCC::Equal } else { IntCC::NotEqual };
    let condition = builder.ins().icmp(cc, words[0], other);
    builder.ir().dfg.inst_args_mut(last.if_equal.branch)[0] = condition;
    earlier.iter().for_each(|test| test.if_equal.take_always(builder.ir()));
}

fn given_word(builder: &mut Builder, tests: &[Test]) -> Value {
    let mut word = builder.int(I32, 0);
    for test in tests {
        let Other::Given(place) = test.other else { unreachable!("all tests are alike") };
        let given = builder.function.ir.dfg.inst_args(test.comparison)[place];
        let byte = builder.resize(given, I8, false);
        let byte = builder.resize(byte, I32, false);
        let shifted = builder.ins().ishl_imm_u(byte, 8 * place_in_word(tests, test));
        word = builder.ins().bor(word, shifted);
    }
    builder.resize(word, word_type(tests), false)
}
