//! Random C functions that compute neighbouring floats alike, in straight code. Their arrays lie apart, overlap, lie
//! across two granules, or run off the data.

use super::FAULT_ODDS;
use super::dice::Dice;
use std::fmt::Write;

const FUNCTIONS: usize = 6;
const CALLS_OF_EACH: usize = 5;
/// No function reaches farther than this from a pointer, in elements.
const REACH: i32 = 16;
const POINTERS: [&str; 3] = ["a", "b", "c"];

/// What one lane's expression is made from.
enum Template {
    /// An array, and its index in each lane.
    Element(&'static str, Vec<i32>),
    /// For each lane.
    Leaves(Vec<String>),
    Unary(&'static str, Box<Template>),
    Binary(Vec<char>, Box<Template>, Box<Template>),
}

pub fn generate(seed: u64) -> String {
    let dice = &Dice::new(seed, "rows");
    let mut source = format!("typedef {} Real;\n{}", dice.pick(["float", "double"]), include_str!("rows.h"));
    for index in 0..FUNCTIONS {
        let inlining = if dice.percent(80) { "__attribute__((noinline))" } else { "" };
        writeln!(source, "\n{inlining} static Real f{index}(Real *a, Real *b, Real *c, Real k, int i) {{").unwrap();
        writeln!(source, "    Real kept = 0;\n{}    return kept;\n}}", body(dice)).unwrap();
    }
    writeln!(source, "\nint main(int n, char **arguments) {{\n    start({});", dice.pick([0, 0, 1, 4])).unwrap();
    for index in 0..FUNCTIONS * CALLS_OF_EACH {
        let spread = dice.pick([3, REACH, 3 * REACH]);
        let [a, b, c] = [(); 3].map(|()| match dice.one_in(8) {
            true => format!("g + {}", dice.within(0..=REACH)),
            false => format!("middle + {}", dice.within(-spread..=spread)),
        });
        writeln!(source, "    show(f{}({a}, {b}, {c}, n + 0.5, n + {index}));", index % FUNCTIONS).unwrap();
    }
    if dice.one_in(FAULT_ODDS) {
        let [a, b, c] = [(); 3].map(|()| format!("EDGE - {}", dice.within(0..=REACH)));
        writeln!(source, "    RUN_OFF(f{}({a}, {b}, {c}, n, n));", dice.pick(0..FUNCTIONS)).unwrap();
    }
    source + "    return 0;\n}\n"
}

/// Rows of stores. Each row's values are computed at its stores, or else before all of them.
fn body(dice: &Dice) -> String {
    let mut early = Vec::new();
    let mut late = Vec::new();
    for row in 0..dice.within(1..=3) {
        let lanes = dice.pick([2, 3, 4, 4, 4, 8, 8]);
        let template = template(dice, lanes, dice.within(1..=3));
        let array = array(dice);
        let first = dice.pick([0, 0, 1, 4]);
        let is_early = dice.percent(65);
        for lane in 0..lanes {
            let mut value = template.spell(lane as usize);
            if is_early {
                early.push(format!("Real t{row}_{lane} = {value};"));
                value = format!("t{row}_{lane}");
            }
            late.push(format!("{array}[{}] {} {value};", first + lane, if row == 2 { "+=" } else { "=" }));
        }
    }
    for _ in 0..dice.pick([0, 0, 1, 2]) {
        let element = format!("{}[{}]", array(dice), dice.within(0..=7));
        let other = dice.pick([format!("kept += {element};"), format!("{element} = k;"), "kept += 7 / i;".into()]);
        late.insert(dice.pick(0..=late.len()), other);
    }
    for statements in [&mut early, &mut late].into_iter().filter(|statements| !statements.is_empty()) {
        for _ in 0..dice.pick([0, 0, 1, 8]) {
            let [one, other] = [(); 2].map(|()| dice.pick(0..statements.len()));
            statements.swap(one, other);
        }
    }
    early.iter().chain(&late).map(|statement| format!("    {statement}\n")).collect()
}

fn array(dice: &Dice) -> &'static str {
    if dice.percent(60) { dice.pick(POINTERS) } else { dice.pick(["g", "h", "(g + (i & 7))", "(h + (i & 4))"]) }
}

fn template(dice: &Dice, lanes: i32, depth: i32) -> Template {
    let operand = || Box::new(template(dice, lanes, dice.within(0..=depth - 1)));
    if depth > 0 && dice.one_in(8) {
        return Template::Unary(dice.pick(["-", "MAGNITUDE", "ROOT"]), operand());
    }
    if depth > 0 {
        let operators = dice.pick(["+", "-", "*", "*", "/", "+-"]);
        return Template::Binary((0..lanes).map(|_| dice.pick(operators.chars())).collect(), operand(), operand());
    }
    let first = dice.pick([0, 0, 1, 2, 4]);
    let indices = |index: &dyn Fn(i32) -> i32| Template::Element(array(dice), (0..lanes).map(index).collect());
    match dice.within(1..=12) {
        1 => Template::Leaves((0..lanes).map(|_| format!("(Real){}", dice.within(-9..=9))).collect()),
        2 => Template::Leaves((0..lanes).map(|_| dice.pick(["k", "k", "k", "(Real)i"]).into()).collect()),
        3 => indices(&|_| first),
        4 => indices(&|lane| lane ^ 1),
        5 => indices(&|_| dice.within(0..=3)),
        _ => indices(&|lane| first + lane),
    }
}

impl Template {
    fn spell(&self, lane: usize) -> String {
        match self {
            Template::Element(array, indices) => format!("{array}[{}]", indices[lane]),
            Template::Leaves(leaves) => leaves[lane].clone(),
            Template::Unary(operator, a) => format!("{operator}({})", a.spell(lane)),
            Template::Binary(operators, a, b) => format!("({} {} {})", a.spell(lane), operators[lane], b.spell(lane)),
        }
    }
}
