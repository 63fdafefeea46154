//! Types and variables. Some global has every type, so that each pointer and parameter has a target.

use super::Generator;
use super::scope::{Integer, Object, Shape, Storage};

/// Every array of its own has at least this length, and a function may use as much of its argument.
pub const SHORTEST_ARRAY: i32 = 4;

#[derive(Clone)]
pub struct Member {
    name: String,
    shape: Shape,
}

/// The members of `union pun`.
const PUN: [(&str, Shape); 4] = [
    ("whole", Shape::Scalar(Integer::UNSIGNED_LONG_LONG)),
    ("words", Shape::Array(Integer::INT, 2)),
    ("halves", Shape::Array(Integer::SHORT, 4)),
    ("bytes", Shape::Array(Integer::UNSIGNED_CHAR, 8)),
];

pub fn declarator(shape: Shape, name: &str) -> String {
    match shape {
        Shape::Scalar(ty) => format!("{ty} {name}"),
        Shape::BitField => format!("signed int {name} : 11"),
        Shape::Array(element, length) => format!("{element} {name}[{length}]"),
        Shape::Pointer(target) => format!("{target} *{name}"),
        Shape::Record => format!("struct record {name}"),
        Shape::RecordPointer => format!("struct record *{name}"),
    }
}

impl Generator<'_> {
    pub fn declare_record_type(&mut self) {
        for _ in 0..self.dice.within(2..=4) {
            let ty = self.integer_type();
            let shape = self.dice.weighted(&[(6, Shape::Scalar(ty)), (1, Shape::Array(ty, 3)), (1, Shape::BitField)]);
            let name = self.fresh_name("member");
            self.members.push(Member { name, shape });
        }
        self.braces("struct record", ";", |this| {
            for member in this.members.clone() {
                this.line(format_args!("{};", declarator(member.shape, &member.name)));
            }
        });
    }

    fn array_of(&self, element: Integer) -> Shape {
        Shape::Array(element, self.dice.pick([SHORTEST_ARRAY, 5, 8, 8, 13, 16, 35]))
    }

    pub fn declare_globals(&mut self) {
        let mut types = Vec::new();
        for ty in self.integers.clone() {
            self.declare(Shape::Scalar(ty), Storage::Global);
            if !types.contains(&ty) {
                types.push(ty);
                self.declare(self.array_of(ty), Storage::Global);
            }
        }
        if !self.members.is_empty() {
            self.declare(Shape::Record, Storage::Global);
        }
        if self.has_unions {
            self.declare_union(Storage::Global);
        }
        for _ in 0..self.dice.within(1..=3) {
            self.declare(self.shape(), Storage::Global);
        }
        self.declare_flag(Storage::Global);
    }

    pub fn declare_locals(&mut self) {
        for _ in 0..self.dice.within(0..=3) {
            self.declare(self.shape(), Storage::Local);
        }
        if self.has_unions && self.dice.one_in(3) {
            self.declare_union(Storage::Local);
        }
        if self.dice.one_in(2) {
            self.declare_flag(Storage::Local);
        }
    }

    /// That of a variable or a parameter.
    pub fn shape(&self) -> Shape {
        let ty = self.integer_type();
        let records = i32::from(!self.members.is_empty());
        self.dice.weighted(&[
            (6, Shape::Scalar(ty)),
            (2, self.array_of(ty)),
            (3, Shape::Pointer(ty)),
            (records, Shape::Record),
            (records, Shape::RecordPointer),
        ])
    }

    fn declare(&mut self, shape: Shape, storage: Storage) {
        let name = self.fresh_name(if storage == Storage::Global { "g" } else { "v" });
        let linkage = if storage == Storage::Global && self.dice.one_in(2) { "static " } else { "" };
        self.line(format_args!("{linkage}{} = {};", declarator(shape, &name), self.initialiser(shape, storage)));
        self.bring_into_scope(Object { text: name, shape, storage });
    }

    fn initialiser(&self, shape: Shape, storage: Storage) -> String {
        /// Later elements are left to be 0.
        const MOST_ELEMENTS: i32 = 5;
        let braced = |parts: Vec<String>| format!("{{{}}}", parts.join(", "));
        match shape {
            Shape::Scalar(_) | Shape::BitField if storage == Storage::Global => self.constant(),
            Shape::Scalar(_) | Shape::BitField => self.operand(),
            Shape::Array(element, length) => {
                let element = |_| self.initialiser(Shape::Scalar(element), storage);
                braced((0..length.min(MOST_ELEMENTS)).map(element).collect())
            }
            Shape::Record => {
                braced(self.members.iter().map(|member| self.initialiser(member.shape, storage)).collect())
            }
            Shape::Pointer(_) | Shape::RecordPointer if storage == Storage::Global => self.constant_address_for(shape),
            Shape::Pointer(_) | Shape::RecordPointer => self.target_for(shape, storage),
        }
    }

    pub fn constant_address_for(&self, pointer: Shape) -> String {
        let shape = if let Shape::Pointer(ty) = pointer { Shape::Scalar(ty) } else { Shape::Record };
        let global = self.object_where(|object| object.shape == shape && object.storage == Storage::Global);
        format!("&{}", global.expect("some global has every type"))
    }

    /// The members of a record come with it.
    pub fn bring_into_scope(&mut self, object: Object) {
        for member in &self.members {
            let shape = member.shape;
            self.scope.objects.push(match object.shape {
                Shape::Record => Object { text: format!("{object}.{}", member.name), shape, storage: object.storage },
                Shape::RecordPointer => {
                    Object { text: format!("{object}->{}", member.name), shape, storage: Storage::Indirect }
                }
                _ => break,
            });
        }
        self.scope.objects.push(object);
    }

    fn declare_union(&mut self, storage: Storage) {
        let name = self.fresh_name("u");
        self.line(format_args!("union pun {name} = {{{:#x}ull}};", self.dice.bits()));
        for (member, shape) in PUN {
            self.scope.objects.push(Object { text: format!("{name}.{member}"), shape, storage });
        }
    }

    fn declare_flag(&mut self, storage: Storage) {
        let name = self.fresh_name("flag");
        let value = if storage == Storage::Global { self.dice.within(0..=1).to_string() } else { self.condition(1) };
        self.line(format_args!("{} {name} = {value};", self.dice.pick(["int", "int", "_Bool", "char"])));
        self.scope.flags.push(name);
    }
}
