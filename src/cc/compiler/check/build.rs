//! Constructors for expressions whose operands are known to be right. They fold numbers as GCC does,
//! which is how integer constant expressions are evaluated.

use super::super::tree::{Callee, Expr, ExprKind, Operator, Relation};
use super::super::types::{Class, Kind, Length, Type};

pub fn int(value: i64, ty: &Type) -> Expr {
    Expr::new(ExprKind::Int(ty.wrap(value)), ty.unqualified())
}

pub fn float(value: f64, ty: &Type) -> Expr {
    let rounded = if ty.class() == Class::Float { (value as f32).into() } else { value };
    Expr::new(ExprKind::Float(rounded), ty.unqualified())
}

pub fn zero(ty: &Type) -> Expr {
    if ty.is_float() { float(0.0, ty) } else { int(0, ty) }
}

pub fn boolean(holds: bool) -> Expr {
    int(holds.into(), &Type::int())
}

pub fn nothing() -> Expr {
    cast(zero(&Type::int()), &Type::void())
}

/// The size of a complete type, which may be variable.
pub fn size_of(ty: &Type) -> Expr {
    match &ty.kind {
        Kind::Array(element, length) if ty.is_variable() => {
            let count = match *length {
                Length::Variable(local) => Expr::new(ExprKind::Local(local), Type::size_t()),
                Length::Fixed(count) => int(count.into(), &Type::size_t()),
                Length::Absent => unreachable!("it is complete"),
            };
            binary(Operator::Mul, count, size_of(element))
        }
        _ => int(ty.size().expect("it is complete").into(), &Type::size_t()),
    }
}

/// Whether a scalar is not zero, if that is known.
pub fn truth(value: &Expr) -> Option<bool> {
    match *value.kind {
        ExprKind::Int(value) => Some(value != 0),
        ExprKind::Float(value) => Some(value != 0.0),
        _ => None,
    }
}

pub fn cast(value: Expr, to: &Type) -> Expr {
    match *value.kind {
        _ if to.is_void() => Expr::new(ExprKind::Cast(value), to.unqualified()),
        _ if to.is_bool() && !value.ty.is_bool() => {
            let zero = zero(&value.ty);
            Expr { ty: to.unqualified(), ..compare(Relation::Ne, value, zero) }
        }
        // GCC extends the sign of a pointer.
        _ if value.ty.pointee().is_some() && to.class() == Class::Long => cast(cast(value, &Type::int()), to),
        ExprKind::Int(bits) if to.class() == Class::Float => float((value.ty.exact(bits) as f32).into(), to),
        ExprKind::Int(bits) if to.is_float() => float(value.ty.exact(bits) as f64, to),
        ExprKind::Int(bits) => int(bits, to),
        ExprKind::Float(number) => match to.as_integer() {
            Some(integer) => int((number as i128).clamp(*integer.range().start(), *integer.range().end()) as i64, to),
            None => float(number, to),
        },
        _ => Expr::new(ExprKind::Cast(value), to.unqualified()),
    }
}

pub fn prefetch(address: Expr) -> Expr {
    Expr::new(ExprKind::Call(Callee::Prefetch, vec![address]), Type::void())
}

pub fn negate(value: Expr) -> Expr {
    let ty = value.ty.clone();
    match *value.kind {
        ExprKind::Int(bits) => int(bits.wrapping_neg(), &ty),
        ExprKind::Float(number) => float(-number, &ty),
        _ => Expr::new(ExprKind::Neg(value), ty),
    }
}

/// The result has the type of the left operand.
pub fn binary(operator: Operator, a: Expr, b: Expr) -> Expr {
    let ty = a.ty.unqualified();
    let folded = match (&*a.kind, &*b.kind) {
        (&ExprKind::Int(x), &ExprKind::Int(y)) => {
            fold_integers(operator, ty.exact(x), b.ty.exact(y)).map(|result| int(result as i64, &ty))
        }
        (&ExprKind::Float(x), &ExprKind::Float(y)) => Some(float(fold_floats(operator, x, y), &ty)),
        _ => None,
    };
    folded.unwrap_or_else(|| Expr::new(ExprKind::Binary(operator, a, b), ty))
}

