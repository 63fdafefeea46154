//! Initialisers: from nested and designated lists to the values that are left in each part of the object.
//!
//! A later entry overrides an earlier one. As with GCC, a list, a string or a struct replaces all of
//! the part that it is for, and so does a value for another member of a union.

use super::super::message::{Result, Span, fail};
use super::super::syntax::ast::{Designator, Entry, Expression, ExpressionKind, Initialiser, List, Range};
use super::super::tree::Expr;
use super::super::types::{Bits, Kind, Length, MAX_SIZE, Record, Type};
use super::constant::Constant;
use super::places::Place;
use super::{Checker, build};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// The most entries that the ranges of one initialiser may stand for.
const MAX_REPEATS: u32 = 1 << 22;

/// A part of the object being initialised.
#[derive(Clone)]
pub struct Part {
    pub ty: Type,
    pub offset: u32,
    pub bits: Option<Bits>,
}

pub struct Item {
    pub part: Part,
    pub value: Expr,
    pub span: Span,
}

/// An initialiser, flattened. What no item covers is zero.
pub struct Flat {
    /// With any missing length filled in.
    pub ty: Type,
    /// These compute, once, the values that ranges repeat.
    pub prelude: Vec<Expr>,
    /// By position. They overlap only where a character follows its string.
    pub items: Vec<Item>,
}

/// Orders the items that start at one bit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Layer {
    /// An object without bytes, by its place in the text.
    Empty(usize),
    Aggregate,
    Scalar,
}

#[derive(Default)]
struct Collector {
    items: BTreeMap<(u32, Layer), Item>,
    /// The member that each union holds, by the union's offset and type.
    chosen: FxHashMap<(u32, *const Record), u32>,
    prelude: Vec<Expr>,
    /// Inside a range: the value of each expression, by its place in the text.
    repeated: Option<FxHashMap<usize, Expr>>,
    repeats: u32,
}

/// An aggregate that is being filled, and the index of its next element or member.
#[derive(Clone)]
struct Level {
    whole: Part,
    index: u32,
}

/// The levels within one pair of braces, from the outermost.
struct Cursor {
    levels: Vec<Level>,
    /// How many elements of the outermost have been reached.
    reached: u32,
}

impl Part {
    pub fn first_bit(&self) -> u32 {
        8 * self.offset + self.bits.map_or(0, |bits| bits.shift)
    }

    pub fn bit_count(&self) -> u32 {
        self.bits.map_or(8 * self.ty.size().unwrap_or(0), |bits| bits.width)
    }
}

impl Level {
    fn current(&self) -> Option<Part> {
        let Part { ty, offset, .. } = &self.whole;
        match &ty.kind {
            Kind::Array(_, Length::Fixed(count)) if self.index >= *count => None,
            Kind::Array(element, _) => {
                let size = u64::from(element.size()?);
                let start = u64::from(*offset) + u64::from(self.index) * size;
                let fits = start + size <= MAX_SIZE.into() && self.index < MAX_SIZE;
                fits.then(|| Part { ty: (**element).clone(), offset: start as u32, bits: None })
            }
            Kind::Record(_) => {
                let member = ty.layout()?.members.get(self.index as usize)?;
                Some(Part { ty: member.ty.clone(), offset: offset + member.offset, bits: member.bits })
            }
            _ => (self.index == 0).then(|| self.whole.clone()),
        }
    }

    fn advance(&mut self) {
        self.index = if self.whole.ty.is_union() { u32::MAX } else { self.index + 1 };
    }
}

impl Cursor {
    fn innermost(&mut self) -> &mut Level {
        self.levels.last_mut().expect("the outermost level stays")
    }

    fn descend(&mut self, whole: Part) {
        self.levels.push(Level { whole, index: 0 });
    }

    /// The next part, after leaving the levels that are full.
    fn next(&mut self) -> Option<Part> {
        while self.levels.len() > 1 && self.innermost().current().is_none() {
            self.levels.pop();
            self.innermost().advance();
        }
        self.innermost().current()
    }

    /// The part that a designator has named.
    fn designated(&mut self, span: Span) -> Result<Part> {
        let level = self.innermost();
        level.current().map_or_else(|| fail(span, outside(&level.whole.ty)), Ok)
    }

    fn advance(&mut self) {
        self.reached = self.reached.max(self.levels[0].index + 1);
        self.innermost().advance();
    }
}

fn outside(ty: &Type) -> String {
    format!("this is outside the `{ty}` that is being initialised")
}

impl Collector {
    fn erase(&mut self, part: &Part) {
        let start = part.first_bit();
        let end = if part.ty.size().is_some() { start + part.bit_count() } else { u32::MAX };
        if start < end {
            self.items.extract_if((start, Layer::Aggregate)..(end, Layer::Empty(0)), |_, _| true).for_each(drop);
        }
    }

