//! What each instruction does to the height of the stack, and where a subroutine departs from the
//! usual discipline.
//!
//! Positions count words from FP: arguments are below 0, and the frame words from 0 to 4. The top
//! level has no frame words.

use super::module::Module;
use crate::program::heights::{self, Detour, Point, StackCode, Step};
use crate::runtime::fault::Fault;
use crate::runtime::qkbc::entry::MAX_ARGUMENTS;
use crate::runtime::qkbc::isa::{FRAME, Inst, Op};
use smallvec::SmallVec;

/// The most words that a lifted subroutine may have on the stack.
pub const MAX_HEIGHT: i64 = 1 << 20;
/// Code that a table leads to may have tables of its own. So many levels of them are followed.
const MAX_TABLE_ROUNDS: usize = 4;
const MAX_CASES: usize = 4096;

pub type Analysis = heights::Heights<Module>;
pub type Subroutine = heights::Subroutine<Module>;
pub type State = heights::State<i64>;

/// Where an argument is depends on the argc that the caller gave, so that is part of a subroutine.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Entry {
    TopLevel,
    Called { at: u32, argc: i32 },
}

/// What a return leaves on the caller's stack.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Return {
    Nothing,
    Result,
}

impl Return {
    pub fn words(self) -> i64 {
        (self == Return::Result).into()
    }
}

/// Why a subroutine cannot be a plain native function. Only the last keeps it from being lifted.
#[derive(Clone, Copy)]
pub enum Obstacle {
    Join(State),
    Underflow,
    /// It reaches for a slot that is not one of its arguments, locals or operands.
    Outside,
    MixedReturns,
    TooLarge,
}

impl Subroutine {
    pub fn argc(&self) -> i32 {
        match self.key {
            Entry::TopLevel => 0,
            Entry::Called { argc, .. } => argc,
        }
    }

    /// The position of its first local.
    pub fn floor(&self) -> i64 {
        if self.key == Entry::TopLevel { 0 } else { FRAME.into() }
    }

    /// The position that an instruction reads or writes, other than by pushing and popping.
    fn position(&self, inst: Inst, height: i64) -> Option<i64> {
        let operand = i64::from(inst.operands[0]);
        match inst.op {
            Op::load_arg => Some(operand - i64::from(self.argc())),
            Op::load_local | Op::store_local => Some(operand + i64::from(FRAME)),
            Op::dup_below => Some(height - 1 - operand),
            _ => None,
        }
    }

    /// The same, if it is no farther from FP than a frame can be large.
    pub fn near_position(&self, inst: Inst, height: i64) -> Option<i32> {
        self.position(inst, height).filter(|position| position.abs() <= MAX_HEIGHT).map(|position| position as i32)
    }

    /// Whether its returns may leave another height than the first one does.
    pub fn has_uneven_returns(&self) -> bool {
        self.obstacles.iter().any(|(_, obstacle)| matches!(obstacle, Obstacle::MixedReturns | Obstacle::TooLarge))
    }

    /// Its instructions with their offsets, in order.
    pub fn instructions(&self, module: &Module) -> Vec<(u32, Inst)> {
        let decode = |&at: &u32| Some((at, Inst::decode(&module.code, at)?.ok()?));
        let mut all: Vec<_> = self.states.keys().filter_map(decode).collect();
        all.sort_unstable_by_key(|&(at, _)| at);
        all
    }

    /// The offsets that may follow one of its instructions.
    pub fn successors(&self, module: &Module, at: u32) -> SmallVec<[u32; 2]> {
        let Some(Ok(inst)) = Inst::decode(&module.code, at) else { return SmallVec::new() };
        let target = (inst.op.has_target() && inst.op != Op::call).then(|| inst.target(at));
        let next = inst.op.continues().then_some(at + inst.op.size());
        let cases = self.detours.get(&at).into_iter().flatten().copied();
        target.into_iter().chain(next).chain(cases).filter(|at| self.states.contains_key(at)).collect()
    }

    fn obstacle(&self, inst: Inst, height: i64) -> Option<Obstacle> {
        let low = height - stack_effect(inst).0;
        let passed = if inst.op == Op::call { inst.operands[1].clamp(0, MAX_ARGUMENTS).into() } else { 0 };
        if low - passed < self.floor() && height >= self.floor() {
            return Some(Obstacle::Underflow);
        }
        // These go by frame words, for which the top level has whatever it pushed first.
        let needs_frame = matches!(inst.op, Op::load_arg | Op::return_function | Op::return_procedure);
        if needs_frame && self.key == Entry::TopLevel {
            return Some(Obstacle::Outside);
        }
        let position = self.position(inst, height)?;
        let is_own = (self.floor()..low).contains(&position);
        let is_argument = (-i64::from(self.argc())..0).contains(&position);
        (!is_own && !is_argument).then_some(Obstacle::Outside)
    }
}

/// The words that an instruction pops, and those that it then pushes, apart from a call's.
pub fn stack_effect(inst: Inst) -> (i64, i64) {
    let count = i64::from(inst.operands[0].max(0));
    let (popped, pushed) = inst.op.stack_effect();
    match inst.op {
        Op::dup_block => (count, 2 * count),
        Op::pop_n => (count, 0),
        Op::return_function => (1, 0),
        _ => (popped.into(), pushed.into()),
    }
}

