//! The tree of a program.
//!
//! Values are 32-bit integers that wrap, or pointers to records. A boolean is the integer 0 or 1.
//! Operands are evaluated from left to right, and the rest of the order is a compiler's [`Order`].
//!
//! [`Order`]: super::style::Order

use std::ops::Index;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VariableId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RoutineId(pub usize);

/// The outermost routine. Its variables are the globals, and its result is the program's.
pub const MAIN: RoutineId = RoutineId(0);

pub struct Program {
    pub variables: Vec<Variable>,
    pub routines: Vec<Routine>,
    /// The fields of the program's one type of record.
    pub fields: Vec<Width>,
}

#[derive(Default)]
pub struct Routine {
    pub parent: Option<RoutineId>,
    pub parameters: Vec<VariableId>,
    pub locals: Vec<VariableId>,
    /// The local that a function returns.
    pub result: Option<VariableId>,
    pub body: Vec<Statement>,
}

#[derive(Clone, Copy)]
pub struct Variable {
    pub owner: RoutineId,
    pub ty: Type,
    /// Whether it is a parameter that stands for its argument.
    pub is_reference: bool,
}

/// A signed integer in memory. A store keeps the low bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    Byte,
    Short,
    Int,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Integer(Width),
    Array(Array),
    Record,
    /// Nil, or a record on the heap.
    Pointer,
}

pub const INT: Type = Type::Integer(Width::Int);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Array {
    pub low: i32,
    pub high: i32,
    pub element: Width,
}

#[derive(Clone)]
pub enum Place {
    Variable(VariableId),
    Element(Element),
    /// Of a record, or of the record that a pointer leads to.
    Field(VariableId, usize),
}

#[derive(Clone)]
pub struct Element {
    pub array: VariableId,
    pub index: Box<Expression>,
    /// Whether a bad index is a fault. If not, the index must be good.
    pub is_checked: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// Joins two booleans. The second is evaluated only if the first does not decide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Connective {
    And,
    Or,
}

#[derive(Clone)]
pub enum Expression {
    Constant(i32),
    Load(Place),
    Binary(Operator, Box<Expression>, Box<Expression>),
    Compare(Comparison, Box<Expression>, Box<Expression>),
    Connect(Connective, Box<Expression>, Box<Expression>),
    Not(Box<Expression>),
    Call(Call),
    /// The built-in that takes any number of arguments.
    Sum(Vec<Expression>),
    /// Reads a line that has one ASCII character, and gives its code.
    Read,
    Nil,
    /// A pointer to a record whose fields are unwritten.
    New,
}

#[derive(Clone)]
pub struct Call {
    /// Its parent is the caller, or encloses the caller.
    pub routine: RoutineId,
    pub arguments: Vec<Argument>,
}

#[derive(Clone)]
pub enum Argument {
    /// An `INT` or a pointer.
    Value(Expression),
    /// Of just the parameter's type.
    Reference(Place),
}

#[derive(Clone)]
pub enum Statement {
    Assign(Place, Expression),
    /// Any result is ignored.
    Call(Call),
    If {
        condition: Expression,
        then: Vec<Statement>,
        otherwise: Vec<Statement>,
    },
    While {
        condition: Expression,
        body: Vec<Statement>,
    },
    Repeat {
        body: Vec<Statement>,
        until: Expression,
    },
    For(For),
    Case {
        selector: Expression,
        arms: Vec<Arm>,
        otherwise: Vec<Statement>,
    },
    /// Leaves the routine.
    Return,
    /// Writes an integer in decimal, and a newline.
    Write(Expression),
    WriteCharacter(u8),
}

/// The body changes neither `counter` nor `last`. The counter is unwritten after the loop.
#[derive(Clone)]
pub struct For {
    pub counter: VariableId,
    pub first: Expression,
    /// It has no effects, so that it may be evaluated in every round.
    pub last: Expression,
    pub direction: Direction,
    pub body: Vec<Statement>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Up,
    Down,
}

#[derive(Clone)]
pub struct Arm {
    /// No other arm has any of them.
    pub values: Vec<i32>,
    pub body: Vec<Statement>,
}

impl Program {
    /// A program whose `MAIN` has a result and nothing else.
    pub fn new(fields: Vec<Width>) -> Self {
        let mut program = Self { variables: Vec::new(), routines: vec![Routine::default()], fields };
        program.add_result(MAIN);
        program
    }

    pub fn add_routine(&mut self, parent: RoutineId) -> RoutineId {
        self.routines.push(Routine { parent: Some(parent), ..Routine::default() });
        RoutineId(self.routines.len() - 1)
    }

    pub fn add_parameter(&mut self, parameter: Variable) -> VariableId {
        let id = VariableId(self.variables.len());
        self.variables.push(parameter);
        self.routines[parameter.owner.0].parameters.push(id);
        id
    }

    pub fn add_local(&mut self, owner: RoutineId, ty: Type) -> VariableId {
        let id = VariableId(self.variables.len());
        self.variables.push(Variable { owner, ty, is_reference: false });
        self.routines[owner.0].locals.push(id);
        id
    }

    pub fn add_result(&mut self, owner: RoutineId) -> VariableId {
        let id = self.add_local(owner, INT);
        self.routines[owner.0].result = Some(id);
        id
    }

    pub fn routine_ids(&self) -> impl Iterator<Item = RoutineId> + use<> {
        (0..self.routines.len()).map(RoutineId)
    }

    /// How many routines enclose this one.
    pub fn level(&self, routine: RoutineId) -> i32 {
        self[routine].parent.map_or(0, |parent| self.level(parent) + 1)
    }

    pub fn parent(&self, routine: RoutineId) -> RoutineId {
        self[routine].parent.expect("only main has no parent")
    }

    pub fn has_children(&self, routine: RoutineId) -> bool {
        self.routines.iter().any(|other| other.parent == Some(routine))
    }

    pub fn array(&self, variable: VariableId) -> Array {
        let Type::Array(array) = self[variable].ty else { panic!("{variable:?} is not an array") };
        array
    }

    pub fn type_of(&self, place: &Place) -> Type {
        match place {
            Place::Variable(variable) => self[*variable].ty,
            Place::Element(element) => Type::Integer(self.array(element.array).element),
            Place::Field(_, field) => Type::Integer(self.fields[*field]),
        }
    }
}

impl Index<VariableId> for Program {
    type Output = Variable;

    fn index(&self, id: VariableId) -> &Variable {
        &self.variables[id.0]
    }
}

impl Index<RoutineId> for Program {
    type Output = Routine;

    fn index(&self, id: RoutineId) -> &Routine {
        &self.routines[id.0]
    }
}
