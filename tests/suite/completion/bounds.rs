//! No bound exceeds a feasible solution's objective, whatever the problem and however the solve ends.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use approx::assert_relative_eq;
use mixproj::nalgebra::DMatrix;
use mixproj::{Certificate, Control, Device, Generator, Observations, Penalty, Settings, Status, StopAfter};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::support::{Cells, devices, gaussian, objective, random, solve, with_spectrum};

/// A random problem whose sides are below `size`.
pub fn problem(size: usize, random: &mut ChaCha8Rng) -> (Observations, Cells, Penalty) {
    let (rows, columns) = (random.random_range(1..size), random.random_range(1..size));
    let rank = random.random_range(1..=rows.min(columns).min(5));
    let matrix = match random.random_range(0..3) {
        0 => gaussian(rows, columns, random),
        1 => gaussian(rows, rank, random) * gaussian(rank, columns, random),
        // The leading singular values are clustered.
        _ => {
            with_spectrum(rows, columns, &(0..rank).map(|index| 6.0 - 1e-10 * index as f64).collect::<Vec<_>>(), random)
        }
    };
    let (pattern, density, weighted) =
        (random.random_range(0..4), random.random_range(0.1..0.9), random.random_bool(0.3));
    let mut cells = Cells::new();
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        let seen = match pattern {
            0 => true,
            1 => random.random_bool(density),
            2 => row % 2 == column % 2,
            _ => random.random_bool(1.0 / (1.0 + 0.2 * (row * column) as f64)),
        };
        let weight = if weighted { random.random_range(-0.5..5.0_f64).max(0.0) } else { 1.0 };
        cells.extend(seen.then_some((row, column, matrix[(row, column)], weight)));
    }
    let mut term = |low: f64, high: f64, off: f64| {
        if random.random_bool(0.45) { 10_f64.powf(random.random_range(low..high)) } else { off }
    };
    let penalty = Penalty::new().gamma(term(-1.0, 2.5, f64::INFINITY)).nuclear(term(-1.5, 0.7, 0.0));
    let mut penalty = penalty.rank_price(term(-2.0, 1.0, 0.0)).spectral_bound(term(-0.5, 1.3, f64::INFINITY));
    penalty.rank = random.random_bool(0.7).then(|| random.random_range(1..6));
    (Observations::from_weighted_cells(rows, columns, cells.clone()).unwrap(), cells, penalty)
}

pub fn cancel_after(steps: usize) -> Settings {
    let count = AtomicUsize::new(0);
    Settings::new().observer(move |_| {
        if count.fetch_add(1, Ordering::SeqCst) >= steps { Control::Cancel } else { Control::Continue }
    })
}

fn check(seed: u64, size: usize, device: Device) {
    let mut random = random(seed);
    let (observed, cells, penalty) = problem(size, &mut random);
    let runs = [
        Settings::new(),
        Settings::new().certificate(Certificate::Probabilistic).seed(seed),
        Settings::new().stop_after(StopAfter::Round),
        Settings::new().stop_after(StopAfter::Relax).time_limit(Duration::ZERO),
        cancel_after(random.random_range(0..12)),
        cancel_after(random.random_range(0..60)).certificate(Certificate::Probabilistic),
    ];
    let solutions = runs.map(|settings| solve(&observed, penalty, &settings.device(device).restarts(2)));
    let zero = objective(&cells, &penalty, &DMatrix::zeros(observed.rows(), observed.columns()));
    let mut best = zero;
    for solution in solutions.iter().filter(|solution| !solution.relaxed) {
        let value = objective(&cells, &penalty, &solution.factors.to_dense());
        assert_relative_eq!(solution.objective.unwrap(), value, max_relative = 1e-9, epsilon = 1e-13 * zero);
        best = best.min(value);
    }
    for solution in &solutions {
        assert!(solution.bound.unwrap() <= best + 1e-13 * zero, "seed {seed}: {:?} exceeds {best}", solution.bound);
        assert!(solution.status != Status::Optimal || solution.gap.unwrap() <= 1e-3);
    }
    // A bound of zero is true too, so the bound must also be the relaxation's value.
    for relaxation in solutions[..2].iter().filter_map(|solution| solution.relaxation) {
        assert!(
            relaxation.bound >= 0.998 * relaxation.objective - 1e-12 * zero,
            "seed {seed}: {relaxation:?} for {penalty:?}"
        );
    }
}

#[test]
fn no_bound_exceeds_a_feasible_objective_on_small_problems() {
    (0..200).for_each(|seed| check(seed, 12, Device::Cpu));
}

/// These are large enough for `f32` sweeps, and for Lanczos to stop short of the whole space.
#[test]
fn no_bound_exceeds_a_feasible_objective_on_larger_problems() {
    (1000..1016).for_each(|seed| check(seed, 100, Device::Cpu));
}

#[test]
fn no_bound_exceeds_a_feasible_objective_on_the_gpu() {
    for device in devices().into_iter().skip(1) {
        (2000..2008).for_each(|seed| check(seed, 12, device));
    }
}

#[test]
fn a_probabilistic_certificate_proves_a_tight_problem_optimal() {
    let observed = Generator::new(500, 400, 4).fraction(0.2).noise(0.1).generate().unwrap().observed;
    let [sure, likely] = [Certificate::Deterministic, Certificate::Probabilistic]
        .map(|kind| solve(&observed, Penalty::new().nuclear(3.0), &Settings::new().certificate(kind)));
    assert_eq!((sure.status, sure.certificate), (Status::Optimal, Some(Certificate::Deterministic)));
    assert_eq!(
        (likely.status, likely.certificate, likely.factors.rank()),
        (Status::Optimal, Some(Certificate::Probabilistic), 4)
    );
    assert!(likely.bound <= sure.objective);
}

#[test]
fn an_early_stop_says_why() {
    let (observed, penalty) =
        (Generator::new(60, 60, 5).generate().unwrap().observed, Penalty::new().rank(5).gamma(80.0));
    assert_eq!(solve(&observed, penalty, &Settings::new().time_limit(Duration::ZERO)).status, Status::TimeLimit);
    let cancelled = solve(&observed, penalty, &cancel_after(5));
    assert_eq!((cancelled.status, cancelled.factors.rank()), (Status::Interrupted, 5));
    assert!(cancelled.bound > Some(0.0));
}

#[test]
fn the_thread_count_does_not_change_the_result() {
    let large = Generator::new(700, 400, 6).fraction(0.15).noise(0.5).skew(0.7).generate().unwrap().observed;
    let small = Generator::new(15, 15, 2).fraction(0.3).generate().unwrap().observed;
    for (observed, kind) in [
        (&large, Certificate::Probabilistic),
        (&large, Certificate::Deterministic),
        (&small, Certificate::Deterministic),
    ] {
        let [one, five] = [1, 5].map(|threads| {
            solve(
                observed,
                Penalty::new().rank(2).gamma(30.0),
                &Settings::new().threads(threads).seed(4).certificate(kind),
            )
        });
        assert_eq!((one.objective, one.bound, one.factors), (five.objective, five.bound, five.factors));
    }
}
