//! Variables, calls and routines, for any [`HeapMachine`].

use super::super::lower::Compiler;
use super::super::machine::Machine;
use super::super::style::{Assignment, Style};
use super::super::tree::{Argument, Call, Expression, Operator, Place, Program, RoutineId, Type, VariableId};
use super::storage::{Home, LINK_ARGUMENT, LINK_FIELD, Storage};
use super::{HeapMachine, Kind, Slot};

/// Adds every routine to the code.
pub fn compile(program: &Program, style: Style, storage: &Storage, code: &mut impl HeapMachine) {
    for routine in program.routine_ids() {
        Routine { program, style, storage, code: &mut *code, id: routine }.compile();
    }
}

struct Routine<'a, M> {
    program: &'a Program,
    style: Style,
    storage: &'a Storage,
    code: &'a mut M,
    id: RoutineId,
}

fn kind_of(ty: Type) -> Kind {
    if let Type::Integer(_) = ty { Kind::Integer } else { Kind::Pointer }
}

impl<M: HeapMachine> Routine<'_, M> {
    fn compile(&mut self) {
        let routine = &self.program[self.id];
        let signature = self.storage.frames[self.id.0].signature;
        self.code.enter(signature);
        self.make_environment();
        for &local in &routine.locals {
            let home = self.storage.homes[&local][0];
            match self.program[local].ty {
                Type::Array(array) => self.set(home, Kind::Pointer, |this| this.code.new_array(array.length())),
                Type::Record => self.set(home, Kind::Pointer, Self::new_record),
                Type::Integer(_) | Type::Pointer => {}
            }
        }
        self.body(&routine.body);
        if let Some(result) = routine.result {
            self.load(&result.into());
        }
        self.code.leave(signature);
    }

    fn make_environment(&mut self) {
        let frame = &self.storage.frames[self.id.0];
        let Some(environment) = frame.environment else { return };
        self.code.new_record(frame.environment_words);
        self.code.store_slot(environment);
        if frame.has_link {
            self.set(Home::Field(self.id, LINK_FIELD), Kind::Pointer, |this| this.code.load_slot(LINK_ARGUMENT));
        }
        for moved in &frame.moved {
            let kind = self.kind_held_by(moved.parameter);
            self.set(Home::Field(self.id, moved.field), kind, |this| this.code.load_slot(moved.from));
        }
    }

    /// What is in the variable's own words.
    fn kind_held_by(&self, variable: VariableId) -> Kind {
        if self.program[variable].is_reference { Kind::Pointer } else { kind_of(self.program[variable].ty) }
    }

    /// Pushes the environment of this routine, or of one that encloses it.
    fn push_environment(&mut self, routine: RoutineId) {
        let slot = self.storage.frames[routine.0].environment.expect("the routine has an environment");
        if routine == self.id || matches!(slot, Slot::Static(_)) {
            return self.code.load_slot(slot);
        }
        self.code.load_slot(LINK_ARGUMENT);
        let mut reached = self.program.parent(self.id);
        while reached != routine {
            self.code.field(LINK_FIELD, self.storage.frames[reached.0].environment_words);
            self.code.load(Kind::Pointer);
            reached = self.program.parent(reached);
        }
    }

    fn push_field(&mut self, routine: RoutineId, field: i32) {
        self.push_environment(routine);
        self.code.field(field, self.storage.frames[routine.0].environment_words);
    }

    fn set(&mut self, home: Home, kind: Kind, push_value: impl FnOnce(&mut Self)) {
        match home {
            Home::Slot(slot) => {
                push_value(self);
                self.code.store_slot(slot);
            }
            Home::Field(routine, field) => {
                self.push_field(routine, field);
                push_value(self);
                self.code.store(kind);
            }
        }
    }

    /// Pushes the variable's own words: a value, a block or an address.
    fn push_words(&mut self, variable: VariableId) {
        for &home in &self.storage.homes[&variable] {
            match home {
                Home::Slot(slot) => self.code.load_slot(slot),
                Home::Field(routine, field) => {
                    self.push_field(routine, field);
                    self.code.load(self.kind_held_by(variable));
                }
            }
        }
    }

    /// The slot, if the place is one.
    fn slot_of(&self, place: &Place) -> Option<Slot> {
        let Place::Variable(variable) = *place else { return None };
        let Home::Slot(slot) = self.storage.homes[&variable][0] else { return None };
        (!self.program[variable].is_reference).then_some(slot)
    }

    /// Pushes the address of an integer or a pointer.
    fn push_address(&mut self, place: &Place) {
        match *place {
            Place::Variable(variable) if self.program[variable].is_reference => self.push_words(variable),
            Place::Variable(variable) => match self.storage.homes[&variable][0] {
                Home::Field(routine, field) => self.push_field(routine, field),
                Home::Slot(_) => unreachable!("a variable in a slot needs no address"),
            },
            Place::Element(ref element) => {
                self.push_words(element.array);
                self.expression(&element.index);
                self.code.add_constant(-self.program.array(element.array).low);
                self.code.element();
            }
            Place::Field(variable, field) => {
                match self.program[variable].ty {
                    Type::Pointer => self.load(&variable.into()),
                    _ => self.push_words(variable),
                }
                self.code.field(field as i32, self.program.fields.len() as i32);
            }
        }
    }

    /// Every integer has a whole word, so a narrow one is cut down before it is stored.
    fn push_narrowed(&mut self, value: &Expression, ty: Type) {
        self.expression(value);
        let bits = ty.width().dropped_bits();
        if bits > 0 {
            self.code.apply(Operator::ShiftLeft, bits);
            self.code.shift_right(bits);
        }
    }
}

impl<M: HeapMachine> Compiler for Routine<'_, M> {
    fn machine(&mut self) -> &mut impl Machine {
        self.code
    }

    fn style(&self) -> Style {
        self.style
    }

    fn load(&mut self, place: &Place) {
        if let Some(slot) = self.slot_of(place) {
            self.code.load_slot(slot);
        } else {
            self.push_address(place);
            self.code.load(kind_of(self.program.type_of(place)));
        }
    }

    fn assign(&mut self, place: &Place, value: &Expression) {
        let ty = self.program.type_of(place);
        if let Some(slot) = self.slot_of(place) {
            self.push_narrowed(value, ty);
            self.code.store_slot(slot);
        } else if self.style.order.assignment == Assignment::AddressFirst {
            self.push_address(place);
            self.push_narrowed(value, ty);
            self.code.store(kind_of(ty));
        } else {
            self.push_narrowed(value, ty);
            self.push_address(place);
            self.code.store_reversed(kind_of(ty));
        }
    }

    fn call(&mut self, call: &Call) {
        let frame = &self.storage.frames[call.routine.0];
        if frame.has_link {
            self.push_environment(self.program.parent(call.routine));
        }
        for argument in self.style.order.arguments.arrange(&call.arguments) {
            match *argument {
                Argument::Value(ref value) => self.expression(value),
                Argument::Reference(Place::Variable(variable)) if self.program[variable].ty.is_aggregate() => {
                    self.push_words(variable);
                }
                Argument::Reference(ref place) => self.push_address(place),
            }
        }
        self.code.call(frame.signature);
    }

    fn new_record(&mut self) {
        self.code.new_record(self.program.fields.len() as i32);
    }
}
