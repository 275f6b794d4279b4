//! General conic problems, against closed forms and against `complete`.

use std::time::Duration;

use approx::assert_relative_eq;
use mixproj::nalgebra::{DMatrix, dmatrix};
use mixproj::{
    Control, Device, Linear, Method, Observations, Penalty, Program, Rounding, Settings, Solution, Status, StopAfter,
    Structure,
};

use crate::command::{json, run};
use crate::completion::reference::relaxations;
use crate::support::{Scratch, assert_proved, assert_refused, case, gaussian, has_gpu, random, with_spectrum};

const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

fn entry(row: usize, column: usize) -> Linear {
    Linear::new().entry(row, column, 1.0)
}

fn scalar(number: usize) -> Linear {
    Linear::new().scalar(number, 1.0)
}

fn exact() -> Settings {
    Settings::new().exact(Method::Auto)
}

/// Solves, and checks that the result verifies.
#[track_caller]
pub fn verified(program: &Program, settings: &Settings) -> Solution {
    let solution = mixproj::solve(program, settings).unwrap();
    if solution.status != Status::Unbounded {
        mixproj::verify_program(program, &solution).unwrap();
    }
    solution
}

#[track_caller]
fn assert_optimum(program: &Program, settings: &Settings, optimum: f64) -> Solution {
    let solution = assert_proved(verified(program, settings), optimum);
    assert!(solution.factors.rank() <= program.current_penalty().rank.unwrap_or(usize::MAX));
    solution
}

/// The correlation matrices of an order, of rank at most `rank`.
fn correlations(order: usize, rank: usize) -> Program {
    let mut program = Program::new(Structure::Semidefinite, order, order);
    (0..order).for_each(|at| _ = program.equal(entry(at, at), 1.0));
    program.penalty(Penalty::new().rank(rank));
    program
}

/// Half the squared error as `t / 2` with `(t + 1)^2 >= (t - 1)^2 + |2 error|^2`.
fn completion(observed: &Observations, penalty: Penalty) -> Program {
    let mut program = Program::new(Structure::Rectangular, observed.rows(), observed.columns());
    let square = program.scalar(FREE.0, FREE.1);
    let errors =
        observed.cells().map(|(row, column, value)| Linear::new().entry(row, column, 2.0).constant(-2.0 * value));
    program.second_order(scalar(square).constant(1.0), errors.chain([scalar(square).constant(-1.0)]));
    program.penalty(penalty).minimize(Linear::new().scalar(square, 0.5));
    program
}

#[test]
fn a_rectangular_matrix_follows_the_costs_singular_values_under_each_penalty() {
    let (cost, off) = (with_spectrum(4, 3, &[3.0, 2.0, 1.0], &mut random(1)), Penalty::new());
    for (penalty, optimum, rank) in [
        (off.rank(2).spectral_bound(2.0), -10.0, 2),
        (off.rank(1).gamma(4.0), -18.0, 1),
        (off.gamma(1.0).rank_price(1.0), -4.5, 2),
        (off.spectral_bound(1.0).rank_price(2.5), -0.5, 1),
        (off.gamma(1.0).nuclear(1.5), -1.25, 2),
        (off.gamma(2.0), -14.0, 3),
    ] {
        let mut program = Program::new(Structure::Rectangular, 4, 3);
        program.penalty(penalty).minimize(Linear::inner(&cost));
        assert_eq!(assert_optimum(&program, &Settings::new(), optimum).factors.rank(), rank, "{penalty:?}");
    }
}

#[test]
fn symmetric_and_semidefinite_matrices_follow_the_costs_eigenvalues_at_any_scale() {
    let turn = gaussian(4, 4, &mut random(2)).qr().q();
    let cost = &turn * DMatrix::from_diagonal(&vec![3.0, -4.0, 1.0, 0.5].into()) * turn.transpose();
    for (size, price) in [(1.0, 1.0), (1e-7, 1e9), (1e8, 1e-3)] {
        for (structure, optimum) in [(Structure::Symmetric, 7.0), (Structure::Semidefinite, 4.0)] {
            let mut program = Program::new(structure, 4, 4);
            program.penalty(Penalty::new().rank(2).spectral_bound(size)).maximize(Linear::inner(&(&cost * price)));
            let matrix = assert_optimum(&program, &Settings::new(), optimum * size * price).factors.to_dense() / size;
            assert!((&matrix - matrix.transpose()).amax() < 1e-12);
            assert_eq!(matrix.symmetric_eigenvalues().min() < -0.5, structure == Structure::Symmetric);
        }
    }
}

