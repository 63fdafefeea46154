//! From positions in preprocessed text back to files and lines, by the preprocessor's markers.

use super::syntax::literal::Text;

pub struct Lines {
    files: Vec<String>,
    /// For each line of the text: where it starts, its file, and its number there.
    rows: Vec<(usize, usize, u32)>,
}

impl Lines {
    pub fn new(text: &str) -> Self {
        let (mut files, mut rows) = (vec![String::new()], Vec::new());
        let (mut start, mut number) = (0, 1u32);
        for line in text.split_inclusive('\n') {
            if let Some((next, file)) = marker(line) {
                files.push(file);
                number = next;
            } else {
                rows.push((start, files.len() - 1, number));
                number = number.saturating_add(1);
            }
            start += line.len();
        }
        Self { files, rows }
    }

    pub fn locate(&self, position: usize) -> (&str, u32) {
        let after = self.rows.partition_point(|row| row.0 <= position);
        self.rows[..after].last().map_or(("", 1), |&(_, file, number)| (&self.files[file], number))
    }
}

/// Reads `# 12 "file"`.
fn marker(line: &str) -> Option<(u32, String)> {
    let (number, rest) = line.strip_prefix("# ")?.split_once(' ')?;
    let quoted = &rest[..=rest.rfind('"').filter(|&end| end > 0 && rest.starts_with('"'))?];
    Some((number.parse().ok()?, Text::of(&[quoted]).ok()?.to_string()))
}
