//! The accesses that vectors would make in another order, and that so must lie apart.

use super::body::{Body, Role, Stream};
use crate::ir::Function;
use crate::optimise::analysis::alias;
use crate::optimise::analysis::ranges::Interval;

/// More checks would cost more than most loops can gain.
const MAX_CONFLICTS: usize = 16;
/// A load that takes parts of two stores waits for them to reach the cache, if they are this recent, in bytes.
const STALL_DISTANCE: i64 = 48;

/// Streams are given by their indices.
#[derive(Clone, Copy)]
pub enum Conflict {
    /// They have the same step, and the address of the second less that of the first must not be among these.
    Distance([usize; 2], Interval),
    /// Nothing that one accesses in all the rounds may be accessed by the other.
    Overlap([usize; 2]),
}

/// It is `None` if the checks would fail, or be too many.
pub fn find(function: &Function, body: &Body, lanes: u32) -> Option<Vec<Conflict>> {
    let mut conflicts = Vec::new();
    for (later, second) in body.streams.iter().enumerate() {
        for (earlier, first) in body.streams[..later].iter().enumerate() {
            let matters = first.role.writes() || second.role.writes();
            // A region says nothing of the lanes that are stored as they were.
            let is_blended = [first, second].iter().any(|it| it.is_conditional && matches!(it.role, Role::Store(_)));
            let may_meet =
                is_blended || alias::regions_may_overlap(function, first.access.region, second.access.region);
            if !matters || !may_meet {
                continue;
            }
            match constant_distance(first, second) {
                Some(distance) if forbidden(body, lanes, first, second).contains(Interval::exactly(distance)) => {
                    return None;
                }
                Some(distance) if stalls(first, second, distance) => return None,
                Some(_) => {}
                None if first.step == second.step => {
                    add_distance(&mut conflicts, body, [earlier, later], forbidden(body, lanes, first, second));
                }
                None => conflicts.push(Conflict::Overlap([earlier, later])),
            }
        }
    }
    (conflicts.len() <= MAX_CONFLICTS).then_some(conflicts)
}

/// How far the second lies above the first.
fn constant_distance(first: &Stream, second: &Stream) -> Option<i64> {
    let [a, b] = [first, second].map(|stream| stream.access.sum);
    (a.base == b.base).then(|| ((b.offset - a.offset) as i32).into())
}

/// The distances at which two streams with one step would meet out of order. Streams that move have no gaps,
/// so theirs have one size too.
fn forbidden(body: &Body, lanes: u32, first: &Stream, second: &Stream) -> Interval {
    let [first_size, size] = [first, second].map(|stream| i64::from(stream.access.ty.bytes()));
    let vector = i64::from(lanes) * size;
    let ahead = match (first.role, second.role) {
        _ if first.step == 0 => return Interval { min: 1 - size, max: first_size - 1 },
        // The store waits for the test, and so comes after the loads of its own round and of those that follow.
        (Role::Store(_), Role::Load) if body.exit.is_some() => Interval { min: 1 - vector, max: size - 1 },
        // The second comes after the first one's accesses of the rounds that follow.
        _ => Interval { min: 1, max: vector - 1 },
    };
    ahead.times(first.step.signum())
}

fn stalls(first: &Stream, second: &Stream, distance: i64) -> bool {
    let behind = match (first.role, second.role) {
        (Role::Load, _) => distance * first.step.signum(),
        (_, Role::Load) => -distance * first.step.signum(),
        _ => return false,
    };
    (1..STALL_DISTANCE).contains(&behind) && behind % 16 != 0
}

/// Neighbours, such as `a[i - 1]` and `a[i + 1]`, share one check.
fn add_distance(conflicts: &mut Vec<Conflict>, body: &Body, pair: [usize; 2], forbidden: Interval) {
    /// How far apart they may be.
    const NEAR: i64 = 256;
    for conflict in conflicts.iter_mut() {
        let Conflict::Distance(known, known_forbidden) = conflict else { continue };
        let [first, second] =
            [0, 1].map(|side| constant_distance(&body.streams[known[side]], &body.streams[pair[side]]));
        if let Some((first, second)) = first.zip(second)
            && (first - second).abs() <= NEAR
        {
            *known_forbidden = known_forbidden.hull(forbidden.plus(Interval::exactly(first - second)));
            return;
        }
    }
    conflicts.push(Conflict::Distance(pair, forbidden));
}
