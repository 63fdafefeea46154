//! Following the known words along all paths of one subroutine.
//!
//! One *sweep* visits each block once, in reverse postorder, on two assumptions: how far escaped
//! pointers reach, and that loops leave alone the words that they start with. Where it finds one to
//! be wrong, its findings are thrown away, and the next sweep assumes less. So nothing is concluded
//! from a value that a word has only in a loop's first round.

use super::reach::Reach;
use super::step::Stepper;
use super::words::{Spot, Word, Words};
use super::{Cause, Exposure, Findings, Route, Scene};
use crate::machines::ckpm::analysis::blocks::Block;
use crate::runtime::ckpm::isa::{Op, Ty};
use rustc_hash::FxHashSet;

/// After this many sweeps the last one assumes nothing, which bounds the time.
const MAX_SWEEPS: usize = 16;
/// A chain of variables that copy each other takes a sweep for each. Plain constants seldom matter,
/// so they get only the first few.
const SWEEPS_WITH_CONSTANTS: usize = 4;
/// How many words are carried from one block to the next, which bounds time and space. Plain
/// constants are the first to go.
const MAX_WORDS: usize = 128;

/// `exposure` is what is known to be reachable already.
pub fn follow(scene: &Scene, mut exposure: Exposure) -> Findings {
    let image = scene.survey.image;
    let has_anything_to_follow = scene.blocks().instructions().any(|located| match located.inst.op {
        Op::Push(Ty::Int) => image.is_data(located.inst.operand.cast_unsigned(), 0),
        op => matches!(op, Op::PushFp | Op::PushSp),
    });
    if !has_anything_to_follow {
        return Findings::new(exposure);
    }

    let mut trust = Trust::default();
    for sweeps in 0..MAX_SWEEPS {
        trust.doubts_constants = sweeps >= SWEEPS_WITH_CONSTANTS;
        let (findings, varying) = sweep(scene, exposure, &trust);
        if !varying.is_empty() {
            trust.varying.extend(varying);
            continue;
        }
        // A sweep makes use of the reach's end, and not of its scope.
        if findings.exposure.reach.end == exposure.reach.end {
            return findings;
        }
        exposure = findings.exposure;
    }
    exposure.widen(Reach::OPEN, Cause { at: scene.subroutine().entry, route: Route::TooIntricate });
    let (mut findings, varying) = sweep(scene, exposure, &Trust { doubts_all: true, ..trust });
    assert!(varying.is_empty(), "nothing was assumed");
    findings.give_up_on_constants(image);
    findings
}

/// Which words a sweep takes to stay the same in a loop.
#[derive(Default)]
struct Trust {
    /// Those that some loop has been seen to change.
    varying: FxHashSet<Spot>,
    doubts_constants: bool,
    doubts_all: bool,
}

impl Trust {
    fn covers(&self, scene: &Scene, spot: Spot, word: Word) -> bool {
        let is_doubted = self.doubts_all || (self.doubts_constants && is_plain_constant(scene, word));
        !is_doubted && !self.varying.contains(&spot)
    }
}

/// Also gives the words that were wrongly taken to stay the same in a loop.
fn sweep(scene: &Scene, exposure: Exposure, trust: &Trust) -> (Findings, Vec<Spot>) {
    let blocks = &scene.blocks().0;
    let findings = Findings::new(exposure);
    let mut stepper = Stepper { scene, assumed: exposure.reach, findings, words: Words::default(), at: 0 };
    let mut at_start: Vec<Option<Words>> = vec![None; blocks.len()];
    let mut varying = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        stepper.at = block.start;
        stepper.words = at_start[index].take().unwrap_or_default();
        if block.starts_loop {
            let lost = stepper.words.retain(|spot, word| trust.covers(scene, spot, word));
            stepper.escape(lost, Route::Merged);
            at_start[index] = Some(stepper.words.clone());
        }
        for &located in &block.instructions {
            stepper.step(located);
        }
        limit_size(&mut stepper);

        for &successor in &block.successors {
            let mut arriving = carried_into(scene, &stepper.words, &blocks[successor]);
            stepper.at = blocks[successor].start;
            if is_detour(scene, block, stepper.at) {
                // The return that comes this way may bring any result.
                let sp = scene.subroutine().stack_at(stepper.at).sp;
                stepper.escape(arriving.forget(sp - Ty::Long.size() as i32..sp), Route::Merged);
            }
            let lost = match &mut at_start[successor] {
                Some(assumed) if successor <= index => {
                    let differing = assumed.iter().filter(|&(spot, word)| arriving.get(spot) != Some(word));
                    varying.extend(differing.map(|(spot, _)| spot));
                    assumed.lacking_from(&arriving)
                }
                Some(known) => known.meet(&arriving),
                unvisited => {
                    *unvisited = Some(arriving);
                    continue;
                }
            };
            stepper.escape(lost, Route::Merged);
        }
    }
    (stepper.findings, varying)
}

/// Whether a word is a constant that is no address in the data, or just past it.
fn is_plain_constant(scene: &Scene, word: Word) -> bool {
    matches!(word, Word::Constant(constant) if !scene.survey.image.is_data(constant.cast_unsigned(), 0))
}

fn is_detour(scene: &Scene, from: &Block, to: u32) -> bool {
    let detours = from.instructions.last().and_then(|call| scene.subroutine().detours.get(&call.at));
    detours.is_some_and(|landings| landings.contains(&to))
}

/// The words that the code from a block on can still read.
fn carried_into(scene: &Scene, words: &Words, block: &Block) -> Words {
    let sp = scene.subroutine().stack_at(block.start).sp;
    let mut carried = words.clone();
    let _dead = carried.retain(|spot, _| match spot {
        Spot::Frame(position) => position < sp,
        Spot::Cell(_) => scene.cells.live_into.contains(&block.start),
    });
    carried
}

fn limit_size(stepper: &mut Stepper) {
    let scene = stepper.scene;
    if stepper.words.len() > MAX_WORDS {
        let _no_addresses = stepper.words.retain(|_, word| !is_plain_constant(scene, word));
    }
    if stepper.words.len() > MAX_WORDS {
        let lost = stepper.words.retain(|_, _| false);
        stepper.escape(lost, Route::TooIntricate);
        stepper.findings.give_up_on_constants(scene.survey.image);
    }
}
