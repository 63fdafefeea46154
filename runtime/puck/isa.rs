//! The instruction set, written down once.

use crate::runtime::fault::Fault;
use crate::runtime::opcodes::opcodes;

/// What follows an instruction's registers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Immediate {
    None,
    Byte,
    Halfword,
    Number,
    Address,
    /// A number or an address.
    Word,
}

impl Immediate {
    pub const fn size(self) -> u32 {
        [0, 1, 2, 4, 4, 4][self as usize]
    }
}

macro_rules! instructions {
    ($($registers:literal $immediate:ident: $($code:literal $name:ident)*;)*) => {
        opcodes! { $($($code $name)*)* }

        impl Op {
            /// The number of register operands, and what follows them.
            #[inline(always)]
            pub const fn operands(self) -> (usize, Immediate) {
                match self { $($(Op::$name)|* => ($registers, Immediate::$immediate),)* }
            }
        }
    };
}

instructions! {
    3 None: 0x00 Add 0x01 Sub 0x02 Mulu 0x03 Divu 0x04 Modu 0x05 Muli 0x06 Divi 0x07 Modi;
    3 None: 0x10 And 0x11 Or 0x12 Xor 0x13 Sl 0x14 Sr;
    3 None: 0x20 Eq 0x21 Ne 0x22 Lti 0x23 Lei 0x24 Gti 0x25 Gei 0x26 Ltu 0x27 Leu 0x28 Gtu 0x29 Geu;
    1 Address: 0x30 Brt 0x31 Brf 0x34 Call;
    0 Address: 0x32 Jmp;
    1 None: 0x33 Jmpr;
    2 None: 0x35 Callr;
    0 None: 0x36 Halt;
    2 None: 0x40 Ldb 0x41 Ldhw 0x42 Ldw 0x43 Stb 0x44 Sthw 0x45 Stw;
    1 None: 0x50 Inc 0x51 Outc 0x52 Inu 0x53 Outu 0x54 Ini 0x55 Outi 0x56 Inf 0x57 Outf;
    1 Byte: 0x60 Setb;
    1 Halfword: 0x61 Sethw;
    1 Word: 0x62 Setw;
    2 None: 0x63 Cp;
    3 None: 0x70 Addf 0x71 Subf 0x72 Mulf 0x73 Divf 0x80 Ltf 0x81 Lef 0x82 Gtf 0x83 Gef;
    2 Number: 0x90 Addc 0x91 Subc;
}

impl Op {
    #[inline(always)]
    pub const fn size(self) -> u32 {
        1 + self.operands().0 as u32 + self.operands().1.size()
    }

    pub const fn is_load(self) -> bool {
        matches!(self, Op::Ldb | Op::Ldhw | Op::Ldw)
    }

    pub const fn is_store(self) -> bool {
        matches!(self, Op::Stb | Op::Sthw | Op::Stw)
    }

    pub const fn is_output(self) -> bool {
        matches!(self, Op::Outc | Op::Outu | Op::Outi | Op::Outf)
    }

    /// Whether the first register is an operand, and not the result.
    pub const fn reads_first(self) -> bool {
        self.is_store() || self.is_output() || matches!(self, Op::Brt | Op::Brf | Op::Jmpr)
    }

    /// The bytes that a load or store moves.
    pub const fn width(self) -> u32 {
        1 << ((self as u8 & 7) % 3)
    }

    /// Whether the next instruction can follow, for a call once it has returned.
    pub const fn continues(self) -> bool {
        !matches!(self, Op::Jmp | Op::Jmpr | Op::Halt)
    }

    pub fn mnemonic(self) -> alloc::string::String {
        alloc::format!("{self:?}").to_ascii_uppercase()
    }
}

#[derive(Clone, Copy)]
pub struct Inst {
    pub op: Op,
    /// Those that the instruction does not have are 0.
    pub registers: [u8; 3],
    pub immediate: u32,
}

impl Inst {
    /// Decodes the instruction that starts these bytes, which end where memory does.
    pub fn decode(bytes: &[u8]) -> Result<Self, Fault> {
        let op = Op::decode(*bytes.first().ok_or(Fault::Unmapped)?).ok_or(Fault::UnassignedOpcode)?;
        let bytes = bytes.get(..op.size() as usize).ok_or(Fault::Unmapped)?;
        let inst = Self::from_bits(op, bytes.iter().rev().fold(0, |all, &byte| all << 8 | u64::from(byte)));
        inst.check().map(|()| inst)
    }

    /// `bits` has the instruction's bytes, the first of them lowest.
    #[inline(always)]
    pub fn from_bits(op: Op, bits: u64) -> Self {
        let (count, immediate) = op.operands();
        let register = |index| if index < count { (bits >> (8 + 8 * index)) as u8 } else { 0 };
        let word = ((bits >> (8 + 8 * count)) as u32).swap_bytes();
        Self {
            op,
            registers: [register(0), register(1), register(2)],
            immediate: word.unbounded_shr(32 - 8 * immediate.size()),
        }
    }

    #[inline(always)]
    pub fn check(self) -> Result<(), Fault> {
        let [a, b, c] = self.registers;
        if a | b | c > 31 { Err(Fault::BadRegister) } else { Ok(()) }
    }

    /// In assembly syntax, with `immediate` standing for any that it has.
    pub fn spell(self, immediate: &dyn core::fmt::Display) -> alloc::string::String {
        let (count, kind) = self.op.operands();
        let registers = self.registers[..count].iter().map(|register| alloc::format!(" ${register}"));
        let last = (kind != Immediate::None).then(|| alloc::format!(" {immediate}"));
        [self.op.mnemonic()].into_iter().chain(registers).chain(last).collect()
    }
}
