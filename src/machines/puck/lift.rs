//! From a region to SSA form. `runtime::puck::entry` describes how its function is entered and left.
//!
//! The registers are [`Slots`] whose home is the shared block. Those that have changed are written
//! there before a call or an exit, and after a call each is loaded again when it is first needed.
//!
//! [`Slots`]: crate::backend::Slots

use super::analysis::{Analysis, Region};
use crate::backend::{Builder, Callee, Effect, Flow, FuncIndex, Function, Module};
use crate::runtime::fault::Fault;
use crate::runtime::places::Places;
use crate::runtime::puck::entry::Shared;
use crate::runtime::puck::isa::{Inst, Op};
use crate::runtime::puck::{MEMORY, ORIGIN};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use rayon::prelude::*;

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
        let (mut builder, params) = Builder::start(&mut function, false);
        builder.at(region.entry);
        Lifter { analysis, is_code: &is_code, shared: params[0], flow: Flow::new(&mut builder), builder }
            .region(index, region);
        function
    };
    let functions: Vec<_> = analysis.regions.par_iter().enumerate().map(lift).collect();
    let entries = (0..functions.len() as u32).map(|index| (index, FuncIndex::from_u32(index))).collect();
    Module { functions: functions.into_iter().collect(), entries, static_data: ORIGIN..ORIGIN + MEMORY, stack_end: 0 }
}

struct Lifter<'a> {
    analysis: &'a Analysis,
    is_code: &'a [bool],
    shared: Value,
    builder: Builder<'a>,
    flow: Flow,
}

