//! CKPMvm's instructions, as the compiler uses them.

use super::super::layout::WORD;
use super::super::machine::{Label, Listing, Machine};
use super::super::tree::{Comparison, Operator, Width};
use super::conventions::Jumps;
use std::fmt::Display;

const STANDARD_INPUT: i32 = 0;
const STANDARD_OUTPUT: i32 = 1;
/// One jump in so many is made as the conventions say.
const ODD_JUMP_PERIOD: usize = 5;

/// The height of its listing is SP - FP, in words.
pub struct Assembler {
    pub listing: Listing,
    jumps: Jumps,
    jump_count: usize,
    /// Whether the height of its listing is true. That of `main` is not.
    pub knows_height: bool,
}

fn letter(width: Width) -> char {
    match width {
        Width::Byte => 'b',
        Width::Short => 's',
        Width::Int => 'i',
    }
}

impl Assembler {
    pub fn new(jumps: Jumps) -> Self {
        Self { listing: Listing::default(), jumps, jump_count: 0, knows_height: false }
    }

    /// SP - FP, in bytes.
    pub fn top(&self) -> i32 {
        self.listing.height * WORD
    }

    pub fn load(&mut self, width: Width, operand: impl Display) {
        self.emit(format_args!("ld_{} {operand}", letter(width)), 1);
    }

    pub fn store(&mut self, width: Width, operand: impl Display) {
        self.emit(format_args!("st_{} {operand}", letter(width)), -1);
    }

    fn read_byte(&mut self) {
        self.constant(STANDARD_INPUT);
        self.emit("getc", 0);
    }

    pub fn drop_bytes(&mut self, bytes: i32) {
        match bytes / WORD {
            0 => {}
            1 => self.discard(),
            2 => self.emit("pop2", -2),
            words => self.emit(format_args!("dec_sp {bytes}"), -words),
        }
    }

    /// Drops what lies under the top word.
    pub fn drop_bytes_under_top(&mut self, bytes: i32) {
        match bytes / WORD {
            0 => {}
            1 => {
                self.emit("swap", 0);
                self.discard();
            }
            _ => {
                self.store(Width::Int, format_args!("{},sp", -bytes - WORD));
                self.drop_bytes(bytes - WORD);
            }
        }
    }
}

impl Machine for Assembler {
    fn listing(&mut self) -> &mut Listing {
        &mut self.listing
    }

    fn constant(&mut self, value: i32) {
        let prefix = match value {
            -1..=1 => "ldc_i_",
            _ if i8::try_from(value).is_ok() => "push_b ",
            _ if i16::try_from(value).is_ok() => "push_s ",
            _ => "push_i ",
        };
        self.emit(format_args!("{prefix}{value}"), 1);
    }

    fn binary(&mut self, operator: Operator) {
        let mnemonic = match operator {
            Operator::Add => "add_i",
            Operator::Subtract => "sub_i",
            Operator::Multiply => "mul_i",
            Operator::Divide => "div_i",
            Operator::Remainder => "rem_i",
            Operator::And => "and_i",
            Operator::Or => "or_i",
            Operator::Xor => "xor_i",
            Operator::ShiftLeft => "shl_i",
        };
        self.emit(mnemonic, -1);
    }

    fn duplicate(&mut self) {
        self.emit("dup", 1);
    }

    fn discard(&mut self) {
        self.emit("pop", -1);
    }

    fn jump(&mut self, label: Label) {
        self.jump_count += 1;
        match self.jumps {
            _ if !self.jump_count.is_multiple_of(ODD_JUMP_PERIOD) => {}
            Jumps::Direct => {}
            Jumps::ByAddress => self.emit(format_args!("push_i {label}\n    jsr go_to"), 0),
            Jumps::ByNewLink => self.emit(format_args!("push_i {label}\n    jsr go_by_new_link"), 0),
            Jumps::Inline if self.knows_height => {
                self.emit(format_args!("push_i {label}\n    push_fp\n    dec_fp {}\n    ret", -self.top()), 0);
            }
            Jumps::Inline => {}
            Jumps::ByTable => self.emit("ldc_i_1\n    jsr go_to_case\n    jmp bad_index", 0),
        }
        self.listing.transfer("jmp ", label, 0);
    }

    fn branch(&mut self, comparison: Comparison, label: Label) {
        let prefix = match comparison {
            Comparison::Equal => "beq ",
            Comparison::NotEqual => "bne ",
            Comparison::Less => "blt ",
            Comparison::LessOrEqual => "ble ",
            Comparison::Greater => "bgt ",
            Comparison::GreaterOrEqual => "bge ",
        };
        self.emit("cmp_i", -1);
        self.listing.transfer(prefix, label, -1);
    }

    fn branch_on(&mut self, value: bool, label: Label) {
        self.listing.transfer(if value { "bne " } else { "beq " }, label, -1);
    }

    fn nil(&mut self) {
        self.constant(0);
    }

    fn read(&mut self) {
        self.read_byte();
        self.read_byte();
        self.discard();
    }

    fn write(&mut self) {
        self.emit("jsr write_line", -1);
    }

    fn write_character(&mut self, character: u8) {
        self.constant(STANDARD_OUTPUT);
        self.constant(character.into());
        self.emit("putc", -1);
        self.discard();
    }
}
