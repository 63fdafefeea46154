//! What `ckaot check` reports.

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Legal, but slow or suspicious.
    Warning,
    Error,
}

/// Something that `ckaot check` reports.
pub struct Finding {
    pub severity: Severity,
    /// A stable name for this kind of finding.
    pub kind: &'static str,
    pub offset: u32,
    pub message: String,
    pub paths: Vec<Path>,
}

/// The last instructions of one way to a finding.
pub struct Path {
    pub title: String,
    /// Each instruction's offset, and the height of the stack before it if the machine has one.
    pub steps: Vec<(u32, Option<i32>)>,
}

impl Path {
    /// How many instructions are shown.
    const LEN: usize = 6;

    /// The path whose steps these are, from the last one back.
    pub fn backwards(title: impl Into<String>, steps: impl Iterator<Item = (u32, Option<i32>)>) -> Self {
        let mut steps: Vec<_> = steps.take(Self::LEN).collect();
        steps.reverse();
        Self { title: title.into(), steps }
    }
}
