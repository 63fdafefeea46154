//! What each instruction does to SP and FP, and where a subroutine departs from the usual discipline.
//!
//! If paths or returns disagree, all that follows goes by the first of them. `drift` has the rest.

use crate::program::heights::{self, Point, StackCode, Step};
use crate::runtime::ckpm::image::Image;
use crate::runtime::ckpm::isa::{Inst, LINK, Mode, Op, Ty};
use crate::runtime::places::Places;
use smallvec::SmallVec;

/// The largest frame that is followed.
const MAX_FRAME: i32 = 1 << 28;

/// How many instructions before an inline jump are looked at.
const MAX_JUMP_LEN: usize = 16;

pub type Analysis = heights::Heights<Image>;
pub type Subroutine = heights::Subroutine<Image>;
pub type State = heights::State<Registers>;

/// How control comes to the first instruction of a subroutine, which is at this offset.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Entry {
    /// With SP and FP as `jsr` leaves them.
    Called(u32),
    /// By a computed return, with any SP and FP.
    Landed(u32),
}

/// SP and FP, as positions in the frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Registers {
    pub sp: i32,
    pub fp: i32,
}

impl Registers {
    /// The bytes of locals and operands.
    pub fn height(self) -> i32 {
        self.sp - LINK as i32
    }

    /// The position of an instruction's lowest operand, which is also that of its result.
    pub fn low(self, inst: Inst) -> i32 {
        self.sp - inst.op.stack_effect().0 as i32
    }

    /// The registers after any instruction but a call or a return.
    pub fn after(self, inst: Inst) -> Self {
        match inst.op {
            Op::IncSp => Self { sp: self.sp + inst.operand, ..self },
            Op::DecSp => Self { sp: self.sp - inst.operand, ..self },
            Op::DecFp => Self { fp: self.fp - inst.operand, ..self },
            op => Self { sp: self.low(inst) + op.stack_effect().1 as i32, ..self },
        }
    }

    /// The position and type of an `$x,fp` or `$x,sp` access.
    pub fn frame_access(self, inst: Inst) -> Option<(i32, Ty)> {
        match inst.op {
            Op::Load(ty, Mode::Frame) | Op::Store(ty, Mode::Frame) => Some((self.fp + inst.operand, ty)),
            Op::Load(ty, Mode::Stack) | Op::Store(ty, Mode::Stack) => Some((self.sp + inst.operand, ty)),
            _ => None,
        }
    }
}

/// What a `ret` leaves of the caller's stack.
#[derive(Clone, Copy)]
pub struct Return {
    pub at: u32,
    /// Where the result goes: below 0 by the bytes of arguments that are dropped.
    pub fp: i32,
    pub result: Option<Ty>,
}

impl Return {
    /// The caller's SP afterwards, relative to its SP before the call.
    pub fn sp(self) -> i32 {
        self.fp + self.result.map_or(0, Ty::size) as i32
    }
}

/// Why a subroutine cannot be a plain native function. Only the last keeps it from being lifted.
#[derive(Clone, Copy)]
pub enum Obstacle {
    /// Another path arrives with these registers.
    Join(State),
    /// A `ret` finds this many bytes more than its link words and result.
    ReturnHeight(i32),
    /// A `ret` leaves the caller's stack otherwise than this one does.
    ReturnShape(Return),
    /// A `ret` has FP above the link words.
    ReturnAbove,
    /// A `ret` stays in its frame, and leaves these registers. It has `ReturnHeight` or `ReturnAbove` too.
    InlineJump(Registers),
    Underflow,
    WritesLink,
    TooLarge,
}

impl Obstacle {
    pub fn describe(self, at: u32, places: &Places) -> String {
        let what = match self {
            Obstacle::Join(_) => "its stack height or FP varies",
            Obstacle::ReturnHeight(_) => "it returns through other words than its link words",
            Obstacle::ReturnShape(_) => "its returns leave different stacks",
            Obstacle::ReturnAbove => "it returns with FP above its link words",
            Obstacle::InlineJump(_) => "it makes a computed jump",
            Obstacle::Underflow => "it pops its link words",
            Obstacle::WritesLink => "it rewrites its return address or saved FP",
            Obstacle::TooLarge => "its frame, or the code that it shares with others, is too large",
        };
        format!("{what}, at {}", places.label(at))
    }
}

