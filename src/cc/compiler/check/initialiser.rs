//! Initialisers: from nested and designated lists to a flat list of stores, and from that to
//! static data or to assignments.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Designator, Expression, ExpressionKind, Initialiser, List, Range};
use super::super::tree::{Data, Definition, Expr, ExprKind, Operator, SymbolId};
use super::super::types::{Bits, Class, Kind, MAX_SIZE, Type};
use super::places::Place;
use super::{Checker, build};

/// A part of the object being initialised.
#[derive(Clone)]
pub struct Part {
    ty: Type,
    offset: u32,
    bits: Option<Bits>,
}

/// A later item overrides an earlier one. Without a value, the part is set to zero.
pub struct Item {
    part: Part,
    value: Option<Expr>,
    span: Span,
}

/// An aggregate that is being filled, and the index of its next element or member.
struct Level {
    whole: Part,
    index: u32,
}

impl Level {
    fn current(&self) -> Option<Part> {
        let Part { ty, offset, .. } = &self.whole;
        match &ty.kind {
            Kind::Array(element, len) => {
                let start =
                    offset.checked_add(self.index.checked_mul(element.size()?)?).filter(|&start| start < MAX_SIZE)?;
                len.is_none_or(|len| self.index < len).then(|| Part {
                    ty: (**element).clone(),
                    offset: start,
                    bits: None,
                })
            }
            Kind::Record(_) => ty.layout()?.members.get(self.index as usize).map(|member| Part {
                ty: member.ty.clone(),
                offset: offset + member.offset,
                bits: member.bits,
            }),
            _ => (self.index == 0).then(|| self.whole.clone()),
        }
    }

    fn advance(&mut self) {
        self.index = if matches!(&self.whole.ty.kind, Kind::Record(record) if record.is_union) {
            u32::MAX
        } else {
            self.index + 1
        };
    }
}

/// Whether a value initialises the whole of an aggregate, and not just its first scalar.
fn fills(ty: &Type, value: &Expr, expression: &Expression) -> bool {
    match (&ty.kind, &value.ty.kind) {
        (Kind::Array(element, _), Kind::Array(unit, _)) => {
            matches!(*expression.kind, ExpressionKind::String(_))
                && element.is_integer()
                && element.size() == unit.size()
        }
        _ => ty.is_record() && ty.unqualified().is_compatible(&value.ty.unqualified()),
    }
}

impl Checker {
    /// The items, and the type with any missing array size filled in.
    pub(super) fn initialiser(&mut self, ty: &Type, initialiser: &Initialiser) -> Result<(Type, Vec<Item>)> {
        match initialiser {
            Initialiser::List(list) => self.braced(ty, list),
            Initialiser::Expression(expression) => {
                let value = self.expression(expression)?;
                let (whole, mut items) = (Part { ty: ty.clone(), offset: 0, bits: None }, Vec::new());
                if matches!(ty.kind, Kind::Array(..)) && !fills(ty, &value, expression) {
                    return fail(expression.span, "an array needs a list in braces, or a string");
                }
                let len = self.leaf(whole, value, expression.span, &mut items)?;
                Ok((completed(ty, len), items))
            }
        }
    }

    pub(super) fn braced(&mut self, ty: &Type, list: &List) -> Result<(Type, Vec<Item>)> {
        let mut items = Vec::new();
        let len = self.list(Part { ty: ty.clone(), offset: 0, bits: None }, list, &mut items)?;
        Ok((completed(ty, len), items))
    }

    /// Gives the number of elements that the list reaches.
    fn list(&mut self, whole: Part, list: &List, items: &mut Vec<Item>) -> Result<u32> {
        let (mut levels, mut len) = (vec![Level { whole, index: 0 }], 0);
        for entry in &list.entries {
            let mut repeats = 1;
            if !entry.designators.is_empty() {
                levels.truncate(1);
                repeats = self.designate(&mut levels, &entry.designators)?;
            }
            for _ in 0..repeats {
                while levels.len() > 1 && levels[levels.len() - 1].current().is_none() {
                    levels.pop();
                    levels.last_mut().expect("the outermost level stays").advance();
                }
                match &entry.initialiser {
                    Initialiser::List(inner) => {
                        let part = current(&levels, entry.initialiser.span())?;
                        if !entry.designators.is_empty()
                            && items.iter().rev().take(1024).any(|item| item.part.offset >= part.offset)
                            && part.bits.is_none()
                        {
                            items.push(Item { part: part.clone(), value: None, span: entry.initialiser.span() });
                        }
                        self.list(part, inner, items)?;
                    }
                    Initialiser::Expression(expression) => {
                        let value = self.expression(expression)?;
                        if list.entries.len() == 1
                            && matches!(levels[0].whole.ty.kind, Kind::Array(..))
                            && fills(&levels[0].whole.ty, &value, expression)
                        {
                            return self.leaf(levels[0].whole.clone(), value, expression.span, items);
                        }
                        // Without braces, a value goes to the first scalar, or to what it fills.
                        let mut part = current(&levels, entry.initialiser.span())?;
                        while !part.ty.is_scalar() && !fills(&part.ty, &value, expression) && levels.len() < 1024 {
                            levels.push(Level { whole: part, index: 0 });
                            part = current(&levels, entry.initialiser.span())?;
                        }
                        self.leaf(part, value, expression.span, items)?;
                    }
                }
                len = len.max(levels[0].index + 1);
                levels.last_mut().expect("the outermost level stays").advance();
            }
        }
        Ok(len)
    }