#[test]
fn a_second_order_cone_gives_the_truncated_svd_with_no_regulariser() {
    let (target, mut program) =
        (with_spectrum(3, 2, &[3.0, 1.0], &mut random(3)), Program::new(Structure::Rectangular, 3, 2));
    let distance = program.scalar(FREE.0, FREE.1);
    program.second_order(scalar(distance), (0..6).map(|at| entry(at % 3, at / 3).constant(-target[at])));
    program.penalty(Penalty::new().rank(1)).minimize(scalar(distance));
    let plain = verified(&program, &Settings::new());
    assert!(
        plain.status == Status::Feasible && plain.bound.unwrap() <= 0.0 && plain.notes[0].contains("no spectral bound")
    );
    assert_relative_eq!(assert_optimum(&program, &exact(), 1.0).variables[distance], 1.0, epsilon = 1e-6);
}

#[test]
fn a_semidefinite_cone_gives_the_least_norm() {
    // `[t I, x; x', t] >= 0` says that t is at least the length of x, whose entries add up to 3.
    let mut program = Program::new(Structure::Rectangular, 3, 1);
    let length = program.scalar(FREE.0, FREE.1);
    program.equal(Linear::inner(&DMatrix::repeat(3, 1, 1.0)), 3.0).minimize(scalar(length));
    program.semidefinite(4, |row, column| match (row == column, column) {
        (true, _) => scalar(length),
        (false, 3) => entry(row, 0),
        _ => Linear::new(),
    });
    assert_optimum(&program, &Settings::new(), 3_f64.sqrt());
}

#[test]
fn exponential_cones_give_the_most_entropy_at_independence() {
    let (mut program, mut entropy, margins) =
        (Program::new(Structure::Rectangular, 2, 2), Linear::new(), [0.2_f64, 0.6]);
    for (row, column) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let part = program.scalar(FREE.0, FREE.1);
        program.exponential(scalar(part), entry(row, column), Linear::new().constant(1.0));
        entropy = entropy.scalar(part, 1.0);
    }
    program.equal(entry(0, 0).entry(0, 1, 1.0), margins[0]).equal(entry(0, 0).entry(1, 0, 1.0), margins[1]);
    program.equal(Linear::inner(&DMatrix::repeat(2, 2, 1.0)), 1.0).penalty(Penalty::new().rank(1)).maximize(entropy);
    assert_optimum(&program, &Settings::new(), margins.iter().map(|p| -p * p.ln() - (1.0 - p) * (1.0 - p).ln()).sum());
}

/// Order 60 is past Clarabel's share, so this also checks each cone in the first-order method.
#[test]
fn every_cone_holds_in_both_solvers() {
    for order in [4, 60] {
        let mut program = Program::new(Structure::Semidefinite, order, order);
        let [mean, logarithm, length] = [(); 3].map(|()| program.scalar(FREE.0, FREE.1));
        program.power(0.3, entry(0, 0), entry(1, 1), scalar(mean)).equal(entry(0, 0).entry(1, 1, 1.0), 1.0);
        program.exponential(scalar(logarithm), Linear::new().constant(1.0), entry(2, 2)).at_most(entry(2, 2), 3.0);
        program.second_order(scalar(length), [entry(3, 3).constant(3.0), Linear::new().constant(4.0)]);
        program.at_most(Linear::inner(&DMatrix::identity(order, order)), 9.0);
        program.maximize(scalar(mean).scalar(logarithm, 1.0).scalar(length, -1.0));
        assert_optimum(&program, &Settings::new().gap(1e-5), 0.3_f64.powf(0.3) * 0.7_f64.powf(0.7) + 3_f64.ln() - 5.0);
    }
}

#[test]
fn the_gpu_takes_the_decompositions_of_a_large_relaxation() {
    // The most that an even cycle's edges can disagree is all of them.
    let mut program = correlations(30, 1);
    program.minimize((0..30).fold(Linear::new(), |sum, at| sum.entry(at, (at + 1) % 30, 1.0)));
    if has_gpu() {
        assert!(assert_optimum(&program, &Settings::new().device(Device::Gpu), -30.0).device.dispatches > 0);
    }
}

