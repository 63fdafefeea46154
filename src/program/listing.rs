//! The text that `ckaot dis` writes.

/// A disassembly.
#[derive(Default)]
pub struct Listing {
    pub text: String,
    /// The offset and line number of each instruction.
    pub rows: Vec<(u32, u32)>,
    lines: u32,
}

impl Listing {
    pub fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend([line.as_ref().trim_end(), "\n"]);
        self.lines += 1;
    }

    pub fn instruction(&mut self, offset: u32, line: impl AsRef<str>) {
        self.line(line);
        self.rows.push((offset, self.lines));
    }
}
