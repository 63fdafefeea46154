//! Carries out a plan. What it leaves unused is for `sweep`.

use super::VECTOR_BYTES;
use super::plan::{Plan, Source, Vector};
use super::stretch::{Family, Stretch, first_of, last_of};
use crate::ir::{Builder, Function, Region, graph};
use crate::optimise::duplicate::Duplicator;
use crate::optimise::passes::join::lies_across;
use cranelift_codegen::ir::types::{I8X16, I32};
use cranelift_codegen::ir::{ConstantData, Inst, InstBuilder, InstructionData, MemFlagsData, Opcode, Type, Value};

pub fn carry_out(function: &mut Function, duplicator: &mut Duplicator, plan: &Plan) {
    let families: Vec<_> = plan.families().into_iter().map(|index| &plan.stretch.families[index]).collect();
    if !families.is_empty() {
        add_slow_path(function, duplicator, &plan.stretch, &families);
    }
    let mut emitter = Emitter { builder: Builder::editing(function), plan, values: vec![None; plan.vectors.len()] };
    for (row, vector) in &plan.stores {
        emitter.store(row, *vector);
    }
    for (row, _) in &plan.stores {
        row.iter().for_each(|&index| emitter.remove_store(index));
    }
    // Loads that cannot fault can be swept away.
    let members = families.iter().flat_map(|family| &family.members);
    for access in members.filter(|&&index| !plan.stretch.is_probe(index)).map(|&index| plan.stretch.accesses[index]) {
        if !access.is_store {
            function.ir.replace(access.inst).load(access.ty, MemFlagsData::new().with_notrap(), access.address, 0);
        }
    }
}

/// Goes to a copy of the accesses, and of what is between them, if a family lies across two granules.
fn add_slow_path(function: &mut Function, duplicator: &mut Duplicator, stretch: &Stretch, families: &[&Family]) {
    let ir = &mut function.ir;
    let first = stretch.accesses[0].inst;
    let last = stretch.accesses[stretch.accesses.len() - 1].inst;
    for &inst in families.iter().flat_map(|family| &family.base_insts) {
        let has_moved = ir.layout.pp_cmp(inst, first).is_lt();
        if !has_moved {
            graph::move_before(ir, inst, first);
        }
    }
    let mut from = graph::block_of(ir, first);
    let [fast, rest] = [(); 2].map(|()| ir.dfg.make_block());
    let next = ir.layout.next_inst(last).expect("a block ends in a branch");
    ir.layout.split_block(rest, next);
    ir.layout.split_block(fast, first);
    let mut builder = Builder::editing(function);
    builder.switch_to(fast);
    builder.ins().jump(rest, &[]);
    let slow = duplicator.copy(function, &[fast]).blocks[&fast];
    function.ir.layout.set_cold(slow);

    let mut builder = Builder::editing(function);
    for family in families {
        builder.switch_to(from);
        let start = builder.add(family.base, family.bytes.start);
        let is_across = lies_across(&mut builder, start, family.bytes.len() as u32);
        from = builder.block();
        builder.ins().brif(is_across, slow, &[], from, &[]);
    }
    builder.switch_to(from);
    builder.ins().jump(fast, &[]);
}

struct Emitter<'a, 'f> {
    builder: Builder<'f>,
    plan: &'a Plan,
    /// For each vector. The stores come in their order, so one that an earlier store has needed is at hand.
    values: Vec<Option<Value>>,
}

impl Emitter<'_, '_> {
    fn store(&mut self, row: &[usize], vector: usize) {
        let at = self.after(last_of(row));
        let value = self.vector(vector, at);
        let address = self.address(row, at);
        self.builder.before(at).store_mapped(value, address, Region::Unknown);
    }

    /// A probe stays for its fault. Nothing sees what it stores before the vector takes its place.
    fn remove_store(&mut self, index: usize) {
        let store = self.plan.stretch.accesses[index];
        if self.plan.stretch.is_probe(index) {
            let zero = self.builder.before(store.inst).int(store.ty.as_int(), 0);
            self.builder.ir().dfg.inst_args_mut(store.inst)[0] = zero;
        } else {
            self.builder.ir().layout.remove_inst(store.inst);
        }
    }

    /// The instruction after an access, which may be a probe.
    fn after(&mut self, access: usize) -> Inst {
        self.builder.ir().layout.next_inst(self.plan.stretch.accesses[access].inst).expect("a block ends in a branch")
    }