#[test]
fn feasibility_cuts_remove_projections_that_allow_no_point() {
    // At rank 1 the entry off the diagonal is 1 or -1, and the relaxation takes the limit instead.
    let mut program = correlations(2, 1);
    program.at_least(entry(0, 1), -0.5).minimize(entry(0, 1));
    assert_relative_eq!(verified(&program, &Settings::new()).bound.unwrap(), -0.5, epsilon = 1e-6);
    let outer = Settings::new().exact(Method::SingleTree);
    assert!(assert_optimum(&program, &outer, 1.0).search.unwrap().feasibility_cuts > 0);
    assert_optimum(&program, &exact(), 1.0);

    // Three signs make this sum -1 or 3.
    let (sum, mut program) = (entry(0, 1).entry(0, 2, 1.0).entry(1, 2, 1.0), correlations(3, 1));
    program.between(-0.5, sum.clone(), 2.0).minimize(sum);
    let alone = verified(&program, &Settings::new());
    assert!(alone.status == Status::Unknown && alone.objective.is_none() && alone.violation.is_none());
    assert_relative_eq!(alone.bound.unwrap(), -0.5, epsilon = 1e-6);
    for settings in [outer, exact()] {
        assert_eq!(verified(&program, &settings).status, Status::Infeasible);
    }
}

#[test]
fn a_completion_has_the_relaxation_that_another_solver_found() {
    let observed = case("noisy-12x9");
    for (_, penalty, value) in relaxations().into_iter().filter(|(name, ..)| *name == "noisy-12x9") {
        let relaxed = verified(&completion(&observed, penalty), &Settings::new().stop_after(StopAfter::Relax));
        assert!(relaxed.relaxed && relaxed.bound.unwrap() <= value + 1e-6);
        assert_relative_eq!(relaxed.bound.unwrap(), value, max_relative = 1e-4);
    }
}

#[test]
fn a_completion_has_the_bound_and_optimum_of_complete() {
    let cells = [(0, 0, 1.0), (0, 1, 2.0), (1, 1, -1.0), (1, 2, 1.5), (2, 0, 0.5), (2, 2, 1.0)];
    let observed = Observations::from_cells(3, 3, cells).unwrap();
    for penalty in [Penalty::new().rank(1).gamma(10.0), Penalty::new().gamma(10.0).rank_price(0.6)] {
        let (program, own) =
            (completion(&observed, penalty), mixproj::complete(&observed, &penalty, &exact().gap(1e-5)).unwrap());
        for settings in [exact(), Settings::new().exact(Method::SingleTree).gap(0.01)] {
            let general = assert_optimum(&program, &settings, own.objective.unwrap());
            assert!(general.search.unwrap().nodes > 0);
            assert_relative_eq!(general.relaxation.unwrap().bound, own.relaxation.unwrap().bound, max_relative = 1e-4);
        }
    }
}

#[test]
fn the_rounding_keeps_the_papers_guarantee() {
    let observed = case("noisy-12x9");
    for penalty in [Penalty::new().rank(1).gamma(2.0), Penalty::new().rank(1).spectral_bound(9.0)] {
        let stage = |stage| verified(&completion(&observed, penalty), &Settings::new().stop_after(stage));
        let (relaxed, rounded) = (stage(StopAfter::Relax), stage(StopAfter::Round));
        let (rounding, mut residual) = (Rounding::new(&relaxed.factors, &penalty).unwrap(), DMatrix::zeros(12, 9));
        assert_relative_eq!(rounding.basis.dot(&rounded.factors.u).abs(), 1.0, epsilon = 1e-6);
        observed.cells().for_each(|(row, column, value)| {
            residual[(row, column)] = value - rounded.factors.get(row, column).unwrap()
        });
        let lost = rounded.objective.unwrap() - relaxed.objective.unwrap();
        assert!(rounding.fractional > 0 && lost > 0.0 && lost <= rounding.guarantee(residual.singular_values().max()));
    }
}

#[test]
fn a_spectral_bound_is_derived_from_the_trace_or_the_entries() {
    // The relaxed rank is the nuclear norm over the spectral bound. Here both are the trace.
    let mut trace = Program::new(Structure::Semidefinite, 2, 2);
    trace.equal(entry(0, 0).entry(1, 1, 1.0), 2.0).penalty(Penalty::new().rank_price(1.0));
    // The entries are 1, 0, 0 and between 2 and 4, and no singular value passes 4: (1 + 2) / 4.
    let mut entries = Program::new(Structure::Rectangular, 2, 2);
    entries
        .equal(entry(0, 0), 1.0)
        .equal(entry(0, 1), 0.0)
        .equal(entry(1, 0), 0.0)
        .penalty(Penalty::new().rank_price(1.0));
    entries.between(3.0, entry(1, 1).entry(0, 0, 1.0), 5.0);
    for (program, relaxed, optimum) in [(trace, 1.0, 1.0), (entries, 0.75, 2.0)] {
        let solution = assert_optimum(&program, &exact(), optimum);
        assert!(solution.notes[0].contains("imply a spectral bound"));
        assert_relative_eq!(solution.relaxation.unwrap().bound, relaxed, epsilon = 1e-6);
    }
}

