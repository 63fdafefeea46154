//! Makes prefetches of the stores that stand for them. Nothing reads what those store, and a prefetch never faults.

use super::decode::Source;
use super::flow::Flow;
use iced_x86::{Code, Instruction, MemoryOperand, Register};

pub fn run(flow: &mut Flow, source: &Source) {
    for step in flow.blocks.values_mut().flat_map(|block| &mut block.body) {
        let store = &step.instruction;
        // The register allocator's own stores are of whole registers.
        if store.code() == Code::Mov_rm8_r8
            && store.memory_base() == Register::RSP
            && (source.is_prefetch)(step.origin())
        {
            let address = MemoryOperand::with_base(store.op1_register().full_register());
            *step = step.replaced_by(Instruction::with1(Code::Prefetcht0_m8, address).expect("any register will do"));
        }
    }
}
