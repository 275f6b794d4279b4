//! No claim becomes false when a variable, a row or the objective is rescaled, or an unrelated huge variable is added.

use mixproj::nalgebra::DMatrix;
use mixproj::{
    Distances, EmbedOptions, Linear, Method, Observations, Penalty, Program, Quadratic, QuadraticProgram, Settings,
    Solution, Status, Structure,
};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::support::{gaussian, random, solve, with_spectrum};

const CASES: u64 = 32;

/// Each of the four changes is made in half of the cases, in every combination.
#[derive(Debug)]
struct Changes {
    variable: f64,
    row: f64,
    objective: f64,
    unrelated: Option<f64>,
}

impl Changes {
    fn new(case: u64, random: &mut ChaCha8Rng) -> Self {
        let mut factor =
            |bit: u64| if case >> bit & 1 == 1 { 10_f64.powf(random.random_range(-9.0..9.0)) } else { 1.0 };
        let (variable, row, objective) = (factor(0), factor(1), factor(2));
        let unrelated = (case >> 3 & 1 == 1).then(|| 10_f64.powf(random.random_range(6.0..15.0)));
        Self { variable, row, objective, unrelated }
    }
}

/// Checks every claim against the optimum of a minimisation, and returns whether it was proved.
#[track_caller]
fn is_proved(solution: &Solution, optimum: f64, changes: &Changes) -> bool {
    let Solution { status, objective, bound, .. } = solution;
    let said = format!("{status:?} at {objective:?} over {bound:?}; the optimum is {optimum} under {changes:?}");
    assert!(!matches!(status, Status::Infeasible | Status::Unbounded), "{said}");
    assert!(bound.is_none_or(|bound| bound <= optimum + 1e-12 * optimum.abs()), "{said}");
    assert!(objective.is_none_or(|objective| objective >= optimum - 1e-5 * optimum.abs()), "{said}");
    assert!(*status != Status::Optimal || objective.unwrap() <= optimum + 1.1e-3 * optimum.abs(), "{said}");
    *status == Status::Optimal
}

fn signs(bits: usize, count: usize, values: [f64; 2]) -> DMatrix<f64> {
    DMatrix::from_fn(count, 1, |at, _| values[bits >> at & 1])
}

#[test]
fn conic_claims_hold_in_any_unit() {
    let mut proved = 0;
    for case in 0..CASES {
        // The least `t >= <cost, X> + 10` over the matrices of signs.
        let random = &mut random(case);
        let (cost, changes) = (gaussian(3, 3, random), Changes::new(case, random));
        let (matrix_unit, scalar_unit) =
            if case < CASES / 2 { (changes.variable, 1.0) } else { (1.0, changes.variable) };
        let mut program = Program::new(Structure::Semidefinite, 3, 3);
        let level = program.scalar(f64::NEG_INFINITY, f64::INFINITY);
        (0..3).for_each(|at| _ = program.equal(Linear::new().entry(at, at, 1.0), matrix_unit));
        let row = Linear::inner(&(&cost * (-changes.row / matrix_unit))).scalar(level, changes.row / scalar_unit);
        program.at_least(row, 10.0 * changes.row).penalty(Penalty::new().rank(1));
        program.minimize(Linear::new().scalar(level, changes.objective / scalar_unit));
        if let Some(size) = changes.unrelated {
            let unrelated = program.scalar(0.0, f64::INFINITY);
            program.equal(Linear::new().scalar(unrelated, 1.0), size);
        }
        let points = (0..8).map(|bits| signs(bits, 3, [-1.0, 1.0]));
        let optimum = points.map(|x| (&cost * &x).dot(&x) + 10.0).fold(f64::INFINITY, f64::min) * changes.objective;
        let solution = crate::programs::verified(&program, &Settings::new().exact(Method::Auto));
        proved += u64::from(is_proved(&solution, optimum, &changes));
    }
    assert!(proved >= CASES - 2, "{proved}");
}

#[test]
fn quadratic_claims_hold_in_any_unit() {
    let mut proved = 0;
    for case in 0..CASES {
        // Four switches, of which the first lets an amount from 0 to 1 earn 2.
        let random = &mut random(case);
        let (cost, changes) = (gaussian(4, 4, random), Changes::new(case, random));
        let mut program = QuadraticProgram::new();
        (0..4).for_each(|_| _ = program.binary());
        let (amount, unit) = (program.continuous(0.0, changes.variable), changes.variable);
        program.at_most(Quadratic::new().linear(amount, changes.row / unit).linear(0, -1e9 * changes.row), 0.0);
        let earned = Quadratic::new().linear(amount, -2.0 * changes.objective / unit).constant(-changes.objective);
        program.minimize((0..16).fold(earned, |sum, at| sum.product(at % 4, at / 4, cost[at] * changes.objective)));
        if let Some(size) = changes.unrelated {
            let unrelated = program.continuous(0.0, 2.0 * size);
            program.at_least(Quadratic::new().linear(unrelated, 1.0), size);
        }
        let values = (0..16).map(|bits| signs(bits, 4, [0.0, 1.0])).map(|x| (&cost * &x).dot(&x) - 2.0 * x[0] - 1.0);
        let solution = crate::quadratic::verified(&program, &Settings::new().exact(Method::Auto));
        proved += u64::from(is_proved(&solution, values.fold(f64::INFINITY, f64::min) * changes.objective, &changes));
        assert!(solution.variables[0] == 1.0 || solution.variables[amount] == 0.0, "{changes:?}");
    }
    assert!(proved >= CASES - 2, "{proved}");
}

#[test]
fn completion_claims_hold_in_any_unit() {
    for case in 0..CASES {
        let random = &mut random(case);
        let (changes, matrix) = (Changes::new(case, random), with_spectrum(4, 3, &[3.0, 2.0, 1.0], random));
        let (unit, weight) = (changes.variable, changes.objective);
        let cells = (0..12).map(|at| (at % 4, at / 4, matrix[at] * unit, weight));
        // Rank 1 keeps half of the first singular value, which leaves 9/4 + 4/2 + 1/2.
        let observed = Observations::from_weighted_cells(4, 3, cells.clone()).unwrap();
        let solution =
            solve(&observed, Penalty::new().rank(1).gamma(weight.recip()), &Settings::new().exact(Method::Auto));
        assert!(is_proved(&solution, 4.75 * unit * unit * weight, &changes));
        // With no regulariser the bound is 0. A huge cell in a row and a column of its own must not close that gap.
        let huge = (4, 3, changes.unrelated.unwrap_or(1.0) * unit, weight);
        let observed = Observations::from_weighted_cells(5, 4, cells.chain([huge])).unwrap();
        assert_eq!(solve(&observed, Penalty::new().rank(2), &Settings::new()).status, Status::Feasible, "{changes:?}");
    }
}

#[test]
fn map_claims_hold_in_any_unit() {
    for case in 0..6 {
        // The best flat map of a regular tetrahedron joins two corners, for a misfit of 1 and a trace of 5/4.
        let changes = Changes::new(1, &mut random(case));
        let (mut distances, mut options) = (Distances::new(4).unwrap(), EmbedOptions::default());
        for (from, to) in [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)] {
            distances.add(from, to, changes.variable).unwrap();
        }
        options.dimension = Some(2);
        let settings = if case == 0 { Settings::new().exact(Method::Auto) } else { Settings::new() };
        let solution = mixproj::embed(&distances, &options, &settings).unwrap().solution;
        assert_eq!(is_proved(&solution, 33.25 * changes.variable.powi(2), &changes), case == 0);
    }
}
