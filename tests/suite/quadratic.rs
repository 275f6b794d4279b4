//! Quadratic programs, against enumeration and closed forms.

use approx::assert_relative_eq;
use mixproj::nalgebra::{DMatrix, DVector};
use mixproj::{Method, Quadratic, QuadraticProgram, Settings, Solution, Status, StopAfter};

use crate::command::{json, run};
use crate::support::{Scratch, assert_proved, assert_refused, gaussian, random};

const INFINITY: f64 = f64::INFINITY;

/// `x'Qx + c'x`.
fn form(square: &DMatrix<f64>, linear: &DMatrix<f64>) -> Quadratic {
    let order = linear.len();
    let products = (0..square.len()).fold(Quadratic::new(), |sum, at| sum.product(at % order, at / order, square[at]));
    (0..order).fold(products, |sum, at| sum.linear(at, linear[at]))
}

fn sum(weights: &[f64]) -> Quadratic {
    weights.iter().enumerate().fold(Quadratic::new(), |sum, (at, &weight)| sum.linear(at, weight))
}

fn continuous(count: usize, low: f64, high: f64) -> QuadraticProgram {
    let mut program = QuadraticProgram::new();
    (0..count).for_each(|_| _ = program.continuous(low, high));
    program
}

#[track_caller]
fn assert_optimum(program: &QuadraticProgram, optimum: f64) -> Solution {
    assert_proved(mixproj::solve_quadratic(program, &Settings::new().exact(Method::Auto).gap(1e-5)).unwrap(), optimum)
}

#[test]
fn binary_programs_with_constraints_match_enumeration() {
    let mut nodes = 0;
    for seed in 0..8 {
        let (random, mut program) = (&mut random(seed), QuadraticProgram::new());
        // Whole weights let the bound be rounded up.
        let [square, other] = [(); 2]
            .map(|()| gaussian(11, 11, random).map(|value| if seed % 2 == 0 { (4.0 * value).round() } else { value }));
        let (weights, zero) = (gaussian(11, 1, random), DMatrix::zeros(11, 1));
        (0..11).for_each(|_| _ = program.binary());
        program.minimize(form(&square, &zero)).equal(sum(&[1.0; 11]), 5.0).at_most(form(&other, &weights), -2.0);
        let points = (0..1 << 11).map(|bits: usize| DMatrix::from_fn(11, 1, |at, _| (bits >> at & 1) as f64));
        let feasible = points.filter(|x| x.sum() == 5.0 && (&other * x + &weights).dot(x) <= -2.0);
        let solution = assert_optimum(&program, feasible.map(|x| (&square * &x).dot(&x)).fold(INFINITY, f64::min));
        assert!(solution.variables.iter().all(|value| [0.0, 1.0].contains(value)));
        nodes += solution.search.unwrap().nodes;
    }
    assert!(nodes > 0);
}

#[test]
fn box_programs_match_the_best_stationary_point_of_every_face() {
    for seed in 0..6 {
        let (random, (low, high)) = (&mut random(seed), [(0.0, 1.0), (-300.0, 100.0), (5.0, 5.5)][seed as usize % 3]);
        let (half, linear) = (gaussian(6, 6, random), gaussian(6, 1, random) * (high - low));
        let square = &half + half.transpose() + DMatrix::identity(6, 6);
        let faces = (0..729).filter_map(|code: usize| {
            let side = |at: usize| code / 3_usize.pow(at as u32) % 3;
            let system =
                DMatrix::from_fn(
                    6,
                    6,
                    |row, at| if side(row) == 2 { 2.0 * square[(row, at)] } else { f64::from(row == at) },
                );
            system.lu().solve(&DVector::from_fn(6, |at, _| [low, high, -linear[at]][side(at)]))
        });
        let values =
            faces.map(|x| x.map(|value| value.clamp(low, high))).map(|x| (&square * &x).dot(&x) + linear.dot(&x));
        assert_optimum(continuous(6, low, high).minimize(form(&square, &linear)), values.fold(INFINITY, f64::min));
    }
}

#[test]
fn triangle_cuts_close_what_the_plain_lift_leaves_of_an_odd_cycle() {
    // The lift alone gives 27 / 2 * (1 + cos(pi / 27)) = 26.9 on the first-order path, and a cut has at most 26 edges.
    let (mut program, mut cut) = (QuadraticProgram::new(), Quadratic::new());
    for at in 0..27 {
        cut = cut.linear(program.binary(), 1.0 / 1.5).product(at, (at + 1) % 27, -1.0 / 1.5);
    }
    let solution = mixproj::solve_quadratic(program.maximize(cut), &Settings::new().gap(0.01)).unwrap();
    assert_eq!(solution.status, Status::Optimal);
    assert_relative_eq!(3.0 * solution.objective.unwrap(), 26.0, epsilon = 1e-9);
    assert!(3.0 * solution.bound.unwrap() >= 26.0 - 1e-9);
    for stage in [StopAfter::Local, StopAfter::Round] {
        let early = mixproj::solve_quadratic(&program, &Settings::new().stop_after(stage)).unwrap();
        assert!(3.0 * early.objective.unwrap() <= 26.0 + 1e-9 && early.bound.is_some() == (stage == StopAfter::Round));
    }
}

