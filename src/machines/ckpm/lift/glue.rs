//! The functions that stand between the runtime and lifted subroutines.

use super::returns::{exit, in_memory_order, memory_function};
use super::{Context, function_index};
use crate::ir::{Builder, Callee, FuncIndex, Function, Place, Slot, Span, graph};
use crate::runtime::ckpm::entry::{Exit, calls};
use crate::runtime::ckpm::image::{CODE, Image};
use crate::runtime::ckpm::isa::LINK;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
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

/// Takes an [`Exit`] from a frame, and the lowest address that another frame may have. If the exit is a
/// return that leaves SP and FP as a `jsr` of one of the targets would, this runs that target's function,
/// and gives its exit as if it came from the first frame. Otherwise it gives the same exit.
pub fn dispatcher(image: &Image, targets: &[(u32, FuncIndex)]) -> Function {
    let mut function = Function::new("ckaot.dispatch".into(), &[I64, I64, I32, I32], &[I64, I64]);
    function.opaque = true;
    let (mut builder, params) = Builder::start(&mut function, false);
    let [link, how, frame, lowest] = params[..] else { unreachable!("it has four parameters") };
    // After a return, `link` has the PC and FP that it set, and the high half of `how` is SP less `frame`.
    let [address, new_frame] = in_memory_order(image, builder.halves(link));
    let [_, growth] = builder.halves(how);
    let shift = builder.ins().isub(new_frame, frame);
    let growth_of_call = builder.add(shift, LINK.into());
    let is_call = builder.ins().icmp(IntCC::Equal, growth, growth_of_call);
    let is_high_enough = builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, new_frame, lowest);
    let may_enter = builder.ins().band(is_call, is_high_enough);
    let [dispatch, unchanged, ended] = [(); 3].map(|()| builder.block());
    builder.ins().brif(may_enter, dispatch, &[], unchanged, &[]);

    // An exit that is no return has a link of 0, which is no target's address.
    builder.switch_to(dispatch);
    let cases: Vec<_> = targets.iter().map(|&(entry, _)| (CODE + entry, builder.block())).collect();
    builder.branch_among(address, &cases, unchanged);
    let [new_link, new_how] = [I64; 2].map(|ty| builder.param(ended, ty));
    for (&(entry, target), (_, block)) in targets.iter().zip(cases) {
        builder.switch_to(block);
        let exit = builder.call_as(Callee::Displaced(target), &[new_frame], &[I64, I64], 0);
        // A target whose frame does not fit does nothing, so the interpreter goes on from the first exit.
        let has_declined = builder.compare(IntCC::Equal, exit[1], Exit::interpret(entry) as i64);
        builder.ins().brif(has_declined, unchanged, &[], ended, &[exit[0].into(), exit[1].into()]);
    }

    builder.switch_to(ended);
    let [kind, new_growth] = builder.halves(new_how);
    let whole_growth = builder.ins().iadd(new_growth, shift);
    let returned = builder.join_halves([kind, whole_growth]);
    // The other exits have no SP to be counted anew.
    let has_returned = builder.compare(IntCC::SignedLessThan, kind, 0);
    const { assert!((Exit::returned(0, 0) as i32) < 0, "the sign of the low half marks a return") };
    let new_how = builder.ins().select(has_returned, returned, new_how);
    builder.ins().return_(&[new_link, new_how]);
    builder.switch_to(unchanged);
    builder.ins().return_(&[link, how]);
    graph::remove_unreachable(&mut function.ir);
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
