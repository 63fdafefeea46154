//! Makes the checks of all of a loop's rounds before its first. If they pass, a copy of the loop that
//! lacks them is run, and otherwise the loop as it was.
//!
//! A check can be made early if it is invariant, or compares a value that is linear in the counter
//! with an invariant. If that value does not wrap on its way from the first round to the last, it
//! moves one way only. So an inequality that holds at both ends holds in between. The same goes for an
//! invariant plus a value whose bounds are known, such as a masked index.

use crate::ir::graph::{self, Edge};
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{Builder, Function};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::checks::Check;
use crate::optimise::analysis::counter::{Dependence, Reach, Rounds, fits, widen};
use crate::optimise::analysis::loops::Loop;
use crate::optimise::analysis::ranges::{Interval, Ranges};
use crate::optimise::duplicate::Duplicator;
use crate::runtime::slow_paths::SlowPath;
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Opcode, Value};

/// The most instructions in a loop that is copied, and in all that are in one function.
const MAX_SIZE: usize = 200;
const MAX_GROWTH: usize = 3000;
/// A loop that is known to go round fewer times would not pay for its early checks.
const MIN_ROUNDS: i64 = 6;

/// Through how many additions a value is followed.
const MAX_DEPTH: usize = 4;
/// Wider bounds are seldom those that the program means, and would make its early check fail.
const MAX_WIDTH: i64 = 1 << 22;

enum Form {
    Invariant,
    /// It passes if a linear value stands in the relation `cc` to an invariant one.
    Bounded {
        cc: IntCC,
        value: Value,
        bound: Value,
    },
    /// The same, for a value that is within known bounds of an invariant one.
    Within {
        cc: IntCC,
        value: NearInvariant,
        bound: Value,
    },
}

/// A sum of invariants, each with its sign, and of something that lies in an interval.
struct NearInvariant {
    terms: Vec<(Value, i64)>,
    rest: Interval,
}

struct Plan {
    it: Loop,
    blocks: Vec<Block>,
    checks: Vec<Check>,
    /// Whether they all pass.
    condition: Value,
}

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let ranges = Ranges::new(function, facts);
    let mut plans = Vec::new();
    let mut room = MAX_GROWTH;
    for it in loops.all().filter(|&it| loops.shape(it).inner_loops.is_empty()) {
        let Some(blocks) = loops.blocks(&function.ir, it, MAX_SIZE.min(room)) else { continue };
        if ranges.max_rounds(function, facts, it).is_none_or(|rounds| rounds >= MIN_ROUNDS)
            && let Some(plan) = plan(function, facts, &ranges, it, blocks)
        {
            room -= graph::size_of(&function.ir, &plan.blocks);
            plans.push(plan);
        }
    }

    let mut duplicator = Duplicator::default();
    for Plan { it, blocks, checks, condition } in plans {
        let copies = duplicator.copy(function, &blocks);
        let ir = &mut function.ir;
        for check in checks {
            Check { inst: copies.insts[&check.inst], ..check }.remove(ir);
        }
        let entry = loops.entry(it);
        let args = graph::block_args(&entry.args(ir));
        ir.replace(entry.branch).brif(condition, copies.blocks[&blocks[0]], &args, blocks[0], &args);
        for block in blocks {
            ir.layout.set_cold(block);
        }
        Builder::editing(function).note_on(Edge { index: 1, ..entry }, SlowPath::Precheck);
    }
    duplicator.finish(function)
}

