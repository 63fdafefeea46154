//! Guesses at how a program uses its stack. Native code checks each, so only speed depends on them.

use super::analysis::{Analysis, Region, successors};
use crate::runtime::puck::isa::{Inst, Op};
use rustc_hash::FxHashSet;

pub const STACK: u8 = 31;
/// Each round finds the growth of the regions that call only those whose growth is known.
const MAX_ROUNDS: usize = 8;

/// A stack that starts no farther above the code may well come near it.
const MIN_ROOM: u32 = 1 << 16;

pub struct StackUse {
    /// A bit for each register that points into a stack above the code: the stack pointer, and those
    /// that it is restored from. There are none if the program may put its stack elsewhere.
    pointers: u32,
    /// For each region: what it has added to the stack pointer when it returns.
    pub growths: Vec<Option<u32>>,
}

impl StackUse {
    pub fn new(analysis: &Analysis, code_end: u32) -> Self {
        let mut growths = vec![None; analysis.regions.len()];
        for _ in 0..MAX_ROUNDS {
            // Callees are mostly found after their callers.
            for (index, region) in analysis.regions.iter().enumerate().rev() {
                growths[index] = growths[index].or_else(|| growth(analysis, &growths, region));
            }
        }
        Self { pointers: pointers(analysis, code_end), growths }
    }

    pub fn is_pointer(&self, register: u8) -> bool {
        self.pointers >> register & 1 != 0
    }
}

fn is_displacement(op: Op) -> bool {
    matches!(op, Op::Cp | Op::Addc | Op::Subc)
}

fn pointers(analysis: &Analysis, code_end: u32) -> u32 {
    let code = analysis.regions.iter().flat_map(|region| region.code.values()).filter_map(|(_, inst)| *inst);
    let mut pointers = 1 << STACK;
    let mut set_otherwise = 0;
    for Inst { op, registers: [first, second, _], immediate } in code.filter(|inst| !inst.op.reads_first()) {
        match op {
            _ if first == STACK && is_displacement(op) => pointers |= 1 << second,
            Op::Add | Op::Sub if first == second => {}
            // A frame pointer is made from the stack pointer, or restored from the stack.
            _ if is_displacement(op) && second == STACK => {}
            Op::Ldw => {}
            Op::Setw if first == STACK && immediate > code_end + MIN_ROOM => {}
            _ => set_otherwise |= 1 << first,
        }
    }
    if pointers & (set_otherwise | 1) == 0 { pointers } else { 0 }
}

/// The growth on the first path to a return, if that keeps track of the stack pointer. Calls are taken
/// to change no other register that holds it.
fn growth(analysis: &Analysis, growths: &[Option<u32>], region: &Region) -> Option<u32> {
    let mut at_entry = [None; 32];
    at_entry[usize::from(STACK)] = Some(0u32);
    let mut work = vec![(region.entry, at_entry)];
    let mut visited = FxHashSet::default();
    while let Some((at, mut offsets)) = work.pop() {
        let Some(inst) = region.code[&at].1.filter(|_| visited.insert(at)) else { continue };
        let [first, second, _] = inst.registers.map(usize::from);
        let stack = usize::from(STACK);
        match inst.op {
            Op::Jmpr => return offsets[stack],
            Op::Call | Op::Callr => {
                let callee = analysis.indices.get(&inst.immediate).filter(|_| inst.op == Op::Call);
                let Some(growth) = callee.and_then(|&callee| growths[callee]) else { continue };
                offsets[stack] = offsets[stack].map(|offset| offset.wrapping_add(growth));
            }
            Op::Subc => offsets[first] = offsets[second].map(|offset| offset.wrapping_sub(inst.immediate)),
            Op::Cp | Op::Addc => offsets[first] = offsets[second].map(|offset| offset.wrapping_add(inst.immediate)),
            op if op.reads_first() => {}
            _ => offsets[first] = None,
        }
        work.extend(successors(at, inst).map(|next| (next, offsets)));
    }
    None
}
