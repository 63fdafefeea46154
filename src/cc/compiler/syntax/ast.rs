//! The syntax tree. It has no parentheses, and no attributes that change nothing.

use super::super::message::Span;
use super::super::tree::{Operator, Relation};
use super::super::types::Qualifiers;
use super::literal::{Number, Text};
use std::rc::Rc;

#[derive(Clone)]
pub struct Name {
    pub text: Rc<str>,
    pub span: Span,
}

/// What a file is made of.
pub enum External {
    Declaration(Declaration),
    Function(FunctionDefinition),
}

pub struct FunctionDefinition {
    pub specifiers: Specifiers,
    /// Its last derivation is a function.
    pub declarator: Declarator,
    /// The types of old-style parameters.
    pub declarations: Vec<Variables>,
    pub body: Vec<BlockItem>,
    pub closing_brace: Span,
    pub has_computed_goto: bool,
}

pub enum Declaration {
    Variables(Variables),
    StaticAssert(StaticAssert),
}

pub struct StaticAssert {
    pub condition: Expression,
    pub message: String,
}

/// A declaration of any number of variables, functions or typedefs.
pub struct Variables {
    pub specifiers: Specifiers,
    pub declarators: Vec<(Declarator, Option<Initialiser>)>,
}

/// What stands before the declarators.
#[derive(Default)]
pub struct Specifiers {
    pub span: Span,
    /// `None` is the implicit `int` of C89.
    pub base: Option<Base>,
    pub qualifiers: Qualifiers,
    pub storage: Option<Storage>,
    pub is_inline: bool,
    pub attributes: Vec<Attribute>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Typedef,
    Extern,
    Static,
    /// `auto` or `register`.
    Automatic,
}