    /// Moves to the part that the designators name, and gives the length of a final range.
    fn designate(&mut self, levels: &mut Vec<Level>, designators: &[Designator]) -> Result<u32> {
        let mut repeats = 1;
        for (position, designator) in designators.iter().enumerate() {
            if position > 0 {
                levels.push(Level { whole: current(levels, designator.span())?, index: 0 });
            }
            let ty = levels[levels.len() - 1].whole.ty.clone();
            let indices = match (designator, &ty.kind) {
                (Designator::Index(Range { first: index, last: None }), Kind::Array(..)) => {
                    vec![self.integer_constant(index)?]
                }
                (Designator::Index(Range { first, last: Some(last) }), Kind::Array(..))
                    if position + 1 == designators.len() =>
                {
                    let from = self.integer_constant(first)?;
                    repeats = self.integer_constant(last)?.saturating_sub(from).clamp(0, 1 << 20) as u32 + 1;
                    vec![from]
                }
                (Designator::Member(name), _) => match ty.find_member(&name.text) {
                    Some(chain) => chain.into_iter().map(|(index, _)| index as i64).collect(),
                    None => return fail(name.span, format!("`{ty}` has no member `{name}`")),
                },
                _ => return fail(designator.span(), format!("`{ty}` cannot be indexed like this")),
            };
            for (depth, index) in indices.into_iter().enumerate() {
                if depth > 0 {
                    levels.push(Level { whole: current(levels, designator.span())?, index: 0 });
                }
                levels.last_mut().expect("there is a level").index = index.try_into().unwrap_or(u32::MAX);
            }
            current(levels, designator.span())?;
        }
        Ok(repeats)
    }

    /// Gives the number of elements, for a string.
    fn leaf(&mut self, mut part: Part, value: Expr, span: Span, items: &mut Vec<Item>) -> Result<u32> {
        let (Kind::Array(element, room), &Kind::Array(_, Some(len))) = (&part.ty.kind, &value.ty.kind) else {
            let value = self.decay(value, span)?;
            let value = Some(self.convert(value, &part.ty, span)?);
            items.push(Item { part, value, span });
            return Ok(1);
        };
        if room.is_some_and(|room| room + 1 < len) {
            return fail(span, format!("this string is too long for `{}`", part.ty));
        }
        part.ty = element.array(Some(len.min(room.unwrap_or(len))));
        items.push(Item { part, value: Some(value), span });
        Ok(len)
    }

    pub(super) fn initialise_static(&mut self, symbol: SymbolId, initialiser: &Initialiser) -> Result<()> {
        let (ty, items) = self.initialiser(&self.symbols[symbol.0].ty.clone(), initialiser)?;
        super::declaration::require_complete(&ty, &self.symbols[symbol.0].name, initialiser.span())?;
        let data = self.static_data(items)?;
        (self.symbols[symbol.0].ty, self.symbols[symbol.0].definition) = (ty, Some(Definition::Data(data)));
        Ok(())
    }

