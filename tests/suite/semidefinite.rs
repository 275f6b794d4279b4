//! The interior-point and factored methods, against planted optima and closed forms, and stopped at any moment.

use std::f64::consts::PI;

use mixproj::nalgebra::DMatrix;
use mixproj::{Certificate, Linear, Penalty, Program, Settings, Solution, Status, Structure};
use rand::RngExt;

use crate::support::{gaussian, random, stopped_at_many_moments};

/// The optimum is a minimum. Checks every claim of a solution against it, and with `verify_program`.
#[track_caller]
fn assert_true(program: &Program, solution: &Solution, optimum: f64) {
    let Solution { status, objective, bound, .. } = *solution;
    let size = optimum.abs();
    assert!(status != Status::Infeasible && status != Status::Unbounded);
    assert!(objective.is_none_or(|objective| objective >= optimum - 1e-5 * size), "{objective:?} passes {optimum}");
    assert!(bound.is_none_or(|bound| bound <= optimum + 1e-11 * size), "{bound:?} passes {optimum}");
    mixproj::verify_program(program, solution).unwrap();
}

#[track_caller]
fn assert_solved(program: &Program, settings: &Settings, optimum: f64) -> Solution {
    let solution = mixproj::solve(program, settings).unwrap();
    assert_eq!(solution.status, Status::Optimal, "{:?} {:?} {optimum}", solution.objective, solution.bound);
    assert_true(program, &solution, optimum);
    assert!(solution.objective.unwrap() - optimum <= 1.01e-3 * optimum.abs());
    solution
}

/// A point and a slack whose product is zero are both optimal. The rows are dense, in units up to `spread` powers of ten apart.
/// Some are inequalities, and nothing limits the trace.
fn planted_dense(order: usize, spread: f64, seed: u64) -> (Program, f64) {
    let (random, mut program) = (&mut random(seed), Program::new(Structure::Semidefinite, order, order));
    let turn = gaussian(order, order, random).qr().q();
    let [point, mut cost] = [0..2, 2..order].map(|columns| {
        let root = turn.columns_range(columns.clone()) * gaussian(columns.len(), 2 * order, random);
        &root * root.transpose() / order as f64
    });
    for row in 0..3 * order {
        let (weights, multiplier) = (gaussian(order, order, random), random.random_range(0.1..1.0));
        let unit = 10_f64.powf(spread * random.random_range(-0.5..0.5));
        let (function, value) = (Linear::inner(&(&weights * unit)), weights.dot(&point) * unit);
        match row % 4 {
            0 => _ = program.at_most(function, value + unit),
            1 => _ = program.at_least(function, value),
            _ => _ = program.equal(function, value),
        }
        cost += weights * if row % 4 == 0 { 0.0 } else { multiplier };
    }
    program.minimize(Linear::inner(&cost));
    (program, cost.dot(&point))
}

/// The same on a sparse graph with a unit diagonal. The slack is a signed Laplacian, whose null vector is the planted signs. Some
/// edges have a limit that binds there.
fn planted_sparse(order: usize, limited: usize, seed: u64) -> (Program, f64) {
    let (random, mut program) = (&mut random(seed), Program::new(Structure::Semidefinite, order, order));
    let signs: Vec<f64> = (0..order).map(|_| if random.random() { 1.0 } else { -1.0 }).collect();
    let (mut cost, mut optimum) = (Linear::new(), 0.0);
    for line in 0..order {
        let price = random.random_range(-3.0..1.0);
        program.equal(Linear::new().entry(line, line, 1.0), 1.0);
        (cost, optimum) = (cost.entry(line, line, price), optimum + price);
        for other in [1, random.random_range(2..order), random.random_range(2..order)].map(|step| (line + step) % order)
        {
            let (weight, product) = (random.random_range(0.1..1.0), signs[line] * signs[other]);
            cost =
                cost.entry(line, line, weight).entry(other, other, weight).entry(line, other, -2.0 * weight * product);
        }
    }
    for line in 0..limited {
        let (next, far) = ((line + 1) % order, (line + 7) % order);
        let (first, second) = (signs[line] * signs[next], -signs[line] * signs[far]);
        program.at_least(Linear::new().entry(line, next, first).entry(line, far, second), 0.0);
        cost = cost.entry(line, next, 0.5 * first).entry(line, far, 0.5 * second);
    }
    program.minimize(cost);
    (program, optimum)
}

/// The least sum of an odd cycle's entries, at unit vectors that turn by nearly half a circle from each to the next.
fn odd_cycle(order: usize) -> (Program, f64) {
    let mut program = Program::new(Structure::Semidefinite, order, order);
    (0..order).for_each(|at| _ = program.equal(Linear::new().entry(at, at, 1.0), 1.0));
    program.minimize((0..order).fold(Linear::new(), |sum, at| sum.entry(at, (at + 1) % order, 1.0)));
    (program, -(order as f64) * (PI / order as f64).cos())
}

