//! The instructions of one subroutine, block by block.

use super::frame::Frame;
use super::{Context, arith, calls, ir_type};
use crate::backend::{self, Builder, Callee, Effect, Flow, Function};
use crate::machines::ckpm::analysis::plan::{Convention, Plan};
use crate::machines::ckpm::analysis::{Registers as State, Subroutine};
use crate::runtime::ckpm::alu;
use crate::runtime::ckpm::isa::{Arith, Cond, Inst, Mode, Op, Service, Ty};
use crate::runtime::fault::Fault;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use rustc_hash::FxHashMap;

pub struct Lifter<'a> {
    pub context: &'a Context<'a>,
    pub index: usize,
    pub subroutine: &'a Subroutine,
    pub plan: &'a Plan,
    pub builder: Builder<'a>,
    pub frame: Frame,
    /// The operands of each result of `cmp`, so that a branch on it can compare them itself.
    comparisons: FxHashMap<Value, (Value, Value)>,
}

/// Where a load or store goes.
enum Place {
    Frame(i32),
    /// An address, and the fault that it may cause.
    Memory(Value, Option<Fault>),
}

pub fn lift(context: &Context, index: usize) -> Function {
    let (subroutine, plan) = (&context.analysis.subroutines[index], &context.plans[index]);
    let name = context.places.name(subroutine.entry);
    let mut function = match plan.convention {
        Convention::Registers => context.signatures[index].function(name),
        _ => calls::memory_function(name, plan.frame.extent.end),
    };
    function.origin = Some(subroutine.entry);
    debug_assert_eq!(function.frame == backend::Frame::Implicit, plan.convention == Convention::Registers);

    let (mut builder, params) = Builder::start(&mut function, context.image.big_endian);
    builder.at(subroutine.entry);
    if plan.convention == Convention::Registers
        && context.square_root.as_ref().is_some_and(|known| known.matches(context.image, subroutine))
    {
        let root = builder.ins().sqrt(params[0]);
        builder.ins().return_(&[root]);
        return function;
    }
    let frame = Frame { flow: Flow::new(&mut builder), base: None, memory_end: plan.memory_end };
    let mut lifter = Lifter { context, index, subroutine, plan, builder, frame, comparisons: Default::default() };
    lifter.prologue(&params);
    lifter.jump(subroutine.entry);
    while let Some(start) = lifter.frame.flow.next(&mut lifter.builder, |at| subroutine.states[&at].predecessors) {
        lifter.block(start);
    }
    let hints = |position| plan.frame.types.get(&position).map(|&ty| ir_type(ty));
    lifter.frame.flow.slots.finish(&mut lifter.builder, hints);
    function
}