    pub(super) fn static_data(&self, items: Vec<Item>) -> Result<Data> {
        let mut data = Data::default();
        for Item { part, value, span } in items {
            let size = part.bits.map_or(part.ty.size().unwrap_or(0), |bits| (bits.shift + bits.width).div_ceil(8));
            let range = part.offset..part.offset + size;
            data.bytes.resize(data.bytes.len().max(range.end as usize), 0);
            data.addresses.extract_if(range.clone(), |_, _| true).for_each(drop);
            let bytes = &mut data.bytes[range.start as usize..range.end as usize];
            let Some(value) = value else {
                bytes.fill(0);
                continue;
            };
            let mut number = match (&*value.kind, constant_address(&value)) {
                (&ExprKind::Float(number), _) if value.ty.class() == Class::Float => (number as f32).to_bits().into(),
                (&ExprKind::Float(number), _) => number.to_bits(),
                (&ExprKind::Int(number), _) | (_, Some((None, number))) => number as u64,
                (_, Some((Some(symbol), addend))) if size == 4 && part.bits.is_none() => {
                    data.addresses.insert(part.offset, (symbol, addend));
                    0
                }
                // A string, or a compound literal.
                (&ExprKind::Global(symbol), _)
                    if !value.ty.is_scalar() && self.symbols[symbol.0].name.contains('.') =>
                {
                    let Some(Definition::Data(source)) = &self.symbols[symbol.0].definition else {
                        unreachable!("a literal is data")
                    };
                    bytes
                        .iter_mut()
                        .zip(source.bytes.iter().chain(std::iter::repeat(&0)))
                        .for_each(|(to, from)| *to = *from);
                    data.addresses
                        .extend(source.addresses.iter().map(|(offset, &address)| (part.offset + offset, address)));
                    continue;
                }
                _ => return fail(span, "a static object needs a constant initialiser"),
            };
            if let Some(Bits { shift, width }) = part.bits {
                let (old, mask) = (
                    bytes.iter().rev().fold(0, |all, &byte| all << 8 | u64::from(byte)),
                    u64::MAX >> (64 - width) << shift,
                );
                number = old & !mask | number << shift & mask;
            }
            bytes.copy_from_slice(&number.to_le_bytes()[..size as usize]);
        }
        Ok(data)
    }

    /// The assignments that initialise a local variable.
    pub(super) fn initialise_local(&mut self, variable: &Expr, items: Vec<Item>, span: Span) -> Result<Vec<Expr>> {
        let size = variable.ty.size().unwrap_or(0);
        let covered = items.iter().try_fold(0, |end, item| {
            (item.part.offset == end && item.part.bits.is_none()).then(|| end + item.part.ty.size().unwrap_or(0))
        });
        let mut effects = Vec::from_iter((covered != Some(size)).then(|| self.clear(variable.clone())));
        for Item { part, value, .. } in items {
            if part.offset + part.bits.map_or(part.ty.size().unwrap_or(0), |_| 1) > size {
                return fail(span, "a local variable's flexible array member cannot be initialised");
            }
            let lvalue = if variable.ty.is_scalar() {
                variable.clone()
            } else {
                build::part(variable.clone(), part.offset, &part.ty)
            };
            effects.push(match value {
                Some(value) => self.store(Place { lvalue, bits: part.bits }, value),
                None => self.clear(lvalue),
            });
        }
        Ok(effects)
    }
}

fn current(levels: &[Level], span: Span) -> Result<Part> {
    let level = &levels[levels.len() - 1];
    level
        .current()
        .map_or_else(|| fail(span, format!("this is outside the `{}` that is being initialised", level.whole.ty)), Ok)
}

fn completed(ty: &Type, len: u32) -> Type {
    if let Kind::Array(element, None) = &ty.kind { element.array(Some(len)) } else { ty.clone() }
}

/// A value as the address of a symbol, if any, plus a constant.
pub fn constant_address(value: &Expr) -> Option<(Option<SymbolId>, i64)> {
    fn of_lvalue(lvalue: &Expr) -> Option<(Option<SymbolId>, i64)> {
        match &*lvalue.kind {
            ExprKind::Global(symbol) => Some((Some(*symbol), 0)),
            ExprKind::Deref(pointer) => constant_address(pointer),
            ExprKind::Part(whole, offset) => {
                of_lvalue(whole).map(|(symbol, addend)| (symbol, addend + i64::from(*offset)))
            }
            _ => None,
        }
    }
    match &*value.kind {
        ExprKind::Int(value) => Some((None, *value)),
        ExprKind::Address(lvalue) => of_lvalue(lvalue),
        ExprKind::Cast(inner) if [&value.ty, &inner.ty].iter().all(|ty| ty.size() == Some(4) && !ty.is_float()) => {
            constant_address(inner)
        }
        ExprKind::Binary(operator @ (Operator::Add | Operator::Sub), a, b) => {
            let ((symbol, addend), amount) = (constant_address(a)?, b.as_int()?);
            Some((
                symbol,
                if *operator == Operator::Add { addend.wrapping_add(amount) } else { addend.wrapping_sub(amount) },
            ))
        }
        _ => None,
    }
}
