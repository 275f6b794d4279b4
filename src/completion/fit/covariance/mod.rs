//! The covariance model of a table, as a completion problem.
//!
//! With `S` the columns' covariance and `d` half its least eigenvalue, the conditional means of the holes are those of the
//! solution under the Frobenius penalty `gamma = 1 / d` in the metric `Kc = S - d I`. Row by row that solution is
//! `z - d inverse(S) z`, where `z` is the filled row. The usual certificate then proves it, and trusts none of this.

mod estimator;
mod gaussian;
mod prepared;
mod relations;
mod search;
mod systems;

use nalgebra::{DMatrix, DVector};

use super::parts::Covariance;
use super::stated::Stated;
use super::transform::{Preparation, Transform};
use crate::backend::run::Run;
use crate::error::{Error, Result};
use crate::limits::memory;
use crate::linalg::dense::{Eigen, eigen, outer, scale_columns, svd, times};
use crate::linalg::scalar::three_digits;
use crate::problem::completion::metric::{LineMetric, Metric};
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;
use crate::problem::side::Side;
use estimator::{Estimator, LADDER};
use gaussian::Gaussian;
pub(super) use prepared::sample;
pub(super) use search::{Found, search};

/// The most columns. The solution has their number as its rank, and a step costs by the cube of a row's holes.
const MOST_COLUMNS: usize = 1000;
/// With more columns than rows, the model is tried only up to this many. A learnt metric's thin features serve beyond.
const MOST_COLUMNS_BEYOND_ROWS: usize = 200;
/// Validation tries the model only if one step on the sample takes at most about this many seconds of a core.
const MOST_STEP_SECONDS: f64 = 0.4;
/// The seconds of a core for the cube of a row's holes, and for the square of the columns in a row's dense products.
const HOLE_SECONDS: f64 = 3e-10;
const PRODUCT_SECONDS: f64 = 2e-10;
/// About the steps of a validation, and as many as the solution, its objective and its certificate cost.
const SEARCH_STEPS: f64 = 60.0;
const FINISHING_STEPS: f64 = 8.0;
/// The steps on all the rows that follow the ladder on a sample.
const WHOLE_STEPS: usize = 2;
/// The dense table, its factors and their copies in the certificate, for each cell of the whole table.
const BYTES_PER_CELL: f64 = 80.0;
/// Directions this far below the first are rounding.
const FAINT: f64 = 1e-14;

/// Whether validation should try the model.
pub(super) fn suits(observed: &Observations, run: &Run) -> bool {
    let (rows, columns) = (observed.rows(), observed.columns());
    let whole = step_seconds(observed);
    let sampled = whole * prepared::sample_rows(observed) as f64 / rows as f64;
    (2..=rows.clamp(MOST_COLUMNS_BEYOND_ROWS, MOST_COLUMNS)).contains(&columns)
        && observed.lines(Side::Rows).weights.is_none()
        && sampled <= MOST_STEP_SECONDS
        && SEARCH_STEPS * sampled + FINISHING_STEPS * whole <= run.remaining()
        && memory::fits_each(observed.team(), BYTES_PER_CELL * rows as f64 * columns as f64)
}

fn step_seconds(observed: &Observations) -> f64 {
    let (cells, columns) = (observed.lines(Side::Rows), observed.columns() as f64);
    let of_row =
        |row: usize| HOLE_SECONDS * (columns - cells.length(row) as f64).powi(3) + PRODUCT_SECONDS * columns * columns;
    (0..cells.all_lines()).map(of_row).sum()
}

