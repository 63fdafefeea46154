//! Reads Cranelift's bytes into blocks. Only what can be reached from the entry is decoded, so no jump table
//! and no constant is taken for code.

use super::flow::{Block, Condition, Data, End, Flow, Form, Label, Step, Table};
use crate::optimise::Placement;
use cranelift_codegen::entity::{EntityRef, PrimaryMap};
use cranelift_codegen::ir::Signature;
use iced_x86::{Code, Decoder, DecoderOptions, FlowControl, Instruction};
use std::collections::BTreeMap;

/// No constant needs more.
pub const POOL_ALIGNMENT: u32 = 16;

/// Cranelift's code for a function, and what its IR says of the instruction at an offset.
pub struct Source<'a> {
    pub code: &'a [u8],
    /// The offsets that the linker fills in, in order.
    pub relocations: &'a [u32],
    /// Those of the guest accesses that may fault, in order.
    pub faulting_accesses: &'a [u32],
    pub placement: Placement,
    /// For an indirect jump, the entries of the table that follows it, with the default.
    pub table_len: &'a dyn Fn(u32) -> Option<usize>,
    pub signature: &'a Signature,
    /// For a call, the signature of what it calls, unless Cranelift has added the call.
    pub callee: &'a dyn Fn(u32) -> Option<&'a Signature>,
    pub is_prefetch: &'a dyn Fn(u32) -> bool,
    /// It is `None` for the register allocator's moves.
    pub is_cold: &'a dyn Fn(u32) -> Option<bool>,
}

struct Reader<'s, 'a> {
    source: &'s Source<'a>,
    /// In order, once all are read.
    steps: Vec<Step>,
    /// The offsets at which blocks start. Likewise.
    starts: Vec<u32>,
    /// By its offset, each table and the offsets that it leads to.
    tables: BTreeMap<u32, (Table, Vec<u32>)>,
}

pub fn read(source: &Source) -> Option<Flow> {
    let mut reader = Reader { source, steps: Vec::new(), starts: vec![0], tables: BTreeMap::new() };
    reader.read_steps()?;
    reader.steps.sort_unstable_by_key(Step::origin);
    reader.starts.sort_unstable();
    reader.starts.dedup();
    let pool_start = reader.find_data()?;

    let mut tables = vec![Vec::new(); reader.tables.len()];
    for (table, targets) in reader.tables.values() {
        tables[table.index()] = targets.iter().map(|&target| reader.label(target)).collect();
    }
    let pool = pool_start..source.code.len() as u32;
    let mut flow = Flow { blocks: PrimaryMap::new(), tables: tables.into_iter().collect(), pool };
    let mut known_cold = Vec::new();
    for steps in reader.steps.chunk_by(|_, next| reader.starts.binary_search(&next.origin()).is_err()) {
        let traps = steps.last()?.instruction.code() == Code::Ud2;
        known_cold.push(if traps { Some(true) } else { steps.iter().find_map(|it| (source.is_cold)(it.origin())) });
        flow.blocks.push(reader.block(steps));
    }
    mark_cold(&mut flow, &known_cold);
    Some(flow)
}

