//! Entering and leaving subroutines, under each convention. `runtime::ckpm::entry` is the other
//! side of the one in memory.

use super::body::Lifter;
use super::{Context, function_index, ir_type};
use crate::backend::{Builder, Callee, Effect, Frame, Function};
use crate::machines::ckpm::analysis::plan::{Convention, Plan};
use crate::machines::ckpm::analysis::{Registers as State, Subroutine};
use crate::runtime::ckpm::entry::{Exit, pack};
use crate::runtime::ckpm::image::CODE;
use crate::runtime::ckpm::isa::{LINK, Ty};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use std::ops::Range;

/// The values that a subroutine takes and gives in registers, each with its frame position.
#[derive(Default)]
pub struct Signature {
    params: Vec<(i32, Type)>,
    /// The arguments that it may change and does not drop, then its result.
    returns: Vec<(i32, Type)>,
}

impl Signature {
    pub fn new(subroutine: &Subroutine, plan: &Plan) -> Self {
        let (frame, mut signature) = (&plan.frame, Self::default());
        let mut words = frame.arguments.iter().filter(|_| plan.convention == Convention::Registers).peekable();
        while let Some((&position, &(mut written))) = words.next() {
            let ty = match frame.types.get(&position) {
                Some(&ty) if ty.size() == 8 => {
                    words.next_if(|(next, _)| **next == position + 4).map_or(I32, |(_, &also)| {
                        written |= also;
                        ir_type(ty)
                    })
                }
                Some(&ty) => ir_type(ty.widened()),
                None => I32,
            };
            signature.params.push((position, ty));
            if (written || frame.addressable.is_some())
                && subroutine.returns.is_some_and(|returns| position < returns.fp)
            {
                signature.returns.push((position, ty));
            }
        }
        signature.returns.extend(subroutine.returns.and_then(|returns| Some((returns.fp, ir_type(returns.result?)))));
        signature
    }

    pub fn function(&self, name: String) -> Function {
        Function::new(name, &types(&self.params), &types(&self.returns))
    }
}

fn types(values: &[(i32, Type)]) -> Vec<Type> {
    values.iter().map(|&(_, ty)| ty).collect()
}

/// A function that takes the address of its link words, and gives an [`Exit`].
pub fn memory_function(name: String, frame_end: i32) -> Function {
    let mut function = Function::new(name, &[I32], &[I64, I64]);
    function.frame = Frame::Explicit { size: frame_end.cast_unsigned() };
    function
}

fn exit(builder: &mut Builder, link: Option<Value>, how: u64) {
    let values = [link.unwrap_or_else(|| builder.int(I64, 0)), builder.int(I64, how as i64)];
    builder.ins().return_(&values);
}

/// Leaves the subroutine to the interpreter unless `extent` lies within the stack, so that an
/// overflow or underflow is found at its exact instruction.
fn check_extent(builder: &mut Builder, context: &Context, entry: u32, base: Value, extent: &Range<i32>) {
    let lowest = i64::from(context.stack.start) - i64::from(extent.start);
    let room = i64::from(context.stack.end) - i64::from(extent.end) - lowest;
    let above_lowest = builder.add(base, -lowest);
    let fits = builder.compare(IntCC::UnsignedLessThan, above_lowest, (room + 1).max(0));
    let (body, decline) = (builder.block(), builder.cold_block());
    builder.ins().brif(fits, body, &[], decline, &[]);
    builder.switch_to(decline);
    exit(builder, None, Exit::interpret(entry));
    builder.switch_to(body);
}

/// Lets the interpreter call a subroutine that takes its arguments in registers.
pub fn adapter(context: &Context, index: usize) -> Function {
    let (subroutine, signature) = (&context.analysis.subroutines[index], &context.signatures[index]);
    let mut function = memory_function(format!("ckaot.enter.{}", context.places.name(subroutine.entry)), LINK as i32);
    function.opaque = true;
    let (mut builder, params) = Builder::start(&mut function, context.image.big_endian);
    let base = params[0];
    check_extent(
        &mut builder,
        context,
        subroutine.entry,
        base,
        &(context.plans[index].frame.extent.start..LINK as i32),
    );

    let mut load = |&(position, ty): &(i32, Type)| {
        let address = builder.add(base, position.into());
        builder.load(ty, address, None)
    };
    let (link, args) = (load(&(0, I64)), signature.params.iter().map(load).collect::<Vec<_>>());
    let results = builder.call(Callee::Function(function_index(index)), &args, &types(&signature.returns));
    for (&(position, _), value) in signature.returns.iter().zip(results) {
        let address = builder.add(base, position.into());
        builder.store(value, address, None);
    }
    match subroutine.returns {
        Some(returns) => exit(&mut builder, Some(link), Exit::returned(returns.at, returns.fp)),
        None => builder.unreachable(),
    }
    function
}

/// Calls the runtime's `await`, adding the frame pointer from which a backtrace can start.
pub fn await_function() -> Function {
    let mut function = Function::new("ckaot.await".into(), &[I64, I64, I32, I64, I64], &[I32]);
    function.opaque = true;
    let (mut builder, mut args) = Builder::start(&mut function, false);
    args.push(builder.ins().get_frame_pointer(I64));
    let arrived = builder.call(Callee::Runtime("ckaot_await", Effect::Writes), &args, &[I32]);
    builder.ins().return_(&arrived);
    function
}