#[test]
fn measurements_give_back_a_matrix_of_least_rank() {
    let (random, mut program) = (&mut random(5), Program::new(Structure::Rectangular, 6, 5));
    let truth = with_spectrum(6, 5, &[2.0], random);
    for weights in (0..20).map(|_| gaussian(6, 5, random)) {
        program.equal(Linear::inner(&weights), weights.dot(&truth));
    }
    program.penalty(Penalty::new().rank_price(1.0));
    assert!((assert_optimum(&program, &Settings::new(), 1.0).factors.to_dense() - truth).amax() < 1e-6);
}

#[test]
fn infeasible_and_unbounded_are_said_only_with_a_reason() {
    let status = |structure: Structure, rank: usize, build: &dyn Fn(&mut Program) -> &mut Program| {
        let mut program = Program::new(structure, 2, 2);
        let solution = verified(build(program.penalty(Penalty::new().rank(rank))), &Settings::new());
        assert!(solution.status == Status::Optimal || solution.bound.is_none());
        solution.status
    };
    let sum = |factor: f64| Linear::new().entry(0, 0, factor).entry(1, 0, -0.7 * factor);
    assert_eq!(
        status(Structure::Rectangular, 1, &|program| program.equal(sum(1.0), 1.0).at_least(sum(2.0), 3.0)),
        Status::Infeasible
    );
    let square = Linear::inner(&dmatrix![2.0, -1.0; -1.0, 2.0]);
    assert_eq!(
        status(Structure::Semidefinite, 1, &|program| program.at_most(square.clone(), -1.0)),
        Status::Infeasible
    );
    assert_eq!(status(Structure::Symmetric, 2, &|program| program.between(1.0, entry(0, 1), 0.0)), Status::Infeasible);
    assert_eq!(
        status(Structure::Semidefinite, 2, &|program| program.equal(entry(0, 0), 1.0).maximize(entry(1, 1))),
        Status::Unbounded
    );
    assert_eq!(status(Structure::Rectangular, 1, &|program| program.minimize(entry(0, 1))), Status::Unbounded);
    // The relaxation is unbounded here, but at rank 1 the last entry has to be 1.
    let pinned =
        |program: &mut Program| _ = program.equal(entry(0, 0), 1.0).equal(entry(0, 1), 1.0).maximize(entry(1, 1));
    assert_eq!(status(Structure::Semidefinite, 1, &|program| (pinned(program), program).1), Status::Feasible);
    // A variable that nothing limits does not matter when the bound has no need of it.
    assert_eq!(
        status(Structure::Semidefinite, 1, &|program| program.at_least(entry(0, 0), 1.0).minimize(entry(0, 0))),
        Status::Optimal
    );
}

#[test]
fn the_first_order_method_proves_infeasibility() {
    // The two weights add up to a positive definite matrix, whose product with the solution would be negative.
    let (half, mut program) = (gaussian(56, 56, &mut random(4)), Program::new(Structure::Semidefinite, 56, 56));
    let definite = DMatrix::identity(56, 56).add_scalar(0.5);
    program.equal(Linear::inner(&half), 1.0).equal(Linear::inner(&(definite - half)), -2.0);
    assert_eq!(verified(&program, &Settings::new()).status, Status::Infeasible);
}

#[test]
fn the_search_finds_the_best_signs_at_any_thread_count_and_stops_when_told() {
    let cycle = DMatrix::from_fn(5, 5, |row, column| f64::from((row + 1) % 5 == column));
    let (cost, mut program) = (cycle + gaussian(5, 5, &mut random(7)) * 0.1, correlations(5, 1));
    program.minimize(Linear::inner(&cost));
    let signs = (0..32).map(|bits: usize| DMatrix::from_fn(5, 1, |at, _| if bits >> at & 1 == 1 { 1.0 } else { -1.0 }));
    let optimum = signs.map(|x| (&cost * &x).dot(&x)).fold(f64::INFINITY, f64::min);
    let [one, three] = [1, 3].map(|threads| assert_optimum(&program, &exact().threads(threads), optimum));
    assert!(one.search.unwrap().nodes > 0);
    assert_eq!((one.bound, one.search, one.factors), (three.bound, three.search, three.factors));
    for (settings, status) in [
        (exact().time_limit(Duration::ZERO), Status::TimeLimit),
        (exact().observer(|_| Control::Cancel), Status::Interrupted),
    ] {
        let solution = verified(&program, &settings);
        assert!(solution.status == status && solution.bound.is_none_or(|bound| bound <= optimum));
    }
}

