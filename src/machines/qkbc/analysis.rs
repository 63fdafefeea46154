//! The subroutines, and the height of the stack at each instruction.
//!
//! Where an argument is depends on the argc that the caller gave, so a subroutine is an entry *and*
//! an argc. Positions count words from FP: arguments are below 0, and the frame words from 0 to 4.
//! The top level has no frame words. As for CKPMvm, a call's successor is explored once the callee
//! is seen to return.

use super::module::Module;
use crate::runtime::fault::Fault;
use crate::runtime::qkbc::entry::MAX_ARGUMENTS;
use crate::runtime::qkbc::isa::{FRAME, Inst, Op};
use rustc_hash::FxHashMap;

/// The most words that a lifted subroutine may have on the stack.
const MAX_HEIGHT: i64 = 1 << 12;

#[derive(Clone, Copy)]
pub struct State {
    pub height: i32,
    pub from: Option<u32>,
    pub predecessors: usize,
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

#[derive(Default)]
pub struct Subroutine {
    pub entry: u32,
    /// `None` for the top level.
    pub argc: Option<i32>,
    pub states: FxHashMap<u32, State>,
    /// Whether it gives a result, once it is known to return.
    pub returns: Option<bool>,
    pub obstacles: Vec<(u32, Obstacle)>,
    /// The instructions that fault whenever they are reached.
    pub faults: Vec<(u32, Fault)>,
    /// The subroutine and offset of each call of it.
    pub callers: Vec<(usize, u32)>,
}

impl Subroutine {
    /// The position of its first local.
    pub fn floor(&self) -> i32 {
        if self.argc.is_some() { FRAME as i32 } else { 0 }
    }

    /// The position that an instruction reads or writes, other than by pushing and popping.
    pub fn position(&self, inst: Inst, height: i32) -> Option<i64> {
        let operand = i64::from(inst.operands[0]);
        match inst.op {
            Op::load_arg => Some(operand - i64::from(self.argc.unwrap_or(i32::MAX))),
            Op::load_local | Op::store_local => Some(operand + i64::from(FRAME)),
            Op::dup_below => Some(i64::from(height) - 1 - operand),
            _ => None,
        }
    }
}

/// The words that an instruction pops, and those that it then pushes, apart from a call's.
pub fn stack_effect(inst: Inst) -> (i64, i64) {
    let (count, (popped, pushed)) = (i64::from(inst.operands[0].max(0)), inst.op.stack_effect());
    match inst.op {
        Op::dup_block => (count, 2 * count),
        Op::pop_n => (count, 0),
        Op::return_function => (1, 0),
        _ => (popped.into(), pushed.into()),
    }
}

#[derive(Default)]
pub struct Analysis {
    /// The top level comes first.
    pub subroutines: Vec<Subroutine>,
    pub indices: FxHashMap<(u32, Option<i32>), usize>,
    work: Vec<(usize, u32)>,
    budget: usize,
}

impl Analysis {
    /// `roots` are entries, with their argc.
    pub fn new(module: &Module, roots: impl Iterator<Item = (u32, Option<i32>)>) -> Self {
        let mut analysis = Self { budget: 4 * module.code.len() + 100_000, ..Self::default() };
        roots.for_each(|(entry, argc)| _ = analysis.subroutine(entry, argc));
        while let Some((index, at)) = analysis.work.pop() {
            analysis.step(module, index, at);
        }
        let mut work: Vec<_> = (0..analysis.subroutines.len())
            .filter(|&index| !analysis.subroutines[index].obstacles.is_empty())
            .collect();
        while let Some(callee) = work.pop() {
            for (caller, at) in analysis.subroutines[callee].callers.clone() {
                if analysis.subroutines[caller].obstacles.is_empty() {
                    analysis.subroutines[caller].obstacles.push((at, Obstacle::Calls));
                    work.push(caller);
                }
            }
        }
        analysis
    }

    fn subroutine(&mut self, entry: u32, argc: Option<i32>) -> usize {
        let index = *self.indices.entry((entry, argc)).or_insert(self.subroutines.len());
        if index == self.subroutines.len() {
            let is_unusual = argc.is_some_and(|argc| !(0..=MAX_ARGUMENTS).contains(&argc));
            self.subroutines.push(Subroutine {
                entry,
                argc,
                obstacles: Vec::from_iter(is_unusual.then_some((entry, Obstacle::TooLarge))),
                ..Subroutine::default()
            });
            self.reach(index, entry, self.subroutines[index].floor().into(), None);
        }
        index
    }