    fn address(&mut self, row: &[usize], at: Inst) -> Value {
        let sum = self.plan.stretch.accesses[row[0]].sum;
        let builder = self.builder.before(at);
        match sum.base {
            Some(base) => builder.add(base, sum.offset),
            None => builder.int(I32, sum.offset),
        }
    }

    /// Emits a vector before `at`, unless it is known.
    fn vector(&mut self, index: usize, at: Inst) -> Value {
        if let Some(value) = self.values[index] {
            return value;
        }
        let Vector { lanes, source } = &self.plan.vectors[index];
        let lane = self.builder.type_of(lanes[0]);
        let ty = lane.by(lanes.len() as u32).expect("the lanes fill a vector");
        let value = match source {
            Source::Load(row) => {
                let early = self.after(first_of(row));
                let address = self.address(row, early);
                self.builder.before(early).load_mapped(ty, address, Region::Unknown)
            }
            &Source::Shuffle(whole, ref picks) => {
                let whole = self.vector(whole, at);
                self.shuffle([whole, whole], picks, at)
            }
            Source::Gather => self.gather(lanes, ty, at),
            &Source::Unary(opcode, a) => {
                let a = self.vector(a, at);
                self.builder.before(at).unary(opcode, a)
            }
            &Source::Binary(opcode, a, b) => {
                let [a, b] = [a, b].map(|operand| self.vector(operand, at));
                self.builder.before(at).binary(opcode, a, b)
            }
            &Source::SumOrDifference(a, b) => {
                let [a, b] = [a, b].map(|operand| self.vector(operand, at));
                self.sum_or_difference(lanes, a, b, at)
            }
        };
        self.values[index] = Some(value);
        value
    }

    fn gather(&mut self, lanes: &[Value], ty: Type, at: Inst) -> Value {
        let dfg = &self.builder.function.ir.dfg;
        let bytes = |&lane: &Value| match dfg.insts[dfg.value_def(lane).inst()?] {
            InstructionData::UnaryIeee32 { imm, .. } => Some(imm.bits().to_le_bytes().to_vec()),
            InstructionData::UnaryIeee64 { imm, .. } => Some(imm.bits().to_le_bytes().to_vec()),
            _ => None,
        };
        if let Some(constants) = lanes.iter().map(bytes).collect::<Option<Vec<_>>>() {
            let constant = self.builder.ir().dfg.constants.insert(constants.concat().into());
            return self.builder.before(at).ins().vconst(ty, constant);
        }
        let builder = self.builder.before(at);
        let mut vector = builder.ins().splat(ty, lanes[0]);
        for (place, &lane) in (0..).zip(lanes).filter(|&(_, &lane)| lane != lanes[0]) {
            vector = builder.ins().insertlane(vector, lane, place);
        }
        vector
    }

    fn sum_or_difference(&mut self, lanes: &[Value], a: Value, b: Value, at: Inst) -> Value {
        let dfg = &self.builder.function.ir.dfg;
        let is_sum = |&lane: &Value| dfg.insts[dfg.value_def(lane).unwrap_inst()].opcode() == Opcode::Fadd;
        let are_sums: Vec<_> = lanes.iter().map(is_sum).collect();
        let builder = self.builder.before(at);
        let sum = builder.ins().fadd(a, b);
        let difference = builder.ins().fsub(a, b);
        if let [is_first_sum, _] = are_sums[..] {
            // The low lane of the first, and the high lane of the second.
            let vectors = if is_first_sum { [sum, difference] } else { [difference, sum] };
            return self.shuffle(vectors, &[0, 3], at);
        }
        let lane_bytes = VECTOR_BYTES as usize / lanes.len();
        let bytes = are_sums.iter().flat_map(|&is_sum| vec![if is_sum { 0xff } else { 0 }; lane_bytes]);
        let mask = builder.ir().dfg.constants.insert(bytes.collect());
        let ty = builder.type_of(sum);
        let mask = builder.ins().vconst(ty, mask);
        builder.ins().bitselect(mask, sum, difference)
    }

    /// Picks lanes out of those of two vectors.
    fn shuffle(&mut self, vectors: [Value; 2], picks: &[usize], at: Inst) -> Value {
        let builder = self.builder.before(at);
        let ty = builder.type_of(vectors[0]);
        let size = ty.lane_type().bytes() as u8;
        let bytes: ConstantData = picks.iter().flat_map(|&pick| size * pick as u8..size * (pick as u8 + 1)).collect();
        let mask = builder.ir().dfg.immediates.push(bytes);
        let [a, b] = vectors.map(|vector| builder.reinterpret(vector, I8X16));
        let picked = builder.ins().shuffle(a, b, mask);
        builder.reinterpret(picked, ty)
    }
}
