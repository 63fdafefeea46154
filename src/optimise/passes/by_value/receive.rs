//! The callee's side of a loan.

use super::uses::{self, Field};
use super::{Target, place_of};
use crate::ir::graph::{self, Values};
use crate::ir::pattern::Patterns;
use crate::ir::{Builder, Function, Slots, signature};
use crate::optimise::analysis::Facts;
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{Inst, InstBuilder, Opcode, Type, Value};
use rustc_hash::FxHashSet;

struct Receiver<'a> {
    builder: Builder<'a>,
    slots: Slots,
    target: &'a Target,
}

/// Turns the accesses through a copy's lent parameters into values. The calls in `lending` pass them on as such.
pub fn run(function: &mut Function, facts: &Facts, target: &Target, lending: &FxHashSet<Inst>) {
    let predecessors = facts.predecessors(function);
    let order = facts.order(function);
    let entry = function.entry();
    let params: Vec<_> = function.param_types().into_iter().chain(target.fields().map(|(_, it)| it.ty)).collect();
    function.ir.signature = signature(&params, &target.returns(function.return_types()));

    let builder = Builder::editing(function);
    let mut copy = Receiver { slots: Slots::new(&builder), builder, target };
    for &block in order {
        copy.slots.enter(block, predecessors[block].len());
        for (place, field) in target.fields().filter(|_| block == entry) {
            let value = copy.builder.param(entry, field.ty);
            copy.write(place, field.offset, value);
        }
        for inst in copy.builder.ir().layout.block_insts(block).collect::<Vec<_>>() {
            if !lending.contains(&inst) {
                copy.visit(inst);
            }
        }
        let branch = graph::terminator(copy.builder.ir(), block);
        copy.slots.leave(&copy.builder, branch);
    }
    copy.slots.finish(&mut copy.builder);
}

impl Receiver<'_> {
    /// The place of the lent parameter that a value is an offset from, and that offset.
    fn lent(&self, value: Value) -> Option<(usize, i64)> {
        uses::from_param(self.builder.function, value)
            .filter(|&(place, _)| self.target.lent.iter().any(|it| it.place == place))
    }

    /// Where the slots have a byte that a parameter leads to. They hold each parameter's fields in turn.
    fn position(&self, place: usize, offset: i64) -> i32 {
        let mut before = 0;
        for (own, field) in self.target.fields() {
            if own == place && field.bytes().end > offset {
                assert!(field.offset <= offset, "the fields hold every byte that is accessed");
                return (before + offset - field.offset) as i32;
            }
            before += field.bytes().len();
        }
        unreachable!("the fields hold every byte that is accessed")
    }

    fn write(&mut self, place: usize, offset: i64, value: Value) {
        self.slots.write(&self.builder, self.position(place, offset), value);
    }

    fn read(&mut self, place: usize, offset: i64, ty: Type) -> Value {
        let position = self.position(place, offset);
        self.slots.read(&mut self.builder, position, ty)
    }

    fn visit(&mut self, inst: Inst) {
        self.builder.before(inst);
        let function = &*self.builder.function;
        let dfg = &function.ir.dfg;
        let pointers: Vec<_> = dfg.inst_args(inst).iter().filter_map(|&arg| self.lent(arg)).collect();
        if dfg.insts[inst].opcode() == Opcode::Return {
            return self.give_back(inst);
        }
        let Some(&(place, offset)) = pointers.first() else { return };
        if let Some(access) = function.access(inst) {
            if access.is_store {
                self.write(place, offset, access.value);
                self.builder.ir().layout.remove_inst(inst);
            } else {
                let value = self.read(place, offset, access.ty);
                graph::replace_with(self.builder.ir(), inst, &[value]);
            }
        } else if function.called_by(inst).is_some() {
            let is_passed = |&(place, _): &(usize, Field)| pointers.iter().any(|&(own, _)| own == place);
            self.call_with_memory(inst, &self.target.fields().filter(is_passed).collect::<Vec<_>>());
        } else if let Some(outcome) = uses::null_test(dfg, inst) {
            let outcome = self.builder.int(I8, outcome.into());
            graph::replace_with(self.builder.ir(), inst, &[outcome]);
        }
    }

    /// All the fields are stored, since a caller may have written those that this function only reads.
    fn call_with_memory(&mut self, call: Inst, fields: &[(usize, Field)]) {
        let params = Values::from_slice(self.builder.function.ir.dfg.block_params(self.builder.function.entry()));
        for &(place, field) in fields {
            let value = self.read(place, field.offset, field.ty);
            let home = place_of(&mut self.builder, params[place], field);
            self.builder.store(value, home);
        }
        let next = self.builder.ir().layout.next_inst(call).expect("a call does not end a block");
        for &(place, field) in fields.iter().filter(|(_, field)| field.is_written) {
            let home = place_of(self.builder.before(next), params[place], field);
            let value = self.builder.load(field.ty, home);
            self.write(place, field.offset, value);
        }
    }

    /// Nothing will read the variables of a call that is [abandoned](Function::may_unwind), so they need not last until then.
    fn give_back(&mut self, inst: Inst) {
        let function = &*self.builder.function;
        let old = Values::from_slice(function.ir.dfg.inst_args(inst));
        let flag = old.last().filter(|_| function.may_unwind).and_then(|&flag| function.ir.dfg.constant(flag));
        let is_abandoned = flag.is_some_and(|flag| flag != 0);
        let mut values = Values::new();
        for (place, field) in self.target.written() {
            values.push(if is_abandoned {
                self.builder.constant(field.ty, 0)
            } else {
                self.read(place, field.offset, field.ty)
            });
        }
        values.extend(old);
        self.builder.ir().replace(inst).return_(&values);
    }
}
