//! Random programs whose every result the specification defines.
//!
//! They end, read nothing that was not written, print no address, and replace each computed NaN,
//! whose bits are unspecified. Otherwise they are as awkward as possible: any type is read at any
//! byte offset, and some subroutines depart from the usual discipline.

use fastrand::Rng;

const NUMBERS: [char; 4] = ['i', 'l', 'f', 'd'];
const TYPES: [char; 6] = ['b', 's', 'i', 'l', 'f', 'd'];
const CONDITIONS: [&str; 6] = ["beq", "bne", "blt", "ble", "bgt", "bge"];
const INTS: [i32; 16] =
    [0, 1, -1, 2, 3, 4, 7, 31, 32, 255, 65535, i32::MIN, i32::MAX, 0x3f80_0000, 0x4009_21fb, -0x0080_0000];
/// The size of the global array, and of the heap block.
const AREA: i32 = 64;

/// Writes the long on top of the stack, as bytes.
pub const SHOW: &str = "show:\ndec_fp 8\nld_l 0,fp\nst_l out\nldc_i_1\npush_i out\npush_b 8\nwrite\npop\nret\n";

pub fn slot(ty: char) -> i32 {
    if matches!(ty, 'l' | 'd') { 8 } else { 4 }
}

/// Replaces the float on top of the stack with zero if it is a NaN.
pub fn scrub(ty: char, label: &str) -> String {
    let two = if ty == 'd' { "2" } else { "" };
    format!("dup{two}\ndup{two}\ncmp_{ty}\nbeq {label}\npop{two}\nldc_{ty}_0\n{label}:")
}

#[derive(Clone)]
struct Signature {
    arguments: i32,
    /// Whether it drops its arguments.
    drops: bool,
    result: Option<char>,
    /// A bound on the instructions that one call runs.
    cost: u64,
}

struct Generator {
    rng: Rng,
    text: String,
    labels: u32,
    subroutines: Vec<Signature>,
    /// Of the current subroutine: SP and FP from its link words, and the ranges it may read and write.
    sp: i32,
    fp: i32,
    variables: Vec<std::ops::Range<i32>>,
    /// The positions of the counters of the loops that are open.
    counters: Vec<i32>,
    takes_addresses: bool,
    cost: u64,
    repeats: u64,
    may_fault: bool,
    uses_fallback: bool,
}

macro_rules! emit {
    ($this:ident, $effect:expr, $($format:tt)*) => {{
        let line = format!($($format)*);
        $this.text += &(line.replace("; ", "\n") + "\n");
        $this.sp += $effect;
        $this.cost += $this.repeats;
    }};
}

pub fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let order = if rng.bool() { ".big_endian\n" } else { "" };
    let text = format!(
        "{order}.data\ncell:\n.zero 4\nblock:\n.zero 4\nlanding:\n.zero 8\nout:\n.zero 8\nturns:\n.zero 8\narea:\n.zero {AREA}\n.code\n{SHOW}"
    );
    let (may_fault, uses_fallback) = (rng.u8(..8) == 0, rng.u8(..3) == 0);
    let mut this = Generator {
        rng,
        text,
        labels: 0,
        subroutines: Vec::new(),
        sp: 0,
        fp: 0,
        variables: Vec::new(),
        counters: Vec::new(),
        takes_addresses: false,
        cost: 0,
        repeats: 1,
        may_fault,
        uses_fallback,
    };
    this.text += &FALLBACK.replace("; ", "\n");
    for _ in 0..this.rng.u8(2..7) {
        this.subroutine();
    }
    this.main();
    this.text
}

/// `pile(n)` has a varying stack, `poke` changes the word under its caller's top one, `skip` returns
/// to the address that it is given, and `leap` unwinds to the frame that `landing` holds.
const FALLBACK: &str =
    "pile:; dec_fp 4; ldc_i_0; pile_up:; ld_i 0,fp; dup; ldc_i_1; sub_i; st_i 0,fp; dup; bgt pile_up; \
    pile_down:; swap; dup; beq pile_end; add_i; jmp pile_down; pile_end:; pop; ret_i
