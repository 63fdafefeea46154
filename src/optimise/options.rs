//! What the command line can ask of the optimiser.

use super::passes::{INLINE, OPTIONAL};
use std::path::PathBuf;
use std::str::FromStr;

#[derive(Clone, Default)]
pub struct Options {
    pub skips: Vec<Skip>,
    /// The folder that gets each function's IR after each pass that changes it.
    pub dump: Option<PathBuf>,
    /// Whether the IR is checked after every pass. A debug build always checks it.
    pub verify: bool,
    /// Whether the executable says which slow paths it takes.
    pub notes_slow_paths: bool,
}

impl Options {
    /// Lets every subroutine keep its own native frame, as a debugger expects.
    pub fn skip_inlining(&mut self) {
        self.skips.push(Skip { pass: Some(INLINE), function: None });
    }

    pub fn is_skipped(&self, pass: &str, function: &str) -> bool {
        let names = |skip: &Skip| {
            skip.pass.is_none_or(|own| own == pass) && skip.function.as_ref().is_none_or(|own| own == function)
        };
        self.skips.iter().any(names) && OPTIONAL.contains(&pass)
    }
}

/// A pass that is not to run in a function. Where one is not named, all are meant.
#[derive(Clone)]
pub struct Skip {
    pass: Option<&'static str>,
    function: Option<String>,
}

/// `PASS` or `PASS:FUNCTION`, where `PASS` may be `all`.
impl FromStr for Skip {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, function) = match text.split_once(':') {
            Some((name, function)) => (name, Some(function.into())),
            None => (text, None),
        };
        let pass = OPTIONAL.iter().copied().find(|&pass| pass == name);
        if pass.is_none() && name != "all" {
            return Err(format!("there is no pass `{name}`; name `all`, or one of {}", OPTIONAL.join(", ")));
        }
        Ok(Self { pass, function })
    }
}
