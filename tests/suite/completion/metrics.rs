//! Completions in a metric that the user gives: reference values, true bounds, and what verification rejects.

use approx::assert_relative_eq;
use mixproj::io::{Model, ReadOptions};
use mixproj::nalgebra::{DMatrix, DVector};
use mixproj::{
    Certificate, Device, DeviceKind, Error, Fit, Generator, LineMetric, Method, Metric, Observations, Penalty,
    Settings, Solution, Status, StopAfter,
};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::completion::bounds::{cancel_after, problem};
use crate::support::{Cells, Scratch, assert_refused, case_path, devices, gaussian, objective, random};

fn solve(observed: &Observations, penalty: Penalty, metric: &Metric, settings: &Settings) -> Solution {
    let solution = mixproj::complete_in_metric(observed, &penalty, metric, settings).unwrap();
    mixproj::verify(observed, &penalty, &solution).unwrap_or_else(|error| panic!("{penalty:?}: {error}"));
    solution
}

/// `noisy-12x9`, and the metric with the features of its rows, its columns or both.
fn featured(rows: bool, columns: bool) -> (Observations, Metric) {
    let beside = |name: &str| case_path("noisy-12x9").with_file_name(format!("noisy-12x9-{name}-features.csv"));
    let mut dataset = mixproj::io::read(case_path("noisy-12x9"), &ReadOptions::default()).unwrap();
    dataset.read_row_features(beside("row")).unwrap();
    dataset.read_column_features(beside("column")).unwrap();
    let mut metric = Metric::identity(12, 9);
    if rows {
        metric = metric.row_features(dataset.features.rows.unwrap().numbers);
    }
    if columns {
        metric = metric.column_features(dataset.features.columns.unwrap().numbers);
    }
    (dataset.observed, metric)
}

#[test]
fn relaxations_with_features_have_their_reference_values() {
    let off = Penalty::new();
    let cases = [
        (true, false, off.nuclear(0.5), 5.244039),
        (true, true, off.nuclear(0.5), 4.809257),
        (true, true, off.nuclear(2.0), 15.804926),
        (true, true, off.rank(2).gamma(10.0), 2.405538),
        (false, true, off.rank(1).gamma(30.0).nuclear(0.4), 6.524125),
    ];
    for device in devices() {
        for (rows, columns, penalty, value) in cases {
            let (observed, metric) = featured(rows, columns);
            let settings = Settings::new().device(device).gap(2e-5).stop_after(StopAfter::Relax);
            let solution = solve(&observed, penalty, &metric, &settings);
            assert_eq!(solution.status, Status::Optimal, "{penalty:?}");
            assert_eq!(
                solution.device.kind == DeviceKind::Gpu && solution.device.dispatches > 0,
                device == Device::Gpu
            );
            assert_relative_eq!(solution.objective.unwrap(), value, max_relative = 1e-4);
            assert_relative_eq!(solution.bound.unwrap(), value, max_relative = 1e-4);
            assert_relative_eq!(solution.relaxation.unwrap().device_objective, value, max_relative = 3e-3);
        }
    }
}

/// `K^(-1/2)` up to a rotation, from an SVD of the features, which keeps its digits when they are huge.
fn whitening(metric: &LineMetric) -> DMatrix<f64> {
    let (lines, inverse_root) = (metric.diagonal.len(), DMatrix::from_diagonal(&metric.diagonal.map(|a| a.powf(-0.5))));
    let features = (&inverse_root * &metric.features).resize_horizontally(metric.features.ncols().max(lines), 0.0);
    // nalgebra's own SVD is off by percents on repeated columns.
    let parts = faer::Mat::from_fn(lines, features.ncols(), |line, at| features[(line, at)]).thin_svd().unwrap();
    DMatrix::from_fn(lines, lines, |at, line| parts.U()[(line, at)] / parts.S()[at].hypot(1.0)) * inverse_root
}

