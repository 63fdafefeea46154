//! `--report`: each subroutine's plan in words.

use super::analysis::Analysis;
use super::analysis::escape::{Cause, Route, Scope};
use super::analysis::plan::{Convention, Plan, Why};
use crate::program::Verdict;
use crate::runtime::places::Places;

/// In the order of the subroutines' entries.
pub fn verdicts(analysis: &Analysis, plans: &[Plan], places: &Places) -> Vec<Verdict> {
    let reporter = Reporter { analysis, places };
    let mut all: Vec<_> = analysis.subroutines.iter().zip(plans).collect();
    all.sort_unstable_by_key(|(subroutine, _)| subroutine.entry);
    let verdict = |(subroutine, plan): (&super::analysis::Subroutine, &Plan)| Verdict {
        name: places.name(subroutine.entry),
        lifted: plan.convention != Convention::Interpreted,
        reason: match (subroutine.obstacles.first(), plan.why) {
            _ if subroutine.is_landing() => "frame in memory: a computed return may land here".into(),
            (Some(&(at, obstacle)), _) => obstacle.describe(at, places),
            (None, Some(why)) => reporter.explain(why),
            (None, None) if plan.convention == Convention::Memory => "frame written out around calls".into(),
            (None, None) => "frame in registers".into(),
        },
    };
    all.into_iter().map(verdict).collect()
}

struct Reporter<'a> {
    analysis: &'a Analysis,
    places: &'a Places,
}

impl Reporter<'_> {
    fn name(&self, index: usize) -> String {
        self.places.name(self.analysis.subroutines[index].entry)
    }

    fn explain(&self, why: Why) -> String {
        let place = |at| self.places.label(at);
        match why {
            Why::Exact => "frame in memory: --exact".into(),
            Why::Leftovers(at) => format!("frame in memory: words above SP may be used, at {}", place(at)),
            Why::Escapes(scope, Cause { at, route }) => {
                format!("frame in memory: {}, at {}", self.escape(scope, route), place(at))
            }
            Why::AliasedArguments(at) => {
                format!("arguments in memory: a pointer into the caller's frame may reach them, at {}", place(at))
            }
            Why::ManyArguments => "arguments in memory: there are very many".into(),
            Why::ManyLocals => "frame in memory: it has very many locals and branches".into(),
            Why::Large => "frame written out around calls: it is very large".into(),
            Why::Calls(callee, at) => {
                format!("frame written out around calls, such as that of {}, at {}", self.name(callee), place(at))
            }
        }
    }

    fn escape(&self, scope: Scope, route: Route) -> String {
        let pointer = match scope {
            Scope::Nothing | Scope::Own => "the address of a local",
            Scope::Caller => "an address that reaches its caller's words",
            Scope::Open => "an address that reaches all frames below",
        };
        match route {
            Route::Stored => format!("{pointer} is stored"),
            Route::Passed(callee) => format!("{pointer} is passed to {}", self.name(callee)),
            Route::Returned => format!("{pointer} is returned"),
            Route::GivenToHost => format!("{pointer} is given to a file or heap instruction"),
            Route::Computed => format!("{pointer} is computed with, as for an index"),
            Route::TakenApart => format!("{pointer} is accessed in part"),
            Route::Merged => format!("{pointer} depends on the path"),
            Route::Exposed => format!("{pointer} is kept where another pointer may find it"),
            Route::LeftInCell => format!("{pointer} is put in a cell that a pointer into the data may read"),
            Route::Followed => "a pointer changes its link words, or leads far outside it".into(),
            Route::TooIntricate => "its addresses are too many to follow".into(),
            Route::Irregular => "its SP, FP or link words are not as usual".into(),
            Route::BelowCaller => "it accesses its caller's link words, or words below them".into(),
            Route::SavedFp(callee) => format!("its saved FP is read by {}", self.name(callee)),
            Route::Calls(callee) => format!("it calls {}, which may reach all frames below", self.name(callee)),
        }
    }
}
