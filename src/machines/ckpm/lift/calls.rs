//! Making a call, under each convention, and finding the way on when it does not return as planned.

use super::body::Lifter;
use super::drift::Handover;
use super::function_index;
use super::returns::in_memory_order;
use crate::ir::Callee;
use crate::machines::ckpm::analysis::plan::Convention;
use crate::machines::ckpm::analysis::{Located, return_point};
use crate::runtime::ckpm::entry::{Arrival, Exit};
use crate::runtime::ckpm::image::CODE;
use crate::runtime::ckpm::isa::LINK;
use crate::runtime::exports::Effect;
use crate::runtime::slow_paths::SlowPath;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Type, Value};
use smallvec::SmallVec;

/// The blocks that go on after a call.
struct Ways {
    /// For the planned return, if there is one. It takes SP.
    planned: Option<Block>,
    detours: Vec<(Arrival, Block)>,
}

impl Lifter<'_> {
    /// Says whether the block goes on.
    pub fn call(&mut self, call: Located, callee: usize) -> bool {
        // Each native frame must stand for guest stack that is in use, or it could outgrow its own.
        if self.frame.floor.is_none() && call.registers.sp < LINK as i32 {
            self.hand_over(call, Handover::Trusted);
            return false;
        }
        if self.frame.floor.is_some_and(|floor| floor < LINK as i32) && !self.subroutine.is_landing() {
            let is_above_link = self.is_at_least(call.registers.sp, LINK as i32);
            self.require(call, is_above_link, Handover::Trusted);
        }
        match self.context.plans[callee].convention {
            Convention::Registers => self.call_in_registers(call, callee),
            Convention::Memory | Convention::Interpreted => self.call_in_memory(call, callee),
        }
    }

    fn call_function(
        &mut self,
        callee: usize,
        mut args: Vec<Value>,
        returns: &[Type],
        sp: i32,
    ) -> SmallVec<[Value; 2]> {
        let Some(floor) = self.frame.floor else {
            return self.builder.call(function_index(callee), &args, returns, sp.cast_unsigned());
        };
        args.push(self.frame.address(&mut self.builder, sp));
        let least_depth = floor.max(LINK as i32).cast_unsigned();
        self.builder.call_as(Callee::Displaced(function_index(callee)), &args, returns, least_depth)
    }

    fn call_in_registers(&mut self, call: Located, callee: usize) -> bool {
        let sp = call.registers.sp;
        let plan = &self.context.plans[callee];
        let signature = &self.context.signatures[callee];
        let takes_link = plan.is_linked_in_memory() || plan.frame.reads_link();
        if takes_link {
            let return_address = self.builder.int(I32, (CODE + return_point(call.at)).into());
            self.write(sp, return_address);
        }
        if plan.is_linked_in_memory() || plan.frame.reads_saved_fp() {
            let saved_fp = self.fp(call.registers);
            self.write(sp + 4, saved_fp);
        }
        let args = signature.params.iter().map(|param| self.read(sp + param.position, param.ty)).collect();

        let effect = plan.effect_on(self.plan);
        if effect != Effect::Nothing {
            self.frame.save(&mut self.builder, if takes_link { sp + LINK as i32 } else { sp });
        }
        let results = self.call_function(callee, args, &signature.return_types(), sp);
        if signature.may_unwind {
            self.catch(call, results[signature.returns.len()]);
        }
        if self.context.analysis.subroutines[callee].returns.is_none() {
            self.builder.unreachable();
            return false;
        }
        if effect == Effect::Writes {
            self.frame.reload(&mut self.builder);
        }
        for (result, value) in signature.returns.iter().zip(results) {
            self.write(sp + result.position, value);
        }
        true
    }

    /// If a long jump has abandoned the callee, it lands in this subroutine or abandons it too.
    fn catch(&mut self, call: Located, is_abandoned: Value) {
        let abandoned = self.builder.cold_block();
        let returned = self.builder.block();
        self.builder.ins().brif(is_abandoned, abandoned, &[], returned, &[]);
        self.builder.switch_to(abandoned);
        if self.plan.convention == Convention::Registers {
            self.unwind();
        } else {
            let ways = self.ways(call);
            let exit = [0, Exit::UNWOUND].map(|word| self.builder.int(I64, word as i64));
            self.await_return(call, exit, &ways);
            self.take_detours(&ways);
        }
        self.builder.switch_to(returned);
    }

    /// Stores the link words as `jsr` does, and gives them as a long.
    fn push_link(&mut self, call: Located) -> Value {
        let words = [self.builder.int(I32, (CODE + return_point(call.at)).into()), self.fp(call.registers)];
        let halves = in_memory_order(self.context.image, words);
        let link = self.builder.join_halves(halves);
        let place = self.frame.operand_place(&mut self.builder, call.registers.sp);
        self.builder.store(link, place);
        link
    }

    fn call_in_memory(&mut self, call: Located, callee: usize) -> bool {
        let sp = call.registers.sp;
        let subroutine = &self.context.analysis.subroutines[callee];
        self.frame.save(&mut self.builder, sp);
        let link = self.push_link(call);
        let exit = if self.context.plans[callee].convention == Convention::Interpreted {
            [0, Exit::interpret(subroutine.entry)].map(|word| self.builder.int(I64, word as i64))
        } else {
            let results = self.call_function(callee, Vec::new(), &[I64, I64], sp);
            [results[0], results[1]]
        };

        let exit = if subroutine.passes_call_on() { self.call_target(call, exit) } else { exit };
        let ways = self.ways(call);
        if let Some(planned) = ways.planned {
            let callee_frame = self.frame.address(&mut self.builder, sp);
            let [_, growth] = self.builder.halves(exit[1]);
            let sp_after = self.builder.ins().iadd(callee_frame, growth);
            let is_planned = self.builder.ins().icmp(IntCC::Equal, exit[0], link);
            let cases = self.cases(callee, &ways);
            let otherwise = if cases.is_empty() { self.builder.cold_block() } else { self.builder.block() };
            self.builder.ins().brif(is_planned, planned, &[sp_after.into()], otherwise, &[]);
            self.builder.switch_to(otherwise);
            self.branch_to_case(call, exit[0], &cases);
        }
        self.await_return(call, exit, &ways);
        self.take_detours(&ways);

        let Some(planned) = ways.planned else { return false };
        self.builder.switch_to(planned);
        self.frame.reload(&mut self.builder);
        if subroutine.has_uneven_returns() {
            let sp_after = self.builder.ir().dfg.block_params(planned)[0];
            self.set_sp(sp + subroutine.returns.expect("a return is planned").sp(), sp_after);
        }
        true
    }

    /// If a callee's exit has entered another subroutine, runs that and gives its exit instead.
    fn call_target(&mut self, call: Located, [link, how]: [Value; 2]) -> [Value; 2] {
        // The new frame may lack the word that held the target. Like any, it must lie above this one's
        // link words, or native frames could outgrow the stack that they stand for. The dispatcher checks
        // that it lies as high as the depth by which `backend::stack` then reckons.
        let depth = self.frame.floor.unwrap_or(call.registers.sp - 4).max(LINK as i32);
        let lowest = self.builder.address(self.frame.place(depth));
        let args = [link, how, self.frame.address(&mut self.builder, call.registers.sp), lowest];
        let exit = self.builder.call(self.context.dispatcher(), &args, &[I64, I64], depth.cast_unsigned());
        [exit[0], exit[1]]
    }

    fn ways(&mut self, call: Located) -> Ways {
        let mut ways = Ways { planned: None, detours: Vec::new() };
        for &arrival in self.context.expectations.of(self.index, call.at).1 {
            let block = self.builder.block();
            if arrival.at == return_point(call.at) {
                self.builder.param(block, I32);
                ways.planned = Some(block);
            } else {
                ways.detours.push((arrival, block));
            }
        }
        ways
    }

    /// The detours for which every return of the callee's own leaves the right SP, by their addresses.
    fn cases(&self, callee: usize, ways: &Ways) -> Vec<(u32, Block)> {
        let subroutine = &self.context.analysis.subroutines[callee];
        let is_candidate = !subroutine.obstacles.is_empty() && !subroutine.has_uneven_returns();
        let sp = subroutine.returns.filter(|_| is_candidate).map(|returns| returns.sp().cast_unsigned());
        let fitting = ways.detours.iter().filter(|(arrival, _)| sp.is_some() && arrival.sp == sp);
        fitting.map(|&(arrival, block)| (CODE + arrival.at, block)).collect()
    }

    /// Goes on in a new block, for when the link words that the callee popped lead to no case.
    fn branch_to_case(&mut self, call: Located, link: Value, cases: &[(u32, Block)]) {
        if cases.is_empty() {
            return;
        }
        let halves = self.builder.halves(link);
        let [address, saved_fp] = in_memory_order(self.context.image, halves);
        let fp = self.fp(call.registers);
        // An exit that is no return has a link of 0, which is no frame's address.
        let restores_fp = self.builder.ins().icmp(IntCC::Equal, saved_fp, fp);
        let dispatch = self.builder.block();
        let otherwise = self.builder.cold_block();
        self.builder.ins().brif(restores_fp, dispatch, &[], otherwise, &[]);
        self.builder.switch_to(dispatch);
        self.builder.branch_among(address, cases, otherwise);
        self.builder.switch_to(otherwise);
    }

    /// Ends the block. After a callee's unexpected exit, the interpreter runs until the call comes back
    /// by one of its ways. If it never does, this frame is gone too.
    fn await_return(&mut self, call: Located, exit: [Value; 2], ways: &Ways) {
        let callee_frame = self.frame.address(&mut self.builder, call.registers.sp);
        // A landing gives up with its call, or those that follow it would all nest within it.
        let frame = if self.subroutine.is_landing() { callee_frame } else { self.builder.address(self.frame.place(0)) };
        let fp = self.fp(call.registers);
        let builder = &mut self.builder;
        builder.note(SlowPath::Awaited);
        let expectation = builder.int(I32, self.context.expectations.of(self.index, call.at).0.into());
        let args = [exit[0], exit[1], frame, callee_frame, fp, expectation];
        let arrival = builder.call(self.context.await_function(), &args, &[I64], 0)[0];
        let [address, sp] = builder.halves(arrival);

        let gone = builder.cold_block();
        let planned = ways.planned.map(|_| (CODE + return_point(call.at), builder.cold_block()));
        let detours = ways.detours.iter().map(|&(arrival, block)| (CODE + arrival.at, block));
        builder.branch_among(address, &detours.chain(planned).collect::<Vec<_>>(), gone);
        if let Some(((_, relay), planned)) = planned.zip(ways.planned) {
            builder.switch_to(relay);
            builder.note(SlowPath::Resumed);
            builder.ins().jump(planned, &[sp.into()]);
        }
        builder.switch_to(gone);
        self.unwind();
    }

    fn take_detours(&mut self, ways: &Ways) {
        let after_call = self.frame.flow.slots.snapshot();
        for &(arrival, block) in &ways.detours {
            self.builder.switch_to(block);
            self.frame.reload(&mut self.builder);
            self.frame.flow.jump(&mut self.builder, arrival.at);
            self.frame.flow.slots.restore(&after_call);
        }
    }
}
