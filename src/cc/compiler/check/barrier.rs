//! `asm` without instructions. Nothing is optimised here, so all that is left of it is to evaluate its
//! operands, and to give each output the value of the input that shares its register.

use super::super::message::{Result, fail};
use super::super::syntax::ast::AsmOperand;
use super::super::tree::{Callee, Expr, ExprKind, Statement};
use super::conversions::can_be_cast;
use super::places::Place;
use super::{Checker, build};

/// The index of the output that an input's constraint names, by its number or its name.
fn tied_output(input: &AsmOperand, outputs: &[AsmOperand]) -> Option<usize> {
    let constraint = input.constraint.split(',').next()?.trim_start_matches('%');
    match constraint.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(name) => outputs.iter().position(|output| output.name.as_ref().is_some_and(|own| &*own.text == name)),
        None => constraint.parse().ok(),
    }
}

impl Checker {
    pub(super) fn barrier(&mut self, outputs: &[AsmOperand], inputs: &[AsmOperand]) -> Result<()> {
        // All inputs are read before any output is written.
        let mut values = vec![None; outputs.len()];
        for input in inputs {
            let value = self.value(&input.value)?;
            let effect = match tied_output(input, outputs) {
                None => value,
                Some(index) if index < outputs.len() && value.ty.size().is_some() => {
                    let copy = self.hidden_variable(&value.ty.unqualified());
                    values[index] = Some(copy.clone());
                    self.store(Place::plain(copy), value)
                }
                Some(_) => return fail(input.value.span, "this cannot be matched with an output"),
            };
            self.push(Statement::Expr(effect));
        }
        for (output, value) in outputs.iter().zip(values) {
            let place = self.place(&output.value)?;
            let ty = place.lvalue.ty.unqualified();
            let effect = match value {
                None => place.lvalue,
                Some(value) if ty.is_record() && ty.is_like(&value.ty) => self.store(place, value),
                Some(value) if ty.is_float() == value.ty.is_float() && can_be_cast(&value.ty, &ty) => {
                    self.store(place, build::cast(value, &ty))
                }
                Some(value) if ty.is_scalar() && value.ty.is_scalar() && ty.size() == value.ty.size() => {
                    self.store(place, Expr::new(ExprKind::Call(Callee::Reinterpret, vec![value]), ty))
                }
                Some(value) => return fail(output.value.span, format!("`{ty}` cannot be matched with `{}`", value.ty)),
            };
            self.push(Statement::Expr(effect));
        }
        Ok(())
    }
}
