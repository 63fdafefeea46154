//! The compiler for machines whose locals have no addresses: C0VM and qkbc.
//!
//! Each array and record is a block on the heap. A routine keeps the variables that are captured or
//! passed by reference in one more block, its *environment*, and the others in locals. The static
//! link is the parent's environment, and is the first argument.

pub mod c0;
mod compiler;
pub mod qkbc;
mod qkbc_module;
mod storage;

use super::machine::Machine;
use super::tree::RoutineId;

/// What a word holds. C0VM has other instructions for each.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Integer,
    Pointer,
}

/// A word that an instruction can name.
#[derive(Clone, Copy)]
enum Slot {
    /// The arguments come first.
    Local(i32),
    Static(i32),
}

/// What a routine's callers and its entry must agree on.
#[derive(Clone, Copy)]
struct Signature {
    routine: RoutineId,
    argument_words: i32,
    /// With the arguments.
    local_words: i32,
    has_result: bool,
}

trait HeapMachine: Machine {
    /// The words in the address of a part of a block.
    const ADDRESS_WORDS: i32;

    fn load_slot(&mut self, slot: Slot);
    fn store_slot(&mut self, slot: Slot);
    fn new_record(&mut self, words: i32);
    fn new_array(&mut self, length: i32);
    /// Turns a record of so many words into the address of one.
    fn field(&mut self, field: i32, words: i32);
    /// Turns an array and an index into an address.
    fn element(&mut self);
    fn load(&mut self, kind: Kind);
    /// Pops a value, and then its address.
    fn store(&mut self, kind: Kind);
    /// Pops an address, and then its value.
    fn store_reversed(&mut self, kind: Kind);
    fn shift_right(&mut self, bits: i32);
    fn enter(&mut self, signature: Signature);
    /// Returns, with the top operand if there is a result.
    fn leave(&mut self, signature: Signature);
    /// Replaces the arguments with any result.
    fn call(&mut self, signature: Signature);
}
