//! Fits with no penalty given, and refinement on ill-conditioned data.

use approx::assert_relative_eq;
use mixproj::nalgebra::DMatrix;
use mixproj::{Center, Fit, FitOptions, Generator, Observations, Penalty, Scale, Settings, Status, StopAfter};
use rand::RngExt;

use crate::completion::bounds::cancel_after;
use crate::support::{assert_refused, gaussian, random, solve};

fn auto(observed: &Observations) -> Fit {
    let fit = mixproj::fit(observed, &FitOptions::default(), &Settings::new()).unwrap();
    fit.verify(observed).unwrap();
    fit
}

fn predictions(fit: &Fit, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |row, column| fit.predict(Some(row), Some(column)))
}

/// A table of rank 2 with noise of 0.1 in its columns' own units, and the same with a tenth hidden.
pub fn table(units: &[f64]) -> (DMatrix<f64>, DMatrix<f64>) {
    let mut random = random(4);
    let plain = gaussian(80, 2, &mut random) * gaussian(2, units.len(), &mut random)
        + gaussian(80, units.len(), &mut random) * 0.1;
    let truth = plain.add_scalar(5.0) * DMatrix::from_diagonal(&units.to_vec().into());
    let holed = truth.map(|value| if random.random_bool(0.1) { f64::NAN } else { value });
    (truth, holed)
}

#[test]
fn validation_finds_the_rank_and_reaches_the_noise() {
    let instance = Generator::new(150, 120, 3).fraction(0.25).noise(0.2).generate().unwrap();
    let fit = auto(&instance.observed);
    let (error, validation) = (
        (predictions(&fit, 150, 120) - instance.truth.to_dense()).norm() / (150.0 * 120_f64).sqrt(),
        fit.validation.unwrap(),
    );
    // Least squares with 801 unknowns and 4,500 cells has an error of about 0.2 * sqrt(801 / 3699).
    assert!(fit.solution.factors.rank() == 3 && error < 1.15 * 0.093, "{error}");
    assert!(validation.rmse > 0.2 && validation.rmse < 0.25 && validation.baseline_rmse > 1.5, "{validation:?}");
}

#[test]
fn a_columns_unit_changes_only_that_columns_fills() {
    let units = [1.0, 300.0, 0.01, 7.0, 1.0, 40.0, 2.0, 0.5];
    let (truth, holed) = table(&units);
    let before = predictions(&auto(&Observations::from_dense(&holed).unwrap()), 80, 8);
    let errors = (0..640)
        .filter(|&at| holed[at].is_nan())
        .map(|at| ((before[at] - truth[at]) / units[at / 80]).powi(2))
        .collect::<Vec<_>>();
    assert!((errors.iter().sum::<f64>() / errors.len() as f64).sqrt() < 0.25);
    let convert = |mut matrix: DMatrix<f64>| {
        matrix.column_mut(2).apply(|value| *value = 1800.0 * *value + 32.0);
        matrix
    };
    let after = predictions(&auto(&Observations::from_dense(&convert(holed)).unwrap()), 80, 8);
    assert_relative_eq!(after, convert(before), max_relative = 1e-5);
}

#[test]
fn effects_have_their_closed_form() {
    let matrix = DMatrix::from_fn(4, 3, |row, column| 10.0 + [0.0, 1.0, 2.0, 5.0][row] + [-1.0, 0.0, 4.0][column]);
    let mut options = FitOptions::default();
    (options.penalty, options.center, options.effect_penalty) =
        (Some(Penalty::new().nuclear(1e6)), Some(Center::Both), Some([3.0, 4.0]));
    let fit = mixproj::fit(&Observations::from_dense(&matrix).unwrap(), &options, &Settings::new()).unwrap();
    // Around the mean of 13, each effect is halved, as its penalty equals its count.
    assert_relative_eq!(predictions(&fit, 4, 3), matrix.map(|value| 13.0 + 0.5 * (value - 13.0)), epsilon = 1e-12);
    assert_eq!([fit.predict(Some(3), None), fit.predict(None, Some(2)), fit.predict(None, None)], [14.5, 14.5, 13.0]);
}

