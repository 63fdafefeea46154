//! Loads, stores and addresses.

use super::super::lower::Compiler;
use super::super::machine::Machine;
use super::super::style::Assignment;
use super::super::tree::{Expression, Operator, Place, RoutineId, Type, VariableId, Width};
use super::assembler::{FRAME, GLOBALS, RETURN, Register};
use super::conventions::Globals;
use super::storage::Home;
use super::{BASE, Puck};

impl Puck<'_> {
    fn home(&self, variable: VariableId) -> Home {
        self.frames[self.program[variable].owner.0].homes[&variable]
    }

    /// The register, if the place is one.
    fn register_of(&self, place: &Place) -> Option<Register> {
        let Place::Variable(variable) = *place else { return None };
        let Home::Register(register) = self.home(variable) else { return None };
        (!self.program[variable].is_reference).then_some(register)
    }

    /// Pushes an address in the frame of the current routine, or of one that encloses it.
    pub(super) fn push_in_frame(&mut self, routine: RoutineId, offset: i32) {
        let address = self.code.fresh();
        let mut base = FRAME;
        let mut reached = self.routine;
        while reached != routine {
            let link = self.frames[reached.0].static_link.expect("a nested routine has a link");
            self.code.load_word(address, base, link);
            base = address;
            reached = self.program.parent(reached);
        }
        self.code.offset(address, base, offset);
    }

    /// Pushes the address of the variable's own storage.
    fn push_home(&mut self, variable: VariableId) {
        match self.home(variable) {
            Home::Register(_) => unreachable!("a variable in a register needs no address"),
            Home::Frame(offset) => self.push_in_frame(self.program[variable].owner, offset),
            Home::Global(offset) => {
                let address = self.code.fresh();
                match self.conventions.globals {
                    Globals::ByLabel => self.code.op(format_args!("SETW {address} {variable}")),
                    Globals::FromBaseLabel => {
                        self.code.op(format_args!("SETW {address} {BASE}"));
                        self.code.add_constant(offset);
                    }
                    Globals::FromBaseRegister => self.code.offset(address, GLOBALS, offset),
                }
            }
        }
    }

    /// Pushes what the variable's own storage holds.
    fn push_content(&mut self, variable: VariableId, width: Width) {
        if let Home::Register(register) = self.home(variable) {
            let copy = self.code.fresh();
            self.code.copy(copy, register);
        } else {
            self.push_home(variable);
            self.code.load(width);
        }
    }

    fn push_address_of_variable(&mut self, variable: VariableId) {
        if self.program[variable].is_reference {
            self.push_content(variable, Width::Int);
        } else {
            self.push_home(variable);
        }
    }

    pub(super) fn push_address(&mut self, place: &Place) {
        match *place {
            Place::Variable(variable) => self.push_address_of_variable(variable),
            Place::Element(ref element) => {
                let array = self.program.array(element.array);
                self.push_address_of_variable(element.array);
                self.expression(&element.index);
                if element.is_checked {
                    self.code.check_index(array, &format!("CALL {RETURN} bad_index"));
                }
                self.code.add_constant(-array.low);
                if array.element != Width::Byte {
                    self.code.apply(Operator::Multiply, array.element.bytes());
                }
                self.code.binary(Operator::Add);
            }
            Place::Field(variable, field) => {
                match self.program[variable].ty {
                    Type::Pointer => self.load_place(&variable.into()),
                    _ => self.push_address_of_variable(variable),
                }
                self.code.add_constant(self.program.offset_of_field(field));
            }
        }
    }

    pub(super) fn load_place(&mut self, place: &Place) {
        let width = self.program.type_of(place).width();
        match *place {
            Place::Variable(variable) if !self.program[variable].is_reference => self.push_content(variable, width),
            _ => {
                self.push_address(place);
                self.code.load(width);
            }
        }
    }

    pub(super) fn store_place(&mut self, place: &Place, source: &Expression) {
        if let Some(register) = self.register_of(place) {
            self.expression(source);
            let value = self.code.take();
            return self.code.copy(register, value);
        }
        let address;
        let value;
        if self.conventions.style.order.assignment == Assignment::AddressFirst {
            self.push_address(place);
            self.expression(source);
            value = self.code.take();
            address = self.code.take();
        } else {
            self.expression(source);
            self.push_address(place);
            address = self.code.take();
            value = self.code.take();
        }
        self.code.store(self.program.type_of(place).width(), value, address);
    }
}