/// An instruction of a subroutine, with the registers before it.
#[derive(Clone, Copy)]
pub struct Located {
    pub at: u32,
    pub inst: Inst,
    pub registers: Registers,
}

impl Analysis {
    /// The subroutine that a `jsr` calls, unless it leads outside the code or was never reached.
    pub fn callee(&self, image: &Image, at: u32, inst: Inst) -> Option<usize> {
        let target = image.target(at, inst).ok().filter(|_| inst.op == Op::Jsr)?;
        self.indices.get(&Entry::Called(target)).copied()
    }
}

impl Subroutine {
    pub fn is_landing(&self) -> bool {
        matches!(self.key, Entry::Landed(_))
    }

    pub fn has(&self, is_of_kind: impl Fn(Obstacle) -> bool) -> bool {
        self.obstacles.iter().any(|&(_, obstacle)| is_of_kind(obstacle))
    }

    /// Whether the word at a position below the link words is still there for the caller afterwards.
    pub fn gives_back(&self, position: i32) -> bool {
        self.returns.is_some_and(|returns| position < returns.fp)
    }

    pub fn has_varying_fp(&self) -> bool {
        let moves_fp = |&(at, obstacle): &(u32, Obstacle)| matches!(obstacle, Obstacle::Join(other) if other.stack.fp != self.stack_at(at).fp);
        self.is_landing() || self.obstacles.iter().any(moves_fp)
    }

    /// Whether its return leaves link words on the stack, and so seems to enter another subroutine.
    pub fn passes_call_on(&self) -> bool {
        self.returns.is_some_and(|returns| returns.fp > 0 && returns.result.is_none())
    }

    /// Whether its returns may leave SP elsewhere than the first one does.
    pub fn has_uneven_returns(&self) -> bool {
        self.passes_call_on()
            || self.has_varying_fp()
            || self.has(|obstacle| matches!(obstacle, Obstacle::ReturnShape(_)))
    }

    /// The offset of each, with the registers after it.
    pub fn inline_jumps(&self) -> impl Iterator<Item = (u32, Registers)> {
        self.obstacles.iter().filter_map(|&(at, obstacle)| match obstacle {
            Obstacle::InlineJump(after) => Some((at, after)),
            _ => None,
        })
    }

    /// Its instructions in the order of their offsets.
    pub fn instructions(&self, image: &Image) -> Vec<Located> {
        let locate =
            |(&at, state): (&u32, &State)| Some(Located { at, inst: image.decode(at).ok()?, registers: state.stack });
        let mut all: Vec<_> = self.states.iter().filter_map(locate).collect();
        all.sort_unstable_by_key(|located| located.at);
        all
    }
}

/// Whether an instruction's operand is the address of a place in the code, as data.
pub fn names_code(image: &Image, at: u32, inst: Inst) -> bool {
    let takes_address = matches!(inst.op, Op::Push(Ty::Int) | Op::Load(_, Mode::Absolute | Mode::Indirect));
    takes_address && image.is_chained(at + 1) && image.runnable_offset(inst.operand.cast_unsigned()).is_some()
}

/// The offset that a `jsr` at this one returns to.
pub fn return_point(call: u32) -> u32 {
    call + 1 + Op::Jsr.operand_len()
}

/// Whether a value at this position has a byte in the link words.
pub fn touches_link(position: i32, ty: Ty) -> bool {
    position < LINK as i32 && position + ty.size() as i32 > 0
}

impl StackCode for Image {
    type Key = Entry;
    type Stack = Registers;
    type Return = Return;
    type Obstacle = Obstacle;

    const TOO_LARGE: Obstacle = Obstacle::TooLarge;

    fn disagreement(other: State) -> Obstacle {
        Obstacle::Join(other)
    }

    fn is_too_large(registers: Registers) -> bool {
        registers.sp.abs().max(registers.fp.abs()) > MAX_FRAME
    }

    fn len(&self) -> usize {
        self.code.len()
    }

    fn start(&self, (Entry::Called(at) | Entry::Landed(at)): Entry) -> Point<Registers> {
        Point { at, stack: Registers { sp: LINK as i32, fp: 0 } }
    }