impl Reader<'_, '_> {
    fn read_steps(&mut self) -> Option<()> {
        let code = self.source.code;
        let mut decoder = Decoder::new(64, code, DecoderOptions::NONE);
        let mut is_read = vec![false; code.len()];
        let mut work = vec![0];
        while let Some(offset) = work.pop() {
            if std::mem::replace(is_read.get_mut(offset as usize)?, true) {
                continue;
            }
            decoder.set_position(offset as usize).ok()?;
            decoder.set_ip(offset.into());
            let instruction = decoder.decode();
            let next = instruction.next_ip32();
            let relocations = self.source.relocations;
            let relocation = relocations.get(relocations.partition_point(|&at| at < offset));
            let form = if relocation.is_some_and(|&at| at < next) {
                Form::Relocated
            } else if instruction.is_ip_rel_memory_operand() {
                let data = Data::Constant(instruction.ip_rel_memory_address().try_into().ok()?);
                Form::Referring(data, decoder.get_constant_offsets(&instruction).displacement_offset())
            } else {
                Form::Original
            };
            self.steps.push(Step { instruction, form });

            let target = instruction.near_branch_target() as u32;
            let targets = match (instruction.flow_control(), form) {
                (FlowControl::Next | FlowControl::IndirectCall, _) | (FlowControl::Call, Form::Relocated) => {
                    work.push(next);
                    continue;
                }
                (FlowControl::UnconditionalBranch, Form::Original) => vec![target],
                (FlowControl::ConditionalBranch, Form::Original) if instruction.is_jcc_short_or_near() => {
                    vec![target, next]
                }
                (FlowControl::IndirectBranch, Form::Original) => self.read_table(&instruction)?,
                (FlowControl::Return, _) => Vec::new(),
                _ if instruction.code() == Code::Ud2 => Vec::new(),
                _ => return None,
            };
            self.starts.extend(&targets);
            work.extend(targets);
        }
        Some(())
    }

    /// Each entry is the distance from the table's start.
    fn read_table(&mut self, jump: &Instruction) -> Option<Vec<u32>> {
        let start = jump.next_ip32();
        let len = (self.source.table_len)(jump.ip32())?;
        let (entries, _) = self.source.code.get(start as usize..)?.as_chunks();
        let targets: Vec<_> =
            entries.get(..len)?.iter().map(|&entry| start.wrapping_add(u32::from_le_bytes(entry))).collect();
        self.tables.insert(start, (Table::new(self.tables.len()), targets.clone()));
        Some(targets)
    }

    /// Tells tables from constants, and gives where the constants start. They must follow all of the code.
    fn find_data(&mut self) -> Option<u32> {
        let code_end = self.steps.last()?.instruction.next_ip32();
        let mut pool_start = self.source.code.len() as u32;
        for step in &mut self.steps {
            let Form::Referring(Data::Constant(offset), at) = step.form else { continue };
            match self.tables.get(&offset) {
                Some(&(table, _)) => step.form = Form::Referring(Data::Table(table), at),
                None if offset >= code_end => pool_start = pool_start.min(offset - offset % POOL_ALIGNMENT),
                None => return None,
            }
        }
        Some(pool_start)
    }

    fn label(&self, offset: u32) -> Label {
        Label::new(self.starts.binary_search(&offset).expect("a block starts there"))
    }

    fn block(&self, steps: &[Step]) -> Block {
        let (last, others) = steps.split_last().expect("no block is empty");
        let last = &last.instruction;
        let target = || self.label(last.near_branch_target() as u32);
        let next = || self.label(last.next_ip32());
        let (body, end) = match last.flow_control() {
            FlowControl::UnconditionalBranch => (others, End::Jump(target())),
            FlowControl::ConditionalBranch => {
                let opcode = self.source.code[last.ip32() as usize + usize::from(last.is_jcc_near())];
                (others, End::Branch { condition: Condition(opcode & 0xf), yes: target(), no: next() })
            }
            FlowControl::IndirectBranch => (steps, End::Dispatch(self.tables[&last.next_ip32()].0)),
            FlowControl::Return | FlowControl::Exception => (steps, End::Stop),
            _ => (steps, End::Jump(next())),
        };
        Block { body: body.to_vec(), end, end_origin: last.ip32(), is_cold: false }
    }
}

/// A block of moves on an edge is cold if either end of the edge is. The entry never is.
fn mark_cold(flow: &mut Flow, known: &[Option<bool>]) {
    let mut follows_hot = vec![false; known.len()];
    for label in flow.blocks.keys() {
        let leads_to_cold = matches!(flow.blocks[label].end, End::Jump(to) if known[to.index()] == Some(true));
        let is_cold = known[label.index()].unwrap_or(leads_to_cold || !follows_hot[label.index()]);
        if is_cold && label.index() > 0 {
            flow.blocks[label].is_cold = true;
        } else {
            flow.successors(label).for_each(|to| follows_hot[to.index()] = true);
        }
    }
}