pub enum Base {
    /// Keywords such as `unsigned` and `long`, which may not make a type together.
    Words(Vec<&'static str>),
    Record(Box<Record>),
    Enumeration(Box<Enumeration>),
    Typedef(Name),
    TypeOf(TypeOrExpression),
    /// `__auto_type`.
    Inferred,
}

pub struct Record {
    /// Of its tag, or else of its keyword.
    pub span: Span,
    pub is_union: bool,
    pub tag: Option<Name>,
    pub members: Option<Vec<MemberDeclaration>>,
    /// Whether it is all of a declaration, as in `struct s;`. That hides the tag of an outer scope.
    pub stands_alone: bool,
    pub attributes: Vec<Attribute>,
    /// The greatest alignment that `#pragma pack` allows its members.
    pub pack: Option<u32>,
}

pub enum MemberDeclaration {
    Members(Specifiers, Vec<MemberDeclarator>),
    StaticAssert(StaticAssert),
}

pub struct MemberDeclarator {
    pub declarator: Declarator,
    pub width: Option<Expression>,
}

pub struct Enumeration {
    pub span: Span,
    pub tag: Option<Name>,
    pub constants: Option<Vec<(Name, Option<Expression>)>>,
    pub attributes: Vec<Attribute>,
}

pub struct Attribute {
    pub kind: AttributeKind,
    pub span: Span,
}

pub enum AttributeKind {
    Packed,
    /// Also `_Alignas`. Without an operand, it is the greatest alignment that any type needs.
    Aligned(Option<TypeOrExpression>),
    /// The size of a number, by GCC's name for it.
    Mode(Rc<str>),
    GnuInline,
    AlwaysInline,
    NoInline,
}

#[derive(Default)]
pub struct Declarator {
    pub name: Option<Name>,
    /// Of its name, or else of the place where a name would be.
    pub span: Span,
    /// In the order in which they apply to the type of the specifiers.
    pub derivations: Vec<Derivation>,
    pub attributes: Vec<Attribute>,
}

pub enum Derivation {
    Pointer(Qualifiers),
    /// The qualifiers are those of the pointer that a parameter becomes.
    Array {
        length: Length,
        qualifiers: Qualifiers,
    },
    Function(Parameters),
    /// Attributes inside a declarator, which belong to the type so far.
    Attributes(Vec<Attribute>),
}

pub enum Length {
    Absent,
    /// `[*]`.
    Unspecified,
    Given(Expression),
}

pub enum Parameters {
    Prototype {
        list: Vec<TypeName>,
        is_variadic: bool,
    },
    /// An old-style list, which is empty except in a definition.
    Names(Vec<Name>),
}

/// Also a parameter, whose declarator may have a name.
pub struct TypeName {
    pub specifiers: Specifiers,
    pub declarator: Declarator,
}

pub enum TypeOrExpression {
    Type(Box<TypeName>),
    Expression(Expression),
}

pub enum Initialiser {
    Expression(Expression),
    List(List),
}

pub struct List {
    pub span: Span,
    pub entries: Vec<Entry>,
}

pub struct Entry {
    pub designators: Vec<Designator>,
    pub initialiser: Initialiser,
}

pub enum Designator {
    Member(Name),
    Index(Range),
}

/// One constant, or GNU's `first ... last`.
pub struct Range {
    pub first: Expression,
    pub last: Option<Expression>,
}

pub enum BlockItem {
    Declaration(Declaration),
    /// `__label__`, which makes labels local to the block.
    LocalLabels(Vec<Name>),
    Statement(Statement),
}

pub struct Statement {
    pub kind: Box<StatementKind>,
    /// Of its first token.
    pub span: Span,
}

pub enum StatementKind {
    Empty,
    Expression(Expression),
    Block(Vec<BlockItem>),
    Labelled(Vec<Label>, Statement),
    If {
        condition: Expression,
        then: Statement,
        otherwise: Option<Statement>,
    },
    Switch {
        value: Expression,
        body: Statement,
    },
    While {
        condition: Expression,
        body: Statement,
    },
    Do {
        body: Statement,
        condition: Expression,
    },
    For {
        first: Box<BlockItem>,
        condition: Option<Expression>,
        step: Option<Expression>,
        body: Statement,
    },
    Goto(Name),
    ComputedGoto(Expression),
    Continue,
    Break,
    Return(Option<Expression>),
    /// An `asm` statement that has no instructions.
    Barrier {
        outputs: Vec<AsmOperand>,
        inputs: Vec<AsmOperand>,
    },
}

pub enum Label {
    Named(Name),
    Case(Range),
    Default(Span),
}

pub struct AsmOperand {
    pub name: Option<Name>,
    pub constraint: String,
    pub value: Expression,
}

pub struct Expression {
    pub kind: Box<ExpressionKind>,
    pub span: Span,
}

pub enum ExpressionKind {
    Name(Name),
    Number(Number),
    Character(Text),
    String(Text),
    Generic {
        control: Expression,
        cases: Vec<(Option<TypeName>, Expression)>,
    },
    /// GNU's `({ ... })`.
    Statements(Vec<BlockItem>),
    CompoundLiteral(Box<TypeName>, List),
    Index(Expression, Expression),
    Call(Expression, Vec<Expression>),
    Member {
        whole: Expression,
        name: Name,
        is_indirect: bool,
    },
    /// `++` and `--`.
    Step {
        operand: Expression,
        operator: Operator,
        is_postfix: bool,
    },
    Unary(Unary, Expression),
    /// GNU's `&&label`.
    LabelAddress(Name),
    SizeOf(TypeOrExpression),
    /// `__alignof__` gives the alignment that is preferred, and `_Alignof` the one that is needed.
    AlignOf {
        operand: TypeOrExpression,
        is_preferred: bool,
    },
    Cast(Box<TypeName>, Expression),
    /// The span is the operator's.
    Binary(Binary, Span, Expression, Expression),
    /// GNU's `a ?: b` has no `then`.
    Conditional {
        condition: Expression,
        then: Option<Expression>,
        otherwise: Expression,
    },
    Comma(Vec<Expression>),
    OffsetOf(Box<TypeName>, Vec<Designator>),
    VaArg(Expression, Box<TypeName>),
    TypesCompatible(Box<[TypeName; 2]>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unary {
    Address,
    Indirection,
    Plus,
    Minus,
    Complement,
    Not,
}

#[derive(Clone, Copy)]
pub enum Binary {
    Arithmetic(Operator),
    Compare(Relation),
    And,
    Or,
    /// With the operator of a compound assignment.
    Assign(Option<Operator>),
}

impl AttributeKind {
    pub fn is_about_inlining(&self) -> bool {
        matches!(self, Self::GnuInline | Self::AlwaysInline | Self::NoInline)
    }
}

impl Initialiser {
    pub fn span(&self) -> Span {
        match self {
            Self::Expression(expression) => expression.span,
            Self::List(list) => list.span,
        }
    }
}

impl Designator {
    pub fn span(&self) -> Span {
        match self {
            Self::Member(name) => name.span,
            Self::Index(range) => range.first.span,
        }
    }
}

impl Declarator {
    /// The parameters, if it declares a function other than through a typedef.
    pub fn parameters(&self) -> Option<&Parameters> {
        match self.derivations.last() {
            Some(Derivation::Function(parameters)) => Some(parameters),
            _ => None,
        }
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
