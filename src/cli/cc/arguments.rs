//! Reading the command line of `ckaot cc`.

use super::features::{self, Feature};
use crate::cc::{Flags, Laxity, Standard, dependencies};
use std::collections::VecDeque;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;

type Result<T> = std::result::Result<T, String>;

/// Each takes a value, attached or as the next word.
const FOR_PREPROCESSOR: &[&str] = &["-I", "-D", "-U", "-include", "-imacros", "-isystem", "-iquote", "-idirafter"];
const OURS: &[&str] = &["-o", "-L", "-l", "-x", "-MF", "-MT", "-MQ"];
/// The prefixes of flags about optimisation, warnings and the host's linker.
const IGNORED: &[&str] =
    &["-O", "-W", "-g", "-pedantic", "-pipe", "-static", "-m32", "-march=", "-mtune=", "-rdynamic"];
/// Whatever ckaot has of these is in its one library.
const BUILT_IN_LIBRARIES: &[&str] = &["c", "m", "dl", "rt", "pthread"];
/// Options of a linker that change which code runs.
const REFUSED_FOR_LINKER: &[&str] = &["--wrap", "-wrap", "--defsym", "-defsym", "--entry", "-e", "-init", "-fini"];
/// GCC makes errors of these warnings, unless told otherwise.
const LAXITIES: &[&str] =
    &["implicit", "implicit-int", "implicit-function-declaration", "int-conversion", "return-mismatch"];

/// Where to stop.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Dependencies,
    Preprocess,
    Check,
    Assembly,
    Object,
    #[default]
    Program,
}

#[derive(Default)]
pub struct Arguments {
    pub stage: Stage,
    pub files: Vec<PathBuf>,
    pub output: Option<PathBuf>,
    pub flags: Flags,
    pub wants_dependencies: bool,
    pub dependencies: dependencies::Request,
    pub dependency_file: Option<PathBuf>,
    /// The `-f` flags that nothing is known of.
    pub unknown: Vec<String>,
    /// What flags have said, where the standard gives the default.
    gnu_inline: Option<bool>,
    libraries: Vec<OsString>,
    library_folders: Vec<PathBuf>,
}

impl Arguments {
    pub fn parse(words: Vec<OsString>) -> Result<Self> {
        let mut arguments = Self::default();
        let mut words = VecDeque::from(words);
        while let Some(word) = words.pop_front() {
            arguments.take(word, &mut words)?;
        }
        let is_c89 = arguments.flags.standard == Standard::C89;
        arguments.flags.dialect.has_gnu_inline = arguments.gnu_inline.unwrap_or(is_c89);
        if is_c89 {
            arguments.flags.dialect.laxity = Laxity::Traditional;
        }
        if arguments.stage == Stage::Program {
            for name in &arguments.libraries {
                arguments.files.push(arguments.find_library(name)?);
            }
        }
        let writes_each = matches!(arguments.stage, Stage::Preprocess | Stage::Assembly | Stage::Object);
        match arguments.files.len() {
            0 => Err("there are no input files".into()),
            2.. if writes_each && arguments.output.is_some() => {
                Err("with -c, -S or -E, -o needs a single input".into())
            }
            _ => Ok(arguments),
        }
    }

