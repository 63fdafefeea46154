//! Constructors for expressions whose operands are known to be right. They fold constants, which
//! is how constant expressions are evaluated.

use super::super::tree::{Expr, ExprKind, Operator, Relation};
use super::super::types::{Class, Kind, Type};

pub fn int(value: i64, ty: &Type) -> Expr {
    Expr::new(ExprKind::Int(ty.wrap(value)), ty.unqualified())
}

pub fn float(value: f64, ty: &Type) -> Expr {
    Expr::new(ExprKind::Float(if ty.class() == Class::Float { (value as f32).into() } else { value }), ty.unqualified())
}

pub fn nothing() -> Expr {
    cast(int(0, &Type::int()), &Kind::Void.into())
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
            let zero = cast(int(0, &Type::int()), &value.ty);
            Expr { ty: to.unqualified(), ..compare(Relation::Ne, value, zero) }
        }
        ExprKind::Int(bits) if to.is_float() => {
            let exact = if value.ty.is_unsigned() { i128::from(bits as u64) } else { bits.into() };
            float(if to.class() == Class::Float { (exact as f32).into() } else { exact as f64 }, to)
        }
        ExprKind::Int(bits) => int(bits, to),
        ExprKind::Float(number) if to.is_float() => float(number, to),
        ExprKind::Float(number) => int(number as i128 as i64, to),
        _ => Expr::new(ExprKind::Cast(value), to.unqualified()),
    }
}

pub fn negate(value: Expr) -> Expr {
    match *value.kind {
        ExprKind::Int(bits) => int(bits.wrapping_neg(), &value.ty),
        ExprKind::Float(number) => float(-number, &value.ty),
        _ => Expr { ty: value.ty.clone(), kind: Box::new(ExprKind::Neg(value)) },
    }
}

/// The result has the type of the left operand.
pub fn binary(operator: Operator, a: Expr, b: Expr) -> Expr {
    use Operator::*;
    let ty = a.ty.unqualified();
    match (&*a.kind, operator, &*b.kind) {
        (_, Div | Rem, ExprKind::Int(0)) => {}
        (&ExprKind::Int(x), _, &ExprKind::Int(y)) => {
            let widen = |bits: i64| if ty.is_unsigned() { i128::from(bits as u64) } else { bits.into() };
            let (x, y, count) = (widen(x), widen(y), y as u32 % (8 * ty.class().size()));
            let result = match operator {
                Add => x + y,
                Sub => x - y,
                Mul => x.wrapping_mul(y),
                Div => x / y,
                Rem => x % y,
                Shl => x << count,
                Shr => x >> count,
                And => x & y,
                Or => x | y,
                Xor => x ^ y,
            };
            return int(result as i64, &ty);
        }
        (&ExprKind::Float(x), Add | Sub | Mul | Div, &ExprKind::Float(y)) => {
            let result = [x + y, x - y, x * y, x / y][operator as usize];
            // The sign of a computed NaN depends on the host.
            return float(if result.is_nan() { f64::NAN } else { result }, &ty);
        }
        _ => {}
    }
    Expr::new(ExprKind::Binary(operator, a, b), ty)
}

pub fn with_const(operator: Operator, a: Expr, constant: i64) -> Expr {
    let ty = if matches!(operator, Operator::Shl | Operator::Shr) || a.ty.pointee().is_some() {
        Type::int()
    } else {
        a.ty.clone()
    };
    match (operator, constant) {
        (Operator::Add | Operator::Shl | Operator::Shr, 0) | (Operator::Mul | Operator::Div, 1) => {
            let own = a.ty.clone();
            cast(a, &own)
        }
        _ => binary(operator, a, int(constant, &ty)),
    }
}

pub fn compare(relation: Relation, a: Expr, b: Expr) -> Expr {
    let order = match (&*a.kind, &*b.kind) {
        (&ExprKind::Int(x), &ExprKind::Int(y)) if a.ty.is_unsigned() => (x as u64).partial_cmp(&(y as u64)),
        (ExprKind::Int(x), ExprKind::Int(y)) => x.partial_cmp(y),
        (ExprKind::Float(x), ExprKind::Float(y)) => x.partial_cmp(y),
        _ => return Expr::new(ExprKind::Compare(relation, a, b), Type::int()),
    };
    let holds = order.map_or(relation == Relation::Ne, |it| {
        [it.is_eq(), it.is_ne(), it.is_lt(), it.is_le(), it.is_gt(), it.is_ge()][relation as usize]
    });
    int(holds.into(), &Type::int())
}

pub fn not(value: Expr) -> Expr {
    truth(&value)
        .map_or_else(|| Expr::new(ExprKind::Not(value), Type::int()), |holds| int((!holds).into(), &Type::int()))
}

/// `a || b` if `decisive`, else `a && b`.
pub fn logical(decisive: bool, a: Expr, b: Expr) -> Expr {
    match truth(&a) {
        Some(holds) if holds == decisive => int(holds.into(), &Type::int()),
        Some(_) => not(not(b)),
        None => Expr::new(if decisive { ExprKind::Or(a, b) } else { ExprKind::And(a, b) }, Type::int()),
    }
}

pub fn conditional(condition: Expr, a: Expr, b: Expr) -> Expr {
    match truth(&condition) {
        Some(holds) => {
            if holds {
                a
            } else {
                b
            }
        }
        None => Expr { ty: a.ty.clone(), kind: Box::new(ExprKind::Conditional(condition, a, b)) },
    }
}

pub fn assign(place: Expr, value: Expr) -> Expr {
    Expr { ty: place.ty.unqualified(), kind: Box::new(ExprKind::Assign(place, value)) }
}

pub fn sequence(effects: Vec<Expr>, value: Expr) -> Expr {
    Expr { ty: value.ty.clone(), kind: Box::new(ExprKind::Sequence(effects, value)) }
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
