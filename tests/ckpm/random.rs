//! Generated programs, against the model.

use crate::support::{Case, Folder, Options, SlowPaths, seeds};
use crate::{generator, model};

#[test]
fn every_way_agrees_with_the_model() {
    let mut slow_paths = SlowPaths::default();
    for seed in seeds(60) {
        let (_case, source) = (Case(format!("seed {seed}")), generator::program(seed));
        let folder = Folder::with("p.ckasm", &source);
        let outcome = folder.run("p.ckasm", &Options::default());
        if seed % 2 == 1 {
            assert_eq!(slow_paths.run(&folder, "p.ckasm"), outcome);
        }
        assert_eq!((outcome.stdout, outcome.status), model::run(&source));
    }
}

#[test]
fn code_for_this_cpu_agrees_with_the_model() {
    for seed in 100..110 {
        let source = generator::program(seed);
        let outcome = Folder::with("p.ckasm", &source).shell("ckaot p.ckasm --target-cpu native -g && ./p");
        assert_eq!((outcome.stdout, outcome.status), model::run(&source), "seed {seed}");
    }
}

#[test]
fn every_target_compiles_them() {
    for (seed, (target, machine)) in
        (200..218).zip([("x86_64", 62), ("aarch64-unknown-linux-gnu", 183), ("riscv64-linux-gnu", 243)].iter().cycle())
    {
        let folder = Folder::with("p.ckasm", generator::program(seed));
        folder.ckaot(&["p.ckasm", "--target", target, "--emit", "obj", "-g"]).ok();
        assert_eq!(folder.read("p.o")[18], *machine, "the ELF machine for {target}");
        assert!(folder.ckaot(&["p.ckasm", "--target", target, "--emit", "asm"]).ok().text().contains("; main+"));
    }
}
