//! Pre-decoding: choosing a handler for each run of instructions.
//!
//! The longest run is two operands, an operation, and a store or branch. Code is translated when
//! it is first entered, with all that it branches to, so any offset can be an entry point.

use super::alu;
use super::image::{CODE, Image};
use super::isa::{Arith, Inst, Mode, Op, Ty};
use super::machine::Machine;
use super::quick::{self, BRANCH, CONSTANT, Handler, INDIRECT, Operand, Quick, STACK, VARIABLE};
use alloc::{vec, vec::Vec};

/// An index that no [`Quick`] has.
pub(super) const NOWHERE: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Translation {
    pub quicks: Vec<Quick>,
    /// For each code offset, 1 more than the index of the run that starts there, or 0.
    starts: Vec<u32>,
}

impl Translation {
    fn index_of(&self, pc: u32) -> Option<u32> {
        self.starts[pc as usize].checked_sub(1)
    }
}

/// A run of instructions, before its target is known as an index.
struct Run {
    quick: Quick,
    target: Option<u32>,
    /// The offset that follows it, unless control never goes there.
    next: Option<u32>,
}

impl Machine {
    /// The index of the run that starts at `pc`.
    pub(super) fn translate(&mut self) -> u32 {
        if self.translation.starts.is_empty() {
            self.translation.starts = vec![0; self.image.code.len() + 1];
        }
        if let Some(index) = self.translation.index_of(self.pc) {
            return index;
        }
        let first = self.translation.quicks.len() as u32;
        let mut branches = Vec::new();
        self.translate_from(self.pc, &mut branches);
        while let Some((index, target)) = branches.pop() {
            self.translation.quicks[index].c.value = self.translation.index_of(target).unwrap_or_else(|| {
                let start = self.translation.quicks.len() as u32;
                self.translate_from(target, &mut branches);
                start
            });
        }
        first
    }

    fn translate_from(&mut self, start: u32, branches: &mut Vec<(usize, u32)>) {
        let mut next = Some(start);
        while let Some(pc) = next {
            let index = self.translation.quicks.len();
            let is_native = |target| self.natives.as_ref().is_some_and(|natives| natives.has(target));
            let fuser = Fuser { image: &self.image, start: pc, at: pc, operands: Default::default() };
            let run = if self.translation.index_of(pc).is_some() {
                fuser.run(quick::jump, Some(pc), false)
            } else {
                self.translation.starts[pc as usize] = index as u32 + 1;
                if self.image.big_endian { fuser.fuse::<true>(is_native) } else { fuser.fuse::<false>(is_native) }
            };
            self.translation.quicks.push(run.quick);
            branches.extend(run.target.map(|target| (index, target)));
            next = run.next;
        }
    }
}

/// Expands to a `match` on a byte, in whose arms `$name` is that byte as a constant.
macro_rules! with_constant {
    ($name:ident = $value:expr; $($case:tt)|+ => $body:expr) => {
        match $value {
            $($case => {
                const $name: u8 = $case;
                $body
            })+
            _ => None,
        }
    };
}

/// The pushes and pops around an operation, as one half of a run.
#[derive(Clone, Copy)]
struct Half {
    place: u8,
    ty: Ty,
    operand: Operand,
    target: Option<u32>,
}

impl Half {
    fn stack(ty: Ty) -> Self {
        Self { place: STACK, ty, operand: Operand::default(), target: None }
    }
}

#[derive(Clone, Copy)]
struct Fuser<'a> {
    image: &'a Image,
    start: u32,
    /// The end of what has been taken so far.
    at: u32,
    operands: [Operand; 3],
}

