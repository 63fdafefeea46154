//! For each call that may have to be awaited: the returns after which its caller goes on natively.
//! The lifter gives each a block, and the runtime tells when one has happened.

use crate::machines::ckpm::analysis::plan::{Convention, Plan};
use crate::machines::ckpm::analysis::{Analysis, Subroutine, return_point};
use crate::program::heights::Call;
use crate::runtime::ckpm::entry::{Arrival, Expectation};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Expectations {
    pub table: Vec<Expectation>,
    /// By the caller's index and the call's offset.
    indices: FxHashMap<(usize, u32), u32>,
}

impl Expectations {
    pub fn new(analysis: &Analysis, plans: &[Plan]) -> Self {
        let mut expectations = Self::default();
        for call in analysis.subroutines.iter().flat_map(|subroutine| &subroutine.calls) {
            let is_in_memory = plans[call.callee].convention != Convention::Registers;
            let may_catch = plans[call.callee].may_unwind && plans[call.caller].convention == Convention::Memory;
            if is_in_memory || may_catch {
                let caller = &analysis.subroutines[call.caller];
                let planned = planned(analysis, &plans[call.caller], call).filter(|_| is_in_memory);
                let detours = detours(caller, call).filter(|_| plans[call.caller].drift.is_none());
                expectations.indices.insert((call.caller, call.at), expectations.table.len() as u32);
                expectations.table.push(planned.into_iter().chain(detours).collect());
            }
        }
        expectations
    }

    /// A call's index in the table, and its item.
    pub fn of(&self, caller: usize, at: u32) -> (u32, &Expectation) {
        let index = self.indices[&(caller, at)];
        (index, &self.table[index as usize])
    }
}

fn planned(analysis: &Analysis, caller: &Plan, call: &Call) -> Option<Arrival> {
    let callee = &analysis.subroutines[call.callee];
    let returns = callee.returns?;
    let is_even = !callee.has_uneven_returns();
    // A return that drops the caller's link words ends its call too.
    let sp = analysis.subroutines[call.caller].stack_at(call.at).sp;
    let ends_caller = is_even && caller.drift.is_none() && sp + returns.fp <= 0;
    (!ends_caller).then(|| Arrival { at: return_point(call.at), sp: is_even.then(|| returns.sp().cast_unsigned()) })
}

fn detours(caller: &Subroutine, call: &Call) -> impl Iterator<Item = Arrival> {
    let at_call = caller.stack_at(call.at);
    let landings = caller.detours.get(&call.at).into_iter().flatten().filter(|&&at| at != return_point(call.at));
    landings.filter_map(move |&at| {
        let registers = caller.states.get(&at)?.stack;
        (registers.fp == at_call.fp).then(|| Arrival { at, sp: Some((registers.sp - at_call.sp).cast_unsigned()) })
    })
}