    /// Drops what the levels held before, unless that can stand beside a value for their current parts.
    fn enter(&mut self, levels: &[Level]) {
        for Level { whole, index } in levels {
            let Kind::Record(record) = &whole.ty.kind else { continue };
            let earlier = self.items.get(&(whole.first_bit(), Layer::Aggregate));
            let is_copy = earlier.is_some_and(|item| item.part.ty.is_like(&whole.ty));
            let changes_member = record.is_union
                && self.chosen.insert((whole.offset, Rc::as_ptr(record)), *index).is_some_and(|old| old != *index);
            if is_copy || changes_member {
                self.erase(whole);
            }
        }
    }

    fn add(&mut self, item: Item) {
        let layer = match item.part.bit_count() {
            0 => Layer::Empty(item.span.start),
            _ if item.part.ty.is_scalar() => Layer::Scalar,
            _ => Layer::Aggregate,
        };
        self.items.insert((item.part.first_bit(), layer), item);
    }

    fn finish(self, ty: &Type, count: u32) -> Flat {
        let kind = match &ty.kind {
            Kind::Array(element, Length::Absent) => element.array(Length::Fixed(count)).kind,
            kind => kind.clone(),
        };
        Flat { ty: Type { kind, ..*ty }, prelude: self.prelude, items: self.items.into_values().collect() }
    }
}

/// Whether a value initialises the whole of an aggregate, and not just its first scalar.
fn fills(ty: &Type, value: &Expr, expression: &Expression) -> bool {
    match (&ty.kind, &value.ty.kind, &*expression.kind) {
        (Kind::Array(element, _), Kind::Array(unit, _), ExpressionKind::String(_) | ExpressionKind::Generic { .. }) => {
            element.is_integer() && !element.is_bool() && element.size() == unit.size()
        }
        (Kind::Array(element, _), Kind::Array(unit, _), ExpressionKind::CompoundLiteral(..)) => {
            element.unqualified().is_like(&unit.unqualified())
        }
        _ => ty.is_record() && ty.is_like(&value.ty),
    }
}

impl Checker {
    pub(super) fn initialiser(&mut self, ty: &Type, initialiser: &Initialiser) -> Result<Flat> {
        let expression = match initialiser {
            Initialiser::List(list) => return self.braced(ty, list),
            Initialiser::Expression(expression) => expression,
        };
        let value = self.expression(expression)?;
        if ty.is_array() && !fills(ty, &value, expression) {
            return fail(expression.span, "an array needs a list in braces, or a string");
        }
        let mut collector = Collector::default();
        let count =
            self.leaf(&mut collector, Part { ty: ty.clone(), offset: 0, bits: None }, value, expression.span)?;
        Ok(collector.finish(ty, count))
    }

    pub(super) fn braced(&mut self, ty: &Type, list: &List) -> Result<Flat> {
        if ty.size().is_none() && !matches!(&ty.kind, Kind::Array(element, Length::Absent) if !element.is_variable()) {
            return fail(list.span, format!("`{ty}` has no fixed size, and cannot be initialised"));
        }
        let mut collector = Collector::default();
        let count = self.list(&mut collector, Part { ty: ty.clone(), offset: 0, bits: None }, list)?;
        Ok(collector.finish(ty, count))
    }

    /// Gives the number of elements that the list reaches.
    fn list(&mut self, collector: &mut Collector, whole: Part, list: &List) -> Result<u32> {
        // A string may have braces around it.
        if let [Entry { designators, initialiser: Initialiser::Expression(expression) }] = &list.entries[..]
            && designators.is_empty()
            && let ExpressionKind::String(text) = &*expression.kind
            && let value = self.string(text)
            && fills(&whole.ty, &value, expression)
        {
            return self.leaf(collector, whole, value, expression.span);
        }
        collector.erase(&whole);
        let mut cursor = Cursor { levels: vec![Level { whole, index: 0 }], reached: 0 };
        for Entry { designators, initialiser } in &list.entries {
            if designators.is_empty() {
                self.fill_next(collector, &mut cursor, initialiser)?;
            } else {
                cursor.levels.truncate(1);
                self.designate(collector, &mut cursor, designators, initialiser)?;
            }
        }
        Ok(cursor.reached)
    }

