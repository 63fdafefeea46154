//! `--dump-ir`: a folder for each function, with a numbered file for each step that changed it.
//!
//! Each file is written as its step ends, so that all up to a crash are there.

use crate::input::display;
use crate::ir::FuncIndex;
use anyhow::{Context, Result, ensure};
use cranelift_codegen::entity::SecondaryMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// How much of a function's name its folder has. The index before it keeps folders apart.
const MAX_NAME: usize = 60;

pub struct Dump {
    root: PathBuf,
    /// How many files each function has so far.
    counts: Mutex<SecondaryMap<FuncIndex, u32>>,
}

impl Dump {
    pub fn new(root: &Path) -> Result<Self> {
        fs::create_dir_all(root).with_context(|| format!("cannot make the folder {}", display(root)))?;
        let mut entries = fs::read_dir(root).with_context(|| format!("cannot read {}", display(root)))?;
        ensure!(entries.next().is_none(), "{} is not empty; --dump-ir needs a new or empty folder", display(root));
        Ok(Self { root: root.into(), counts: Mutex::default() })
    }

    pub fn write(&self, index: FuncIndex, name: &str, step: &str, text: &str) -> Result<()> {
        // A guest's name may be any text, a path included.
        let tame = |c: char| if c.is_ascii_alphanumeric() || c == '.' { c } else { '_' };
        let name: String = name.chars().take(MAX_NAME).map(tame).collect();
        let folder = self.root.join(format!("{}-{name}", index.as_u32()));
        let number = {
            let mut counts = self.counts.lock().expect("nothing panics while it is held");
            counts[index] += 1;
            counts[index] - 1
        };
        let path = folder.join(format!("{number:03}-{step}.clif"));
        let written = fs::create_dir_all(&folder).and_then(|()| fs::write(&path, text));
        written.with_context(|| format!("cannot write {}", display(&path)))
    }
}
