//! Keeps long-lived variables out of the way of the registers that calls and some instructions prescribe.
//!
//! Cranelift's allocator places the longest bundles first. A short one that needs a certain register then
//! evicts whatever has it, and by then no other is free for long. A bundle that has such a need itself asks
//! for that register all its life. So values go to and from prescribed registers through copies, which are
//! made when no [long](super::variables::Traits::is_long) variable is in a register that might be wanted.
//!
//! A copy is the value itself, made by an instruction that the allocator does not see through.

use super::variables::Variables;
use crate::ir::graph::{self, Values};
use crate::ir::pattern::Patterns;
use crate::ir::{Builder, Function};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, Block, Inst, InstBuilder, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;

/// The kind of bundle that a value is likely to be part of.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Bundle {
    #[default]
    Short,
    /// In a register that calls preserve, and that is never prescribed.
    Saved,
    Long,
}

struct Shield<'f> {
    builder: Builder<'f>,
    bundles: SecondaryMap<Value, Bundle>,
    uses: SecondaryMap<Value, u32>,
    has_long_bundle: bool,
    /// The copy that stands for each parameter or result.
    copies: FxHashMap<Value, Value>,
}

/// Whether x86-64 prescribes a register for an instruction other than a call. Elsewhere little is lost by
/// assuming so.
pub fn prescribes_register(ir: &ir::Function, inst: Inst) -> bool {
    let operands = &ir.dfg.inst_args(inst)[prescribed_operands(ir, inst)];
    match ir.dfg.insts[inst].opcode() {
        Opcode::Call | Opcode::CallIndirect | Opcode::Return => false,
        _ => has_prescribed_results(ir, inst) || operands.iter().any(|&operand| ir.dfg.constant(operand).is_none()),
    }
}

fn prescribed_operands(ir: &ir::Function, inst: Inst) -> Range<usize> {
    use Opcode::*;
    match ir.dfg.insts[inst].opcode() {
        Call | Return => 0..ir.dfg.inst_args(inst).len(),
        CallIndirect => 1..ir.dfg.inst_args(inst).len(),
        Sdiv | Udiv | Srem | Urem | Smulhi | Umulhi => 0..1,
        Ishl | Ushr | Sshr | Rotl | Rotr if ir.dfg.ctrl_typevar(inst).is_int() => 1..2,
        _ => 0..0,
    }
}

fn has_prescribed_results(ir: &ir::Function, inst: Inst) -> bool {
    use Opcode::*;
    matches!(ir.dfg.insts[inst].opcode(), Call | CallIndirect | Sdiv | Udiv | Srem | Urem | Smulhi | Umulhi)
}

/// `order` has each block after those that dominate it.
pub fn add_copies(function: &mut Function, order: &[Block], variables: &Variables) {
    let mut uses = SecondaryMap::new();
    function.insts().flat_map(|inst| function.ir.dfg.inst_values(inst)).for_each(|operand| uses[operand] += 1);
    let bundles = bundles(&function.ir, order, variables, &uses);
    let has_long_bundle = bundles.values().any(|&bundle| bundle == Bundle::Long);
    let mut shield =
        Shield { builder: Builder::editing(function), bundles, uses, has_long_bundle, copies: FxHashMap::default() };
    order.iter().for_each(|&block| shield.protect_block(block));
}

fn bundles(
    ir: &ir::Function,
    order: &[Block],
    variables: &Variables,
    uses: &SecondaryMap<Value, u32>,
) -> SecondaryMap<Value, Bundle> {
    let own = |value| match variables.of(value).map(|variable| &variables.traits[variable]) {
        Some(traits) if traits.survives_calls => Bundle::Saved,
        Some(traits) if traits.is_long && traits.ty.is_int() => Bundle::Long,
        _ => Bundle::Short,
    };
    let mut bundles = SecondaryMap::new();
    for &block in order {
        ir.dfg.block_params(block).iter().for_each(|&param| bundles[param] = own(param));
        for inst in ir.layout.block_insts(block) {
            let opcode = ir.dfg.insts[inst].opcode();
            // Most instructions overwrite an operand, and their result joins its bundle if it is not used again.
            let is_apart = opcode.can_load() || opcode.is_call() || matches!(opcode, Opcode::Iadd | Opcode::Icmp);
            let operands = ir.dfg.inst_args(inst).iter().filter(|_| !is_apart);
            let inherited = operands.map(|&operand| bundles[operand]).max().unwrap_or_default();
            for &result in ir.dfg.inst_results(inst) {
                let is_passing = is_slot_load(ir, inst) && uses[result] == 1;
                bundles[result] = if is_passing { Bundle::Short } else { inherited.max(own(result)) };
            }
        }
    }
    bundles
}

/// Nothing loads from a stack slot after lowering, but for this pass.
fn is_slot_load(ir: &ir::Function, inst: Inst) -> bool {
    let is_slot =
        |address| ir.dfg.value_def(address).inst().is_some_and(|it| ir.dfg.insts[it].opcode() == Opcode::StackAddr);
    ir.dfg.insts[inst].opcode() == Opcode::Load && is_slot(ir.dfg.inst_args(inst)[0])
}

