//! Marks as cold what a loop does only once in many rounds: when its counter, masked or divided, has
//! one value. The mark is a hint, and has no bearing on what the code does.

use crate::ir::Function;
use crate::ir::graph::{self, Edge};
use crate::ir::pattern::{Node, Patterns};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstructionData, Opcode, ValueDef};

const MIN_PERIOD: i64 = 64;

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let dominators = facts.dominators(function);
    let mut chosen = EntitySet::new();
    for &block in facts.order(function).iter().filter(|&&block| !function.ir.layout.is_cold(block)) {
        let Some(edge) = rare_edge(function, facts, block) else { continue };
        let target = edge.target(&function.ir);
        let mut work = Vec::from_iter((facts.predecessors(function)[target].len() == 1).then_some(target));
        // A loop within may make up for being seldom entered, and what follows an exit is not rare.
        while let Some(rare) = work.pop() {
            if loops.innermost(rare) == loops.innermost(block) && chosen.insert(rare) {
                work.extend(dominators.children(rare));
            }
        }
    }
    let news: Vec<_> = chosen.iter().filter(|&block| !function.ir.layout.is_cold(block)).collect();
    for &block in &news {
        function.ir.layout.set_cold(block);
    }
    Change::instructions_if(!news.is_empty())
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
    // A call on the rare way may have had the counter loaded again, so it need not be an induction variable.
    let ValueDef::Param(header, position) = dfg.value_def(dfg.sum(counter).base?) else { return None };
    let loops = facts.loops(function);
    let next = loops.back_edge(loops.headed_by(header)?).arg(&function.ir, position);
    let counts = matches!(dfg.node(next), Node::WithConst(Opcode::Iadd, _, -1 | 1));
    (counts && period >= MIN_PERIOD).then_some(Edge { branch, index })
}