    fn reach(&mut self, index: usize, at: u32, height: i64, from: Option<u32>) {
        let (subroutine, state) =
            (&mut self.subroutines[index], State { height: height as i32, from, predecessors: 1 });
        match subroutine.states.get_mut(&at) {
            _ if height.abs() > MAX_HEIGHT || self.budget == 0 => {
                subroutine.obstacles.push((from.unwrap_or(at), Obstacle::TooLarge))
            }
            Some(known) if known.height == state.height => known.predecessors += 1,
            Some(_) => subroutine.obstacles.push((at, Obstacle::Join(state))),
            None => {
                self.budget -= 1;
                subroutine.states.insert(at, state);
                self.work.push((index, at));
            }
        }
    }

    fn step(&mut self, module: &Module, index: usize, at: u32) {
        let subroutine = &mut self.subroutines[index];
        let (height, floor) = (subroutine.states[&at].height, i64::from(subroutine.floor()));
        let is_missing = |inst: &Inst| match inst.op {
            Op::load_const => inst.operands[0] as usize >= module.constants.len(),
            Op::load_static | Op::store_static => inst.operands[0] as usize >= module.statics.len(),
            _ => false,
        };
        let inst = match Inst::decode(&module.code, at) {
            None => return,
            Some(Ok(inst)) => inst,
            Some(Err(fault)) => return subroutine.faults.push((at, fault)),
        };
        let (popped, pushed) = stack_effect(inst);
        let low = i64::from(height) - popped;
        let arguments = if inst.op == Op::store_local { 0..0 } else { -i64::from(subroutine.argc.unwrap_or(0))..0 };
        let needed = if inst.op == Op::call { inst.operands[1].clamp(0, MAX_ARGUMENTS).into() } else { 0 };
        let is_return = matches!(inst.op, Op::return_function | Op::return_procedure);
        if low - needed < floor && i64::from(height) >= floor {
            subroutine.obstacles.push((at, Obstacle::Underflow));
        } else if subroutine
            .position(inst, height)
            .is_some_and(|position| !arguments.contains(&position) && !(floor..low).contains(&position))
            || (is_return && subroutine.argc.is_none())
        {
            subroutine.obstacles.push((at, Obstacle::Outside));
        }

        match inst.op {
            _ if is_missing(&inst) => return subroutine.faults.push((at, Fault::BadPoolIndex)),
            Op::call_external => return subroutine.faults.push((at, Fault::Unlinked)),
            Op::call => {
                let callee = self.subroutine(inst.target(at), Some(inst.operands[1]));
                self.subroutines[callee].callers.push((index, at));
                return self.subroutines[callee].returns.into_iter().for_each(|gives| self.resume(index, at, gives));
            }
            _ if is_return => {
                let gives = inst.op == Op::return_function;
                match subroutine.returns.replace(subroutine.returns.unwrap_or(gives)) {
                    None => subroutine
                        .callers
                        .clone()
                        .into_iter()
                        .for_each(|(caller, call)| self.resume(caller, call, gives)),
                    Some(first) => {
                        subroutine.obstacles.extend((first != gives).then_some((at, Obstacle::MixedReturns)))
                    }
                }
            }
            op if op.has_target() => self.reach(index, inst.target(at), low, Some(at)),
            _ => {}
        }
        if inst.op.continues() {
            self.reach(index, at + inst.op.size(), low + pushed, Some(at));
        }
    }

    fn resume(&mut self, index: usize, call: u32, gives: bool) {
        let height = self.subroutines[index].states[&call].height + i32::from(gives);
        self.reach(index, call + Op::call.size(), height.into(), Some(call));
    }
}

/// The instructions in sequence, as the original tools see them. A bad byte is skipped.
pub fn sweep(module: &Module) -> impl Iterator<Item = (u32, Inst)> {
    let step = |&at: &u32| Some(at + Inst::decode(&module.code, at)?.map_or(1, |inst| inst.op.size()));
    std::iter::successors(Some(0), step).filter_map(|at| Some((at, Inst::decode(&module.code, at)?.ok()?)))
}
