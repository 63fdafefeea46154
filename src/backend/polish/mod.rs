//! Rearranges the x86-64 code of a function once Cranelift has emitted it.
//!
//! Cranelift gives every jump its longest form, aligns no loop, and lays blocks out in reverse postorder. None
//! of that can be asked for otherwise in its IR. Here the code is read back into blocks, and laid out again.
//! Every path runs the same instructions as before, but for its jumps and for the rewrites in `shorten` and `moves`.
//!
//! | Module | Job |
//! |---|---|
//! | `flow` | The blocks, and the instructions in them |
//! | `decode` | Reads them from Cranelift's bytes |
//! | `shorten` | Replaces instructions by shorter or quicker ones |
//! | `liveness`, `moves` | Finds the registers that are live, and drops the copies that nothing needs |
//! | `order` | Chooses the order of the blocks, and finds the loops to align |
//! | `tails` | Replaces a jump by a copy of what it leads to, such as an interpreter's dispatch |
//! | `assemble` | Gives each jump its shortest form, and writes the bytes |

mod assemble;
mod decode;
mod flow;
mod liveness;
mod moves;
mod order;
mod shorten;
mod tails;

pub(super) use assemble::Polished;
pub(super) use decode::Source;

/// It is `None` if the code has anything that `decode` does not know.
pub(super) fn run(source: &Source) -> Option<Polished> {
    let mut flow = decode::read(source)?;
    shorten::run(&mut flow);
    moves::run(&mut flow, source);
    let mut layout = order::choose(&flow);
    tails::copy(&mut flow, &mut layout);
    Some(assemble::write(&flow, &layout, source.code))
}
