//! Puts every loop in normal form, by leading its entries and its back edges through new blocks.
//!
//! Such a block does nothing but pass its values on. `straighten` removes those that stay empty.

use crate::ir::Function;
use crate::ir::graph::{self, Edge, Values};
use crate::optimise::Change;
use crate::optimise::analysis::Facts;
use crate::optimise::analysis::loops::is_single_jump;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{self, Block, InstBuilder};

pub(super) fn run(function: &mut Function, facts: &Facts) -> Change {
    let loops = facts.loops(function);
    let mut has_changed = false;
    for it in loops.all() {
        for edges in [&loops.shape(it).entries, &loops.shape(it).back_edges] {
            if !is_single_jump(&function.ir, edges) {
                funnel(&mut function.ir, edges, loops.header(it));
                has_changed = true;
            }
        }
    }
    Change::edges_if(has_changed)
}

/// Leads some edges to a header through one new block.
pub(super) fn funnel(ir: &mut ir::Function, edges: &[Edge], header: Block) {
    let block = ir.dfg.make_block();
    ir.layout.insert_block(block, header);
    if ir.layout.is_cold(header) || edges.iter().all(|edge| ir.layout.is_cold(edge.source(ir))) {
        ir.layout.set_cold(block);
    }
    let args = if let [edge] = edges {
        let args = edge.args(ir);
        edge.redirect(ir, block, &[]);
        args
    } else {
        let types: Vec<_> = ir.dfg.block_param_types(header).collect();
        let params: Values = types.into_iter().map(|ty| ir.dfg.append_block_param(block, ty)).collect();
        for edge in edges {
            edge.retarget(ir, block);
        }
        params
    };
    let location = ir.srcloc(edges[0].branch);
    let jump = FuncCursor::new(ir).at_bottom(block).ins().jump(header, &graph::block_args(&args));
    ir.set_srcloc(jump, location);
}
