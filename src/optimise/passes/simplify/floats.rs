//! The few rules for floats that change no bit of any result.

use super::Simplifier;
use cranelift_codegen::ir::types::F32;
use cranelift_codegen::ir::{InstructionData, Opcode, Value};

impl Simplifier<'_> {
    pub(super) fn fold_floats(&mut self, opcode: Opcode, a: Value, b: Value) -> Option<Value> {
        match (opcode, self.float(a), self.float(b)) {
            // The order matters only between two NaNs. On the right, a constant needs no register.
            (Opcode::Fadd | Opcode::Fmul, Some(constant), None) if !constant.is_nan() => {
                Some(self.binary(opcode, b, a))
            }
            (Opcode::Fdiv, _, Some(divisor)) => self.multiply_instead(a, divisor),
            _ => None,
        }
    }

    /// A constant of either type.
    fn float(&self, value: Value) -> Option<f64> {
        match self.dfg().insts[self.dfg().value_def(value).inst()?] {
            InstructionData::UnaryIeee32 { imm, .. } => Some(f32::from_bits(imm.bits()).into()),
            InstructionData::UnaryIeee64 { imm, .. } => Some(f64::from_bits(imm.bits())),
            _ => None,
        }
    }

    /// A power of two has an exact reciprocal, unless that is out of range. Either way the same number is rounded.
    fn multiply_instead(&mut self, dividend: Value, divisor: f64) -> Option<Value> {
        let ty = self.dfg().value_type(dividend);
        let is_power_of_two = divisor.to_bits().trailing_zeros() >= f64::MANTISSA_DIGITS - 1;
        let reciprocal = divisor.recip();
        let (is_in_range, bits) = match ty {
            F32 => ((reciprocal as f32).is_normal(), (reciprocal as f32).to_bits().into()),
            _ => (reciprocal.is_normal(), reciprocal.to_bits()),
        };
        (is_power_of_two && is_in_range).then(|| {
            let factor = self.builder.constant(ty, bits);
            let factor = self.settle(factor);
            self.binary(Opcode::Fmul, dividend, factor)
        })
    }
}
