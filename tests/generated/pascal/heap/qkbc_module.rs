//! Assembles the compiler's qkbc into a module that has statics, which ckaot's assembler cannot do.

use std::collections::HashMap;

const MAGIC: &[u8] = b"qkbc";
const MAJOR_VERSION: i32 = 1;
const MINOR_VERSION: i32 = 0;
const OPERAND_BYTES: usize = 4;

fn opcode(mnemonic: &str) -> u8 {
    match mnemonic {
        "exit" => 0x01,
        "swap" => 0x02,
        "dup" => 0x03,
        "dup_block" => 0x04,
        "dup_below" => 0x05,
        "pop" => 0x06,
        "pop_n" => 0x07,
        "immediate_i32" => 0x10,
        "add_i32" => 0x11,
        "sub_i32" => 0x12,
        "mul_i32" => 0x13,
        "div_i32" => 0x14,
        "rem_i32" => 0x15,
        "left_shift_i32" => 0x18,
        "right_shift_arithmetic_i32" => 0x19,
        "and_i32" => 0x1b,
        "or_i32" => 0x1c,
        "xor_i32" => 0x1d,
        "i32_to_string" => 0x46,
        "len" => 0x51,
        "get_element" => 0x52,
        "alloc" => 0x53,
        "set_element" => 0x55,
        "free" => 0x56,
        "goto" => 0x60,
        "goto_if_zero" => 0x61,
        "goto_if_nzero" => 0x62,
        "call" => 0x63,
        "return_function" => 0x65,
        "return_procedure" => 0x66,
        "load_arg" => 0x67,
        "load_local" => 0x68,
        "store_local" => 0x69,
        "load_static" => 0x70,
        "store_static" => 0x71,
        "putchar" => 0x80,
        "readchar" => 0x81,
        "set_lt_i32" => 0x90,
        "set_gt_i32" => 0x93,
        "set_eq_i32" => 0x96,
        "set_neq_i32" => 0x99,
        _ => panic!("the compiler does not use `{mnemonic}`"),
    }
}

struct Instruction<'a> {
    opcode: u8,
    operands: Vec<&'a str>,
    /// The offset of the next instruction, from which jumps are counted.
    end: i32,
}

fn code(text: &str) -> Vec<u8> {
    let mut labels = HashMap::new();
    let mut instructions = Vec::new();
    let mut end = 0;
    for line in text.lines() {
        let mut words = line.split_whitespace();
        match words.next() {
            Some(label) if label.starts_with('.') => _ = labels.insert(label, end),
            Some(mnemonic) => {
                let operands: Vec<&str> = words.collect();
                end += (1 + OPERAND_BYTES * operands.len()) as i32;
                instructions.push(Instruction { opcode: opcode(mnemonic), operands, end });
            }
            None => {}
        }
    }

    let mut code = Vec::new();
    for instruction in instructions {
        code.push(instruction.opcode);
        for operand in instruction.operands {
            let value = operand.parse().unwrap_or_else(|_| labels[operand] - instruction.end);
            code.extend(value.to_le_bytes());
        }
    }
    code
}

/// The module has so many statics, which start as 0, and no exports, imports or constants.
pub fn assemble(text: &str, statics: i32) -> Vec<u8> {
    const EMPTY_LIST: i32 = 0;
    let code = code(text);
    let mut module = MAGIC.to_vec();
    for word in [MAJOR_VERSION, MINOR_VERSION, EMPTY_LIST, EMPTY_LIST, code.len() as i32] {
        module.extend(word.to_le_bytes());
    }
    module.extend(code);
    module.extend(EMPTY_LIST.to_le_bytes());
    module.extend(statics.to_le_bytes());
    module.resize(module.len() + OPERAND_BYTES * statics as usize, 0);
    module
}