pub fn analyse(module: &Module, roots: impl IntoIterator<Item = Entry>) -> Analysis {
    let mut analysis = Analysis::new(module, roots);
    for _ in 0..MAX_TABLE_ROUNDS {
        analysis.add_detours(module, cases(module, &analysis));
    }
    for subroutine in analysis.subroutines.iter_mut().filter(|it| !(0..=MAX_ARGUMENTS).contains(&it.argc())) {
        subroutine.obstacles.insert(0, (subroutine.entry, Obstacle::TooLarge));
    }
    analysis
}

/// The detours that are still lacking from the calls of subroutines that change their return offsets,
/// to the `goto`s that follow each call.
fn cases(module: &Module, analysis: &Analysis) -> Vec<Detour<i64>> {
    let is_goto = |&at: &u32| matches!(Inst::decode(&module.code, at), Some(Ok(Inst { op: Op::goto, .. })));
    let mut detours = Vec::new();
    for callee in analysis.subroutines.iter().filter(|callee| changes_return_offset(module, callee)) {
        for &call in &callee.callers {
            let caller = &analysis.subroutines[call.caller];
            let start = call.at + Op::call.size();
            let Some(after) = caller.states.get(&start).filter(|_| !caller.detours.contains_key(&call.at)) else {
                continue;
            };
            let table = (start..).step_by(Op::goto.size() as usize).take_while(is_goto).take(MAX_CASES);
            detours.extend(table.skip(1).map(|at| Detour {
                subroutine: call.caller,
                from: call.at,
                to: Point { at, stack: after.stack },
            }));
        }
    }
    detours
}

fn changes_return_offset(module: &Module, subroutine: &Subroutine) -> bool {
    let does_so = |&(at, _): &(u32, Obstacle)| match Inst::decode(&module.code, at) {
        Some(Ok(inst)) => inst.op == Op::store_local && subroutine.position(inst, 0) == Some(1),
        _ => false,
    };
    let is_even = !subroutine.has_uneven_returns() && (0..=MAX_ARGUMENTS).contains(&subroutine.argc());
    is_even && subroutine.obstacles.iter().any(does_so)
}

impl Module {
    /// The fault that an instruction causes whatever its operands on the stack are.
    fn certain_fault(&self, inst: Inst) -> Option<Fault> {
        let index = inst.operands[0] as usize;
        match inst.op {
            Op::load_const if index >= self.constants.len() => Some(Fault::BadPoolIndex),
            Op::load_static | Op::store_static if index >= self.statics.len() => Some(Fault::BadPoolIndex),
            Op::call_external => Some(Fault::Unlinked),
            _ => None,
        }
    }
}

impl StackCode for Module {
    type Key = Entry;
    type Stack = i64;
    type Return = Return;
    type Obstacle = Obstacle;

    const TOO_LARGE: Obstacle = Obstacle::TooLarge;

    fn disagreement(other: State) -> Obstacle {
        Obstacle::Join(other)
    }

    fn is_too_large(height: i64) -> bool {
        height.abs() > MAX_HEIGHT
    }

    fn len(&self) -> usize {
        self.code.len()
    }

    fn start(&self, entry: Entry) -> Point<i64> {
        match entry {
            Entry::TopLevel => Point { at: 0, stack: 0 },
            Entry::Called { at, .. } => Point { at, stack: FRAME.into() },
        }
    }

    fn step(&self, subroutine: &mut Subroutine, Point { at, stack: height }: Point<i64>) -> Step<Self> {
        let inst = match Inst::decode(&self.code, at) {
            Some(Ok(inst)) => inst,
            Some(Err(fault)) => {
                subroutine.faults.push((at, fault));
                return Step::nowhere();
            }
            None => return Step::nowhere(),
        };
        let obstacle = subroutine.obstacle(inst, height);
        subroutine.obstacles.extend(obstacle.map(|obstacle| (at, obstacle)));
        if let Some(fault) = self.certain_fault(inst) {
            subroutine.faults.push((at, fault));
            return Step::nowhere();
        }

        match inst.op {
            Op::call => Step::Call(Entry::Called { at: inst.target(at), argc: inst.operands[1] }),
            Op::return_function | Op::return_procedure => {
                let this = if inst.op == Op::return_function { Return::Result } else { Return::Nothing };
                if subroutine.returns.is_some_and(|first| first != this) {
                    subroutine.obstacles.push((at, Obstacle::MixedReturns));
                }
                Step::Return(this)
            }
            op => {
                let (popped, pushed) = stack_effect(inst);
                let stack = height - popped + pushed;
                let mut successors = SmallVec::new();
                successors.extend(op.has_target().then(|| Point { at: inst.target(at), stack }));
                successors.extend(op.continues().then(|| Point { at: at + op.size(), stack }));
                Step::To(successors)
            }
        }
    }

    fn resume(&self, _: &mut Subroutine, call: Point<i64>, how: Return) -> Point<i64> {
        Point { at: call.at + Op::call.size(), stack: call.stack + how.words() }
    }
}

/// The instructions in sequence, as the original tools see them. A bad byte is skipped.
pub fn sweep(module: &Module) -> impl Iterator<Item = (u32, Inst)> {
    let step = |&at: &u32| Some(at + Inst::decode(&module.code, at)?.map_or(1, |inst| inst.op.size()));
    std::iter::successors(Some(0), step).filter_map(|at| Some((at, Inst::decode(&module.code, at)?.ok()?)))
}
