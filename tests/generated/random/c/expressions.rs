//! Random expressions, none of which has an effect. A `depth` says how many more levels of operators
//! there may be.

use super::Generator;
use super::scope::{Array, Integer, Object, Shape, Storage};

impl Generator<'_> {
    pub fn constant(&self) -> String {
        match self.dice.within(1..=20) {
            1 => format!("{:#x}u", self.dice.bits() as u32),
            2 if self.integers.contains(&Integer::UNSIGNED_LONG_LONG) => format!("{:#x}ull", self.dice.bits()),
            _ => match self.dice.integer() {
                i32::MIN => format!("({} - 1)", i32::MIN + 1),
                negative @ ..0 => format!("({negative})"),
                value => value.to_string(),
            },
        }
    }

    pub fn operand(&self) -> String {
        let special = match self.dice.within(1..=10) {
            1..=3 => Some(self.constant()),
            4..=5 => self.dice.try_pick(&self.scope.counters).map(|counter| counter.name.clone()),
            _ => None,
        };
        special.unwrap_or_else(|| self.plain_variable().text)
    }

    /// One that is defined for all operands.
    pub fn operator(&self) -> &'static str {
        self.dice.weighted(&[(6, "+"), (3, "-"), (2, "*"), (2, "^"), (1, "&"), (1, "|")])
    }

    pub fn expression(&self, depth: i32) -> String {
        if depth == 0 {
            return if self.dice.one_in(3) { self.lvalue() } else { self.operand() };
        }
        let inner = || self.expression(depth - 1);
        match self.dice.within(1..=20) {
            1..=5 => self.expression(0),
            6 => format!("({}){}", self.dice.pick(Integer::ALL), inner()),
            7 => format!("({}{})", self.dice.pick(["-", "~", "!"]), inner()),
            8 => self.condition(depth - 1),
            9 => format!("({} ? {} : {})", self.condition(depth - 1), inner(), inner()),
            10 => format!("({} {} {})", inner(), self.dice.pick(["/", "%"]), self.divisor()),
            11 => format!("({} >> {})", inner(), self.shift_count(31)),
            12 if self.dice.one_in(2) => format!("((unsigned){} << {})", inner(), self.shift_count(31)),
            12 => format!("((unsigned long long){} << {})", inner(), self.shift_count(63)),
            _ => format!("({} {} {})", inner(), self.operator(), inner()),
        }
    }

    /// Neither 0 nor -1.
    fn divisor(&self) -> String {
        if self.dice.one_in(2) {
            self.dice.pick(["2", "3", "7", "8", "10", "(-5)", "10u", "1000000007"]).into()
        } else {
            format!("OPAQUE({} + 1)", self.masked(15))
        }
    }

    fn shift_count(&self, most: i32) -> String {
        if self.dice.one_in(3) { self.masked(most) } else { self.dice.within(0..=most).to_string() }
    }

    /// An `int` from 0 to `mask` that is seldom known before the program runs.
    pub fn masked(&self, mask: i32) -> String {
        format!("((int){} & {mask})", self.plain_variable())
    }

    pub fn comparison(&self) -> String {
        match self.dice.within(1..=5) {
            1 => self.masked(self.dice.pick([1, 2, 3])),
            _ => {
                format!("({} {} {})", self.lvalue(), self.dice.pick(["==", "!=", "<", "<=", ">", ">="]), self.operand())
            }
        }
    }

    pub fn connective(&self) -> &'static str {
        self.dice.pick(["&&", "||"])
    }

    pub fn condition(&self, depth: i32) -> String {
        let inner = || self.condition(depth - 1);
        let special = match self.dice.within(1..=10) {
            1..=3 => self.dice.try_pick(&self.scope.flags).cloned(),
            4..=6 if depth > 0 => Some(format!("({} {} {})", inner(), self.connective(), inner())),
            7 if depth > 0 => Some(format!("!{}", inner())),
            8 => self.pointer_comparison(),
            _ => None,
        };
        special.unwrap_or_else(|| self.comparison())
    }

    /// Both pointers lead to live scalars, so they are equal only if those are the same.
    fn pointer_comparison(&self) -> Option<String> {
        let pointer = self.object_where(|object| matches!(object.shape, Shape::Pointer(_)))?;
        Some(format!("({pointer} != {})", self.target_for(pointer.shape, Storage::Local)))
    }

    /// Something that holds an integer.
    pub fn lvalue(&self) -> String {
        let object = self.object_where(|object| !matches!(object.shape, Shape::Record | Shape::RecordPointer));
        let object = object.expect("some global is a scalar");
        match object.shape {
            Shape::Array(_, length) => format!("{object}[{}]", self.index(length)),
            Shape::Pointer(_) => format!("(*{object})"),
            _ => object.text,
        }
    }

    pub fn index(&self, length: i32) -> String {
        let counter = self.dice.try_pick(self.scope.counters.iter().filter(|counter| counter.limit <= length));
        match (counter, self.dice.within(1..=10)) {
            (Some(counter), 1..=5) => counter.name.clone(),
            (Some(counter), 6) => format!("{} + {}", counter.name, length - counter.limit),
            (Some(counter), 7) => format!("{} - {}", length - 1, counter.name),
            (_, 1..=4) => self.dice.pick([0, length - 1, self.dice.within(0..=length - 1)]).to_string(),
            _ if length.count_ones() == 1 => self.masked(length - 1),
            _ => format!("(unsigned){} % {length}", self.plain_variable()),
        }
    }

    /// An address that a pointer of this shape and storage, or an array parameter, can be given.
    pub fn target_for(&self, shape: Shape, storage: Storage) -> String {
        // A global pointer may be on loan to a local, so it does not outlive a global itself.
        let lasts = |object: &Object| {
            storage != Storage::Global || (object.storage == Storage::Global && object.shape != shape)
        };
        let address = |object: &Object| match (shape, object.shape) {
            (Shape::Array(wanted, least), Shape::Array(element, length)) if element == wanted && length >= least => {
                Some(format!("({object} + {})", self.dice.pick([0, 0, 1.min(length - least), length - least])))
            }
            (Shape::Pointer(wanted), Shape::Array(element, length)) if element == wanted => {
                Some(format!("&{object}[{}]", self.index(length)))
            }
            (Shape::Pointer(wanted), Shape::Scalar(ty)) if ty == wanted => Some(format!("&{object}")),
            (Shape::RecordPointer, Shape::Record) => Some(format!("&{object}")),
            _ => (object.shape == shape).then(|| object.text.clone()),
        };
        self.dice.pick(self.scope.objects.iter().filter(|object| lasts(object)).filter_map(address))
    }

    /// An element of the array, or of another of its type.
    pub fn element_like(&self, array: &Array) -> String {
        let other = self.array_where(|other| other.element == array.element).expect("the array itself fits");
        format!("{other}[{}]", self.index(other.length))
    }
}
