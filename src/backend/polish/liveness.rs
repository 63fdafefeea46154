//! Which halves of the general registers may still be read, and whether the flags may.

use super::decode::Source;
use super::flow::{End, Flow, Label, Step};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{AbiParam, Signature};
use cranelift_codegen::isa::CallConv;
use iced_x86::{FlowControl, Instruction, InstructionInfoFactory, Mnemonic, OpAccess, Register, RflagsBits};

const ARGUMENTS: [Register; 6] =
    [Register::RDI, Register::RSI, Register::RDX, Register::RCX, Register::R8, Register::R9];
const RESULTS: [Register; 2] = [Register::RAX, Register::RDX];
/// Those of Cranelift's own convention, which is the same otherwise.
const MANY_RESULTS: [Register; 7] =
    [Register::RAX, Register::RCX, Register::RDX, Register::RSI, Register::RDI, Register::R8, Register::R9];
/// What a function gives back as it found it. A trap's handler reads the first two.
const PRESERVED: [Register; 7] =
    [Register::RSP, Register::RBP, Register::RBX, Register::R12, Register::R13, Register::R14, Register::R15];
const STATUS_FLAGS: u32 = RflagsBits::OF | RflagsBits::SF | RflagsBits::ZF | RflagsBits::CF | RflagsBits::PF;
/// Each round follows one more edge backwards. Past this many, nothing is claimed.
const MAX_ROUNDS: usize = 30;

/// A set of halves: the low ones are the first sixteen bits. The flags count as one more.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Halves(u64);

impl Halves {
    const ALL: Self = Self(u64::MAX);
    pub const FLAGS: Self = Self(1 << 32);

    pub fn low(register: Register) -> Self {
        Self(1 << register.full_register().number())
    }

    pub fn high(register: Register) -> Self {
        Self(Self::low(register).0 << 16)
    }

    pub fn both(register: Register) -> Self {
        Self::low(register).with(Self::high(register))
    }

    fn of_all(registers: &[Register]) -> Self {
        registers.iter().copied().map(Self::both).fold(Self::default(), Self::with)
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// What some code may read before it overwrites it, what it may change, and what it is sure to overwrite.
#[derive(Clone, Copy, Default)]
pub struct Effect {
    pub reads: Halves,
    pub writes: Halves,
    kills: Halves,
}

impl Effect {
    pub fn live_before(self, after: Halves) -> Halves {
        after.without(self.kills).with(self.reads)
    }

    pub fn then(self, later: Self) -> Self {
        Self {
            reads: self.live_before(later.reads),
            writes: self.writes.with(later.writes),
            kills: self.kills.with(later.kills),
        }
    }
}

pub struct Liveness {
    /// Of each step of each block.
    pub effects: SecondaryMap<Label, Vec<Effect>>,
    pub at_end: SecondaryMap<Label, Halves>,
}

impl Liveness {
    pub fn new(flow: &Flow, finder: &mut Effects) -> Option<Self> {
        let mut effects = SecondaryMap::<_, Vec<_>>::new();
        let mut totals = SecondaryMap::<_, Effect>::new();
        for (label, block) in &flow.blocks {
            effects[label] = block.body.iter().map(|step| finder.of(step)).collect();
            totals[label] = effects[label].iter().copied().fold(Effect::default(), Effect::then);
        }
        let mut at_end = SecondaryMap::<_, Halves>::new();
        for _ in 0..MAX_ROUNDS {
            let mut has_grown = false;
            for label in flow.blocks.keys().rev() {
                let needed = flow.successors(label).map(|to| totals[to].live_before(at_end[to]));
                let tested = matches!(flow.blocks[label].end, End::Branch { .. }).then_some(Halves::FLAGS);
                let live = needed.fold(tested.unwrap_or_default(), Halves::with);
                has_grown |= std::mem::replace(&mut at_end[label], live) != live;
            }
            if !has_grown {
                return Some(Self { effects, at_end });
            }
        }
        None
    }

    pub fn of_block(&self, label: Label) -> Effect {
        self.effects[label].iter().copied().fold(Effect::default(), Effect::then)
    }

    pub fn at_start(&self, label: Label) -> Halves {
        self.of_block(label).live_before(self.at_end[label])
    }
}

/// Finds the effects of steps.
pub struct Effects<'a> {
    factory: InstructionInfoFactory,
    source: &'a Source<'a>,
}

impl<'a> Effects<'a> {
    pub fn new(source: &'a Source<'a>) -> Self {
        Self { factory: InstructionInfoFactory::new(), source }
    }

