//! Quadratic programs, against enumeration and closed forms.

use approx::assert_relative_eq;
use mixproj::nalgebra::{DMatrix, DVector};
use mixproj::{Method, Quadratic, QuadraticProgram, Settings, Solution, Status, StopAfter};

use crate::command::{json, run};
use crate::support::{Scratch, assert_proved, assert_refused, gaussian, random, stopped_at_many_moments};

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

/// Solves, and checks that the result verifies.
#[track_caller]
pub fn verified(program: &QuadraticProgram, settings: &Settings) -> Solution {
    let solution = mixproj::solve_quadratic(program, settings).unwrap();
    mixproj::verify_quadratic(program, &solution).unwrap();
    solution
}

#[track_caller]
fn assert_optimum(program: &QuadraticProgram, optimum: f64) -> Solution {
    assert_proved(verified(program, &Settings::new().exact(Method::Auto).gap(1e-5)), optimum)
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

/// The least of `x'Qx + c'x` over six variables between two limits: the best stationary point of any face.
fn best_of_faces(square: &DMatrix<f64>, linear: &DMatrix<f64>, (low, high): (f64, f64)) -> f64 {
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
    let values = faces.map(|x| x.map(|value| value.clamp(low, high))).map(|x| (square * &x).dot(&x) + linear.dot(&x));
    values.fold(INFINITY, f64::min)
}

const BOXES: [(f64, f64); 3] = [(0.0, 1.0), (-300.0, 100.0), (5.0, 5.5)];

#[test]
fn box_programs_match_the_best_stationary_point_of_every_face() {
    for seed in 0..6 {
        let (random, (low, high)) = (&mut random(seed), BOXES[seed as usize % 3]);
        let (half, linear) = (gaussian(6, 6, random), gaussian(6, 1, random) * (high - low));
        let square = &half + half.transpose() + DMatrix::identity(6, 6);
        assert_optimum(
            continuous(6, low, high).minimize(form(&square, &linear)),
            best_of_faces(&square, &linear, (low, high)),
        );
    }
}

/// Parts that share no variable, so that their minima add up: three of six continuous variables, one that is fixed, and the cuts of
/// two complete graphs of five vertices. Those have 6 edges at most, where the lift has 6.25 with every triangle inequality.
fn parts(seed: u64) -> (QuadraticProgram, f64) {
    let (random, mut program, mut objective) = (&mut random(seed), QuadraticProgram::new(), Quadratic::new());
    let mut optimum = 0.0;
    for (low, high) in BOXES {
        let (half, slopes) = (gaussian(6, 6, random), gaussian(6, 1, random) / (high - low));
        let square = (&half + half.transpose() + DMatrix::identity(6, 6)) / (high - low).powi(2);
        let linear = slopes - &square * DMatrix::repeat(6, 1, low + high);
        let own = [(); 6].map(|()| program.continuous(low, high));
        objective = (0..36).fold(objective, |sum, at| sum.product(own[at % 6], own[at / 6], square[at]));
        // The constant makes the part zero at its box's centre.
        let constant = 0.25 * square.sum() * (low + high).powi(2) + 0.5 * linear.sum() * (low + high);
        objective = (0..6).fold(objective.constant(-constant), |sum, at| sum.linear(own[at], linear[at]));
        optimum += best_of_faces(&square, &linear, (low, high)) - constant;
    }
    let fixed = program.continuous(3.0, 3.0);
    (objective, optimum) = (objective.product(fixed, fixed, 0.5), optimum + 4.5);
    for weight in [1.3, 0.7] {
        let own = [(); 5].map(|()| program.binary());
        for (first, second) in (0..5).flat_map(|first| (0..first).map(move |second| (own[first], own[second]))) {
            objective = objective.linear(first, -weight).linear(second, -weight).product(first, second, 2.0 * weight);
        }
        optimum -= 6.0 * weight;
    }
    program.minimize(objective);
    (program, optimum)
}

#[test]
fn the_centred_lifts_nodes_close_what_triangles_leave_at_any_thread_count() {
    for seed in 0..4 {
        let (program, optimum) = parts(seed);
        assert!(assert_optimum(&program, optimum).search.unwrap().nodes > 0);
    }
    let (program, _) = parts(0);
    let [one, three] = [1, 3].map(|threads| verified(&program, &Settings::new().exact(Method::Auto).threads(threads)));
    assert_eq!((one.bound, one.search, one.variables), (three.bound, three.search, three.variables));
}

#[test]
fn the_centred_lifts_nodes_claim_only_what_is_true_whenever_they_are_stopped() {
    let (program, optimum) = parts(5);
    let solutions = stopped_at_many_moments(|settings| verified(&program, &settings.exact(Method::Auto)));
    let bounds: Vec<f64> = solutions.iter().filter_map(|solution| solution.bound).collect();
    assert!(bounds.len() > 6 && bounds.iter().all(|&bound| bound <= optimum + 1e-10), "{bounds:?} and {optimum}");
}

#[test]
fn the_relaxed_point_verifies() {
    let (program, optimum) = parts(6);
    let relaxed = verified(&program, &Settings::new().stop_after(StopAfter::Relax));
    assert!(relaxed.relaxed && relaxed.bound.unwrap() < optimum);
}

#[test]
fn triangle_cuts_close_what_the_plain_lift_leaves_of_an_odd_cycle() {
    // The lift alone gives 27 / 2 * (1 + cos(pi / 27)) = 26.9 on the first-order path, and a cut has at most 26 edges.
    let (mut program, mut cut) = (QuadraticProgram::new(), Quadratic::new());
    for at in 0..27 {
        cut = cut.linear(program.binary(), 1.0 / 1.5).product(at, (at + 1) % 27, -1.0 / 1.5);
    }
    let solution = verified(program.maximize(cut), &Settings::new().gap(0.01));
    assert_eq!(solution.status, Status::Optimal);
    assert_relative_eq!(3.0 * solution.objective.unwrap(), 26.0, epsilon = 1e-9);
    assert!(3.0 * solution.bound.unwrap() >= 26.0 - 1e-9);
    for stage in [StopAfter::Local, StopAfter::Round] {
        let early = verified(&program, &Settings::new().stop_after(stage));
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
    assert_eq!(verified(&switched, &Settings::new()).status, Status::Infeasible);
    // With x a hair below zero, x y would fall for ever.
    let mut level = continuous(1, -1.0, 1.0);
    level.continuous(0.0, INFINITY);
    level.at_least(sum(&[1.0]), 0.0).minimize(sum(&[1.0]).product(0, 1, 1.0));
    assert!(verified(&level, &Settings::new()).objective.unwrap().abs() < 1e-6);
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