/// The objective by its definition.
pub fn objective_in(cells: &Cells, penalty: &Penalty, metric: &Metric, matrix: &DMatrix<f64>, rank: usize) -> f64 {
    let weight = |side: &LineMetric, line: usize| side.weights.as_ref().map_or(1.0, |weights| weights[line]);
    let weighted = |&(row, column, value, own): &(usize, usize, f64, f64)| {
        (row, column, value, own * weight(&metric.rows, row) * weight(&metric.columns, column))
    };
    let loss = objective(&cells.iter().map(weighted).collect(), &Penalty::new(), matrix);
    let mut values = (whitening(&metric.rows) * matrix * whitening(&metric.columns).transpose()).singular_values();
    values.as_mut_slice()[rank..].fill(0.0);
    assert!(penalty.rank.is_none_or(|limit| rank <= limit));
    let smooth = Penalty::new().nuclear(penalty.nuclear).gamma(penalty.gamma.unwrap_or(f64::INFINITY));
    assert!(penalty.spectral_bound.is_none_or(|cap| values.max() <= cap * (1.0 + 1e-7)));
    loss + objective(&Cells::new(), &smooth, &DMatrix::from_diagonal(&values)) + penalty.rank_price * rank as f64
}

/// Gives one side features of a hard kind, and perhaps a diagonal and weights. Returns whether they are huge.
fn harden(side: &mut LineMetric, random: &mut ChaCha8Rng) -> bool {
    let (lines, kind) = (side.diagonal.len(), random.random_range(0..7));
    let plain = gaussian(lines, 2, random);
    side.features = match kind {
        0 => DMatrix::zeros(lines, 0),
        1 => DMatrix::zeros(lines, 3),
        2 => plain.select_columns(&[0, 1, 0, 0]),
        3 => gaussian(lines, lines + 3, random),
        4 => plain.select_columns(&[0, 1, 1]) * 10_f64.powf(random.random_range(3.0..9.0)),
        _ => plain,
    };
    let mut positives = || DVector::from_fn(lines, |_, _| 10_f64.powf(random.random_range(-1.0..1.0)));
    let (diagonal, weights) = (positives(), positives());
    if random.random_bool(0.5) {
        side.diagonal = diagonal;
    }
    side.weights = random.random_bool(0.3).then_some(weights);
    kind == 4
}

fn check(seed: u64, size: usize, device: Device) {
    let mut random = random(seed);
    let (observed, cells, penalty) = problem(size, &mut random);
    let mut metric = Metric::identity(observed.rows(), observed.columns());
    let huge = harden(&mut metric.rows, &mut random) | harden(&mut metric.columns, &mut random);
    let runs = [
        Settings::new(),
        Settings::new().certificate(Certificate::Probabilistic).seed(seed),
        Settings::new().stop_after(StopAfter::Round),
        cancel_after(random.random_range(0..30)),
    ];
    let solutions = runs.map(|settings| solve(&observed, penalty, &metric, &settings.device(device).restarts(1)));
    let zero = objective_in(&cells, &penalty, &metric, &DMatrix::zeros(observed.rows(), observed.columns()), 0);
    let mut best = zero;
    for Solution { factors, objective, .. } in &solutions {
        let value = objective_in(&cells, &penalty, &metric, &factors.to_dense(), factors.rank());
        assert_relative_eq!(objective.unwrap(), value, max_relative = 1e-7, epsilon = 1e-11 * zero);
        best = best.min(value);
    }
    for solution in &solutions {
        assert!(solution.bound.unwrap() <= best + 1e-13 * zero, "seed {seed}: {:?} exceeds {best}", solution.bound);
    }
    // A bound of zero is true too, so the bound must also be the relaxation's value.
    for relaxation in solutions[..2].iter().filter_map(|solution| solution.relaxation).filter(|_| !huge) {
        let close = relaxation.bound >= 0.998 * relaxation.objective - 1e-12 * zero;
        assert!(close, "seed {seed}: {relaxation:?} for {penalty:?}");
    }
}

#[test]
fn no_bound_in_a_metric_exceeds_a_feasible_objective() {
    (0..80).for_each(|seed| check(seed, 10, Device::Cpu));
}

#[test]
fn no_bound_in_a_metric_exceeds_a_feasible_objective_on_larger_problems() {
    (1000..1006).for_each(|seed| check(seed, 80, Device::Cpu));
}

#[test]
fn no_bound_in_a_metric_exceeds_a_feasible_objective_on_the_gpu() {
    for device in devices().into_iter().skip(1) {
        (2000..2003).for_each(|seed| check(seed, 10, device));
    }
}

/// As features grow, their span becomes free, and the problem tends to the plain one on what that span leaves.
#[test]
fn huge_features_make_their_span_free() {
    let mut random = random(3);
    let (matrix, features) = (gaussian(30, 12, &mut random), gaussian(30, 2, &mut random));
    let basis = features.clone().qr().q();
    let rest = (&matrix - &basis * basis.transpose() * &matrix).singular_values();
    let expected: f64 =
        rest.iter().map(|&value| if value > 4.0 { 4.0 * value - 8.0 } else { 0.5 * value * value }).sum();
    let (observed, metric) =
        (Observations::from_dense(&matrix).unwrap(), Metric::identity(30, 12).row_features(features * 1e4));
    let solution = solve(&observed, Penalty::new().nuclear(4.0), &metric, &Settings::new());
    assert_eq!(solution.status, Status::Optimal);
    assert_relative_eq!(solution.objective.unwrap(), expected, max_relative = 1e-3);
}