#[test]
fn large_terms_do_not_pass_a_gap_off_as_rounding() {
    let mut priced = Program::new(Structure::Rectangular, 3, 3);
    let slack = priced.scalar(0.0, FREE.1);
    priced
        .equal(Linear::inner(&DMatrix::identity(3, 3)).scalar(slack, 1.0), 3.0)
        .penalty(Penalty::new().rank(1).gamma(1.0));
    priced.minimize(Linear::new().scalar(slack, 1e9));
    // The relaxation of an odd cycle's signs is -4.05, and the optimum -3.
    let mut shifted = correlations(5, 1);
    let fixed = shifted.scalar(1e8, 1e8);
    shifted.minimize((0..5).fold(scalar(fixed).constant(-1e8), |sum, at| sum.entry(at, (at + 1) % 5, 1.0)));
    for (program, optimum) in [(priced, 4.5), (shifted, -3.0)] {
        let solution = verified(&program, &Settings::new());
        let (objective, bound) = (solution.objective.unwrap(), solution.bound.unwrap());
        assert!(
            bound <= optimum && (solution.status == Status::Feasible || objective - bound <= 1.1e-3 * optimum.abs())
        );
    }
}

#[test]
fn a_program_that_makes_no_sense_is_refused() {
    let solve = |program: &Program| mixproj::solve(program, &Settings::new());
    assert_refused(solve(&Program::new(Structure::Symmetric, 2, 3)), &["2 x 3"]);
    assert_refused(solve(&Program::new(Structure::Rectangular, usize::MAX, 3)), &["limit"]);
    assert_refused(solve(correlations(2, 1).equal(entry(2, 0), 1.0)), &["constraint 2", "outside"]);
    assert_refused(solve(correlations(2, 1).minimize(scalar(0))), &["objective", "no scalar 0"]);
    assert_refused(solve(correlations(2, 1).at_most(entry(0, 0), f64::NAN)), &["constraint 2", "finite"]);
    assert_refused(solve(correlations(2, 1).power(1.0, entry(0, 0), entry(0, 0), entry(0, 0))), &["exponent"]);
    assert_refused(mixproj::solve(&correlations(2, 1), &Settings::new().exact(Method::MultiTree)), &["multi-tree"]);
}

#[test]
fn an_sdpa_file_is_maximised_and_takes_a_rank() {
    // The Lovász number of the 5-cycle is the root of 5. At rank 1 it is the independence number, 2.
    let (scratch, mut text) = (Scratch::new(), "6\n1\n5\n1 0 0 0 0 0\n".to_owned());
    for at in 1..=5 {
        (at..=5).for_each(|other| text += &format!("0 1 {at} {other} 1\n"));
        text += &format!("1 1 {at} {at} 1\n{} 1 {at} {} 1\n", at + 1, at % 5 + 1);
    }
    scratch.write("theta.dat-s", text);
    for (options, optimum) in [("", 5_f64.sqrt()), (" --rank 1 --exact", 2.0)] {
        let result = json(&scratch, &format!("solve theta.dat-s -o y.csv --report r.html{options}"));
        assert_eq!((&result["status"], &result["sense"]), (&"optimal".into(), &"maximize".into()));
        assert!((optimum..1.0011 * optimum).contains(&(result["bound"].as_f64().unwrap() + 1e-12)));
        let written = std::fs::read_to_string(scratch.path("y.csv")).unwrap();
        let total: f64 = written.split([',', '\n']).filter_map(|field| field.parse::<f64>().ok()).sum();
        assert_relative_eq!(total, optimum, max_relative = 1e-5);
    }
    scratch.write("two.dat-s", "1\n2\n2 2\n1\n0 2 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n1 2 1 1 1\n1 2 2 2 1\n");
    assert_eq!(run(&scratch, "solve two.dat-s --rank 1").status.code(), Some(2));
    assert_relative_eq!(
        json(&scratch, "solve two.dat-s --rank 1 --block 2")["objective"].as_f64().unwrap(),
        1.0,
        epsilon = 1e-6
    );
}
