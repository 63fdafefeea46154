//! The functions that stand between the runtime and lifted subroutines.

use super::returns::{exit, memory_function};
use super::{Context, function_index};
use crate::ir::{Builder, Function, Place, Slot, Span};
use crate::runtime::ckpm::entry::{Exit, calls};
use crate::runtime::ckpm::isa::LINK;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::types::{I32, I64};

/// Lets the interpreter call a subroutine that takes its arguments in registers.
pub fn adapter(context: &Context, index: usize) -> Function {
    let subroutine = &context.analysis.subroutines[index];
    let signature = &context.signatures[index];
    let name = format!("ckaot.enter.{}", context.places.name(subroutine.entry));
    let mut function = memory_function(name, subroutine.entry);
    function.opaque = true;
    let start = context.plans[index].frame.extent.start;
    let slot = function.add_slot(Slot { bytes: Span::from(&(start..LINK as i32)), is_private: false });
    let place = |position: i32| Place::Slot(slot, position - start);

    let (mut builder, _) = Builder::start(&mut function, context.image.big_endian);
    let link = builder.load(I64, place(0));
    let args: Vec<_> = signature.params.iter().map(|param| builder.load(param.ty, place(param.position))).collect();
    let results = builder.call(function_index(index), &args, &signature.return_types(), 0);
    if signature.may_unwind {
        let abandoned = builder.cold_block();
        let returned = builder.block();
        builder.ins().brif(results[signature.returns.len()], abandoned, &[], returned, &[]);
        builder.switch_to(abandoned);
        exit(&mut builder, Exit::UNWOUND);
        builder.switch_to(returned);
    }
    for (result, value) in signature.returns.iter().zip(results) {
        builder.store(value, place(result.position));
    }
    match subroutine.returns {
        Some(returns) => {
            let how = builder.int(I64, Exit::returned(returns.at, returns.sp()) as i64);
            builder.ins().return_(&[link, how]);
        }
        None => builder.unreachable(),
    }
    function
}

/// Calls the runtime's `await`, adding the frame pointer from which a backtrace can start.
pub fn await_function() -> Function {
    let mut function = Function::new("ckaot.await".into(), &[I64, I64, I32, I32, I32, I32], &[I64]);
    function.opaque = true;
    let (mut builder, mut args) = Builder::start(&mut function, false);
    args.push(builder.ins().get_frame_pointer(I64));
    let arrival = builder.call_runtime(&calls::ckaot_await, &args);
    builder.ins().return_(&arrival);
    function
}
