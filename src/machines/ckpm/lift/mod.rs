//! From stack code to SSA form, one function per subroutine.
//!
//! The analysis has fixed SP and FP at every instruction, so each push and pop is an access at a
//! known position of the frame. `frame` maps positions to SSA values or to memory, `body` lifts the
//! instructions, `arith` computes, `calls` implements the two calling conventions, and `glue` has
//! the functions between those and the runtime.

mod arith;
mod body;
mod calls;
mod frame;
mod glue;
mod square_root;

use super::analysis::Analysis;
use super::analysis::cells::Cells;
use super::analysis::plan::{Convention, Plan, Plans};
use crate::ir::{FuncIndex, Function, MemoryMap, Module};
use crate::runtime::Limits;
use crate::runtime::ckpm::image::{CODE, Image, STACK_SLACK};
use crate::runtime::ckpm::isa::Ty;
use crate::runtime::places::Places;
use calls::Signature;
use cranelift_codegen::ir::{Type, types};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
pub use square_root::SquareRoot;

/// What lifting one subroutine needs to know of the whole program.
struct Context<'a> {
    image: &'a Image,
    analysis: &'a Analysis,
    places: &'a Places,
    plans: &'a [Plan],
    /// Meaningful for the subroutines that pass values in registers.
    signatures: Vec<Signature>,
    cells: &'a Cells,
    /// The position that stands for each scratch cell.
    cell_positions: FxHashMap<u32, i32>,
    square_root: Option<SquareRoot>,
}

impl Context<'_> {
    /// Subroutines keep their indices as functions, and this one follows them.
    fn await_function(&self) -> FuncIndex {
        function_index(self.plans.len())
    }

    /// The subroutines that the interpreter may meet a call of: `main`, and whatever is called by
    /// code that it runs or may have to take over.
    fn entries(&self) -> Vec<usize> {
        let subroutines = &self.analysis.subroutines;
        let mut reachable = vec![false; subroutines.len()];
        let mut entered = vec![false; subroutines.len()];
        let mut work = vec![0];
        entered[0] = true;
        while let Some(index) = work.pop() {
            if !std::mem::replace(&mut reachable[index], true) {
                for call in &subroutines[index].calls {
                    entered[call.callee] |= self.plans[index].convention != Convention::Registers;
                    work.push(call.callee);
                }
            }
        }
        (0..subroutines.len())
            .filter(|&index| entered[index] && self.plans[index].convention != Convention::Interpreted)
            .collect()
    }
}

fn function_index(subroutine: usize) -> FuncIndex {
    FuncIndex::from_u32(subroutine as u32)
}

fn ir_type(ty: Ty) -> Type {
    match ty {
        Ty::Byte => types::I8,
        Ty::Short => types::I16,
        Ty::Int => types::I32,
        Ty::Long => types::I64,
        Ty::Float => types::F32,
        Ty::Double => types::F64,
    }
}

pub fn lift(
    image: &Image,
    analysis: &Analysis,
    Plans { subroutines: plans, cells }: &Plans,
    places: &Places,
    limits: &Limits,
    square_root: Option<SquareRoot>,
) -> Module {
    let signatures = analysis.subroutines.iter().zip(plans).map(|(subroutine, plan)| Signature::new(subroutine, plan));
    let cell_positions = cells.scratch.iter().copied().zip((frame::CELLS..).step_by(8)).collect();
    let context = Context {
        image,
        analysis,
        places,
        plans,
        signatures: signatures.collect(),
        cells,
        cell_positions,
        square_root,
    };

    let lift = |index: usize| match plans[index].convention {
        Convention::Interpreted => Function::default(),
        Convention::Registers | Convention::Memory => body::lift(&context, index),
    };
    let has_unchecked_frames = plans.iter().any(|plan| plan.convention == Convention::Registers);
    let memory = MemoryMap {
        data: image.data_address()..image.data_address() + image.data_len,
        code: CODE..CODE + image.code_len(),
        stack: image.stack(limits),
        stack_slack: if has_unchecked_frames { STACK_SLACK } else { 0 },
    };
    let mut module = Module::new((0..plans.len()).into_par_iter().map(lift).collect(), memory);
    assert!(module.functions.push(glue::await_function()) == context.await_function());
    for index in context.entries() {
        let function = match plans[index].convention {
            Convention::Registers => module.functions.push(glue::adapter(&context, index)),
            _ => function_index(index),
        };
        module.entries.push((analysis.subroutines[index].entry, function));
    }
    module
}