impl Lifter<'_> {
    fn jump(&mut self, offset: u32) {
        self.frame.flow.jump(&mut self.builder, offset);
    }

    fn block(&mut self, start: u32) {
        let mut at = start;
        loop {
            self.builder.at(at);
            let inst = match self.context.image.decode(at) {
                Ok(inst) => inst,
                Err(fault) => return self.builder.fault(fault),
            };
            if !self.instruction(at, inst, self.subroutine.stack_at(at)) {
                return;
            }
            at += inst.size();
            if !self.frame.flow.goes_on(&mut self.builder, at, self.subroutine.states[&at].predecessors) {
                return;
            }
        }
    }

    pub fn read(&mut self, position: i32, ty: Type) -> Value {
        self.frame.read(&mut self.builder, position, ty)
    }

    pub fn write(&mut self, position: i32, value: Value) {
        self.frame.write(&mut self.builder, position, value);
    }

    fn copy(&mut self, to: i32, from: i32, ty: Ty) {
        self.frame.copy(&mut self.builder, to, from, ir_type(ty));
    }

    /// Says whether the block goes on.
    fn instruction(&mut self, at: u32, inst: Inst, state: State) -> bool {
        // The position of the lowest operand, which is also that of the result.
        let low = state.sp - inst.op.stack_effect().0 as i32;
        let result = match inst.op {
            Op::Push(_) => self.builder.int(I32, inst.operand.into()),
            Op::Const(ty, value) => self.builder.constant(ir_type(ty), alu::constant(ty, value)),
            Op::PushSp => self.frame.address(&mut self.builder, state.sp),
            Op::PushFp => self.frame.address(&mut self.builder, state.fp),
            Op::Binary(arith, ty) => {
                let a = self.read(low, ir_type(ty));
                let b = self.read(low + ty.size() as i32, ir_type(arith.types(ty).0));
                let result = arith::binary(&mut self.builder, arith, a, b);
                self.comparisons.extend((arith == Arith::Cmp).then_some((result, (a, b))));
                result
            }
            Op::Neg(ty) => {
                let value = self.read(low, ir_type(ty));
                arith::negate(&mut self.builder, value)
            }
            Op::Convert(from, to) => {
                let value = self.read(low, ir_type(from));
                arith::convert(&mut self.builder, from, to, value)
            }
            Op::Branch(_) | Op::Jmp | Op::Jsr | Op::Ret(_) | Op::Halt => return self.transfer(at, inst, state),
            _ => {
                self.effect(inst, state, low);
                return true;
            }
        };
        self.write(low, result);
        true
    }

    /// An instruction that moves data, or calls on the host.
    fn effect(&mut self, inst: Inst, state: State, low: i32) {
        match inst.op {
            Op::Load(ty, mode) => match self.place(inst, ty, mode, state) {
                Place::Frame(position) if ty == ty.widened() => self.copy(low, position, ty),
                place => {
                    let value = self.load(&place, ty);
                    let value = arith::widen(&mut self.builder, value);
                    self.write(low, value);
                }
            },
            Op::Store(ty, mode) => match self.place(inst, ty, mode, state) {
                Place::Frame(position) if ty == ty.widened() => self.copy(position, low, ty),
                place => {
                    let value = self.read(low, ir_type(ty.widened()));
                    let value = if ty == ty.widened() { value } else { self.builder.ins().ireduce(ir_type(ty), value) };
                    self.store(&place, value);
                }
            },
            Op::Inc(ty) => {
                let place = self.absolute(inst.operand.cast_unsigned(), ty);
                let value = self.load(&place, ty);
                let value = self.builder.add(value, 1);
                self.store(&place, value);
            }
            Op::Dup(ty) => self.copy(state.sp, low, ty),
            Op::Swap(ty) => {
                // A position that is above every frame and below the scratch cells.
                const SPARE: i32 = 1 << 29;
                let high = low + ty.size() as i32;
                for (to, from) in [(SPARE, low), (low, high), (high, SPARE)] {
                    self.copy(to, from, ty);
                }
            }
            Op::Service(service) => self.service(service, low),
            // The others only move SP or FP, which the analysis has done already.
            _ => {}
        }
    }

    fn absolute(&mut self, address: u32, ty: Ty) -> Place {
        if let Some(&position) = self.context.cells.get(&address) {
            return Place::Frame(position);
        }
        let data = &self.context.data;
        let is_static = data.contains(&address) && address + ty.size() <= data.end;
        Place::Memory(self.builder.int(I32, address.into()), (!is_static).then_some(Fault::Unmapped))
    }

    fn place(&mut self, inst: Inst, ty: Ty, mode: Mode, state: State) -> Place {
        match state.frame_access(inst) {
            Some((position, _)) => Place::Frame(position),
            None if mode == Mode::Absolute => self.absolute(inst.operand.cast_unsigned(), ty),
            None => {
                let cell = self.absolute(inst.operand.cast_unsigned(), Ty::Int);
                Place::Memory(self.load(&cell, Ty::Int), Some(Fault::Unmapped))
            }
        }
    }

    fn load(&mut self, place: &Place, ty: Ty) -> Value {
        match *place {
            Place::Frame(position) => self.read(position, ir_type(ty)),
            Place::Memory(address, fault) => self.builder.load(ir_type(ty), address, fault),
        }
    }

    fn store(&mut self, place: &Place, value: Value) {
        match *place {
            Place::Frame(position) => self.write(position, value),
            Place::Memory(address, fault) => self.builder.store(value, address, fault),
        }
    }

    fn service(&mut self, service: Service, low: i32) {
        let (name, effect, faults): (_, _, &[Fault]) = match service {
            Service::Fopen => ("ckaot_fopen", Effect::Reads, &[Fault::Unmapped]),
            Service::Fclose => ("ckaot_fclose", Effect::Reads, &[]),
            Service::Getc => ("ckaot_getc", Effect::Reads, &[]),
            Service::Putc => ("ckaot_putc", Effect::Reads, &[]),
            Service::Read => ("ckaot_read", Effect::Writes, &[Fault::Unmapped, Fault::StoreToCode]),
            Service::Write => ("ckaot_write", Effect::Reads, &[Fault::Unmapped]),
            Service::New => ("ckaot_new", Effect::Reads, &[]),
            Service::Del => ("ckaot_del", Effect::Reads, &[Fault::BadDel]),
        };
        let args: Vec<_> = (0..service.arguments() as i32).map(|index| self.read(low + 4 * index, I32)).collect();
        let result = self.builder.call_fallible(Callee::Runtime(name, effect), &args, faults);
        if service.has_result() {
            self.write(low, result);
        }
    }

    /// Says whether the block goes on.
    fn transfer(&mut self, at: u32, inst: Inst, state: State) -> bool {
        match (inst.op, self.context.image.target(at, inst)) {
            (Op::Ret(result), _) => self.ret(at, result, state),
            (Op::Halt, _) => {
                let status = self.read(state.sp - 4, I32);
                self.builder.call(Callee::Runtime("ckaot_halt", Effect::Reads), &[status], &[]);
                self.builder.unreachable();
            }
            (Op::Branch(cond), target) => {
                let taken = self.condition(cond, state.sp - 4);
                let Ok(target) = target else {
                    self.builder.fault_if(taken, Fault::OutsideCode);
                    return true;
                };
                self.frame.flow.branch(&mut self.builder, taken, target, at + inst.size());
            }
            (_, Err(fault)) => self.builder.fault(fault),
            (Op::Jsr, Ok(target)) => return self.call(at + inst.size(), self.context.analysis.indices[&target], state),
            (_, Ok(target)) => self.jump(target),
        }
        false
    }

    fn condition(&mut self, cond: Cond, position: i32) -> Value {
        let value = self.read(position, I32);
        let (a, b) = self.comparisons.get(&value).copied().unwrap_or_else(|| (value, self.builder.int(I32, 0)));
        arith::compare(&mut self.builder, cond, a, b)
    }
}
