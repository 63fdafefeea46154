//! What the statement being generated may use. Objects are known by the C text that names them.

use super::Generator;
use std::fmt::{self, Display};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Integer(&'static str);

impl Integer {
    pub const INT: Self = Self("int");
    pub const SHORT: Self = Self("short");
    pub const UNSIGNED_CHAR: Self = Self("unsigned char");
    pub const UNSIGNED_LONG_LONG: Self = Self("unsigned long long");
    /// `long` is not here, since its size differs between the two builds.
    pub const ALL: [Self; 8] = [
        Self("char"),
        Self::UNSIGNED_CHAR,
        Self::SHORT,
        Self("unsigned short"),
        Self::INT,
        Self("unsigned"),
        Self("long long"),
        Self::UNSIGNED_LONG_LONG,
    ];
}

impl Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.0)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Scalar(Integer),
    /// It has no address.
    BitField,
    /// With its length. A parameter that points to so many elements counts as one too.
    Array(Integer, i32),
    /// It always leads to a live scalar.
    Pointer(Integer),
    Record,
    /// It always leads to a live record.
    RecordPointer,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Global,
    Local,
    /// It is reached through a pointer, so a call may change which object the text names.
    Indirect,
}

#[derive(Clone)]
pub struct Object {
    pub text: String,
    pub shape: Shape,
    pub storage: Storage,
}

impl Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// A variable that is only read, and is from 0 to `limit - 1`.
#[derive(Clone)]
pub struct Counter {
    pub name: String,
    pub limit: i32,
}

#[derive(Clone, Default)]
pub struct Scope {
    pub objects: Vec<Object>,
    pub flags: Vec<String>,
    pub counters: Vec<Counter>,
    /// How many compound statements are around the statement.
    pub nesting: i32,
    /// The statement that leaves the function early, if it may be left.
    pub early_return: Option<String>,
    /// About how many statements the function runs so far.
    pub cost: i32,
}

impl Scope {
    /// How often the statement runs, at most, in one call.
    pub fn rounds(&self) -> i32 {
        self.counters.iter().map(|counter| counter.limit).product()
    }
}

impl Generator<'_> {
    pub fn object_where(&self, fits: impl Fn(&Object) -> bool) -> Option<Object> {
        self.dice.try_pick(self.scope.objects.iter().filter(|object| fits(object))).cloned()
    }

    /// A scalar whose text names the same object whatever is called.
    pub fn plain_variable(&self) -> Object {
        self.object_where(|object| matches!(object.shape, Shape::Scalar(_)) && object.storage != Storage::Indirect)
            .expect("some global is a scalar")
    }

    pub fn global_scalar(&self) -> Object {
        self.object_where(|object| matches!(object.shape, Shape::Scalar(_)) && object.storage == Storage::Global)
            .expect("some global is a scalar")
    }

    pub fn array(&self) -> Option<Array> {
        self.array_where(|_| true)
    }

    pub fn array_where(&self, fits: impl Fn(&Array) -> bool) -> Option<Array> {
        let arrays = self.scope.objects.iter().filter_map(|object| match object.shape {
            Shape::Array(element, length) => Some(Array { text: object.text.clone(), element, length }),
            _ => None,
        });
        self.dice.try_pick(arrays.filter(fits))
    }

    pub fn integer_type(&self) -> Integer {
        *self.dice.pick(&self.integers)
    }
}

/// An object that is known to be an array.
pub struct Array {
    pub text: String,
    pub element: Integer,
    pub length: i32,
}

impl Display for Array {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}
