//! From a region to SSA form. `runtime::puck::entry` describes how its function is entered and left.
//!
//! The registers are [`Slots`] whose home is the shared block. Those that have changed are written
//! there before a call or an exit, and after a call each is loaded again when it is first needed.
//!
//! [`Slots`]: crate::ir::Slots

use super::analysis::{Analysis, Region};
use crate::ir::{self, Builder, Flow, FuncIndex, Function, MemoryMap, Module, Place, Walker};
use crate::runtime::fault::Fault;
use crate::runtime::places::Places;
use crate::runtime::puck::entry::{Shared, calls};
use crate::runtime::puck::isa::{Inst, Op};
use crate::runtime::puck::{MEMORY, ORIGIN};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use rayon::prelude::*;
use std::ops::Range;

/// The offsets of `$1` to `$31`.
const REGISTERS: Range<i32> = 4..128;

pub fn lift(image_len: u32, analysis: &Analysis, places: &Places) -> Module {
    let mut is_code = vec![false; image_len as usize];
    analysis
        .regions
        .iter()
        .flat_map(Region::ranges)
        .for_each(|(start, end)| is_code[start as usize..end as usize].fill(true));
    // What lies past the last instruction needs no check.
    is_code.truncate(is_code.iter().rposition(|&is_code| is_code).map_or(0, |last| last + 1));
    let lift = |(index, region): (usize, &Region)| {
        let mut function = Function::new(places.name(region.entry), &[I64], &[I64]);
        function.origin = Some(region.entry);
        let (mut builder, params) = Builder::start(&mut function, true);
        builder.at(region.entry);
        let flow = Flow::new(&mut builder);
        let mut lifter = Lifter { analysis, region, is_code: &is_code, shared: params[0], builder, flow };
        lifter.prologue(index);
        ir::walk(&mut lifter, region.entry);
        function
    };
    let functions = analysis.regions.par_iter().enumerate().map(lift).collect();
    let mut module = Module::new(functions, MemoryMap { data: ORIGIN..ORIGIN + MEMORY, ..MemoryMap::default() });
    module.entries = module.functions.keys().map(|index| (index.as_u32(), index)).collect();
    module
}

struct Lifter<'a> {
    analysis: &'a Analysis,
    region: &'a Region,
    is_code: &'a [bool],
    shared: Value,
    builder: Builder<'a>,
    flow: Flow,
}

impl<'a> Walker<'a> for Lifter<'a> {
    fn parts(&mut self) -> (&mut Builder<'a>, &mut Flow) {
        (&mut self.builder, &mut self.flow)
    }

    fn predecessors(&self, at: u32) -> usize {
        self.region.code[&at].0
    }

    fn instruction(&mut self, at: u32) -> Option<u32> {
        self.builder.at(at);
        match self.region.code[&at].1 {
            Some(inst) => self.lift(at, inst),
            None => {
                let here = self.word(at);
                self.exit(here);
                None
            }
        }
    }
}

