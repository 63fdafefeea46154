//! Puck's instructions, as the compiler uses them. The stack of operands is in registers from `$1`.

use super::super::layout::WORD;
use super::super::machine::{Label, Listing, Machine};
use super::super::tree::{Comparison, Operator, Width};
use std::fmt::{self, Display};
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Register(pub i32);

impl Display for Register {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "${}", self.0)
    }
}

/// The caller saves these.
const OPERANDS: Range<i32> = 1..20;
/// The callee saves these.
pub const VARIABLES: Range<i32> = 20..27;
pub const RESULT: Register = Register(OPERANDS.start);
pub const GLOBALS: Register = Register(27);
pub const SCRATCH: Register = Register(28);
pub const FRAME: Register = Register(29);
pub const RETURN: Register = Register(30);
/// It names the next free byte, and the stack grows down.
pub const STACK: Register = Register(31);

/// Address 0 is mapped, so nil lies beyond the memory.
pub const NIL: i32 = 0x7000_0000;

pub struct Assembler {
    pub listing: Listing,
    pub compares_booleans: bool,
}

fn suffix(width: Width) -> &'static str {
    match width {
        Width::Byte => "B",
        Width::Short => "HW",
        Width::Int => "W",
    }
}

impl Assembler {
    pub fn top(&self) -> Register {
        Register(self.listing.height)
    }

    /// Gives the register for a new operand.
    pub fn fresh(&mut self) -> Register {
        self.listing.height += 1;
        assert!(OPERANDS.contains(&self.listing.height), "an expression needs too many registers");
        self.top()
    }

    /// Gives the register of an operand that is used up.
    pub fn take(&mut self) -> Register {
        self.listing.height -= 1;
        Register(self.listing.height + 1)
    }

    pub fn op(&mut self, instruction: impl Display) {
        self.emit(instruction, 0);
    }

    pub fn copy(&mut self, to: Register, from: Register) {
        self.op(format_args!("CP {to} {from}"));
    }

    pub fn offset(&mut self, to: Register, from: Register, offset: i32) {
        let mnemonic = if offset < 0 { "SUBC" } else { "ADDC" };
        self.op(format_args!("{mnemonic} {to} {from} {}", offset.abs()));
    }

    pub fn load_word(&mut self, to: Register, base: Register, offset: i32) {
        self.offset(SCRATCH, base, offset);
        self.op(format_args!("LDW {to} {SCRATCH}"));
    }

    pub fn store_word(&mut self, from: Register, base: Register, offset: i32) {
        self.offset(SCRATCH, base, offset);
        self.op(format_args!("STW {from} {SCRATCH}"));
    }

    pub fn push(&mut self, register: Register) {
        self.offset(STACK, STACK, -WORD);
        self.store_word(register, STACK, 1);
    }

    pub fn pop(&mut self, register: Register) {
        self.load_word(register, STACK, 1);
        self.offset(STACK, STACK, WORD);
    }

    /// Replaces an address with what it holds.
    pub fn load(&mut self, width: Width) {
        let top = self.top();
        self.op(format_args!("LD{} {top} {top}", suffix(width)));
        if width != Width::Int {
            let sign = 1 << (8 * width.bytes() - 1);
            self.apply(Operator::Xor, sign);
            self.add_constant(-sign);
        }
    }

    pub fn store(&mut self, width: Width, value: Register, address: Register) {
        self.op(format_args!("ST{} {value} {address}", suffix(width)));
    }

    fn branch_on_low_byte(&mut self, value: bool, label: Label) {
        let mnemonic = if value { "BRT" } else { "BRF" };
        let tested = self.take();
        self.listing.transfer(format_args!("{mnemonic} {tested} "), label, 0);
    }

    fn combine(&mut self, mnemonic: &str) {
        let right = self.take();
        let left = self.top();
        self.op(format_args!("{mnemonic} {left} {left} {right}"));
    }
}

impl Machine for Assembler {
    fn listing(&mut self) -> &mut Listing {
        &mut self.listing
    }

    fn constant(&mut self, value: i32) {
        let width = match value {
            0..=0xff => Width::Byte,
            0x100..=0xffff => Width::Short,
            _ => Width::Int,
        };
        let register = self.fresh();
        self.op(format_args!("SET{} {register} {value}", suffix(width)));
    }

    fn binary(&mut self, operator: Operator) {
        self.combine(match operator {
            Operator::Add => "ADD",
            Operator::Subtract => "SUB",
            Operator::Multiply => "MULI",
            Operator::Divide => "DIVI",
            Operator::Remainder => "MODI",
            Operator::And => "AND",
            Operator::Or => "OR",
            Operator::Xor => "XOR",
            Operator::ShiftLeft => "SL",
        });
    }

    fn add_constant(&mut self, amount: i32) {
        if amount != 0 {
            self.offset(self.top(), self.top(), amount);
        }
    }

    fn compare(&mut self, comparison: Comparison) {
        self.combine(match comparison {
            Comparison::Equal => "EQ",
            Comparison::NotEqual => "NE",
            Comparison::Less => "LTI",
            Comparison::LessOrEqual => "LEI",
            Comparison::Greater => "GTI",
            Comparison::GreaterOrEqual => "GEI",
        });
    }

    fn duplicate(&mut self) {
        let original = self.top();
        let copy = self.fresh();
        self.copy(copy, original);
    }

    fn discard(&mut self) {
        self.take();
    }

    fn jump(&mut self, label: Label) {
        self.listing.transfer("JMP ", label, 0);
    }

    fn branch(&mut self, comparison: Comparison, label: Label) {
        self.compare(comparison);
        self.branch_on_low_byte(true, label);
    }

    fn branch_on(&mut self, value: bool, label: Label) {
        if self.compares_booleans {
            self.constant(0);
            self.branch(if value { Comparison::NotEqual } else { Comparison::Equal }, label);
        } else {
            self.branch_on_low_byte(value, label);
        }
    }

    fn nil(&mut self) {
        self.constant(NIL);
    }

    fn read(&mut self) {
        let character = self.fresh();
        self.op(format_args!("INC {character}"));
        self.op("INC $0");
    }

    fn write(&mut self) {
        let value = self.take();
        self.op(format_args!("OUTI {value}"));
        self.write_character(b'\n');
    }

    fn write_character(&mut self, character: u8) {
        self.constant(character.into());
        let character = self.take();
        self.op(format_args!("OUTC {character}"));
    }
}
