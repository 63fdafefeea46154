//! Emitting IR: what every lifter needs beyond Cranelift's own instruction builder.

use super::module::{Callee, Effect, Function, Site, signature};
use crate::runtime::fault::Fault;
use cranelift_codegen::cursor::{Cursor, CursorPosition, FuncCursor};
use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, F64, I8, I32, I64};
use cranelift_codegen::ir::{
    self, Block, DataFlowGraph, Inst, InstBuilder, InstBuilderBase, InstructionData, MemFlagsData, SourceLoc,
    StackSlotData, StackSlotKind, TrapCode, Type, Value,
};
use smallvec::SmallVec;

/// Trap codes carry no meaning of their own: the site says what a trap is.
pub(super) const TRAP: TrapCode = TrapCode::unwrap_user(1);

pub struct Builder<'f> {
    pub(super) function: &'f mut Function,
    position: CursorPosition,
    /// The guest instruction being lifted, and the location that new instructions get.
    offset: Option<u32>,
    location: SourceLoc,
    /// Whether guest memory is big-endian.
    pub(super) big_endian: bool,
}

/// Inserts one instruction. It implements Cranelift's [`InstBuilder`].
pub struct Insert<'a>(FuncCursor<'a>, SourceLoc);

impl<'a> Insert<'a> {
    fn make(&mut self, data: InstructionData, ty: Type) -> Inst {
        let inst = self.0.func.dfg.make_inst(data);
        self.0.func.dfg.make_inst_results(inst, ty);
        self.0.insert_inst(inst);
        if !self.1.is_default() {
            self.0.func.set_srcloc(inst, self.1);
        }
        inst
    }
}

impl<'a> InstBuilderBase<'a> for Insert<'a> {
    fn data_flow_graph(&self) -> &DataFlowGraph {
        &self.0.func.dfg
    }

    fn data_flow_graph_mut(&mut self) -> &mut DataFlowGraph {
        &mut self.0.func.dfg
    }

    fn build(mut self, data: InstructionData, ty: Type) -> (Inst, &'a mut DataFlowGraph) {
        (self.make(data, ty), &mut self.0.func.dfg)
    }

    fn build_aux_inst(&mut self, data: InstructionData, ty: Type) -> Inst {
        self.make(data, ty)
    }
}

impl<'f> Builder<'f> {
    /// Starts the body of an empty function, and gives its parameters.
    pub fn start(function: &'f mut Function, big_endian: bool) -> (Self, Vec<Value>) {
        let types: Vec<_> = function.ir.signature.params.iter().map(|param| param.value_type).collect();
        function.ir.params.ensure_base_srcloc(SourceLoc::new(0));
        let mut builder = Self { big_endian, ..Self::editing(function) };
        let entry = builder.block();
        builder.switch_to(entry);
        let params = types.into_iter().map(|ty| builder.param(entry, ty)).collect();
        (builder, params)
    }

    /// A builder for a pass, which must say where to insert. It sees guest memory as raw bytes.
    pub(super) fn editing(function: &'f mut Function) -> Self {
        Self {
            function,
            position: CursorPosition::Nowhere,
            offset: None,
            location: SourceLoc::default(),
            big_endian: false,
        }
    }