impl Lifter<'_> {
    /// One comparison tells both that the code is unchanged and that the native stack has room.
    fn prologue(&mut self, index: usize) {
        let builder = &mut self.builder;
        let limit = builder.load(I64, Place::Host(self.shared, Shared::limit(index) as i32));
        let top = builder.ins().get_stack_pointer(I64);
        let may_run = builder.ins().icmp(IntCC::UnsignedGreaterThan, top, limit);
        let body = builder.block();
        let decline = builder.cold_block();
        builder.ins().brif(may_run, body, &[], decline, &[]);
        builder.switch_to(decline);
        let entry = builder.int(I64, self.region.entry.into());
        builder.ins().return_(&[entry]);
        builder.switch_to(body);
        self.flow.slots.reload(builder, Place::Host(self.shared, 0), REGISTERS);
    }

    fn word(&mut self, value: u32) -> Value {
        self.builder.int(I32, value.into())
    }

    fn read(&mut self, register: u8, ty: Type) -> Value {
        if register == 0 {
            self.builder.constant(ty, 0)
        } else {
            self.flow.slots.read(&mut self.builder, 4 * i32::from(register), ty)
        }
    }

    fn write(&mut self, register: u8, value: Value) {
        let value =
            if self.builder.type_of(value).bytes() < 4 { self.builder.ins().uextend(I32, value) } else { value };
        if register != 0 {
            self.flow.slots.write(&self.builder, 4 * i32::from(register), value);
        }
    }

    fn write_back(&mut self) {
        self.flow.slots.write_back(&mut self.builder, Place::Host(self.shared, 0), REGISTERS);
    }

    /// Leaves the function, for whoever called it to go on at an address.
    fn exit(&mut self, address: Value) {
        self.write_back();
        let address = self.builder.ins().uextend(I64, address);
        self.builder.ins().return_(&[address]);
    }

    /// Gives the address of the next instruction, if the block goes on.
    fn lift(&mut self, at: u32, inst: Inst) -> Option<u32> {
        let Inst { op, registers: [first, second, _], immediate } = inst;
        let next = at + op.size();
        match op {
            Op::Jmp => self.flow.jump(&mut self.builder, immediate),
            Op::Brt | Op::Brf => {
                let condition = self.read(first, I32);
                let condition = self.builder.ins().ireduce(I8, condition);
                let (yes, no) = if op == Op::Brt { (immediate, next) } else { (next, immediate) };
                self.flow.branch(&mut self.builder, condition, yes, no);
                return None;
            }
            Op::Jmpr => {
                let target = self.read(first, I32);
                self.exit(target);
            }
            Op::Halt => {
                self.builder.call_runtime(&calls::ckaot_halt, &[]);
                self.builder.unreachable();
            }
            Op::Call | Op::Callr => self.call(inst, next),
            Op::Cp if first != 0 && second != 0 => self.flow.slots.copy(4 * i32::from(first), 4 * i32::from(second), 4),
            _ if op.is_store() => self.store(at, inst),
            _ => {
                let value = self.value(inst);
                if !op.is_output() {
                    self.write(first, value);
                }
            }
        }
        op.continues().then_some(next)
    }

    fn value(&mut self, Inst { op, registers: [first, second, third], immediate }: Inst) -> Value {
        let is_float = matches!(op, Op::Addf | Op::Subf | Op::Mulf | Op::Divf | Op::Ltf | Op::Lef | Op::Gtf | Op::Gef);
        let [a, b] = [second, third].map(|register| self.read(register, if is_float { F32 } else { I32 }));
        let builder = &mut self.builder;
        match op {
            Op::Add => builder.ins().iadd(a, b),
            Op::Sub => builder.ins().isub(a, b),
            Op::Mulu | Op::Muli => builder.ins().imul(a, b),
            Op::Divu => builder.faulting(Fault::DivisionByZero).udiv(a, b),
            Op::Modu => builder.faulting(Fault::DivisionByZero).urem(a, b),
            Op::Divi => builder.wrapping_div(a, b),
            Op::Modi => builder.faulting(Fault::DivisionByZero).srem(a, b),
            Op::And => builder.ins().band(a, b),
            Op::Or => builder.ins().bor(a, b),
            Op::Xor => builder.ins().bxor(a, b),
            Op::Sl => builder.ins().ishl(a, b),
            Op::Sr => builder.ins().ushr(a, b),
            Op::Addf => builder.ins().fadd(a, b),
            Op::Subf => builder.ins().fsub(a, b),
            Op::Mulf => builder.ins().fmul(a, b),
            Op::Divf => builder.ins().fdiv(a, b),
            Op::Setb | Op::Sethw | Op::Setw => self.word(immediate),
            Op::Cp => a,
            Op::Addc => builder.add(a, immediate.cast_signed().into()),
            Op::Subc => builder.add(a, immediate.wrapping_neg().cast_signed().into()),
            Op::Ltf => builder.ins().fcmp(FloatCC::LessThan, a, b),
            Op::Lef => builder.ins().fcmp(FloatCC::LessThanOrEqual, a, b),
            Op::Gtf => builder.ins().fcmp(FloatCC::GreaterThan, a, b),
            Op::Gef => builder.ins().fcmp(FloatCC::GreaterThanOrEqual, a, b),
            Op::Eq => builder.ins().icmp(IntCC::Equal, a, b),
            Op::Ne => builder.ins().icmp(IntCC::NotEqual, a, b),
            Op::Lti => builder.ins().icmp(IntCC::SignedLessThan, a, b),
            Op::Lei => builder.ins().icmp(IntCC::SignedLessThanOrEqual, a, b),
            Op::Gti => builder.ins().icmp(IntCC::SignedGreaterThan, a, b),
            Op::Gei => builder.ins().icmp(IntCC::SignedGreaterThanOrEqual, a, b),
            Op::Ltu => builder.ins().icmp(IntCC::UnsignedLessThan, a, b),
            Op::Leu => builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, a, b),
            Op::Gtu => builder.ins().icmp(IntCC::UnsignedGreaterThan, a, b),
            Op::Geu => builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, a, b),
            Op::Ldb | Op::Ldhw | Op::Ldw => {
                let address = builder.add(a, ORIGIN.into());
                builder.load(width(op), Place::Pointer(address, Fault::Unmapped))
            }
            _ => {
                let args = [self.word(op as u32), if op.is_output() { self.read(first, I32) } else { a }];
                self.builder.call_fallible(
                    &calls::ckaot_transput,
                    &args,
                    if op.is_output() { &[] } else { &[Fault::BadInput] },
                )
            }
        }
    }

    /// A store into translated code is left to the interpreter, which retires that code.
    fn store(&mut self, at: u32, Inst { op, registers: [source, base, _], .. }: Inst) {
        let value = self.read(source, I32);
        let address = self.read(base, I32);
        let is_data =
            |start: u32| !self.is_code.iter().skip(start as usize).take(op.width() as usize).any(|&is_code| is_code);
        if !self.builder.known(address).is_some_and(is_data) {
            let in_image = self.builder.cold_block();
            let changes_code = self.builder.cold_block();
            let safe = self.builder.block();
            let is_low = self.builder.compare(IntCC::UnsignedLessThan, address, self.is_code.len() as i64);
            self.builder.ins().brif(is_low, in_image, &[], safe, &[]);
            self.builder.switch_to(in_image);
            let index = self.builder.ins().uextend(I64, address);
            let indexed = self.builder.ins().iadd(self.shared, index);
            let flags =
                self.builder.load(width(op), Place::Host(indexed, Shared::map(self.analysis.regions.len()) as i32));
            self.builder.ins().brif(flags, changes_code, &[], safe, &[]);
            self.builder.switch_to(changes_code);
            let here = self.word(at);
            self.exit(here);
            self.builder.switch_to(safe);
        }
        let value = if op == Op::Stw { value } else { self.builder.ins().ireduce(width(op), value) };
        let address = self.builder.add(address, ORIGIN.into());
        self.builder.store(value, Place::Pointer(address, Fault::Unmapped));
    }

    fn call(&mut self, Inst { op, registers: [link, pointer, _], immediate }: Inst, next: u32) {
        let target = if op == Op::Call { self.word(immediate) } else { self.read(pointer, I32) };
        let awaited = self.word(next);
        self.write(link, awaited);
        self.write_back();
        let builder = &mut self.builder;
        let returned = builder.block();
        // Goes on in a new block, for when the exit is not the return.
        let unless_returned = |builder: &mut Builder, exit: Value| {
            let as_expected = builder.compare(IntCC::Equal, exit, next.into());
            let otherwise = builder.cold_block();
            builder.ins().brif(as_expected, returned, &[], otherwise, &[]);
            builder.switch_to(otherwise);
        };
        let exit = match self.analysis.indices.get(&immediate).filter(|_| op == Op::Call) {
            Some(&index) => {
                let exit = builder.call(FuncIndex::from_u32(index as u32), &[self.shared], &[I64], 0)[0];
                unless_returned(builder, exit);
                exit
            }
            None => builder.ins().uextend(I64, target),
        };
        let exit = builder.call_runtime(&calls::ckaot_await, &[exit, awaited])[0];
        unless_returned(builder, exit);
        builder.ins().return_(&[exit]);
        builder.switch_to(returned);
        self.flow.slots.reload(builder, Place::Host(self.shared, 0), REGISTERS);
    }
}

fn width(op: Op) -> Type {
    Type::int_with_byte_size(op.width() as u16).expect("it is 1, 2 or 4")
}
