//! `--dump-ir`: a folder for each function, with a numbered file for each step that changed it.
//!
//! Each file is written as its step ends, so that all up to a crash are there.

use crate::input::display;
use crate::ir::{FuncIndex, Module};
use anyhow::{Context, Result, ensure};
use cranelift_codegen::entity::PrimaryMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};

/// How much of a function's name its folder has. The index before it keeps folders apart.
const MAX_NAME: usize = 60;

pub struct Dump(PrimaryMap<FuncIndex, Folder>);

struct Folder {
    path: PathBuf,
    files: AtomicU32,
}

impl Dump {
    pub fn new(root: &Path, module: &Module) -> Result<Self> {
        fs::create_dir_all(root).with_context(|| format!("cannot make the folder {}", display(root)))?;
        let mut entries = fs::read_dir(root).with_context(|| format!("cannot read {}", display(root)))?;
        ensure!(entries.next().is_none(), "{} is not empty; --dump-ir needs a new or empty folder", display(root));
        let mut folders = PrimaryMap::new();
        for (index, function) in &module.functions {
            // A guest's name may be any text, a path included.
            let tame = |c: char| if c.is_ascii_alphanumeric() || c == '.' { c } else { '_' };
            let name: String = function.name.chars().take(MAX_NAME).map(tame).collect();
            folders.push(Folder { path: root.join(format!("{}-{name}", index.as_u32())), files: AtomicU32::new(0) });
        }
        Ok(Self(folders))
    }

    pub fn write(&self, index: FuncIndex, step: &str, text: &str) -> Result<()> {
        let folder = &self.0[index];
        let number = folder.files.fetch_add(1, Ordering::Relaxed);
        let path = folder.path.join(format!("{number:03}-{step}.clif"));
        let written = fs::create_dir_all(&folder.path).and_then(|()| fs::write(&path, text));
        written.with_context(|| format!("cannot write {}", display(&path)))
    }
}
