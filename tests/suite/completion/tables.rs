//! Tables with no options: the covariance model, logarithms, limits and intervals.

use approx::assert_relative_eq;
use mixproj::io::Model;
use mixproj::nalgebra::DMatrix;
use mixproj::{Covariance, Features, Fit, FitOptions, Log, Observations, Settings, Status};
use rand::RngExt;

use crate::support::{Scratch, assert_refused, gaussian, random};

/// A whole table, and the part of it that is observed.
pub struct Table {
    truth: DMatrix<f64>,
    pub observed: Observations,
}

impl Table {
    fn with_holes(truth: DMatrix<f64>, mut is_hole: impl FnMut(usize, usize) -> bool) -> Self {
        let (rows, columns) = truth.shape();
        let places = (0..rows * columns).map(|at| (at / columns, at % columns));
        let cells: Vec<_> = places.filter(|&(i, j)| !is_hole(i, j)).map(|(i, j)| (i, j, truth[(i, j)])).collect();
        Self { observed: Observations::from_cells(rows, columns, cells).unwrap(), truth }
    }

    pub fn scattered(truth: DMatrix<f64>) -> Self {
        let mut random = random(7);
        Self::with_holes(truth, |_, _| random.random_bool(0.15))
    }

    fn holes(&self) -> Vec<(usize, usize)> {
        let columns = self.truth.ncols();
        let places = (0..self.truth.len()).map(|at| (at / columns, at % columns));
        places.filter(|&(row, column)| self.observed.get(row, column).is_none()).collect()
    }

    fn fit(&self, configure: impl Fn(&mut FitOptions)) -> Fit {
        let mut options = FitOptions::default();
        configure(&mut options);
        let fit = mixproj::fit(&self.observed, &options, &Settings::new()).unwrap();
        Model::new(&self.observed, fit.clone()).verify(&self.observed).unwrap();
        fit
    }

    fn fills(&self, fit: &Fit) -> Vec<f64> {
        self.holes().into_iter().map(|(row, column)| fit.predict(Some(row), Some(column))).collect()
    }

    /// The root mean square of some error of the holes.
    fn error(&self, error: impl Fn(usize, usize) -> f64) -> f64 {
        let holes = self.holes();
        (holes.iter().map(|&(row, column)| error(row, column).powi(2)).sum::<f64>() / holes.len() as f64).sqrt()
    }

    fn coverage(&self, level: f64) -> f64 {
        let fit = self.fit(|_| ());
        let held_out = fit.held_out(&self.observed, &Features::new(), &Settings::new()).unwrap();
        let intervals = fit.intervals(&self.observed, &held_out, level).unwrap();
        let covers = |row: usize, column: usize| {
            let (low, high) = intervals.get(row, column);
            assert!((low..=high).contains(&fit.fills().get(row, column)));
            f64::from((low..=high).contains(&self.truth[(row, column)]))
        };
        self.error(covers).powi(2)
    }
}

/// Columns that each keep 0.8 of the one before.
fn chain_covariance(columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(columns, columns, |a, b| 0.8_f64.powi(a.abs_diff(b) as i32))
}

pub fn chain(rows: usize, columns: usize) -> DMatrix<f64> {
    gaussian(rows, columns, &mut random(1)) * chain_covariance(columns).cholesky().unwrap().l().transpose()
}

/// The conditional mean of a hole under the true covariance, which no method beats on average.
fn best_guess(table: &Table, row: usize, column: usize) -> f64 {
    let covariance = chain_covariance(table.truth.ncols());
    let known: Vec<usize> = (0..covariance.nrows()).filter(|&other| table.observed.get(row, other).is_some()).collect();
    let values = table.truth.row(row).select_columns(&known).transpose();
    let weights = covariance.select_rows(&known).select_columns(&known).cholesky().unwrap().solve(&values);
    (covariance.row(column).select_columns(&known) * weights)[0]
}

#[test]
fn the_covariance_model_finds_the_conditional_means_and_proves_them() {
    let table = Table::scattered(chain(3000, 6));
    let fit = table.fit(|_| ());
    assert!(fit.covariance.is_some() && fit.solution.metric.is_some());
    assert_eq!(fit.solution.status, Status::Optimal);
    let distance = table.error(|row, column| fit.predict(Some(row), Some(column)) - best_guess(&table, row, column));
    assert!(distance < 0.05, "{distance}");
}

#[test]
fn a_columns_unit_changes_only_its_own_fills() {
    let units = [1e-9, 1.0, 3e7, 40.0, 0.02];
    let plain = Table::scattered(chain(200, 5));
    let scaled = Table::scattered(DMatrix::from_fn(200, 5, |row, column| plain.truth[(row, column)] * units[column]));
    let [first, second] =
        [&plain, &scaled].map(|table| table.fit(|options| options.covariance = Some(Covariance::new(3.0))));
    for (row, column) in plain.holes() {
        let [plain, scaled] = [&first, &second].map(|fit| fit.predict(Some(row), Some(column)));
        assert_relative_eq!(scaled / units[column], plain, epsilon = 1e-5);
    }
}

