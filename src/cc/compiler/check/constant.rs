//! Evaluating what must be known before the program runs.
//!
//! `build` has folded the numbers. This adds addresses, and what GCC allows beyond the standard: the
//! values of `const` objects, the characters of strings, and differences and comparisons of addresses.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::Expression;
use super::super::tree::{Address, Data, Definition, Expr, ExprKind, Literal, Operator, Relation};
use super::super::types::{Class, Type};
use super::{Checker, build};

#[derive(Clone)]
pub enum Constant {
    /// An `Int` or a `Float`.
    Number(Expr),
    Address(Address),
}

impl Constant {
    fn number(value: Expr) -> Option<Self> {
        value.is_number().then_some(Self::Number(value))
    }

    fn truth(&self) -> bool {
        match self {
            Self::Number(number) => build::truth(number) == Some(true),
            Self::Address(_) => true,
        }
    }

    fn displaced(self, by: i64) -> Self {
        match self {
            Self::Number(number) => Self::Number(build::with_const(Operator::Add, number, by)),
            Self::Address(address) => {
                Self::Address(Address { offset: address.offset.wrapping_add(by as i32), ..address })
            }
        }
    }
}

impl Checker {
    pub(super) fn integer_constant(&mut self, expression: &Expression) -> Result<i128> {
        let value = self.unevaluated(|this| this.value(expression))?;
        self.require_integer_constant(&value, expression.span)
    }

    pub(super) fn require_integer_constant(&mut self, value: &Expr, span: Span) -> Result<i128> {
        self.as_integer_constant(value).map_or_else(|| fail(span, "expected an integer constant"), Ok)
    }

    pub(super) fn as_integer_constant(&mut self, value: &Expr) -> Option<i128> {
        match self.fold(value)? {
            Constant::Number(number) if value.ty.is_integer() => Some(value.ty.exact(number.as_int()?)),
            _ => None,
        }
    }

    /// The value of a scalar, if it is known.
    pub(super) fn fold(&mut self, value: &Expr) -> Option<Constant> {
        let truth = |holds| Some(Constant::Number(build::int(i64::from(holds), &value.ty)));
        match &*value.kind {
            ExprKind::Int(_) | ExprKind::Float(_) => Constant::number(value.clone()),
            ExprKind::Local(id) => self.function.constants.get(id).cloned(),
            ExprKind::Global(_) | ExprKind::Deref(_) | ExprKind::Part(..) => self.fold_load(value),
            ExprKind::Address(lvalue) => self.fold_address(lvalue),
            ExprKind::Cast(inner) => match self.fold(inner)? {
                Constant::Number(number) => Constant::number(build::cast(number, &value.ty)),
                address => (value.ty.class() == Class::Int && value.ty.bits() == 32).then_some(address),
            },
            ExprKind::Neg(inner) => match self.fold(inner)? {
                Constant::Number(number) => Constant::number(build::negate(number)),
                Constant::Address(_) => None,
            },
            ExprKind::Binary(operator, a, b) => fold_binary(*operator, self.fold(a)?, self.fold(b)?, &value.ty),
            ExprKind::Compare(relation, a, b) => truth(fold_comparison(*relation, self.fold(a)?, self.fold(b)?)?),
            ExprKind::Not(inner) => truth(!self.fold(inner)?.truth()),
            ExprKind::And(a, b) => truth(self.fold(a)?.truth() && self.fold(b)?.truth()),
            ExprKind::Or(a, b) => truth(self.fold(a)?.truth() || self.fold(b)?.truth()),
            ExprKind::Conditional(condition, a, b) => {
                let chosen = if self.fold(condition)?.truth() { a } else { b };
                self.fold(chosen)
            }
            ExprKind::Let(id, held, body) => {
                let held = self.fold(held)?;
                self.function.constants.insert(*id, held);
                self.fold(body)
            }
            ExprKind::Assign(..) | ExprKind::Sequence(..) | ExprKind::Call(..) | ExprKind::Statements(..) => None,
        }
    }

    fn fold_address(&mut self, lvalue: &Expr) -> Option<Constant> {
        match &*lvalue.kind {
            ExprKind::Global(symbol) => Some(Constant::Address(Address { symbol: *symbol, offset: 0 })),
            ExprKind::Deref(pointer) => self.fold(pointer),
            ExprKind::Part(whole, offset) => Some(self.fold_address(whole)?.displaced((*offset).into())),
            _ => None,
        }
    }

    /// Where an lvalue lies in an object that keeps its first value.
    pub(super) fn constant_object(&mut self, lvalue: &Expr) -> Option<(&Data, u32)> {
        let Constant::Address(Address { symbol, offset }) = self.fold_address(lvalue)? else { return None };
        let symbol = &self.symbols[symbol.0];
        let qualifiers = symbol.ty.innermost().qualifiers;
        let Some(Definition::Data(data)) = &symbol.definition else { return None };
        let offset = u32::try_from(offset).ok()?;
        let is_inside = offset + lvalue.ty.size()? <= symbol.ty.size()?;
        let is_unchanged = match symbol.literal {
            Some(Literal::String) => true,
            // It is used where it is written, before anything could have changed it.
            Some(Literal::Compound) if matches!(*lvalue.kind, ExprKind::Global(_)) => true,
            _ => qualifiers.is_const && !qualifiers.is_volatile,
        };
        (is_inside && is_unchanged).then_some((data, offset))
    }

    fn fold_load(&mut self, lvalue: &Expr) -> Option<Constant> {
        let ty = &lvalue.ty;
        let size = ty.size().filter(|_| ty.is_scalar())?;
        let (data, offset) = self.constant_object(lvalue)?;
        if let Some((&at, &address)) = data.addresses.range(offset.saturating_sub(3)..offset + size).next() {
            return (at == offset && ty.class() == Class::Int && size == 4).then_some(Constant::Address(address));
        }
        let bits = data.read(offset, size) as u64;
        Some(Constant::Number(match ty.class() {
            Class::Float => build::float(f32::from_bits(bits as u32).into(), ty),
            Class::Double => build::float(f64::from_bits(bits), ty),
            _ => build::int(bits as i64, ty),
        }))
    }
}

fn fold_binary(operator: Operator, a: Constant, b: Constant, ty: &Type) -> Option<Constant> {
    use Constant::{Address, Number};
    match (a, operator, b) {
        (Number(a), _, Number(b)) => Constant::number(build::binary(operator, Expr { ty: ty.clone(), ..a }, b)),
        (address, Operator::Add, Number(by)) | (Number(by), Operator::Add, address) => {
            Some(address.displaced(by.as_int()?))
        }
        (address, Operator::Sub, Number(by)) => Some(address.displaced(-by.as_int()?)),
        (Address(a), Operator::Sub, Address(b)) if a.symbol == b.symbol => {
            Some(Number(build::int(a.offset.wrapping_sub(b.offset).into(), ty)))
        }
        _ => None,
    }
}

fn fold_comparison(relation: Relation, a: Constant, b: Constant) -> Option<bool> {
    use Constant::{Address, Number};
    let unequal = matches!(relation, Relation::Eq | Relation::Ne).then_some(relation == Relation::Ne);
    match (a, b) {
        (Number(a), Number(b)) => build::truth(&build::compare(relation, a, b)),
        (Address(a), Address(b)) if a.symbol == b.symbol => Some(relation.holds(a.offset, b.offset)),
        // The end of one object may be the start of another.
        (Address(a), Address(b)) => unequal.filter(|_| a.offset == 0 && b.offset == 0),
        (Address(_), Number(number)) | (Number(number), Address(_)) => unequal.filter(|_| number.as_int() == Some(0)),
    }
}
