//! For each generator and machine, the program of a seed and what that machine makes of it.
//!
//! A seed gives the same Pascal program on every machine.

use crate::harness::{Expected, Sample, TIME_LIMIT};
use crate::kernels;
use crate::pascal::evaluate::Fault;
use crate::pascal::heap::{c0, qkbc};
use crate::pascal::{ckpm, puck};
use crate::random::{self, conventions};
use crate::support::{self, Folder};

const FAULT_STATUS: i32 = 70;
const SIGFPE: i32 = 8;
const SIGSEGV: i32 = 11;

const DIVISION_BY_ZERO: &str = "division by zero";
const UNMAPPED: &str = "access to unmapped memory";

const DEFAULT: &[&[&str]] = &[&[]];
const DEFAULT_AND_EXACT: &[&[&str]] = &[&[], &["--exact"]];

fn faulted(output: String, fault: &'static str) -> Expected {
    Expected { stdout: output.into(), status: FAULT_STATUS, fault: Some(fault) }
}

fn wrote_result(output: String, result: i32) -> Expected {
    Expected { stdout: format!("{output}{result}\n").into(), status: 0, fault: None }
}

pub fn ckpmvm(seed: u64) -> Sample {
    let conventions = conventions::ckpm(seed);
    let generated = random::pascal::generate(seed);
    let run = generated.run(conventions.style.order);
    let expected = match run.ending {
        Ok(result) => Expected { stdout: run.output.into(), status: result & 0xff, fault: None },
        Err(Fault::DivisionByZero) => faulted(run.output, DIVISION_BY_ZERO),
        Err(Fault::NilPointer | Fault::BadIndex) => faulted(run.output, UNMAPPED),
    };
    Sample {
        file_name: format!("seed-{seed}.ckasm"),
        contents: ckpm::compile(&generated.program, &conventions).into(),
        input: generated.input,
        expected,
        translations: DEFAULT_AND_EXACT,
        conventions: format!("{conventions:?}"),
    }
}

pub fn c0vm(seed: u64) -> Sample {
    let conventions = conventions::c0(seed);
    let generated = random::pascal::generate(seed);
    let run = generated.run(conventions.style.order);
    let expected = match run.ending {
        Ok(result) => wrote_result(run.output, result),
        Err(Fault::DivisionByZero) => Expected { status: -SIGFPE, ..faulted(run.output, DIVISION_BY_ZERO) },
        Err(Fault::NilPointer) => Expected { status: -SIGSEGV, ..faulted(run.output, "NULL or invalid pointer") },
        Err(Fault::BadIndex) => Expected { status: -SIGSEGV, ..faulted(run.output, "array index out of bounds") },
    };
    Sample {
        file_name: format!("seed-{seed}.bc0"),
        contents: c0::compile(&generated.program, &conventions).into(),
        input: generated.input,
        expected,
        translations: DEFAULT,
        conventions: format!("{conventions:?}"),
    }
}

pub fn puck(seed: u64) -> Sample {
    let conventions = conventions::puck(seed);
    let generated = random::pascal::generate(seed);
    let run = generated.run(conventions.style.order);
    let expected = match run.ending {
        Ok(result) => wrote_result(run.output, result),
        Err(Fault::DivisionByZero) => faulted(run.output, DIVISION_BY_ZERO),
        Err(Fault::NilPointer | Fault::BadIndex) => faulted(run.output, UNMAPPED),
    };
    Sample {
        file_name: format!("seed-{seed}.pasm"),
        contents: puck::compile(&generated.program, &conventions).into(),
        input: generated.input,
        expected,
        translations: DEFAULT,
        conventions: format!("{conventions:?}"),
    }
}

pub fn qkbc(seed: u64) -> Sample {
    let conventions = conventions::qkbc(seed);
    let generated = random::pascal::generate(seed);
    let run = generated.run(conventions.style.order);
    let expected = match run.ending {
        Ok(result) => wrote_result(run.output, result),
        Err(Fault::DivisionByZero) => faulted(run.output, DIVISION_BY_ZERO),
        Err(Fault::NilPointer) => faulted(run.output, "pointer to no live block"),
        Err(Fault::BadIndex) => faulted(run.output, "element index out of range"),
    };
    let (extension, contents) = match qkbc::compile(&generated.program, &conventions) {
        qkbc::File::Assembly(text) => ("qkasm", text.into()),
        qkbc::File::Module(bytes) => ("qkbc", bytes),
    };
    Sample {
        file_name: format!("seed-{seed}.{extension}"),
        contents,
        input: generated.input,
        expected,
        translations: DEFAULT,
        conventions: format!("{conventions:?}"),
    }
}

pub fn kernels(seed: u64) -> Sample {
    let program = random::kernels::generate(seed);
    let (stdout, ending) = kernels::evaluate::run(&program);
    let fault = ending.is_err().then_some(UNMAPPED);
    Sample {
        file_name: format!("seed-{seed}-kernels.ckasm"),
        contents: kernels::compile::compile(&program).into(),
        input: Vec::new(),
        expected: Expected { stdout, status: fault.map_or(0, |_| FAULT_STATUS), fault },
        translations: if seed.is_multiple_of(8) { DEFAULT_AND_EXACT } else { &[&[], &["--target-cpu=native"]] },
        conventions: "one cell, and dec_fp at entry".into(),
    }
}

pub fn c(seed: u64) -> Sample {
    let generated = random::c::generate(seed);
    in_c(seed, generated.source, generated.input)
}

pub fn rows(seed: u64) -> Sample {
    in_c(seed, random::rows::generate(seed), Vec::new())
}

fn in_c(seed: u64, source: String, input: Vec<u8>) -> Sample {
    Sample {
        file_name: format!("seed-{seed}.c"),
        expected: run_reference_build(&source, &input),
        contents: source.into(),
        input,
        translations: DEFAULT_AND_EXACT,
        conventions: "ckaot cc".into(),
    }
}

/// What a C program does when the system's compiler builds it. In that build it checks for faults
/// itself, and names them on standard error.
fn run_reference_build(source: &str, input: &[u8]) -> Expected {
    const FLAGS: [&str; 6] = ["-O0", "-fwrapv", "-fno-strict-aliasing", "-fsigned-char", "-w", "-DREFERENCE"];
    let folder = Folder::with("reference.c", source);
    support::finish(folder.command("cc").args(FLAGS).args(["reference.c", "-lm", "-o", "reference"]), b"").ok();
    let outcome = support::finish_within(TIME_LIMIT, &mut folder.command(folder.path("reference")), input)
        .expect("the reference build ends");
    let fault = [DIVISION_BY_ZERO, UNMAPPED].into_iter().find(|&fault| outcome.stderr == fault);
    assert!(outcome.status >= 0 && (fault.is_some() || outcome.stderr.is_empty()), "{}", outcome.stderr);
    Expected { stdout: outcome.stdout, status: outcome.status, fault }
}
