//! The columns' mean and covariance by expectation and maximisation, down a ladder of shrinkages.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::gaussian::{BLOCK, Gaussian};
use crate::backend::run::Run;
use crate::error::Result;
use crate::linalg::dense::{outer, scale_columns};
use crate::problem::progress::Stage;

/// The shrinkages in rows, each rung starting from the last. The error changes more slowly towards the bottom.
pub(super) const LADDER: [f64; 12] = [300.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.02, 3e-3, 3e-4, 3e-5];
/// A rung ends when no column's variance given the others changes by more than this share, or after so many steps.
const SETTLED: f64 = 0.05;
const MOST_STEPS: usize = 6;
/// Added to each variance, so that an exact relation leaves the covariance's condition within what `f64` can certify.
const FLOOR: f64 = 1e-9;
/// The sums of a step are taken in at most this many parts, whatever the threads.
const PARTS: usize = 16;

/// What the estimate starts from and is shrunk towards.
#[derive(Clone)]
pub(super) struct Prior {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

impl Prior {
    pub fn uncorrelated(width: usize) -> Self {
        Self { mean: DVector::zeros(width), covariance: DMatrix::identity(width, width) }
    }
}

#[derive(Clone)]
pub(super) struct Estimator<'a> {
    prior: &'a Prior,
    heavy_tails: bool,
    pub model: Gaussian,
}

/// Over the rows that have a cell: their number and weight, their weighted centred sum and products, and the upper
/// triangle of their holes' covariance.
struct Sums {
    rows: f64,
    weight: f64,
    first: DVector<f64>,
    second: DMatrix<f64>,
    holes: DMatrix<f64>,
}

impl<'a> Estimator<'a> {
    pub fn new(prior: &'a Prior, heavy_tails: bool) -> Result<Self> {
        Ok(Self { prior, heavy_tails, model: floored(prior.mean.clone(), prior.covariance.clone())? })
    }

    /// Settles on one rung. `table` has one column a row, and NaN for holes.
    pub fn settle(&mut self, table: &DMatrix<f64>, shrinkage: f64, run: &Run) -> Result<()> {
        for _ in 0..MOST_STEPS {
            if self.step(table, shrinkage, run)? < SETTLED {
                break;
            }
        }
        Ok(())
    }

    /// Takes one step unless the time is up, and returns the largest relative change of a column's variance given the others.
    pub fn step(&mut self, table: &DMatrix<f64>, shrinkage: f64, run: &Run) -> Result<f64> {
        let part = table.ncols().div_ceil(PARTS).next_multiple_of(BLOCK) * table.nrows();
        let parts: Option<Vec<Sums>> = table.as_slice().par_chunks(part).map(|rows| self.sums(rows, run)).collect();
        // A row's cells meet the precision, and each other.
        run.hardware.tally().on_cpu(2 * table.len() * table.nrows());
        let add = |a: Sums, b: Sums| Sums {
            rows: a.rows + b.rows,
            weight: a.weight + b.weight,
            first: a.first + b.first,
            second: a.second + b.second,
            holes: a.holes + b.holes,
        };
        let total = parts.and_then(|parts| parts.into_iter().reduce(add)).filter(|sums| sums.weight > 0.0);
        let Some(Sums { rows, weight, first, second, holes }) = total else { return Ok(0.0) };
        let shift = first / weight;
        let scatter = (second / weight - &shift * shift.transpose()) * rows + holes;
        let mut covariance = (scatter + &self.prior.covariance * shrinkage) / (rows + shrinkage);
        covariance.fill_lower_triangle_with_upper_triangle();
        let next = floored(&self.model.mean + shift, covariance)?;
        let change =
            (next.precision.diagonal().component_div(&self.model.precision.diagonal())).add_scalar(-1.0).amax();
        self.model = next;
        run.step(Stage::Validate, None);
        Ok(change)
    }

    fn sums(&self, rows: &[f64], run: &Run) -> Option<Sums> {
        let width = self.model.mean.len();
        let square = || DMatrix::zeros(width, width);
        let mut sums = Sums { rows: 0.0, weight: 0.0, first: DVector::zeros(width), second: square(), holes: square() };
        for block in rows.chunks(BLOCK * width) {
            if run.stopped() {
                return None;
            }
            let mut weights = vec![0.0; block.len() / width];
            let filled = self.model.condition(block, true, |row| {
                if row.holes.len() == width {
                    return;
                }
                weights[row.number] = if self.heavy_tails { row.typicality } else { 1.0 };
                sums.rows += 1.0;
                for (at, &hole) in row.holes.iter().enumerate() {
                    let target = &mut sums.holes.as_mut_slice()[hole * width..][..width];
                    row.holes.iter().zip(row.covariances(at)).for_each(|(&other, entry)| target[other] += entry);
                }
            });
            let weighted = scale_columns(filled.clone(), weights.iter().copied());
            sums.weight += weights.iter().sum::<f64>();
            sums.first += weighted.column_sum();
            sums.second += outer(&weighted, &filled);
        }
        Some(sums)
    }
}

fn floored(mean: DVector<f64>, mut covariance: DMatrix<f64>) -> Result<Gaussian> {
    covariance.set_diagonal(&covariance.diagonal().add_scalar(FLOOR));
    Gaussian::new(mean, covariance)
}
