//! qkbc's instructions, as the compiler uses them. An address is a block and an index.
//!
//! `exit` takes only a constant, so a program ends by writing its result. The machine itself finds
//! nil pointers and bad indices.

use super::super::layout::WORD;
use super::super::machine::{Label, Listing, Machine};
use super::super::style::Style;
use super::super::tree::{Comparison, MAIN, Operator, Program};
use super::storage::{Rules, Storage};
use super::{HeapMachine, Kind, Signature, Slot, compiler, qkbc_module};
use std::fmt::Display;

#[derive(Clone, Copy, Debug)]
pub struct Conventions {
    pub style: Style,
    /// Whether globals are statics. If not, they are reached by static links.
    pub has_statics: bool,
    /// Whether arguments are copied to locals. If not, they are assigned as locals of negative index.
    pub copies_arguments: bool,
    /// Whether the arguments of a procedure are popped. If not, they pile up until its caller returns.
    pub pops_arguments: bool,
}

/// Assembly has no syntax for statics, so a program that has them is a module.
pub enum File {
    /// The text of a `.qkasm` file.
    Assembly(String),
    /// The bytes of a `.qkbc` file.
    Module(Vec<u8>),
}

/// The words that `call` puts between the arguments and the locals.
const FRAME_WORDS: i32 = 4;
/// 0 may be a block, so nil is an address that the heap never reaches.
const NIL: i32 = i32::MAX;

/// `write_line(value)`
const LIBRARY: &str = "
.write_line
    load_arg 0
    i32_to_string
    immediate_i32 0
.next_digit
    dup_block 2
    get_element
    putchar
    immediate_i32 1
    add_i32
    dup
    load_local 0
    len
    set_lt_i32
    goto_if_nzero .next_digit
    pop
    free
    immediate_i32 10
    putchar
    return_procedure
";

pub fn compile(program: &Program, conventions: &Conventions) -> File {
    let rules = Rules {
        arguments: conventions.style.order.arguments,
        address_words: Assembler::ADDRESS_WORDS,
        has_statics: conventions.has_statics,
    };
    let storage = Storage::new(program, &rules);
    let mut code = Assembler { listing: Listing::default(), conventions, argument_words: 0 };
    code.call(storage.frames[MAIN.0].signature);
    code.write();
    code.emit("exit 0", 0);
    compiler::compile(program, conventions.style, &storage, &mut code);

    let text = code.listing.text + LIBRARY;
    if conventions.has_statics {
        File::Module(qkbc_module::assemble(&text, storage.static_words))
    } else {
        File::Assembly(format!("use asm 1.0\n{text}"))
    }
}

struct Assembler<'a> {
    listing: Listing,
    conventions: &'a Conventions,
    /// Of the routine being compiled.
    argument_words: i32,
}

impl Assembler<'_> {
    /// The operand by which `load_local` and `store_local` reach a local or an argument.
    fn local_index(&self, local: i32) -> i32 {
        if self.conventions.copies_arguments {
            local
        } else if local < self.argument_words {
            local - self.argument_words - FRAME_WORDS
        } else {
            local - self.argument_words
        }
    }

    /// Pushes whether the comparison holds or whether it fails, and says which.
    fn test(&mut self, comparison: Comparison) -> bool {
        let mnemonic = match comparison {
            Comparison::Equal => "set_eq_i32",
            Comparison::NotEqual => "set_neq_i32",
            Comparison::Less => "set_lt_i32",
            Comparison::Greater => "set_gt_i32",
            Comparison::LessOrEqual | Comparison::GreaterOrEqual => return !self.test(comparison.negated()),
        };
        self.emit(mnemonic, -1);
        true
    }
}

