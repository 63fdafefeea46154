//! One function's instructions, and the height of the stack as they are added.

use super::super::tree::Label;
use super::super::types::Class;
use std::collections::HashMap;
use std::fmt::Write;

/// The largest 16-bit operand that keeps the stack aligned.
const MAX_STEP: u32 = 32_764;
/// A branch over this many lines is sure to reach, since none becomes more than eight bytes.
const SHORT_BRANCH: usize = 4000;

/// A branch's mnemonic, and that of its opposite.
pub type Condition = [&'static str; 2];

enum Line {
    Text(String),
    Label(Label),
    /// To a label at the same height.
    Branch(Condition, Label),
    /// From this height.
    Goto(u32, Label),
}

pub struct Code {
    lines: Vec<Line>,
    /// SP, from FP.
    pub height: u32,
    heights: HashMap<Label, u32>,
    labels: usize,
    reachable: bool,
}

/// Moves SP between two heights. Growing pushes zeroes: `inc_sp` would tell the lifter that a
/// pointer may reach the new words.
fn adjustment(from: u32, to: u32) -> Vec<String> {
    let steps = (to..from).step_by(MAX_STEP as usize).map(|at| format!("dec_sp {}", (from - at).min(MAX_STEP)));
    steps.chain((from..to).step_by(4).map(|_| "ldc_i_0".into())).collect()
}

impl Code {
    /// `labels` are taken already.
    pub fn new(height: u32, labels: usize) -> Self {
        Self { lines: Vec::new(), height, heights: HashMap::new(), labels, reachable: true }
    }

    fn add(&mut self, line: Line) {
        if self.reachable {
            self.lines.push(line);
        }
    }

    /// An instruction that pops and pushes these many bytes.
    pub fn op(&mut self, popped: u32, pushed: u32, text: impl Into<String>) {
        self.add(Line::Text(text.into()));
        self.height = self.height - popped + pushed;
    }

    /// Instructions that leave the height as it was.
    pub fn ops(&mut self, texts: &[&str]) {
        texts.iter().for_each(|text| self.op(0, 0, *text));
    }

    pub fn directive(&mut self, text: String) {
        self.lines.push(Line::Text(text));
    }

    pub fn int(&mut self, value: i32) {
        let text = match value {
            -1..=1 => format!("ldc_i_{value}"),
            -128..=127 => format!("push_b {value}"),
            -32768..=32767 => format!("push_s {value}"),
            _ => format!("push_i {value}"),
        };
        self.op(0, 4, text);
    }

    /// A constant, from its bits. A wide one is pushed as two words.
    pub fn constant(&mut self, class: Class, bits: i64) {
        let small = |value: i8| match class {
            Class::Float => f32::from(value).to_bits().into(),
            Class::Double => f64::from(value).to_bits() as i64,
            _ => value.into(),
        };
        match (-1..=1).find(|&value| small(value) == bits) {
            Some(value) => self.op(0, class.size(), format!("ldc_{}_{value}", class.letter())),
            None => (0..class.size() / 4).for_each(|word| self.int((bits >> (32 * word)) as i32)),
        }
    }

    pub fn reserve(&mut self, bytes: u32) {
        for done in (0..bytes).step_by(MAX_STEP as usize) {
            let step = (bytes - done).min(MAX_STEP);
            self.op(0, step, format!("inc_sp {step}"));
        }
    }

    pub fn drop_to(&mut self, height: u32) {
        adjustment(self.height, height).into_iter().for_each(|text| self.add(Line::Text(text)));
        self.height = height;
    }

    pub fn new_label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    pub fn label(&mut self, label: Label) {
        self.reachable = true;
        self.heights.insert(label, self.height);
        self.lines.push(Line::Label(label));
    }

    pub fn branch(&mut self, condition: Condition, label: Label) {
        self.add(Line::Branch(condition, label));
        self.height -= 4;
    }

    pub fn goto(&mut self, label: Label) {
        self.add(Line::Goto(self.height, label));
        self.stop();
    }

    /// Says that control does not go on from here.
    pub fn stop(&mut self) {
        self.reachable = false;
    }

    pub fn finish(self) -> String {
        let mut lines = Vec::new();
        for line in self.lines {
            // A label in an operand that is never evaluated has no height; nor does it matter.
            if let Line::Goto(from, label) = line {
                lines.extend(
                    adjustment(from, self.heights.get(&label).copied().unwrap_or(from)).into_iter().map(Line::Text),
                );
            }
            lines.push(line);
        }
        let place =
            |(index, line): (usize, &Line)| if let Line::Label(label) = line { Some((*label, index)) } else { None };
        let places: HashMap<Label, usize> = lines.iter().enumerate().filter_map(place).collect();
        let mut text = String::new();
        for (index, line) in lines.iter().enumerate() {
            let _ = match line {
                Line::Text(line) => writeln!(text, "        {line}"),
                Line::Label(label) => writeln!(text, ".L{}:", label.0),
                Line::Branch([taken, _], label) if places[label].abs_diff(index) <= SHORT_BRANCH => {
                    writeln!(text, "        {taken} .L{}", label.0)
                }
                Line::Branch([_, opposite], label) => {
                    writeln!(text, "        {opposite} .S{index}\n        jmp .L{}\n.S{index}:", label.0)
                }
                Line::Goto(_, label) if places.contains_key(label) => writeln!(text, "        jmp .L{}", label.0),
                Line::Goto(..) => writeln!(text, "        halt"),
            };
        }
        text
    }
}
