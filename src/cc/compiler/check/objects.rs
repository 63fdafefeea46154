//! Giving an object its first value: as data if it is static, and otherwise by assignments.

use super::super::message::{Result, fail};
use super::super::syntax::ast::Initialiser;
use super::super::tree::{Data, Definition, Expr, ExprKind, SymbolId};
use super::super::types::Class;
use super::constant::Constant;
use super::initialiser::{Flat, Item, Part};
use super::places::Place;
use super::{Checker, build};

impl Checker {
    pub(super) fn initialise_static(&mut self, symbol: SymbolId, initialiser: &Initialiser) -> Result<()> {
        let ty = self.symbols[symbol.0].ty.clone();
        // Its own initialiser must not read it.
        self.symbols[symbol.0].definition = None;
        let outer = std::mem::replace(&mut self.function.in_static_initialiser, true);
        let flat = self.unevaluated(|this| this.initialiser(&ty, initialiser))?;
        self.function.in_static_initialiser = outer;
        let data = self.static_data(&flat.items)?;
        self.symbols[symbol.0].ty = flat.ty;
        self.symbols[symbol.0].definition = Some(Definition::Data(data));
        Ok(())
    }

    pub(super) fn static_data(&mut self, items: &[Item]) -> Result<Data> {
        let mut data = Data::default();
        for Item { part, value, span } in items {
            let written = if part.ty.is_scalar() {
                self.fold(value).and_then(|constant| write_scalar(&mut data, part, constant))
            } else {
                let size = part.bit_count() / 8;
                self.constant_object(value).map(|(source, from)| data.copy(part.offset, source, from, size))
            };
            if written.is_none() {
                return fail(*span, "a static object needs a constant initialiser");
            }
        }
        Ok(data)
    }

    /// The assignments that initialise an automatic object.
    pub(super) fn initialise_local(&mut self, variable: &Expr, flat: Flat) -> Result<Vec<Expr>> {
        let all_bits = 8 * flat.ty.size().expect("it has been completed");
        let follows = |end: u32, Item { part, .. }: &Item| {
            (part.first_bit() == end && part.bits.is_none()).then(|| end + part.bit_count())
        };
        let mut effects = flat.prelude;
        if flat.items.iter().try_fold(0, follows) != Some(all_bits) {
            effects.push(self.clear(variable.clone()));
        }
        for Item { part, value, span } in flat.items {
            if part.first_bit() + part.bit_count() > all_bits {
                return fail(span, "a local variable's flexible array member cannot be initialised");
            }
            let lvalue = if flat.ty.is_scalar() {
                variable.clone()
            } else {
                build::part(variable.clone(), part.offset, &part.ty)
            };
            effects.push(self.store(Place { lvalue, bits: part.bits }, value));
        }
        Ok(effects)
    }
}

/// Fails for an address that the part cannot hold.
fn write_scalar(data: &mut Data, part: &Part, constant: Constant) -> Option<()> {
    let number = match constant {
        Constant::Number(number) => number,
        Constant::Address(address) => {
            return part.bits.is_none().then(|| _ = data.addresses.insert(part.offset, address));
        }
    };
    let bits: u128 = match *number.kind {
        ExprKind::Float(value) if part.ty.class() == Class::Float => (value as f32).to_bits().into(),
        ExprKind::Float(value) => value.to_bits().into(),
        _ => number.as_int()?.cast_unsigned().into(),
    };
    let shift = part.bits.map_or(0, |bits| bits.shift);
    let size = (shift + part.bit_count()).div_ceil(8);
    let mask = ((1 << part.bit_count()) - 1) << shift;
    data.write(part.offset, size, data.read(part.offset, size) & !mask | bits << shift & mask);
    Some(())
}
