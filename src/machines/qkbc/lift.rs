//! From stack code to SSA form. Each position of the frame is four bytes of [`Slots`].
//!
//! [`Slots`]: crate::ir::Slots

use super::analysis::{self, Analysis, Entry, Return, Subroutine};
use crate::ir::{self, Builder, Flow, FuncIndex, Function, MemoryMap, Module, Place, Walker};
use crate::runtime::fault::Fault;
use crate::runtime::places::Places;
use crate::runtime::qkbc::entry::{self, NO_RESULT, TOP_LEVEL, calls};
use crate::runtime::qkbc::isa::{Inst, Op};
use crate::runtime::qkbc::objects::{DEAD_ENTRY, Image, POINTER_BITS, STATICS, TABLE};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use rayon::prelude::*;

fn function_index(subroutine: usize) -> FuncIndex {
    FuncIndex::from_u32(subroutine as u32)
}

fn results(subroutine: &Subroutine) -> &'static [Type] {
    if subroutine.returns == Some(Return::Result) { &[I32] } else { &[] }
}

pub fn lift(image: &Image, analysis: &Analysis, places: &Places) -> Module {
    let subroutines = &analysis.subroutines;
    let lift = |subroutine: &Subroutine| {
        if !subroutine.obstacles.is_empty() {
            return Function::default();
        }
        let argc = subroutine.argc();
        let mut function = Function::new(places.name(subroutine.entry), &vec![I32; argc as usize], results(subroutine));
        function.origin = Some(subroutine.entry);
        let (mut builder, params) = Builder::start(&mut function, false);
        builder.at(subroutine.entry);
        let mut lifter = Lifter { image, analysis, subroutine, flow: Flow::new(&mut builder), builder };
        for (position, value) in (-argc..).zip(params) {
            lifter.write(position, value);
        }
        ir::walk(&mut lifter, subroutine.entry);
        function
    };
    let functions = subroutines.par_iter().map(lift).collect();
    let mut module = Module::new(functions, MemoryMap { data: STATICS..TABLE, ..MemoryMap::default() });
    for (index, subroutine) in subroutines.iter().enumerate().filter(|(_, subroutine)| subroutine.obstacles.is_empty())
    {
        let meets_interpreter = subroutine.callers.iter().any(|call| !subroutines[call.caller].obstacles.is_empty());
        if subroutine.key == Entry::TopLevel || (meets_interpreter && (subroutine.entry as usize) < image.code.len()) {
            let key = match subroutine.key {
                Entry::TopLevel => TOP_LEVEL,
                Entry::Called { at, argc } => entry::key(at, argc),
            };
            module.entries.push((key, module.functions.push(adapter(index, subroutine, places))));
        }
    }
    module
}

/// Lets the interpreter call a subroutine, with a pointer to its arguments.
fn adapter(index: usize, subroutine: &Subroutine, places: &Places) -> Function {
    let mut function = Function::new(format!("ckaot.enter.{}", places.name(subroutine.entry)), &[I64], &[I64]);
    function.opaque = true;
    let (mut builder, params) = Builder::start(&mut function, false);
    let load = |index: i32| builder.load(I32, Place::Host(params[0], 4 * index));
    let args: Vec<_> = (0..subroutine.argc()).map(load).collect();
    let result = match builder.call(function_index(index), &args, results(subroutine), 0)[..] {
        [word] => builder.ins().uextend(I64, word),
        _ => builder.int(I64, NO_RESULT as i64),
    };
    builder.ins().return_(&[result]);
    function
}

struct Lifter<'a> {
    image: &'a Image,
    analysis: &'a Analysis,
    subroutine: &'a Subroutine,
    builder: Builder<'a>,
    flow: Flow,
}