impl Fuser<'_> {
    fn run(self, run: Handler, target: Option<u32>, continues: bool) -> Run {
        let [a, b, c] = self.operands;
        Run { quick: Quick { run, a, b, c, pc: self.start }, target, next: continues.then_some(self.at) }
    }

    /// Takes the next instruction if `accept` makes something of it.
    fn take<T>(&mut self, accept: impl FnOnce(Inst, u32) -> Option<T>) -> Option<T> {
        let inst = self.image.decode(self.at).ok()?;
        let result = accept(inst, self.at)?;
        self.at += inst.size();
        Some(result)
    }

    fn access(ty: Ty, mode: Mode, value: i32) -> Option<Half> {
        let (place, mask) = match mode {
            Mode::Absolute => (VARIABLE, 0),
            Mode::Frame => (VARIABLE, u32::MAX),
            Mode::Indirect => (INDIRECT, 0),
            Mode::Stack => return None,
        };
        Some(Half { place, ty, operand: Operand { mask, value: value.cast_unsigned() }, target: None })
    }

    fn source(&mut self) -> Option<Half> {
        let constant = |ty, bits: u64| {
            let operand = Operand { mask: (bits >> 32) as u32, value: bits as u32 };
            Some(Half { place: CONSTANT, ty, operand, target: None })
        };
        self.take(|inst, _| match inst.op {
            Op::Load(ty, mode) => Self::access(ty, mode, inst.operand),
            Op::Push(_) => constant(Ty::Int, inst.operand as u64),
            Op::Const(ty, value) => constant(ty, alu::constant(ty, value)),
            _ => None,
        })
    }

    fn sink(&mut self, fits: impl Fn(Half) -> bool) -> Option<Half> {
        let image = self.image;
        self.take(|inst, at| {
            let half = match inst.op {
                Op::Store(ty, mode) => Self::access(ty, mode, inst.operand)?,
                Op::Branch(cond) => {
                    let operand = Operand { mask: cond.signs(), value: 0 };
                    Half { place: BRANCH, ty: Ty::Int, operand, target: Some(image.target(at, inst).ok()?) }
                }
                _ => return None,
            };
            fits(half).then_some(half)
        })
    }

    fn fuse<const BIG: bool>(self, is_native: impl Fn(u32) -> bool) -> Run {
        (0..=2)
            .rev()
            .find_map(|sources| self.binary::<BIG>(sources))
            .or_else(|| self.transfer::<BIG>())
            .unwrap_or_else(|| self.single::<BIG>(is_native))
    }

    /// An operation whose last `sources` operands are pushed just before it.
    fn binary<const BIG: bool>(mut self, sources: usize) -> Option<Run> {
        let mut halves = [None; 2];
        for half in &mut halves[2 - sources..] {
            *half = Some(self.source()?);
        }
        let opcode = *self.image.code.get(self.at as usize)?;
        let (arith, ty) = self.take(|inst, _| match inst.op {
            Op::Binary(arith, ty) => Some((arith, ty)),
            _ => None,
        })?;
        let (right, result) = arith.types(ty);
        let [a, b] = [halves[0].unwrap_or(Half::stack(ty)), halves[1].unwrap_or(Half::stack(right))];
        if (a.ty.size(), b.ty.size()) != (ty.size(), right.size()) {
            return None;
        }
        let wanted = if arith == Arith::Cmp { BRANCH } else { VARIABLE };
        let c = self.sink(|c| c.place == wanted && c.ty.size() == result.size()).unwrap_or(Half::stack(result));

        fn pick<const BIG: bool, const CODE: u8, const TO: u8>(a: u8, b: u8) -> Option<Handler> {
            Some(match (a, b) {
                (STACK, STACK) => quick::binary::<BIG, CODE, STACK, STACK, TO>,
                (STACK, VARIABLE) => quick::binary::<BIG, CODE, STACK, VARIABLE, TO>,
                (STACK, CONSTANT) => quick::binary::<BIG, CODE, STACK, CONSTANT, TO>,
                (VARIABLE, VARIABLE) => quick::binary::<BIG, CODE, VARIABLE, VARIABLE, TO>,
                (VARIABLE, CONSTANT) => quick::binary::<BIG, CODE, VARIABLE, CONSTANT, TO>,
                _ => return None,
            })
        }
        // Fusing only the commonest operations keeps executables small.
        let handler = with_constant!(CODE = opcode;
            0x4a | 0x4b | 0x4e | 0x52 | 0x56 | 0x5a | 0x5e | 0x6a | 0x7a | 0x82 | 0x8a | 0x9a | 0xa2 | 0xa3 | 0xa6 =>
            if c.place == STACK { pick::<BIG, CODE, STACK>(a.place, b.place) } else { pick::<BIG, CODE, VARIABLE>(a.place, b.place) }
        )?;
        self.operands = [a.operand, b.operand, c.operand];
        Some(self.run(handler, c.target, true))
    }

    fn transfer<const BIG: bool>(mut self) -> Option<Run> {
        let from = self.source();
        let fits = |to: Half| {
            from.is_none_or(|from| {
                from.ty.size() == to.ty.size() || (from.place == CONSTANT && from.ty.size() == to.ty.slot())
            })
        };
        let to = self.sink(fits);
        let ty = to.or(from)?.ty;
        let (from, to) = (from.unwrap_or(Half::stack(ty)), to.unwrap_or(Half::stack(ty)));
        let load = 0x08 + ty.size().ilog2() as u8;
        let handler = with_constant!(CODE = load; 0x08 | 0x09 | 0x0a | 0x0b =>
            with_constant!(FROM = from.place; STACK | VARIABLE | CONSTANT | INDIRECT =>
                with_constant!(TO = to.place; STACK | VARIABLE | BRANCH | INDIRECT =>
                    Some(quick::transfer::<BIG, CODE, FROM, TO> as Handler))))?;
        self.operands = [from.operand, Operand::default(), to.operand];
        Some(self.run(handler, to.target, true))
    }

    fn single<const BIG: bool>(mut self, is_native: impl Fn(u32) -> bool) -> Run {
        let Some(inst) = self.take(|inst, _| Some(inst)) else { return self.run(quick::decline, None, false) };
        let opcode = self.image.code[self.start as usize];
        let target = inst.op.is_transfer().then(|| self.image.target(self.start, inst).ok()).flatten();
        let target = target.filter(|&target| inst.op != Op::Jsr || !is_native(target));
        self.operands[0].value = match inst.op {
            Op::Jsr => CODE + self.at,
            Op::DecSp => inst.operand.wrapping_neg().cast_unsigned(),
            _ => inst.operand.cast_unsigned(),
        };
        let handler: Option<Handler> = match inst.op {
            Op::Jmp => target.and(Some(quick::jump)),
            Op::Jsr => target.and(Some(quick::call::<BIG>)),
            Op::Ret(None) => Some(quick::ret::<BIG, 0>),
            Op::Ret(Some(ty)) if ty.size() == 4 => Some(quick::ret::<BIG, 4>),
            Op::Ret(Some(_)) => Some(quick::ret::<BIG, 8>),
            Op::IncSp | Op::DecSp => Some(quick::move_sp),
            Op::Service(_) => {
                with_constant!(CODE = opcode; 0xf5 | 0xf6 | 0xfe | 0xff => Some(quick::service::<BIG, CODE>))
            }
            Op::Binary(..) => with_constant!(CODE = opcode;
                0x4d | 0x53 | 0x55 | 0x5b | 0x5d | 0x62 | 0x63 | 0x65 | 0x66 | 0x6b | 0x6d | 0x6e | 0x7b | 0x83 | 0x8b | 0x92 | 0x93 | 0x9b | 0xa5 =>
                Some(quick::binary::<BIG, CODE, STACK, STACK, STACK>)),
            _ => with_constant!(CODE = opcode;
                0x03 | 0x04 | 0x22 | 0x23 | 0x25 | 0x26 | 0x42 | 0x43 | 0x45 | 0x46 | 0x72 | 0x73 | 0x75 | 0x76
                | 0xa8 | 0xa9 | 0xab | 0xad | 0xae | 0xb2 | 0xb5 | 0xb6 | 0xba | 0xbb | 0xbe | 0xc2 | 0xc3 | 0xc5
                | 0xd0 | 0xd1 | 0xd2 | 0xd3 | 0xda | 0xdb | 0xe1 | 0xea | 0xeb =>
                Some(quick::simple::<BIG, CODE>)),
        };
        self.run(handler.unwrap_or(quick::decline), target, inst.op.continues())
    }
}
