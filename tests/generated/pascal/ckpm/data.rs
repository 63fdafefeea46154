//! The data segment: the globals, the `($x)` cells, the display and the word for results.

use super::super::layout::{WORD, align};
use super::super::tree::{MAIN, Program, Type, VariableId};
use super::conventions::{CellPosition, Conventions, Globals};

/// The symbol that globals are counted from.
pub const BASE: &str = "base";
pub const RESULT: &str = "result";

pub fn cell(number: usize) -> String {
    format!("cell{number}")
}

pub fn display(level: i32) -> String {
    format!("display{level}")
}

/// Whether the variable holds a pointer in a `($x)` cell that has its name.
pub fn is_cell(program: &Program, conventions: &Conventions, variable: VariableId) -> bool {
    let variable = program[variable];
    conventions.pointers_are_cells
        && (variable.is_reference || (variable.owner == MAIN && variable.ty == Type::Pointer))
}

struct Item {
    name: String,
    has_symbol: bool,
    size: i32,
    alignment: i32,
    offset: i32,
}

impl Item {
    fn word(name: impl ToString) -> Self {
        Self { name: name.to_string(), has_symbol: true, size: WORD, alignment: WORD, offset: 0 }
    }

    fn global(program: &Program, conventions: &Conventions, global: VariableId) -> Self {
        let ty = program[global].ty;
        let is_named = matches!(conventions.globals, Globals::BySymbol | Globals::ThroughAddress);
        let has_symbol = is_named || conventions.names_every_global || is_cell(program, conventions, global);
        Self { has_symbol, size: program.size_of(ty), alignment: ty.alignment(), ..Self::word(global) }
    }
}

pub struct Data(Vec<Item>);

impl Data {
    pub fn new(program: &Program, conventions: &Conventions) -> Self {
        let globals = &program[MAIN].locals;
        let mut items: Vec<Item> = globals.iter().map(|&global| Item::global(program, conventions, global)).collect();
        match conventions.globals {
            Globals::AboveBase => items.insert(0, Item::word(BASE)),
            Globals::BelowBase => items.push(Item::word(BASE)),
            Globals::BySymbol | Globals::ThroughAddress => {}
        }
        let deepest = program.routine_ids().map(|routine| program.level(routine)).max().unwrap_or(0);
        items.extend((1..deepest).map(display).map(Item::word));
        items.push(Item::word(RESULT));

        let mut cells: Vec<Item> = (0..conventions.cell_count).map(cell).map(Item::word).collect();
        let parameters = program.routines.iter().flat_map(|routine| &routine.parameters);
        cells.extend(parameters.filter(|&&parameter| is_cell(program, conventions, parameter)).map(Item::word));
        for (number, cell) in cells.into_iter().enumerate() {
            let position = match conventions.cell_position {
                CellPosition::First => number,
                CellPosition::BetweenGlobals => items.len().min(2 * number + 2),
                CellPosition::Last => items.len(),
            };
            items.insert(position, cell);
        }

        let mut end = 0;
        for item in &mut items {
            item.offset = align(end, item.alignment);
            end = item.offset + item.size;
        }
        Self(items)
    }

    pub fn offset_from_base(&self, global: VariableId) -> i32 {
        self.offset(&global.to_string()) - self.offset(BASE)
    }

    fn offset(&self, name: &str) -> i32 {
        self.0.iter().find(|item| item.name == name).expect("the data has every global").offset
    }

    pub fn text(&self) -> String {
        let mut text = String::from("    .data\n");
        for item in &self.0 {
            text += &format!("    .align {}\n", item.alignment);
            if item.has_symbol {
                text += &format!("{}:\n", item.name);
            }
            text += &format!("    .zero {}\n", item.size);
        }
        text
    }
}