    pub fn of(&mut self, step: &Step) -> Effect {
        let preserved = Halves::of_all(&PRESERVED);
        let unknown = Effect { reads: Halves::ALL.without(Halves::FLAGS), writes: Halves::ALL, kills: Halves::FLAGS };
        match step.instruction.flow_control() {
            FlowControl::Call | FlowControl::IndirectCall => {
                let Some(callee) = (self.source.callee)(step.origin()).filter(|it| results(it).is_some()) else {
                    return unknown;
                };
                let reads = passed(&callee.params, &ARGUMENTS).with(self.of_operands(&step.instruction).reads);
                Effect { reads, writes: Halves::ALL, kills: Halves::ALL.without(preserved) }
            }
            FlowControl::Return => match results(self.source.signature) {
                Some(results) => Effect { reads: results.with(preserved), ..unknown },
                None => unknown,
            },
            _ => self.of_operands(&step.instruction),
        }
    }

    fn of_operands(&mut self, instruction: &Instruction) -> Effect {
        let flags_if = |holds: bool| if holds { Halves::FLAGS } else { Halves::default() };
        let mut effect = Effect {
            reads: flags_if(instruction.rflags_read() != 0),
            writes: flags_if(instruction.rflags_modified() != 0),
            kills: flags_if(sets_all_flags(instruction)),
        };
        if instruction.mnemonic() == Mnemonic::Tzcnt {
            // See `counts`: it may be run as `bsf`.
            effect.reads = effect.reads.with(Halves::both(instruction.op0_register()));
        }
        for used in self.factory.info(instruction).used_registers().iter().filter(|it| it.register().is_gpr()) {
            let register = used.register();
            let halves = if register.is_gpr64() { Halves::both(register) } else { Halves::low(register) };
            match used.access() {
                // A write of 32 bits is listed as one of all 64. A narrower one keeps some of the old ones.
                OpAccess::Write if register.is_gpr64() => effect.kills = effect.kills.with(halves),
                OpAccess::Write | OpAccess::CondWrite => {}
                _ => effect.reads = effect.reads.with(halves),
            }
            if !matches!(used.access(), OpAccess::Read | OpAccess::CondRead) {
                effect.writes = effect.writes.with(Halves::both(register));
            }
        }
        effect
    }
}

/// A shift by a register may set none.
pub fn sets_all_flags(instruction: &Instruction) -> bool {
    let is_by_register = instruction.op_count() == 2 && instruction.op1_register() == Register::CL;
    instruction.rflags_modified() & STATUS_FLAGS == STATUS_FLAGS && !is_by_register
}

/// The halves that hold some arguments or results.
fn passed(values: &[AbiParam], registers: &[Register]) -> Halves {
    let integers = values.iter().filter(|value| value.value_type.is_int()).zip(registers);
    let halves =
        integers.map(|(value, &it)| if value.value_type.bits() > 32 { Halves::both(it) } else { Halves::low(it) });
    halves.fold(Halves::default(), Halves::with)
}

/// `None` if there are so many that some may be returned through a hidden argument.
fn results(signature: &Signature) -> Option<Halves> {
    let registers = match signature.call_conv {
        CallConv::SystemV => &RESULTS[..],
        CallConv::Tail => &MANY_RESULTS[..],
        _ => return None,
    };
    (signature.returns.len() <= registers.len()).then(|| passed(&signature.returns, registers))
}