    fn step(&self, subroutine: &mut Subroutine, Point { at, stack }: Point<Registers>) -> Step<Self> {
        let inst = match self.decode(at) {
            Ok(inst) => inst,
            Err(fault) => {
                subroutine.faults.push((at, fault));
                return Step::nowhere();
            }
        };
        if let Op::Ret(result) = inst.op {
            subroutine.obstacles.extend(return_obstacle(stack, result).map(|obstacle| (at, obstacle)));
            if let Some(after) = recognise_inline_jump(self, subroutine, at) {
                subroutine.obstacles.push((at, Obstacle::InlineJump(after)));
                return Step::nowhere();
            }
            let this = Return { at, fp: stack.fp, result };
            subroutine.obstacles.extend(disagreement_with_first(self, subroutine, this).map(|obstacle| (at, obstacle)));
            return Step::Return(this);
        }

        let next = stack.after(inst);
        if stack.low(inst).min(next.sp) < LINK as i32 && stack.height() >= 0 {
            subroutine.obstacles.push((at, Obstacle::Underflow));
        }
        let is_store = matches!(inst.op, Op::Store(..));
        if is_store && stack.frame_access(inst).is_some_and(|(position, ty)| touches_link(position, ty)) {
            subroutine.obstacles.push((at, Obstacle::WritesLink));
        }

        let mut successors = SmallVec::new();
        if inst.op.is_transfer() {
            match self.target(at, inst) {
                Err(fault) => subroutine.faults.push((at, fault)),
                Ok(target) if inst.op == Op::Jsr => return Step::Call(Entry::Called(target)),
                Ok(target) => successors.push(Point { at: target, stack: next }),
            }
        }
        if inst.op.continues() && inst.op != Op::Jsr {
            successors.push(Point { at: at + inst.size(), stack: next });
        }
        Step::To(successors)
    }

    fn resume(&self, caller: &mut Subroutine, Point { at, stack }: Point<Registers>, how: Return) -> Point<Registers> {
        if stack.height() + how.fp < 0 && stack.height() >= 0 {
            caller.obstacles.push((at, Obstacle::Underflow));
        }
        Point { at: return_point(at), stack: Registers { sp: stack.sp + how.sp(), ..stack } }
    }
}

/// What is odd about a `ret` by itself.
fn return_obstacle(registers: Registers, result: Option<Ty>) -> Option<Obstacle> {
    match registers.height() - result.map_or(0, Ty::size) as i32 {
        0 => (registers.fp > 0).then_some(Obstacle::ReturnAbove),
        excess => Some(Obstacle::ReturnHeight(excess)),
    }
}

/// A `ret` that follows `push_fp` and a `dec_fp`, and leaves the link words on the stack, is an *inline
/// jump*, which stays in this frame. Gives the registers after it.
fn recognise_inline_jump(image: &Image, subroutine: &Subroutine, ret: u32) -> Option<Registers> {
    let way: Vec<_> = subroutine.way_back(ret, subroutine.states[&ret]).take(MAX_JUMP_LEN).collect();
    let [at_ret, at_dec, at_push, earlier @ ..] = &way[..] else { return None };
    let ops = [at_ret, at_dec, at_push].map(|point| image.decode(point.at).ok().map(|inst| inst.op));
    if ops != [Op::Ret(None), Op::DecFp, Op::PushFp].map(Some) {
        return None;
    }
    // A `ret` sets SP to FP, and FP to what was pushed.
    let after = Registers { sp: at_ret.stack.fp, fp: at_push.stack.fp };
    // With the registers that a `jsr` leaves it passes a call on, unless it goes through a table.
    let is_like_call = after == Registers { sp: LINK as i32, fp: 0 };
    let is_tail_call = is_like_call && !earlier.iter().any(|point| names_jump_table(image, point.at));
    (after.sp >= LINK as i32 && !is_tail_call).then_some(after)
}

fn names_jump_table(image: &Image, at: u32) -> bool {
    let inst = image.decode(at).ok().filter(|&inst| names_code(image, at, inst));
    let named = inst.and_then(|inst| image.offset_of(inst.operand.cast_unsigned()).ok());
    named.is_some_and(|named| image.decode(named).is_ok_and(|first| first.op == Op::Jmp))
}

fn disagreement_with_first(image: &Image, subroutine: &Subroutine, this: Return) -> Option<Obstacle> {
    let first = subroutine.returns?;
    // The exit status tells `ret_i` from `ret_f`; callers see only the size.
    let same_result = first.result == this.result || (subroutine.entry != image.main && first.sp() == this.sp());
    (first.fp != this.fp || !same_result).then_some(Obstacle::ReturnShape(first))
}
