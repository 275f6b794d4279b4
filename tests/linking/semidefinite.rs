//! The solve that every probe runs.

use std::f64::consts::PI;

use mixproj::{Linear, Program, Settings, Structure};

/// Small enough to go to Clarabel, and above order 3, up to which Clarabel factors without LAPACK.
const ORDER: usize = 5;

/// Panics unless the solver finds the least eigenvalue of the second-difference matrix `C`,
/// as the least `<C, X>` over semidefinite `X` of trace 1.
pub fn solve() {
    let trace = (0..ORDER).fold(Linear::new(), |sum, row| sum.entry(row, row, 1.0));
    let cost = (1..ORDER).fold(Linear::new().constant(2.0), |sum, row| sum.entry(row, row - 1, -2.0));
    let mut program = Program::new(Structure::Semidefinite, ORDER, ORDER);
    program.equal(trace, 1.0).minimize(cost);
    // This cone never binds. With it the program has no block form, whose own methods call no LAPACK.
    program.second_order(Linear::new().constant(2.0), (0..2).map(|row| Linear::new().entry(row, row, 1.0)));
    let solution = mixproj::solve(&program, &Settings::new()).unwrap();
    let expected = 2.0 - 2.0 * (PI / (ORDER + 1) as f64).cos();
    for found in [solution.objective, solution.bound] {
        assert!((found.unwrap() - expected).abs() < 1e-6, "{found:?} is not {expected}");
    }
}