/// From this size on, the deterministic certificate of a nuclear term is a Cholesky factorisation.
#[test]
fn a_proved_top_eigenvalue_gives_no_more_than_all_the_eigenvalues_do() {
    let observed = Generator::new(600, 520, 3).fraction(0.05).noise(0.5).skew(0.5).generate().unwrap().observed;
    let features = gaussian(520, 2, &mut random(0));
    for metric in [Metric::identity(600, 520), Metric::identity(600, 520).column_features(features * 0.2)] {
        let penalty = Penalty::new().nuclear(12.0);
        let solution = solve(&observed, penalty, &metric, &Settings::new());
        assert_eq!((solution.status, solution.certificate), (Status::Optimal, Some(Certificate::Deterministic)));
        assert!(solution.bound < mixproj::verify(&observed, &penalty, &solution).unwrap().bound);
    }
}

#[test]
fn an_altered_metric_is_rejected() {
    let ((observed, mut metric), scratch) = (featured(true, true), Scratch::new());
    metric.rows.weights = Some(DVector::from_fn(12, |row, _| 1.0 + 0.1 * row as f64));
    let penalty = Penalty::new().nuclear(0.5);
    let fit = Fit::of_solution(&observed, &penalty, solve(&observed, penalty, &metric, &Settings::new()));
    Model::new(&observed, fit).save(scratch.path("model.npz")).unwrap();
    let model = Model::load(scratch.path("model.npz")).unwrap();
    model.verify(&observed).unwrap();
    let changes: [fn(&mut Metric); 6] = [
        |metric| metric.rows.diagonal[3] *= 1.5,
        |metric| metric.columns.diagonal[0] = -1.0,
        |metric| metric.rows.features[(2, 1)] += 0.1,
        |metric| metric.columns.features = DMatrix::zeros(9, 0),
        |metric| metric.rows.weights = None,
        |metric| metric.columns.weights = Some(DVector::from_element(9, 1.01)),
    ];
    for change in changes {
        let mut altered = model.clone();
        change(altered.fit.solution.metric.as_mut().unwrap());
        assert!(matches!(altered.fit.verify(&observed), Err(Error::Rejected(_))));
    }
    // A change of sign keeps the problem, so only the model's record of its metric shows it.
    let mut altered = model.clone();
    altered.fit.solution.metric.as_mut().unwrap().rows.features.neg_mut();
    altered.fit.verify(&observed).unwrap();
    assert_refused(altered.verify(&observed), &["metric"]);
    altered.fit.solution.metric = None;
    assert!(altered.fit.verify(&observed).is_err());
}

#[test]
fn a_metric_that_does_not_fit_is_refused() {
    let ((observed, metric), penalty) = (featured(true, true), Penalty::new().nuclear(1.0));
    let attempt = |metric: &Metric, settings| mixproj::complete_in_metric(&observed, &penalty, metric, &settings);
    assert_refused(attempt(&metric, Settings::new().exact(Method::Auto)), &["--exact", "metric"]);
    assert_refused(attempt(&Metric::identity(9, 12), Settings::new()), &["9 lines", "has 12"]);
    let wild = metric.row_features(DMatrix::from_element(12, 1, f64::NAN));
    assert_refused(attempt(&wild, Settings::new()), &["not a finite number"]);
}

#[test]
fn a_new_row_solves_the_system_of_the_metric() {
    let (observed, metric) = featured(false, true);
    let penalty = Penalty::new().nuclear(0.8).gamma(20.0);
    let fit = Fit::of_solution(&observed, &penalty, solve(&observed, penalty, &metric, &Settings::new().gap(1e-8)));
    for row in 0..12 {
        let entries: Vec<_> =
            observed.cells().filter(|cell| cell.0 == row).map(|(_, column, value)| (column, value)).collect();
        let own: Vec<f64> = (0..9).map(|column| fit.predict(Some(row), Some(column))).collect();
        assert_relative_eq!(&fit.predict_new_row(&entries).unwrap()[..], &own[..], epsilon = 1e-3);
    }
}
