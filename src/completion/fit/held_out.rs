//! A finished fit's errors on cells that it did not see, from stating and solving its problem again without them.

use nalgebra::DMatrix;
use serde::Serialize;

use super::features::Features;
use super::validation::{Fold, HeldCell, column_moments, split};
use super::{Fit, fit_with_features, what_is_left};
use crate::error::{Error, Result};
use crate::limits::monitor::Monitor;
use crate::linalg::scalar::root_mean_square;
use crate::problem::completion::observations::Observations;
use crate::problem::settings::{Settings, StopAfter};
use crate::problem::solution::Status;

/// The held-out cells of [`Fit::held_out`].
#[derive(Clone, Debug)]
pub struct HeldOut {
    pub(crate) cells: Vec<Scored>,
    /// The fits that hid them, and the data's rows and columns.
    pub(crate) refits: usize,
    pub(crate) shape: (usize, usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scored {
    pub column: usize,
    pub value: f64,
    pub fill: f64,
    /// The column's mean in the cells that the fit saw.
    pub mean: f64,
    /// The size of the fill's error and of the mean's on the prepared scale, in units of the cell's [`Spread`]. `None`
    /// in a column that has no scale.
    pub scores: Option<[f64; 2]>,
    /// Whether it was hidden in the holes' own pattern.
    pub is_copied: bool,
}

/// How well one column is filled.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ColumnError {
    /// The column, counted from 0.
    pub column: usize,
    /// Its held-out cells.
    pub count: usize,
    /// The root mean square error of their fills.
    pub rmse: f64,
    /// The same for the column's mean.
    pub baseline_rmse: f64,
}

/// What a fit's own model says of each hole's error on the prepared scale, up to a common factor.
pub(super) enum Spread {
    /// The covariance model's standard deviations, with one column a row.
    Conditional(DMatrix<f64>),
    /// The rows' scales; empty for 1.
    ByRow(Vec<f64>),
}

impl Spread {
    pub fn of(fit: &Fit, observed: &Observations) -> Result<Self> {
        let heavy_tails = fit.covariance.is_some_and(|covariance| covariance.heavy_tails);
        Ok(match fit.covariance_model()? {
            Some(model) => Self::Conditional(model.deviations(observed, &fit.transform, heavy_tails)),
            None => Self::ByRow(fit.transform.lists.row_scales.clone()),
        })
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        match self {
            Self::Conditional(deviations) => deviations.get((column, row)).copied().unwrap_or(1.0),
            Self::ByRow(scales) => scales.get(row).copied().unwrap_or(1.0),
        }
    }
}

impl Fit {
    /// Hides cells as validation does, fits the rest with this fit's [`options`](Self::options), and compares. That costs
    /// one more fit of large data, and up to ten of small data. It fails if the settings leave no time for one.
    pub fn held_out(&self, observed: &Observations, features: &Features, settings: &Settings) -> Result<HeldOut> {
        observed.team().refuse("measuring the fills' errors", "read the data whole")?;
        self.check_shape(observed)?;
        let quick = Settings { stop_after: Some(StopAfter::Local), exact: None, warm_start: None, ..settings.quiet() };
        settings.run(|| {
            let (monitor, mut cells, mut refits) = (Monitor::new(&quick, |_| f64::NAN), Vec::new(), 0);
            let folds = if monitor.stopped() || observed.count() < 2 {
                Vec::new()
            } else {
                split(observed, settings.seed, usize::MAX)
            };
            for fold in folds {
                let refit = fit_with_features(&fold.train, features, &self.options(), &what_is_left(&quick, &monitor))?;
                if matches!(refit.solution.status, Status::TimeLimit | Status::Interrupted) {
                    break;
                }
                cells.extend(self.score(&refit, &fold)?);
                refits += 1;
            }
            if cells.is_empty() {
                return Err(Error::Invalid(
                    "there was no time, or there were too few cells, to measure the error in the holes".into(),
                ));
            }
            Ok(HeldOut { cells, refits, shape: (observed.rows(), observed.columns()) })
        })
    }

    /// A covariance from fewer cells has wider spreads, by more than its errors grow, while the fit's own has narrower
    /// ones. A cell's score is the geometric mean of the two.
    fn score(&self, refit: &Fit, fold: &Fold) -> Result<Vec<Scored>> {
        let mut spreads = vec![(Spread::of(refit, &fold.train)?, &refit.transform)];
        if self.covariance.is_some() {
            spreads.push((Spread::of(self, &fold.train)?, &self.transform));
        }
        let (fills, means) = (refit.fills(), column_moments(&fold.train));
        let scored = |(at, &(row, column, value)): (usize, &HeldCell)| {
            let (fill, mean) = (fills.get(row, column), means.restore(column, 0.0));
            let score = |guess: f64| {
                let each = spreads.iter().map(|(spread, transform)| {
                    (transform.standardise(column, guess) - transform.standardise(column, value)).abs()
                        / spread.get(row, column)
                });
                each.product::<f64>().powf((spreads.len() as f64).recip())
            };
            let has_scale = refit.transform.lists.column_scales.get(column) != Some(&0.0);
            let scores = has_scale.then(|| [score(fill), score(mean)]);
            Scored { column, value, fill, mean, scores, is_copied: fold.is_copied.get(at) == Some(&true) }
        };
        Ok(fold.held.iter().enumerate().map(scored).collect())
    }

    pub(crate) fn check_shape(&self, observed: &Observations) -> Result<()> {
        let fits =
            (observed.rows(), observed.columns()) == (self.solution.factors.u.nrows(), self.solution.factors.v.nrows());
        if fits { Ok(()) } else { Err(Error::Invalid("the data does not have the fit's shape".into())) }
    }
}

impl HeldOut {
    /// The error of each column that had a held-out cell, in order.
    pub fn column_errors(&self) -> Vec<ColumnError> {
        let mut cells = self.cells.clone();
        cells.sort_by_key(|cell| cell.column);
        let of_column = |own: &[Scored]| ColumnError {
            column: own[0].column,
            count: own.len(),
            rmse: root_mean_square(own.iter().map(|cell| cell.fill - cell.value)),
            baseline_rmse: root_mean_square(own.iter().map(|cell| cell.mean - cell.value)),
        };
        cells.chunk_by(|a, b| a.column == b.column).map(of_column).collect()
    }
}
