//! Linking, two modules at a time.

use super::analysis;
use super::module::{MAX_CODE, Module};
use crate::runtime::qkbc::isa::Op;
use crate::runtime::qkbc::objects::MAX_STATICS;
use anyhow::{Result, ensure};

impl Module {
    /// Appends `second`, and binds each one's imports to the other's exports.
    pub fn link(self, second: Self) -> Result<Self> {
        let fits =
            self.code.len() + second.code.len() <= MAX_CODE && self.statics.len() + second.statics.len() <= MAX_STATICS;
        ensure!(
            fits,
            "{}: the linked module passes the limit of {} MiB of code, or of {MAX_STATICS} statics",
            second.name,
            MAX_CODE >> 20
        );
        let (mut linked, start) =
            (Self { name: format!("{}, {}", self.name, second.name), ..Self::default() }, self.code.len() as u32);
        for (own, other, own_start, other_start) in [(&self, &second, 0, start), (&second, &self, start, 0)] {
            let exports: rustc_hash::FxHashMap<_, _> =
                other.exports.iter().rev().map(|(name, offset)| (name, offset.wrapping_add(other_start))).collect();
            // For each import: the offset that it is bound to, or else its new index.
            let mut bind = |name| {
                exports.get(name).copied().ok_or_else(|| {
                    linked.imports.push(Vec::clone(name));
                    linked.imports.len() as u32 - 1
                })
            };
            let bindings: Vec<_> = own.imports.iter().map(&mut bind).collect();
            linked.code.extend(&own.code);
            for (at, inst) in analysis::sweep(own) {
                let (at, operand) = (own_start + at, inst.operands[0].cast_unsigned());
                // An index that is out of range must stay so.
                let shifted =
                    |len: usize, by: usize| if (operand as usize) < len { operand + by as u32 } else { u32::MAX };
                let (op, operand) = match (inst.op, bindings.get(operand as usize)) {
                    (Op::load_const, _) => (inst.op, shifted(own.constants.len(), linked.constants.len())),
                    (Op::load_static | Op::store_static, _) => {
                        (inst.op, shifted(own.statics.len(), linked.statics.len()))
                    }
                    (Op::call_external, Some(&Ok(target))) => (Op::call, target.wrapping_sub(at + Op::call.size())),
                    (Op::call_external, Some(&Err(index))) => (inst.op, index),
                    (Op::call_external, None) => (inst.op, u32::MAX),
                    _ => continue,
                };
                linked.code[at as usize] = op as u8;
                linked.code[at as usize + 1..][..4].copy_from_slice(&operand.to_le_bytes());
            }
            linked.constants.extend(own.constants.iter().cloned());
            linked.statics.extend(&own.statics);
            linked
                .exports
                .extend(own.exports.iter().map(|(name, offset)| (name.clone(), offset.wrapping_add(own_start))));
            linked.labels.extend(own.labels.iter().map(|(name, offset)| (name.clone(), offset + own_start)));
            linked.lines.append(&own.lines, own_start);
        }
        Ok(linked)
    }
}
