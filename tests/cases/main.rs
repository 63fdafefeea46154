//! Whole programs for any of the machines, each run interpreted, natively and with `--exact`.

#[path = "../support/bc0.rs"]
mod bc0;
mod stack;
#[path = "../support/mod.rs"]
mod support;

/// Programs in the styles of other compilers, and the smallest ones that trip up an optimiser.
#[test]
fn native_code_gives_the_right_results() {
    support::check_samples("tests/cases/native");
}

/// C that is easily misread. The results are those of `gcc -m32`.
#[test]
fn corners_of_c_give_what_gcc_gives() {
    support::check_samples("tests/cases/c");
}

/// These files must never be written again: they stand for all that users have.
#[test]
fn files_of_the_first_release_still_work() {
    support::check_samples("tests/cases/released");
}
