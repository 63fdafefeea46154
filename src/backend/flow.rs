//! The walk over a subroutine's blocks that every lifter makes.

use super::{Builder, Slots};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use rustc_hash::FxHashMap;

/// Gives each guest position that is jumped to a block, and hands those out to be filled. A block
/// comes after the one that first jumped to it, as [`Slots`] needs.
pub struct Flow {
    pub slots: Slots,
    blocks: FxHashMap<u32, Block>,
    empty: Vec<u32>,
}

impl Flow {
    /// For the function whose entry block the builder is in.
    pub fn new(builder: &mut Builder) -> Self {
        Self { slots: Slots::new(builder), blocks: FxHashMap::default(), empty: Vec::new() }
    }

    fn block(&mut self, builder: &mut Builder, position: u32) -> Block {
        *self.blocks.entry(position).or_insert_with(|| {
            self.empty.push(position);
            builder.block()
        })
    }

    pub fn jump(&mut self, builder: &mut Builder, to: u32) {
        let block = self.block(builder, to);
        let jump = builder.ins().jump(block, &[]);
        self.slots.leave(builder, jump);
    }

    pub fn branch(&mut self, builder: &mut Builder, condition: Value, yes: u32, no: u32) {
        let (yes, no) = (self.block(builder, yes), self.block(builder, no));
        let branch = builder.ins().brif(condition, yes, &[], no, &[]);
        self.slots.leave(builder, branch);
    }

    /// Says whether the block can go on with a position, and else ends it with a jump there.
    pub fn goes_on(&mut self, builder: &mut Builder, position: u32, predecessors: usize) -> bool {
        if predecessors > 1 {
            self.jump(builder, position);
        }
        predecessors == 1
    }

    /// Starts a block of the lifter's own, which the one just left is the only way into.
    pub fn enter(&mut self, builder: &mut Builder, block: Block) {
        builder.switch_to(block);
        self.slots.enter(block, 1);
    }

    /// Starts the next empty block, and gives its position. `predecessors` counts the ways into one.
    pub fn next(&mut self, builder: &mut Builder, predecessors: impl FnOnce(u32) -> usize) -> Option<u32> {
        let position = self.empty.pop()?;
        builder.switch_to(self.blocks[&position]);
        self.slots.enter(self.blocks[&position], predecessors(position));
        Some(position)
    }
}
