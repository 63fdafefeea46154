//! Recognising the square root that a library has to compute the long way.
//!
//! That routine gives the IEEE 754 result for every argument. So does any subroutine made of the
//! same instructions, whatever it is called, and the processor can do that in one.

use crate::input::Source;
use crate::machines::ckpm::analysis::{Analysis, Entry, Located, Subroutine};
use crate::machines::ckpm::{asm, link};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::Inst;

/// Each instruction with its offset. That, and any target, count from the entry.
fn fingerprint(image: &Image, subroutine: &Subroutine) -> Vec<(u32, Inst)> {
    let relative = |Located { at, mut inst, .. }| {
        if inst.op.is_transfer() {
            inst.operand =
                image.target(at, inst).map_or(-1, |target| target.wrapping_sub(subroutine.entry).cast_signed());
        }
        (at.wrapping_sub(subroutine.entry), inst)
    };
    subroutine.instructions(image).into_iter().map(relative).collect()
}

/// The instructions of a routine that is known to be right.
pub struct SquareRoot(Vec<(u32, Inst)>);

impl SquareRoot {
    pub fn new(assembly: &str) -> Self {
        let source = Source { name: String::new(), text: assembly.into() };
        let object = asm::assemble(&source, false).expect("the library assembles");
        let image = link::to_image(&object, 0);
        let analysis = Analysis::new(&image, [Entry::Called(0)]);
        Self(fingerprint(&image, &analysis.subroutines[0]))
    }

    pub fn matches(&self, image: &Image, subroutine: &Subroutine) -> bool {
        // The routine takes a double apart into words, whose order it must know.
        !image.big_endian && subroutine.states.len() == self.0.len() && fingerprint(image, subroutine) == self.0
    }
}
