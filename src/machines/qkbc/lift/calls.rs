//! Calls and returns, under each convention. `runtime::qkbc::entry` is the other side of the framed one.

use super::body::Lifter;
use super::frame::handed_over;
use super::{Context, function_index};
use crate::ir::{Builder, Function, Place};
use crate::machines::qkbc::analysis::{Entry, Return, Subroutine};
use crate::machines::qkbc::plan::Convention;
use crate::runtime::qkbc::entry::calls;
use crate::runtime::qkbc::isa::{FRAME, Inst, Op};
use crate::runtime::slow_paths::SlowPath;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

/// The offset of the return offset and the old FP among the frame words. Every target is
/// little-endian, so they are the low and the high half of an `i64`.
const LINK: i32 = 4;

/// The positions that a subroutine in registers gives values for: its written arguments, then its result.
fn returned(context: &Context, index: usize) -> Vec<i32> {
    let has_result = context.analysis.subroutines[index].returns == Some(Return::Result);
    context.plans[index].written_arguments.iter().copied().chain(has_result.then_some(0)).collect()
}

fn framed_function(name: String) -> Function {
    Function::new(name, &[I64, I32], &[I64, I64])
}

pub fn function(context: &Context, index: usize) -> Function {
    let subroutine = &context.analysis.subroutines[index];
    let name = context.places.name(subroutine.entry);
    if context.plans[index].convention == Convention::Registers {
        Function::new(name, &vec![I32; subroutine.argc() as usize], &vec![I32; returned(context, index).len()])
    } else {
        framed_function(name)
    }
}

/// Lets the interpreter call a subroutine that takes its arguments in registers.
pub fn adapter(context: &Context, index: usize) -> Function {
    let subroutine = &context.analysis.subroutines[index];
    let mut function = framed_function(format!("ckaot.enter.{}", context.places.name(subroutine.entry)));
    function.opaque = true;
    let (mut builder, params) = Builder::start(&mut function, false);
    let place = |position: i32| Place::Host(params[0], 4 * position);
    let args: Vec<_> = (-subroutine.argc()..0).map(|position| builder.load(I32, place(position))).collect();
    let returned = returned(context, index);
    let results = builder.call(function_index(index), &args, &vec![I32; returned.len()], 0);
    for (position, value) in returned.into_iter().zip(results) {
        builder.store(value, place(position));
    }
    match subroutine.returns {
        Some(returns) => return_framed(&mut builder, params[0], returns),
        None => builder.unreachable(),
    }
    function
}

fn return_framed(builder: &mut Builder, frame: Value, returns: Return) {
    let exit = [builder.load(I64, Place::Host(frame, LINK)), builder.int(I64, returns.words())];
    builder.ins().return_(&exit);
}

/// A `call`, and what follows from its operands.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    at: u32,
    height: i32,
    index: usize,
    callee: &'a Subroutine,
}

impl Call<'_> {
    fn return_point(self) -> u32 {
        self.at + Op::call.size()
    }
}

