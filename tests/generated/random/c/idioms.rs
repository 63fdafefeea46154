//! Sequences that real programs are full of and an optimiser looks for, but that chance seldom makes.
//! Planted faults are here too.

use super::scope::{Array, Integer, Shape};
use super::{Fault, Generator};

/// How a pointer moves through an array.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Walk {
    Up,
    /// It stays one past the element that is used.
    Down,
    /// The loop's test moves it to the element that is used.
    DownInTest,
}

impl Generator<'_> {
    /// The value of `&&` or `||` is kept in a variable, and tested after other work. One global is
    /// used before the test, in its branches and after it, both here and by a small function.
    pub fn flag_tested_later(&mut self) -> Option<()> {
        let bumper = self.bumper();
        let global = &bumper.global;
        let flag = self.fresh_name("flag");
        let touch = || match self.dice.within(1..=4) {
            1 => format!("{global} = +{}", self.operand()),
            2 => format!("{global} += {}", self.dice.within(1..=3)),
            3 => format!("{} = {global} {} {}", self.global_scalar(), self.operator(), self.operand()),
            _ => format!("{global} = {}", self.constant()),
        };
        let branch = || match self.dice.within(1..=4) {
            1 => touch(),
            2 => bumper.call.clone(),
            _ => format!("putchar('{}')", char::from(self.dice.letter())),
        };
        let otherwise = if self.dice.one_in(2) { format!(" else {};", branch()) } else { String::new() };
        let lines = [
            format!("int {flag} = {} {} {};", self.comparison(), self.connective(), self.comparison()),
            format!("{};", touch()),
            format!("if ({flag}) {};{otherwise}", branch()),
            format!("{};", touch()),
            format!("{};", if self.dice.percent(70) { bumper.call.clone() } else { touch() }),
            format!("show({global});"),
        ];
        lines.iter().for_each(|line| self.line(line));
        Some(())
    }

    /// One statement of a loop without calls, on an element and a scalar that may be the same object.
    fn step_of_loop(&self, element: &str, array: &Array, scalar: &str) -> String {
        match self.dice.within(1..=6) {
            1 => format!("{scalar} {}= +{element};", self.operator()),
            2 => format!("{element} = {} {} {scalar};", self.element_like(array), self.operator()),
            3 => format!("{element} {}= +{};", self.operator(), self.element_like(array)),
            4 => format!("{element} = +{};", self.operand()),
            5 => format!("if ({element} > {scalar}) {scalar} = +{element};"),
            _ => format!("{scalar}++;"),
        }
    }

    /// An index runs over all of an array, or all but one element.
    pub fn sweep(&mut self) -> Option<()> {
        let array = self.array()?;
        let scalar = self.lvalue();
        self.count_to(array.length - i32::from(self.dice.one_in(3)), |this| {
            for _ in 0..this.dice.within(1..=3) {
                let element = format!("{array}[{}]", this.index(array.length));
                this.line(this.step_of_loop(&element, &array, &scalar));
            }
        });
        self.line(format_args!("show({scalar});"));
        Some(())
    }

    /// A pointer walks up to one past the end of an array, or down from there.
    pub fn walk(&mut self) -> Option<()> {
        let array = self.array()?;
        let scalar = self.lvalue();
        let at = self.fresh_name("at");
        let end = format!("({array} + {})", array.length);
        let form = self.dice.pick([Walk::Up, Walk::Down, Walk::DownInTest]);
        let start = if form == Walk::Up { &array.text } else { &end };
        let head = match form {
            Walk::Up => format!("for (; {at} {} {end}; {at}++)", self.dice.pick(["<", "!="])),
            Walk::Down => format!("for (; {at} > {array}; {at}--)"),
            Walk::DownInTest => format!("while ({at} != {array} && --{at})"),
        };
        let element = if form == Walk::Down { format!("{at}[-1]") } else { format!("(*{at})") };
        self.scope.cost += array.length * self.scope.rounds();
        self.line(format_args!("{} *{at} = {start};", array.element));
        self.block(head, |this| {
            (0..this.dice.within(1..=2)).for_each(|_| this.line(this.step_of_loop(&element, &array, &scalar)));
            if this.dice.one_in(3) {
                this.line(format_args!("if (({element} & 7) == {}) break;", this.masked(7)));
            }
        });
        self.line(format_args!("show((int)({at} - {array}) + {scalar});"));
        Some(())
    }

    /// Changes an object's bytes, as characters or by the library.
    pub fn move_bytes(&mut self) -> Option<()> {
        let array = self.array()?;
        let variable = self.plain_variable();
        let all_but_one = format!("{} * sizeof *{array}", array.length - 1);
        self.line(match self.dice.within(1..=3) {
            1 => format!("memmove({array} + 1, {array}, {all_but_one});"),
            2 => format!("memset({array}, {}, {all_but_one});", self.masked(255)),
            _ => format!("((unsigned char *)&{variable})[sizeof {variable} - 1] ^= {};", self.masked(255)),
        });
        Some(())
    }

    /// Tests some bytes of an array one by one, against those of another or against variables.
    pub fn compare_bytes(&mut self) -> Option<()> {
        let arrays = [self.array()?, self.array()?];
        let ty = self.dice.pick(["char", "unsigned char"]);
        let count = self.dice.within(2..=9).min(arrays[0].length).min(arrays[1].length);
        let byte = |array: &Array, index| format!("(({ty} *){array})[{index}]");
        let is_given = self.dice.one_in(3);
        let goes_down = self.dice.one_in(3);
        let differs = |place| {
            let index = if goes_down { count - 1 - place } else { place };
            let other = if is_given { format!("({ty}){}", self.plain_variable()) } else { byte(&arrays[1], index) };
            format!("{} != {other}", byte(&arrays[0], index))
        };
        let tests: Vec<_> = (0..count).map(differs).collect();
        let equal = self.dice.within(0..=count);
        self.line(format_args!("memmove({}, {}, {equal});", arrays[0], arrays[1]));
        self.line(format_args!("if ({}) show({});", tests.join(" || "), self.operand()));
        Some(())
    }

    /// A loop works on the fields of a struct, which a callee or an index reaches before it and after it.
    pub fn lend_record(&mut self) -> Option<()> {
        let array = self.array()?;
        let record = self.fresh_name("record");
        let field =
            |this: &Self| format!("{record}.{}", this.dice.pick(["whole", "words[1]", "halves[3]", "bytes[0]"]));
        let lend = |this: &Self| match this.dice.within(1..=4) {
            1 => format!("{record}.bytes[{}] ^= 5;", this.masked(7)),
            2 => format!("show({record}.bytes[length_of({record}.bytes)]);"),
            _ => format!("stir({record}.bytes, {});", this.masked(7)),
        };
        self.line(format_args!("union pun {record} = {{{}}};", self.operand()));
        self.line(lend(self));
        self.count_to(array.length, |this| {
            for _ in 0..this.dice.within(1..=3) {
                let element = format!("{array}[{}]", this.index(array.length));
                this.line(format_args!("__builtin_prefetch(&{element});"));
                this.line(this.step_of_loop(&element, &array, &field(this)));
            }
        });
        self.line(lend(self));
        self.line(format_args!("show({record}.whole);"));
        Some(())
    }

    pub fn planted_fault(&mut self) -> Option<()> {
        let fault = self.fault?;
        self.fault_if_zero(fault, &self.masked(3));
        Some(())
    }

    /// Makes sure that a program which is meant to fault does, in a loop that has written something.
    pub fn last_fault(&mut self) {
        let Some(fault) = self.fault else { return };
        self.block(format_args!("for (int left = {} + 1;; left--)", self.masked(3)), |this| {
            this.line("putchar('.');");
            this.fault_if_zero(fault, "left");
        });
    }

    /// The faulting operation is all that its statement does, so no compiler has cause to drop it.
    fn fault_if_zero(&mut self, fault: Fault, value: &str) {
        let variable = self.plain_variable();
        match fault {
            Fault::DivisionByZero => {
                self.line(format_args!("{variable} {}= DIVISOR({value});", self.dice.pick(["/", "%"])));
            }
            Fault::NullPointer => {
                let risky = self.fresh_name("risky");
                let target = self.value_for(Shape::Pointer(Integer::INT));
                self.line(format_args!("int *{risky} = {value} ? {target} : 0;"));
                self.line(if self.dice.one_in(2) {
                    format!("{variable} = +FOLLOW({risky});")
                } else {
                    format!("FOLLOW({risky}) = +{variable};")
                });
            }
        }
    }
}