poke:; ld_i 0,fp; pop; ld_i -8,fp; ld_i -4,fp; xor_i; st_i -8,fp; ret
skip:; dec_fp 4; ld_i 0,fp; st_i 4,fp; ret
leap:; push_i leap_on; ld_i landing+4; ret; leap_on:; push_i leap_out; ld_i landing; ret
leap_out:; dec_sp 4; push_b 77; ret_i
via:; jsr leap; ret
catch:; push_fp; st_i landing; ldc_i_0; push_sp; st_i landing+4; jsr via; ret_i\n";

impl Generator {
    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())]
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("L{}", self.labels)
    }

    fn int(&mut self) -> i32 {
        match self.rng.u8(..4) {
            0 => self.rng.i32(..),
            1 => self.rng.i32(-9..40),
            _ => self.pick(&INTS),
        }
    }

    fn open_frame(&mut self, arguments: i32, drops: bool) {
        (self.sp, self.fp, self.cost) = (8, if drops { -arguments } else { 0 }, 0);
        self.takes_addresses = self.rng.u8(..3) == 0;
        if drops {
            emit!(self, 0, "dec_fp {arguments}");
        }
        let words = self.rng.i32(2..9);
        if self.rng.bool() {
            // An odd size leaves every operand unaligned.
            let size = 4 * words + if self.rng.u8(..6) == 0 { self.rng.i32(1..4) } else { 0 };
            emit!(self, size, "inc_sp {size}");
            for position in (8..8 + 4 * words).step_by(4) {
                emit!(self, 0, "push_i {}; st_i {},fp", self.int(), position - self.fp);
            }
        } else {
            (0..words).for_each(|_| emit!(self, 4, "push_i {}", self.int()));
        }
        self.variables = [-arguments..0, 8..8 + 4 * words].into_iter().filter(|range| range.len() >= 8).collect();
    }

    fn leave(&mut self, result: Option<char>) {
        let sp = self.sp;
        match result {
            Some(ty) => {
                self.expression(ty, 3);
                emit!(self, 0, "st_{ty} {},fp; dec_sp {}; ret_{ty}", 8 - self.fp, sp - 8 - slot(ty));
            }
            None => emit!(self, 0, "dec_sp {}; ret", sp - 8),
        }
        self.sp = sp;
    }

    fn subroutine(&mut self) {
        let result = Some(self.pick(&NUMBERS)).filter(|_| self.rng.u8(..5) > 0);
        let (arguments, drops, index) = (4 * self.rng.i32(0..7), self.rng.u8(..4) > 0, self.subroutines.len());
        emit!(self, 0, "f{index}:");
        self.open_frame(arguments, drops);
        self.block(3);
        if self.rng.bool() {
            let rest = self.label();
            self.branch(&rest);
            self.leave(result);
            emit!(self, 0, "{rest}:");
            self.block(2);
        }
        self.leave(result);
        self.subroutines.push(Signature { arguments, drops, result, cost: self.cost });
    }

    fn main(&mut self) {
        emit!(self, 0, "main:; push_b {AREA}; new; st_i block");
        for offset in (0..AREA).step_by(4) {
            emit!(
                self,
                0,
                "push_i {}; dup; st_i area+{offset}; ld_i block; push_b {offset}; add_i; st_i cell; st_i (cell)",
                self.int()
            );
        }
        self.open_frame(0, true);
        for index in 0..self.subroutines.len() {
            self.call(index, 'l');
            emit!(self, -8, "jsr show");
            self.block(2);
        }
        for offset in (0..AREA).step_by(8) {
            emit!(
                self,
                0,
                "ld_l area+{offset}; jsr show; ld_i block; push_b {offset}; add_i; st_i cell; ld_l (cell); jsr show"
            );
        }
        self.leave(Some('i'));
    }

    /// The operand for an access of this type, after any code that it needs.
    fn place(&mut self, ty: char) -> String {
        let size = [('b', 1), ('s', 2)].iter().find(|small| small.0 == ty).map_or(slot(ty), |small| small.1);
        let mask = if self.rng.u8(..6) == 0 { !0 } else { !(size.min(4) - 1) };
        let index = self.rng.usize(..self.variables.len());
        let range = self.variables[index].clone();
        let (position, offset) =
            (self.rng.i32(range.start..=range.end - size) & mask, self.rng.i32(0..=AREA - size) & mask);
        match self.rng.u8(..12) {
            0 | 1 => return format!("area+{offset}"),
            2 => return format!("{},sp", position - self.sp),
            3 if self.takes_addresses => emit!(self, 4, "push_fp; push_s {}; add_i", position - self.fp),
            4 if self.takes_addresses => emit!(self, 4, "push_sp; push_s {}; sub_i", self.sp - position),
            5 => emit!(self, 4, "ld_i block; push_b {offset}; add_i"),
            6 | 7 => {
                match self.counters.last().copied().filter(|_| self.rng.bool()) {
                    Some(counter) => emit!(self, 4, "ld_i {},fp", counter - self.fp),
                    None => {
                        self.expression('i', 1);
                        emit!(self, 0, "push_b 7; and_i");
                    }
                }
                emit!(self, 0, "push_b {}; mul_i; {}; add_i", size.min(4), self.pick(&["push_i area", "ld_i block"]));
            }
            8 if self.may_fault && self.rng.u8(..40) == 0 => emit!(self, 4, "push_b {offset}"),
            _ => return format!("{},fp", position - self.fp),
        }
        emit!(self, -4, "st_i cell");
        "(cell)".into()
    }

    fn scrub(&mut self, ty: char) {
        if matches!(ty, 'f' | 'd') {
            emit!(self, 0, "{}", scrub(ty, &self.label()));
        }
    }

    fn expression(&mut self, ty: char, depth: u32) {
        let (size, two) = (slot(ty), if slot(ty) == 8 { "2" } else { "" });
        match self.rng.u8(..if depth == 0 { 5 } else { 19 }) {
            0 if self.rng.bool() => emit!(self, size, "ldc_{ty}_{}", self.rng.i8(-1..2)),
            0 | 1 => (0..size / 4).for_each(|_| emit!(self, 4, "push_i {}", self.int())),
            2..=4 => {
                let ty = if ty == 'i' { self.pick(&['b', 's', 'i', 'i', 'i', 'f']) } else { ty };
                emit!(self, size, "ld_{ty} {}", self.place(ty));
            }
            5..=9 => self.binary(ty, depth - 1),
            10 => {
                let from = self.pick(&NUMBERS);
                self.expression(from, depth - 1);
                match (from == ty, ty) {
                    (true, 'i') => emit!(self, 0, "{}", self.pick(&["i2b", "i2s", "neg_i"])),
                    (true, _) => emit!(self, 0, "neg_{ty}"),
                    _ => emit!(self, size - slot(from), "{from}2{ty}"),
                }
                self.scrub(ty);
            }
            // The same bits as another type.
            11 if size == 8 && self.rng.bool() => {
                [self.pick(&['i', 'f']), 'i'].into_iter().for_each(|half| self.expression(half, depth - 1))
            }
            11 => {
                let other = self.pick(&NUMBERS);
                (0..(size / slot(other)).max(1)).for_each(|_| self.expression(other, depth - 1));
                if slot(other) > size {
                    emit!(self, -4, "{}", self.pick(&["pop", "swap; pop"]));
                }
            }
            12 => {
                self.expression(ty, depth - 1);
                emit!(self, size, "dup{two}");
                self.expression(ty, depth - 1);
                emit!(self, -2 * size, "swap{two}; sub_{ty}; add_{ty}");
                self.scrub(ty);
            }
            13 | 14 => {
                let (otherwise, end) = (self.label(), self.label());
                self.branch(&otherwise);
                self.expression(ty, depth - 1);
                emit!(self, -size, "jmp {end}; {otherwise}:");
                self.expression(ty, depth - 1);
                emit!(self, 0, "{end}:");
            }
            15 if ty == 'i' => self.comparison(depth - 1),
            16 if ty == 'i' => self.idiom(depth - 1),
            17 if ty == 'i' && self.uses_fallback => self.fallback(depth - 1),
            _ => match self.affordable_subroutine() {
                Some(index) => self.call(index, ty),
                None => self.expression(ty, 0),
            },
        }
    }

    fn binary(&mut self, ty: char, depth: u32) {
        let is_float = matches!(ty, 'f' | 'd');
        let name = self.pick(
            &["add", "add", "sub", "mul", "div", "rem", "shl", "shr", "and", "or", "xor"]
                [..if is_float { 6 } else { 11 }],
        );
        let right = if name.starts_with("sh") { 'i' } else { ty };
        self.expression(ty, depth);
        let right_depth = self.rng.u32(..=depth);
        self.expression(right, right_depth);
        if matches!(name, "div" | "rem") && !is_float && !self.may_fault {
            emit!(self, 0, "ldc_{ty}_1; or_{ty}");
        }
        emit!(self, -slot(right), "{name}_{ty}");
        self.scrub(ty);
    }

    /// An unsigned operation, as compilers spell it.
    fn idiom(&mut self, depth: u32) {
        const WIDEN: &str = "i2l; ldc_l_1; push_b 32; shl_l; ldc_l_1; sub_l; and_l";
        let count = self.rng.u32(1..32);
        let (first, second) = match self.rng.u8(..6) {
            0 => ("push_i -2147483648; xor_i".into(), "push_i -2147483648; add_i; cmp_i".into()),
            1 => (WIDEN.into(), format!("ldc_i_1; or_i; {WIDEN}; {}_l; l2i", self.pick(&["div", "rem"]))),
            2 => (WIDEN.into(), "push_b 31; and_i; shr_l; l2i".into()),
            3 => (format!("push_b {count}; shr_i; push_i {}; and_i", u32::MAX >> count), "add_i".into()),
            4 => (format!("dup; push_b {count}; shr_i; push_i {}; and_i; swap; push_b {}; shl_i; or_i", u32::MAX >> count, 32 - count), "sub_i".into()),
            _ => ("dup; pop".to_string(), "swap; ld_i -8,sp; shr_i; swap; push_i -2147483648; swap; shr_i; ldc_i_1; shl_i; ldc_i_-1; xor_i; and_i".to_string()),
        };
        let grows = if first == WIDEN { 4 } else { 0 };
        self.expression('i', depth);
        emit!(self, grows, "{first}");
        self.expression('i', depth);
        emit!(self, -4 - grows, "{second}");
    }

    fn fallback(&mut self, depth: u32) {
        self.expression('i', depth);
        match self.rng.u8(..4) {
            0 => emit!(self, 0, "push_b 7; and_i; jsr pile"),
            1 => emit!(self, 0, "push_i {}; jsr poke; pop", self.int()),
            2 => emit!(self, 0, "push_i {0}; jsr skip; neg_i; {0}:", self.label()),
            _ => emit!(self, 0, "jsr catch; add_i"),
        }
    }

    fn affordable_subroutine(&mut self) -> Option<usize> {
        let index = self.rng.usize(..=self.subroutines.len());
        self.subroutines
            .get(index)
            .is_some_and(|callee| self.cost + callee.cost * self.repeats < 5_000)
            .then_some(index)
    }

    /// A call that leaves a value of this type's size.
    fn call(&mut self, index: usize, ty: char) {
        let (callee, start) = (self.subroutines[index].clone(), self.sp);
        self.cost += callee.cost * self.repeats;
        while self.sp < start + callee.arguments {
            let ty = self.pick(&NUMBERS);
            self.expression(if self.sp + slot(ty) > start + callee.arguments { 'i' } else { ty }, 1);
        }
        emit!(self, callee.result.map_or(0, slot) - if callee.drops { callee.arguments } else { 0 }, "jsr f{index}");
        while self.sp < start + slot(ty) {
            self.expression('i', 0);
        }
        while self.sp > start + slot(ty) {
            emit!(self, -4, "xor_i");
        }
    }

    fn comparison(&mut self, depth: u32) {
        let ty = self.pick(&['i', 'i', 'l', 'f', 'd']);
        (0..2).for_each(|_| self.expression(ty, depth));
        emit!(self, 4 - 2 * slot(ty), "cmp_{ty}");
    }

    fn branch(&mut self, label: &str) {
        if self.rng.u8(..4) == 0 {
            self.expression('i', 1)
        } else {
            self.comparison(1)
        }
        emit!(self, -4, "{} {label}", self.pick(&CONDITIONS));
    }

    fn block(&mut self, depth: u32) {
        (0..self.rng.u8(1..5)).for_each(|_| self.statement(depth));
    }

    fn statement(&mut self, depth: u32) {
        match self.rng.u8(..if depth == 0 { 7 } else { 12 }) {
            0..=3 => {
                let (ty, depth) = (self.pick(&TYPES), self.rng.u32(..4));
                self.expression(if slot(ty) == 4 && ty != 'f' { 'i' } else { ty }, depth);
                emit!(self, -slot(ty), "st_{ty} {}", self.place(ty));
            }
            4 => emit!(self, 0, "inc_{} area+{}", self.pick(&['i', 'l']), self.rng.i32(0..AREA - 8)),
            5 | 6 => {
                self.expression('l', 2);
                emit!(self, -8, "jsr show");
            }
            7 | 8 => {
                let (otherwise, end) = (self.label(), self.label());
                self.branch(&otherwise);
                self.block(depth - 1);
                emit!(self, 0, "jmp {end}; {otherwise}:");
                (0..self.rng.u8(..2)).for_each(|_| self.statement(depth - 1));
                emit!(self, 0, "{end}:");
            }
            9 => self.switch(),
            10 if self.uses_fallback && self.counters.is_empty() && self.sp % 4 == 0 => self.drift(),
            _ => self.repeat(depth - 1),
        }
    }

    /// Piles a few words up in one loop and folds them in another, which may go on into the locals.
    fn drift(&mut self) {
        let eaten = self.pick(&[0, 0, 1, 1, 2]);
        self.expression('i', 1);
        emit!(self, 0, "dup; push_b 3; and_i; dup; st_i turns; push_b {eaten}; add_i; st_i turns+4");
        let overflows = self.may_fault && self.rng.u8(..4) == 0;
        let pile = if overflows { "inc_sp 32000; inc_i turns".into() } else { format!("push_i {}", self.int()) };
        for (counter, step) in [("turns", pile.as_str()), ("turns+4", "xor_i")] {
            let [top, end] = [self.label(), self.label()];
            emit!(self, 0, "{top}:; ld_i {counter}; beq {end}; {step}");
            emit!(self, 0, "ld_i {counter}; ldc_i_1; sub_i; st_i {counter}; jmp {top}; {end}:");
        }
        (0..eaten).for_each(|_| emit!(self, 0, "push_i {}", self.int()));
        emit!(self, -4, "i2l; jsr show");
    }

    fn switch(&mut self) {
        let (first, end) = (self.int(), self.label());
        let cases: Vec<_> = (0..self.rng.u8(2..20)).map(|_| self.label()).collect();
        self.expression('i', 1);
        emit!(self, 0, "push_b 15; and_i; push_i {}; add_i", first.wrapping_sub(2));
        for label in &cases {
            let (value, condition) = (
                first.wrapping_add(self.rng.i32(0..14)),
                self.pick(&["beq", "beq", "beq", "beq", "beq", "blt", "bgt"]),
            );
            emit!(self, 0, "dup; push_i {value}; cmp_i; {condition} {label}");
        }
        for label in cases {
            emit!(self, 0, "{}{label}:", if self.rng.bool() { format!("jmp {end}; ") } else { String::new() });
            self.statement(0);
        }
        emit!(self, -4, "{end}:; pop");
    }

    /// A loop whose counter stays from 0 to 9, with its test at the top or at the bottom.
    fn repeat(&mut self, depth: u32) {
        let (top, end, count) = (self.label(), self.label(), self.rng.u64(1..10));
        let (counter, tests_first) = (self.sp - self.fp, self.rng.bool());
        let limit = if self.rng.bool() {
            format!("push_b {count}")
        } else {
            format!("ld_b area; push_b 7; and_i; push_b {count}; rem_i; ldc_i_1; add_i")
        };
        self.counters.push(self.sp);
        emit!(self, 8, "ldc_i_0; {limit}; {top}:");
        self.repeats *= count;
        if tests_first {
            emit!(self, 0, "ld_i {counter},fp; ld_i {},fp; cmp_i; bge {end}", counter + 4);
        }
        self.block(depth);
        if self.rng.u8(..4) == 0 {
            self.branch(&end);
        }
        emit!(self, 0, "ld_i {counter},fp; ldc_i_1; add_i; st_i {counter},fp");
        match tests_first {
            true => emit!(self, 0, "jmp {top}"),
            false => emit!(self, 0, "dup2; cmp_i; blt {top}"),
        }
        self.repeats /= count;
        self.counters.pop();
        emit!(self, -8, "{end}:; pop; i2l; jsr show");
    }
}