/// Estimates the covariance, and states the problem whose solution has its conditional means.
pub(super) fn state(
    observed: &Observations,
    preparation: Preparation,
    covariance: Covariance,
    run: &Run,
) -> Result<Stated> {
    let (rows, columns) = (observed.rows(), observed.columns());
    if columns > MOST_COLUMNS || observed.lines(Side::Rows).weights.is_some() {
        return Err(Error::Invalid(format!(
            "the covariance model takes at most {MOST_COLUMNS} columns, and no weights"
        )));
    }
    memory::require("the covariance model", BYTES_PER_CELL * rows as f64 * columns as f64)?;
    let mut transform = Transform::estimate(observed, preparation, None);
    let mut model = estimate(observed, &transform, covariance, run)?;
    for ((offset, scale), mean) in
        transform.lists.column_offsets.iter_mut().zip(&transform.lists.column_scales).zip(&mut model.mean)
    {
        *offset += scale * std::mem::take(mean);
    }
    let Eigen { values, vectors } = eigen(&model.covariance)?;
    let least = values[columns - 1];
    let gamma = three_digits(2.0 / least);
    let mut metric = Metric::identity(rows, columns);
    metric.columns.diagonal.fill(least - gamma.recip());
    metric.columns.features = scale_columns(vectors, values.iter().map(|value| (value - least).sqrt()));

    let has_time = run.has_time_for(0.5 * FINISHING_STEPS * step_seconds(observed));
    let start = if has_time { Some(solution(&model, prepared::dense(observed, &transform), gamma)?) } else { None };
    let penalty = Penalty::new().gamma(gamma);
    Ok(Stated {
        penalty,
        transform,
        metric: Some(metric),
        learnt: None,
        covariance: Some(covariance),
        start,
        validation: None,
        is_hasty: false,
    })
}

fn estimate(observed: &Observations, transform: &Transform, covariance: Covariance, run: &Run) -> Result<Gaussian> {
    let (sample, last) = (sample(observed), covariance.shrinkage);
    let (table, prior) = (prepared::dense(&sample, transform), prepared::prior(&sample, transform, run)?.0);
    let mut estimator = Estimator::new(&prior, covariance.heavy_tails)?;
    for shrinkage in LADDER.into_iter().filter(|&rung| rung > last).chain([last]) {
        estimator.settle(&table, shrinkage, run)?;
    }
    if sample.rows() < observed.rows() && !run.stopped() {
        let table = prepared::dense(observed, transform);
        for _ in 0..WHOLE_STEPS {
            estimator.step(&table, last, run)?;
        }
    }
    Ok(estimator.model)
}

fn solution(model: &Gaussian, table: DMatrix<f64>, gamma: f64) -> Result<Factors> {
    let parts = svd(&solved_rows(model, table, gamma).transpose())?;
    let rank = parts.s.iter().take_while(|&&value| value > FAINT * parts.s[0]).count();
    Ok(Factors { u: parts.u, s: parts.s, v: parts.v }.leading(rank))
}

/// `z - inverse(S) z / gamma` for each filled row `z`.
fn solved_rows(model: &Gaussian, table: DMatrix<f64>, gamma: f64) -> DMatrix<f64> {
    let mut rows = model.filled(table);
    let pulls = times(&model.precision, &rows);
    rows.zip_apply(&pulls, |value, pull| *value -= pull / gamma);
    rows
}

/// The model, as it is read back from its problem.
#[derive(Clone, Debug)]
pub(super) struct Model {
    gaussian: Gaussian,
    gamma: f64,
}

impl Model {
    pub fn new(columns: &LineMetric, gamma: f64) -> Result<Self> {
        let diagonal = DMatrix::from_diagonal(&columns.diagonal.add_scalar(gamma.recip()));
        let covariance = outer(&columns.features, &columns.features) + diagonal;
        Ok(Self { gaussian: Gaussian::new(DVector::zeros(covariance.nrows()), covariance)?, gamma })
    }

    /// The standard deviation of each hole on the prepared scale, with one column a row.
    pub fn deviations(&self, observed: &Observations, transform: &Transform, heavy_tails: bool) -> DMatrix<f64> {
        self.gaussian.deviations(prepared::dense(observed, transform), heavy_tails)
    }

    /// The estimates for every column of a row with these `(column, value)` entries, before clipping.
    pub fn estimate(&self, entries: &[(usize, f64)], transform: &Transform) -> Vec<f64> {
        let mut row = DMatrix::from_element(self.gaussian.mean.len(), 1, f64::NAN);
        entries.iter().for_each(|&(column, value)| row[column] = transform.standardise(column, value));
        let solved = solved_rows(&self.gaussian, row, self.gamma);
        solved.iter().enumerate().map(|(column, &value)| transform.restore(column, value)).collect()
    }
}
