//! Replaces each run of copies between registers by the fewest that leave the same in every live half.
//!
//! Most are left over from the copies that `spill` makes around calls, to keep the allocator's hands free.

use super::decode::Source;
use super::flow::{Flow, Form, Step};
use super::liveness::{Halves, Liveness};
use iced_x86::{Code, Instruction, OpKind, Register};

/// It sets a register to another's value, or to the low half of that.
#[derive(Clone, Copy)]
struct Move {
    to: Register,
    from: Register,
    is_narrow: bool,
}

impl Move {
    fn of(step: &Step) -> Option<Self> {
        let it = &step.instruction;
        let has_only_base = it.memory_index() == Register::None && it.memory_displacement64() == 0;
        let from = match it.code() {
            Code::Mov_rm32_r32 | Code::Mov_r32_rm32 | Code::Mov_rm64_r64 | Code::Mov_r64_rm64 => it.op1_register(),
            Code::Lea_r64_m if has_only_base && it.memory_base().is_gpr64() => it.memory_base(),
            _ => return None,
        };
        let is_free = |register: Register| register.is_gpr() && !matches!(register, Register::RSP | Register::RBP);
        let [to, from] = [it.op0_register(), from].map(Register::full_register);
        let is_copy = it.op0_kind() == OpKind::Register && step.form != Form::Relocated && is_free(to) && is_free(from);
        is_copy.then(|| Self { to, from, is_narrow: it.op0_register().is_gpr32() })
    }

    fn instruction(self) -> Instruction {
        let Self { to, from, is_narrow } = self;
        let result = if is_narrow {
            Instruction::with2(Code::Mov_r32_rm32, to.full_register32(), from.full_register32())
        } else {
            Instruction::with2(Code::Mov_r64_rm64, to, from)
        };
        result.expect("any two registers will do")
    }
}

pub fn run(flow: &mut Flow, source: &Source) {
    let Some(liveness) = Liveness::new(flow, source) else { return };
    for (label, block) in &mut flow.blocks {
        // Each change leaves fewer halves live before it, so what was found for the old code is still enough.
        let mut live = liveness.at_end[label];
        let mut end = block.body.len();
        while end > 0 {
            let len = block.body[..end].iter().rev().take_while(|step| Move::of(step).is_some()).count();
            let start = end - len.max(1);
            let moves: Vec<_> = block.body[start..end].iter().filter_map(Move::of).collect();
            if let Some(fewer) = in_order(needed(&moves, live)).filter(|fewer| fewer.len() < len) {
                let first = block.body[start];
                block.body.splice(start..end, fewer.into_iter().map(|it| first.replaced_by(it.instruction())));
            }
            live = liveness.effects[label][start..end].iter().rev().fold(live, |live, it| it.live_before(live));
            end = start;
        }
    }
}

/// Moves that do as much as a run does, if all are made at once.
fn needed(run: &[Move], live: Halves) -> Vec<Move> {
    let mut all = Vec::<Move>::new();
    for &Move { to, from, is_narrow } in run {
        let earlier = all.iter().find(|it| it.to == from);
        let from = earlier.map_or(from, |earlier| earlier.from);
        let is_narrow = is_narrow || earlier.is_some_and(|earlier| earlier.is_narrow);
        all.retain(|it| it.to != to);
        all.push(Move { to, from, is_narrow });
    }
    let changes_live_half = |it: &Move| match it.from == it.to {
        true => it.is_narrow && live.meets(Halves::high(it.to)),
        false => live.meets(Halves::both(it.to)),
    };
    all.retain(changes_live_half);
    all
}

/// Puts each move before those that overwrite its source. It is `None` if some form a cycle.
fn in_order(mut moves: Vec<Move>) -> Option<Vec<Move>> {
    let mut ordered = Vec::new();
    while !moves.is_empty() {
        let is_ready = |it: &Move| moves.iter().all(|other| other.to == it.to || other.from != it.to);
        ordered.push(moves.remove(moves.iter().position(is_ready)?));
    }
    Some(ordered)
}
