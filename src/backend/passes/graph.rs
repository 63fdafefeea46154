//! The control-flow graph, edge by edge, and edits to it.

use cranelift_codegen::dominator_tree::DominatorTree;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::flowgraph::ControlFlowGraph;
use cranelift_codegen::ir::{self, Block, BlockArg, BlockCall, Inst, InstBuilder, Value};
use cranelift_codegen::loop_analysis::LoopAnalysis;
use smallvec::SmallVec;

pub(super) type Values = SmallVec<[Value; 8]>;

/// One destination of a branch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Edge {
    pub branch: Inst,
    pub index: usize,
}

pub(super) fn destinations(ir: &ir::Function, branch: Inst) -> &[BlockCall] {
    ir.dfg.insts[branch].branch_destination(&ir.dfg.jump_tables, &ir.dfg.exception_tables)
}

pub(super) fn terminator(ir: &ir::Function, block: Block) -> Inst {
    ir.layout.last_inst(block).expect("no block is empty")
}

/// The edges that leave a block.
pub(super) fn edges(ir: &ir::Function, block: Block) -> impl Iterator<Item = Edge> + use<> {
    let branch = terminator(ir, block);
    (0..destinations(ir, branch).len()).map(move |index| Edge { branch, index })
}

pub(super) fn block_args(values: &[Value]) -> SmallVec<[BlockArg; 8]> {
    values.iter().map(|&value| value.into()).collect()
}

impl Edge {
    pub fn source(self, ir: &ir::Function) -> Block {
        ir.layout.inst_block(self.branch).expect("the branch is in the layout")
    }

    pub fn target(self, ir: &ir::Function) -> Block {
        destinations(ir, self.branch)[self.index].block(&ir.dfg.value_lists)
    }

    pub fn args(self, ir: &ir::Function) -> Values {
        destinations(ir, self.branch)[self.index].args(&ir.dfg.value_lists).filter_map(|arg| arg.as_value()).collect()
    }

    pub fn arg(self, ir: &ir::Function, index: usize) -> Option<Value> {
        let mut args = destinations(ir, self.branch)[self.index].args(&ir.dfg.value_lists);
        args.nth(index)?.as_value()
    }

    pub fn redirect(self, ir: &mut ir::Function, target: Block, args: &[Value]) {
        let dfg = &mut ir.dfg;
        let call = dfg.block_call(target, &block_args(args));
        dfg.insts[self.branch].branch_destination_mut(&mut dfg.jump_tables, &mut dfg.exception_tables)[self.index] =
            call;
    }

    pub fn push_arg(self, ir: &mut ir::Function, value: Value) {
        let dfg = &mut ir.dfg;
        let calls = dfg.insts[self.branch].branch_destination_mut(&mut dfg.jump_tables, &mut dfg.exception_tables);
        calls[self.index].append_argument(value, &mut dfg.value_lists);
    }

    /// Makes the branch a jump along this edge.
    pub fn take_always(self, ir: &mut ir::Function) {
        let (target, args) = (self.target(ir), self.args(ir));
        ir.replace(self.branch).jump(target, &block_args(&args));
    }
}

pub(super) type Predecessors = SecondaryMap<Block, SmallVec<[Edge; 2]>>;

pub(super) fn predecessors(ir: &ir::Function) -> Predecessors {
    let mut predecessors = Predecessors::with_capacity(ir.dfg.num_blocks());
    for edge in ir.layout.blocks().flat_map(|block| edges(ir, block)) {
        predecessors[edge.target(ir)].push(edge);
    }
    predecessors
}

pub(super) fn dominators(ir: &ir::Function) -> DominatorTree {
    DominatorTree::with_function(ir, &ControlFlowGraph::with_function(ir))
}

/// Cranelift's natural loops and dominators, and each block's position in reverse postorder.
pub(super) struct Loops {
    analysis: LoopAnalysis,
    pub dominators: DominatorTree,
    pub position: SecondaryMap<Block, u32>,
}

impl Loops {
    pub fn new(ir: &ir::Function) -> Self {
        let (graph, mut analysis, mut position) =
            (ControlFlowGraph::with_function(ir), LoopAnalysis::new(), SecondaryMap::new());
        let tree = DominatorTree::with_function(ir, &graph);
        analysis.compute(ir, &graph, &tree);
        tree.cfg_rpo().zip(0..).for_each(|(&block, index)| position[block] = index);
        Self { analysis, dominators: tree, position }
    }

    pub fn is_back_edge(&self, ir: &ir::Function, edge: Edge) -> bool {
        self.is_loop_header(edge.target(ir)).is_some_and(|it| self.is_in_loop(edge.source(ir), it))
    }
}

impl std::ops::Deref for Loops {
    type Target = LoopAnalysis;

    fn deref(&self) -> &LoopAnalysis {
        &self.analysis
    }
}

/// The reachable blocks, each after those that dominate it.
pub(super) fn reverse_postorder(ir: &ir::Function) -> Vec<Block> {
    let mut order: Vec<_> = cranelift_codegen::traversals::Dfs::new().post_order_iter(ir).collect();
    order.reverse();
    order
}

/// Takes an instruction out, and makes its results other names for `values`.
pub(super) fn replace_with(ir: &mut ir::Function, inst: Inst, values: &[Value]) {
    let results = Values::from_slice(ir.dfg.inst_results(inst));
    ir.dfg.clear_results(inst);
    ir.layout.remove_inst(inst);
    for (result, &value) in results.into_iter().zip(values) {
        ir.dfg.change_to_alias(result, value);
    }
}
