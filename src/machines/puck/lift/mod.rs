//! From a region to SSA form. `runtime::puck::entry` describes how its function is entered and left.
//!
//! The registers are [`Slots`] whose home is the shared block. A region that is called takes and gives
//! a few of them as values. The others are written home before a call or an exit if they have
//! changed, and after a call each is loaded again when it is first needed.
//!
//! [`Slots`]: crate::ir::Slots

use super::analysis::{Analysis, Region};
use super::passing;
use super::stack::{STACK, StackUse};
use super::stores::Gaps;
use crate::ir::pattern::{Node, Patterns};
use crate::ir::{self, Builder, Flow, FuncIndex, Function, MemoryMap, Module, Place, Walker};
use crate::runtime::fault::Fault;
use crate::runtime::places::Places;
use crate::runtime::puck::entry::{Shared, UNWIND, calls};
use crate::runtime::puck::isa::{Inst, Op};
use crate::runtime::puck::{MEMORY, ORIGIN};
use crate::runtime::slow_paths::SlowPath;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Opcode, Type, Value};
use rayon::prelude::*;
use std::ops::Range;

/// The offsets of `$1` to `$31`.
const REGISTERS: Range<i32> = 4..128;

/// How many values may be looked at to find the array that a store is to.
const MAX_TERMS: usize = 4;

const MAX_FIELD_OFFSET: i64 = 128;

/// What lifting one region needs to know of the whole program.
struct Context<'a> {
    analysis: &'a Analysis,
    gaps: Gaps,
    stack: StackUse,
    passed: Vec<u8>,
    /// For each region: whether native code calls it.
    is_called: Vec<bool>,
    /// For each region: whether it is expected to be left only by returns. A caller then awaits no other exit.
    only_returns: Vec<bool>,
}

impl Context<'_> {
    /// The registers that a region's function takes after the shared block, and gives after the exit.
    fn passed_to(&self, index: usize) -> &[u8] {
        if self.is_called[index] { &self.passed } else { &[] }
    }
}

/// The types of a function's parameters, which are also those of its results.
fn types(passed: &[u8]) -> Vec<Type> {
    [I64].into_iter().chain(passed.iter().map(|_| I32)).collect()
}

fn offset(register: u8) -> i32 {
    4 * i32::from(register)
}

pub fn lift(analysis: &Analysis, places: &Places) -> Module {
    // For each region, the registers in which calls of it leave their return addresses.
    let mut links = vec![0u32; analysis.regions.len()];
    for inst in analysis.regions.iter().flat_map(|region| region.code.values()).filter_map(|(_, inst)| *inst) {
        if let Some(&index) = analysis.indices.get(&inst.immediate).filter(|_| inst.op == Op::Call) {
            links[index] |= 1 << inst.registers[0];
        }
    }
    let is_called = links.iter().map(|&links| links != 0).collect();
    let only_returns = analysis.regions.iter().zip(links).map(|(region, links)| region.only_returns(links)).collect();
    let gaps = Gaps::new(analysis);
    let context = Context {
        analysis,
        stack: StackUse::new(analysis, gaps.code_end()),
        gaps,
        passed: passing::choose(analysis),
        is_called,
        only_returns,
    };
    let lift = |(index, region): (usize, &Region)| {
        let passed = context.passed_to(index);
        let mut function = Function::new(places.name(region.entry), &types(passed), &types(passed));
        function.origin = Some(region.entry);
        let (mut builder, params) = Builder::start(&mut function, true);
        builder.at(region.entry);
        let flow = Flow::new(&mut builder);
        let mut lifter = Lifter { context: &context, region, passed, shared: params[0], builder, flow };
        lifter.prologue(index, &params[1..]);
        ir::walk(&mut lifter, region.entry);
        function
    };
    let functions = analysis.regions.par_iter().enumerate().map(lift).collect();
    let mut module = Module::new(functions, MemoryMap { data: ORIGIN..ORIGIN + MEMORY, ..MemoryMap::default() });
    for index in module.functions.keys() {
        let entry = match context.passed_to(index.as_u32() as usize) {
            [] => index,
            passed => module.functions.push(adapter(index, &module.functions[index].name, passed)),
        };
        module.entries.push((index.as_u32(), entry));
    }
    module
}

