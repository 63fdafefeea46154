//! Entering and leaving subroutines, under each convention. `runtime::ckpm::entry` is the other
//! side of the one in memory.

use super::body::Lifter;
use super::{function_index, ir_type};
use crate::ir::{Builder, Function, Overflow};
use crate::machines::ckpm::analysis::plan::{Convention, Plan};
use crate::machines::ckpm::analysis::{Registers, Subroutine};
use crate::runtime::ckpm::entry::{Exit, pack};
use crate::runtime::ckpm::image::CODE;
use crate::runtime::ckpm::isa::{LINK, Ty};
use crate::runtime::exports::Effect;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Type, Value};

/// An address outside the code, at which no return can arrive.
const NO_RETURN: u32 = u32::MAX;

/// A value that is passed in a register, and its place in the callee's frame.
#[derive(Clone, Copy)]
pub struct Passed {
    pub position: i32,
    pub ty: Type,
}

/// What a subroutine takes and gives in registers.
#[derive(Default)]
pub struct Signature {
    /// The arguments and link words that it reads.
    pub params: Vec<Passed>,
    /// The arguments that it may change and does not drop, then its result.
    pub returns: Vec<Passed>,
}

impl Signature {
    pub fn new(subroutine: &Subroutine, plan: &Plan) -> Self {
        let mut signature = Self::default();
        if plan.convention != Convention::Registers {
            return signature;
        }
        let is_passed = |&(&position, _): &(&i32, &bool)| position >= 0 || !plan.shares_callers_words;
        let mut words = plan.frame.arguments.iter().filter(is_passed).peekable();
        while let Some((&position, &(mut is_written))) = words.next() {
            let mut ty = plan.frame.types.get(&position).map_or(I32, |ty| ir_type(ty.widened()));
            if ty.bytes() == 8 {
                match words.next_if(|&(&next, _)| next == position + 4) {
                    Some((_, &is_next_written)) => is_written |= is_next_written,
                    None => ty = I32,
                }
            }
            signature.params.push(Passed { position, ty });
            if is_written && subroutine.gives_back(position) {
                signature.returns.push(Passed { position, ty });
            }
        }
        if let Some(returns) = subroutine.returns
            && let Some(result) = returns.result
        {
            signature.returns.push(Passed { position: returns.fp, ty: ir_type(result) });
        }
        signature
    }

    pub fn return_types(&self) -> Vec<Type> {
        self.returns.iter().map(|result| result.ty).collect()
    }

    pub fn function(&self, name: String) -> Function {
        let params: Vec<_> = self.params.iter().map(|param| param.ty).collect();
        Function::new(name, &params, &self.return_types())
    }
}

/// A function that takes the address of its link words, and gives an [`Exit`]. If its frame does not
/// fit, it leaves the subroutine to the interpreter, which finds the exact instruction that faults.
pub fn memory_function(name: String, entry: u32) -> Function {
    let mut function = Function::new(name, &[], &[I64, I64]);
    function.frame.overflow = Overflow::Declines([0, Exit::interpret(entry)]);
    function
}

pub fn exit(builder: &mut Builder, link: Option<Value>, how: u64) {
    let link = link.unwrap_or_else(|| builder.int(I64, 0));
    let how = builder.int(I64, how as i64);
    builder.ins().return_(&[link, how]);
}

