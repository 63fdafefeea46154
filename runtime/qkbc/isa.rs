//! The instruction set, written down once.

use crate::runtime::fault::Fault;
use crate::runtime::opcodes::opcodes;

macro_rules! instructions {
    ($($operands:literal: $popped:literal -> $pushed:literal: $($code:literal $name:ident)*;)*) => {
        opcodes! { $($($code $name)*)* }

        impl Op {
            #[inline(always)]
            pub const fn operands(self) -> usize {
                match self { $($(Op::$name)|* => $operands,)* }
            }

            /// The words popped and then pushed, apart from those that an operand or a frame decides.
            #[inline(always)]
            pub const fn stack_effect(self) -> (u32, u32) {
                match self { $($(Op::$name)|* => ($popped, $pushed),)* }
            }
        }
    };
}

instructions! {
    0: 0 -> 0: 0x00 nop 0x65 return_function 0x66 return_procedure;
    1: 0 -> 0: 0x01 exit 0x04 dup_block 0x07 pop_n 0x60 goto;
    2: 0 -> 0: 0x63 call 0x64 call_external;
    0: 2 -> 2: 0x02 swap;
    0: 1 -> 2: 0x03 dup;
    0: 1 -> 0: 0x06 pop 0x56 free 0x80 putchar;
    1: 1 -> 0: 0x61 goto_if_zero 0x62 goto_if_nzero 0x69 store_local 0x71 store_static;
    0: 0 -> 1: 0x81 readchar;
    1: 0 -> 1: 0x05 dup_below 0x0b load_const 0x10 immediate_i32 0x20 immediate_u32 0x30 immediate_f32
        0x67 load_arg 0x68 load_local 0x70 load_static;
    0: 1 -> 1: 0x17 neg_i32 0x1e complement_i32 0x2b flip_u32 0x37 neg_f32 0x40 i32_to_f32 0x41 i32_to_u32
        0x42 u32_to_i32 0x43 u32_to_f32 0x44 f32_to_i32 0x45 f32_to_u32 0x46 i32_to_string 0x47 u32_to_string
        0x48 f32_to_string 0x50 sizeof 0x51 len 0x53 alloc;
    0: 2 -> 1: 0x11 add_i32 0x12 sub_i32 0x13 mul_i32 0x14 div_i32 0x15 rem_i32 0x16 mod_i32 0x18 left_shift_i32
        0x19 right_shift_arithmetic_i32 0x1a right_shift_logical_i32 0x1b and_i32 0x1c or_i32 0x1d xor_i32
        0x21 add_u32 0x22 sub_u32 0x23 mul_u32 0x24 div_u32 0x25 rem_u32 0x26 left_shift_u32 0x27 right_shift_u32
        0x28 and_u32 0x29 or_u32 0x2a xor_u32 0x31 add_f32 0x32 sub_f32 0x33 mul_f32 0x34 div_f32 0x35 rem_f32
        0x36 pow_f32 0x52 get_element 0x90 set_lt_i32 0x91 set_lt_u32 0x92 set_lt_f32 0x93 set_gt_i32
        0x94 set_gt_u32 0x95 set_gt_f32 0x96 set_eq_i32 0x97 set_eq_u32 0x98 set_eq_f32 0x99 set_neq_i32
        0x9a set_neq_u32 0x9b set_neq_f32;
    0: 3 -> 0: 0x55 set_element;
}

/// The words that `call` pushes: argc, the return offset, the old FP and the old height.
pub const FRAME: u32 = 4;

impl Op {
    #[inline(always)]
    pub const fn size(self) -> u32 {
        1 + 4 * self.operands() as u32
    }

    /// Whether its first operand is a distance from the next instruction.
    pub const fn has_target(self) -> bool {
        matches!(self, Op::goto | Op::goto_if_zero | Op::goto_if_nzero | Op::call)
    }

    /// Whether the next instruction can follow, for a call once it has returned.
    pub const fn continues(self) -> bool {
        !matches!(self, Op::goto | Op::exit | Op::return_function | Op::return_procedure)
    }

    /// Whether it needs the heap or the console.
    pub const fn is_service(self) -> bool {
        matches!(self as u8, 0x46..=0x56 | 0x80 | 0x81)
    }

    /// Whether it makes, changes or frees a heap block.
    pub const fn changes_objects(self) -> bool {
        matches!(
            self,
            Op::i32_to_string | Op::u32_to_string | Op::f32_to_string | Op::alloc | Op::set_element | Op::free
        )
    }
}

#[derive(Clone, Copy)]
pub struct Inst {
    pub op: Op,
    /// Those that it does not have are 0.
    pub operands: [i32; 2],
}

impl Inst {
    /// Gives `None` outside the code.
    #[inline(always)]
    pub fn decode(code: &[u8], at: u32) -> Option<Result<Self, Fault>> {
        let (&opcode, rest) = code.get(at as usize..)?.split_first()?;
        Some(Op::decode(opcode).ok_or(Fault::UnassignedOpcode).and_then(|op| Self::with_operands(op, rest)))
    }

    /// `rest` is the code after the opcode.
    #[inline(always)]
    pub fn with_operands(op: Op, rest: &[u8]) -> Result<Self, Fault> {
        let words = rest.get(..4 * op.operands()).ok_or(Fault::CutOffOperand)?.as_chunks().0;
        let operand = |index: usize| words.get(index).map_or(0, |&word| i32::from_le_bytes(word));
        Ok(Self { op, operands: [operand(0), operand(1)] })
    }

    /// Where the jump or call at an offset leads.
    pub const fn target(self, at: u32) -> u32 {
        (at + self.op.size()).wrapping_add_signed(self.operands[0])
    }

    /// In assembly syntax, with `first` standing for its first operand.
    pub fn spell(self, first: &dyn core::fmt::Display) -> alloc::string::String {
        match self.op.operands() {
            0 => alloc::format!("{:?}", self.op),
            1 => alloc::format!("{:?} {first}", self.op),
            _ => alloc::format!("{:?} {first} {}", self.op, self.operands[1]),
        }
    }
}
