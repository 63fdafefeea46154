//! What each instruction does to the height of the stack, and what then stands in the way of lifting.
//!
//! Positions count words from FP: arguments are below 0, and the frame words from 0 to 4. The top
//! level has no frame words.

use super::module::Module;
use crate::program::heights::{self, Point, StackCode, Step};
use crate::runtime::fault::Fault;
use crate::runtime::qkbc::entry::MAX_ARGUMENTS;
use crate::runtime::qkbc::isa::{FRAME, Inst, Op};
use smallvec::SmallVec;

/// The most words that a lifted subroutine may have on the stack.
const MAX_HEIGHT: i64 = 1 << 12;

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

/// Why a subroutine cannot be lifted.
#[derive(Clone, Copy)]
pub enum Obstacle {
    Join(State),
    Underflow,
    /// It reaches for a slot that is not one of its arguments, locals or operands.
    Outside,
    MixedReturns,
    TooLarge,
    /// It calls a subroutine that cannot.
    Calls,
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
    pub fn position(&self, inst: Inst, height: i64) -> Option<i64> {
        let operand = i64::from(inst.operands[0]);
        match inst.op {
            Op::load_arg => Some(operand - i64::from(self.argc())),
            Op::load_local | Op::store_local => Some(operand + i64::from(FRAME)),
            Op::dup_below => Some(height - 1 - operand),
            _ => None,
        }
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
        let reads_argument = inst.op != Op::store_local && (-i64::from(self.argc())..0).contains(&position);
        (!is_own && !reads_argument).then_some(Obstacle::Outside)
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
    let subroutines = &mut analysis.subroutines;
    for subroutine in subroutines.iter_mut().filter(|subroutine| !(0..=MAX_ARGUMENTS).contains(&subroutine.argc())) {
        subroutine.obstacles.insert(0, (subroutine.entry, Obstacle::TooLarge));
    }
    // Native code never calls the interpreter.
    let mut work: Vec<_> = (0..subroutines.len()).filter(|&index| !subroutines[index].obstacles.is_empty()).collect();
    while let Some(callee) = work.pop() {
        for call in subroutines[callee].callers.clone() {
            if subroutines[call.caller].obstacles.is_empty() {
                subroutines[call.caller].obstacles.push((call.at, Obstacle::Calls));
                work.push(call.caller);
            }
        }
    }
    analysis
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
        Point { at: call.at + Op::call.size(), stack: call.stack + i64::from(how == Return::Result) }
    }
}

/// The instructions in sequence, as the original tools see them. A bad byte is skipped.
pub fn sweep(module: &Module) -> impl Iterator<Item = (u32, Inst)> {
    let step = |&at: &u32| Some(at + Inst::decode(&module.code, at)?.map_or(1, |inst| inst.op.size()));
    std::iter::successors(Some(0), step).filter_map(|at| Some((at, Inst::decode(&module.code, at)?.ok()?)))
}