impl<'a> Lifter<'a> {
    pub fn decode_call(&self, at: u32, inst: Inst) -> Call<'a> {
        let analysis = self.context.analysis;
        let index = analysis.indices[&Entry::Called { at: inst.target(at), argc: inst.operands[1] }];
        Call { at, height: self.subroutine.stack_at(at) as i32, index, callee: &analysis.subroutines[index] }
    }

    /// How many of the caller's words a call takes as operands.
    pub fn passed_words(&self, call: Call) -> i32 {
        if self.context.plans[call.index].convention == Convention::Registers { call.callee.argc() } else { 0 }
    }

    /// Gives the offset of the next instruction, if the block goes on.
    pub fn call(&mut self, call: Call) -> Option<u32> {
        match self.context.plans[call.index].convention {
            Convention::Registers => self.call_in_registers(call),
            Convention::Framed | Convention::Interpreted => self.call_framed(call),
        }
    }

    /// The least that a call takes of the stack, from this frame's start to the callee's.
    fn depth(&self, call: Call) -> u32 {
        let height = if self.frame.operands.is_some() { self.plan.locals_end } else { call.height };
        4 * height.cast_unsigned()
    }

    fn call_in_registers(&mut self, call: Call) -> Option<u32> {
        let Call { height, index, callee, .. } = call;
        let args: Vec<_> = (height - callee.argc()..height).map(|position| self.read(position, I32)).collect();
        let returned = returned(self.context, index);
        let results = self.builder.call(function_index(index), &args, &vec![I32; returned.len()], self.depth(call));
        let Some(returns) = callee.returns else {
            self.builder.unreachable();
            return None;
        };
        for (position, value) in returned.into_iter().zip(results) {
            self.write(height + position, value);
        }
        self.go_on(call.return_point(), height + returns.words() as i32)
    }

    fn call_framed(&mut self, call: Call) -> Option<u32> {
        let Call { height, callee, .. } = call;
        self.frame.save(&mut self.builder, height);
        let callee_fp = self.frame.real_height(&mut self.builder, height);
        let [link, exit_link, how] = self.push_frame_words_and_call(call, callee_fp);
        let Some(returns) = callee.returns else {
            let fp = self.frame.origin().fp;
            self.builder.call_runtime(&calls::ckaot_await, &[exit_link, how, callee_fp, fp]);
            let exit = handed_over(&mut self.builder);
            self.builder.ins().return_(&exit);
            return None;
        };

        let planned = self.builder.block();
        let growth = self.builder.param(planned, I32);
        let otherwise = self.builder.cold_block();
        let exit_growth = self.builder.ins().ireduce(I32, how);
        let can_go_on = self.can_go_on(call, exit_growth);
        let has_link = self.builder.ins().icmp(IntCC::Equal, exit_link, link);
        let is_planned = self.builder.ins().band(has_link, can_go_on);
        self.builder.ins().brif(is_planned, planned, &[exit_growth.into()], otherwise, &[]);
        self.builder.switch_to(otherwise);
        let cases = self.await_return(call, [exit_link, how, callee_fp], planned);

        let height = height + returns.words() as i32;
        let after_call = self.frame.snapshot();
        for (case, block) in cases {
            self.builder.switch_to(block);
            self.frame.reload(&mut self.builder, height);
            self.jump(case, height);
            self.frame.restore(&after_call);
        }
        self.builder.switch_to(planned);
        self.frame.reload(&mut self.builder, height);
        let surplus = callee.has_uneven_returns().then(|| self.builder.add(growth, -returns.words()));
        self.frame.arrive(&mut self.builder, call.return_point(), height, surplus);
        Some(call.return_point())
    }

    /// Gives the link that it has pushed, and the two words of the callee's exit.
    fn push_frame_words_and_call(&mut self, call: Call, callee_fp: Value) -> [Value; 3] {
        let depth = self.depth(call);
        let builder = &mut self.builder;
        let place = self.frame.operand_place(builder, call.height);
        let argc = builder.int(I32, call.callee.argc().into());
        let return_point = builder.int(I32, call.return_point().into());
        let link = builder.join_halves([return_point, self.frame.origin().fp]);
        for (offset, value) in [(0, argc), (LINK, link), (LINK + 8, callee_fp)] {
            builder.store(value, place.plus(offset));
        }
        if self.context.plans[call.index].convention == Convention::Interpreted {
            let args = [builder.int(I32, call.callee.entry.into()), builder.add(callee_fp, FRAME.into()), callee_fp];
            builder.call_runtime(&calls::ckaot_hand_over, &args);
            let [exit_link, how] = handed_over(builder);
            return [link, exit_link, how];
        }
        let address = builder.address(place);
        let exit = builder.call(function_index(call.index), &[address, callee_fp], &[I64, I64], depth);
        [link, exit[0], exit[1]]
    }

    /// Whether the stack is as the code after a call takes it to be, if it has grown by so many words.
    fn can_go_on(&mut self, call: Call, growth: Value) -> Value {
        let builder = &mut self.builder;
        let has_height = match call.callee.returns {
            Some(returns) if !call.callee.has_uneven_returns() => {
                builder.compare(IntCC::Equal, growth, returns.words())
            }
            _ => builder.compare(IntCC::UnsignedLessThanOrEqual, growth, Return::Result.words()),
        };
        // The positions of the arguments were found from this word.
        let has_argc = match self.subroutine.key {
            Entry::TopLevel => builder.int(I8, 1),
            Entry::Called { argc, .. } => {
                let word = builder.load(I32, Place::Host(self.frame.origin().address, 0));
                builder.compare(IntCC::Equal, word, argc.into())
            }
        };
        builder.ins().band(has_height, has_argc)
    }

    /// Ends the block. The interpreter finishes the call, and if that comes back to a known place,
    /// native code goes on from there. Gives the blocks for those places, apart from the planned one.
    fn await_return(&mut self, call: Call, [link, how, callee_fp]: [Value; 3], planned: Block) -> Vec<(u32, Block)> {
        self.builder.note(SlowPath::Awaited);
        let args = [link, how, callee_fp, self.frame.origin().fp];
        let arrival = self.builder.call_runtime(&calls::ckaot_await, &args)[0];
        let [pc, growth] = self.builder.halves(arrival);
        let can_go_on = self.can_go_on(call, growth);
        let builder = &mut self.builder;
        let [dispatch, relay, gone] = [(); 3].map(|()| builder.cold_block());
        builder.ins().brif(can_go_on, dispatch, &[], gone, &[]);

        builder.switch_to(dispatch);
        let cases = self.subroutine.detours.get(&call.at).into_iter().flatten();
        let cases: Vec<_> = cases.map(|&case| (case, builder.block())).collect();
        builder.branch_among(pc, &[&cases[..], &[(call.return_point(), relay)]].concat(), gone);
        builder.switch_to(relay);
        builder.note(SlowPath::Resumed);
        builder.ins().jump(planned, &[growth.into()]);
        builder.switch_to(gone);
        builder.note(SlowPath::Unwound);
        let exit = handed_over(builder);
        builder.ins().return_(&exit);
        cases
    }

    /// `top` is the position of the result, if there is one.
    pub fn ret(&mut self, returns: Return, top: i32) {
        if !self.frame.is_framed() {
            let source = |position| if position == 0 { top } else { position };
            let values: Vec<_> =
                returned(self.context, self.index).into_iter().map(|it| self.read(source(it), I32)).collect();
            self.builder.ins().return_(&values);
            return;
        }
        let frame = self.frame.origin().address;
        self.frame.write_back(&mut self.builder, self.plan.extent.start, 0);
        if returns == Return::Result {
            let result = self.read(top, I32);
            self.builder.store(result, Place::Host(frame, 0));
        }
        return_framed(&mut self.builder, frame, returns);
    }
}