impl Lifter<'_> {
    pub fn receive(&mut self, params: &[Value]) {
        for (param, &value) in self.context.signatures[self.index].params.iter().zip(params) {
            self.write(param.position, value);
        }
        if self.plan.is_linked_in_memory() {
            self.frame.flow.slots.mark_saved();
        }
    }

    pub fn ret(&mut self, at: u32, result: Option<Ty>, registers: Registers) {
        if self.plan.convention == Convention::Registers {
            // The result is still on top of the link words.
            let source = |position| if position == registers.fp { LINK as i32 } else { position };
            let returns = &self.context.signatures[self.index].returns;
            let values: Vec<_> = returns.iter().map(|result| self.read(source(result.position), result.ty)).collect();
            self.builder.ins().return_(&values);
            return;
        }
        let result = result.map(|ty| self.read(LINK as i32, ir_type(ty)));
        let link = self.builder.load(I64, self.frame.place(0));
        self.frame.save(&mut self.builder, registers.fp);
        if let Some(value) = result {
            self.builder.store(value, self.frame.place(registers.fp));
        }
        exit(&mut self.builder, Some(link), Exit::returned(at, registers.fp));
    }

    /// A `jsr` that returns to the offset `next`. Says whether it can.
    pub fn call(&mut self, next: u32, callee: usize, registers: Registers) -> bool {
        match self.context.plans[callee].convention {
            Convention::Registers => self.call_in_registers(next, callee, registers),
            Convention::Memory | Convention::Interpreted => self.call_in_memory(next, callee, registers),
        }
        let returns = self.context.analysis.subroutines[callee].returns.is_some();
        if !returns {
            self.builder.unreachable();
        }
        returns
    }

    fn call_in_registers(&mut self, next: u32, callee: usize, Registers { sp, fp }: Registers) {
        let plan = &self.context.plans[callee];
        let signature = &self.context.signatures[callee];
        let takes_link = plan.is_linked_in_memory() || plan.frame.reads_link();
        if takes_link {
            let return_address = self.builder.int(I32, (CODE + next).into());
            self.write(sp, return_address);
        }
        if plan.is_linked_in_memory() || plan.frame.reads_saved_fp() {
            let saved_fp = self.frame.address(&mut self.builder, fp);
            self.write(sp + 4, saved_fp);
        }
        let args: Vec<_> = signature.params.iter().map(|param| self.read(sp + param.position, param.ty)).collect();

        let effect = plan.effect_on(self.plan);
        if effect != Effect::Nothing {
            self.frame.save(&mut self.builder, if takes_link { sp + LINK as i32 } else { sp });
        }
        let results = self.builder.call(function_index(callee), &args, &signature.return_types(), sp.cast_unsigned());
        if effect == Effect::Writes {
            self.frame.reload(&mut self.builder);
        }
        for (result, value) in signature.returns.iter().zip(results) {
            self.write(sp + result.position, value);
        }
    }

    /// Stores the link words as `jsr` does, and gives them as a long.
    fn push_link(&mut self, next: u32, registers: Registers) -> Value {
        let builder = &mut self.builder;
        let return_address = builder.int(I64, (CODE + next).into());
        let fp = self.frame.address(builder, registers.fp);
        let fp = builder.ins().uextend(I64, fp);
        let [low, high] = if self.context.image.big_endian { [fp, return_address] } else { [return_address, fp] };
        let high = builder.ins().ishl_imm_u(high, 32);
        let link = builder.ins().bor(low, high);
        builder.store(link, self.frame.place(registers.sp));
        link
    }

    fn call_in_memory(&mut self, next: u32, callee: usize, registers: Registers) {
        self.frame.save(&mut self.builder, registers.sp);
        let link = self.push_link(next, registers);
        let subroutine = &self.context.analysis.subroutines[callee];
        let builder = &mut self.builder;
        let returned = builder.block();
        let wait = builder.cold_block();
        let is_interpreted = self.context.plans[callee].convention == Convention::Interpreted;
        let [callee_link, how] = if is_interpreted {
            [0, Exit::interpret(subroutine.entry)].map(|word| builder.int(I64, word as i64))
        } else {
            let results = builder.call(function_index(callee), &[], &[I64, I64], registers.sp.cast_unsigned());
            [results[0], results[1]]
        };
        if is_interpreted || subroutine.returns.is_none() {
            builder.ins().jump(wait, &[]);
        } else {
            let as_expected = builder.ins().icmp(IntCC::Equal, callee_link, link);
            builder.ins().brif(as_expected, returned, &[], wait, &[]);
        }

        builder.switch_to(wait);
        self.await_return([callee_link, how], next, subroutine, registers, returned);
        self.builder.switch_to(returned);
        self.frame.reload(&mut self.builder);
    }

    /// After a callee's unexpected exit: has the interpreter run until the call returns as planned,
    /// and goes on at `returned`. If it never does, this frame is gone too.
    fn await_return(
        &mut self,
        exit_words: [Value; 2],
        next: u32,
        callee: &Subroutine,
        registers: Registers,
        returned: Block,
    ) {
        let builder = &mut self.builder;
        // The return address and SP that are planned for, in the form that `ckaot_await` describes.
        let (return_address, sp_after) = match callee.returns {
            Some(returns) => (CODE + next, registers.sp + returns.sp()),
            None => (NO_RETURN, 0),
        };
        let call = builder.int(I64, pack(return_address, registers.sp) as i64);
        let after = builder.int(I64, pack(sp_after.cast_unsigned(), registers.fp) as i64);
        let args = [exit_words[0], exit_words[1], self.frame.address(builder, 0), call, after];
        let has_returned = builder.call(self.context.await_function(), &args, &[I32], 0)[0];
        let unwound = builder.cold_block();
        builder.ins().brif(has_returned, returned, &[], unwound, &[]);
        builder.switch_to(unwound);
        exit(builder, None, Exit::UNWOUND);
    }
}
