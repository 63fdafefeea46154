//! A whole program as the back end sees it.

use crate::runtime::fault::Fault;
use cranelift_codegen::entity::{PrimaryMap, entity_impl};
use cranelift_codegen::ir::{
    self, AbiParam, ExtFuncData, ExternalName, FuncRef, Inst, InstructionData, Signature, SourceLoc, Type,
    UserExternalName,
};
use cranelift_codegen::isa::CallConv;
use rustc_hash::FxHashMap;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FuncIndex(u32);
entity_impl!(FuncIndex, "f");

#[derive(Default)]
pub struct Module {
    pub functions: PrimaryMap<FuncIndex, Function>,
    /// The functions that the runtime may call, under keys of the machine's choosing.
    pub entries: Vec<(u32, FuncIndex)>,
    /// Guest addresses that can always be read and written.
    pub static_data: Range<u32>,
    /// The guest address past which stack slots overflow the stack.
    pub stack_end: u32,
}

/// Whether a call may change guest memory that the caller can see.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Effect {
    Reads,
    Writes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Callee {
    Function(FuncIndex),
    /// A function that the runtime exports.
    Runtime(&'static str, Effect),
}

/// Where a function's part of the guest stack is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Frame {
    /// Nowhere in particular. If it has stack slots, its callers tell it where they may go, so it
    /// cannot be an entry. It calls no function with an explicit frame.
    #[default]
    Implicit,
    /// The first parameter is a guest address, and the stack is free from `size` bytes above it.
    Explicit { size: u32 },
}

/// The guest instruction that an IR instruction stands for. A `SourceLoc` is the index of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub offset: u32,
    /// The site of the call through which it was inlined.
    pub caller: Option<u32>,
    /// What it means if the instruction traps.
    pub fault: Option<Fault>,
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    /// The offset of its subroutine. Glue between the runtime and a subroutine has none.
    pub origin: Option<u32>,
    pub frame: Frame,
    /// Whether calls must stay calls: in it, and to it.
    pub opaque: bool,
    pub ir: ir::Function,
    pub sites: Vec<Site>,
    callees: PrimaryMap<FuncRef, Callee>,
    references: FxHashMap<Callee, FuncRef>,
}

impl Default for Function {
    fn default() -> Self {
        Self::new(String::new(), &[], &[])
    }
}

/// Every target's C calling convention, which translated functions use among themselves too.
pub(super) fn signature(params: &[Type], returns: &[Type]) -> Signature {
    let abi = |types: &[Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature { params: abi(params), returns: abi(returns), call_conv: CallConv::SystemV }
}

impl Function {
    pub fn new(name: String, params: &[Type], returns: &[Type]) -> Self {
        Self {
            name,
            origin: None,
            frame: Frame::Implicit,
            opaque: false,
            ir: ir::Function::with_name_signature(Default::default(), signature(params, returns)),
            sites: Vec::new(),
            callees: PrimaryMap::new(),
            references: FxHashMap::default(),
        }
    }

    /// The reference by which this function calls `callee`.
    pub(super) fn reference(&mut self, callee: Callee, signature: impl FnOnce() -> Signature) -> FuncRef {
        *self.references.entry(callee).or_insert_with(|| {
            let index = self.callees.push(callee).as_u32();
            let name = ExternalName::user(self.ir.declare_imported_user_function(UserExternalName::new(0, index)));
            let signature = self.ir.import_signature(signature());
            self.ir.import_function(ExtFuncData { name, signature, colocated: true, patchable: false })
        })
    }

    pub(super) fn callee(&self, reference: FuncRef) -> Callee {
        self.callees[reference]
    }

    /// What `inst` calls, if it is a call.
    pub(super) fn called_by(&self, inst: Inst) -> Option<Callee> {
        match self.ir.dfg.insts[inst] {
            InstructionData::Call { func_ref, .. } => Some(self.callees[func_ref]),
            _ => None,
        }
    }

    pub(super) fn insts(&self) -> impl Iterator<Item = Inst> {
        self.ir.layout.blocks().flat_map(|block| self.ir.layout.block_insts(block))
    }

    /// Each call of a function of the module.
    pub(super) fn calls(&self) -> impl Iterator<Item = (Inst, FuncIndex)> {
        self.insts().filter_map(|inst| match self.called_by(inst)? {
            Callee::Function(index) => Some((inst, index)),
            Callee::Runtime(..) => None,
        })
    }

    pub(super) fn add_site(&mut self, site: Site) -> SourceLoc {
        if self.sites.last() != Some(&site) {
            self.sites.push(site);
        }
        SourceLoc::new(self.sites.len() as u32 - 1)
    }

    pub(super) fn site_index(&self, inst: Inst) -> Option<u32> {
        Some(self.ir.srcloc(inst)).filter(|loc| !loc.is_default()).map(SourceLoc::bits)
    }
}
