//! The instruction set, written down once.

/// What follows an opcode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operand {
    None,
    Signed8,
    Unsigned8,
    Unsigned16,
    /// Signed, from the opcode.
    Branch,
}

impl Operand {
    pub const fn size(self) -> usize {
        [0, 1, 1, 2, 2][self as usize]
    }
}

macro_rules! instructions {
    ($($code:literal $name:ident $mnemonic:literal $operand:ident $popped:literal $pushed:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Op { $($name),* }

        impl Op {
            pub fn decode(code: u8) -> Option<Self> {
                match code { $($code => Some(Op::$name),)* _ => None }
            }

            pub fn mnemonic(self) -> &'static str {
                match self { $(Op::$name => $mnemonic),* }
            }

            pub fn operand(self) -> Operand {
                match self { $(Op::$name => Operand::$operand),* }
            }

            /// The values popped, not counting a call's arguments, and those then pushed.
            pub fn stack_effect(self) -> (u32, u32) {
                match self { $(Op::$name => ($popped, $pushed)),* }
            }
        }
    };
}

instructions! {
    0x00 Nop "nop" None 0 0,
    0x01 Null "aconst_null" None 0 1,
    0x10 Bipush "bipush" Signed8 0 1,
    0x13 Ildc "ildc" Unsigned16 0 1,
    0x14 Aldc "aldc" Unsigned16 0 1,
    0x15 Vload "vload" Unsigned8 0 1,
    0x16 AddrofStatic "addrof_static" Unsigned16 0 1,
    0x17 AddrofNative "addrof_native" Unsigned16 0 1,
    0x2e Imload "imload" None 1 1,
    0x2f Amload "amload" None 1 1,
    0x34 Cmload "cmload" None 1 1,
    0x36 Vstore "vstore" Unsigned8 1 0,
    0x4e Imstore "imstore" None 2 0,
    0x4f Amstore "amstore" None 2 0,
    0x55 Cmstore "cmstore" None 2 0,
    0x57 Pop "pop" None 1 0,
    0x59 Dup "dup" None 1 2,
    0x5f Swap "swap" None 2 2,
    0x60 Add "iadd" None 2 1,
    0x62 Aaddf "aaddf" Unsigned8 1 1,
    0x63 Aadds "aadds" None 2 1,
    0x64 Sub "isub" None 2 1,
    0x68 Mul "imul" None 2 1,
    0x6c Div "idiv" None 2 1,
    0x70 Rem "irem" None 2 1,
    0x78 Shl "ishl" None 2 1,
    0x7a Shr "ishr" None 2 1,
    0x7e And "iand" None 2 1,
    0x80 Or "ior" None 2 1,
    0x82 Xor "ixor" None 2 1,
    0x9f IfEq "if_cmpeq" Branch 2 0,
    0xa0 IfNe "if_cmpne" Branch 2 0,
    0xa1 IfLt "if_icmplt" Branch 2 0,
    0xa2 IfGe "if_icmpge" Branch 2 0,
    0xa3 IfGt "if_icmpgt" Branch 2 0,
    0xa4 IfLe "if_icmple" Branch 2 0,
    0xa7 Goto "goto" Branch 0 0,
    0xb0 Return "return" None 1 0,
    0xb6 InvokeDynamic "invokedynamic" None 1 1,
    0xb7 InvokeNative "invokenative" Unsigned16 0 1,
    0xb8 InvokeStatic "invokestatic" Unsigned16 0 1,
    0xbb New "new" Unsigned8 0 1,
    0xbc NewArray "newarray" Unsigned8 1 1,
    0xbe ArrayLength "arraylength" None 1 1,
    0xbf Athrow "athrow" None 1 0,
    0xc0 CheckTag "checktag" Unsigned16 1 1,
    0xc1 HasTag "hastag" Unsigned16 1 1,
    0xc2 AddTag "addtag" Unsigned16 1 1,
    0xcf Assert "assert" None 2 0,
}

/// The instruction at an offset of a function's code, and its operand.
pub fn decode(code: &[u8], at: usize) -> Option<(Op, i32)> {
    let op = Op::decode(*code.get(at)?)?;
    let operand = match (op.operand(), code.get(at + 1..at + 1 + op.operand().size())?) {
        (Operand::Signed8, &[a]) => a.cast_signed().into(),
        (Operand::Branch, &[a, b]) => i16::from_be_bytes([a, b]).into(),
        (_, bytes) => bytes.iter().fold(0, |all, &byte| all << 8 | i32::from(byte)),
    };
    Some((op, operand))
}
