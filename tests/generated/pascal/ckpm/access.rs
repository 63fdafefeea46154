//! Loads, stores and addresses. A place becomes an [`Address`], which either fits an instruction's
//! operand, or is computed and then followed through a `($x)` cell.

use super::super::lower::Compiler;
use super::super::machine::Machine;
use super::super::style::Assignment;
use super::super::tree::{Element, Expression, MAIN, Operator, Place, RoutineId, Type, VariableId, Width};
use super::conventions::{FrameAddress, Globals, Indexing, Locals, LowerBound, OuterFrames};
use super::{Ckpm, data};

#[derive(Clone, Copy)]
enum Base {
    Frame(RoutineId),
    Global(VariableId),
    /// What a reference parameter stands for.
    Referent(VariableId),
    /// The record that a pointer leads to.
    Pointee(VariableId),
}

#[derive(Clone, Copy)]
struct Address<'a> {
    base: Base,
    offset: i32,
    element: Option<&'a Element>,
}

impl Address<'_> {
    fn new(base: Base, offset: i32) -> Self {
        Self { base, offset, element: None }
    }
}

impl Ckpm<'_> {
    /// The variable's own storage, which for a reference parameter holds an address.
    fn home(&self, variable: VariableId) -> Address<'static> {
        match self.program[variable].owner {
            MAIN => Address::new(Base::Global(variable), 0),
            owner => Address::new(Base::Frame(owner), self.frames[owner.0].offsets[&variable]),
        }
    }

    fn address_of_variable(&self, variable: VariableId) -> Address<'static> {
        if self.program[variable].is_reference {
            Address::new(Base::Referent(variable), 0)
        } else {
            self.home(variable)
        }
    }

    fn address_of<'a>(&self, place: &'a Place) -> Address<'a> {
        match *place {
            Place::Variable(variable) => self.address_of_variable(variable),
            Place::Element(ref element) => {
                let array = self.program.array(element.array);
                let mut address = self.address_of_variable(element.array);
                if self.conventions.lower_bound == LowerBound::FoldedIntoConstant {
                    address.offset -= array.low * array.element.bytes();
                }
                Address { element: Some(element), ..address }
            }
            Place::Field(variable, field) => {
                let record = match self.program[variable].ty {
                    Type::Pointer => Address::new(Base::Pointee(variable), 0),
                    _ => self.address_of_variable(variable),
                };
                Address::new(record.base, record.offset + self.program.offset_of_field(field))
            }
        }
    }

    /// The operand by which the next instruction could reach the address.
    fn operand(&self, address: Address) -> Option<String> {
        let offset = address.offset;
        match address.base {
            _ if address.element.is_some() => None,
            Base::Frame(routine) if routine == self.routine => match self.conventions.locals {
                Locals::FromFp => Some(format!("{offset},fp")),
                Locals::FromSp => Some(format!("{},sp", offset - self.code.top())),
                Locals::ThroughAddress => None,
            },
            Base::Global(global) if self.conventions.globals == Globals::BySymbol => {
                Some(if offset == 0 { global.to_string() } else { format!("{global}+{offset}") })
            }
            // This cell holds the address of the pointer.
            Base::Pointee(pointer) if self.program[pointer].is_reference => None,
            Base::Referent(cell) | Base::Pointee(cell) if offset == 0 && self.is_cell(cell) => {
                Some(format!("({cell})"))
            }
            Base::Frame(_) | Base::Global(_) | Base::Referent(_) | Base::Pointee(_) => None,
        }
    }

    pub(super) fn is_cell(&self, variable: VariableId) -> bool {
        data::is_cell(self.program, self.conventions, variable)
    }

    /// Pops an address into a cell, and gives the operand that follows it.
    fn through_cell(&mut self) -> String {
        let cell = data::cell(self.cell_uses % self.conventions.cell_count);
        self.cell_uses += 1;
        self.code.store(Width::Int, &cell);
        format!("({cell})")
    }

    /// Gives an operand for the address, after any code that it takes.
    fn reach(&mut self, address: Address) -> String {
        self.operand(address).unwrap_or_else(|| {
            self.push_address(address);
            self.through_cell()
        })
    }

    fn load_from(&mut self, width: Width, address: Address) {
        let operand = self.reach(address);
        self.code.load(width, operand);
    }

    /// Pushes the FP of the current routine, or of one that encloses it.
    pub(super) fn push_frame(&mut self, routine: RoutineId) {
        if routine == self.routine {
            return self.code.emit("push_fp", 1);
        }
        let level = self.program.level(routine);
        match self.conventions.outer_frames {
            OuterFrames::DisplayBeforeLocals | OuterFrames::DisplayAfterLocals => {
                self.code.load(Width::Int, data::display(level));
            }
            OuterFrames::SearchedChain => {
                self.code.constant(level);
                self.code.emit("jsr find_frame", 0);
            }
            OuterFrames::LinkFirst | OuterFrames::LinkLast | OuterFrames::SavedFp => {
                let mut child = self.routine;
                while self.program.parent(child) != routine {
                    child = self.program.parent(child);
                }
                let link = self.frames[child.0].static_link.expect("a nested routine has a link");
                self.load_from(Width::Int, Address::new(Base::Frame(child), link));
            }
        }
    }

    /// Pushes a pointer that is near the base, and gives how far the base is from it.
    fn push_near(&mut self, base: Base) -> i32 {
        let uses_sp = self.conventions.frame_address == FrameAddress::SpMinusConstant;
        match base {
            Base::Frame(routine) if routine == self.routine && uses_sp => {
                let top = self.code.top();
                self.code.emit("push_sp", 1);
                return -top;
            }
            Base::Global(global) if matches!(self.conventions.globals, Globals::AboveBase | Globals::BelowBase) => {
                self.code.emit(format_args!("push_i {}", data::BASE), 1);
                return self.data.offset_from_base(global);
            }
            Base::Frame(routine) => self.push_frame(routine),
            Base::Global(global) => self.code.emit(format_args!("push_i {global}"), 1),
            Base::Referent(parameter) if self.is_cell(parameter) => self.code.load(Width::Int, parameter),
            Base::Referent(parameter) => self.load_from(Width::Int, self.home(parameter)),
            Base::Pointee(pointer) => self.load_place(&pointer.into()),
        }
        0
    }

    /// Pushes an address without its index.
    fn push_start(&mut self, address: Address) {
        match (address.base, self.conventions.frame_address) {
            (Base::Frame(routine), FrameAddress::FpPlusConstant) => {
                self.push_frame(routine);
                self.code.apply(Operator::Add, address.offset);
            }
            (Base::Frame(routine), FrameAddress::ConstantPlusFp) => {
                self.code.constant(address.offset);
                self.push_frame(routine);
                self.code.binary(Operator::Add);
            }
            _ => {
                let distance = self.push_near(address.base);
                self.code.add_constant(distance + address.offset);
            }
        }
    }

    /// Pushes an index, in bytes.
    fn push_index(&mut self, element: &Element) {
        let array = self.program.array(element.array);
        self.expression(&element.index);
        if element.is_checked {
            self.code.check_index(array, "jsr bad_index");
        }
        if self.conventions.lower_bound == LowerBound::SubtractedFromIndex {
            self.code.add_constant(-array.low);
        }
        match array.element {
            Width::Byte => {}
            Width::Short => self.code.apply(Operator::ShiftLeft, 1),
            Width::Int => self.code.apply(Operator::Multiply, array.element.bytes()),
        }
    }

    fn push_address(&mut self, address: Address) {
        let Some(element) = address.element else { return self.push_start(address) };
        match self.conventions.indexing {
            Indexing::IndexLast => {
                self.push_start(address);
                self.push_index(element);
            }
            Indexing::IndexFirst => {
                self.push_index(element);
                self.push_start(address);
            }
            Indexing::BaseLast => {
                let distance = self.push_near(address.base);
                self.push_index(element);
                self.code.add_constant(distance + address.offset);
            }
            Indexing::ConstantLast => {
                let distance = self.push_near(address.base);
                self.push_index(element);
                self.code.binary(Operator::Add);
                self.code.constant(distance + address.offset);
            }
        }
        self.code.binary(Operator::Add);
    }

    pub(super) fn push_reference(&mut self, place: &Place) {
        self.push_address(self.address_of(place));
    }

    pub(super) fn load_place(&mut self, place: &Place) {
        self.load_from(self.program.type_of(place).width(), self.address_of(place));
    }

    pub(super) fn store_place(&mut self, place: &Place, value: &Expression) {
        if let Some(global) = self.incremented_global(place, value) {
            return self.code.emit(format_args!("inc_i {global}"), 0);
        }
        let address = self.address_of(place);
        // The value's code may change a pointer, but not a reference.
        let may_move = matches!(address.base, Base::Pointee(_));
        let needs_code = may_move || self.operand(address).is_none();
        let operand = if needs_code && self.conventions.style.order.assignment == Assignment::AddressFirst {
            self.push_address(address);
            self.expression(value);
            self.code.emit("swap", 0);
            self.through_cell()
        } else {
            self.expression(value);
            self.reach(address)
        };
        self.code.store(self.program.type_of(place).width(), operand);
    }

    /// The global, if `inc_i` can do the assignment.
    fn incremented_global(&self, place: &Place, value: &Expression) -> Option<VariableId> {
        let Place::Variable(target) = *place else { return None };
        let Expression::Binary(Operator::Add, left, right) = value else { return None };
        let adds_one = matches!(**left, Expression::Load(Place::Variable(source)) if source == target)
            && matches!(**right, Expression::Constant(1));
        let is_named = self.program[target].owner == MAIN && self.conventions.globals == Globals::BySymbol;
        (adds_one && is_named && self.program[target].ty.width() == Width::Int).then_some(target)
    }
}
