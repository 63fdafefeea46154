//! Leaves a long copy or fill to the host's C library, which has wider vectors than the target promises.
//!
//! The checks on entry have passed, so all bytes are mapped. A copy is handed over only if no round would read
//! what an earlier one has written, since it then does what `memmove` does.

use super::body::{Body, Role, Stream};
use crate::ir::Builder;
use crate::runtime::bulk::calls;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

/// Fewer bytes would not pay for the call.
const MIN_BYTES: i64 = 256;

#[derive(Clone, Copy)]
pub enum Bulk {
    Copy { from: Stream, to: Stream },
    Fill(Stream),
}

impl Bulk {
    /// What a loop does, if that is all, and it may do enough of it.
    pub fn of(body: &Body, max_rounds: Option<i64>) -> Option<Self> {
        let streams: Vec<_> = body.streams.iter().copied().filter(|stream| stream.role != Role::Steady).collect();
        let &to @ Stream { role: Role::Store(_), .. } = streams.last()? else { return None };
        let is_plain = body.exit.is_none() && body.carried.is_empty() && !streams.iter().any(|it| it.is_conditional);
        if !is_plain || max_rounds.is_some_and(|rounds| rounds.saturating_mul(to.step.abs()) < MIN_BYTES) {
            return None;
        }
        match streams[..] {
            [_] if body.linear.is_steady(to.access.value) => Some(Bulk::Fill(to)),
            [from, _] if from.role == Role::Load && (from.step, from.access.value) == (to.step, to.access.value) => {
                Some(Bulk::Copy { from, to })
            }
            _ => None,
        }
    }

    /// Goes to `made` if it has made so many rounds. Otherwise it goes on in a new block.
    pub fn emit(self, builder: &mut Builder, body: &mut Body, rounds: Value, made: Block) {
        let (Bulk::Copy { to, .. } | Bulk::Fill(to)) = self;
        let len = builder.ins().imul_imm_s(rounds, to.step.abs());
        // `Linear` reuses what it emits, so that must be where both ways can see it.
        let target = body.first_address(builder, &to);
        let source = match self {
            Bulk::Copy { from, .. } => body.first_address(builder, &from),
            Bulk::Fill(_) => body.linear.first(builder, to.access.value),
        };
        let [long, call] = [(); 2].map(|()| builder.cold_block());
        let declined = builder.block();
        let is_long = builder.compare(IntCC::UnsignedGreaterThanOrEqual, len, MIN_BYTES);
        builder.ins().brif(is_long, long, &[], declined, &[]);

        builder.switch_to(long);
        let lowest = |builder: &mut Builder, first| {
            if to.step > 0 {
                return first;
            }
            let end = builder.add(first, -to.step);
            builder.ins().isub(end, len)
        };
        let (export, operand, is_allowed) = match self {
            Bulk::Copy { .. } => {
                let [ahead, behind] = if to.step > 0 { [target, source] } else { [source, target] };
                let lead = builder.ins().isub(ahead, behind);
                let is_allowed = builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, lead, len);
                (&calls::ckaot_move, lowest(builder, source), is_allowed)
            }
            Bulk::Fill(_) => {
                let bits = builder.reinterpret(source, to.access.ty.as_int());
                let rotated = builder.ins().rotl_imm_u(bits, 8);
                let has_equal_bytes = builder.ins().icmp(IntCC::Equal, bits, rotated);
                let byte = builder.resize(bits, I8, false);
                (&calls::ckaot_fill, builder.ins().uextend(I32, byte), has_equal_bytes)
            }
        };
        builder.ins().brif(is_allowed, call, &[], declined, &[]);
        builder.switch_to(call);
        let target = lowest(builder, target);
        builder.call_runtime(export, &[target, operand, len]);
        builder.ins().jump(made, &[]);
        builder.switch_to(declined);
    }
}