impl Lifter<'_> {
    pub fn prologue(&mut self, params: &[Value]) {
        let (plan, extent) = (self.plan, &self.plan.frame.extent);
        if plan.convention != Convention::Registers {
            self.frame.base = Some(params[0]);
            check_extent(&mut self.builder, self.context, self.subroutine.entry, params[0], extent);
            return self.frame.flow.slots.reload(self.builder.current_block(), params[0]);
        }
        if plan.memory_end > 0 {
            let slot = self.builder.stack_slot((plan.memory_end - extent.start).cast_unsigned());
            self.frame.base = Some(self.builder.add(slot, (-extent.start).into()));
        }
        for (&(position, _), &value) in self.context.signatures[self.index].params.iter().zip(params) {
            self.write(position, value);
        }
    }

    fn write_back(&mut self, end: i32) {
        if self.frame.memory_end < end {
            self.frame.flow.slots.write_back(&mut self.builder, self.frame.memory_end..end);
        }
    }

    pub fn ret(&mut self, at: u32, result: Option<Ty>, state: State) {
        if self.plan.convention == Convention::Registers {
            let returns = &self.context.signatures[self.index].returns;
            let source = |position| if position == state.fp { LINK as i32 } else { position };
            let values: Vec<_> = returns.iter().map(|&(position, ty)| self.read(source(position), ty)).collect();
            self.builder.ins().return_(&values);
            return;
        }
        let result = result.map(|ty| self.read(LINK as i32, ir_type(ty)));
        let address = self.frame.address(&mut self.builder, 0);
        let link = self.builder.load(I64, address, None);
        self.write_back(state.fp);
        if let Some(value) = result {
            let address = self.frame.address(&mut self.builder, state.fp);
            self.builder.store(value, address, None);
        }
        exit(&mut self.builder, Some(link), Exit::returned(at, state.fp));
    }

    /// A `jsr` that returns to the offset `next`. Says whether it can.
    pub fn call(&mut self, next: u32, callee: usize, state: State) -> bool {
        if self.context.plans[callee].convention == Convention::Registers {
            let signature = &self.context.signatures[callee];
            let args: Vec<_> =
                signature.params.iter().map(|&(position, ty)| self.read(state.sp + position, ty)).collect();
            let results =
                self.builder.call(Callee::Function(function_index(callee)), &args, &types(&signature.returns));
            for (&(position, _), value) in signature.returns.iter().zip(results) {
                self.write(state.sp + position, value);
            }
        } else {
            self.call_in_memory(next, callee, state);
        }
        let returns = self.context.analysis.subroutines[callee].returns.is_some();
        if !returns {
            self.builder.unreachable();
        }
        returns
    }

    fn call_in_memory(&mut self, next: u32, callee: usize, state: State) {
        self.write_back(state.sp);
        let (subroutine, builder) = (&self.context.analysis.subroutines[callee], &mut self.builder);
        let base = self.frame.base.expect("the convention spreads to callers");
        let (frame, fp) = (builder.add(base, state.sp.into()), builder.add(base, state.fp.into()));
        let words = [builder.int(I32, (CODE + next).into()), fp].map(|word| builder.ins().uextend(I64, word));
        let [low, high] = if self.context.image.big_endian { [words[1], words[0]] } else { words };
        let high = builder.ins().ishl_imm_u(high, 32);
        let link = builder.ins().bor(low, high);
        builder.store(link, frame, None);

        let (returned, wait, unwound) = (builder.block(), builder.cold_block(), builder.cold_block());
        let callee_exit = if self.context.plans[callee].convention == Convention::Interpreted {
            let callee_exit = [builder.int(I64, 0), builder.int(I64, Exit::interpret(subroutine.entry) as i64)];
            builder.ins().jump(wait, &[]);
            callee_exit
        } else {
            let results = builder.call(Callee::Function(function_index(callee)), &[frame], &[I64, I64]);
            if subroutine.returns.is_some() {
                let as_expected = builder.ins().icmp(IntCC::Equal, results[0], link);
                builder.ins().brif(as_expected, returned, &[], wait, &[]);
            } else {
                builder.ins().jump(wait, &[]);
            }
            [results[0], results[1]]
        };

        builder.switch_to(wait);
        // No return arrives at an address outside the code.
        let (address, sp) = subroutine.returns.map_or((u32::MAX, 0), |returns| (CODE + next, state.sp + returns.sp()));
        let [call, after] =
            [pack(address, state.sp), pack(sp.cast_unsigned(), state.fp)].map(|packed| builder.int(I64, packed as i64));
        let arrived = builder.call(
            Callee::Function(self.context.await_function()),
            &[callee_exit[0], callee_exit[1], base, call, after],
            &[I32],
        )[0];
        builder.ins().brif(arrived, returned, &[], unwound, &[]);
        builder.switch_to(unwound);
        exit(builder, None, Exit::UNWOUND);
        builder.switch_to(returned);
        self.frame.flow.slots.reload(returned, base);
    }
}
