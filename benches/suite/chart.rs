//! The bar chart of the docs, as SVG. It shows what the page's tables say.

use crate::place_of;
use anyhow::{Context, Result};
use std::fmt::Write;

/// The column, the label and the colour of each bar.
const WAYS: [(&str, &str, &str); 3] =
    [("native", "ckaot", "#0b62b8"), ("Wasmtime", "Wasmtime, clang -O2", "#e69f00"), ("gcc -O0", "gcc -O0", "#aab2bb")];
/// In pixels: where the bars start, the length of a ratio of 1, and a bar's height.
const LEFT: f64 = 150.0;
const UNIT: f64 = 130.0;
const BAR: f64 = 11.0;
/// Longer bars are cut off here.
const LONGEST: f64 = 4.0;

struct Group {
    name: String,
    ratios: [Option<f64>; WAYS.len()],
}

fn groups(page: &str, table: &str) -> Result<Vec<Group>> {
    let mut rows = page[place_of(table, page)?].lines().map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
    let header = rows.next().context("the table is empty")?;
    let columns = WAYS.map(|(column, ..)| header.iter().position(|&title| title == column));
    let group =
        |cells: Vec<&str>| Group { name: cells[1].into(), ratios: columns.map(|at| cells.get(at?)?.parse().ok()) };
    Ok(rows.skip(1).map(group).collect())
}

fn text(svg: &mut String, x: f64, y: f64, style: &str, text: &str) -> std::fmt::Result {
    writeln!(svg, "<text x=\"{x:.0}\" y=\"{y:.0}\" {style}>{text}</text>")
}

fn bar(svg: &mut String, x: f64, y: f64, width: f64, colour: &str) -> std::fmt::Result {
    writeln!(svg, "<rect x=\"{x:.0}\" y=\"{y:.0}\" width=\"{width:.0}\" height=\"{}\" fill=\"{colour}\"/>", BAR - 1.0)
}

pub fn draw(page: &str) -> Result<String> {
    let own = groups(page, "c")?.pop().context("the table has no mean")?;
    let mut all = vec![Group { name: "Our C suite (mean)".into(), ..own }];
    all.extend(groups(page, "outside")?);

    let mut body = String::new();
    let title = "Run time relative to gcc -O2 (the dashed line); shorter is better";
    text(&mut body, LEFT, 20.0, "font-size=\"14\"", title)?;
    let mut x = LEFT;
    for (_, label, colour) in WAYS {
        bar(&mut body, x, 33.0, BAR, colour)?;
        text(&mut body, x + 16.0, 42.0, "", label)?;
        x += 40.0 + 7.0 * label.len() as f64;
    }
    let mut y = 60.0;
    for Group { name, ratios } in all {
        text(&mut body, LEFT - 8.0, y + BAR + 4.0, "text-anchor=\"end\"", &name)?;
        for (ratio, (.., colour)) in ratios.into_iter().zip(WAYS) {
            let Some(ratio) = ratio else { continue };
            let width = ratio.min(LONGEST) * UNIT;
            bar(&mut body, LEFT, y, width, colour)?;
            text(&mut body, LEFT + width + 4.0, y + BAR - 2.0, "font-size=\"10\"", &format!("{ratio:.2}"))?;
            y += BAR;
        }
        y += BAR;
    }
    let width = LEFT + LONGEST * UNIT + 50.0;
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{y}\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
         <path d=\"M{} 54V{}\" stroke=\"#555\" stroke-dasharray=\"3\"/>\n{body}</svg>\n",
        LEFT + UNIT,
        y - 5.0
    ))
}