/// Lets the runtime call a function that takes registers as values.
fn adapter(callee: FuncIndex, name: &str, passed: &[u8]) -> Function {
    let mut function = Function::new(format!("ckaot.enter.{name}"), &[I64], &[I64]);
    function.opaque = true;
    let (mut builder, mut args) = Builder::start(&mut function, false);
    let shared = args[0];
    args.extend(passed.iter().map(|&register| builder.load(I32, Place::Host(shared, offset(register)))));
    let results = builder.call(callee, &args, &types(passed), 0);
    for (&register, &value) in passed.iter().zip(&results[1..]) {
        builder.store(value, Place::Host(shared, offset(register)));
    }
    builder.ins().return_(&results[..1]);
    function
}

struct Lifter<'a> {
    context: &'a Context<'a>,
    region: &'a Region,
    /// The registers that this function takes and gives.
    passed: &'a [u8],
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
    /// One comparison tells both that the code is unchanged and that the native stack has room. If
    /// the code changes later, the runtime has every native function give up.
    fn prologue(&mut self, index: usize, values: &[Value]) {
        let builder = &mut self.builder;
        let limit = builder.load(I64, Place::Host(self.shared, Shared::limit(index) as i32));
        let top = builder.ins().get_stack_pointer(I64);
        let may_run = builder.ins().icmp(IntCC::UnsignedGreaterThan, top, limit);
        let body = builder.block();
        let decline = builder.cold_block();
        builder.ins().brif(may_run, body, &[], decline, &[]);
        builder.switch_to(decline);
        let entry = builder.int(I64, self.region.entry.into());
        builder.ins().return_(&[&[entry], values].concat());
        builder.switch_to(body);
        self.take(self.passed, values);
    }

    /// Takes some registers to have these values, and all others to be at home.
    fn take(&mut self, registers: &[u8], values: &[Value]) {
        self.flow.slots.reload(&mut self.builder, Place::Host(self.shared, 0), REGISTERS);
        for (&register, &value) in registers.iter().zip(values) {
            self.write(register, value);
        }
    }

    /// Gives `first` and the values of some registers, and writes all others home.
    fn give(&mut self, first: Value, registers: &[u8]) -> Vec<Value> {
        let mut offsets: Vec<_> = registers.iter().copied().map(offset).collect();
        offsets.sort_unstable();
        let mut start = REGISTERS.start;
        for end in offsets.into_iter().chain([REGISTERS.end]) {
            self.flow.slots.write_back(&mut self.builder, Place::Host(self.shared, 0), start..end);
            start = end + 4;
        }
        [first].into_iter().chain(registers.iter().map(|&register| self.read(register, I32))).collect()
    }

    fn word(&mut self, value: u32) -> Value {
        self.builder.int(I32, value.into())
    }

    fn read(&mut self, register: u8, ty: Type) -> Value {
        if register == 0 {
            self.builder.constant(ty, 0)
        } else {
            self.flow.slots.read(&mut self.builder, offset(register), ty)
        }
    }

    fn write(&mut self, register: u8, value: Value) {
        let value =
            if self.builder.type_of(value).bytes() < 4 { self.builder.ins().uextend(I32, value) } else { value };
        if register != 0 {
            self.flow.slots.write(&self.builder, offset(register), value);
        }
    }

    /// Leaves the function, for whoever called it to go on at an address.
    fn exit(&mut self, address: Value) {
        let exit = self.builder.ins().uextend(I64, address);
        self.leave(exit);
    }

    /// Leaves the function, and has all its native callers do so too.
    fn give_up(&mut self, exit: Value) {
        self.builder.note(SlowPath::Unwound);
        let exit = self.builder.ins().bor_imm_u(exit, UNWIND as i64);
        self.leave(exit);
    }

    fn leave(&mut self, exit: Value) {
        let results = self.give(exit, self.passed);
        self.builder.ins().return_(&results);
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
            Op::Cp if first != 0 && second != 0 => self.flow.slots.copy(offset(first), offset(second), 4),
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
        if self.is_in_stack(address) {
            self.give_up_if_low(at, address);
        } else if !self.builder.known(address).is_some_and(|address| self.context.gaps.hold(address, op.width())) {
            self.exit_if_code(at, address, op);
        }
        let value = if op == Op::Stw { value } else { self.builder.ins().ireduce(width(op), value) };
        let address = self.builder.add(address, ORIGIN.into());
        self.builder.store(value, Place::Pointer(address, Fault::Unmapped));
    }

    /// Whether an address is near one that the stack pointer or a frame pointer holds.
    fn is_in_stack(&mut self, address: Value) -> bool {
        let base = nearby_base(&self.builder, address);
        (1..32).filter(|&register| self.context.stack.is_pointer(register)).any(|register| {
            let pointer = self.read(register, I32);
            nearby_base(&self.builder, pointer) == base
        })
    }

    /// Whether an address may be below the end of the code. Those near one base share a comparison.
    fn may_be_low(&mut self, address: Value) -> Value {
        let base = nearby_base(&self.builder, address);
        // It is signed because a negative base might wrap.
        self.builder.compare(IntCC::SignedLessThan, base, i64::from(self.context.gaps.code_end()) + MAX_FIELD_OFFSET)
    }

    /// For a store that is never expected near the code. All that follows then knows that it is not.
    fn give_up_if_low(&mut self, at: u32, address: Value) {
        let may_be_low = self.may_be_low(address);
        self.give_up_if(may_be_low, at);
    }

    fn give_up_if(&mut self, condition: Value, at: u32) {
        let exits = self.builder.cold_block();
        let goes_on = self.builder.block();
        self.builder.ins().brif(condition, exits, &[], goes_on, &[]);
        self.builder.switch_to(exits);
        self.builder.note(SlowPath::HandedOver);
        let here = self.builder.int(I64, at.into());
        self.give_up(here);
        self.builder.switch_to(goes_on);
    }

    /// One comparison clears a store to the gap that it is likely to be in. Any other is looked up.
    fn exit_if_code(&mut self, at: u32, address: Value, op: Op) {
        let gaps = &self.context.gaps;
        let array = self.constant_term(address, MAX_TERMS).and_then(|start| gaps.around(start));
        let builder = &mut self.builder;
        let [elsewhere, near_image, in_image, changes_code] = [(); 4].map(|()| builder.cold_block());
        let safe = builder.block();
        if let Some(gap) = array {
            let index = builder.add(address, -i64::from(gap.start));
            let is_in_gap =
                builder.compare(IntCC::UnsignedLessThanOrEqual, index, (gap.end - gap.start - op.width()).into());
            builder.ins().brif(is_in_gap, safe, &[], elsewhere, &[]);
            builder.switch_to(elsewhere);
        }
        let may_be_low = self.may_be_low(address);
        let builder = &mut self.builder;
        builder.ins().brif(may_be_low, near_image, &[], safe, &[]);
        builder.switch_to(near_image);
        let is_low = builder.compare(IntCC::UnsignedLessThan, address, gaps.code_end().into());
        builder.ins().brif(is_low, in_image, &[], safe, &[]);

        builder.switch_to(in_image);
        builder.note(SlowPath::StoreNearCode);
        let index = builder.ins().uextend(I64, address);
        let indexed = builder.ins().iadd(self.shared, index);
        let flags =
            builder.load(width(op), Place::Host(indexed, Shared::map(self.context.analysis.regions.len()) as i32));
        builder.ins().brif(flags, changes_code, &[], safe, &[]);
        builder.switch_to(changes_code);
        let here = self.word(at);
        self.exit(here);
        self.builder.switch_to(safe);
    }

    /// The sum of the constants that an address is seen to be made of, if it has any.
    fn constant_term(&self, value: Value, depth: usize) -> Option<u32> {
        let term = |value| self.constant_term(value, depth.checked_sub(1)?);
        match self.builder.function.ir.dfg.node(value) {
            Node::Const(constant) => Some(constant as u32),
            Node::WithConst(Opcode::Iadd, other, constant) => match term(other) {
                Some(sum) => Some(sum.wrapping_add(constant as u32)),
                // A small constant alone is an offset from some other base.
                None => Some(constant as u32).filter(|_| constant > MAX_FIELD_OFFSET),
            },
            Node::Binary(Opcode::Iadd, a, b) => term(a).or_else(|| term(b)),
            _ => None,
        }
    }

    fn call(&mut self, Inst { op, registers: [link, pointer, _], immediate }: Inst, next: u32) {
        let target = if op == Op::Call { self.word(immediate) } else { self.read(pointer, I32) };
        let awaited = self.word(next);
        self.write(link, awaited);
        let callee = self.context.analysis.indices.get(&immediate).copied().filter(|_| op == Op::Call);
        let passed = callee.map_or(&[][..], |index| self.context.passed_to(index));
        let returned = self.builder.block();
        let values: Vec<_> = passed.iter().map(|_| self.builder.param(returned, I32)).collect();

        let exit = match callee {
            Some(index) => {
                let growth = self.context.stack.growths[index].filter(|_| self.context.stack.is_pointer(STACK));
                let stack = self.read(STACK, I32);
                let args = self.give(self.shared, passed);
                let results = self.builder.call(FuncIndex::from_u32(index as u32), &args, &types(passed), 0);
                self.take(passed, &results[1..]);
                self.go_on_if_returned(results[0], next, returned, passed);
                if self.context.only_returns[index] {
                    self.give_up(results[0]);
                    self.builder.switch_to(returned);
                    self.take(passed, &values);
                    return growth.into_iter().for_each(|growth| self.expect_stack(stack, growth, next));
                }
                results[0]
            }
            None => self.builder.ins().uextend(I64, target),
        };
        self.builder.note(SlowPath::Awaited);
        self.give(exit, &[]);
        let exit = self.builder.call_runtime(&calls::ckaot_await, &[exit, awaited])[0];
        self.take(&[], &[]);
        self.go_on_if_returned(exit, next, returned, passed);
        self.give_up(exit);

        self.builder.switch_to(returned);
        self.take(passed, &values);
    }

    /// Checks that a call has left the stack pointer as was guessed, so that what the frame holds can
    /// be followed across it.
    fn expect_stack(&mut self, before: Value, growth: u32, next: u32) {
        let expected = self.builder.add(before, growth.cast_signed().into());
        let found = self.read(STACK, I32);
        let differs = self.builder.ins().icmp(IntCC::NotEqual, found, expected);
        self.give_up_if(differs, next);
        self.write(STACK, expected);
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

/// The value that an address is no more than [`MAX_FIELD_OFFSET`] from, by the addition of constants.
fn nearby_base(builder: &Builder, address: Value) -> Value {
    let mut base = address;
    let mut distance = 0;
    while let Node::WithConst(Opcode::Iadd, inner, amount) = builder.function.ir.dfg.node(base)
        && distance + amount.abs() <= MAX_FIELD_OFFSET
    {
        base = inner;
        distance += amount.abs();
    }
    base
}

fn width(op: Op) -> Type {
    Type::int_with_byte_size(op.width() as u16).expect("it is 1, 2 or 4")
}
