//! The code that can only be written once the whole program is known.
//!
//! The machine has no indirect call. So each function whose address is taken gets one byte of a
//! table, and a pointer to it is that byte's address. A *dispatcher* for each shape of call searches
//! for the pointer among the functions that fit, and calls the one that it finds.

use super::compiler::Item;
use super::compiler::names::{self, quote};
use std::collections::{BTreeMap, BTreeSet};

/// The library calls this before `main`.
const INITIALISE: &str = "__initialise_data";
const TABLE: &str = "c.functions";
/// Follows the cell, so that a constant such as `array - 1` does not point at it. The translator
/// would then have to keep the cell in memory.
const GAP: &str = "c.gap";
const GAP_BYTES: u32 = 252;

/// `wanted` has every name that is referred to, and every initialiser.
pub fn items(wanted: &BTreeSet<&str>) -> Vec<Item> {
    let item = |name: &str, text: String, references: BTreeSet<String>| Item {
        name: name.into(),
        global: true,
        text,
        references,
    };
    let data = |name: &str, bytes: u32| {
        item(name, format!("        .data\n{}:\n        .zero {bytes}\n", quote(name)), BTreeSet::new())
    };
    let mut items = vec![data(names::CELL, 4), data(GAP, GAP_BYTES), data(TABLE, 0)];

    // A function that is declared in two ways still has one address.
    let (mut order, mut shapes) = (Vec::new(), BTreeMap::<&str, Vec<&str>>::new());
    for (shape, function) in wanted.iter().filter_map(|name| name.strip_prefix(names::POINTER)?.split_once('.')) {
        order.extend((!shapes.contains_key(function)).then_some(function));
        shapes.entry(function).or_default().push(shape);
    }
    for function in &order {
        let (last, others) = shapes[function].split_last().expect("it has a shape");
        items.extend(
            others
                .iter()
                .map(|shape| (shape, 0))
                .chain([(last, 1)])
                .map(|(shape, bytes)| data(&format!("{}{shape}.{function}", names::POINTER), bytes)),
        );
    }

    for (name, shape) in wanted
        .iter()
        .filter_map(|name| Some((name, name.strip_prefix(names::DISPATCHER).filter(|shape| is_shape(shape))?)))
    {
        // A cast may add or remove a result.
        let fits = |own: &&&str| {
            is_shape(own)
                && own[1..] == shape[1..]
                && (own[..1] == shape[..1] || own.starts_with('v') || shape.starts_with('v'))
        };
        let targets: Vec<_> = order
            .iter()
            .enumerate()
            .filter_map(|(index, function)| {
                Some(Target { index, function, shape: shapes[function].iter().find(fits)? })
            })
            .collect();
        items.push(item(
            name,
            dispatcher(name, shape, &targets),
            targets.iter().map(|target| target.function.into()).collect(),
        ));
    }

    let initialisers: BTreeSet<String> =
        wanted.iter().filter(|name| name.starts_with(names::INITIALISER)).map(|&name| name.into()).collect();
    let calls = initialisers.iter().map(|name| format!("jsr {}", quote(name)));
    items.push(item(INITIALISE, subroutine(INITIALISE, calls.chain(["ret".into()])), initialisers));
    items
}

struct Target<'a> {
    /// Its place in the table.
    index: usize,
    function: &'a str,
    shape: &'a str,
}

fn is_shape(shape: &str) -> bool {
    !shape.is_empty() && shape.chars().all(|letter| "vilfd".contains(letter))
}

fn size(letter: char) -> usize {
    match letter {
        'v' => 0,
        'l' | 'd' => 8,
        _ => 4,
    }
}

fn subroutine(name: &str, lines: impl IntoIterator<Item = String>) -> String {
    let indent = |line: String| if line.ends_with(':') { line + "\n" } else { format!("        {line}\n") };
    format!(
        "        .code\n        .line 0 \"-\"\n{}:\n{}",
        quote(name),
        lines.into_iter().map(indent).collect::<String>()
    )
}

fn dispatcher(name: &str, shape: &str, targets: &[Target]) -> String {
    let pointer: usize = shape.chars().skip(1).map(size).sum();
    let mut lines = vec![
        format!("dec_fp {}", pointer + 4),
        format!("ld_i {pointer},fp"),
        format!("push_i {TABLE}"),
        "sub_i".into(),
    ];
    search(targets, &mut lines);
    let result = shape.chars().next().expect("it is a shape");
    for Target { index, function, shape: own } in targets {
        lines.extend([format!(".call{index}:"), "pop".into()]);
        let mut offset = 0;
        for letter in shape[1..].chars().rev() {
            lines.push(format!("ld_{letter} {offset},fp"));
            offset += size(letter);
        }
        lines.push(format!("jsr {}", quote(function)));
        lines.extend(match (own.chars().next().map_or(0, size), result) {
            (bytes, 'v') => vec![format!("dec_sp {bytes}"), "ret".into()],
            (0, _) => vec![format!("ldc_{result}_0"), format!("ret_{result}")],
            _ => vec![format!("ret_{result}")],
        });
    }
    // A pointer that is null, or to no function of this shape, faults as a null pointer does.
    lines.extend([".none:", "ld_i 0", "halt"].map(String::from));
    subroutine(name, lines)
}

fn search(targets: &[Target], lines: &mut Vec<String>) {
    let test = |index: usize, branch: String| ["dup".into(), format!("push_i {index}"), "cmp_i".into(), branch];
    if targets.len() > 3 {
        let (low, high) = targets.split_at(targets.len() / 2);
        lines.extend(test(high[0].index, format!("blt .below{}", high[0].index)));
        lines.extend([format!("jmp .from{}", high[0].index), format!(".below{}:", high[0].index)]);
        search(low, lines);
        lines.push(format!(".from{}:", high[0].index));
        return search(high, lines);
    }
    for Target { index, .. } in targets {
        lines.extend(test(*index, format!("bne .not{index}")));
        lines.extend([format!("jmp .call{index}"), format!(".not{index}:")]);
    }
    lines.push("jmp .none".into());
}
