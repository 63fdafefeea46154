//! Abstract interpretation of SP and FP, over the whole call graph at once.
//!
//! The instruction after a `jsr` is explored only when the callee is known to return, because what
//! follows a call of `exit` may be anything. The callee's first `ret` tells how it leaves the stack,
//! so one pass suffices, recursion or not. If a later `ret` disagrees, the callee is interpreted,
//! and its callers check that first guess when it returns.

use super::{Analysis, Call, Obstacle, Return, State, Subroutine};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Inst, LINK, Op, Ty};

/// The largest frame that is followed.
const MAX_FRAME: i32 = 1 << 28;

struct Explorer<'a> {
    image: &'a Image,
    analysis: Analysis,
    /// Subroutines and offsets that have a state, but have not been looked at.
    work: Vec<(usize, u32)>,
    /// For each subroutine, the calls that wait for it to return.
    waiting: Vec<Vec<(usize, u32)>>,
    /// How many more instructions may be looked at. Shared code counts once per subroutine.
    budget: usize,
}

pub fn explore(image: &Image, roots: impl Iterator<Item = u32>) -> Analysis {
    let analysis = Analysis { subroutines: Vec::new(), indices: Default::default() };
    let mut explorer =
        Explorer { image, analysis, work: Vec::new(), waiting: Vec::new(), budget: 4 * image.code.len() + 100_000 };
    roots.for_each(|root| _ = explorer.subroutine(root));
    explorer.work.reverse();
    while let Some((index, at)) = explorer.work.pop() {
        explorer.step(index, at);
    }
    explorer.analysis
}

impl Explorer<'_> {
    fn subroutine(&mut self, entry: u32) -> usize {
        let fresh = self.analysis.subroutines.len();
        let index = *self.analysis.indices.entry(entry).or_insert(fresh);
        if index == fresh {
            self.analysis.subroutines.push(Subroutine { entry, ..Subroutine::default() });
            self.waiting.push(Vec::new());
            self.reach(index, entry, State { sp: LINK as i32, fp: 0, from: None, predecessors: 1 });
        }
        index
    }

    fn reach(&mut self, index: usize, at: u32, state: State) {
        let subroutine = &mut self.analysis.subroutines[index];
        if let Some(known) = subroutine.states.get_mut(&at) {
            known.predecessors += 1;
            if (known.sp, known.fp) != (state.sp, state.fp) {
                subroutine.obstacles.push((at, Obstacle::Join(state)));
            }
        } else if self.budget == 0 || state.sp.abs().max(state.fp.abs()) > MAX_FRAME {
            subroutine.obstacles.push((state.from.unwrap_or(at), Obstacle::TooLarge));
        } else {
            self.budget -= 1;
            subroutine.states.insert(at, state);
            self.work.push((index, at));
        }
    }

    fn step(&mut self, index: usize, at: u32) {
        let subroutine = &mut self.analysis.subroutines[index];
        let state = subroutine.states[&at];
        let inst = match self.image.decode(at) {
            Ok(inst) => inst,
            Err(fault) => return subroutine.faults.push((at, fault)),
        };
        if let Op::Ret(result) = inst.op {
            return self.ret(index, state, Return { at, fp: state.fp, result });
        }

        let (popped, pushed) = inst.op.stack_effect();
        let low = state.sp - popped as i32 + sp_adjustment(inst);
        let fp = state.fp - if inst.op == Op::DecFp { inst.operand } else { 0 };
        let next = State { sp: low + pushed as i32, fp, from: Some(at), predecessors: 1 };
        if low < LINK as i32 && state.height() >= 0 {
            subroutine.obstacles.push((at, Obstacle::Underflow));
        }
        if state
            .frame_access(inst)
            .is_some_and(|(position, ty)| position < LINK as i32 && position + ty.size() as i32 > 0)
        {
            subroutine
                .obstacles
                .push((at, if matches!(inst.op, Op::Load(..)) { Obstacle::ReadsLink } else { Obstacle::WritesLink }));
        }

        match inst.op.is_transfer().then(|| self.image.target(at, inst)) {
            Some(Err(fault)) => subroutine.faults.push((at, fault)),
            Some(Ok(target)) if inst.op == Op::Jsr => {
                let callee = self.subroutine(target);
                self.analysis.subroutines[index].calls.push(Call { at, callee });
                match self.analysis.subroutines[callee].returns {
                    Some(returns) => self.resume(index, at, returns),
                    None => self.waiting[callee].push((index, at)),
                }
            }
            Some(Ok(target)) => self.reach(index, target, next),
            None => {}
        }
        if inst.op.continues() && inst.op != Op::Jsr {
            self.reach(index, at + inst.size(), next);
        }
    }

    fn ret(&mut self, index: usize, state: State, this: Return) {
        let subroutine = &mut self.analysis.subroutines[index];
        let excess = state.height() - this.result.map_or(0, Ty::size) as i32;
        let first = subroutine.returns.unwrap_or(this);
        // The exit status tells `ret_i` from `ret_f`; callers see only the size.
        let same_result =
            first.result == this.result || (subroutine.entry != self.image.main && first.sp() == this.sp());
        let obstacle = match () {
            _ if excess != 0 => Some(Obstacle::ReturnHeight(excess)),
            _ if this.fp > 0 => Some(Obstacle::ReturnAbove),
            _ if first.fp != this.fp || !same_result => Some(Obstacle::ReturnShape(first)),
            _ => None,
        };
        subroutine.obstacles.extend(obstacle.map(|obstacle| (this.at, obstacle)));
        subroutine.returns = Some(first);
        for (caller, call) in std::mem::take(&mut self.waiting[index]) {
            self.resume(caller, call, first);
        }
    }

    /// Goes on after the call at offset `call`.
    fn resume(&mut self, index: usize, call: u32, returns: Return) {
        let subroutine = &mut self.analysis.subroutines[index];
        let state = subroutine.states[&call];
        if state.height() + returns.fp < 0 && state.height() >= 0 {
            subroutine.obstacles.push((call, Obstacle::Underflow));
        }
        let next = call + 1 + Op::Jsr.operand_len();
        self.reach(index, next, State { sp: state.sp + returns.sp(), from: Some(call), predecessors: 1, ..state });
    }
}

fn sp_adjustment(inst: Inst) -> i32 {
    match inst.op {
        Op::IncSp => inst.operand,
        Op::DecSp => -inst.operand,
        _ => 0,
    }
}