impl Shield<'_> {
    fn protect_block(&mut self, block: Block) {
        let insts: Vec<_> = self.builder.ir().layout.block_insts(block).collect();
        if block == self.builder.function.entry() {
            let params = Values::from_slice(self.builder.ir().dfg.block_params(block));
            self.protect_results(&params, &insts);
        }
        // The values that have been made since a long bundle was last touched.
        let mut recent = FxHashSet::default();
        for (index, &inst) in insts.iter().enumerate() {
            let dfg = &mut self.builder.function.ir.dfg;
            dfg.map_inst_values(inst, |value| self.copies.get(&value).copied().unwrap_or(value));
            self.protect_operands(inst, &recent);
            let ir = &self.builder.function.ir;
            let results = Values::from_slice(ir.dfg.inst_results(inst));
            if ir.dfg.inst_args(inst).iter().chain(&results).any(|&value| self.bundles[value] == Bundle::Long) {
                recent.clear();
            } else {
                recent.extend(&results);
            }
            if has_prescribed_results(ir, inst) {
                self.protect_results(&results, &insts[index + 1..]);
            }
        }
    }

    fn protect_operands(&mut self, inst: Inst, recent: &FxHashSet<Value>) {
        let ir = &self.builder.function.ir;
        let places = prescribed_operands(ir, inst);
        let mut operands = Values::from_slice(&ir.dfg.inst_args(inst)[places.clone()]);
        let mut long = (0..operands.len()).filter(|&index| self.bundles[operands[index]] == Bundle::Long);
        let first_long = long.next();
        let other_long: Vec<_> = long.collect();
        self.builder.before(inst);
        // All but one leave their registers before any prescribed one is filled.
        for index in other_long {
            operands[index] = self.copy(operands[index], Bundle::Short);
        }
        let others = (0..operands.len()).filter(|&index| Some(index) != first_long);
        for index in first_long.into_iter().chain(others) {
            let operand = operands[index];
            let may_meet_long = first_long.is_some() || (self.has_long_bundle && !recent.contains(&operand));
            if (may_meet_long || self.bundles[operand] != Bundle::Short) && !self.delay(operand, inst) {
                operands[index] = self.copy(operand, Bundle::Short);
            }
        }
        self.builder.ir().dfg.inst_args_mut(inst)[places].copy_from_slice(&operands);
    }

    /// Makes a value just before its only user, if that needs no other register. A slot keeps its value
    /// for as long as a load of it is live.
    fn delay(&mut self, value: Value, user: Inst) -> bool {
        let ir = self.builder.ir();
        let Some(inst) = ir.dfg.value_def(value).inst().filter(|_| self.uses[value] == 1) else { return false };
        let is_near = graph::block_of(ir, inst) == graph::block_of(ir, user);
        let can_wait = is_near && (ir.dfg.constant(value).is_some() || is_slot_load(ir, inst));
        if can_wait {
            graph::move_before(ir, inst, user);
        }
        can_wait
    }

    /// `following` are the instructions after those values in their block.
    fn protect_results(&mut self, results: &[Value], following: &[Inst]) {
        let needs_copy = |&value: &Value| {
            self.bundles[value] != Bundle::Short || (self.has_long_bundle && !self.is_soon_dead(value, following))
        };
        let mut copied: Vec<_> =
            results.iter().copied().filter(|&value| self.uses[value] > 0).filter(needs_copy).collect();
        copied.sort_by_key(|&value| self.bundles[value]);
        self.builder.before(following[0]);
        // No long bundle starts until every prescribed register has been left.
        for (index, &value) in copied.iter().enumerate() {
            let bundle = self.bundles[value];
            let is_early = bundle == Bundle::Long && index + 1 < copied.len();
            let copy = self.copy(value, if is_early { Bundle::Short } else { bundle });
            self.copies.insert(value, copy);
        }
        for value in copied {
            if self.bundles[self.copies[&value]] != self.bundles[value] {
                let copy = self.copy(self.copies[&value], Bundle::Long);
                self.copies.insert(value, copy);
            }
        }
    }

    /// Whether all uses of a value come before a long bundle is touched, and none passes it to a block.
    fn is_soon_dead(&self, value: Value, following: &[Inst]) -> bool {
        /// How many instructions are looked at.
        const SOON: usize = 12;
        let dfg = &self.builder.function.ir.dfg;
        let is_quiet = |&&inst: &&Inst| {
            dfg.inst_args(inst).iter().chain(dfg.inst_results(inst)).all(|&it| self.bundles[it] != Bundle::Long)
        };
        let operands = following.iter().take(SOON).take_while(is_quiet).flat_map(|&inst| dfg.inst_args(inst));
        operands.filter(|&&operand| operand == value).count() == self.uses[value] as usize
    }

    fn copy(&mut self, value: Value, bundle: Bundle) -> Value {
        let copy = opaque_copy(&mut self.builder, value);
        self.bundles[copy] = bundle;
        copy
    }
}

fn opaque_copy(builder: &mut Builder, value: Value) -> Value {
    use Opcode::*;
    match builder.type_of(value) {
        I32 => {
            let dfg = &builder.function.ir.dfg;
            // After these, Cranelift knows that an extension has nothing to do. It does not after `ireduce`,
            // so a second copy is a real one.
            let opcode = dfg.value_def(value).inst().map(|inst| dfg.insts[inst].opcode());
            let is_extended = matches!(opcode, Some(Iadd | Isub | Imul | Band | Bor | Bxor | Ishl | Ushr));
            let wide = builder.ins().uextend(I64, value);
            let word = builder.ins().ireduce(I32, wide);
            if is_extended { opaque_copy(builder, word) } else { word }
        }
        I64 => builder.ins().iadd_imm_s(value, 0),
        _ => value,
    }
}