#[test]
fn a_training_row_given_as_new_gets_its_own_fit() {
    let observed = Observations::from_dense(&table(&[1.0; 8]).1).unwrap();
    for (center, scale) in [(Center::None, Scale::None), (Center::Columns, Scale::Both), (Center::Rows, Scale::Columns)]
    {
        let mut options = FitOptions::default();
        (options.penalty, options.center, options.scale) =
            (Some(Penalty::new().nuclear(1.0).gamma(50.0)), Some(center), Some(scale));
        let fit = mixproj::fit(&observed, &options, &Settings::new().gap(1e-8)).unwrap();
        for row in 0..10 {
            let entries: Vec<_> =
                observed.cells().filter(|cell| cell.0 == row).map(|(_, column, value)| (column, value)).collect();
            let own: Vec<f64> = (0..8).map(|column| fit.predict(Some(row), Some(column))).collect();
            assert_relative_eq!(&fit.predict_new_row(&entries).unwrap()[..], &own[..], epsilon = 1e-3);
        }
        assert_refused(fit.predict_new_row(&[(8, 1.0)]), &["only 8 columns"]);
    }
}

#[test]
fn degenerate_tables_get_finite_fills() {
    let (nan, (_, mut odd)) = (f64::NAN, table(&[1.0, 1e120, 1e-100, 1.0, 1.0, 3.0]));
    odd.column_mut(3).apply(|value| *value = 0.0 * *value + 7.0);
    odd.column_mut(4).fill(nan);
    odd.row_mut(5).fill(nan);
    let small = [
        DMatrix::from_element(1, 1, 2.0),
        DMatrix::from_row_slice(1, 3, &[1.0, nan, 3.0]),
        DMatrix::from_row_slice(2, 2, &[1.0, nan, nan, 5.0]),
    ];
    for matrix in small.into_iter().chain([DMatrix::zeros(6, 5), DMatrix::from_element(6, 5, 3.0), odd]) {
        let filled = predictions(&auto(&Observations::from_dense(&matrix).unwrap()), matrix.nrows(), matrix.ncols());
        assert!(filled.iter().all(|value| value.is_finite()), "{matrix}");
        assert!(matrix.ncols() != 6 || filled.column(3).iter().all(|&value| value == 7.0));
    }
}

#[test]
fn a_cancelled_validation_keeps_its_best_so_far() {
    let observed = Generator::new(100, 80, 3).fraction(0.3).noise(0.2).generate().unwrap().observed;
    let fit = mixproj::fit(&observed, &FitOptions::default(), &cancel_after(300).threads(1)).unwrap();
    assert!(fit.solution.status == Status::Interrupted && fit.solution.factors.rank() > 0);
    fit.verify(&observed).unwrap();
}

#[test]
fn a_warm_start_is_kept_and_saves_sweeps() {
    let observed = Generator::new(200, 150, 4).fraction(0.15).noise(0.3).generate().unwrap().observed;
    let (penalty, settings) = (Penalty::new().nuclear(2.0), Settings::new());
    let cold = solve(&observed, penalty, &settings);
    let warm = solve(&observed, penalty, &settings.clone().warm_start(cold.factors.clone()));
    assert!(
        warm.relaxation.unwrap().iterations < cold.relaxation.unwrap().iterations
            && warm.objective.unwrap() <= cold.objective.unwrap() * (1.0 + 1e-12)
    );
    assert_refused(
        mixproj::complete(&crate::support::case("rank2-10"), &penalty, &settings.warm_start(cold.factors)),
        &["shape"],
    );
}

/// Each column is seen in a short band of rows, as a tracked point is in a few frames of a film.
#[test]
fn variable_projection_fits_a_banded_pattern_exactly() {
    let mut random = random(0);
    let truth = gaussian(24, 3, &mut random)
        * DMatrix::from_diagonal(&vec![30.0, 3.0, 0.5].into())
        * gaussian(3, 90, &mut random);
    let band = |column: usize| (column % 18..column % 18 + 7).map(move |row| (row, column));
    let observed = Observations::from_cells(
        24,
        90,
        (0..90).flat_map(band).map(|(row, column)| (row, column, truth[(row, column)])),
    )
    .unwrap();
    let solution = solve(&observed, Penalty::new().rank(3), &Settings::new());
    assert_eq!(solution.status, Status::Optimal);
    assert_relative_eq!(solution.factors.to_dense(), truth, epsilon = 1e-4);
    // With a regulariser it must reach a stationary point of the same objective that the sweeps have.
    let penalty = Penalty::new().rank(3).gamma(1e4).nuclear(0.01);
    let local = solve(&observed, penalty, &Settings::new().stop_after(StopAfter::Local).gap(1e-7)).factors;
    let mut residual = DMatrix::zeros(24, 90);
    observed.cells().for_each(|(row, column, value)| residual[(row, column)] = value - local.get(row, column).unwrap());
    assert_relative_eq!(
        &residual * &local.v,
        &local.u * DMatrix::from_diagonal(&local.s.map(|value| 0.01 + value / 1e4)),
        epsilon = 1e-4
    );
}
