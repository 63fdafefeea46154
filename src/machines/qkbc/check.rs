//! `ckaot check`, and the reasons of `--report`: the analysis's obstacles and faults in words.

use super::analysis::{Analysis, Obstacle, State, Subroutine};
use crate::program::{Finding, Path, Severity};
use crate::runtime::fault::Fault;
use std::collections::BTreeMap;

pub fn reason(obstacle: Obstacle) -> &'static str {
    match obstacle {
        Obstacle::Join(_) => "its stack height varies",
        Obstacle::Underflow => "stack underflow: it takes more words than it has pushed",
        Obstacle::Outside => "it reaches for frame words, or for a slot that is not its own",
        Obstacle::MixedReturns => "it returns both with and without a result",
        Obstacle::TooLarge => "it has too many arguments or locals, or shares too much code",
    }
}

pub fn check(analysis: &Analysis) -> Vec<Finding> {
    let findings = analysis.subroutines.iter().flat_map(findings);
    findings
        .map(|finding| ((finding.offset, finding.kind), finding))
        .collect::<BTreeMap<_, _>>()
        .into_values()
        .collect()
}

fn findings(subroutine: &Subroutine) -> Vec<Finding> {
    let path = |at: u32, state: State| {
        let words = |height: i64| (height - subroutine.floor()) as i32;
        let steps = subroutine.way_back(at, state).map(|point| (point.at, Some(words(point.stack))));
        Path::backwards(format!("path with {} words", words(state.stack)), steps)
    };
    let finding = |severity, kind, at: u32, message: String, other: Option<State>| {
        let paths = subroutine.states.get(&at).copied().into_iter().chain(other).map(|state| path(at, state)).collect();
        Finding { severity, kind, offset: at, message, paths }
    };
    // Past a join of unequal heights, those of just one path are known.
    let varies = subroutine.obstacles.iter().any(|(_, obstacle)| matches!(obstacle, Obstacle::Join(_)));
    let obstacles = subroutine.obstacles.iter().filter_map(|&(at, obstacle)| {
        let (severity, kind, other) = match obstacle {
            Obstacle::Underflow if varies => return None,
            Obstacle::Join(other) => (Severity::Warning, "unequal-heights", Some(other)),
            Obstacle::Underflow => (Severity::Error, "underflow", None),
            Obstacle::Outside => (Severity::Warning, "frame-words", None),
            Obstacle::MixedReturns => (Severity::Warning, "return-shape", None),
            Obstacle::TooLarge => (Severity::Warning, "too-large", None),
        };
        let message = match obstacle {
            Obstacle::TooLarge => format!("{}, so the subroutine will be interpreted", reason(obstacle)),
            _ => reason(obstacle).into(),
        };
        Some(finding(severity, kind, at, message, other))
    });
    let faults = subroutine.faults.iter().map(|&(at, fault)| {
        let (severity, kind) = match fault {
            Fault::Unlinked => (Severity::Warning, "unlinked"),
            Fault::BadPoolIndex => (Severity::Error, "bad-index"),
            Fault::CutOffOperand => (Severity::Error, "cut-off-operand"),
            _ => (Severity::Error, "unassigned-opcode"),
        };
        finding(severity, kind, at, fault.text().into(), None)
    });
    obstacles.chain(faults).collect()
}