    fn take(&mut self, word: OsString, rest: &mut VecDeque<OsString>) -> Result<()> {
        let text = word.to_string_lossy();
        if let Some(flag) = FOR_PREPROCESSOR.iter().chain(OURS).find(|flag| text.starts_with(**flag)) {
            let value = match &word.as_bytes()[flag.len()..] {
                [] => rest.pop_front().ok_or_else(|| format!("`{flag}` needs a value"))?,
                attached => OsStr::from_bytes(attached).into(),
            };
            return self.take_value(flag, value);
        }
        match &*text {
            "-E" => self.stop_at(Stage::Preprocess),
            "-fsyntax-only" => self.stop_at(Stage::Check),
            "-S" => self.stop_at(Stage::Assembly),
            "-c" => self.stop_at(Stage::Object),
            "-M" | "-MM" | "-MD" | "-MMD" => {
                self.wants_dependencies = true;
                self.dependencies.has_system_headers = !text.starts_with("-MM");
                if !text.ends_with('D') {
                    self.stop_at(Stage::Dependencies);
                }
            }
            "-MP" => self.dependencies.has_phony_targets = true,
            "-MG" => self.dependencies.allows_missing = true,
            "-P" | "-dM" | "-trigraphs" => self.flags.preprocessor.push(word),
            "-w" => self.flags.hides_warnings = true,
            "-ansi" => self.set_standard("c89")?,
            "--" => self.files.extend(rest.drain(..).map(PathBuf::from)),
            "-s" | "-pie" | "-no-pie" | "-msse" | "-msse2" | "-mfpmath=sse" => {}
            "-fgnu89-inline" | "-fno-gnu89-inline" => self.gnu_inline = Some(text == "-fgnu89-inline"),
            flag if let Some(name) = flag.strip_prefix("-std=").or(flag.strip_prefix("--std=")) => {
                self.set_standard(name)?
            }
            flag if flag.starts_with("-Wp,") => pass_on(&word.as_bytes()["-Wp,".len()..], rest),
            flag if let Some(options) = flag.strip_prefix("-Wl,") => check_linker_options(options)?,
            flag if is_laxity(flag) => self.flags.dialect.laxity = Laxity::Warned,
            flag if let Some(name) = flag.strip_prefix("-f") => match features::apply(name, &mut self.flags.dialect) {
                Feature::Settled => {}
                Feature::ForPreprocessor => self.flags.preprocessor.push(word),
                Feature::Unknown => self.unknown.push(flag.into()),
                Feature::Refused => return Err(format!("`{flag}` is not supported")),
            },
            flag if IGNORED.iter().any(|prefix| flag.starts_with(prefix)) => {}
            flag if flag.starts_with('-') && flag != "-" => return Err(format!("`{flag}` is not supported")),
            _ => self.files.push(word.into()),
        }
        Ok(())
    }

    fn take_value(&mut self, flag: &str, value: OsString) -> Result<()> {
        match flag {
            "-o" => self.output = Some(value.into()),
            "-L" => self.library_folders.push(value.into()),
            "-l" if BUILT_IN_LIBRARIES.iter().any(|name| value == *name) => {}
            "-l" => self.libraries.push(value),
            // A file of no known kind is taken for C anyway.
            "-x" if value == "c" || value == "none" => {}
            "-x" => return Err(format!("`-x {}` is not supported", value.display())),
            "-MF" => self.dependency_file = Some(value.into()),
            "-MT" => self.dependencies.targets.push(value.into_vec()),
            "-MQ" => self.dependencies.targets.push(dependencies::quote(value.as_ref())),
            _ => self.flags.preprocessor.extend([flag.into(), value]),
        }
        Ok(())
    }

    fn find_library(&self, name: &OsStr) -> Result<PathBuf> {
        let file = OsString::from_iter(["lib".as_ref(), name, ".a".as_ref()]);
        let found = self.library_folders.iter().map(|folder| folder.join(&file)).find(|path| path.is_file());
        found.ok_or_else(|| format!("there is no `{}` in a folder that `-L` names", file.display()))
    }

    fn stop_at(&mut self, stage: Stage) {
        self.stage = self.stage.min(stage);
    }

    fn set_standard(&mut self, name: &str) -> Result<()> {
        let year = ["gnu", "c", "iso9899:"].iter().find_map(|prefix| name.strip_prefix(prefix));
        self.flags.standard = match year.unwrap_or("") {
            "89" | "90" | "1990" | "199409" => Standard::C89,
            "99" | "9x" | "1999" | "199x" => Standard::C99,
            "11" | "1x" | "2011" => Standard::C11,
            // A program that were told of C23 would use its keywords.
            "17" | "18" | "2017" | "2018" | "2x" | "23" | "2y" | "2024" => Standard::C17,
            _ => return Err(format!("`-std={name}` is not a version of C")),
        };
        self.flags.is_strict = !name.starts_with("gnu");
        Ok(())
    }
}

fn is_laxity(flag: &str) -> bool {
    flag.strip_prefix("-Wno-").is_some_and(|name| LAXITIES.contains(&name.trim_start_matches("error=")))
}

/// Has the flags in a `-Wp,` read next. There, `-MD` and `-MMD` take their file as a value.
fn pass_on(options: &[u8], rest: &mut VecDeque<OsString>) {
    for option in options.rsplit(|&byte| byte == b',') {
        if matches!(option, b"-MD" | b"-MMD") {
            rest.push_front("-MF".into());
        }
        rest.push_front(OsStr::from_bytes(option).into());
    }
}

fn check_linker_options(options: &str) -> Result<()> {
    match options.split([',', '=']).find(|option| REFUSED_FOR_LINKER.contains(option)) {
        Some(option) => Err(format!("the linker's option `{option}` is not supported")),
        None => Ok(()),
    }
}
