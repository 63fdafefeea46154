//! Calls: direct, through pointers, with variable arguments, and those that never return.

use super::Generator;
use super::scope::{Integer, Object, Shape, Storage};

/// The fuel that a recursive function is first called with is at most this, which is also a mask.
pub const MOST_FUEL: i32 = 3;
/// A function makes no call that would take it past this many statements run.
const MOST_COST: i32 = 3_000;

#[derive(Clone)]
pub enum Role {
    Ordinary,
    /// It is small, and changes this global.
    Bumper(Object),
    /// It takes `int fuel` before its parameters, and calls itself once with less.
    Recursive,
    /// It stands for whichever handler a pointer leads to.
    Hook,
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub role: Role,
    pub parameters: Vec<Shape>,
    pub result: Option<Shape>,
    /// About how many statements a call runs, at most.
    pub cost: i32,
}

impl Generator<'_> {
    /// An argument or a result.
    pub fn value_for(&self, shape: Shape) -> String {
        match shape {
            Shape::Scalar(_) | Shape::BitField => self.expression(1),
            Shape::Record => self.record().expect("some global is a record").text,
            Shape::Array(..) | Shape::Pointer(_) | Shape::RecordPointer => self.target_for(shape, Storage::Local),
        }
    }

    pub fn record(&self) -> Option<Object> {
        self.object_where(|object| object.shape == Shape::Record)
    }

    pub fn call(&self, function: &Function) -> String {
        self.call_with_fuel(function, &self.masked(MOST_FUEL))
    }

    pub fn call_with_fuel(&self, function: &Function, fuel: &str) -> String {
        let mut arguments: Vec<String> = function.parameters.iter().map(|&shape| self.value_for(shape)).collect();
        let mut callee = function.name.clone();
        match function.role {
            Role::Recursive => arguments.insert(0, fuel.into()),
            Role::Hook if self.dice.one_in(2) => callee = format!("handlers[{}]", self.index(2)),
            _ => {}
        }
        format!("{callee}({})", arguments.join(", "))
    }

    /// Makes a statement of a call. It mostly keeps the result.
    pub fn use_call(&mut self, function: &Function, call: String) {
        self.scope.cost += function.cost * self.scope.rounds();
        let statement = match (function.result, self.dice.within(1..=4)) {
            (None, _) | (_, 1) => format!("{call};"),
            (Some(Shape::Record), _) => format!("{} = {call};", self.value_for(Shape::Record)),
            (Some(_), 2) => format!("show({call});"),
            (Some(_), _) => format!("{} = {call};", self.plain_variable()),
        };
        self.line(statement);
    }

    fn affordable_function(&self) -> Option<Function> {
        let fits = |function: &&Function| self.scope.cost + function.cost * self.scope.rounds() <= MOST_COST;
        self.dice.try_pick(self.functions.iter().filter(fits)).cloned()
    }

    pub fn bumper(&self) -> Bumper {
        self.dice.pick(self.functions.iter().filter_map(|function| match &function.role {
            Role::Bumper(global) => Some(Bumper { call: format!("{}()", function.name), global: global.text.clone() }),
            _ => None,
        }))
    }

    pub fn call_any(&mut self) -> Option<()> {
        let function = self.affordable_function()?;
        self.use_call(&function, self.call(&function));
        Some(())
    }

    /// A global pointer leads to a local for the length of a call.
    pub fn lend_local(&mut self) -> Option<()> {
        let function = self.affordable_function()?;
        let pointer =
            self.object_where(|object| matches!(object.shape, Shape::Pointer(_)) && object.storage == Storage::Global)?;
        let Shape::Pointer(ty) = pointer.shape else { return None };
        let local =
            self.object_where(|object| object.shape == Shape::Scalar(ty) && object.storage == Storage::Local)?;
        let saved = self.fresh_name("saved");
        self.line(format_args!("{ty} *{saved} = {pointer};"));
        self.line(format_args!("{pointer} = &{local};"));
        self.use_call(&function, self.call(&function));
        self.line(format_args!("{pointer} = {saved};"));
        self.line(format_args!("show({local});"));
        Some(())
    }

    pub fn set_hook(&mut self) -> Option<()> {
        self.functions.iter().find(|function| matches!(function.role, Role::Hook))?;
        self.line(format_args!("hook = handlers[{}];", self.index(2)));
        Some(())
    }

    pub fn call_gather(&mut self) -> Option<()> {
        self.has_variable_arguments.then_some(())?;
        let mut kinds = String::new();
        let mut arguments = String::new();
        for _ in 0..self.dice.within(0..=4) {
            let kind = self.dice.pick(['i', 'l', 'p']);
            kinds.push(kind);
            arguments += &match kind {
                'i' => format!(", (int){}", self.expression(1)),
                'l' => format!(", (long long){}", self.expression(1)),
                _ => format!(", {}", self.value_for(Shape::Pointer(Integer::INT))),
            };
        }
        self.line(format_args!(r#"{} = gather("{kinds}"{arguments});"#, self.plain_variable()));
        Some(())
    }

    pub fn escape(&mut self) -> Option<()> {
        self.has_longjmp
            .then(|| self.line(format_args!("if (may_escape && {}) longjmp(escape, 1);", self.comparison())))
    }
}

/// A call of a small function, and the global that it changes.
pub struct Bumper {
    pub call: String,
    pub global: String,
}
