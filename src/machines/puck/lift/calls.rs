//! `CALL` and `CALLR`, and finding the way on when the callee does not come back as planned.

use super::body::Lifter;
use super::types;
use crate::ir::FuncIndex;
use crate::machines::puck::stack::STACK;
use crate::runtime::puck::entry::calls;
use crate::runtime::puck::isa::{Inst, Op};
use crate::runtime::slow_paths::SlowPath;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

impl Lifter<'_> {
    pub fn call(&mut self, Inst { op, registers: [link, pointer, _], immediate }: Inst, next: u32) {
        let target = if op == Op::Call { self.word(immediate) } else { self.read(pointer, I32) };
        let awaited = self.word(next);
        self.write(link, awaited);
        match self.context.analysis.indices.get(&immediate).filter(|_| op == Op::Call) {
            Some(&callee) => self.call_directly(callee, next),
            None => {
                let returned = self.builder.block();
                let exit = self.builder.ins().uextend(I64, target);
                self.await_return(exit, next, returned, &[]);
                self.builder.switch_to(returned);
                self.take(&[], &[]);
            }
        }
    }

    fn call_directly(&mut self, callee: usize, next: u32) {
        let passed = self.context.passed_to(callee);
        let returned = self.builder.block();
        let values: Vec<_> = passed.iter().map(|_| self.builder.param(returned, I32)).collect();
        // A callee that declines gives its entry with the stack unmoved. If that is also the return
        // address, it looks like a return.
        let entry = self.context.analysis.regions[callee].entry;
        let growth = self.context.promised_growth(callee).filter(|_| entry != next);
        let promised_stack = growth.map(|growth| self.grown_stack(growth));
        let args = self.give(self.shared, passed);
        let results = self.builder.call(FuncIndex::from_u32(callee as u32), &args, &types(passed), 0);
        self.take(passed, &results[1..]);
        self.go_on_if_returned(results[0], next, returned, passed);
        if self.context.only_returns[callee] {
            self.give_up(results[0]);
        } else {
            self.await_return(results[0], next, returned, passed);
        }

        self.builder.switch_to(returned);
        self.take(passed, &values);
        // What the frame holds can then be followed across the call.
        if let Some(promised) = promised_stack {
            self.write(STACK, promised);
        }
    }

    /// Ends the block. The runtime carries on from `exit`, and if it comes to `next`, so does this function.
    fn await_return(&mut self, exit: Value, next: u32, returned: Block, passed: &[u8]) {
        self.builder.note(SlowPath::Awaited);
        self.give(exit, &[]);
        let awaited = self.word(next);
        let exit = self.builder.call_runtime(&calls::ckaot_await, &[exit, awaited])[0];
        self.take(&[], &[]);
        self.go_on_if_returned(exit, next, returned, passed);
        self.give_up(exit);
    }

    /// Goes to `returned` with some registers' values, and goes on in a new block for any other exit.
    fn go_on_if_returned(&mut self, exit: Value, next: u32, returned: Block, registers: &[u8]) {
        let values: Vec<_> = registers.iter().map(|&register| self.read(register, I32).into()).collect();
        let as_expected = self.builder.compare(IntCC::Equal, exit, next.into());
        let otherwise = self.builder.cold_block();
        self.builder.ins().brif(as_expected, returned, &values, otherwise, &[]);
        self.builder.switch_to(otherwise);
    }
}
