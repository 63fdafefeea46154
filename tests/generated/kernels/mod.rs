//! Kernels: loops over arrays, of the kinds that get vectors. `evaluate` says what they do, and `compile`
//! writes them for CKPMvm.

pub mod compile;
pub mod evaluate;

/// The data fills one granule, so that nothing is mapped on either side of it.
pub const DATA_LEN: i32 = 1 << 16;
/// The end of the data, where the arrays lie. It is written out after each call.
pub const AREA_LEN: i32 = 1024;
pub const AREA: i32 = DATA_LEN - AREA_LEN;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Byte,
    Short,
    Int,
    Long,
    Float,
    Double,
}

impl Type {
    pub fn size(self) -> i32 {
        match self {
            Type::Byte => 1,
            Type::Short => 2,
            Type::Int | Type::Float => 4,
            Type::Long | Type::Double => 8,
        }
    }

    /// What a value of this type is on the stack.
    pub fn promoted(self) -> Self {
        if self.size() < 4 { Type::Int } else { self }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Type::Float | Type::Double)
    }
}

#[derive(Clone, Copy)]
pub enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    And,
    Or,
    Xor,
    Shl,
    Shr,
}

#[derive(Clone, Copy)]
pub enum Relation {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

#[derive(Clone, Copy)]
pub struct Element {
    pub array: usize,
    /// What is added to the counter, or the whole index if the element stays.
    pub offset: i32,
    pub stays: bool,
}

/// Its type is a promoted one.
#[derive(Clone)]
pub struct Expression {
    pub ty: Type,
    pub kind: Box<Kind>,
}

#[derive(Clone)]
pub enum Kind {
    Constant(i32),
    Counter,
    Argument,
    Variable(usize),
    Load(Element),
    Negate(Expression),
    /// An integer is divided only by a positive constant.
    Binary(Operator, Expression, Expression),
    /// Only an int becomes a byte or a short.
    Convert(Type, Expression),
    Choose(Test, Expression, Expression),
}

#[derive(Clone)]
pub struct Test(pub Relation, pub Expression, pub Expression);

pub enum Statement {
    Store(Element, Expression),
    Set(usize, Expression),
    If(Test, Box<Statement>),
    Leave,
}

/// Runs its body for each counter below its count. It then stores the counter and its variables, eight bytes
/// apart, at the start of the area.
pub struct Kernel {
    pub arrays: Vec<Type>,
    /// Each starts as the argument.
    pub variables: Vec<Type>,
    pub body: Vec<Statement>,
    pub descends: bool,
    /// How it is spelled, which does not change what it does.
    pub steps_pointers: bool,
    pub tests_last: bool,
    pub tests_equality: bool,
}

pub struct Call {
    pub kernel: usize,
    /// Where each array starts in the data.
    pub arrays: Vec<i32>,
    pub count: i32,
    pub argument: i32,
    /// Whether these are kept from the translator.
    pub is_opaque: bool,
}

pub struct Program {
    pub is_big_endian: bool,
    pub area: Vec<u8>,
    pub kernels: Vec<Kernel>,
    pub calls: Vec<Call>,
}