#[test]
fn badly_scaled_programs_with_no_limits_reach_their_planted_optima() {
    for seed in 0..12 {
        let (program, optimum) = planted_dense([5, 12, 25][seed as usize % 3], [0.0, 8.0][seed as usize % 2], seed);
        assert_solved(&program, &Settings::new(), optimum);
    }
}

#[test]
fn large_sparse_programs_reach_their_planted_optima_with_either_kind_of_proof() {
    for (seed, kind) in (0..6).zip([Certificate::Deterministic, Certificate::Probabilistic].into_iter().cycle()) {
        let (program, optimum) = planted_sparse(700, [0, 0, 200][seed as usize % 3], seed);
        assert_eq!(
            assert_solved(&program, &Settings::new().certificate(kind).seed(seed), optimum).certificate,
            Some(kind)
        );
    }
}

#[test]
fn an_order_past_the_dense_limit_is_solved_alike_at_any_thread_count() {
    let (program, optimum) = odd_cycle(5_001);
    let [one, three] = [1, 3].map(|threads| assert_solved(&program, &Settings::new().threads(threads), optimum));
    assert_eq!((one.bound, one.factors), (three.bound, three.factors));
}

#[test]
fn an_optimum_of_zero_is_reached_past_the_dense_limit() {
    let mut program = Program::new(Structure::Semidefinite, 2_500, 2_500);
    program.equal(Linear::new().entry(0, 0, 1.0).entry(1, 1, -1.0), 0.0).penalty(Penalty::new().nuclear(1.0));
    let solution = mixproj::solve(&program, &Settings::new()).unwrap();
    assert_true(&program, &solution, 0.0);
    assert!(solution.objective.unwrap() < 1e-9 && solution.bound.unwrap() > -1e-9);
}

#[test]
fn a_bisection_of_the_cube_has_its_second_eigenvalue() {
    // Balanced unit vectors stretch the edges by the Laplacian's second eigenvalue each at least, and a face's signs do no more.
    let (order, mut stretch) = (256, Linear::new());
    let mut program = Program::new(Structure::Semidefinite, order, order);
    for corner in 0..order {
        program.equal(Linear::new().entry(corner, corner, 1.0), 1.0);
        stretch =
            (0..8).fold(stretch.entry(corner, corner, 8.0), |sum, axis| sum.entry(corner, corner ^ (1 << axis), -1.0));
    }
    program.equal(Linear::inner(&DMatrix::repeat(order, order, 1.0)), 0.0).minimize(stretch);
    assert_solved(&program, &Settings::new(), 2.0 * order as f64);
}

#[test]
fn a_rank_limit_gives_signs_under_the_relaxations_bound() {
    // Signs must agree on one edge of an odd cycle, and do so on an odd number.
    let (mut program, relaxed) = odd_cycle(301);
    let solution = mixproj::solve(program.penalty(Penalty::new().rank(1)), &Settings::new()).unwrap();
    assert_true(&program, &solution, -299.0);
    assert!(solution.objective.unwrap() < -290.0 && solution.factors.rank() == 1);
    assert!((1.001 * relaxed..=relaxed).contains(&solution.bound.unwrap()));
}

#[test]
fn either_method_claims_only_what_is_true_whenever_it_is_stopped() {
    let mut partial = 0;
    for (program, optimum) in
        [planted_dense(12, 4.0, 1), planted_sparse(700, 0, 2), planted_sparse(700, 200, 3), odd_cycle(601)]
    {
        for solution in stopped_at_many_moments(|settings| mixproj::solve(&program, &settings).unwrap()) {
            assert_true(&program, &solution, optimum);
            partial += usize::from(solution.bound.is_some_and(|bound| bound < optimum - 2e-3 * optimum.abs()));
        }
    }
    assert!(partial >= 4, "only {partial} bounds came from an unfinished solve");
}

#[test]
fn a_ray_of_the_block_form_proves_infeasibility_and_is_checked() {
    // Entries off a unit diagonal are at most 1.
    let (mut program, _) = odd_cycle(61);
    let feasible = program.clone();
    program.at_least(Linear::new().entry(0, 5, 1.0).entry(3, 9, 1.0), 2.1);
    let solution = mixproj::solve(&program, &Settings::new()).unwrap();
    assert_eq!(solution.status, Status::Infeasible);
    mixproj::verify_program(&program, &solution).unwrap();
    let mut looser = feasible;
    looser.at_least(Linear::new().entry(0, 5, 1.0).entry(3, 9, 1.0), 1.9);
    assert!(mixproj::verify_program(&looser, &solution).is_err());
}
