//! Which halves of the general registers may still be read.

use super::decode::Source;
use super::flow::{Flow, Label, Step};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{AbiParam, Signature};
use cranelift_codegen::isa::CallConv;
use iced_x86::{FlowControl, InstructionInfoFactory, OpAccess, Register};

const ARGUMENTS: [Register; 6] =
    [Register::RDI, Register::RSI, Register::RDX, Register::RCX, Register::R8, Register::R9];
const RESULTS: [Register; 2] = [Register::RAX, Register::RDX];
/// What a function gives back as it found it. A trap's handler reads the first two.
const PRESERVED: [Register; 7] =
    [Register::RSP, Register::RBP, Register::RBX, Register::R12, Register::R13, Register::R14, Register::R15];
/// Each round follows one more edge backwards. Past this many, nothing is claimed.
const MAX_ROUNDS: usize = 30;

/// A set of halves: the low ones are the first sixteen bits.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Halves(u32);

impl Halves {
    const ALL: Self = Self(u32::MAX);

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

    fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// What some code may read, and what it is sure to overwrite.
#[derive(Clone, Copy, Default)]
pub struct Effect {
    reads: Halves,
    kills: Halves,
}

impl Effect {
    pub fn live_before(self, after: Halves) -> Halves {
        after.without(self.kills).with(self.reads)
    }

    fn then(self, later: Self) -> Self {
        Self { reads: self.live_before(later.reads), kills: self.kills.with(later.kills) }
    }
}

pub struct Liveness {
    /// Of each step of each block.
    pub effects: SecondaryMap<Label, Vec<Effect>>,
    pub at_end: SecondaryMap<Label, Halves>,
}

impl Liveness {
    pub fn new(flow: &Flow, source: &Source) -> Option<Self> {
        let mut factory = InstructionInfoFactory::new();
        let mut effects = SecondaryMap::<_, Vec<_>>::new();
        let mut totals = SecondaryMap::<_, Effect>::new();
        for (label, block) in &flow.blocks {
            effects[label] = block.body.iter().map(|step| effect(&mut factory, step, source)).collect();
            totals[label] = effects[label].iter().copied().fold(Effect::default(), Effect::then);
        }
        let mut at_end = SecondaryMap::<_, Halves>::new();
        for _ in 0..MAX_ROUNDS {
            let mut has_grown = false;
            for label in flow.blocks.keys().rev() {
                let needed = flow.successors(label).map(|to| totals[to].live_before(at_end[to]));
                let live = needed.fold(Halves::default(), Halves::with);
                has_grown |= std::mem::replace(&mut at_end[label], live) != live;
            }
            if !has_grown {
                return Some(Self { effects, at_end });
            }
        }
        None
    }
}

fn effect(factory: &mut InstructionInfoFactory, step: &Step, source: &Source) -> Effect {
    // More results would be returned through a hidden argument.
    let is_plain = |it: &&Signature| it.call_conv == CallConv::SystemV && it.returns.len() <= RESULTS.len();
    let preserved = Halves::of_all(&PRESERVED);
    let reading = |reads| Effect { reads, kills: Halves::default() };
    match step.instruction.flow_control() {
        FlowControl::Call => match (source.callee)(step.origin()).filter(is_plain) {
            Some(callee) => Effect { reads: passed(&callee.params, &ARGUMENTS), kills: Halves::ALL.without(preserved) },
            None => reading(Halves::ALL),
        },
        FlowControl::Return => match Some(source.signature).filter(is_plain) {
            Some(own) => reading(passed(&own.returns, &RESULTS).with(preserved)),
            None => reading(Halves::ALL),
        },
        FlowControl::IndirectCall => reading(Halves::ALL),
        _ => {
            let mut effect = Effect::default();
            for used in factory.info(&step.instruction).used_registers().iter().filter(|it| it.register().is_gpr()) {
                let register = used.register();
                let halves = if register.is_gpr64() { Halves::both(register) } else { Halves::low(register) };
                match used.access() {
                    // A write of 32 bits is listed as one of all 64. A narrower one keeps some of the old ones.
                    OpAccess::Write if register.is_gpr64() => effect.kills = effect.kills.with(halves),
                    OpAccess::Write | OpAccess::CondWrite => {}
                    _ => effect.reads = effect.reads.with(halves),
                }
            }
            effect
        }
    }
}

/// The halves that hold some arguments or results.
fn passed(values: &[AbiParam], registers: &[Register]) -> Halves {
    let integers = values.iter().filter(|value| value.value_type.is_int()).zip(registers);
    let halves =
        integers.map(|(value, &it)| if value.value_type.bits() > 32 { Halves::both(it) } else { Halves::low(it) });
    halves.fold(Halves::default(), Halves::with)
}
