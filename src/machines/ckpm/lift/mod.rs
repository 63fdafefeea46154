//! From stack code to SSA form, one function per subroutine.
//!
//! The analysis has fixed SP and FP at every instruction, so each push and pop is an access at a
//! known position of the frame. `frame` maps positions to SSA values or to memory, `body` walks the
//! instructions, `arith` computes, and `calls` implements the two calling conventions.

mod arith;
mod body;
mod calls;
mod frame;
mod square_root;

use super::analysis::plan::{self, Convention, Plan, Why};
use super::analysis::{Analysis, cells};
use crate::backend::{FuncIndex, Function, Module};
use crate::program::{Lifted, Verdict};
use crate::runtime::Limits;
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::Ty;
use crate::runtime::places::Places;
use crate::runtime::wire::Wire;
use calls::Signature;
use cranelift_codegen::ir::{Type, types};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use square_root::SquareRoot;
use std::ops::Range;

/// What lifting one subroutine needs to know of the whole program.
struct Context<'a> {
    image: &'a Image,
    analysis: &'a Analysis,
    places: &'a Places,
    plans: Vec<Plan>,
    /// Meaningful for the subroutines that pass values in registers.
    signatures: Vec<Signature>,
    /// The position that stands for each scratch cell, far above any frame.
    cells: FxHashMap<u32, i32>,
    stack: Range<u32>,
    data: Range<u32>,
    square_root: Option<SquareRoot>,
}

impl Context<'_> {
    /// Subroutines keep their indices as functions, and this one follows them.
    fn await_function(&self) -> FuncIndex {
        function_index(self.plans.len())
    }

    fn verdict(&self, index: usize) -> Verdict {
        let (subroutine, plan) = (&self.analysis.subroutines[index], &self.plans[index]);
        let reason = match plan.convention {
            Convention::Interpreted => subroutine.obstacles[0].1.describe(subroutine.obstacles[0].0, self.places),
            Convention::Registers if plan.frame.addressable.is_some() => "frame in memory: its address is taken".into(),
            Convention::Registers if plan.memory_end > 0 => {
                "frame in memory: it has very many locals and branches".into()
            }
            Convention::Registers => "frame in registers".into(),
            Convention::Memory(Why::Exact) => "frame in memory: --exact".into(),
            Convention::Memory(Why::Leftovers(entry)) => {
                format!("frame in memory: {} reads above SP", self.places.name(entry))
            }
            Convention::Memory(Why::Calls(entry)) => {
                format!("frame written out around calls, such as that of {}", self.places.name(entry))
            }
            Convention::Memory(Why::ReachesCaller) => {
                "arguments in memory: it may reach into its caller's frame".into()
            }
            Convention::Memory(Why::ManyArguments) => "arguments in memory: there are very many".into(),
        };
        Verdict { name: self.places.name(subroutine.entry), lifted: plan.convention != Convention::Interpreted, reason }
    }

    /// The subroutines that the interpreter may meet a call of: `main`, and whatever is called by
    /// code that it runs or may have to take over.
    fn entries(&self) -> Vec<usize> {
        let subroutines = &self.analysis.subroutines;
        let (mut reachable, mut entered, mut work) =
            (vec![false; subroutines.len()], vec![false; subroutines.len()], vec![0]);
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
    places: &Places,
    limits: &Limits,
    exact: bool,
    square_root: Option<&str>,
) -> Lifted {
    let plans = plan::plan(image, analysis, exact);
    let cells = if exact { Default::default() } else { cells::scratch_cells(image, analysis, &plans) };
    let context = Context {
        image,
        analysis,
        places,
        signatures: analysis
            .subroutines
            .iter()
            .zip(&plans)
            .map(|(subroutine, plan)| Signature::new(subroutine, plan))
            .collect(),
        plans,
        cells: cells.into_iter().zip((1 << 30..).step_by(8)).collect(),
        stack: image.stack(limits),
        square_root: square_root.map(SquareRoot::new),
        data: image.data_address()..image.data_address() + image.data_len,
    };

    let lift = |index: usize| match context.plans[index].convention {
        Convention::Interpreted => Function::default(),
        _ => body::lift(&context, index),
    };
    let functions: Vec<_> = (0..context.plans.len()).into_par_iter().map(lift).collect();
    let mut module = Module {
        functions: functions.into_iter().collect(),
        entries: Vec::new(),
        static_data: context.data.clone(),
        stack_end: context.stack.end,
    };
    module.functions.push(calls::await_function());
    for index in context.entries() {
        let function = match context.plans[index].convention {
            Convention::Registers => module.functions.push(calls::adapter(&context, index)),
            _ => function_index(index),
        };
        module.entries.push((analysis.subroutines[index].entry, function));
    }

    let mut order: Vec<_> = (0..context.plans.len()).collect();
    order.sort_unstable_by_key(|&index| analysis.subroutines[index].entry);
    Lifted {
        module,
        program: image.to_wire(),
        report: order.into_iter().map(|index| context.verdict(index)).collect(),
        warnings: Vec::new(),
    }
}