/// Emits the early checks, if there are any.
fn plan(function: &mut Function, facts: &Facts, ranges: &Ranges, it: Loop, blocks: Vec<Block>) -> Option<Plan> {
    let ir = &function.ir;
    let has_call = blocks.iter().any(|&block| !ir.layout.is_cold(block) && graph::has_call(ir, block));
    let rounds = Rounds::new(function, facts, it);
    let all = blocks.iter().flat_map(|&block| Check::all_in(ir, block));
    let form = |check: Check| {
        let range = |value| ranges.of(function, facts, value, graph::block_of(ir, check.inst));
        form(function, &rounds, check, &range)
    };
    let early: Vec<_> = all.filter_map(|check| Some((check, form(check)?))).collect();
    // Beside a call, a check costs too little to matter.
    if early.is_empty() || has_call {
        return None;
    }

    let preheader_jump = facts.loops(function).entry(it).branch;
    let mut builder = Builder::editing(function);
    builder.before(preheader_jump);
    let mut condition = builder.int(I8, 1);
    let mut reach = None::<Reach>;
    for (check, form) in &early {
        let passes = match *form {
            Form::Invariant => {
                let value = rounds.first_value(&mut builder, check.condition);
                builder.compare(if check.passes_if { IntCC::NotEqual } else { IntCC::Equal }, value, 0)
            }
            Form::Bounded { cc, value, bound } => {
                let counter = rounds.counter.expect("something is linear in it");
                let reach = reach.get_or_insert_with(|| counter.reach(&mut builder, &rounds));
                let block = graph::block_of(builder.ir(), check.inst);
                let distance = counter.distance_in(builder.function, facts, reach, block);
                let slope = rounds.slope(&mut builder, value);
                let slope = widen(&mut builder, slope, true);
                // A slope has 32 bits with its sign, and a valid distance 32 without.
                let growth = builder.ins().imul(slope, distance);
                let [first, bound] = [value, bound].map(|value| rounds.first_value(&mut builder, value));
                holds_at_both_ends(&mut builder, cc, [first, bound], growth)
            }
            Form::Within { cc, value: NearInvariant { ref terms, rest }, bound } => {
                // This may wrap, as the loop's own sums do. The value is at most `growth` more, modulo 2^32.
                let mut least = builder.int(I32, rest.min);
                for &(term, sign) in terms {
                    let term = rounds.first_value(&mut builder, term);
                    least = if sign > 0 { builder.ins().iadd(least, term) } else { builder.ins().isub(least, term) };
                }
                let growth = builder.int(I64, rest.max - rest.min);
                let bound = rounds.first_value(&mut builder, bound);
                holds_at_both_ends(&mut builder, cc, [least, bound], growth)
            }
        };
        condition = builder.ins().band(condition, passes);
    }
    if let Some(reach) = reach {
        condition = builder.ins().band(condition, reach.is_valid);
    }
    Some(Plan { it, blocks, checks: early.into_iter().map(|(check, _)| check).collect(), condition })
}

fn form(function: &Function, rounds: &Rounds, check: Check, range: &dyn Fn(Value) -> Interval) -> Option<Form> {
    let dependence = |value| rounds.dependence(function, value);
    if dependence(check.condition) == Dependence::Invariant {
        return Some(Form::Invariant);
    }
    let Node::Compare(tested, a, b) = function.ir.dfg.node(check.condition) else { return None };
    let cc = if check.passes_if { tested } else { tested.complement() };
    if matches!(cc, IntCC::Equal | IntCC::NotEqual) || function.ir.dfg.value_type(a) != I32 {
        return None;
    }
    let (cc, value, bound) = match (dependence(a), dependence(b)) {
        (_, Dependence::Invariant) => (cc, a, b),
        (Dependence::Invariant, _) => (cc.swap_args(), b, a),
        _ => return None,
    };
    if dependence(value) == Dependence::Linear {
        return Some(Form::Bounded { cc, value, bound });
    }
    let value = as_sum(function, rounds, value, range, MAX_DEPTH);
    (value.rest.max - value.rest.min <= MAX_WIDTH).then_some(Form::Within { cc, value, bound })
}

fn as_sum(
    function: &Function,
    rounds: &Rounds,
    value: Value,
    range: &dyn Fn(Value) -> Interval,
    depth: usize,
) -> NearInvariant {
    let term = |term| as_sum(function, rounds, term, range, depth - 1);
    let none = Interval::exactly(0);
    let (mut first, second, sign) = match function.ir.dfg.node(value) {
        _ if rounds.dependence(function, value) == Dependence::Invariant => {
            return NearInvariant { terms: vec![(value, 1)], rest: none };
        }
        Node::WithConst(Opcode::Iadd, a, constant) if depth > 0 => {
            (term(a), NearInvariant { terms: Vec::new(), rest: Interval::exactly(constant) }, 1)
        }
        Node::Binary(Opcode::Iadd, a, b) if depth > 0 => (term(a), term(b), 1),
        Node::Binary(Opcode::Isub, a, b) if depth > 0 => (term(a), term(b), -1),
        _ => return NearInvariant { terms: Vec::new(), rest: range(value) },
    };
    first.terms.extend(second.terms.into_iter().map(|(term, own)| (term, own * sign)));
    NearInvariant { rest: first.rest.plus(second.rest.times(sign)), ..first }
}

/// For a value that goes from `first` by an `i64` of at most 2^63 - 2^31 either way. If the sum of the two
/// overflows it is then far from 0, which no `i32` is.
fn holds_at_both_ends(builder: &mut Builder, cc: IntCC, [first, bound]: [Value; 2], growth: Value) -> Value {
    let is_signed = cc != cc.unsigned();
    let wide_first = widen(builder, first, is_signed);
    let wide_last = builder.ins().iadd(wide_first, growth);
    let last = builder.ins().ireduce(I32, wide_last);

    let does_not_wrap = fits(builder, wide_last, is_signed);
    let [at_first, at_last] = [first, last].map(|end| builder.ins().icmp(cc, end, bound));
    let at_both = builder.ins().band(at_first, at_last);
    builder.ins().band(at_both, does_not_wrap)
}
