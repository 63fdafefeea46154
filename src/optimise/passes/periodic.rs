//! Marks as cold what a loop does only once in many rounds: when its counter, masked or divided, has
//! one value. The mark is a hint, and has no bearing on what the code does.

use crate::ir::Function;
use crate::ir::graph::{self, Edge};
use crate::ir::pattern::{Node, Patterns};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::induction::Induction;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstructionData, Opcode};

const MIN_PERIOD: i64 = 64;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let dominators = facts.dominators(function);
    let mut chosen = Vec::new();
    for &block in facts.order(function).iter().filter(|&&block| !function.ir.layout.is_cold(block)) {
        let Some(edge) = rare_edge(function, facts, block) else { continue };
        let target = edge.target(&function.ir);
        let mut work = Vec::from_iter((facts.predecessors(function)[target].len() == 1).then_some(target));
        // A loop within may make up for being seldom entered, and what follows an exit is not rare.
        while let Some(rare) = work.pop() {
            if loops.innermost(rare) == loops.innermost(block) && !function.ir.layout.is_cold(rare) {
                chosen.push(rare);
                work.extend(dominators.children(rare));
            }
        }
    }
    for &block in &chosen {
        function.ir.layout.set_cold(block);
    }
    Change::instructions_if(!chosen.is_empty())
}

fn rare_edge(function: &Function, facts: &Facts, block: Block) -> Option<Edge> {
    let dfg = &function.ir.dfg;
    let branch = graph::terminator(&function.ir, block);
    let InstructionData::Brif { arg, .. } = dfg.insts[branch] else { return None };
    let (tested, index) = match dfg.node(arg) {
        Node::Compare(IntCC::Equal, tested, other) if dfg.constant(other).is_some() => (tested, 0),
        Node::Compare(IntCC::NotEqual, tested, other) if dfg.constant(other).is_some() => (tested, 1),
        _ => (arg, 1),
    };
    let (counter, period) = match dfg.node(tested) {
        Node::WithConst(Opcode::Band, counter, mask) => (counter, 1 << mask.trailing_ones().min(32)),
        Node::WithConst(Opcode::Srem | Opcode::Urem, counter, divisor) => (counter, divisor),
        _ => return None,
    };
    let induction = Induction::of(function, facts.loops(function), dfg.sum(counter).base?)?;
    (induction.step.abs() == 1 && period >= MIN_PERIOD).then_some(Edge { branch, index })
}