#[test]
fn a_total_is_followed_exactly() {
    let parts = chain(120, 5).add_scalar(6.0);
    let total = |row: usize| parts[(row, 0)] + 2.0 * parts[(row, 3)];
    let table =
        Table::scattered(DMatrix::from_fn(120, 6, |row, at| if at < 5 { parts[(row, at)] } else { total(row) }));
    let fit = table.fit(|_| ());
    for row in 0..120 {
        let value = |column| table.observed.get(row, column).unwrap_or_else(|| fit.predict(Some(row), Some(column)));
        assert_relative_eq!(value(5), value(0) + 2.0 * value(3), max_relative = 1e-4);
    }
}

#[test]
fn a_table_that_varies_by_factors_is_fitted_on_logarithms() {
    let table = Table::scattered(chain(300, 8).map(|value| (2.0 * value).exp()));
    let [chosen, plain] = [None, Some(Log::None)].map(|log| table.fit(|options| options.log = log));
    assert_ne!(chosen.preparation().log, Log::None);
    let error =
        |fit: &Fit| table.error(|row, column| fit.predict(Some(row), Some(column)) - table.truth[(row, column)]);
    assert!(error(&chosen) < error(&plain));
    assert!(table.fills(&chosen).iter().chain(&table.fills(&plain)).all(|&fill| fill >= 0.0));

    let mut options = FitOptions::default();
    options.log = Some(Log::All);
    assert_refused(mixproj::fit(&Table::scattered(chain(9, 3)).observed, &options, &Settings::new()), &["negative"]);
}

#[test]
fn fills_keep_to_a_rating_scale_and_to_given_limits() {
    let table = Table::scattered(chain(200, 6).map(|value| (3.0 + 2.5 * value).round().clamp(1.0, 5.0)));
    let range = |fit: &Fit| table.fills(fit).into_iter().fold((9.0, 0.0), |(low, high), x| (x.min(low), x.max(high)));
    let (low, high) = range(&table.fit(|_| ()));
    assert!(1.0 <= low && high <= 5.0);
    let limited = table.fit(|options| options.limits = [Some(2.0), Some(4.5)]);
    assert_eq!(range(&limited), (2.0, 4.5));
    let at_an_end = table.fills(&limited).into_iter().filter(|fill| [2.0, 4.5].contains(fill)).count();
    assert_eq!(limited.fills().count_limited(&table.observed), at_an_end);
}

#[test]
fn noise_is_said_to_be_no_better_than_means() {
    let says_so = |truth| Table::scattered(truth).fit(|_| ()).solution.notes.join(" ").contains("no better than");
    assert!(says_so(gaussian(200, 5, &mut random(3))) && !says_so(chain(200, 5)));
}

#[test]
fn intervals_cover_their_level() {
    let table = Table::scattered(chain(800, 8));
    assert_relative_eq!(table.coverage(0.9), 0.9, epsilon = 0.03);
    assert_relative_eq!(table.coverage(0.5), 0.5, epsilon = 0.05);
}

/// A run's holes have no neighbour to lean on, so scattered cells would understate their error by half.
#[test]
fn validation_and_intervals_follow_holes_that_come_in_runs() {
    let table = Table::with_holes(chain(600, 16), |row, column| row % 3 == 0 && column < 4 + row % 7);
    let fit = table.fit(|_| ());
    let (validation, error) = (
        fit.validation.as_ref().unwrap(),
        table.error(|row, column| fit.predict(Some(row), Some(column)) - table.truth[(row, column)]),
    );
    assert!(validation.patterned);
    assert_relative_eq!(validation.rmse, error, max_relative = 0.2);
    assert_relative_eq!(table.coverage(0.9), 0.9, epsilon = 0.04);
}

#[test]
fn a_fit_is_repeated_by_its_options_and_by_its_file() {
    for truth in [chain(150, 6), chain(150, 6).map(|value| (2.0 * value).exp())] {
        let (table, scratch) = (Table::scattered(truth), Scratch::new());
        let fit = table.fit(|_| ());
        Model::new(&table.observed, fit.clone()).save(scratch.path("model.npz")).unwrap();
        let loaded = Model::load(scratch.path("model.npz")).unwrap();
        loaded.verify(&table.observed).unwrap();
        assert_eq!(table.fills(&loaded.fit), table.fills(&fit));
        assert_eq!(table.fills(&table.fit(|options| *options = fit.options())), table.fills(&fit));

        // A row that is given again as a new one gets the same fills.
        let (row, column) = table.holes()[0];
        let entries: Vec<_> = (0..6).filter_map(|other| Some((other, table.observed.get(row, other)?))).collect();
        let again = loaded.fit.predict_new_row(&entries).unwrap()[column];
        assert_relative_eq!(again, fit.predict(Some(row), Some(column)), max_relative = 1e-4);
    }
}
