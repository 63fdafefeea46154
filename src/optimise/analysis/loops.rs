//! Natural loops, and their normal form.
//!
//! A loop is in *normal form* if its header has just two edges into it, both plain jumps: one from
//! the *preheader* outside the loop, and one from the *latch* inside it. Code at the end of the
//! preheader is then run exactly when the loop is entered, and code at the end of the latch exactly
//! when another round follows. The `normalise` pass makes it so for the passes that ask.

use crate::ir::graph::{self, Edge, Predecessors};
use cranelift_codegen::dominator_tree::DominatorTree;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::flowgraph::ControlFlowGraph;
use cranelift_codegen::ir::{self, Block, Opcode, Value};
use cranelift_codegen::loop_analysis::LoopAnalysis;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

pub use cranelift_codegen::loop_analysis::Loop;

const MAX_LEVELS: usize = 7;

#[derive(Clone, Default)]
pub struct Shape {
    /// The edges into the header, from outside the loop and from inside it.
    pub entries: SmallVec<[Edge; 1]>,
    pub back_edges: SmallVec<[Edge; 1]>,
    /// The blocks that are in no inner loop, in reverse postorder.
    pub own_blocks: Vec<Block>,
    pub inner_loops: Vec<Loop>,
}

pub struct Loops {
    analysis: LoopAnalysis,
    shapes: SecondaryMap<Loop, Shape>,
}

/// Whether these edges are as the normal form wants the entries, and also the back edges.
pub fn is_single_jump(ir: &ir::Function, edges: &[Edge]) -> bool {
    matches!(edges, [edge] if ir.dfg.insts[edge.branch].opcode() == Opcode::Jump)
}

impl Loops {
    pub(super) fn new(
        ir: &ir::Function,
        graph: &ControlFlowGraph,
        dominators: &DominatorTree,
        predecessors: &Predecessors,
    ) -> Self {
        let mut analysis = LoopAnalysis::new();
        analysis.compute(ir, graph, dominators);
        let mut shapes = SecondaryMap::<Loop, Shape>::new();
        for it in analysis.loops() {
            let header = analysis.loop_header(it);
            for &edge in &predecessors[header] {
                if dominators.block_dominates(header, edge.source(ir)) {
                    shapes[it].back_edges.push(edge);
                } else {
                    shapes[it].entries.push(edge);
                }
            }
            if let Some(outer) = analysis.loop_parent(it) {
                shapes[outer].inner_loops.push(it);
            }
        }
        for &block in dominators.cfg_rpo() {
            if let Some(it) = analysis.innermost_loop(block) {
                shapes[it].own_blocks.push(block);
            }
        }
        Self { analysis, shapes }
    }

    pub fn all(&self) -> impl Iterator<Item = Loop> {
        self.analysis.loops()
    }

    pub fn outermost(&self) -> impl Iterator<Item = Loop> {
        self.all().filter(|&it| self.analysis.loop_parent(it).is_none())
    }

    /// The blocks of a loop and of those within it, the header first, unless they have more than
    /// `limit` instructions.
    pub fn blocks(&self, ir: &ir::Function, it: Loop, limit: usize) -> Option<Vec<Block>> {
        let mut blocks = Vec::new();
        let mut room = limit;
        let mut work = vec![it];
        while let Some(it) = work.pop() {
            for &block in &self.shapes[it].own_blocks {
                room = room.checked_sub(ir.layout.block_insts(block).take(room + 1).count())?;
                blocks.push(block);
            }
            work.extend(&self.shapes[it].inner_loops);
        }
        Some(blocks)
    }

    /// Whether loops lie more than `levels` deep within a loop.
    pub fn nests_deeper(&self, it: Loop, levels: usize) -> bool {
        let mut inner = self.shapes[it].inner_loops.iter();
        inner.any(|&inner| levels == 0 || self.nests_deeper(inner, levels - 1))
    }

    /// Whether a loop has so many levels within it that its own code can hardly matter. To change it
    /// would take time in each of those levels.
    pub fn is_far_out(&self, it: Loop) -> bool {
        self.nests_deeper(it, MAX_LEVELS)
    }

    /// Whether only cold code leads to another round.
    pub fn seldom_repeats(&self, ir: &ir::Function, it: Loop) -> bool {
        self.shapes[it].back_edges.iter().all(|edge| ir.layout.is_cold(edge.source(ir)))
    }

    /// Whether a loop is innermost and hot, and makes no call but in cold code. Beside a call, an instruction
    /// more or less hardly matters.
    pub fn is_worth_tuning(&self, ir: &ir::Function, it: Loop) -> bool {
        let Shape { own_blocks, inner_loops, .. } = &self.shapes[it];
        let has_call = || own_blocks.iter().any(|&block| !ir.layout.is_cold(block) && graph::has_call(ir, block));
        inner_loops.is_empty() && !ir.layout.is_cold(own_blocks[0]) && !self.seldom_repeats(ir, it) && !has_call()
    }

    /// Whether no block of an innermost loop can run twice in one round. A cycle with two entries is no loop.
    pub fn has_plain_rounds(&self, ir: &ir::Function, it: Loop) -> bool {
        let (_, others) = self.shapes[it].own_blocks.split_first().expect("a loop has a header");
        let mut earlier = FxHashSet::default();
        others.iter().all(|&block| {
            earlier.insert(block);
            graph::edges(ir, block).all(|edge| !earlier.contains(&edge.target(ir)))
        })
    }

    pub fn shape(&self, it: Loop) -> &Shape {
        &self.shapes[it]
    }

    pub fn header(&self, it: Loop) -> Block {
        self.analysis.loop_header(it)
    }

    pub fn headed_by(&self, block: Block) -> Option<Loop> {
        self.analysis.is_loop_header(block)
    }

    pub fn innermost(&self, block: Block) -> Option<Loop> {
        self.analysis.innermost_loop(block)
    }

    /// How many loops a block is in.
    pub fn depth(&self, block: Block) -> usize {
        self.analysis.loop_level(block).level()
    }

    pub fn contains(&self, it: Loop, block: Block) -> bool {
        self.analysis.is_in_loop(block, it)
    }

    pub fn is_defined_outside(&self, ir: &ir::Function, it: Loop, value: Value) -> bool {
        !self.contains(it, graph::defining_block(ir, value))
    }

    /// Whether a block of a loop has an edge that leaves it.
    pub fn exits_at(&self, ir: &ir::Function, it: Loop, block: Block) -> bool {
        graph::edges(ir, block).any(|edge| !self.contains(it, edge.target(ir)))
    }

    pub fn is_normal(&self, ir: &ir::Function, it: Loop) -> bool {
        is_single_jump(ir, &self.shapes[it].entries) && is_single_jump(ir, &self.shapes[it].back_edges)
    }

    /// The jump from the preheader of a loop in normal form.
    pub fn entry(&self, it: Loop) -> Edge {
        let [edge] = self.shapes[it].entries[..] else { panic!("{it} is not in normal form") };
        edge
    }

    /// The jump from the latch of a loop in normal form.
    pub fn back_edge(&self, it: Loop) -> Edge {
        let [edge] = self.shapes[it].back_edges[..] else { panic!("{it} is not in normal form") };
        edge
    }
}