impl Lifter<'_> {
    fn region(mut self, index: usize, region: &Region) {
        // One comparison tells both that the code is unchanged and that the native stack has room.
        let (limit, top) =
            (self.load_shared(I64, None, Shared::limit(index)), self.builder.ins().get_stack_pointer(I64));
        let (may_run, body, decline) = (
            self.builder.ins().icmp(IntCC::UnsignedGreaterThan, top, limit),
            self.builder.block(),
            self.builder.cold_block(),
        );
        self.builder.ins().brif(may_run, body, &[], decline, &[]);
        self.builder.switch_to(decline);
        let entry = self.builder.int(I64, region.entry.into());
        self.builder.ins().return_(&[entry]);
        self.builder.switch_to(body);
        self.flow.slots.reload(body, self.shared);

        self.flow.jump(&mut self.builder, region.entry);
        while let Some(mut at) = self.flow.next(&mut self.builder, |at| region.code[&at].0) {
            while let Some(next) = self
                .instruction(at, region.code[&at].1)
                .filter(|&next| self.flow.goes_on(&mut self.builder, next, region.code[&next].0))
            {
                at = next;
            }
        }
        self.flow.slots.finish(&mut self.builder, |_| None);
    }

    fn load_shared(&mut self, ty: Type, index: Option<Value>, offset: usize) -> Value {
        let base = index.map_or(self.shared, |index| {
            let index = self.builder.ins().uextend(I64, index);
            self.builder.ins().iadd(self.shared, index)
        });
        let address = self.builder.add(base, offset as i64);
        self.builder.load(ty, address, None)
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
        self.flow.slots.write_back(&mut self.builder, 4..128);
    }

    /// Leaves the function, for whoever called it to go on at an address.
    fn exit(&mut self, address: Value) {
        self.write_back();
        let address = self.builder.ins().uextend(I64, address);
        self.builder.ins().return_(&[address]);
    }

    /// Gives the address of the next instruction, if the block goes on.
    fn instruction(&mut self, at: u32, inst: Option<Inst>) -> Option<u32> {
        self.builder.at(at);
        let Some(inst @ Inst { op, registers: [first, second, _], immediate }) = inst else {
            let here = self.word(at);
            self.exit(here);
            return None;
        };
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
                self.builder.call(Callee::Runtime("ckaot_halt", Effect::Reads), &[], &[]);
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
        let is_float = (Op::Addf as u8..=Op::Gef as u8).contains(&(op as u8));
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
            Op::Ltf | Op::Lef | Op::Gtf | Op::Gef => {
                use FloatCC::*;
                builder.ins().fcmp(
                    [LessThan, LessThanOrEqual, GreaterThan, GreaterThanOrEqual][op as usize - Op::Ltf as usize],
                    a,
                    b,
                )
            }
            Op::Eq | Op::Ne | Op::Lti | Op::Lei | Op::Gti | Op::Gei | Op::Ltu | Op::Leu | Op::Gtu | Op::Geu => {
                use IntCC::*;
                let orders = [SignedLessThan, SignedLessThanOrEqual, SignedGreaterThan, SignedGreaterThanOrEqual];
                builder.ins().icmp(
                    [&[Equal, NotEqual][..], &orders, &orders.map(IntCC::unsigned)].concat()
                        [op as usize - Op::Eq as usize],
                    a,
                    b,
                )
            }
            Op::Ldb | Op::Ldhw | Op::Ldw => {
                let address = builder.add(a, ORIGIN.into());
                let bytes = builder.load(width(op), address, Some(Fault::Unmapped));
                self.reorder(bytes)
            }
            _ => {
                let args = [self.word(op as u32), if op.is_output() { self.read(first, I32) } else { a }];
                self.builder.call_fallible(
                    Callee::Runtime("ckaot_transput", Effect::Reads),
                    &args,
                    if op.is_output() { &[] } else { &[Fault::BadInput] },
                )
            }
        }
    }

    /// Memory is big-endian, but the registers' home is not, so the builder cannot do this for us.
    fn reorder(&mut self, value: Value) -> Value {
        if self.builder.type_of(value) == I8 { value } else { self.builder.ins().bswap(value) }
    }

    /// A store into translated code is left to the interpreter, which retires that code.
    fn store(&mut self, at: u32, Inst { op, registers: [source, base, _], .. }: Inst) {
        let (value, address) = (self.read(source, I32), self.read(base, I32));
        let is_data =
            |start: u32| !self.is_code.iter().skip(start as usize).take(op.width() as usize).any(|&is_code| is_code);
        if !self.builder.known(address).is_some_and(is_data) {
            let (in_image, changes_code, safe) =
                (self.builder.cold_block(), self.builder.cold_block(), self.builder.block());
            let is_low = self.builder.compare(IntCC::UnsignedLessThan, address, self.is_code.len() as i64);
            self.builder.ins().brif(is_low, in_image, &[], safe, &[]);
            self.builder.switch_to(in_image);
            let flags = self.load_shared(width(op), Some(address), Shared::map(self.analysis.regions.len()));
            self.builder.ins().brif(flags, changes_code, &[], safe, &[]);
            self.builder.switch_to(changes_code);
            let here = self.word(at);
            self.exit(here);
            self.builder.switch_to(safe);
        }
        let value = if op == Op::Stw { value } else { self.builder.ins().ireduce(width(op), value) };
        let (bytes, address) = (self.reorder(value), self.builder.add(address, ORIGIN.into()));
        self.builder.store(bytes, address, Some(Fault::Unmapped));
    }

    fn call(&mut self, Inst { op, registers: [link, pointer, _], immediate }: Inst, next: u32) {
        let (target, awaited) =
            (if op == Op::Call { self.word(immediate) } else { self.read(pointer, I32) }, self.word(next));
        self.write(link, awaited);
        self.write_back();
        let builder = &mut self.builder;
        let (returned, lost) = (builder.block(), builder.cold_block());
        let check = |builder: &mut Builder, exit: Value, otherwise| {
            let as_expected = builder.compare(IntCC::Equal, exit, next.into());
            builder.ins().brif(as_expected, returned, &[], otherwise, &[]);
            builder.switch_to(otherwise);
        };
        let exit = match self.analysis.indices.get(&immediate).filter(|_| op == Op::Call) {
            Some(&index) => {
                let (exit, wait) = (
                    builder.call(Callee::Function(FuncIndex::from_u32(index as u32)), &[self.shared], &[I64])[0],
                    builder.cold_block(),
                );
                check(builder, exit, wait);
                exit
            }
            None => builder.ins().uextend(I64, target),
        };
        let exit = builder.call(Callee::Runtime("ckaot_await", Effect::Writes), &[exit, awaited], &[I64])[0];
        check(builder, exit, lost);
        builder.ins().return_(&[exit]);
        builder.switch_to(returned);
        self.flow.slots.reload(returned, self.shared);
    }
}

fn width(op: Op) -> Type {
    Type::int_with_byte_size(op.width() as u16).expect("it is 1, 2 or 4")
}