#[test]
fn limits_are_found_from_constraints_and_from_the_objective() {
    // Motzkin and Straus: on the simplex, the edges of a graph whose largest clique is 2 give at most 1/4.
    let edges = (0..5).fold(Quadratic::new(), |sum, at| sum.product(at, (at + 1) % 5, 1.0));
    assert_optimum(continuous(5, 0.0, INFINITY).equal(sum(&[1.0; 5]), 1.0).maximize(edges), 0.25);
    // On the unit sphere, the least eigenvalue.
    let (half, zero) = (gaussian(4, 4, &mut random(1)), DMatrix::zeros(4, 1));
    let (square, mut sphere) = (&half + half.transpose(), continuous(4, -INFINITY, INFINITY));
    sphere.equal(form(&DMatrix::identity(4, 4), &zero), 1.0).minimize(form(&square, &zero));
    assert_optimum(&sphere, square.symmetric_eigenvalues().min());
    // No single row limits a variable of the diamond |x| + |y| <= 2.
    let mut diamond = continuous(2, -INFINITY, INFINITY);
    diamond.between(-2.0, sum(&[1.0, 1.0]), 2.0).between(-2.0, sum(&[1.0, -1.0]), 2.0);
    assert_optimum(diamond.maximize(Quadratic::new().product(0, 1, 1.0)), 1.0);
    // A convex objective with no constraints: x^2 + x y + y^2 - 3 x is least at (2, -1).
    let bowl = sum(&[-3.0]).product(0, 0, 1.0).product(0, 1, 1.0).product(1, 1, 1.0);
    assert_optimum(continuous(2, -INFINITY, INFINITY).minimize(bowl), -3.0);
}

#[test]
fn infeasible_unbounded_and_senseless_programs_are_named() {
    let solve = |program: &QuadraticProgram| mixproj::solve_quadratic(program, &Settings::new().exact(Method::Auto));
    let mut parity = QuadraticProgram::new();
    (0..7).for_each(|_| _ = parity.binary());
    assert_eq!(solve(parity.equal(sum(&[2.0; 7]), 7.0)).unwrap().status, Status::Infeasible);
    assert_eq!(solve(&continuous(1, 1.0, 0.0)).unwrap().status, Status::Infeasible);
    let saddle = Quadratic::new().product(0, 1, -1.0);
    assert_eq!(solve(continuous(2, 0.0, INFINITY).minimize(saddle.clone())).unwrap().status, Status::Unbounded);
    assert_refused(solve(continuous(1, 0.0, 1.0).minimize(saddle)), &["objective", "no variable 1"]);
    assert_refused(solve(&continuous(1, f64::NAN, 1.0)), &["variable 0"]);
    assert_refused(solve(&QuadraticProgram::new()), &["from 1"]);
}

#[test]
fn the_tolerance_buys_no_false_verdict() {
    // The row x <= 1e8 z must hold where z is 0.
    let mut switched = continuous(1, 0.0, 5.0);
    switched.binary();
    switched.at_most(sum(&[1.0, -1e8]), 0.0).minimize(sum(&[-1.0, 10.0]).constant(1.0));
    assert_optimum(&switched, 1.0);
    switched.at_least(sum(&[1.0]), 1.0).at_most(sum(&[0.0, 1.0]), 0.0);
    assert_eq!(mixproj::solve_quadratic(&switched, &Settings::new()).unwrap().status, Status::Infeasible);
    // With x a hair below zero, x y would fall for ever.
    let mut level = continuous(1, -1.0, 1.0);
    level.continuous(0.0, INFINITY);
    level.at_least(sum(&[1.0]), 0.0).minimize(sum(&[1.0]).product(0, 1, 1.0));
    assert!(mixproj::solve_quadratic(&level, &Settings::new()).unwrap().objective.unwrap().abs() < 1e-6);
}

#[test]
fn the_command_gives_x_in_the_files_sense() {
    // Maximise x1 + x2 + 0.5 x3 - 3 x1 x2 + x2 x3 over binaries.
    let scratch = Scratch::new();
    scratch.write("p.qplib", "p\nQBN\nmaximize\n3\n2\n2 1 -6\n3 2 2\n1\n1\n3 0.5\n0\n1e20\n0\n0\n0\n0\n0\n0\n");
    let result = json(&scratch, "solve p.qplib -o x.csv");
    assert_eq!((&result["status"], &result["objective"]), (&"optimal".into(), &2.5.into()));
    assert_eq!(result["x"], serde_json::json!([0.0, 1.0, 1.0]));
    assert!(result["bound"].as_f64().unwrap() >= 2.5);
    assert_eq!(std::fs::read_to_string(scratch.path("x.csv")).unwrap(), "name,value\nx1,0.0\nx2,1.0\nx3,1.0\n");
    assert_eq!(run(&scratch, "solve p.qplib --rank 2").status.code(), Some(2));
}
