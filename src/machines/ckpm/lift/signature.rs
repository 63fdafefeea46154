//! What a subroutine takes and gives in registers.

use super::ir_type;
use crate::ir::Function;
use crate::machines::ckpm::analysis::Subroutine;
use crate::machines::ckpm::analysis::plan::{Convention, Plan};
use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::I32;

/// A value that is passed in a register, and its place in the callee's frame.
#[derive(Clone, Copy)]
pub struct Passed {
    pub position: i32,
    pub ty: Type,
}

#[derive(Default)]
pub struct Signature {
    /// The arguments and link words that it reads.
    pub params: Vec<Passed>,
    /// The arguments that it may change and does not drop, then its result.
    pub returns: Vec<Passed>,
    /// Whether a last word follows those, which is not 0 if a long jump has abandoned the call.
    pub may_unwind: bool,
}

impl Signature {
    pub fn new(subroutine: &Subroutine, plan: &Plan) -> Self {
        let mut signature = Self { may_unwind: plan.may_unwind, ..Self::default() };
        if plan.convention != Convention::Registers {
            return signature;
        }
        let is_passed = |&(&position, _): &(&i32, &bool)| position >= 0 || !plan.shares_callers_words;
        let mut words = plan.frame.arguments.iter().filter(is_passed).peekable();
        while let Some((&position, &(mut is_written))) = words.next() {
            let mut ty = plan.frame.types.get(&position).map_or(I32, |ty| ir_type(ty.widened()));
            if ty.bytes() == 8 {
                match words.next_if(|&(&next, _)| next == position + 4) {
                    Some((_, &is_next_written)) => is_written |= is_next_written,
                    None => ty = I32,
                }
            }
            signature.params.push(Passed { position, ty });
            if is_written && subroutine.gives_back(position) {
                signature.returns.push(Passed { position, ty });
            }
        }
        if let Some(returns) = subroutine.returns
            && let Some(result) = returns.result
        {
            signature.returns.push(Passed { position: returns.fp, ty: ir_type(result) });
        }
        signature
    }

    pub fn return_types(&self) -> Vec<Type> {
        self.returns.iter().map(|result| result.ty).chain(self.may_unwind.then_some(I32)).collect()
    }

    pub fn function(&self, name: String) -> Function {
        let params: Vec<_> = self.params.iter().map(|param| param.ty).collect();
        let mut function = Function::new(name, &params, &self.return_types());
        function.may_unwind = self.may_unwind;
        function
    }
}
