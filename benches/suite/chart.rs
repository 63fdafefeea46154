//! The bar chart of the docs, as SVG.

use crate::programs::Results;

const WAYS: [(&str, &str); 3] = [("native", "#0b62b8"), ("Wasmtime", "#e69f00"), ("gcc -O0", "#aab2bb")];
/// In pixels: where the bars start, the length of a ratio of 1, and a bar's height.
const LEFT: f64 = 130.0;
const UNIT: f64 = 130.0;
const BAR: f64 = 11.0;
/// Longer bars are cut off here.
const LONGEST: f64 = 4.0;

pub fn draw(results: &Results) -> String {
    let text =
        |x: f64, y: f64, extra: &str, text: &str| format!("<text x=\"{x:.0}\" y=\"{y:.0}\" {extra}>{text}</text>\n");
    let bar = |x: f64, y: f64, width: f64, colour: &str| {
        format!("<rect x=\"{x:.0}\" y=\"{y:.0}\" width=\"{width:.0}\" height=\"{}\" fill=\"{colour}\"/>\n", BAR - 1.0)
    };
    let mut body =
        text(LEFT, 20.0, "font-size=\"14\"", "Run time relative to gcc -O2 (the dashed line); shorter is better");
    let (mut x, mut y) = (LEFT, 60.0);
    for (way, colour) in WAYS.iter().filter(|(way, _)| results[0].1.iter().any(|(label, _)| label == way)) {
        body += &(bar(x, 33.0, BAR, colour) + &text(x + 16.0, 42.0, "", if *way == "native" { "ckaot" } else { way }));
        x += 100.0;
    }
    for (name, ratios) in results {
        body += &text(LEFT - 8.0, y + BAR + 6.0, "text-anchor=\"end\"", name);
        for (ratio, colour) in
            WAYS.iter().filter_map(|(way, colour)| Some((ratios.iter().find(|(label, _)| label == way)?.1, colour)))
        {
            let width = ratio.min(LONGEST) * UNIT;
            body += &(bar(LEFT, y, width, colour)
                + &text(LEFT + width + 4.0, y + BAR - 2.0, "font-size=\"10\"", &format!("{ratio:.2}")));
            y += BAR;
        }
        y += BAR;
    }
    let (width, one) = (LEFT + LONGEST * UNIT + 50.0, LEFT + UNIT);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{y}\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
         <path d=\"M{one} 54V{}\" stroke=\"#555\" stroke-dasharray=\"3\"/>\n{body}</svg>\n",
        y - 5.0
    )
}