    /// Follows designators from the innermost level, and fills each part that they name.
    fn designate(
        &mut self,
        collector: &mut Collector,
        cursor: &mut Cursor,
        designators: &[Designator],
        initialiser: &Initialiser,
    ) -> Result<()> {
        let (designator, rest) = designators.split_first().expect("there is one");
        let ty = cursor.innermost().whole.ty.clone();
        let go_on = |this: &mut Self, collector: &mut Collector, cursor: &mut Cursor| {
            let part = cursor.designated(designator.span())?;
            if rest.is_empty() {
                return this.fill_next(collector, cursor, initialiser);
            }
            cursor.descend(part);
            this.designate(collector, cursor, rest, initialiser)
        };
        match designator {
            Designator::Member(name) => {
                let Some(chain) = ty.find_member(&name.text) else {
                    return fail(name.span, format!("`{ty}` has no member `{name}`"));
                };
                for (depth, (index, _)) in chain.into_iter().enumerate() {
                    if depth > 0 {
                        let anonymous = cursor.designated(name.span)?;
                        cursor.descend(anonymous);
                    }
                    cursor.innermost().index = index as u32;
                }
                go_on(self, collector, cursor)
            }
            Designator::Index(_) if !ty.is_array() => fail(designator.span(), format!("`{ty}` is not an array")),
            Designator::Index(range) => {
                let (first, last) = self.index_range(range, collector)?;
                let depth = cursor.levels.len();
                let starts_repeating = first < last && collector.repeated.is_none();
                if starts_repeating {
                    collector.repeated = Some(FxHashMap::default());
                }
                for index in first..=last {
                    cursor.levels.truncate(depth);
                    cursor.innermost().index = index;
                    go_on(self, collector, cursor)?;
                }
                collector.repeated.take_if(|_| starts_repeating);
                Ok(())
            }
        }
    }

    fn index_range(&mut self, range: &Range, collector: &mut Collector) -> Result<(u32, u32)> {
        let mut index = |expression| Ok(u32::try_from(self.integer_constant(expression)?).unwrap_or(u32::MAX));
        let first = index(&range.first)?;
        let last = range.last.as_ref().map_or(Ok(first), index)?;
        let Some(repeats) = last.checked_sub(first) else { return fail(range.first.span, "this range is empty") };
        collector.repeats = collector.repeats.saturating_add(repeats);
        if collector.repeats > MAX_REPEATS {
            return fail(
                range.first.span,
                format!("the ranges of an initialiser pass the limit of {MAX_REPEATS} elements"),
            );
        }
        Ok((first, last))
    }

    fn fill_next(&mut self, collector: &mut Collector, cursor: &mut Cursor, initialiser: &Initialiser) -> Result<()> {
        let span = initialiser.span();
        let Some(mut part) = cursor.next() else { return self.tolerate(span, outside(&cursor.levels[0].whole.ty)) };
        match initialiser {
            Initialiser::List(list) => {
                collector.enter(&cursor.levels);
                self.list(collector, part, list)?;
            }
            Initialiser::Expression(expression) => {
                let value = self.entry_value(collector, expression)?;
                // Without braces, a value goes to the first scalar, or to what it fills.
                while !part.ty.is_scalar() && !fills(&part.ty, &value, expression) {
                    cursor.descend(part);
                    let Some(inner) = cursor.innermost().current() else {
                        return self.tolerate(span, outside(&cursor.innermost().whole.ty));
                    };
                    part = inner;
                }
                collector.enter(&cursor.levels);
                self.leaf(collector, part, value, span)?;
            }
        }
        cursor.advance();
        Ok(())
    }

    /// Inside a range, an expression is evaluated only once.
    fn entry_value(&mut self, collector: &mut Collector, expression: &Expression) -> Result<Expr> {
        let Some(repeated) = &mut collector.repeated else { return self.expression(expression) };
        if let Some(value) = repeated.get(&expression.span.start) {
            return Ok(value.clone());
        }
        let mut value = self.expression(expression)?;
        match self.fold(&value) {
            Some(Constant::Number(number)) => value = Expr { ty: value.ty, ..number },
            None if build::has_effects(&value) => {
                value = self.decay(value, expression.span)?;
                if value.ty.size().is_some() {
                    let copy = self.hidden_variable(&value.ty.unqualified());
                    collector.prelude.push(self.store(Place::plain(copy.clone()), value));
                    value = copy;
                }
            }
            _ => {}
        }
        repeated.insert(expression.span.start, value.clone());
        Ok(value)
    }

    /// Gives the number of elements, for an array.
    fn leaf(&mut self, collector: &mut Collector, mut part: Part, value: Expr, span: Span) -> Result<u32> {
        if !part.ty.is_scalar() {
            collector.erase(&part);
        }
        let (Kind::Array(element, room), &Kind::Array(_, Length::Fixed(count))) = (&part.ty.kind, &value.ty.kind)
        else {
            let value = self.decay(value, span)?;
            let value = self.convert(value, &part.ty, span)?;
            collector.add(Item { part, value, span });
            return Ok(1);
        };
        let room = if let Length::Fixed(room) = *room { room } else { count };
        // The zero at the end of a string need not fit.
        if room + 1 < count {
            self.tolerate(span, format!("this is too long for `{}`", part.ty))?;
        }
        part.ty = element.array(Length::Fixed(count.min(room)));
        if u64::from(part.offset) + u64::from(part.ty.size().unwrap_or(0)) > MAX_SIZE.into() {
            return fail(span, format!("this object is larger than the limit of {} MiB", MAX_SIZE >> 20));
        }
        collector.add(Item { part, value, span });
        Ok(count)
    }
}
