//! Recognising the square root that the C library has to compute the long way.
//!
//! That routine gives the IEEE 754 result for every argument. So does any subroutine made of the
//! same instructions, whatever it is called, and the processor can do that in one.

use crate::ckpm::analysis::{Analysis, Subroutine};
use crate::ckpm::{asm, link};
use crate::input::Source;
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Inst, Ty};
use std::sync::LazyLock;

/// Each instruction with its offset. That, and any target, count from the entry.
fn fingerprint(image: &Image, subroutine: &Subroutine) -> Vec<(u32, Inst)> {
    let relative = |(at, mut inst, _): (u32, Inst, _)| {
        if inst.op.is_transfer() {
            inst.operand =
                image.target(at, inst).map_or(-1, |target| target.wrapping_sub(subroutine.entry).cast_signed());
        }
        (at.wrapping_sub(subroutine.entry), inst)
    };
    subroutine.instructions(image).into_iter().map(relative).collect()
}

static KNOWN: LazyLock<Vec<(u32, Inst)>> = LazyLock::new(|| {
    let source = Source { name: String::new(), text: crate::cc::square_root().into() };
    let image = link::to_image(&asm::assemble(&source, false).expect("the library assembles"), 0);
    fingerprint(&image, &Analysis::new(&image, [0].into_iter()).subroutines[0])
});

pub fn matches(image: &Image, subroutine: &Subroutine) -> bool {
    let gives_double = subroutine.returns.is_some_and(|returns| returns.result == Some(Ty::Double));
    !image.big_endian
        && gives_double
        && subroutine.states.len() == KNOWN.len()
        && fingerprint(image, subroutine) == *KNOWN
}
