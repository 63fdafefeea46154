//! C0VM's instructions, as the compiler uses them.
//!
//! A program's result is that of `main`, which the machine prints. The machine itself finds nil
//! pointers and bad indices.

use super::super::bc0;
use super::super::machine::{Label, Listing, Machine};
use super::super::style::Style;
use super::super::tree::{Comparison, MAIN, Operator, Program};
use super::storage::{Rules, Storage};
use super::{HeapMachine, Kind, Signature, Slot, compiler};

#[derive(Clone, Copy, Debug)]
pub struct Conventions {
    pub style: Style,
    /// Of the file format: 9, 10 or 11.
    pub version: u8,
    /// Whether routines are called by `invokedynamic`, which takes version 11.
    pub calls_through_pointers: bool,
}

/// Each field has room for a pointer.
const FIELD_BYTES: i32 = 8;
const ELEMENT_BYTES: i32 = 4;
/// The operand of `new` is a byte. A record of more words is an array.
const LARGEST_STRUCT: i32 = u8::MAX as i32 / FIELD_BYTES;

/// Gives the text of a `.bc0` file.
pub fn compile(program: &Program, conventions: &Conventions) -> String {
    let arguments = conventions.style.order.arguments;
    let storage =
        Storage::new(program, &Rules { arguments, address_words: Assembler::ADDRESS_WORDS, has_statics: false });
    let mut code = Assembler { listing: Listing::default(), conventions };
    code.emit(format_args!("call {MAIN}"), 1);
    code.emit("return", -1);
    compiler::compile(program, conventions.style, &storage, &mut code);
    bc0::assemble(&code.listing.text, conventions.version, true)
}

struct Assembler<'a> {
    listing: Listing,
    conventions: &'a Conventions,
}

fn local(slot: Slot) -> i32 {
    let Slot::Local(local) = slot else { unreachable!("C0VM has no statics") };
    local
}

impl Machine for Assembler<'_> {
    fn listing(&mut self) -> &mut Listing {
        &mut self.listing
    }

    fn constant(&mut self, value: i32) {
        let prefix = if i8::try_from(value).is_ok() { "bipush " } else { "" };
        self.emit(format_args!("{prefix}{value}"), 1);
    }

    fn binary(&mut self, operator: Operator) {
        let mnemonic = match operator {
            Operator::Add => "iadd",
            Operator::Subtract => "isub",
            Operator::Multiply => "imul",
            Operator::Divide => "idiv",
            Operator::Remainder => "irem",
            Operator::And => "iand",
            Operator::Or => "ior",
            Operator::Xor => "ixor",
            Operator::ShiftLeft => "ishl",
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
        self.listing.transfer("goto ", label, 0);
    }

    fn branch(&mut self, comparison: Comparison, label: Label) {
        let prefix = match comparison {
            Comparison::Equal => "if_cmpeq ",
            Comparison::NotEqual => "if_cmpne ",
            Comparison::Less => "if_icmplt ",
            Comparison::LessOrEqual => "if_icmple ",
            Comparison::Greater => "if_icmpgt ",
            Comparison::GreaterOrEqual => "if_icmpge ",
        };
        self.listing.transfer(prefix, label, -2);
    }

    fn branch_on(&mut self, value: bool, label: Label) {
        self.constant(value.into());
        self.branch(Comparison::Equal, label);
    }

    fn nil(&mut self) {
        self.emit("aconst_null", 1);
    }

    fn read(&mut self) {
        self.emit("call readline", 1);
        self.constant(0);
        self.emit("call string_charat", -1);
        self.emit("call char_ord", 0);
    }

    fn write(&mut self) {
        self.emit("call printint", 0);
        self.discard();
        self.write_character(b'\n');
    }

    fn write_character(&mut self, character: u8) {
        self.constant(character.into());
        self.emit("call printchar", 0);
        self.discard();
    }
}

impl HeapMachine for Assembler<'_> {
    const ADDRESS_WORDS: i32 = 1;

    fn load_slot(&mut self, slot: Slot) {
        self.emit(format_args!("vload {}", local(slot)), 1);
    }

    fn store_slot(&mut self, slot: Slot) {
        self.emit(format_args!("vstore {}", local(slot)), -1);
    }

    fn new_record(&mut self, words: i32) {
        if words <= LARGEST_STRUCT {
            self.emit(format_args!("new {}", words * FIELD_BYTES), 1);
        } else {
            self.constant(words);
            self.emit(format_args!("newarray {FIELD_BYTES}"), 0);
        }
    }

    fn new_array(&mut self, length: i32) {
        self.constant(length);
        self.emit(format_args!("newarray {ELEMENT_BYTES}"), 0);
    }

    fn field(&mut self, field: i32, words: i32) {
        if words <= LARGEST_STRUCT {
            self.emit(format_args!("aaddf {}", field * FIELD_BYTES), 0);
        } else {
            self.constant(field);
            self.element();
        }
    }

    fn element(&mut self) {
        self.emit("aadds", -1);
    }

    fn load(&mut self, kind: Kind) {
        self.emit(if kind == Kind::Integer { "imload" } else { "amload" }, 0);
    }

    fn store(&mut self, kind: Kind) {
        self.emit(if kind == Kind::Integer { "imstore" } else { "amstore" }, -2);
    }

    fn store_reversed(&mut self, kind: Kind) {
        self.emit("swap", 0);
        self.store(kind);
    }

    fn shift_right(&mut self, bits: i32) {
        self.constant(bits);
        self.emit("ishr", -1);
    }

    fn enter(&mut self, signature: Signature) {
        let Signature { routine, argument_words, local_words, .. } = signature;
        self.listing.line(format_args!("fn {routine} {argument_words} {local_words}"));
    }

    /// Every function returns something.
    fn leave(&mut self, signature: Signature) {
        if !signature.has_result {
            self.constant(0);
        }
        self.emit("return", -1);
    }

    fn call(&mut self, signature: Signature) {
        if self.conventions.calls_through_pointers {
            self.emit(format_args!("& {}", signature.routine), 1);
            self.emit("invokedynamic", -signature.argument_words);
        } else {
            self.emit(format_args!("call {}", signature.routine), 1 - signature.argument_words);
        }
        if !signature.has_result {
            self.discard();
        }
    }
}
