//! What one instruction does to the known words, and which addresses it lets escape.
//!
//! A word that is popped or stored stays known until the block ends, in case `inc_sp` takes it back.
//! After that it is dead: a reserved word is unspecified, and a program that loads from above SP is
//! translated without these findings.

use super::reach::{Address, Reach};
use super::words::{Lost, Spot, Word, Words};
use super::{Cause, Findings, Route, Scene};
use crate::machines::ckpm::analysis::Located;
use crate::machines::ckpm::analysis::heights::touches_link;
use crate::machines::ckpm::analysis::targets::Target;
use crate::runtime::ckpm::alu;
use crate::runtime::ckpm::isa::{Arith, Mode, Op, Service, Ty};
use std::ops::Range;

/// An access through a known address counts as a direct one only this close to the frame, as far as
/// `$x,fp` could reach. Anything farther is left to memory, and to the faults that it may cause there.
const MAX_DISTANCE: i32 = 1 << 15;

pub struct Stepper<'a> {
    pub scene: &'a Scene<'a>,
    /// What escaped pointers are assumed to reach. If the findings go beyond it, they are void.
    pub assumed: Reach,
    pub findings: Findings,
    pub words: Words,
    /// The offset of the instruction or join being looked at.
    pub at: u32,
}

impl Stepper<'_> {
    pub fn escape(&mut self, lost: Lost, route: Route) {
        for address in lost {
            self.findings.exposure.widen(address.reach(self.scene.subroutine()), Cause { at: self.at, route });
        }
    }

    fn put(&mut self, spot: Spot, word: Option<Word>) {
        if let Some(Word::Constant(constant)) = word {
            self.findings.note_constant(self.scene.survey.image, constant);
        }
        let lost = self.words.put(spot, word);
        self.escape(lost, Route::TakenApart);
    }

    fn copy(&mut self, to: i32, from: i32, size: u32) {
        let lost = self.words.copy(to, from..from + size as i32);
        self.escape(lost, Route::TakenApart);
    }

    fn clear(&mut self, bytes: Range<i32>) {
        let lost = self.words.clear(bytes);
        self.escape(lost, Route::TakenApart);
    }

    fn forget(&mut self, bytes: Range<i32>, route: Route) {
        let lost = self.words.forget(bytes);
        self.escape(lost, route);
    }

    /// The words below `sp` that an unknown pointer may lead to. It may be one of the caller's, so
    /// the arguments are always among them.
    fn exposed(&self, sp: i32) -> Range<i32> {
        i32::MIN..self.assumed.end.max(0).min(sp)
    }

    fn unknown_load(&mut self, sp: i32) {
        let lost = self.words.reveal(self.exposed(sp));
        self.escape(lost, Route::Exposed);
    }

    fn unknown_store(&mut self, sp: i32) {
        self.forget(self.exposed(sp), Route::Exposed);
    }

    pub fn step(&mut self, located: Located) {
        let Located { at, inst, registers } = located;
        self.at = at;
        let sp = registers.sp;
        let low = registers.low(inst);
        let result = low..low + inst.op.stack_effect().1 as i32;
        match inst.op {
            Op::Push(_) => self.put(Spot::Frame(low), Some(Word::Constant(inst.operand))),
            Op::Const(Ty::Int, value) => self.put(Spot::Frame(low), Some(Word::Constant(value.into()))),
            Op::PushFp | Op::PushSp => {
                let position = if inst.op == Op::PushFp { registers.fp } else { sp };
                let address = Address::of_register(position, registers, self.scene.promises());
                self.put(Spot::Frame(low), Some(Word::Address(address)));
            }
            Op::Binary(arith, Ty::Int) => self.arithmetic(arith, low),
            Op::Neg(Ty::Int) if let Some(Word::Constant(value)) = self.words.get(Spot::Frame(low)) => {
                self.put(Spot::Frame(low), Some(Word::Constant(value.wrapping_neg())));
            }
            Op::Load(ty, mode) => self.load(located, ty, mode),
            Op::Store(ty, mode) => self.store(located, ty, mode),
            Op::Dup(ty) => self.copy(sp, low, ty.size()),
            Op::Swap(ty) => {
                // The words above SP serve as the spare.
                let high = low + ty.size() as i32;
                for (to, from) in [(sp, low), (low, high), (high, sp)] {
                    self.copy(to, from, ty.size());
                }
                self.clear(sp..sp + ty.size() as i32);
            }
            Op::Pop(_) | Op::DecSp | Op::IncSp | Op::DecFp | Op::Inc(_) | Op::Jmp | Op::Branch(_) | Op::Halt => {}
            Op::Jsr => self.call(located),
            Op::Ret(ty) => {
                self.forget(sp - ty.map_or(0, Ty::size) as i32..sp, Route::Returned);
                self.forget(i32::MIN..registers.fp, Route::Returned);
            }
            Op::Service(service) => {
                self.forget(low..sp, Route::GivenToHost);
                match service {
                    Service::Read => self.unknown_store(sp),
                    Service::Write | Service::Fopen => self.unknown_load(sp),
                    Service::Fclose | Service::Getc | Service::Putc | Service::New | Service::Del => {}
                }
            }
            Op::Const(..) | Op::Binary(..) | Op::Neg(_) | Op::Convert(..) => {
                self.forget(low..sp, Route::Computed);
                self.clear(result);
            }
        }
    }

    fn arithmetic(&mut self, arith: Arith, low: i32) {
        use Word::{Address, Constant};
        let operands = low..low + 8;
        let result = match (arith, self.words.get(Spot::Frame(low)), self.words.get(Spot::Frame(low + 4))) {
            (_, Some(Constant(a)), Some(Constant(b))) => {
                let bits = |word: i32| u64::from(word.cast_unsigned());
                alu::binary(arith, Ty::Int, bits(a), bits(b)).map(|result| Constant(result as i32))
            }
            (Arith::Add, Some(Address(address)), Some(Constant(amount)))
            | (Arith::Add, Some(Constant(amount)), Some(Address(address))) => Some(self.displace(address, amount, low)),
            (Arith::Sub, Some(Address(address)), Some(Constant(amount))) => {
                Some(self.displace(address, amount.wrapping_neg(), low))
            }
            (Arith::Sub, Some(Address(a)), Some(Address(b))) => Some(Constant(a.position.wrapping_sub(b.position))),
            // No pointer can be made from the outcome of a comparison.
            (Arith::Cmp, ..) => None,
            _ => return self.forget(operands, Route::Computed),
        };
        self.clear(operands);
        self.put(Spot::Frame(low), result);
    }

    fn displace(&self, address: Address, amount: i32, pushed_now: i32) -> Word {
        let is_fenced = matches!(self.words.get(Spot::Frame(address.limit())), Some(Word::Address(_)));
        Word::Address(address.plus(amount, pushed_now, is_fenced))
    }

    fn load(&mut self, located: Located, ty: Ty, mode: Mode) {
        let sp = located.registers.sp;
        let result = sp..sp + ty.slot() as i32;
        match self.source(located, ty, mode) {
            Source::Cell(cell) => self.put(Spot::Frame(sp), self.words.get(Spot::Cell(cell))),
            Source::Frame(position) if ty == ty.widened() => self.copy(sp, position, ty.size()),
            Source::Frame(position) => {
                let lost = self.words.reveal(position..position + ty.size() as i32);
                self.escape(lost, Route::TakenApart);
                self.clear(result);
            }
            Source::Elsewhere => self.clear(result),
            Source::Unknown => {
                self.unknown_load(sp);
                self.clear(result);
            }
        }
    }

    fn store(&mut self, located: Located, ty: Ty, mode: Mode) {
        let low = located.registers.low(located.inst);
        let operand = low..located.registers.sp;
        match self.source(located, ty, mode) {
            Source::Cell(cell) => {
                let word = self.words.get(Spot::Frame(low));
                if word.is_none() {
                    self.forget(operand, Route::TakenApart);
                }
                if let Some(Word::Address(address)) = word {
                    self.leave_in_cell(address, cell);
                }
                self.put(Spot::Cell(cell), word);
            }
            Source::Frame(position) if ty == ty.widened() && position + ty.size() as i32 <= low => {
                self.copy(position, low, ty.size());
            }
            // It is stored in part, or above SP, where nothing is tracked for long.
            Source::Frame(position) => {
                self.forget(operand, Route::Stored);
                self.clear(position..position + ty.size() as i32);
            }
            Source::Elsewhere => self.forget(operand, Route::Stored),
            Source::Unknown => {
                self.forget(operand, Route::Stored);
                self.unknown_store(low);
            }
        }
    }

    fn leave_in_cell(&mut self, address: Address, cell: u32) {
        if self.scene.cells.exposed.contains(&cell) && self.scene.usages[self.scene.index].watch.includes(cell) {
            self.escape(Lost::from_slice(&[address]), Route::LeftInCell);
        } else {
            self.findings.targets.insert(self.at, Target::Nowhere);
        }
    }

    /// Where a load or store goes. For one through a cell, that is recorded for the lifter.
    fn source(&mut self, Located { at, inst, registers }: Located, ty: Ty, mode: Mode) -> Source {
        if let Some((position, _)) = registers.frame_access(inst) {
            return Source::Frame(position);
        }
        let address = inst.operand.cast_unsigned();
        let is_scratch = self.scene.cells.scratch.contains(&address);
        if mode == Mode::Absolute {
            // No frame has an address that a program may count on.
            return if is_scratch { Source::Cell(address) } else { Source::Elsewhere };
        }
        match self.words.get(Spot::Cell(address)) {
            Some(Word::Address(Address { position, .. }))
                if (-MAX_DISTANCE..registers.sp + MAX_DISTANCE).contains(&position)
                    && !(matches!(inst.op, Op::Store(..)) && touches_link(position, ty)) =>
            {
                self.findings.targets.insert(at, Target::Frame(position));
                Source::Frame(position)
            }
            Some(Word::Address(_)) => {
                self.findings.exposure.widen(Reach::OPEN, Cause { at, route: Route::Followed });
                Source::Unknown
            }
            Some(Word::Constant(pointer)) if !self.scene.cells.is_exposed_to(pointer.cast_unsigned(), ty.size()) => {
                self.findings.targets.insert(at, Target::Elsewhere);
                Source::Elsewhere
            }
            Some(Word::Constant(_)) | None => Source::Unknown,
        }
    }

    fn call(&mut self, Located { at, inst, registers }: Located) {
        let sp = registers.sp;
        let Some(callee) = self.scene.survey.analysis.callee(self.scene.survey.image, at, inst) else { return };
        let seen_from = self.scene.usages[callee].lowest_seen().map_or(i32::MIN, |lowest| sp + lowest);
        self.forget(seen_from..sp, Route::Passed(callee));
        self.clear(sp..i32::MAX);
        self.unknown_store(sp);
    }
}

enum Source {
    Frame(i32),
    Cell(u32),
    /// In no frame, and no scratch cell.
    Elsewhere,
    Unknown,
}