/// A division by zero and a negative shift are left for the program to do.
fn fold_integers(operator: Operator, x: i128, y: i128) -> Option<i128> {
    let count = || u32::try_from(y.min(64)).ok();
    Some(match operator {
        Operator::Add => x + y,
        Operator::Sub => x - y,
        Operator::Mul => x.wrapping_mul(y),
        Operator::Div => x.checked_div(y)?,
        Operator::Rem => x.checked_rem(y)?,
        Operator::Shl => x << count()?,
        Operator::Shr => x >> count()?,
        Operator::And => x & y,
        Operator::Or => x | y,
        Operator::Xor => x ^ y,
    })
}

fn fold_floats(operator: Operator, x: f64, y: f64) -> f64 {
    let result = match operator {
        Operator::Add => x + y,
        Operator::Sub => x - y,
        Operator::Mul => x * y,
        Operator::Div => x / y,
        _ => unreachable!("the others take integers"),
    };
    // The sign of a computed NaN depends on the host.
    if result.is_nan() { f64::NAN } else { result }
}

pub fn with_const(operator: Operator, a: Expr, constant: i64) -> Expr {
    let own = a.ty.clone();
    match (operator, constant) {
        (Operator::Add | Operator::Shl | Operator::Shr, 0) | (Operator::Mul | Operator::Div, 1) => cast(a, &own),
        (Operator::Shl | Operator::Shr, _) => binary(operator, a, int(constant, &Type::int())),
        _ if own.pointee().is_some() => binary(operator, a, int(constant, &Type::int())),
        _ => binary(operator, a, int(constant, &own)),
    }
}

pub fn compare(relation: Relation, a: Expr, b: Expr) -> Expr {
    match (&*a.kind, &*b.kind) {
        (&ExprKind::Int(x), &ExprKind::Int(y)) => boolean(relation.holds(a.ty.exact(x), b.ty.exact(y))),
        (&ExprKind::Float(x), &ExprKind::Float(y)) => boolean(relation.holds(x, y)),
        _ => Expr::new(ExprKind::Compare(relation, a, b), Type::int()),
    }
}

pub fn not(value: Expr) -> Expr {
    match truth(&value) {
        Some(holds) => boolean(!holds),
        None => Expr::new(ExprKind::Not(value), Type::int()),
    }
}

pub fn and(a: Expr, b: Expr) -> Expr {
    match truth(&a) {
        Some(false) => boolean(false),
        Some(true) => not(not(b)),
        None => Expr::new(ExprKind::And(a, b), Type::int()),
    }
}

pub fn or(a: Expr, b: Expr) -> Expr {
    match truth(&a) {
        Some(true) => boolean(true),
        Some(false) => not(not(b)),
        None => Expr::new(ExprKind::Or(a, b), Type::int()),
    }
}

pub fn conditional(condition: Expr, a: Expr, b: Expr) -> Expr {
    let ty = a.ty.clone();
    match truth(&condition) {
        Some(true) => a,
        Some(false) => b,
        None => Expr::new(ExprKind::Conditional(condition, a, b), ty),
    }
}

pub fn assign(place: Expr, value: Expr) -> Expr {
    let ty = place.ty.unqualified();
    Expr::new(ExprKind::Assign(place, value), ty)
}

pub fn sequence(effects: Vec<Expr>, value: Expr) -> Expr {
    let ty = value.ty.unqualified();
    Expr::new(ExprKind::Sequence(effects, value), ty)
}

pub fn deref(pointer: Expr, ty: &Type) -> Expr {
    Expr::new(ExprKind::Deref(pointer), ty.clone())
}

pub fn part(whole: Expr, offset: u32, ty: &Type) -> Expr {
    Expr::new(ExprKind::Part(whole, offset), ty.clone())
}

/// Whether evaluating it twice is as good as once, and about as cheap.
pub fn is_simple(value: &Expr) -> bool {
    match &*value.kind {
        ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Local(_) | ExprKind::Global(_) => true,
        ExprKind::Part(inner, _) | ExprKind::Address(inner) | ExprKind::Cast(inner) => is_simple(inner),
        _ => false,
    }
}

/// Whether it may do more than compute a value.
pub fn has_effects(value: &Expr) -> bool {
    use ExprKind::*;
    match &*value.kind {
        Int(_) | Float(_) | Local(_) | Global(_) => false,
        Deref(a) | Part(a, _) | Address(a) | Cast(a) | Neg(a) | Not(a) => has_effects(a),
        Binary(_, a, b) | Compare(_, a, b) => has_effects(a) || has_effects(b),
        _ => true,
    }
}