impl Machine for Assembler<'_> {
    fn listing(&mut self) -> &mut Listing {
        &mut self.listing
    }

    fn define(&mut self, name: impl Display) {
        self.listing.line(format_args!(".{name}"));
    }

    fn constant(&mut self, value: i32) {
        self.emit(format_args!("immediate_i32 {value}"), 1);
    }

    fn binary(&mut self, operator: Operator) {
        let mnemonic = match operator {
            Operator::Add => "add_i32",
            Operator::Subtract => "sub_i32",
            Operator::Multiply => "mul_i32",
            Operator::Divide => "div_i32",
            Operator::Remainder => "rem_i32",
            Operator::And => "and_i32",
            Operator::Or => "or_i32",
            Operator::Xor => "xor_i32",
            Operator::ShiftLeft => "left_shift_i32",
        };
        self.emit(mnemonic, -1);
    }

    fn compare(&mut self, comparison: Comparison) {
        if !self.test(comparison) {
            self.apply(Operator::Xor, 1);
        }
    }

    fn duplicate(&mut self) {
        self.emit("dup", 1);
    }

    fn discard(&mut self) {
        self.emit("pop", -1);
    }

    fn jump(&mut self, label: Label) {
        self.listing.transfer("goto .", label, 0);
    }

    fn branch(&mut self, comparison: Comparison, label: Label) {
        let means_holds = self.test(comparison);
        self.branch_on(means_holds, label);
    }

    fn branch_on(&mut self, value: bool, label: Label) {
        self.listing.transfer(if value { "goto_if_nzero ." } else { "goto_if_zero ." }, label, -1);
    }

    fn nil(&mut self) {
        self.constant(NIL);
    }

    fn read(&mut self) {
        self.emit("readchar", 1);
        self.emit("readchar", 1);
        self.discard();
    }

    fn write(&mut self) {
        self.emit("call .write_line 1", 0);
        self.discard();
    }

    fn write_character(&mut self, character: u8) {
        self.constant(character.into());
        self.emit("putchar", -1);
    }
}

impl HeapMachine for Assembler<'_> {
    const ADDRESS_WORDS: i32 = 2;

    fn load_slot(&mut self, slot: Slot) {
        let instruction = match slot {
            Slot::Local(local) if self.local_index(local) < 0 => format!("load_arg {local}"),
            Slot::Local(local) => format!("load_local {}", self.local_index(local)),
            Slot::Static(index) => format!("load_static {index}"),
        };
        self.emit(instruction, 1);
    }

    fn store_slot(&mut self, slot: Slot) {
        let instruction = match slot {
            Slot::Local(local) => format!("store_local {}", self.local_index(local)),
            Slot::Static(index) => format!("store_static {index}"),
        };
        self.emit(instruction, -1);
    }

    fn new_record(&mut self, words: i32) {
        self.new_array(words);
    }

    fn new_array(&mut self, length: i32) {
        self.constant(length * WORD);
        self.emit("alloc", 0);
    }

    fn field(&mut self, field: i32, _words: i32) {
        self.constant(field);
    }

    fn element(&mut self) {}

    fn load(&mut self, _: Kind) {
        self.emit("get_element", -1);
    }

    fn store(&mut self, _: Kind) {
        self.emit("set_element", -3);
    }

    fn store_reversed(&mut self, kind: Kind) {
        self.emit("dup_below 2", 1);
        self.store(kind);
        self.discard();
    }

    fn shift_right(&mut self, bits: i32) {
        self.constant(bits);
        self.emit("right_shift_arithmetic_i32", -1);
    }

    fn enter(&mut self, signature: Signature) {
        self.define(signature.routine);
        self.argument_words = signature.argument_words;
        if self.conventions.copies_arguments {
            (0..signature.argument_words).for_each(|argument| self.emit(format_args!("load_arg {argument}"), 1));
        }
        (signature.argument_words..signature.local_words).for_each(|_| self.constant(0));
    }

    fn leave(&mut self, signature: Signature) {
        self.emit(if signature.has_result { "return_function" } else { "return_procedure" }, 0);
    }

    fn call(&mut self, signature: Signature) {
        let words = signature.argument_words;
        self.emit(format_args!("call .{} {words}", signature.routine), signature.has_result.into());
        if signature.has_result {
            for _ in 0..words {
                self.emit("swap", 0);
                self.discard();
            }
        } else if !self.conventions.pops_arguments {
            self.listing.height -= words;
        } else if words > 0 {
            self.emit(format_args!("pop_n {words}"), -words);
        }
    }
}