impl<'a> Walker<'a> for Lifter<'a> {
    fn parts(&mut self) -> (&mut Builder<'a>, &mut Flow) {
        (&mut self.builder, &mut self.flow)
    }

    fn predecessors(&self, at: u32) -> usize {
        self.subroutine.states[&at].predecessors
    }

    fn instruction(&mut self, at: u32) -> Option<u32> {
        let Some(decoded) = Inst::decode(&self.image.code, at) else { return self.exit(0) };
        self.builder.at(at);
        decoded.and_then(|inst| self.attempt(at, inst)).unwrap_or_else(|fault| {
            self.builder.fault(fault);
            None
        })
    }
}

impl Lifter<'_> {
    fn read(&mut self, position: i32, ty: Type) -> Value {
        self.flow.slots.read(&mut self.builder, 4 * position, ty)
    }

    fn write(&mut self, position: i32, value: Value) {
        let value =
            if self.builder.type_of(value).bytes() < 4 { self.builder.ins().uextend(I32, value) } else { value };
        self.flow.slots.write(&self.builder, 4 * position, value);
    }

    fn copy(&mut self, to: i32, from: i32, words: i32) {
        self.flow.slots.copy(4 * to, 4 * from, 4 * words.cast_unsigned());
    }

    fn word(&mut self, value: u32) -> Value {
        self.builder.int(I32, value.into())
    }

    fn exit(&mut self, status: i32) -> Option<u32> {
        let status = self.word(status.cast_unsigned());
        self.builder.call_runtime(&calls::ckaot_exit, &[status]);
        self.builder.unreachable();
        None
    }

    /// Gives the offset of the next instruction, if the block goes on.
    fn attempt(&mut self, at: u32, inst: Inst) -> Result<Option<u32>, Fault> {
        let Inst { op, operands: [operand, argc] } = inst;
        let height = self.subroutine.stack_at(at) as i32;
        let low = height - analysis::stack_effect(inst).0 as i32;
        let next = at + op.size();
        let position = self.subroutine.position(inst, height.into()).unwrap_or(0) as i32;
        match op {
            Op::nop | Op::pop | Op::pop_n | Op::i32_to_u32 | Op::u32_to_i32 => {}
            Op::exit => return Ok(self.exit(operand)),
            Op::call_external => return Err(Fault::Unlinked),
            Op::dup | Op::dup_block => self.copy(height, low, height - low),
            Op::swap => [(height, low), (low, low + 1), (low + 1, height)]
                .into_iter()
                .for_each(|(to, from)| self.copy(to, from, 1)),
            Op::dup_below | Op::load_arg | Op::load_local => self.copy(height, position, 1),
            Op::store_local => self.copy(position, low, 1),
            Op::goto => self.flow.jump(&mut self.builder, inst.target(at)),
            Op::goto_if_zero | Op::goto_if_nzero => {
                let word = self.read(low, I32);
                let target = inst.target(at);
                let (yes, no) = if op == Op::goto_if_nzero { (target, next) } else { (next, target) };
                self.flow.branch(&mut self.builder, word, yes, no);
                return Ok(None);
            }
            Op::return_function | Op::return_procedure => {
                let values: Vec<_> = (low..height).map(|position| self.read(position, I32)).collect();
                self.builder.ins().return_(&values);
            }
            Op::call => {
                let index = self.analysis.indices[&Entry::Called { at: inst.target(at), argc }];
                let callee = &self.analysis.subroutines[index];
                let args: Vec<_> = (height - argc..height).map(|position| self.read(position, I32)).collect();
                let depth = 4 * height.cast_unsigned();
                if let [result] = self.builder.call(function_index(index), &args, results(callee), depth)[..] {
                    self.write(height, result);
                }
                if callee.returns.is_none() {
                    self.builder.unreachable();
                    return Ok(None);
                }
            }
            Op::store_static => {
                let place = Place::Data(self.image.static_address(operand)?);
                let value = self.read(low, I32);
                self.builder.store(value, place);
            }
            _ => {
                let value = match op {
                    Op::load_const => self.word(self.image.load_const(operand)?),
                    Op::immediate_i32 | Op::immediate_u32 => self.word(operand.cast_unsigned()),
                    Op::immediate_f32 => self.builder.constant(F32, operand.cast_unsigned().into()),
                    Op::load_static => self.builder.load(I32, Place::Data(self.image.static_address(operand)?)),
                    _ if op.is_service() => self.service(op, low),
                    _ => self.compute(op, low),
                };
                self.write(low, value);
            }
        }
        Ok(op.continues().then_some(next))
    }

    fn compute(&mut self, op: Op, low: i32) -> Value {
        use Op::*;
        let takes_floats = matches!(
            op,
            add_f32
                | sub_f32
                | mul_f32
                | div_f32
                | rem_f32
                | pow_f32
                | neg_f32
                | f32_to_i32
                | f32_to_u32
                | set_lt_f32
                | set_gt_f32
                | set_eq_f32
                | set_neq_f32
        );
        let [a, b] = [low, low + op.stack_effect().0 as i32 - 1]
            .map(|position| self.read(position, if takes_floats { F32 } else { I32 }));
        let builder = &mut self.builder;
        match op {
            add_i32 | add_u32 => builder.ins().iadd(a, b),
            sub_i32 | sub_u32 => builder.ins().isub(a, b),
            mul_i32 | mul_u32 => builder.ins().imul(a, b),
            div_i32 => builder.faulting(Fault::DivisionOverflow).sdiv(a, b),
            rem_i32 => builder.checked_rem(a, b, Fault::DivisionOverflow),
            mod_i32 => floored_rem(builder, a, b),
            div_u32 => builder.faulting(Fault::DivisionByZero).udiv(a, b),
            rem_u32 => builder.faulting(Fault::DivisionByZero).urem(a, b),
            neg_i32 => builder.ins().ineg(a),
            complement_i32 | flip_u32 => builder.ins().bnot(a),
            left_shift_i32 | left_shift_u32 => builder.ins().ishl(a, b),
            right_shift_arithmetic_i32 => builder.ins().sshr(a, b),
            right_shift_logical_i32 | right_shift_u32 => builder.ins().ushr(a, b),
            and_i32 | and_u32 => builder.ins().band(a, b),
            or_i32 | or_u32 => builder.ins().bor(a, b),
            xor_i32 | xor_u32 => builder.ins().bxor(a, b),
            add_f32 => builder.ins().fadd(a, b),
            sub_f32 => builder.ins().fsub(a, b),
            mul_f32 => builder.ins().fmul(a, b),
            div_f32 => builder.ins().fdiv(a, b),
            rem_f32 => builder.float_rem(a, b),
            pow_f32 => builder.call_runtime(&calls::ckaot_powf, &[a, b])[0],
            neg_f32 => builder.ins().fneg(a),
            i32_to_f32 => builder.ins().fcvt_from_sint(F32, a),
            u32_to_f32 => builder.ins().fcvt_from_uint(F32, a),
            f32_to_i32 => builder.ins().fcvt_to_sint_sat(I32, a),
            f32_to_u32 => builder.ins().fcvt_to_uint_sat(I32, a),
            set_lt_i32 => builder.ins().icmp(IntCC::SignedLessThan, a, b),
            set_lt_u32 => builder.ins().icmp(IntCC::UnsignedLessThan, a, b),
            set_gt_i32 => builder.ins().icmp(IntCC::SignedGreaterThan, a, b),
            set_gt_u32 => builder.ins().icmp(IntCC::UnsignedGreaterThan, a, b),
            set_eq_i32 | set_eq_u32 => builder.ins().icmp(IntCC::Equal, a, b),
            set_neq_i32 | set_neq_u32 => builder.ins().icmp(IntCC::NotEqual, a, b),
            set_lt_f32 => builder.ins().fcmp(FloatCC::LessThan, a, b),
            set_gt_f32 => builder.ins().fcmp(FloatCC::GreaterThan, a, b),
            set_eq_f32 => builder.ins().fcmp(FloatCC::Equal, a, b),
            _ => builder.ins().fcmp(FloatCC::NotEqual, a, b),
        }
    }

    fn service(&mut self, op: Op, low: i32) -> Value {
        let words = [0, 1, 2]
            .map(|index| if index < op.stack_effect().0 { self.read(low + index as i32, I32) } else { self.word(0) });
        match op {
            Op::len | Op::get_element | Op::set_element => self.block_access(op, words),
            _ => self.serve(op, words),
        }
    }

    fn serve(&mut self, op: Op, [a, b, c]: [Value; 3]) -> Value {
        let faults: &[Fault] = match op {
            Op::putchar | Op::readchar => &[],
            Op::sizeof | Op::len | Op::get_element => &[Fault::BadPointer, Fault::BadElement],
            Op::set_element | Op::free => &[Fault::BadPointer, Fault::BadElement, Fault::ConstantChanged],
            _ => &[Fault::NegativeSize, Fault::OutOfMemory],
        };
        let export = if op.changes_objects() { &calls::ckaot_change } else { &calls::ckaot_inspect };
        let opcode = self.word(op as u32);
        self.builder.call_fallible(export, &[opcode, a, b, c], faults)
    }

    /// Reaches a live heap block's length and elements itself, and leaves all else to the runtime.
    fn block_access(&mut self, op: Op, [pointer, index, value]: [Value; 3]) -> Value {
        let builder = &mut self.builder;
        let in_block = builder.block();
        let other = builder.cold_block();
        let done = builder.block();
        let result = builder.param(done, I32);

        // Any word leads to an entry that is mapped, as the loads of a record require.
        let stray = builder.ins().band_imm_u(pointer, i64::from(!POINTER_BITS));
        let in_table = builder.add(pointer, TABLE.into());
        let dead = builder.int(I32, DEAD_ENTRY.into());
        let entry = builder.ins().select(stray, dead, in_table);
        let [start, len] = [0, 4].map(|offset| {
            let address = builder.add(entry, offset);
            builder.load(I32, Place::Record(address))
        });
        let fits = builder.ins().icmp(IntCC::UnsignedLessThan, index, len);
        builder.ins().brif(fits, in_block, &[], other, &[]);

        builder.switch_to(in_block);
        let offset = builder.ins().ishl_imm_u(index, 2);
        let element = Place::Heap(builder.ins().iadd(start, offset));
        let fast = if op == Op::get_element { builder.load(I32, element) } else { len };
        if op == Op::set_element {
            builder.store(value, element);
        }
        builder.ins().jump(done, &[fast.into()]);

        builder.switch_to(other);
        let slow = self.serve(op, [pointer, index, value]);
        // Only a constant can be read here without a fault, or the length of an empty block.
        let has_elements = self.image.constants.iter().any(|constant| !constant.elements.is_empty());
        if op == Op::len || (op == Op::get_element && has_elements) {
            self.builder.ins().jump(done, &[slow.into()]);
        } else {
            self.builder.unreachable();
        }
        self.builder.switch_to(done);
        result
    }
}

/// `mod_i32`: the remainder with the divisor's sign, or the dividend if the divisor is zero.
fn floored_rem(builder: &mut Builder, a: Value, b: Value) -> Value {
    let one = builder.int(I32, 1);
    let divisor = builder.ins().select(b, b, one);
    let rest = builder.faulting(Fault::DivisionByZero).srem(a, divisor);
    let signs = builder.ins().bxor(rest, b);
    let differ = builder.compare(IntCC::SignedLessThan, signs, 0);
    let sum = builder.ins().iadd(rest, b);
    let adjusted = builder.ins().select(differ, sum, rest);
    let floored = builder.ins().select(rest, adjusted, rest);
    builder.ins().select(b, floored, a)
}