    pub fn ins(&mut self) -> Insert<'_> {
        Insert(FuncCursor::new(&mut self.function.ir).at_position(self.position), self.location)
    }

    pub(super) fn ir(&mut self) -> &mut ir::Function {
        &mut self.function.ir
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.function.ir.dfg.value_type(value)
    }

    /// The value of an `i32`, if it is a constant.
    pub fn known(&self, value: Value) -> Option<u32> {
        super::passes::Patterns::constant(&self.function.ir.dfg, value).map(|constant| constant as u32)
    }

    pub fn block(&mut self) -> Block {
        self.ir().dfg.make_block()
    }

    /// A block that is rarely run, and is placed out of the way.
    pub fn cold_block(&mut self) -> Block {
        let block = self.block();
        self.ir().layout.set_cold(block);
        block
    }

    pub fn param(&mut self, block: Block, ty: Type) -> Value {
        self.ir().dfg.append_block_param(block, ty)
    }

    /// Goes on at the end of `block`.
    pub fn switch_to(&mut self, block: Block) {
        if !self.ir().layout.is_block_inserted(block) {
            self.ir().layout.append_block(block);
        }
        self.position = CursorPosition::After(block);
    }

    pub fn current_block(&mut self) -> Block {
        let position = self.position;
        FuncCursor::new(self.ir()).at_position(position).current_block().expect("the builder is in a block")
    }

    /// Goes on just before `inst`, and at its site.
    pub(super) fn before(&mut self, inst: Inst) -> &mut Self {
        self.position = CursorPosition::At(inst);
        self.location = self.function.ir.srcloc(inst);
        self
    }

    /// Runs `emit` at the start of `block`, and comes back.
    pub(super) fn at_top_of<T>(&mut self, block: Block, emit: impl FnOnce(&mut Self) -> T) -> T {
        let (position, location) = (self.position, self.location);
        match self.function.ir.layout.first_inst(block) {
            Some(first) => _ = self.before(first),
            None => self.position = CursorPosition::After(block),
        }
        let result = emit(self);
        (self.position, self.location) = (position, location);
        result
    }

    /// Attributes what follows to the guest instruction at `offset`.
    pub fn at(&mut self, offset: u32) {
        self.offset = Some(offset);
        self.location = self.function.add_site(Site { offset, caller: None, fault: None });
    }

    /// Like [`Builder::ins`], for an instruction whose trap means `fault`.
    pub fn faulting(&mut self, fault: Fault) -> Insert<'_> {
        let offset = self.offset.expect("only a guest instruction can fault");
        let location = self.function.add_site(Site { offset, caller: None, fault: Some(fault) });
        Insert(self.ins().0, location)
    }

    pub fn fault_if(&mut self, condition: Value, fault: Fault) {
        self.faulting(fault).trapnz(condition, TRAP);
    }

    pub fn fault_unless(&mut self, condition: Value, fault: Fault) {
        self.faulting(fault).trapz(condition, TRAP);
    }

    /// Calls a function of the runtime that gives a word, or else one of these faults as
    /// [`Fault::as_result`] encodes it.
    pub fn call_fallible(&mut self, callee: Callee, args: &[Value], faults: &[Fault]) -> Value {
        let outcome = self.call(callee, args, &[I64])[0];
        for &fault in faults {
            let failed = self.compare(IntCC::Equal, outcome, fault.as_result() as i64);
            self.fault_if(failed, fault);
        }
        self.ins().ireduce(I32, outcome)
    }

    /// Ends the block with a fault.
    pub fn fault(&mut self, fault: Fault) {
        // Cranelift folds a block that holds only a `trap` into the branch to it, losing the site.
        let always = self.int(I8, 1);
        self.fault_if(always, fault);
        self.faulting(fault).trap(TRAP);
    }

    /// Ends a block that control never leaves.
    pub fn unreachable(&mut self) {
        self.ins().trap(TRAP);
    }

    pub fn int(&mut self, ty: Type, value: i64) -> Value {
        self.ins().iconst(ty, value & (u64::MAX >> (64 - ty.bits())) as i64)
    }

    /// A constant of any type, from its bits.
    pub fn constant(&mut self, ty: Type, bits: u64) -> Value {
        match ty {
            F32 => self.ins().f32const(f32::from_bits(bits as u32)),
            F64 => self.ins().f64const(f64::from_bits(bits)),
            _ => self.int(ty, bits as i64),
        }
    }

    pub fn add(&mut self, value: Value, amount: i64) -> Value {
        if amount == 0 { value } else { self.ins().iadd_imm_s(value, amount) }
    }

    pub fn compare(&mut self, cc: IntCC, value: Value, constant: i64) -> Value {
        let constant = self.int(self.type_of(value), constant);
        self.ins().icmp(cc, value, constant)
    }

    /// `fcmp`, for any condition. Not every target has those that hold for a NaN.
    pub fn compare_floats(&mut self, cc: FloatCC, a: Value, b: Value) -> Value {
        use FloatCC::*;
        if !matches!(
            cc,
            UnorderedOrLessThan | UnorderedOrLessThanOrEqual | UnorderedOrGreaterThan | UnorderedOrGreaterThanOrEqual
        ) {
            return self.ins().fcmp(cc, a, b);
        }
        let opposite = self.ins().fcmp(cc.complement(), a, b);
        self.compare(IntCC::Equal, opposite, 0)
    }

    /// The same bits as another type of the same size.
    pub fn reinterpret(&mut self, value: Value, ty: Type) -> Value {
        if self.type_of(value) == ty { value } else { self.ins().bitcast(ty, MemFlagsData::new(), value) }
    }

    /// Signed division that wraps, and faults on a zero divisor.
    pub fn wrapping_div(&mut self, a: Value, b: Value) -> Value {
        // `sdiv` would trap on MIN / -1, so -1 is kept away from it.
        let is_minus_one = self.compare(IntCC::Equal, b, -1);
        let (one, negated) = (self.int(self.type_of(b), 1), self.ins().ineg(a));
        let divisor = self.ins().select(is_minus_one, one, b);
        let quotient = self.faulting(Fault::DivisionByZero).sdiv(a, divisor);
        self.ins().select(is_minus_one, negated, quotient)
    }

    /// A signed remainder that faults wherever the division would: also for MIN and -1.
    pub fn checked_rem(&mut self, a: Value, b: Value, fault: Fault) -> Value {
        let quotient = self.faulting(fault).sdiv(a, b);
        let product = self.ins().imul(quotient, b);
        self.ins().isub(a, product)
    }

    /// C's `fmod`, for either float type.
    pub fn float_rem(&mut self, a: Value, b: Value) -> Value {
        let ty = self.type_of(a);
        let name = if ty == F32 { "ckaot_fmodf" } else { "ckaot_fmod" };
        self.call(Callee::Runtime(name, Effect::Reads), &[a, b], &[ty])[0]
    }

    pub fn call(&mut self, callee: Callee, args: &[Value], returns: &[Type]) -> SmallVec<[Value; 2]> {
        let params: Vec<_> = args.iter().map(|&arg| self.type_of(arg)).collect();
        let reference = self.function.reference(callee, || signature(&params, returns));
        let call = self.ins().call(reference, args);
        self.ir().dfg.inst_results(call).into()
    }

    /// The guest address of a new stack slot.
    pub fn stack_slot(&mut self, size: u32) -> Value {
        let slot = self.ir().create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, size, 3));
        self.ins().stack_addr(I32, slot, 0)
    }

    /// Converts between a value and its bytes in guest memory, as the target would load them.
    fn reorder(&mut self, value: Value, ty: Type) -> Value {
        if !self.big_endian || ty == I8 {
            return value;
        }
        let bits = self.reinterpret(value, self.type_of(value).as_int());
        let swapped = self.ins().bswap(bits);
        self.reinterpret(swapped, ty)
    }

    fn access(&mut self, fault: Option<Fault>) -> (Insert<'_>, MemFlagsData) {
        match fault {
            Some(fault) => (self.faulting(fault), MemFlagsData::new()),
            None => (self.ins(), MemFlagsData::new().with_notrap()),
        }
    }

    /// Loads from guest memory. Without a `fault`, the address must lie within a named object.
    pub fn load(&mut self, ty: Type, address: Value, fault: Option<Fault>) -> Value {
        let raw = if self.big_endian { ty.as_int() } else { ty };
        let (insert, flags) = self.access(fault);
        let value = insert.load(raw, flags, address, 0);
        self.reorder(value, ty)
    }

    /// Loads a word of the runtime's records, which are always mapped and which only a call changes.
    pub fn load_record(&mut self, address: Value) -> Value {
        self.ins().load(cranelift_codegen::ir::types::I32, MemFlagsData::trusted().with_can_move(), address, 0)
    }

    /// Stores to guest memory, on the same terms as [`Builder::load`].
    pub fn store(&mut self, value: Value, address: Value, fault: Option<Fault>) {
        let value = self.reorder(value, self.type_of(value).as_int());
        let (insert, flags) = self.access(fault);
        insert.store(flags, value, address, 0);
    }
}
